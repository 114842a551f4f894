"""Proofs by counting that no plan exists, each stated with its numbers."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from optim.check import exceeds
from optim.errors import InfeasibleError
from optim.instance import Client, Instance, Layout, Vehicle


def tonnes(amount: float) -> str:
    return f"{amount:,.6g} t"


def require_routable(instance: Instance, layout: Layout) -> None:
    """Raise InfeasibleError where it is plain that the layout has no routing."""
    capacity = sum(size.capacity for size in instance.sizes(layout).values())
    if exceeds(instance.total_demand, capacity) or not layout:
        raise InfeasibleError(f"the open facilities take {tonnes(capacity)}, demand is {tonnes(instance.total_demand)}")
    _require_fleet(instance)
    _require_reach(instance, list(layout))


def largest_layout(instance: Instance) -> dict[str, str]:
    return {site.id: site.allowed_sizes[-1].name for site in instance.facilities if site.allowed_sizes}


def _require_fleet(instance: Instance) -> None:
    capacity = sum(truck.count * truck.capacity for truck in instance.fleet)
    if exceeds(instance.total_demand, capacity) or not instance.fleet:
        raise InfeasibleError(f"the fleet carries {tonnes(capacity)}, demand is {tonnes(instance.total_demand)}")
    depots = defaultdict(list)
    for truck in instance.fleet:
        depots[truck.depot].append(truck)
    largest = max(sum(truck.count * truck.capacity for truck in trucks) for trucks in depots.values())
    share = instance.rules.min_pickup_share
    for client in instance.clients:
        if exceeds(client.demand, largest):
            raise InfeasibleError(
                f"{client.label} has {tonnes(client.demand)} and must be served from one depot, "
                f"but no depot's trucks carry more than {tonnes(largest)}"
            )
        if not any(_pickups_can_add_up(instance, client, trucks) for trucks in depots.values()):
            raise InfeasibleError(
                f"the {tonnes(client.demand)} of {client.label} cannot be divided among the trucks of any depot "
                f"in pickups of at least {share:.0%} of a truck (min_pickup_share)"
            )
    if instance.rules.use_all_vehicles and share:
        smallest = min(instance.fleet, key=lambda truck: truck.capacity)
        least = [instance.least_pickup(client, smallest) for client in instance.clients]
        count = sum(truck.count for truck in instance.fleet)
        if min(least) > 1e-5:
            pickups = sum(int(c.demand / low + 1e-4) for c, low in zip(instance.clients, least, strict=True))
            if pickups < count:
                raise InfeasibleError(f"all {count} trucks must go out, but the demand allows only {pickups} pickups")


def _pickups_can_add_up(instance: Instance, client: Client, trucks: Sequence[Vehicle]) -> bool:
    visits = math.ceil(client.demand / max(truck.capacity for truck in trucks) * (1 - 1e-5))
    return not exceeds(visits * min(instance.least_pickup(client, truck) for truck in trucks), client.demand * 1.00001)


def shift_overrun(instance: Instance, sites: Sequence[str], with_shortcuts: bool) -> NDArray[np.float64]:
    """By client and site: how far the quickest route through both lies beyond its truck's shift."""
    n, time = len(instance.clients), instance.duration
    service = np.array([client.service_time for client in instance.clients])
    rows = [instance.row[site] for site in sites]
    onward = time[:n, rows].T
    if with_shortcuts:
        onward = np.array([_through_clients(to_site, time[:n, :n].T, service) for to_site in onward])
    overrun = np.full((n, len(sites)), np.inf)
    for depot, shift in {(truck.depot, truck.max_duration) for truck in instance.fleet}:
        outward = time[instance.row[depot], :n]
        if with_shortcuts:
            outward = _through_clients(outward, time[:n, :n], service)
        back = time[rows, instance.row[depot]] * instance.rules.count_return_leg
        limit = math.inf if shift is None else shift
        overrun = np.minimum(overrun, (outward + service)[:, None] + onward.T + back - limit)
    return overrun


def _through_clients(
    direct: NDArray[np.float64], between: NDArray[np.float64], service: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The quickest way to each client, since calling at others on the way may be quicker than the matrix says."""
    quickest, improved = direct, np.ones(len(direct), bool)
    while improved.any():
        by_others = ((quickest + service)[improved, None] + between[improved]).min(axis=0)
        improved, quickest = by_others < quickest, np.minimum(quickest, by_others)
    return quickest


def _require_reach(instance: Instance, sites: Sequence[str]) -> None:
    has_waste = np.array([client.demand > 0 for client in instance.clients])
    for with_shortcuts in (False, True):
        overrun = np.where(has_waste, shift_overrun(instance, sites, with_shortcuts).min(axis=1), 0)
        if overrun.max() <= 1e-6 * max(1, *(truck.max_duration or 0 for truck in instance.fleet)):
            return
    worst = int(overrun.argmax())
    others = f" (and {count} more clients)" if (count := int((overrun > 0).sum()) - 1) else ""
    raise InfeasibleError(
        f"no depot reaches {instance.clients[worst].label}{others} and an open facility within a shift: "
        f"the quickest route is {overrun[worst]:,.4g} minutes too long"
    )

"""Proofs by counting that no plan exists, each stated with its numbers."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from optim.check import exceeds, tolerance
from optim.errors import InfeasibleError
from optim.instance import Client, Instance, Layout, Vehicle
from optim.messages import Message, tonnes

_NO_SHIFT = 1e300


def require_routable(instance: Instance, layout: Layout) -> None:
    """Raise InfeasibleError where it is plain that the layout has no routing."""
    capacity = sum(size.capacity for size in instance.sizes(layout).values())
    if exceeds(instance.total_demand, capacity) or not layout:
        raise InfeasibleError(_too_small("facilities_too_small", instance, capacity))
    _require_fleet(instance)
    _require_pickup_for_each_truck(instance)
    _require_reach(instance, list(layout))


def largest_layout(instance: Instance) -> dict[str, str]:
    return {site.id: site.allowed_sizes[-1].name for site in instance.facilities if site.allowed_sizes}


def _too_small(code: str, instance: Instance, capacity: float) -> Message:
    """Return the reason `code`, which sets a capacity against the whole demand."""
    days = instance.days
    return Message.of(code, capacity=tonnes(capacity, days), demand=tonnes(instance.total_demand, days))


def _most_carried(instance: Instance, truck: Vehicle) -> float:
    """No trip is shorter than its standing time, and its way from some client to some facility."""
    n, sites, trips = len(instance.clients), instance.facilities, truck.max_trips or math.inf
    if trips > 1 and truck.max_duration is not None:
        shortest = instance.duration[:n, n : n + len(sites)].min() + min(site.unload_time for site in sites)
        if shortest := shortest + min(client.service_time for client in instance.clients):
            trips = min(trips, math.floor((truck.max_duration + tolerance(truck.max_duration)) / shortest))
    return truck.count * trips * truck.capacity


def _require_fleet(instance: Instance) -> None:
    """Raise InfeasibleError unless the fleet can carry all the waste, and some depot can collect each client's."""
    carries = {truck.id: _most_carried(instance, truck) for truck in instance.fleet}
    capacity = sum(carries.values())
    if exceeds(instance.total_demand, capacity) or not instance.fleet:
        raise InfeasibleError(_too_small("fleet_too_small", instance, capacity))
    depots = defaultdict(list)
    for truck in instance.fleet:
        depots[truck.depot].append(truck)
    largest = max(sum(carries[truck.id] for truck in trucks) for trucks in depots.values())
    share = instance.rules.min_pickup_share
    for client in instance.clients:
        demand = tonnes(client.demand, instance.days)
        if exceeds(client.demand, largest):
            carried = tonnes(largest, instance.days)
            raise InfeasibleError(Message.of("depots_too_small", client=client.label, demand=demand, capacity=carried))
        if not any(_pickups_can_add_up(instance, client, trucks) for trucks in depots.values()):
            raise InfeasibleError(Message.of("demand_indivisible", client=client.label, demand=demand, share=share))


def _require_pickup_for_each_truck(instance: Instance) -> None:
    """Raise InfeasibleError if every truck must go out, and the demand divides into fewer pickups than trucks."""
    if not instance.rules.use_all_vehicles or not instance.rules.min_pickup_share:
        return
    smallest = min(instance.fleet, key=lambda truck: truck.capacity)
    least = [instance.least_pickup(client, smallest) for client in instance.clients]
    if min(least) <= 1e-5:
        return
    truck_days = sum(truck.count for truck in instance.fleet)
    most_pickups = sum(int(client.demand / low + 1e-4) for client, low in zip(instance.clients, least, strict=True))
    if most_pickups < truck_days:
        trucks = Message.of("trucks", amount=truck_days, days=instance.days)
        pickups = Message.of("pickups", amount=most_pickups, days=instance.days)
        raise InfeasibleError(Message.of("too_few_pickups", trucks=trucks, pickups=pickups))


def _pickups_can_add_up(instance: Instance, client: Client, trucks: Sequence[Vehicle]) -> bool:
    visits = math.ceil(client.demand / max(truck.capacity for truck in trucks) * (1 - 1e-5))
    return not exceeds(visits * min(instance.least_pickup(client, truck) for truck in trucks), client.demand * 1.00001)


def shift_overrun(instance: Instance, sites: Sequence[str], with_shortcuts: bool) -> NDArray[np.float64]:
    """By client and site: how far the quickest day through both lies beyond its truck's shift."""
    n, time = len(instance.clients), instance.drivable_duration
    rows = [instance.row[site] for site in sites]
    # With several trips, a day may pass through other facilities as well as other clients.
    passed = [*range(n), *(rows if instance.has_trips else ())]
    unloading = np.array([instance.facility[site].unload_time for site in sites])
    service = np.array([client.service_time for client in instance.clients])
    standing, between = (
        np.append(service, unloading)[: len(passed)],
        time[np.ix_(passed, passed)] if with_shortcuts else None,
    )

    def quickest(direct: NDArray[np.float64], backwards: bool = False) -> NDArray[np.float64]:
        return direct if between is None else _with_shortcuts(direct, between.T if backwards else between, standing)

    onward = np.array([quickest(time[passed, row], backwards=True)[:n] for row in rows]).T
    overrun = np.full((n, len(sites)), np.inf)
    for depot, shift in {(instance.row[truck.depot], truck.max_duration) for truck in instance.fleet}:
        outward = quickest(time[depot, passed])[:n]
        back = quickest(time[passed, depot], backwards=True)[n:] if instance.has_trips else time[rows, depot]
        limit = _NO_SHIFT if shift is None else shift
        overrun = np.minimum(overrun, (outward + service)[:, None] + onward + unloading + back - limit)
    return overrun


def _with_shortcuts(
    direct: NDArray[np.float64], between: NDArray[np.float64], standing: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The quickest way to each node, since calling at others on the way may be quicker than the matrix says."""
    quickest, improved = direct, np.ones(len(direct), bool)
    while improved.any():
        by_others = ((quickest + standing)[improved, None] + between[improved]).min(axis=0)
        improved, quickest = by_others < quickest, np.minimum(quickest, by_others)
    return quickest


def _require_reach(instance: Instance, sites: Sequence[str]) -> None:
    """Raise InfeasibleError unless a truck can visit each client and one of the sites within its shift."""
    has_waste = np.array([client.demand > 0 for client in instance.clients])
    for with_shortcuts in (False, True):
        overrun = np.where(has_waste, shift_overrun(instance, sites, with_shortcuts).min(axis=1), 0)
        if overrun.max() <= 1e-6 * max(1, *(truck.max_duration or 0 for truck in instance.fleet)):
            return
    worst = int(overrun.argmax())
    label = instance.clients[worst].label
    others = int((overrun > 0).sum()) - 1
    clients = Message.of("client_and_others", client=label, count=others) if others else label
    if math.isinf(overrun[worst]):
        raise InfeasibleError(Message.of("no_allowed_path", clients=clients))
    raise InfeasibleError(Message.of("shift_too_short", clients=clients, minutes=float(overrun[worst])))

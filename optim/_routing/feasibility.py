"""Proves by counting that a layout has no routing, and states each proof with its numbers.

These are necessary conditions only, so a layout that passes them may still have no routing.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from optim._arrays import Floats
from optim.check import exceeds, tolerance
from optim.errors import InfeasibleError
from optim.instance import Client, Instance, Layout, Vehicle, standing_times
from optim.messages import Message, tonnes

# An unlimited shift has these minutes. They are finite, so that a forbidden leg gives an infinite overrun and not NaN.
_UNLIMITED_SHIFT = 1e300


def require_routable(instance: Instance, layout: Layout) -> None:
    """Raise InfeasibleError if the facilities, the fleet or the shifts are provably too small for the demand."""
    capacity = sum(size.capacity for size in instance.sizes(layout).values())
    if exceeds(instance.total_demand, capacity) or not layout:
        raise InfeasibleError(_too_small("facilities_too_small", instance, capacity))
    if exceeds(instance.total_demand, most_load := sum(map(instance.max_load, instance.sizes(layout).values()))):
        raise InfeasibleError(_too_small("margins_leave_too_little", instance, most_load))
    if instance.fleet:  # A shift that is too short for any trip also leaves the fleet too small, so it is named first.
        _require_reach(instance, list(layout))
    _require_fleet(instance)
    _require_working_time(instance, list(layout))
    _require_pickup_for_each_truck(instance)


def largest_layout(instance: Instance) -> dict[str, str]:
    """Return the layout in which every site that may open has its largest allowed size."""
    return {site.id: site.allowed_sizes[-1].name for site in instance.facilities if site.allowed_sizes}


def _too_small(code: str, instance: Instance, capacity: float) -> Message:
    """Return the reason `code`, which compares a capacity with the whole demand."""
    days = instance.days
    return Message.of(code, capacity=tonnes(capacity, days), demand=tonnes(instance.total_demand, days))


def _most_carried(instance: Instance, truck: Vehicle) -> float:
    """Return an upper bound on the tonnes that all the trucks of one type can carry in a cycle."""
    trips = truck.max_trips or math.inf
    if trips > 1 and truck.max_duration is not None:
        # Every trip includes a stop, a leg from a client to a facility, and an unloading.
        n = len(instance.clients)
        sites = instance.facilities
        shortest = instance.duration[:n, n : n + len(sites)].min() + min(site.unload_time for site in sites)
        shortest += min(client.service_time for client in instance.clients)
        if shortest:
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


def _require_working_time(instance: Instance, sites: Sequence[str]) -> None:
    """Raise InfeasibleError if all the shifts together are shorter than the driving and standing that the loads need.

    A trip carries at most Q tonnes, and drives at least rho_i for each of its clients i, where rho_i is the quickest
    way from a depot or a site to i and on to a site. All trips therefore drive at least sum_i rho_i d_i / Q.
    """
    if any(truck.max_duration is None for truck in instance.fleet) or not instance.total_demand:
        return
    available = sum(truck.count * (truck.max_duration or 0) for truck in instance.fleet)
    n = len(instance.clients)
    time = instance.drivable_duration
    rows = [instance.row[site] for site in sites]
    origins = [*{instance.row[truck.depot] for truck in instance.fleet}, *(rows if instance.has_trips else ())]
    loads = np.array([client.demand for client in instance.clients]) / max(truck.capacity for truck in instance.fleet)
    loads *= 1 - 1e-5  # The checker tolerates loads that are slightly too large.
    has_waste = loads > 0
    trips = math.ceil(loads.sum())
    standing = standing_times(instance)
    least_standing = np.ceil(loads) @ standing[:n] + trips * standing[rows].min()
    outward = time[origins, :n].min(axis=0)
    onward = time[:n, rows].min(axis=1)
    for with_shortcuts in (False, True):  # Direct legs are quick to test, and usually suffice.
        if with_shortcuts:
            outward = _shortest_paths(outward, time[:n, :n], np.zeros(n))
            onward = _shortest_paths(onward, time[:n, :n].T, np.zeros(n))
        rho = (outward + onward)[has_waste]
        needed = float(least_standing + max(rho @ loads[has_waste], trips * rho.min()))
        if not exceeds(needed, available):
            return
    minutes = partial(Message.of, "minutes", days=instance.days)
    reason = Message.of("shifts_too_few", need=minutes(amount=needed), capacity=minutes(amount=float(available)))
    raise InfeasibleError(reason)


def most_pickups(instance: Instance, truck: Vehicle) -> float:
    """Return an upper bound on the number of pickups, if every truck were of this type.

    It is infinite if some client's least pickup is zero, or too close to zero to divide by.
    """
    total = 0
    for client in instance.clients:
        least = instance.least_pickup(client, truck)
        if least <= 1e-5:
            return math.inf
        total += int(client.demand / least + 1e-4)
    return total


def _require_pickup_for_each_truck(instance: Instance) -> None:
    """Raise InfeasibleError if every truck must go out, and the demand divides into fewer pickups than trucks."""
    if not instance.rules.use_all_vehicles:
        return
    most = most_pickups(instance, min(instance.fleet, key=lambda truck: truck.capacity))
    truck_days = sum(truck.count for truck in instance.fleet)
    if most < truck_days:
        trucks = Message.of("trucks", amount=truck_days, days=instance.days)
        pickups = Message.of("pickups", amount=most, days=instance.days)
        raise InfeasibleError(Message.of("too_few_pickups", trucks=trucks, pickups=pickups))


def _pickups_can_add_up(instance: Instance, client: Client, trucks: Sequence[Vehicle]) -> bool:
    """Return whether the fewest visits that can carry a client's demand leave enough for the least pickup at each."""
    visits = math.ceil(client.demand / max(truck.capacity for truck in trucks) * (1 - 1e-5))
    return not exceeds(visits * min(instance.least_pickup(client, truck) for truck in trucks), client.demand * 1.00001)


def shift_overrun(instance: Instance, sites: Sequence[str], with_shortcuts: bool) -> Floats:
    """Return the minutes by which the quickest day through a client and a site overruns its shift, for every pair.

    The result has a row for each client and a column for each site, and takes the best truck for each pair. It is
    negative where the day fits. With `with_shortcuts`, the day may also call at other nodes if that is quicker.
    """
    n = len(instance.clients)
    time = instance.drivable_duration
    standing = standing_times(instance)
    rows = [instance.row[site] for site in sites]
    # With several trips, a day may pass through other facilities as well as other clients.
    passed = [*range(n), *(rows if instance.has_trips else ())]
    delays = standing[passed]
    between = time[np.ix_(passed, passed)] if with_shortcuts else None

    def quickest(direct: Floats, backwards: bool = False) -> Floats:
        if between is None:
            return direct
        return _shortest_paths(direct, between.T if backwards else between, delays)

    onward = np.array([quickest(time[passed, row], backwards=True)[:n] for row in rows]).T
    unloading = standing[rows]
    overrun = np.full((n, len(sites)), np.inf)
    for depot, shift in {(instance.row[truck.depot], truck.max_duration) for truck in instance.fleet}:
        outward = quickest(time[depot, passed])[:n]
        back = quickest(time[passed, depot], backwards=True)[n:] if instance.has_trips else time[rows, depot]
        limit = _UNLIMITED_SHIFT if shift is None else shift
        overrun = np.minimum(overrun, (outward + standing[:n])[:, None] + onward + unloading + back - limit)
    return overrun


def _shortest_paths(direct: Floats, between: Floats, standing: Floats) -> Floats:
    """Return the least minutes from one origin to each node, by the Bellman-Ford algorithm.

    The times need not obey the triangle inequality, so calling at other nodes may be quicker than the `direct` leg.
    """
    quickest = direct
    improved = np.ones(len(direct), bool)
    while improved.any():
        via_others = ((quickest + standing)[improved, None] + between[improved]).min(axis=0)
        improved = via_others < quickest
        quickest = np.minimum(quickest, via_others)
    return quickest


def _require_reach(instance: Instance, sites: Sequence[str]) -> None:
    """Raise InfeasibleError unless a truck can visit each client and one of the sites within its shift."""
    has_waste = np.array([client.demand > 0 for client in instance.clients])
    for with_shortcuts in (False, True):  # Direct legs are quick to test, and usually suffice.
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

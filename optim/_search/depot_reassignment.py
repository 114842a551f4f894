"""The improving move that reassigns routes to another depot, which insertion alone never does.

A whole group of routes moves at once (see `route_pool`), because a split client and a day each have one depot.
"""

import numpy as np

from optim._arrays import Ints
from optim._jit import inlined, kernel
from optim._search.days import is_only_trip, last_stop
from optim._search.edit import rotate_stops, set_vehicle_type, update_route
from optim._search.endings import site_room
from optim._search.penalties import MINUTE_TOLERANCE
from optim._search.route_pool import shortlist_group
from optim._search.state import Problem, State

_LARGEST_GROUP = 16  # routes


@inlined
def _overfill_cost(p: Problem, s: State, r: int, site: int) -> float:
    return float(s.penalties.overfill * max(0.0, s.routes[r].load - site_room(p, s, site, r)))


@inlined
def _return_cost(p: Problem, s: State, r: int, last: int, depot: int) -> float:
    """Return the cost for route `r` of the quickest ending from `last` to a depot, with its overfill."""
    ending = p.endings[last, depot]
    return float(ending.minutes + _overfill_cost(p, s, r, ending.site))


@inlined
def _cycle_minutes(p: Problem, s: State, r: int) -> tuple[float, float]:
    """Return the minutes of the closed cycle through a route's stops alone, forwards and backwards."""
    forwards = backwards = 0.0
    previous = last_stop(s, r)
    for client in s.stops[r, : s.routes[r].length]:
        forwards += p.time[previous, client]
        backwards += p.time_into[previous, client]
        previous = client
    return forwards, backwards


@kernel
def _best_rotation(
    p: Problem, s: State, r: int, vehicle_type: int, cycle: tuple[float, float]
) -> tuple[float, int, bool]:
    """Return the least cost of a day's only trip with this vehicle type, and the arguments of `rotate_stops` for it.

    The `cycle` of its stops is cut at each leg in turn, and driven in both directions.
    """
    truck = p.fleet[vehicle_type]
    forwards, backwards = cycle
    previous = last_stop(s, r)
    lowest, best, is_reversed = np.inf, 0, False
    for position in range(s.routes[r].length):
        client = s.stops[r, position]
        cost = forwards - p.time[previous, client] + p.time[truck.node, client]
        if cost + p.endings[previous, truck.depot].minutes < lowest:
            cost += _return_cost(p, s, r, previous, truck.depot)
            if cost < lowest:
                lowest, best, is_reversed = cost, position, False
        cost = backwards - p.time_into[previous, client] + p.time[truck.node, previous]
        if cost + p.endings[client, truck.depot].minutes < lowest:
            cost += _return_cost(p, s, r, client, truck.depot)
            if cost < lowest:
                lowest, best, is_reversed = cost, position, True
        previous = client
    return lowest, best, is_reversed


@inlined
def _add_type_costs(p: Problem, s: State, r: int) -> None:
    """Add to each vehicle type's cost the change if it drove route `r`. An unsuitable type's cost becomes infinite."""
    route = s.routes[r]
    costs = s.scratch.type_costs
    cycle = _cycle_minutes(p, s, r)
    first = s.stops[r, 0]
    ending = route.tail + _overfill_cost(p, s, r, route.site)
    for vehicle_type in range(len(p.fleet)):
        truck = p.fleet[vehicle_type]
        is_suitable = truck.capacity == route.capacity and truck.shift >= route.shift
        if costs[vehicle_type] == np.inf or not is_suitable or truck.trips < p.fleet[route.vehicle_type].trips:
            costs[vehicle_type] = np.inf
        elif is_only_trip(route):
            # No rotation is much shorter than the direct way to the first stop, so distant depots are skipped.
            if p.time_into[first, truck.node] < route.outbound + ending:
                costs[vehicle_type] += _best_rotation(p, s, r, vehicle_type, cycle)[0] - route.outbound - ending
            else:
                costs[vehicle_type] = np.inf
        elif route.previous < 0:
            costs[vehicle_type] += p.time_into[first, truck.node] - s.legs[r, 0]
        elif route.following < 0:
            costs[vehicle_type] += _return_cost(p, s, r, last_stop(s, r), truck.depot) - ending


@inlined
def _best_vehicle_type(p: Problem, s: State, group: Ints, own_type: int) -> tuple[int, float]:
    """Return the cheapest vehicle type that has enough trucks for a group of routes, and the change in cost."""
    costs = s.scratch.type_costs
    days = own_days = 0
    for r in group:
        if s.routes[r].previous < 0:
            days += 1
            own_days += s.routes[r].vehicle_type == own_type
    for vehicle_type in range(len(p.fleet)):
        needed = days - own_days if vehicle_type == own_type else days
        costs[vehicle_type] = 0.0 if s.idle[vehicle_type] >= needed else np.inf
    for r in group:
        _add_type_costs(p, s, r)
    best = own_type
    for vehicle_type in range(len(p.fleet)):
        if costs[vehicle_type] < costs[best]:
            best = vehicle_type
    return best, costs[best]


@kernel
def reassign_depot(p: Problem, s: State, r: int) -> None:
    """Give the group of route `r` its best vehicle type, and each one-trip day its best rotation, if that improves."""
    s.stamps.scan += 1
    s.stamps.traversal += 1
    group = s.scratch.shortlist[: shortlist_group(s, r, _LARGEST_GROUP)]
    if len(group) > _LARGEST_GROUP:
        return
    vehicle_type, change = _best_vehicle_type(p, s, group, s.routes[r].vehicle_type)
    if change > -MINUTE_TOLERANCE:
        return
    for member in group:
        set_vehicle_type(p, s, member, vehicle_type)
        if is_only_trip(s.routes[member]):
            _, first, is_reversed = _best_rotation(p, s, member, vehicle_type, _cycle_minutes(p, s, member))
            rotate_stops(s, member, first, is_reversed)
    for member in group:
        update_route(p, s, member)

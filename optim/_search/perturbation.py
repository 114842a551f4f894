"""Random moves between ruin and recreate, which greedy insertion alone would never make."""

import numpy as np

from optim._jit import inlined, kernel
from optim._search.days import first_trip, trips_left
from optim._search.edit import (
    add_stop,
    attach,
    depot_of,
    detach,
    drop_client,
    drop_stop,
    has_free_slot,
    least_pickup,
    rotate_stops,
    set_vehicle_type,
    start_route,
    update_route,
)
from optim._search.insertion import cheapest_position
from optim._search.rebalance import collect_at_least, spare_pickup, total_spare
from optim._search.rng import random_below, random_touched_route, uniform
from optim._search.state import ABSENT, MANY_VISITS, NONE, Problem, State

_FORCED_NEIGHBOURS = 10  # a forced visit goes to one of so many clients nearest to the seed
_JOIN_CHANCE = 0.7  # that a moved trip joins an existing day, and not an idle truck


@inlined
def _may_visit(p: Problem, s: State, client: int, vehicle_type: int) -> bool:
    """Return whether one more truck of this type could visit the client, by the rules on depots and minimum pickups."""
    truck = p.fleet[vehicle_type]
    depot = depot_of(s, client)
    if depot >= 0 and depot != truck.depot:
        return False
    return bool(least_pickup(p, client, truck.capacity) <= s.waiting[client] + total_spare(p, s, client))


@kernel
def _add_least_visit(p: Problem, s: State, r: int, client: int) -> None:
    """Add a visit with the minimum pickup to route `r`."""
    length = s.routes[r].length
    position = cheapest_position(p, s, r, client)[0] if length else 0
    # A client without demand is useful only as a shortcut, which may lead to a stop that is not inserted yet.
    if p.clients[client].demand == 0 and uniform(s) < 0.5:
        position = random_below(s, length + 1)
    add_stop(s, r, position, client)
    collect_at_least(p, s, r, client, 0.0)
    update_route(p, s, r)


@inlined
def _nearby_vehicle_type(p: Problem, s: State, client: int) -> int:
    """Return the vehicle type whose depot is nearest to the client, among a random sample of the types."""
    count = len(p.fleet)
    best = random_below(s, count)
    for _ in range(random_below(s, count)):
        other = random_below(s, count)
        if p.time_into[client, p.fleet[other].node] < p.time_into[client, p.fleet[best].node]:
            best = other
    return best


@kernel
def _attach_beside(p: Problem, s: State, r: int, other: int) -> None:
    """Put route `r` just before or just after route `other`, at random."""
    if uniform(s) < 0.5:
        attach(p, s, r, other, s.routes[other].following)
    else:
        attach(p, s, r, s.routes[other].previous, other)


@kernel
def force_visit(p: Problem, s: State, seed: int) -> None:
    """Add a visit near the seed, whatever it costs, to a ruined route, to a new trip beside it or to an idle truck.

    This opens routes that are worthwhile only once they are full, and finds shortcuts in a matrix that is not metric.
    """
    client = p.neighbours[seed, int(uniform(s) ** 2 * min(_FORCED_NEIGHBOURS, p.neighbours.shape[1]))]
    if s.counters.touched and uniform(s) < 0.5:
        r = random_touched_route(s)
        vehicle_type = s.routes[r].vehicle_type
        if s.routes[r].length == 0 or not _may_visit(p, s, client, vehicle_type):
            return
        if trips_left(p, s, r, vehicle_type) > 0 and has_free_slot(p, s) and uniform(s) < 0.5:
            new = start_route(p, s, vehicle_type)
            _add_least_visit(p, s, new, client)
            _attach_beside(p, s, new, r)
        elif s.amount[r, client] == ABSENT:
            _add_least_visit(p, s, r, client)
    else:
        vehicle_type = _nearby_vehicle_type(p, s, client)
        if s.idle[vehicle_type] and has_free_slot(p, s) and _may_visit(p, s, client, vehicle_type):
            _add_least_visit(p, s, start_route(p, s, vehicle_type), client)


@kernel
def dispatch_idle_trucks(p: Problem, s: State) -> None:
    """Give each idle truck a short route with one stop, as `use_all_vehicles` requires."""
    noise = uniform(s) ** 3 * 4 * p.typical_leg
    first = random_below(s, len(p.fleet))
    for i in range(len(p.fleet)):
        vehicle_type = (first + i) % len(p.fleet)
        truck = p.fleet[vehicle_type]
        for _ in range(s.idle[vehicle_type]):
            best, lowest = NONE, np.inf
            for client in range(len(p.clients)):
                cost = p.time[truck.node, client] + p.endings[client, truck.depot].minutes + noise * uniform(s)
                if cost < lowest and _may_visit(p, s, client, vehicle_type):
                    best, lowest = client, cost
            if best >= 0 and has_free_slot(p, s):
                _add_least_visit(p, s, start_route(p, s, vehicle_type), best)


@inlined
def _rotate_to_depot(p: Problem, s: State, r: int) -> None:
    """Rotate the stops of a day's only trip to the order that is shortest from its depot."""
    route = s.routes[r]
    best, lowest = 0, np.inf
    for position in range(route.length):
        first = s.stops[r, position]
        last = s.stops[r, (position - 1) % route.length]
        outbound = p.time[p.fleet[route.vehicle_type].node, first]
        cost = outbound + p.endings[last, route.depot].minutes - p.time[last, first]
        if cost < lowest:
            best, lowest = position, cost
    rotate_stops(s, r, best, False)


@inlined
def _drop_split_visit(p: Problem, s: State, r: int, position: int) -> None:
    """Remove a split client from a route that changes depot, because all of its visits must come from one depot.

    A large client keeps its other visits. Any other client loses them too, so that it can move with the route.
    """
    client = s.stops[r, position]
    if s.visits[client] > MANY_VISITS:
        drop_stop(s, r, position)
    else:
        drop_client(p, s, client)


@kernel
def _reassign_day(p: Problem, s: State, r: int, vehicle_type: int) -> None:
    """Give the day that route `r` begins to another vehicle type, and remove the visits that this type may not make."""
    changes_depot = s.routes[r].depot != p.fleet[vehicle_type].depot
    trips = 0
    while r >= 0:  # the trips are listed first, because one that loses all its stops leaves the day
        set_vehicle_type(p, s, r, vehicle_type)
        s.scratch.route_list[trips] = r
        trips += 1
        r = s.routes[r].following
    for r in s.scratch.route_list[:trips]:
        for position in range(s.routes[r].length - 1, -1, -1):
            client = s.stops[r, position]
            if changes_depot and s.visits[client] > 1:
                _drop_split_visit(p, s, r, position)
            elif spare_pickup(p, s, r, client) < 0:
                drop_stop(s, r, position)
        if changes_depot and trips == 1:
            _rotate_to_depot(p, s, r)
        update_route(p, s, r)


@kernel
def swap_truck(p: Problem, s: State, seed: int) -> None:
    """Give a ruined day to another vehicle type, in exchange for one of its days if it has no idle truck."""
    if s.counters.touched == 0:
        return
    r = first_trip(s, random_touched_route(s))
    old_type = s.routes[r].vehicle_type
    new_type = _nearby_vehicle_type(p, s, seed)
    if new_type == old_type or s.routes[r].length == 0 or trips_left(p, s, r, new_type) < 0:
        return
    if s.idle[new_type] == 0:
        other = random_below(s, s.counters.used_slots)
        while s.routes[other].vehicle_type != new_type or s.routes[other].length == 0:
            other = (other + 1) % s.counters.used_slots
        if trips_left(p, s, other, old_type) < 0:
            return
        _reassign_day(p, s, first_trip(s, other), old_type)
        if s.routes[r].length == 0:  # it shared all of its clients with that day
            return
    _reassign_day(p, s, r, new_type)


@kernel
def move_trip(p: Problem, s: State, seed: int) -> None:
    """Move a ruined trip beside one that passes near the seed, or to an idle truck, of any depot."""
    if s.counters.touched == 0:
        return
    r = random_touched_route(s)
    route = s.routes[r]
    vehicle_type = _nearby_vehicle_type(p, s, seed)
    has_room = s.idle[vehicle_type] > 0
    beside = NONE
    neighbour = p.neighbours[seed, int(uniform(s) ** 2 * p.neighbours.shape[1])]
    if s.visits[neighbour] and uniform(s) < _JOIN_CHANCE:
        beside = s.visitors[neighbour, random_below(s, s.visits[neighbour])]
        vehicle_type = s.routes[beside].vehicle_type
        has_room = beside != r and trips_left(p, s, beside, vehicle_type) > 0
    if route.length == 0 or not has_room:
        return
    if beside >= 0 and s.routes[beside].depot != route.depot:
        for position in range(route.length - 1, -1, -1):
            if s.visits[s.stops[r, position]] > 1:
                _drop_split_visit(p, s, r, position)
        update_route(p, s, r)
    if route.length:
        detach(p, s, r)
        _reassign_day(p, s, r, vehicle_type)
    if beside >= 0 and route.length:
        _attach_beside(p, s, r, beside)


@inlined
def perturb(p: Problem, s: State, seed: int) -> None:
    """Apply each of the moves with its own probability."""
    if len(p.fleet) > 1 and uniform(s) < p.tuning.swap_truck_chance:
        swap_truck(p, s, seed)
    if p.any_trips and uniform(s) < p.tuning.move_trip_chance:
        move_trip(p, s, seed)
    while uniform(s) < max(p.tuning.force_chance, 1 / (1 + len(p.clients))):
        force_visit(p, s, seed)
    if p.use_all and s.counters.idle:
        dispatch_idle_trucks(p, s)

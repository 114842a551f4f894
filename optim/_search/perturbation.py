"""Changes between ruin and recreate that a greedy insertion would never make by itself."""

import numpy as np

from optim._jit import inlined, kernel
from optim._search.days import first_trip, other_trips
from optim._search.edit import (
    add_stop,
    attach,
    depot_of,
    detach,
    drop_client,
    drop_stop,
    finish,
    has_free_slot,
    least_pickup,
    set_kind,
    start_route,
)
from optim._search.insertion import cheapest_position
from optim._search.rebalance import collect_at_least, spare_pickup, total_spare
from optim._search.state import ABSENT, BUSY, NONE, Problem, State, below, uniform

_JOIN_CHANCE = 0.7


@inlined
def _may_visit(p: Problem, s: State, client: int, kind: int) -> bool:
    """Whether one more truck of this kind can make a lawful pickup at the client."""
    depot = depot_of(s, client)
    if depot >= 0 and depot != p.kinds[kind].depot:
        return False
    return bool(least_pickup(p, client, p.kinds[kind].capacity) <= s.now.waiting[client] + total_spare(p, s, client))


@kernel
def _add_least_visit(p: Problem, s: State, r: int, client: int) -> None:
    length = s.now.routes[r].length
    position = cheapest_position(p, s, r, client)[0] if length else 0
    if p.clients[client].demand == 0 and uniform(s) < 0.5:  # it is only ever a shortcut, perhaps to a stop yet to come
        position = below(s, length + 1)
    add_stop(s, r, position, client)
    collect_at_least(p, s, r, client, 0.0)
    finish(p, s, r)


@inlined
def _nearby_kind(p: Problem, s: State, client: int) -> int:
    """The nearest of a few kinds drawn at random."""
    best = below(s, len(p.kinds))
    for _ in range(below(s, len(p.kinds))):
        kind = below(s, len(p.kinds))
        if p.time_into[client, p.kinds[kind].node] < p.time_into[client, p.kinds[best].node]:
            best = kind
    return best


@inlined
def _takes_a_trip(p: Problem, s: State, r: int) -> bool:
    """Whether the truck of route `r` may make one more."""
    return bool(other_trips(s, r)[0] + 1 < p.kinds[s.now.routes[r].kind].trips)


@kernel
def _attach_beside(p: Problem, s: State, r: int, other: int) -> None:
    if uniform(s) < 0.5:
        attach(p, s, r, other, s.now.routes[other].following)
    else:
        attach(p, s, r, s.now.routes[other].previous, other)


@kernel
def force_visit(p: Problem, s: State, centre: int) -> None:
    """Make an idle truck, a ruined route or a new trip beside it call near the centre, whatever it costs.

    This opens routes that pay only once they fill, and finds the shortcuts of a matrix that is not metric.
    """
    tally = s.tally[0]
    client = int(p.neighbours[centre, int(uniform(s) ** 2 * min(10, p.neighbours.shape[1]))])
    if tally.touched and uniform(s) < 0.5:
        r = s.journal.touched[below(s, tally.touched)]
        route = s.now.routes[r]
        if route.length == 0 or not _may_visit(p, s, client, route.kind):
            return
        if _takes_a_trip(p, s, r) and has_free_slot(p, s) and uniform(s) < 0.5:
            new = start_route(p, s, route.kind)
            _add_least_visit(p, s, new, client)
            _attach_beside(p, s, new, r)
        elif s.now.amount[r, client] == ABSENT:
            _add_least_visit(p, s, r, client)
    else:
        kind = _nearby_kind(p, s, client)
        if s.now.idle[kind] and has_free_slot(p, s) and _may_visit(p, s, client, kind):
            _add_least_visit(p, s, start_route(p, s, kind), client)


@kernel
def dispatch_idle_trucks(p: Problem, s: State) -> None:
    """Give each idle truck a short round, as `use_all_vehicles` demands."""
    noise, first = uniform(s) ** 3 * 4 * p.leg, below(s, len(p.kinds))
    for i in range(len(p.kinds)):
        kind = (first + i) % len(p.kinds)
        truck = p.kinds[kind]
        for _ in range(s.now.idle[kind]):
            best, lowest = -1, np.inf
            for client in range(len(p.clients)):
                cost = p.time[truck.node, client] + p.endings[client, truck.depot].minutes + noise * uniform(s)
                if cost < lowest and _may_visit(p, s, client, kind):
                    best, lowest = client, cost
            if best >= 0 and has_free_slot(p, s):
                _add_least_visit(p, s, start_route(p, s, kind), best)


@inlined
def _rotate_to_depot(p: Problem, s: State, r: int) -> None:
    """Start the round of stops where that suits the route's new depot."""
    route, stops = s.now.routes[r], s.now.stops
    best, lowest = 0, np.inf
    for first in range(route.length):
        head, last = stops[r, first], stops[r, (first + route.length - 1) % route.length]
        cost = p.time[p.kinds[route.kind].node, head] + p.endings[last, route.depot].minutes - p.time[last, head]
        if cost < lowest:
            best, lowest = first, cost
    for _ in range(best):
        head = stops[r, 0]
        for position in range(1, route.length):
            stops[r, position - 1] = stops[r, position]
        stops[r, route.length - 1] = head


@inlined
def _leave_depot(p: Problem, s: State, r: int, position: int) -> None:
    """A shared client cannot stay on a route that changes depot. A small one is set free to follow; a city stays."""
    client = int(s.now.stops[r, position])
    if s.now.visits[client] > BUSY:
        drop_stop(s, r, position)
    else:
        drop_client(p, s, client)


@kernel
def _change_truck(p: Problem, s: State, r: int, kind: int) -> None:
    """Put another truck on the day that route `r` begins, and drop the visits that it may not make."""
    routes, size = s.now.routes, 0
    moves_depot = routes[r].depot != p.kinds[kind].depot
    while r >= 0:
        set_kind(p, s, r, kind)
        s.scratch.sources[size], size, r = r, size + 1, routes[r].following
    for r in s.scratch.sources[:size]:
        position = routes[r].length - 1
        while position >= 0:
            client = int(s.now.stops[r, position])
            if moves_depot and s.now.visits[client] > 1:
                _leave_depot(p, s, r, position)
            elif spare_pickup(p, s, r, client) < 0:
                drop_stop(s, r, position)
            position -= 1
        if moves_depot and size == 1:
            _rotate_to_depot(p, s, r)
        finish(p, s, r)


@kernel
def swap_truck(p: Problem, s: State, centre: int) -> None:
    """Hand a ruined day to another kind of truck, in exchange for one of its days if none is idle."""
    tally, routes = s.tally[0], s.now.routes
    if tally.touched == 0:
        return
    r, kind = first_trip(s, s.journal.touched[below(s, tally.touched)]), _nearby_kind(p, s, centre)
    former = routes[r].kind
    if kind == former or routes[r].length == 0 or other_trips(s, r)[0] >= p.kinds[kind].trips:
        return
    if s.now.idle[kind] == 0:
        other = below(s, tally.slots)
        while routes[other].kind != kind or routes[other].length == 0:
            other = (other + 1) % tally.slots
        if other_trips(s, other)[0] >= p.kinds[former].trips:
            return
        _change_truck(p, s, first_trip(s, other), former)
        if routes[r].length == 0:  # its only clients were shared with that day
            return
    _change_truck(p, s, r, kind)


@kernel
def move_trip(p: Problem, s: State, centre: int) -> None:
    """Put a ruined trip beside one that passes nearby, or on an idle truck, whichever depot that is from."""
    tally, routes = s.tally[0], s.now.routes
    if tally.touched == 0:
        return
    r, kind, beside = s.journal.touched[below(s, tally.touched)], _nearby_kind(p, s, centre), NONE
    neighbour = p.neighbours[centre, int(uniform(s) ** 2 * p.neighbours.shape[1])]
    if s.now.visits[neighbour] and uniform(s) < _JOIN_CHANCE:
        beside = int(s.now.visitors[neighbour, below(s, s.now.visits[neighbour])])
        kind = routes[beside].kind
    has_room = s.now.idle[kind] > 0 if beside < 0 else beside != r and _takes_a_trip(p, s, beside)
    if routes[r].length == 0 or not has_room:
        return
    if beside >= 0 and routes[beside].depot != routes[r].depot:
        for position in range(routes[r].length - 1, -1, -1):
            if s.now.visits[s.now.stops[r, position]] > 1:
                _leave_depot(p, s, r, position)
        finish(p, s, r)
    if routes[r].length:
        detach(p, s, r)
        _change_truck(p, s, r, kind)
    if beside >= 0 and routes[r].length:
        _attach_beside(p, s, r, beside)

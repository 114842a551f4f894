"""Changes between ruin and recreate that a greedy insertion would never make by itself."""

import numpy as np

from optim._jit import inlined, kernel
from optim._search.edit import add_stop, depot_of, drop_client, drop_stop, finish, least_pickup, set_kind, start_route
from optim._search.insertion import cheapest_position
from optim._search.rebalance import collect_at_least, spare_pickup, total_spare
from optim._search.state import ABSENT, Problem, State, below, uniform


@inlined
def _may_visit(p: Problem, s: State, client: int, kind: int) -> bool:
    """Whether one more truck of this kind can make a lawful pickup at the client."""
    depot = depot_of(s, client)
    if depot >= 0 and depot != p.kinds[kind].depot:
        return False
    return bool(least_pickup(p, client, p.kinds[kind].capacity) <= s.now.waiting[client] + total_spare(p, s, client))


@kernel
def _add_least_visit(p: Problem, s: State, r: int, client: int) -> None:
    add_stop(s, r, cheapest_position(p, s, r, client)[0] if s.now.routes[r].length else 0, client)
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


@kernel
def force_visit(p: Problem, s: State, centre: int) -> None:
    """Make an idle truck or a ruined route call near the centre, whatever it costs.

    This opens routes that pay only once they fill, and finds the shortcuts of a matrix that is not metric.
    """
    tally = s.tally[0]
    client = int(p.neighbours[centre, int(uniform(s) ** 2 * min(10, p.neighbours.shape[1]))])
    if tally.touched and uniform(s) < 0.5:
        r = s.journal.touched[below(s, tally.touched)]
        route = s.now.routes[r]
        if route.length and s.now.amount[r, client] == ABSENT and _may_visit(p, s, client, route.kind):
            _add_least_visit(p, s, r, client)
    else:
        kind = _nearby_kind(p, s, client)
        if s.now.idle[kind] and _may_visit(p, s, client, kind):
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
            if best >= 0:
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


@kernel
def _change_truck(p: Problem, s: State, r: int, kind: int) -> None:
    """Put another truck on a route, and drop the visits that it may not make."""
    route = s.now.routes[r]
    moves_depot = route.depot != p.kinds[kind].depot
    set_kind(p, s, r, kind)
    for position in range(route.length - 1, -1, -1):
        client = int(s.now.stops[r, position])
        if moves_depot and s.now.visits[client] > 1:
            drop_client(p, s, client)
        elif spare_pickup(p, s, r, client) < 0:
            drop_stop(s, r, position)
    if moves_depot:
        _rotate_to_depot(p, s, r)
    finish(p, s, r)


@kernel
def swap_truck(p: Problem, s: State, centre: int) -> None:
    """Hand a ruined route to another kind of truck, in exchange for one of its routes if none is idle."""
    tally = s.tally[0]
    if tally.touched == 0:
        return
    r, kind = s.journal.touched[below(s, tally.touched)], _nearby_kind(p, s, centre)
    former = s.now.routes[r].kind
    if kind == former or s.now.routes[r].length == 0:
        return
    if s.now.idle[kind] == 0:
        other = below(s, tally.slots)
        while s.now.routes[other].kind != kind or s.now.routes[other].length == 0:
            other = (other + 1) % tally.slots
        _change_truck(p, s, other, former)
    _change_truck(p, s, r, kind)

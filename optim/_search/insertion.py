"""The places where a client's waiting waste could go, and what each would cost.

Candidate 0 is the cheapest way to take all of it in one load, at a penalty if the truck is then overloaded. The other
candidates each take a part. The tally holds the cost of the best way found yet, its `ceiling`, and the candidate that
is `chosen` to begin it.
"""

import numpy as np

from optim._jit import inlined
from optim._search.edit import depot_of, least_pickup
from optim._search.penalties import best_ending, ending_cost, extra_excess, site_room
from optim._search.rebalance import donor_bit, movable, total_spare
from optim._search.state import ABSENT, Problem, State, below, uniform

TOP_UP = -1  # in place of a position: the route already visits the client

type Place = tuple[int, int, int]  # route or -1 for an idle truck, kind, position


@inlined
def cheapest_position(p: Problem, s: State, r: int, client: int) -> tuple[int, float]:
    """Where a visit adds least driving, and how much. Now and then one position is overlooked."""
    route, stops, legs = s.now.routes[r], s.now.stops, s.now.legs
    overlooked = int(uniform(s) * max(route.length, 1 / p.tuning.blink_chance))
    best, lowest = 0, np.inf
    inbound = p.time_into[client, p.kinds[route.kind].node]
    for position in range(route.length):
        following = stops[r, position]
        detour = inbound + p.time[client, following] - legs[r, position]
        better = (detour < lowest) & (position != overlooked)
        best, lowest = (position, detour) if better else (best, lowest)
        inbound = p.time_into[client, following]
    last = stops[r, route.length - 1]
    detour = inbound + p.endings[client, route.depot].minutes - p.endings[last, route.depot].minutes
    return (route.length, detour) if (detour < lowest) & (route.length != overlooked) else (best, lowest)


@inlined
def _write(p: Problem, s: State, index: int, place: Place, cost: float, room: float) -> None:
    candidate = s.scratch.candidates[index]
    candidate.route, candidate.kind, candidate.position = place
    candidate.depot, candidate.cost, candidate.room = p.kinds[candidate.kind].depot, cost, room
    candidate.copies = 1 if candidate.route >= 0 else s.now.idle[candidate.kind]


@inlined
def _record_part(p: Problem, s: State, wanted: float, place: Place, cost: float, room: float, donors: int) -> None:
    """Add a part candidate, and see whether it makes the best pair yet with an earlier one."""
    candidates, tally = s.scratch.candidates, s.tally[0]
    if cost >= tally.ceiling:
        return
    _write(p, s, tally.candidates, place, cost, room)
    new = candidates[tally.candidates]
    new.donors = donors
    for i in range(1, tally.candidates):
        old = candidates[i]
        is_cheaper_cover = old.room + room >= wanted and old.cost + cost < tally.ceiling
        if is_cheaper_cover and old.depot == new.depot and not old.donors & donors:
            tally.ceiling, tally.chosen = old.cost + cost, i if old.room > room else tally.candidates
    tally.candidates += 1


@inlined
def _evaluate(p: Problem, s: State, client: int, place: Place, last: int, slack: float, base: float) -> None:
    """Price a place. `base` is its cost apart from the ending, and `slack` the shift that is left for the ending."""
    r, kind, position = place
    tally, depot, capacity = s.tally[0], p.kinds[kind].depot, p.kinds[kind].capacity
    load = s.now.routes[r].load if r >= 0 else 0.0
    wanted, free = s.now.waiting[client], max(0.0, capacity - load)
    moved, donors = 0.0, 0
    if p.any_split and r >= 0 and wanted > free:
        moved, donors = movable(p, s, r, wanted - free, client, False)
    excess = extra_excess(load, wanted - moved, capacity)
    cost = base + tally.overload_penalty * excess
    if p.clients[client].can_split and excess < capacity / 2 and load <= capacity:
        cost = min(cost, base + tally.split_cost * (0.5 + excess / p.tonne))
    if cost + p.endings[last, depot].minutes < tally.ceiling:
        cost += best_ending(p, s, r, depot, last, load + wanted - moved, slack)[1]
        if cost < tally.ceiling:
            _write(p, s, 0, place, cost, wanted)
            tally.ceiling, tally.chosen = cost, 0
    if not p.clients[client].can_split or free + moved == 0:
        return
    donors |= donor_bit(r) if r >= 0 and free > 0 else 0
    least = 1.0 if position == TOP_UP else max(1.0, least_pickup(p, client, capacity))
    if least <= free + moved < wanted:
        ending = best_ending(p, s, r, depot, last, load + free, slack)[1]
        _record_part(p, s, wanted, place, base + ending, free + moved, donors)
    if site_room(p, s, p.endings[last, depot].site, r) - load < min(wanted, free):
        site, ending = best_ending(p, s, r, depot, last, load + least, slack)
        room = site_room(p, s, site, r) - load
        if least <= room < min(wanted, free):
            _record_part(p, s, wanted, place, base + ending, room, donors)


@inlined
def _try_route(p: Problem, s: State, client: int, r: int, depot: int, available: float) -> None:
    route, limit = s.now.routes[r], s.tally[0].ceiling
    if route.length == 0 or (depot >= 0 and route.depot != depot):
        return
    if not p.any_split:
        excess = extra_excess(route.load, s.now.waiting[client], route.capacity)
        if excess > 0 and s.tally[0].overload_penalty * excess >= limit:
            return
    last, slack = int(s.now.stops[r, route.length - 1]), route.shift - route.outbound - route.service
    position, detour = TOP_UP, 0.0
    if depot < 0 or s.now.amount[r, client] == ABSENT:
        position, detour = cheapest_position(p, s, r, client)
        if detour >= limit or least_pickup(p, client, route.capacity) > available:
            return
    ending = ending_cost(s, route.tail, slack, route.load, site_room(p, s, route.site, r))
    if position == route.length:
        last, detour = client, p.time_into[client, last]
    if position != TOP_UP:
        slack -= detour + p.clients[client].service
    _evaluate(p, s, client, (r, route.kind, position), last, slack, detour - ending)


@inlined
def _try_idle_trucks(p: Problem, s: State, client: int, depot: int, available: float) -> None:
    kind = below(s, len(p.kinds))  # a random start breaks ties between the trucks of one depot
    for _ in range(len(p.kinds)):
        kind = kind + 1 if kind + 1 < len(p.kinds) else 0
        truck = p.kinds[kind]
        outbound = p.time_into[client, truck.node]
        if outbound + p.endings[client, truck.depot].minutes >= s.tally[0].ceiling or not s.now.idle[kind]:
            continue
        if (depot < 0 or truck.depot == depot) and least_pickup(p, client, truck.capacity) <= available:
            slack = truck.shift - outbound - p.clients[client].service
            _evaluate(p, s, client, (-1, kind, 0), client, slack, outbound)


@inlined
def _shortlist(s: State, r: int, size: int) -> int:
    if s.scratch.scan_mark[r] == s.tally[0].scan:
        return size
    s.scratch.scan_mark[r] = s.tally[0].scan
    s.scratch.shortlist[size] = r
    return size + 1


@inlined
def shortlist_routes(p: Problem, s: State, client: int, scan_all: bool) -> int:
    """List the routes worth a look, likeliest first: those of nearby clients, and those changed in this step."""
    s.tally[0].scan += 1
    size = 0
    for rank in range(min(p.neighbours.shape[1], int(p.tuning.nearby_clients))):
        neighbour = p.neighbours[client, rank]
        for i in range(s.now.visits[neighbour]):
            size = _shortlist(s, s.now.visitors[neighbour, i], size)
    for i in range(s.tally[0].touched):
        size = _shortlist(s, s.journal.touched[i], size)
    if scan_all:
        for r in range(s.tally[0].slots):
            size = _shortlist(s, r, size)
    return size


@inlined
def gather_candidates(p: Problem, s: State, client: int, scan_all: bool) -> None:
    s.tally[0].ceiling, s.tally[0].candidates = np.inf, 1
    depot, available = depot_of(s, client), s.now.waiting[client] + total_spare(p, s, client)
    for i in range(shortlist_routes(p, s, client, scan_all)):
        _try_route(p, s, client, s.scratch.shortlist[i], depot, available)
    _try_idle_trucks(p, s, client, depot, available)

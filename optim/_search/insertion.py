"""The places where a client's waiting waste could go, and what each would cost.

Candidate 0 is the cheapest way to take all of it in one load, at a penalty if the truck is then overloaded. The other
candidates each take a part. The tally holds the cost of the best way found yet, its `ceiling`, and the candidate that
is `chosen` to begin it.
"""

import numpy as np

from optim._jit import inlined, kernel
from optim._search.days import day_slack, ending_slack, last_stop, other_trips
from optim._search.edit import depot_of, has_free_slot, least_pickup
from optim._search.endings import best_ending, current_ending_cost, quickest_ending, site_room, tail_via
from optim._search.penalties import extra_excess
from optim._search.rebalance import donor_bit, movable, total_spare
from optim._search.state import ABSENT, BUSY, NONE, Problem, State, below, enlist, is_full_load, uniform

TOP_UP = -1  # in place of a position: the route already visits the client
_FULL_LOAD_CHANCE = 0.1  # that a full scan looks at one of a city's

# A route, its kind and a position in it. A new route has NONE, and then the trips between which it goes, if any.
# Last comes how many such loads the place could take.
type Place = tuple[int, int, int, int, int, int]


@inlined
def cheapest_position(p: Problem, s: State, r: int, client: int) -> tuple[int, float]:
    """Where a visit adds least driving, and how much. Now and then one position is overlooked."""
    route, stops, legs = s.now.routes[r], s.now.stops, s.now.legs
    overlooked = int(uniform(s) * max(route.length, 1 / p.tuning.blink_chance))
    best, lowest = 0, np.inf
    if route.previous < 0:
        inbound = p.time_into[client, p.kinds[route.kind].node]
    else:
        inbound = quickest_ending(p, last_stop(s, route.previous), client)[1] - s.now.routes[route.previous].quickest
    for position in range(route.length):
        following = stops[r, position]
        detour = inbound + p.time[client, following] - legs[r, position]
        better = (detour < lowest) & (position != overlooked)
        best, lowest = (position, detour) if better else (best, lowest)
        inbound = p.time_into[client, following]
    detour = inbound + quickest_ending(p, client, route.onward)[1] - route.quickest
    return (route.length, detour) if (detour < lowest) & (route.length != overlooked) else (best, lowest)


@inlined
def _write(p: Problem, s: State, index: int, place: Place, cost: float, room: float) -> None:
    new = s.scratch.candidates[index]
    new.route, new.kind, new.position, new.previous, new.following, new.copies = place
    new.depot, new.cost, new.room = p.kinds[new.kind].depot, cost, room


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
def _evaluate(
    p: Problem, s: State, client: int, place: Place, last: int, onward: int, slack: float, base: float
) -> None:
    """Price a place. `base` is its cost apart from the ending, and `slack` the shift that is left for the ending."""
    r, kind, position = place[:3]
    tally, capacity = s.tally[0], p.kinds[kind].capacity
    nearest, quickest = quickest_ending(p, last, onward)
    load = s.now.routes[r].load if r >= 0 else 0.0
    wanted, free = s.now.waiting[client], max(0.0, capacity - load)
    moved, donors = 0.0, 0
    if p.any_split and r >= 0 and wanted > free:
        moved, donors = movable(p, s, r, wanted - free, client, False)
    excess = extra_excess(load, wanted - moved, capacity)
    cost = base + tally.overload_penalty * excess
    if p.clients[client].can_split and excess < capacity / 2 and load <= capacity:
        cost = min(cost, base + tally.split_cost * (0.5 + excess / p.tonne))
    if cost + quickest < tally.ceiling:
        cost += best_ending(p, s, r, last, onward, load + wanted - moved, slack)[1]
        if cost < tally.ceiling:
            _write(p, s, 0, place, cost, wanted)
            tally.ceiling, tally.chosen = cost, 0
    if not p.clients[client].can_split or free + moved == 0:
        return
    donors |= donor_bit(r) if r >= 0 and free > 0 else 0
    least = 1.0 if position == TOP_UP else max(1.0, least_pickup(p, client, capacity))
    if least <= free + moved < wanted:
        ending = best_ending(p, s, r, last, onward, load + free, slack)[1]
        _record_part(p, s, wanted, place, base + ending, free + moved, donors)
    if site_room(p, s, nearest, r) - load < min(wanted, free):
        site, ending = best_ending(p, s, r, last, onward, load + least, slack)
        room = site_room(p, s, site, r) - load
        if least <= room < min(wanted, free):
            _record_part(p, s, wanted, place, base + ending, room, donors)


@inlined
def _redirect(p: Problem, s: State, r: int, client: int) -> tuple[float, float]:
    """The cost, overtime aside, and the minutes that it adds to lead route `r` on to `client`."""
    route, last = s.now.routes[r], last_stop(s, r)
    site, cost = best_ending(p, s, r, last, client, route.load, np.inf)
    minutes = tail_via(p, last, site, client) + p.sites[site].unload - route.tail - route.unload
    return cost - current_ending_cost(p, s, r, np.inf), minutes


@inlined
def _try_route(p: Problem, s: State, client: int, r: int, depot: int, available: float) -> None:
    route, limit = s.now.routes[r], s.tally[0].ceiling
    if route.length == 0 or (depot >= 0 and route.depot != depot):
        return
    if not p.any_split:
        excess = extra_excess(route.load, s.now.waiting[client], route.capacity)
        if excess > 0 and s.tally[0].overload_penalty * excess >= limit:
            return
    position, detour = TOP_UP, 0.0
    if depot < 0 or s.now.amount[r, client] == ABSENT:
        position, detour = cheapest_position(p, s, r, client)
        if detour >= limit or least_pickup(p, client, route.capacity) > available:
            return
    last, slack, minutes = last_stop(s, r), ending_slack(s, r), detour
    ending = current_ending_cost(p, s, r, slack)
    if position == route.length:
        last, detour, minutes = client, p.time_into[client, last], p.time_into[client, last]
    elif position == 0 and route.previous >= 0:
        detour, minutes = _redirect(p, s, route.previous, client)
        detour, minutes = detour + p.time[client, s.now.stops[r, 0]], minutes + p.time[client, s.now.stops[r, 0]]
    if position != TOP_UP:
        slack -= minutes + p.clients[client].service
    _evaluate(p, s, client, (r, route.kind, position, NONE, NONE, 1), last, route.onward, slack, detour - ending)


@inlined
def _repeats(p: Problem, client: int, slack: float, trips: int) -> int:
    """About how many trips for the client alone fit in a day that has `slack` minutes for all but the first."""
    return int(min(trips, 1 + max(0.0, slack) / p.clients[client].shuttle))


@inlined
def _try_gap(p: Problem, s: State, client: int, previous: int, following: int) -> None:
    """A new trip between two of a truck's day, or before its first."""
    r = previous if previous >= 0 else following
    route, stop, truck = s.now.routes[r], p.clients[client], p.kinds[s.now.routes[r].kind]
    onward = route.onward if previous >= 0 else int(s.now.stops[r, 0])
    least_tail = (
        stop.to_site + p.clients[onward].from_site if following >= 0 else p.endings[client, truck.depot].minutes
    )
    cost = minutes = p.time_into[client, truck.node] - s.now.legs[r, 0]
    if previous >= 0:
        cost = p.clients[last_stop(s, r)].to_site + stop.from_site - route.tail
    if cost + least_tail >= s.tally[0].ceiling:
        return
    trips_left, slack = truck.trips - 1 - other_trips(s, r)[0], day_slack(s, r)
    if trips_left <= 0:
        return
    if previous >= 0:
        cost, minutes = _redirect(p, s, r, client)
    cost -= s.tally[0].overtime_penalty * max(0.0, -slack)
    slack -= minutes + stop.service
    place = NONE, route.kind, 0, previous, following, _repeats(p, client, slack - least_tail, trips_left)
    _evaluate(p, s, client, place, client, onward, slack, cost)


@kernel
def _try_new_trips(p: Problem, s: State, client: int, shortlisted: int, depot: int, available: float) -> None:
    """Before and after each route of the shortlist."""
    for i in range(2 * shortlisted):
        r = s.scratch.shortlist[i >> 1]
        route = s.now.routes[r]
        if route.length == 0 or (depot >= 0 and route.depot != depot):
            continue
        previous, following = (int(route.previous), int(r)) if i & 1 else (int(r), int(route.following))
        is_tried = i & 1 and previous >= 0 and s.scratch.scan_mark[previous] == s.tally[0].scan
        if not is_tried and least_pickup(p, client, route.capacity) <= available:
            _try_gap(p, s, client, previous, following)


@inlined
def _try_idle_trucks(p: Problem, s: State, client: int, depot: int, available: float) -> None:
    kind = below(s, len(p.kinds))  # a random start breaks ties between the trucks of one depot
    if p.clients[client].remoteness >= s.tally[0].ceiling:
        return
    for _ in range(len(p.kinds)):
        kind = kind + 1 if kind + 1 < len(p.kinds) else 0
        truck = p.kinds[kind]
        outbound, tail = p.time_into[client, truck.node], p.endings[client, truck.depot].minutes
        if outbound + tail >= s.tally[0].ceiling or not s.now.idle[kind]:
            continue
        if (depot < 0 or truck.depot == depot) and least_pickup(p, client, truck.capacity) <= available:
            slack = truck.shift - outbound - p.clients[client].service
            place = NONE, kind, 0, NONE, NONE, s.now.idle[kind] * _repeats(p, client, slack - tail, truck.trips)
            _evaluate(p, s, client, place, client, truck.node, slack, outbound)


@inlined
def _enlist_sample(s: State, client: int, size: int, count: int) -> int:
    """A city's routes that have room, and a few of the others."""
    visitors, visits = s.now.visitors[client], s.now.visits[client]
    for r in visitors[:visits]:
        if s.now.routes[r].load < s.now.routes[r].capacity:
            size = enlist(s, int(r), size)
    for _ in range(count):
        size = enlist(s, int(visitors[below(s, visits)]), size)
    return size


@inlined
def shortlist_routes(p: Problem, s: State, client: int, scan_all: bool) -> int:
    """List the routes worth a look, likeliest first: those of nearby clients, and those changed in this step."""
    s.tally[0].scan += 1
    size = 0
    for rank in range(min(p.neighbours.shape[1], int(p.tuning.nearby_clients))):
        neighbour = p.neighbours[client, rank]
        if s.now.visits[neighbour] > BUSY:
            size = _enlist_sample(s, neighbour, size, BUSY if rank == 0 else 2)
            continue
        for i in range(s.now.visits[neighbour]):
            size = enlist(s, int(s.now.visitors[neighbour, i]), size)
    for i in range(s.tally[0].touched):
        size = enlist(s, s.journal.touched[i], size)
    if scan_all:
        for r in range(s.tally[0].slots):
            if not is_full_load(s, r) or s.now.visits[s.now.stops[r, 0]] <= BUSY or uniform(s) < _FULL_LOAD_CHANCE:
                size = enlist(s, r, size)
    return size


@inlined
def gather_candidates(p: Problem, s: State, client: int, scan_all: bool) -> None:
    s.tally[0].ceiling, s.tally[0].candidates = np.inf, 1
    depot, available = depot_of(s, client), s.now.waiting[client] + total_spare(p, s, client)
    shortlisted = shortlist_routes(p, s, client, scan_all)
    for i in range(shortlisted):
        _try_route(p, s, client, s.scratch.shortlist[i], depot, available)
    if has_free_slot(p, s):
        if p.any_trips:
            _try_new_trips(p, s, client, shortlisted, depot, available)
        _try_idle_trucks(p, s, client, depot, available)

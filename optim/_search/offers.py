"""The places where a client's waiting waste could go, and what each would cost.

Offer 0 is the cheapest way to take all of it in one truck, at a price if that truck is then overloaded.
The other offers each take a part.
"""

import numpy as np

from optim._jit import inlined, kernel
from optim._search.edit import depot_of, least_pickup
from optim._search.prices import best_ending, ending_cost, extra_excess, site_room
from optim._search.shift import movable, total_spare
from optim._search.state import ABSENT, Problem, State, below, uniform

TOP_UP = -1  # in place of a position: the route already visits the client


@inlined
def cheapest_position(p: Problem, s: State, r: int, client: int) -> tuple[int, float]:
    """Where a visit adds least driving, and how much. Each position is overlooked now and then."""
    route, stops, legs = s.now.routes[r], s.now.stops, s.now.legs
    best, lowest = 0, np.inf
    inbound = p.time_into[client, p.kinds[route.kind].node]
    for position in range(route.length):
        following = stops[r, position]
        detour = inbound + p.time[client, following] - legs[r, position]
        if detour < lowest and uniform(s) >= p.tuning.blink_chance:
            best, lowest = position, detour
        inbound = p.time_into[client, following]
    last = stops[r, route.length - 1]
    detour = inbound + p.endings[client, route.depot].minutes - p.endings[last, route.depot].minutes
    if detour < lowest and (lowest == np.inf or uniform(s) >= p.tuning.blink_chance):
        return route.length, detour
    return best, lowest


@inlined
def _record(p: Problem, s: State, whole: bool, place: tuple[int, int, int], cost: float, room: float) -> None:
    offers, tally = s.scratch.offers, s.tally[0]
    if cost >= offers[0].cost:
        return
    offer = offers[0 if whole else tally.offers]
    tally.offers += not whole
    offer.route, offer.kind, offer.position = place
    offer.depot, offer.cost, offer.room = p.kinds[offer.kind].depot, cost, room
    offer.copies = 1 if offer.route >= 0 else s.now.idle[offer.kind]


@inlined
def _offer(
    p: Problem, s: State, client: int, place: tuple[int, int, int], last: int, slack: float, base: float
) -> None:
    """Price a place, which is (route or -1 for an idle truck, kind, position). `base` is its cost bar the ending."""
    r, kind, position = place
    depot, capacity = p.kinds[kind].depot, p.kinds[kind].capacity
    load = s.now.routes[r].load if r >= 0 else 0.0
    wanted, free = s.now.waiting[client], max(0.0, capacity - load)
    moved = movable(p, s, r, wanted - free, client, False) if p.any_split and r >= 0 and wanted > free else 0.0
    cost = base + s.tally[0].overload_price * extra_excess(load, wanted - moved, capacity)
    if cost + p.endings[last, depot].minutes < s.scratch.offers[0].cost:
        cost += best_ending(p, s, r, depot, last, load + wanted - moved, slack)[1]
        _record(p, s, True, place, cost, wanted)
    if not p.clients[client].can_split:
        return
    least = 1.0 if position == TOP_UP else max(1.0, least_pickup(p, client, capacity))
    if least <= free + moved < wanted:
        _record(p, s, False, place, base + best_ending(p, s, r, depot, last, load + free, slack)[1], free + moved)
    if site_room(p, s, p.endings[last, depot].site, r) - load < min(wanted, free):
        site, ending = best_ending(p, s, r, depot, last, load + least, slack)
        room = site_room(p, s, site, r) - load
        if least <= room < min(wanted, free):
            _record(p, s, False, place, base + ending, room)


@inlined
def _offer_route(p: Problem, s: State, client: int, r: int, depot: int, available: float) -> None:
    route, limit = s.now.routes[r], s.scratch.offers[0].cost
    if route.length == 0 or (depot >= 0 and route.depot != depot):
        return
    if not p.any_split:
        excess = extra_excess(route.load, s.now.waiting[client], route.capacity)
        if excess > 0 and s.tally[0].overload_price * excess >= limit:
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
    _offer(p, s, client, (r, route.kind, position), last, slack, detour - ending)


@inlined
def _offer_idle_trucks(p: Problem, s: State, client: int, depot: int, available: float) -> None:
    kind = below(s, len(p.kinds))  # a random start breaks ties between the trucks of one depot
    for _ in range(len(p.kinds)):
        kind = kind + 1 if kind + 1 < len(p.kinds) else 0
        truck = p.kinds[kind]
        outbound = p.time_into[client, truck.node]
        if outbound + p.endings[client, truck.depot].minutes >= s.scratch.offers[0].cost or not s.now.idle[kind]:
            continue
        if (depot < 0 or truck.depot == depot) and least_pickup(p, client, truck.capacity) <= available:
            slack = truck.shift - outbound - p.clients[client].service
            _offer(p, s, client, (-1, kind, 0), client, slack, outbound)


@inlined
def _shortlist(s: State, r: int, size: int) -> int:
    if s.scratch.scan_mark[r] == s.tally[0].scan:
        return size
    s.scratch.scan_mark[r] = s.tally[0].scan
    s.scratch.shortlist[size] = r
    return size + 1


@inlined
def _shortlist_routes(p: Problem, s: State, client: int, scan_all: bool) -> int:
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


@kernel
def gather_offers(p: Problem, s: State, client: int, scan_all: bool) -> None:
    s.scratch.offers[0].cost = np.inf
    s.tally[0].offers = 1
    depot, available = depot_of(s, client), s.now.waiting[client] + total_spare(p, s, client)
    for i in range(_shortlist_routes(p, s, client, scan_all)):
        _offer_route(p, s, client, s.scratch.shortlist[i], depot, available)
    _offer_idle_trucks(p, s, client, depot, available)

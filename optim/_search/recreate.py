"""Putting the waiting waste back on routes, one client at a time."""

import numpy as np

from optim._jit import inlined, kernel
from optim._search.edit import add_stop, finish, minutes_now, start_route
from optim._search.offers import TOP_UP, gather_offers
from optim._search.shift import collect_at_least, make_room
from optim._search.state import Problem, State, uniform


@inlined
def _cover(s: State, depot: int, wanted: float, limit: float) -> tuple[int, float]:
    """Combine one depot's part offers to take `wanted` for less than `limit`; return the largest part and the cost.

    A greedy knapsack: add parts by cost per tonne, and at each point try to close with one more.
    """
    offers = s.scratch.offers
    best, largest, spent, donors = 0, 0, 0.0, 0
    while True:
        following, rate = 0, np.inf
        for i in range(1, s.tally[0].offers):
            offer = offers[i]
            if offer.depot != depot or offer.copies == 0 or offer.donors & donors or spent + offer.cost >= limit:
                continue
            if offer.room >= wanted:
                limit = spent + offer.cost
                best = i if largest == 0 or offer.room > offers[largest].room else largest
            elif offer.cost < rate * offer.room:
                following, rate = i, offer.cost / offer.room
        if following == 0:
            return best, limit
        offer = offers[following]
        offer.copies -= 1
        spent, wanted, donors = spent + offer.cost, wanted - offer.room, donors | offer.donors
        if largest == 0 or offer.room > offers[largest].room:
            largest = following
        if spent + s.tally[0].overload_price * wanted < limit:
            best, limit = largest, spent + s.tally[0].overload_price * wanted


@inlined
def _choose_offer(s: State, wanted: float) -> int:
    """The best single offer or pair, unless more parts from one depot cost less."""
    offers = s.scratch.offers
    best, lowest = s.tally[0].chosen, s.tally[0].ceiling
    for i in range(1, s.tally[0].offers):
        depot = offers[i].depot
        if depot < 0 or offers[i].cost >= lowest:
            continue
        part, lowest = _cover(s, depot, wanted, lowest)
        best = part if part else best
        for later in range(i, s.tally[0].offers):
            if offers[later].depot == depot:
                offers[later].depot = -1
    return int(best)


@inlined
def _accept(p: Problem, s: State, client: int, chosen: int) -> None:
    offer = s.scratch.offers[chosen]
    r = offer.route if offer.route >= 0 else start_route(p, s, offer.kind)
    route = s.now.routes[r]
    if p.any_split and route.length:
        free = min(route.capacity - route.load, p.sites[route.site].capacity - s.now.site_load[route.site])
        if offer.room > free:
            make_room(p, s, r, offer.room - free, client)
    if offer.position != TOP_UP:
        add_stop(s, r, offer.position, client)
    collect_at_least(p, s, r, client, offer.room)
    finish(p, s, r)


@inlined
def _order_queue(p: Problem, s: State, largest_first: bool) -> None:
    """Sort the queue by one of four keys, drawn at random: large first, chance, far first or near first."""
    queue, draw = s.scratch.queue, uniform(s)
    by_tonnes = largest_first or uniform(s) < p.tuning.large_first_chance
    for i in range(s.tally[0].queued):
        client = queue[i].client
        if by_tonnes:
            key = -s.now.waiting[client] * (1 + 1e-3 * uniform(s))
        elif draw > 1.2 * p.tuning.far_first_chance:
            key = uniform(s)
        else:
            key = p.clients[client].remoteness * (-1 if draw < p.tuning.far_first_chance else 1)
        place = i
        while place and queue[place - 1].key > key:
            queue[place] = queue[place - 1]
            place -= 1
        queue[place].client, queue[place].key = client, key


@kernel
def recreate(p: Problem, s: State, from_scratch: bool, hopeless: float) -> bool:
    """Place all waiting waste, if need be in overloaded trucks. Give up if the driving passes `hopeless` minutes."""
    _order_queue(p, s, from_scratch)
    defers = p.any_split and not from_scratch and uniform(s) < p.tuning.defer_chance
    s.tally[0].split_cost = p.leg * p.tuning.defer_cost * uniform(s) if defers else np.inf
    scan_all = from_scratch or uniform(s) < p.tuning.full_scan_chance
    for i in range(s.tally[0].queued):
        client = s.scratch.queue[i].client
        while s.now.waiting[client] > 0:
            gather_offers(p, s, client, scan_all)
            if s.tally[0].ceiling == np.inf:
                scan_all = True
            else:
                _accept(p, s, client, _choose_offer(s, s.now.waiting[client]))
        if hopeless < np.inf and minutes_now(s) > hopeless:
            return False
    s.tally[0].queued = 0
    return True

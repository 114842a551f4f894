"""Putting the waiting waste back on routes, one client at a time."""

import numpy as np

from optim._jit import inlined, kernel
from optim._search.edit import add_stop, attach, finish, minutes_now, start_route
from optim._search.insertion import TOP_UP, gather_candidates
from optim._search.rebalance import collect_at_least, make_room
from optim._search.state import Problem, State, uniform


@inlined
def _cover(s: State, depot: int, wanted: float, limit: float) -> tuple[int, float]:
    """Combine one depot's part candidates to take `wanted` for less than `limit`; return the largest part and the cost.

    A greedy knapsack: add parts by cost per tonne, and at each point try to close with one more.
    """
    candidates = s.scratch.candidates
    best, largest, spent, donors = 0, 0, 0.0, 0
    while True:
        following, rate = 0, np.inf
        for i in range(1, s.tally[0].candidates):
            candidate = candidates[i]
            if (
                candidate.depot != depot
                or candidate.copies == 0
                or candidate.donors & donors
                or spent + candidate.cost >= limit
            ):
                continue
            if candidate.room >= wanted:
                limit = spent + candidate.cost
                best = i if largest == 0 or candidate.room > candidates[largest].room else largest
            elif candidate.cost < rate * candidate.room:
                following, rate = i, candidate.cost / candidate.room
        if following == 0:
            return best, limit
        candidate = candidates[following]
        candidate.copies -= 1
        spent, wanted, donors = spent + candidate.cost, wanted - candidate.room, donors | candidate.donors
        if largest == 0 or candidate.room > candidates[largest].room:
            largest = following
        if spent + s.tally[0].overload_penalty * wanted < limit:
            best, limit = largest, spent + s.tally[0].overload_penalty * wanted


@inlined
def _choose_candidate(s: State, wanted: float) -> int:
    """The best single candidate or pair, unless more parts from one depot cost less."""
    candidates = s.scratch.candidates
    best, lowest = s.tally[0].chosen, s.tally[0].ceiling
    for i in range(1, s.tally[0].candidates):
        depot = candidates[i].depot
        if depot < 0 or candidates[i].cost >= lowest:
            continue
        part, lowest = _cover(s, depot, wanted, lowest)
        best = part if part else best
        for later in range(i, s.tally[0].candidates):
            if candidates[later].depot == depot:
                candidates[later].depot = -1
    return int(best)


@inlined
def _accept(p: Problem, s: State, client: int, chosen: int) -> None:
    candidate = s.scratch.candidates[chosen]
    r = candidate.route if candidate.route >= 0 else start_route(p, s, candidate.kind)
    route = s.now.routes[r]
    if p.any_split and route.length:
        free = min(route.capacity - route.load, p.sites[route.site].capacity - s.now.site_load[route.site])
        if candidate.room > free:
            make_room(p, s, r, candidate.room - free, client)
    if candidate.position != TOP_UP:
        add_stop(s, r, candidate.position, client)
    collect_at_least(p, s, r, client, candidate.room)
    if candidate.previous >= 0 or candidate.following >= 0:
        attach(p, s, r, candidate.previous, candidate.following)
    else:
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
            gather_candidates(p, s, client, scan_all)
            if s.tally[0].ceiling == np.inf:
                scan_all = True
            else:
                _accept(p, s, client, _choose_candidate(s, s.now.waiting[client]))
        if hopeless < np.inf and minutes_now(s) > hopeless:
            return False
    s.tally[0].queued = 0
    return True

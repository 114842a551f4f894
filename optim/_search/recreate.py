"""Greedy insertion of the waiting waste, one client at a time."""

import numpy as np

from optim._jit import inlined, kernel
from optim._search.edit import add_stop, attach, current_minutes, start_route, update_route
from optim._search.endings import free_capacity
from optim._search.insertion import TOP_UP, gather_candidates
from optim._search.rebalance import collect_at_least, make_room
from optim._search.rng import uniform
from optim._search.state import NONE, Problem, State


@inlined
def _greedy_cover(s: State, depot: int, wanted: float, limit: float) -> tuple[int, float]:
    """Combine one depot's partial candidates to take `wanted`, and return the largest part and the total cost.

    This is the greedy heuristic for a covering knapsack. It adds parts in order of cost per load unit, and each time
    tries to complete the cover with one more part, or with an overload. If no cover costs less than `limit`, it returns
    0 and the limit.
    """
    candidates = s.scratch.candidates
    best = largest = donors = 0
    spent = 0.0
    while True:
        cheapest, lowest_rate = 0, np.inf
        for i in range(1, s.insertion.candidates):
            part = candidates[i]
            if part.depot != depot or part.copies == 0 or part.donors & donors or spent + part.cost >= limit:
                continue
            if part.amount >= wanted:
                limit = spent + part.cost
                best = i if largest == 0 or part.amount > candidates[largest].amount else largest
            elif part.cost < lowest_rate * part.amount:
                cheapest, lowest_rate = i, part.cost / part.amount
        if cheapest == 0:
            return best, limit
        part = candidates[cheapest]
        part.copies -= 1
        spent += part.cost
        wanted -= part.amount
        donors |= part.donors
        if largest == 0 or part.amount > candidates[largest].amount:
            largest = cheapest
        with_overload = spent + s.penalties.overload * wanted
        if with_overload < limit:
            best, limit = largest, with_overload


@inlined
def _choose_candidate(s: State, wanted: float) -> int:
    """Return the candidate to apply next: the best single one, or the largest part of a cheaper cover."""
    candidates = s.scratch.candidates
    best, lowest = s.insertion.best, s.insertion.best_cost
    for i in range(1, s.insertion.candidates):
        depot = candidates[i].depot
        if depot < 0 or candidates[i].cost >= lowest:
            continue
        part, lowest = _greedy_cover(s, depot, wanted, lowest)
        best = part or best
        for later in candidates[i : s.insertion.candidates]:
            if later.depot == depot:
                later.depot = NONE  # each depot is tried once
    return int(best)


@inlined
def _apply_candidate(p: Problem, s: State, client: int, index: int) -> None:
    candidate = s.scratch.candidates[index]
    r = candidate.route if candidate.route >= 0 else start_route(p, s, candidate.vehicle_type)
    route = s.routes[r]
    if p.any_split and route.length:
        free = min(route.capacity - route.load, free_capacity(p, s, route.site))
        if candidate.amount > free:
            make_room(p, s, r, candidate.amount - free, client)
    if candidate.position != TOP_UP:
        add_stop(s, r, candidate.position, client)
    collect_at_least(p, s, r, client, candidate.amount)
    if candidate.previous >= 0 or candidate.following >= 0:
        attach(p, s, r, candidate.previous, candidate.following)
    else:
        update_route(p, s, r)


@inlined
def _sort_queue(p: Problem, s: State, largest_first: bool) -> None:
    """Sort the queue in one of SISR's four orders, drawn at random: largest, farthest or nearest first, or random."""
    queue = s.scratch.queue
    draw = uniform(s)
    by_amount = largest_first or uniform(s) < p.tuning.large_first_chance
    for i in range(s.counters.queued):
        client = queue[i].client
        if by_amount:
            key = -s.waiting[client] * (1 + 1e-3 * uniform(s))  # the noise breaks ties
        elif draw < p.tuning.far_first_chance:
            key = -p.clients[client].round_trip
        elif draw <= 1.2 * p.tuning.far_first_chance:  # a fifth as likely as farthest first
            key = p.clients[client].round_trip
        else:
            key = uniform(s)
        # An insertion sort, because kernels cannot allocate.
        place = i
        while place and queue[place - 1].key > key:
            queue[place] = queue[place - 1]
            place -= 1
        queue[place].client = client
        queue[place].key = key


@kernel
def recreate(p: Problem, s: State, is_initial: bool, cutoff: float) -> bool:
    """Insert all waiting waste, in overloaded trucks if necessary, and return True.

    Stop and return False as soon as the driving exceeds `cutoff` minutes. For an initial solution, the largest amounts
    come first and all routes are candidates.
    """
    _sort_queue(p, s, is_initial)
    defers_splits = p.any_split and not is_initial and uniform(s) < p.tuning.defer_chance
    s.insertion.split_cost = p.typical_leg * p.tuning.defer_cost * uniform(s) if defers_splits else np.inf
    scan_all = is_initial or uniform(s) < p.tuning.full_scan_chance
    for i in range(s.counters.queued):
        client = s.scratch.queue[i].client
        while s.waiting[client] > 0:
            gather_candidates(p, s, client, scan_all)
            if s.insertion.best_cost == np.inf:
                scan_all = True
            else:
                _apply_candidate(p, s, client, _choose_candidate(s, s.waiting[client]))
        if cutoff < np.inf and current_minutes(s) > cutoff:
            return False
    s.counters.queued = 0
    return True

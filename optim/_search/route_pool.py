"""The pool of groups of routes that the search has seen, which are the columns of `recombine`.

A group is a connected set of routes, where two routes are joined if they share a client or a day. It therefore serves
each of its clients in full, and groups from different solutions can be combined.
"""

from typing import NamedTuple

import numpy as np

from optim._arrays import Ints, Records
from optim._jit import inlined, kernel
from optim._search.penalties import is_infeasible
from optim._search.state import GROUP, NONE, VISIT, State, add_to_shortlist

_TABLE_SIZE = 1 << 14  # groups; a power of two, so that a mask gives the bucket
_MOST_VISITS = 1 << 18
_LARGEST_GROUP = 60  # routes; a larger group is too slow to store at every step


class RoutePool(NamedTuple):
    """A hash table of the shortest group seen for each combination of clients, vehicle types and sites.

    If two groups collide, the table keeps the one that was part of the cheaper solution.
    """

    groups: Records  # GROUP, by bucket
    visits: Records  # VISIT
    used: Ints  # one number: how many of the visits are allocated


def new_pool() -> RoutePool:
    return RoutePool(np.zeros(_TABLE_SIZE, GROUP), np.zeros(_MOST_VISITS, VISIT), np.zeros(1, np.int64))


@inlined
def _hash(value: int) -> int:
    value = (value + 1) * 6364136223846793005
    value = (value ^ (value >> 29)) * 1442695040888963407
    return value ^ (value >> 32)


@inlined
def shortlist_group(s: State, first: int, most: int) -> int:
    """Shortlist the group of route `first`, and return its size. The list is incomplete if that exceeds `most`.

    The caller raises both stamps first.
    """
    size = add_to_shortlist(s, first, 0)
    head = 0
    while head < size <= most:
        r = s.scratch.shortlist[head]
        size = add_to_shortlist(s, s.routes[r].previous, size)
        size = add_to_shortlist(s, s.routes[r].following, size)
        for position in range(s.routes[r].length):
            client = s.stops[r, position]
            if s.scratch.client_mark[client] != s.stamps.traversal:
                s.scratch.client_mark[client] = s.stamps.traversal
                for i in range(s.visits[client]):
                    size = add_to_shortlist(s, s.visitors[client, i], size)
        head += 1
    return size


@inlined
def write_day(s: State, first: int, visits: Records, index: int) -> int:
    """Copy the day that route `first` begins, if any, into `visits` from `index` on. Return the next free index."""
    r = first if s.routes[first].previous < 0 else NONE
    while r >= 0:
        route = s.routes[r]
        for position in range(route.length):
            visit = visits[index + position]
            visit.truck = first
            visit.route = r
            visit.vehicle_type = route.vehicle_type
            visit.site = route.site
            visit.client = s.stops[r, position]
            visit.amount = s.amount[r, visit.client]
        index += route.length
        r = route.following
    return index


@inlined
def _store_group(s: State, pool: RoutePool, size: int, solution_cost: float) -> None:
    """Store the shortlisted group, unless it is infeasible, its bucket holds a better one, or the pool is full."""
    key = visits = 0
    minutes = 0.0
    for r in s.scratch.shortlist[:size]:
        route = s.routes[r]
        if is_infeasible(route):
            return
        minutes = minutes + route.outbound + route.tail
        visits += route.length
        # The key is a sum, so it ignores order. A route hashes a negative number, and each client is hashed once.
        key += _hash(-2 - route.vehicle_type - (route.site << 20) - (int(route.previous >= 0) << 40))
        for position in range(route.length):
            client = s.stops[r, position]
            key += _hash(client) if s.visitors[client, 0] == r else 0
    group = pool.groups[key & (_TABLE_SIZE - 1)]
    if group.size and group.key == key:
        group.solution_cost = solution_cost = min(solution_cost, group.solution_cost)
        if minutes >= group.minutes:
            return
    elif group.size and group.solution_cost <= solution_cost:
        return
    if visits > group.allocated:
        if pool.used[0] + visits > _MOST_VISITS:
            return
        group.first = pool.used[0]
        group.allocated = visits
        pool.used[0] += visits
    group.key = key
    group.size = visits
    group.minutes = minutes
    group.solution_cost = solution_cost
    index = group.first
    for r in s.scratch.shortlist[:size]:
        index = write_day(s, r, pool.visits, index)


@kernel
def add_to_pool(s: State, pool: RoutePool, solution_cost: float, all_routes: bool) -> None:
    """Store the groups of the routes that this step has touched, or of all routes."""
    s.stamps.scan += 1
    s.stamps.traversal += 1
    most = s.counters.used_slots if all_routes else _LARGEST_GROUP
    for i in range(s.counters.used_slots if all_routes else s.counters.touched):
        r = i if all_routes else s.journal.touched[i]
        if s.routes[r].length and s.scratch.scan_mark[r] != s.stamps.scan:
            size = shortlist_group(s, r, most)
            if size > most:
                return
            _store_group(s, pool, size, solution_cost)

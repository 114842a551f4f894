"""Collecting the groups of routes that the search passes through.

A group is a set of routes joined by split clients or by a truck's day, so it serves each of its clients in full.
Groups from different moments can therefore be combined into a plan.
"""

from typing import NamedTuple

import numpy as np

from optim._jit import inlined, kernel
from optim._search.penalties import overload
from optim._search.state import GROUP, NONE, VISIT, Records, State, enlist

_TABLE = 1 << 14
_VISITS = 1 << 18
_LARGE_GROUP = 60  # routes; a larger group is too slow to store at every step


class RoutePool(NamedTuple):
    """A hash table of the shortest group seen for each set of clients, trucks and facilities.

    Of two groups with one slot, the one seen in the better state stays.
    """

    groups: Records
    visits: Records
    used: Records  # how many of the visits


def new_pool() -> RoutePool:
    return RoutePool(np.zeros(_TABLE, GROUP), np.zeros(_VISITS, VISIT), np.zeros(1, np.int64))


@inlined
def _scramble(value: int) -> int:
    value = (value + 1) * 6364136223846793005
    value = (value ^ (value >> 29)) * 1442695040888963407
    return value ^ (value >> 32)


@inlined
def list_group(s: State, first: int, most: int) -> int:
    """List the group of route `first` in the scratch shortlist, and return its size. Gives up beyond `most`."""
    now, head, size = s.now, 0, enlist(s, first, 0)
    while head < size <= most:
        r = s.scratch.shortlist[head]
        size = enlist(s, now.routes[r].following, enlist(s, now.routes[r].previous, size))
        for position in range(now.routes[r].length):
            client = now.stops[r, position]
            if s.scratch.client_mark[client] != s.tally[0].chain:
                s.scratch.client_mark[client] = s.tally[0].chain
                for i in range(now.visits[client]):
                    size = enlist(s, int(now.visitors[client, i]), size)
        head += 1
    return size


@inlined
def write_day(s: State, first: int, visits: Records, at: int) -> int:
    """If route `first` begins a day, copy that day into `visits` from index `at`. Returns the next free index."""
    r = first if s.now.routes[first].previous < 0 else NONE
    while r >= 0:
        route = s.now.routes[r]
        for position in range(route.length):
            visit = visits[at + position]
            visit.truck, visit.route, visit.kind, visit.site = first, r, route.kind, route.site
            visit.client = s.now.stops[r, position]
            visit.amount = s.now.amount[r, visit.client]
        at, r = at + route.length, route.following
    return at


@inlined
def _store(s: State, pool: RoutePool, size: int, context: float) -> None:
    key, minutes, visits = 0, 0.0, 0
    for i in range(size):
        r = s.scratch.shortlist[i]
        route = s.now.routes[r]
        if overload(route) > 0 or route.overtime > 0:
            return
        minutes, visits = minutes + route.outbound + route.tail, visits + route.length
        key += _scramble(-2 - route.kind - (route.site << 20) - (int(route.previous >= 0) << 40))
        for position in range(route.length):
            client = s.now.stops[r, position]
            key += _scramble(client) if s.now.visitors[client, 0] == r else 0
    group = pool.groups[key & (_TABLE - 1)]
    if group.size and group.key == key:
        group.context = context = min(context, group.context)
        if minutes >= group.minutes:
            return
    elif group.size and group.context <= context:
        return
    if visits > group.space:
        if pool.used[0] + visits > _VISITS:
            return
        group.first, group.space = pool.used[0], visits
        pool.used[0] += visits
    group.key, group.minutes, group.context, group.size, at = key, minutes, context, visits, group.first
    for i in range(size):
        at = write_day(s, s.scratch.shortlist[i], pool.visits, at)


@kernel
def add_to_pool(s: State, pool: RoutePool, context: float, everything: bool) -> None:
    """Store the groups that this step has touched, or all. `context` is the cost of the state they are part of."""
    tally = s.tally[0]
    tally.scan, tally.chain = tally.scan + 1, tally.chain + 1
    most = tally.slots if everything else _LARGE_GROUP
    for i in range(tally.slots if everything else tally.touched):
        r = i if everything else s.journal.touched[i]
        if s.now.routes[r].length and s.scratch.scan_mark[r] != tally.scan:
            size = list_group(s, r, most)
            if size > most:
                return
            _store(s, pool, size, context)

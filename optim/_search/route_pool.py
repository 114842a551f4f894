"""Collecting the groups of routes that the search passes through.

A group is a set of routes joined by split clients, so it serves each of its clients in full. Groups from different
moments can therefore be combined into a plan.
"""

from typing import NamedTuple

import numpy as np

from optim._jit import inlined, kernel
from optim._search.penalties import overload, overtime
from optim._search.state import GROUP, VISIT, Records, State

_TABLE = 1 << 14
_VISITS = 1 << 18


class Pool(NamedTuple):
    """A hash table of the shortest group seen for each set of clients, trucks and facilities.

    Of two groups with one slot, the one seen in the better state stays.
    """

    groups: Records
    visits: Records
    used: Records  # how many of the visits


def new_pool() -> Pool:
    return Pool(np.zeros(_TABLE, GROUP), np.zeros(_VISITS, VISIT), np.zeros(1, np.int64))


@inlined
def _scramble(value: int) -> int:
    value = (value + 1) * 6364136223846793005
    value = (value ^ (value >> 29)) * 1442695040888963407
    return value ^ (value >> 32)


@inlined
def _connect(s: State, first: int) -> int:
    """List the group of route `first` in the scratch shortlist, and return its size."""
    now, members, marks = s.now, s.scratch.shortlist, s.scratch.scan_mark
    members[0], marks[first] = first, s.tally[0].scan
    head, size = 0, 1
    while head < size:
        for position in range(now.routes[members[head]].length):
            client = now.stops[members[head], position]
            for i in range(now.visits[client]):
                other = now.visitors[client, i]
                if marks[other] != s.tally[0].scan:
                    members[size], marks[other] = other, s.tally[0].scan
                    size += 1
        head += 1
    return size


@inlined
def write_visits(s: State, r: int, visits: Records, at: int) -> int:
    """Copy a route into `visits` from index `at`, and return the next free index."""
    route = s.now.routes[r]
    for position in range(route.length):
        visit = visits[at + position]
        visit.route, visit.kind, visit.site = r, route.kind, route.site
        visit.client = s.now.stops[r, position]
        visit.amount = s.now.amount[r, visit.client]
    return int(at + route.length)


@inlined
def _store(s: State, pool: Pool, size: int, context: float) -> None:
    key, minutes, visits = 0, 0.0, 0
    for i in range(size):
        r = s.scratch.shortlist[i]
        route = s.now.routes[r]
        if overload(route) > 0 or overtime(route) > 0:
            return
        minutes, visits = minutes + route.outbound + route.tail, visits + route.length
        key += _scramble(-2 - route.kind - (route.site << 20))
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
        at = write_visits(s, s.scratch.shortlist[i], pool.visits, at)


@kernel
def add_to_pool(s: State, pool: Pool, context: float, everything: bool) -> None:
    """Store the groups that this step has touched, or all. `context` is the cost of the state they are part of."""
    tally = s.tally[0]
    tally.scan += 1
    for i in range(tally.slots if everything else tally.touched):
        r = i if everything else s.journal.touched[i]
        if s.now.routes[r].length and s.scratch.scan_mark[r] != tally.scan:
            _store(s, pool, _connect(s, r), context)

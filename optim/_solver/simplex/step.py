"""Chooses the leaving and the entering member of an iteration.

The prices move so as to push the leaving member towards its bound. As they do, other members become as cheap as their
keys. At each such breakpoint the group moves what it can, and the prices go on, until the leaving member would reach
its bound. This is an exact line search on the Lagrangian dual, and extends the bound-flipping ratio test to groups.
"""

from typing import NamedTuple

import numpy as np

from optim._arrays import Bools, Floats, Ints32
from optim._jit import allocating, inlined, kernel
from optim._solver.simplex.basis import Basis, exchange_with_key, priced, set_value
from optim._solver.simplex.program import Program

_LEAST_SPEED = 1e-9


class Search(NamedTuple):
    """The working arrays of a line search. The heap has each group's next breakpoint, with the member that it is of."""

    speed: Floats  # by column: how fast its charge rises
    is_affected: Bools  # by group
    times: Floats
    members: Ints32
    slack: float  # Among nearly equal breakpoints, this favours the largest pivot, as in Harris's test.


@allocating
def new_search(p: Program, typical_cost: float) -> Search:
    groups = len(p.total)
    heap = np.empty(groups), np.empty(groups, np.int32)
    return Search(np.empty(len(p.charge)), np.zeros(groups, np.bool_), *heap, 1e-11 * typical_cost)


@inlined
def excess(p: Program, b: Basis, member: int) -> float:
    """Return how far a member is above its upper bound, or as a negative number how far it is below zero."""
    if p.value[member] > p.upper[member] and p.upper[member] < p.total[b.group[member]]:
        return float(p.value[member] - p.upper[member])
    return min(0.0, float(p.value[member]))


@kernel
def choose_leaving(p: Program, b: Basis, tolerance: float) -> int:
    """Return the position of the member that is to leave by the rule of the steepest edge, or -1 at an optimum."""
    best, highest, is_key = -1, 0.0, False
    for position, member in enumerate(b.member):
        own, keys = abs(excess(p, b, member)), abs(excess(p, b, b.key[b.group[member]]))
        worst = max(own, keys)
        if worst > tolerance and worst * worst > highest * b.norm[position]:
            best, highest, is_key = position, worst * worst / b.norm[position], keys > own
    if is_key:
        exchange_with_key(p, b, best)
    return best


@inlined
def _next_breakpoint(p: Program, b: Basis, s: Search, group: int) -> tuple[float, int]:
    key = b.key[group]
    price, keys_speed = priced(p, b, key), s.speed[p.column[key]]
    first, earliest = -1, np.inf
    for j in range(p.first[group], p.first[group + 1]):
        speed = s.speed[p.column[j]] - keys_speed
        sign = 1.0 if p.value[j] else -1.0
        if sign * speed > _LEAST_SPEED and not p.is_basic[j]:
            time = (price - priced(p, b, j) + sign * s.slack) / speed
            if time < earliest:
                first, earliest = j, time
    return earliest, first


@inlined
def _sift_down(s: Search, place: int, size: int) -> None:
    time, member = s.times[place], s.members[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and s.times[child + 1] < s.times[child]
        if s.times[child] >= time:
            break
        s.times[place], s.members[place] = s.times[child], s.members[child]
        place = child
    s.times[place], s.members[place] = time, member


@kernel
def _build_heap(p: Program, b: Basis, s: Search) -> int:
    for column in range(len(s.speed)):
        if abs(s.speed[column]) > _LEAST_SPEED / 2:
            for user in range(b.first_user[column], b.first_user[column + 1]):
                s.is_affected[b.users[user]] = True
    size = 0
    for group in range(len(p.total)):
        if s.is_affected[group] and p.total[group] > 0:
            s.times[size], s.members[size] = _next_breakpoint(p, b, s, group)
            size += s.members[size] >= 0
        s.is_affected[group] = False
    for place in range(size // 2 - 1, -1, -1):
        _sift_down(s, place, size)
    return size


@kernel
def choose_entering(p: Program, b: Basis, s: Search, distance: float, tolerance: float) -> int:
    """Pass breakpoints until the leaving member has covered the `distance` to its bound, and return the last one's.

    The result is -1 if it cannot get there. The program is then infeasible.
    """
    size = _build_heap(p, b, s)
    while size and s.members[0] >= 0:
        member = s.members[0]
        group = b.group[member]
        key = b.key[group]
        is_rising = not p.value[member]
        keys_room = p.value[key] if is_rising else p.upper[key] - p.value[key]
        becomes_key = not b.splits[group] and keys_room <= p.upper[member]
        amount = keys_room if becomes_key else p.upper[member]
        distance -= amount * abs(s.speed[p.column[member]] - s.speed[p.column[key]])
        if distance <= tolerance:
            return int(member)
        change = amount if is_rising else -amount
        set_value(p, b, member, p.value[member] + change)
        if becomes_key:
            set_value(p, b, key, 0.0 if is_rising else p.upper[key])
            b.key[group] = member
        else:
            set_value(p, b, key, p.value[key] - change)
        s.times[0], s.members[0] = _next_breakpoint(p, b, s, group)
        _sift_down(s, 0, size)
    return -1

"""Branching on counts of trips and trucks, for one layout. The bound is the least over the tree's leaves."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from optim._bound.lagrangian.column_generation import ColumnGeneration
from optim._bound.lagrangian.master import TripMaster, most_fractional
from optim._bound.lagrangian.schedule import Schedule
from optim.effort import Effort
from optim.plan import Route

_SETTLED = 0.05  # of a node's gap: what more rounds may still add when it is split
_FEW_TRIPS = 35  # among many trips a split gains little, so it waits longer
_FRACTIONAL = 0.05
_PATIENCE = 8
_MOST_ENTRIES = 10_000_000  # in the matrices of all leaves


def trip_bounds(
    program: TripMaster, routes: Sequence[Route], cutoff: Callable[[], float], effort: Effort
) -> Iterator[float]:
    """`cutoff` gives the bound from which a node can hold nothing better than the best plan known."""
    rounds, order = Schedule(program, routes, effort), itertools.count()
    leaves, stalls = [(0.0, next(order), rounds.root)], 0
    settled = _SETTLED * min(1, _FEW_TRIPS / len(routes)) ** 2
    while not rounds.is_spent and stalls < _PATIENCE and leaves[0][0] < cutoff():
        bound, _, node = heapq.heappop(leaves)
        accuracy = settled * (cutoff() - max(bound, min(node.value, 0.99 * cutoff())))
        is_settled = rounds.improve(node, accuracy, cutoff()) and node.bound < cutoff()
        children = _children(node) if is_settled and node.matrix.nnz * len(leaves) < _MOST_ENTRIES else ()
        stalls = stalls + 1 if is_settled and not children and node.bound < bound + 0.01 * accuracy else 0
        for leaf in children or [node]:
            heapq.heappush(leaves, (leaf.bound, next(order), leaf))
        yield min(leaves[0][0], program.network.ceiling)


def _children(node: ColumnGeneration) -> Sequence[ColumnGeneration]:
    activities, ranks = node.activities(), np.append(node.program.rows.ranks, node.program.variables.ranks)
    place = most_fractional(activities, ranks * node.is_within_limits(activities), _FRACTIONAL)
    if place is None:
        return ()
    below = math.floor(activities[place])
    return node.restricted(place, -np.inf, below), node.restricted(place, below + 1, np.inf)

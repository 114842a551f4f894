"""Branching on sites, sizes and counts of trips and trucks. The bound is the least over the tree's leaves."""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from optim._bound.generation import Generation
from optim._bound.program import Program
from optim._bound.subproblems import Subproblems
from optim._bound.trips import Encoder
from optim.effort import Effort
from optim.plan import Route

_WORK_AN_ITERATION = 3
_EXACT_UP_TO = 60  # clients, for which pricing is quick enough to be exact in every round
_EXACT_ROUNDS = 4
_SEARCH_A_PROOF = 3  # the work of quick rounds, against that of the exact one that follows
_FIRST_ROUNDS = 12
_SETTLED = 0.05  # of a node's gap: what more rounds may still add when it is split
_FRACTIONAL = 0.05
_PATIENCE = 8
_MOST_ENTRIES = 10_000_000  # in the matrices of all leaves


class TripTree:
    """`cutoff` gives the bound from which a node can hold nothing better than the best plan known."""

    def __init__(self, program: Program, routes: Sequence[Route], cutoff: Callable[[], float], effort: Effort) -> None:
        encoder = Encoder(program)
        self._program, self._cutoff, self._effort = program, cutoff, effort
        self._subproblems = Subproblems(encoder, routes)
        self._root = Generation(self._subproblems, encoder.plan_columns(routes))
        self._ranks = np.append(program.rows.ranks, program.variables.ranks)
        self._proof_work = self._proof_seconds = 0.0

    @property
    def _is_spent(self) -> bool:
        effort = self._effort
        return effort.seconds_left <= 0 or self._subproblems.work >= _WORK_AN_ITERATION * effort.iterations_left

    def bounds(self) -> Iterator[float]:
        """Yield a valid bound whenever there is a new one, working on the weakest leaf."""
        order = itertools.count()
        leaves, stalls = [(0.0, next(order), self._root)], 0
        while not self._is_spent and stalls < _PATIENCE and leaves[0][0] < self._cutoff():
            bound, _, node = heapq.heappop(leaves)
            value = node.value
            self._improve(node)
            small_change = _SETTLED * (self._cutoff() - node.bound)
            is_settled = max(abs(node.value - node.bound), abs(node.value - value)) < small_change
            has_room = node.matrix.nnz * len(leaves) < _MOST_ENTRIES
            children = self._children(node) if is_settled and has_room else ()
            stalls = stalls + 1 if is_settled and not children and node.bound < bound + 0.01 * small_change else 0
            for leaf in children or [node]:
                heapq.heappush(leaves, (leaf.bound, next(order), leaf))
            yield min(leaves[0][0], self._program.network.ceiling)

    def _improve(self, node: Generation) -> None:
        """Some rounds, of which at least the last is exact. It starts early enough to end within the time."""
        effort, subproblems = self._effort, self._subproblems
        if self._program.network.n <= _EXACT_UP_TO:
            for _ in range(_EXACT_ROUNDS):
                if node.bound < self._cutoff():
                    node.prove(effort)
            return
        enough = subproblems.work + _SEARCH_A_PROOF * self._proof_work
        while (subproblems.work < enough or node.rounds < _FIRST_ROUNDS) and not self._is_spent:
            if effort.seconds_left < 1.6 * self._proof_seconds:
                break
            node.search(effort)
        began, work = time.monotonic(), subproblems.work
        node.prove(effort)
        self._proof_work, self._proof_seconds = subproblems.work - work, time.monotonic() - began

    def _children(self, node: Generation) -> Sequence[Generation]:
        activities = node.activities()
        distance = np.abs(activities - np.round(activities))
        candidates = np.flatnonzero((self._ranks > 0) & (distance > _FRACTIONAL) & node.is_within_limits(activities))
        if not len(candidates):
            return ()
        place = int(min(candidates, key=lambda place: self._ranks[place] - distance[place]))
        below = math.floor(activities[place])
        return node.restricted(place, -np.inf, below), node.restricted(place, below + 1, np.inf)

"""Proves a lower bound by branch and cut on the master."""

import copy
import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from optim._arrays import Bools, Floats
from optim.network._benders.evaluator import Evaluator
from optim.network._benders.master import Box, Master, Relaxation
from optim.parameters import NetworkParameters

_FRACTIONAL = 1e-6
_SMALL_OPENING = 0.05
_MARGIN = 1.1


class _Leaf(NamedTuple):
    """A box in which no plan scores less than `bound`. `number` breaks ties."""

    bound: float
    number: int
    box: Box


class Tree:
    """The leaves of a best-first search among the plans that open no `banned` unit.

    The leaves together hold every such plan, so the least of their bounds is a proof. A leaf is kept even when it is
    worse than the best plan, and the tree of an alternative can therefore start from this one's leaves. Those that hold
    a single point are `_settled`, since nothing can raise their bounds.
    """

    def __init__(self, master: Master, evaluator: Evaluator, parameters: NetworkParameters) -> None:
        self._master = master
        self._evaluator = evaluator
        self._parameters = parameters
        arrays = evaluator.arrays
        self.banned: Bools = np.zeros(len(arrays.site), bool)
        self.nodes = 0
        self._numbers = count()
        self._leaves: list[_Leaf] = []
        self._settled: list[_Leaf] = []
        self._add(arrays.objective(arrays.standing, arrays.least_flow_cost), master.root)
        # These are the pseudocosts, by direction and column: the rise of the bound for each unit of change.
        self._rises = np.zeros((2, len(master.root.lower)))
        self._trials = np.zeros(len(master.root.lower))

    @property
    def bound(self) -> float:
        """The least objective that a plan can have, which is infinite if there is no plan."""
        return min(self.open_bound, self._settled[0].bound if self._settled else np.inf)

    @property
    def open_bound(self) -> float:
        """The least bound that `expand` can still raise."""
        return self._leaves[0].bound if self._leaves else np.inf

    def without(self, banned: Bools) -> "Tree":
        """Return the tree of the plans that open none of these units."""
        tree = copy.copy(self)
        tree.banned = banned
        tree.nodes = 1
        tree._leaves, tree._settled = [], []
        columns = np.flatnonzero(self._evaluator.arrays.buildable & banned)
        for bound, _, (lower, upper) in (*self._leaves, *self._settled):
            if not lower[columns].any():
                upper = upper.copy()
                upper[columns] = 0
                tree._add(bound, Box(lower, upper))
        return tree

    def _add(self, bound: float, box: Box) -> None:
        if bound < np.inf:
            heapq.heappush(self._leaves, _Leaf(bound, next(self._numbers), box))

    def expand(self, cutoff: float) -> Relaxation | None:
        """Raise the bound of the weakest leaf, and return its relaxation if it had to be split.

        A leaf that the known cuts already lift above the next one goes back unsplit, since it may never be needed.
        """
        box = self._leaves[0].box
        if (box.lower == box.upper)[: self._evaluator.arrays.buildable.size].all():
            self._settle(box)
            return None
        relaxation = self._solve(box)
        following = min((leaf.bound for leaf in self._leaves[1:3]), default=np.inf)
        if relaxation.bound <= following and relaxation.bound < cutoff:
            rounds = self._parameters.node_rounds if self.nodes else self._parameters.root_rounds
            relaxation = self._add_cuts(box, relaxation, cutoff, rounds)
            self.nodes += 1
            if relaxation.bound < cutoff and not self._master.is_outgrown_by(relaxation.bound):
                self._replace_weakest(self._branch(box, relaxation))
                return relaxation
        self._replace_weakest([(relaxation.bound, box)])
        return None

    def first_relaxation(self) -> Relaxation | None:
        """Return the weakest leaf's relaxation after a few rounds of cuts, or None if it is infeasible."""
        box = self._leaves[0].box
        relaxation = self._solve(box)
        if relaxation.bound < np.inf:
            relaxation = self._add_cuts(box, relaxation, np.inf, self._parameters.first_rounds)
        return relaxation if relaxation.bound < np.inf else None

    def _replace_weakest(self, parts: list[tuple[float, Box]]) -> None:
        weakest = heapq.heappop(self._leaves)
        for bound, box in parts:
            self._add(max(bound, weakest.bound), box)

    def _settle(self, box: Box) -> None:
        """Give the weakest leaf, whose box holds a single point, the bound of that point's own flows."""
        y = self._master.point(box.lower.astype(float))
        bound = self._evaluator.bound(y) if self._evaluator.rules.allow(y) else np.inf
        leaf = heapq.heappop(self._leaves)
        heapq.heappush(self._settled, leaf._replace(bound=max(bound, leaf.bound)))

    def _solve(self, box: Box) -> Relaxation:
        """Return the weakest leaf's relaxation. The only leaf takes its bound at once, in case the time runs out."""
        relaxation = self._master.solve(box, self.open_bound)
        if len(self._leaves) == 1 and relaxation.bound < np.inf:
            self._leaves[0] = self._leaves[0]._replace(bound=relaxation.bound)
        return relaxation

    def _add_cuts(self, box: Box, relaxation: Relaxation, cutoff: float, rounds: int) -> Relaxation:
        """Return the relaxation after some rounds of cuts.

        The master's solutions jump about, so each cut is made between the solution and the best point so far. This is
        the in-out method of Ben-Ameur and Neto (2007).
        """
        parameters = self._parameters
        centre = None
        centre_objective = np.inf
        previous_bound = -np.inf
        for _ in range(rounds):
            y = self._master.point(relaxation.values)
            if centre is not None and relaxation.bound > previous_bound:
                y = self._between(centre, y)
            objective = self._evaluator.objective(y)
            if objective < centre_objective:
                centre, centre_objective = y, objective
            previous_bound = relaxation.bound
            relaxation = self._solve(box)
            is_solved = centre_objective - relaxation.bound <= parameters.root_tolerance * abs(relaxation.bound)
            if relaxation.bound >= cutoff or is_solved:
                break
        return relaxation

    def _between(self, centre: Floats, y: Floats) -> Floats:
        """Return a point between two, without the traces of units that only the first has, which slow the flows.

        The other units make up for their capacity, or the point would often be infeasible.
        """
        between = centre + self._parameters.step * (y - centre)
        is_trace = (y == 0) & (between < _SMALL_OPENING)
        is_partial = ~is_trace & (between < 1)
        capacity = between * self._evaluator.arrays.capacity
        lost, kept = ((capacity * units).sum(axis=1, keepdims=True) for units in (is_trace, is_partial))
        growth = 1 + _MARGIN * lost / np.maximum(kept, _FRACTIONAL)
        return np.where(is_trace, 0, np.minimum(between * growth, 1))

    def _branch(self, box: Box, relaxation: Relaxation) -> list[tuple[float, Box]]:
        """Return the two parts of a box with their bounds. The column is chosen by strong branching."""
        values = relaxation.values
        distances = np.stack([values - np.floor(values), np.ceil(values) - values])
        columns = np.flatnonzero(distances.min(axis=0) > _FRACTIONAL)
        if not len(columns):
            return self._branch_at_plan(box, relaxation)
        size = max(abs(relaxation.bound), 1e-9)
        estimates = np.maximum(self._rises / np.maximum(self._trials, 1) * distances, 1e-7 * size).prod(axis=0)
        tried = columns[self._trials[columns] > 0]
        promising = tried[np.argsort(-estimates[tried], kind="stable")[: self._parameters.strong_candidates]]
        options = []
        for column in (*promising, *columns[self._trials[columns] == 0]):
            bounds = self._master.trial_bounds(box, column, int(values[column]))
            rises = np.clip(np.array(bounds) - relaxation.bound, 1e-7 * size, 0.02 * size)
            self._rises[:, column] += rises / distances[:, column]
            self._trials[column] += 1
            options.append((rises.prod(), column, bounds))
        _, column, bounds = max(options, key=lambda option: option[0])
        return list(zip(bounds, box.split(column, int(values[column])), strict=True))

    def _branch_at_plan(self, box: Box, relaxation: Relaxation) -> list[tuple[float, Box]]:
        """Return what replaces a box whose relaxation is a plan: the same box if that plan has new cuts to give.

        Otherwise only the solver's inexactness keeps the bound below the plan's objective, and any column is split.
        """
        solved = self._evaluator.programs_solved
        self._evaluator.objective(self._master.point(relaxation.values.round()))
        if self._evaluator.programs_solved > solved:
            return [(relaxation.bound, box)]
        column = int(np.argmax(box.lower < box.upper))
        return [(relaxation.bound, part) for part in box.split(column, box.lower[column])]

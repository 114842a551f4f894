"""Raises the bound of a part of the plans by cuts, and splits it. The parts are the leaves of a best-first search."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import vstack

from optim._arrays import Floats
from optim.network._benders.covers import rounded
from optim.network._benders.evaluator import Duals, Evaluator
from optim.network._benders.master import Master
from optim.network._benders.relaxation import Relaxation
from optim.parameters import NetworkParameters

_FRACTIONAL = 1e-6
_EXACT = 1e-10
_MAX_ROUNDS = 3000
_MAX_ROUNDINGS = 8
_DIVE_BATCHES = 20


class Cutoffs(NamedTuple):
    """A part is left alone once its bound reaches `enough`, and is dropped at `useless`."""

    enough: float = np.inf
    useless: float = np.inf


class _Round(NamedTuple):
    """A round's cuts, and how far the best point so far is above the bound. That point may be known to serve all."""

    cuts: list[tuple[Floats, Duals]]
    gap: float
    is_served: bool


class Tree:
    """The steps of branch and cut on one thread. `duals` has those of the last root's cuts."""

    def __init__(self, evaluator: Evaluator, covers: list[Floats], parameters: NetworkParameters) -> None:
        self._evaluator = evaluator
        self._decisions = decisions = evaluator.decisions
        self._covers = covers
        self._rules = vstack([decisions.rules, np.reshape(covers, (-1, decisions.size))], format="csr")
        self._parameters = parameters
        # These are the pseudocosts, by direction and count: the rise of the bound for each unit of change.
        self._rises = np.zeros((2, decisions.counts.shape[0]))
        self._trials = np.zeros(decisions.counts.shape[0])
        self.duals: list[Duals] = []

    def solve_root(self, root: Master, earlier: Sequence[Duals]) -> Iterator[None]:
        """Add the cuts of `earlier` duals to the root, and then rounds of cuts until they no longer raise its bound."""
        parameters = self._parameters
        made = [(self._evaluator.cut(duals), duals) for duals in earlier]
        root.add([row for row, _ in made])
        bounds: list[float] = []
        for _ in range(_MAX_ROUNDINGS):
            first = len(bounds)
            for step in self._cut_rounds(root, np.inf):
                root.drop_idle_rows(parameters.root_idle_solves)
                kept = set(map(id, root.rows))
                made = [cut for cut in (*made, *step.cuts) if id(cut[0]) in kept]
                self.duals = [duals for _, duals in made]
                bounds.append(root.bound)
                yield
                tolerance = parameters.root_tolerance * abs(root.bound)
                patience = parameters.root_patience
                has_stalled = len(bounds) > first + patience and root.bound - bounds[-patience - 1] <= tolerance
                if step.gap <= tolerance or has_stalled or len(bounds) >= parameters.root_rounds:
                    break
            if root.bound == np.inf or not (rows := self._rounded_covers(self._relaxation.point)):
                return
            root.add(rows, is_branch=True)

    def settle(self, plan: Master, tolerance: float = _EXACT) -> None:
        """Find the best allowances and flows of a part whose binaries are fixed, or prove that it has none."""
        for step in self._cut_rounds(plan, np.inf):
            if step.is_served and step.gap <= tolerance * abs(plan.bound):
                return

    def expand(self, part: Master, cutoffs: Cutoffs) -> tuple[list[Master], float]:
        """Return the parts that replace one, and a bound on its plans that are in none of those.

        Cuts are added while they may still lift the part to the cutoff. At a whole point, they go on until it is exact.
        """
        parameters = self._parameters
        for number, step in enumerate(self._cut_rounds(part, cutoffs.enough), start=1):
            if self._is_whole(self._relaxation.point):
                if step.is_served and step.gap <= _EXACT * abs(part.bound):
                    break
            elif number >= parameters.node_rounds or (
                step.gap <= parameters.node_tolerance * min(cutoffs.enough - part.bound, abs(part.bound))
            ):
                break
        relaxation = self._relaxation
        part.drop_idle_rows(parameters.idle_solves)
        if part.bound >= cutoffs.enough:
            return [part], np.inf
        floor = part.fix_by_reduced_costs(relaxation, cutoffs.useless)
        if parts := self._branch(part, relaxation.point, cutoffs):
            return parts, floor
        # The point is whole, and only the solver's inexactness keeps the bound below its objective.
        free = np.flatnonzero((part.lower < part.upper)[: self._decisions.binaries.stop])
        return (part.split(free[:1].tolist(), 0.5), floor) if len(free) else ([], min(floor, part.bound))

    def solve(self, part: Master) -> Relaxation:
        """Raise a part's bound with the cuts that it has, and return its relaxation."""
        self._relaxation = part.solve(self._evaluator, self._rules)
        return self._relaxation

    def _is_whole(self, point: Floats) -> bool:
        return not (point[self._decisions.binaries] % 1).any()

    def _cut_rounds(self, part: Master, cutoff: float) -> Iterator[_Round]:
        """Add rounds of cuts to a part, until its bound reaches the `cutoff` or its solution stays where it is.

        The master's solutions jump about, so each cut is made between the solution and the best point so far. This is
        the in-out method of Ben-Ameur and Neto (2007). The solution itself is tried if it is whole, or after a round
        that did not raise the bound.
        """
        evaluator = self._evaluator
        centre, least, is_served, last_bound = None, np.inf, False, -np.inf
        point = self.solve(part).point
        for _ in range(_MAX_ROUNDS):
            if part.bound >= cutoff:
                return
            is_strict = part.bound <= last_bound or self._is_whole(point)
            tried = point if is_strict or centre is None else self._between(centre, point)
            scores = [evaluator.score(period, tried, is_strict) for period in range(len(self._decisions.weight))]
            objective, serves = evaluator.objective(tried, scores), all(score.is_served for score in scores)
            if objective < least or (is_strict and serves and not is_served):
                centre, least, is_served = tried, objective, serves and is_strict
            cuts = [(evaluator.cut(duals), duals) for score in scores for duals in score.duals]
            part.add([row for row, _ in cuts])
            last_bound, last_point, point = part.bound, point, self.solve(part).point
            if least < part.bound - _EXACT * abs(part.bound) * 100:  # That point has been cut off as infeasible.
                least, is_served = np.inf, False
            yield _Round(cuts, least - part.bound, is_served)
            if is_strict and np.array_equal(point, last_point):
                return

    def _rounded_covers(self, point: Floats) -> list[Floats]:
        return [row for cover in self._covers if (row := rounded(cover, point)) is not None]

    def _between(self, centre: Floats, point: Floats) -> Floats:
        """Return a point between two, without the traces of units that only the first has, which slow the flows."""
        between = centre + self._parameters.step * (point - centre)
        between[(point == 0) & (between < self._parameters.trace)] = 0
        return between

    def _branch(self, part: Master, point: Floats, cutoffs: Cutoffs) -> list[Master]:
        """Return the two parts of the count that strong branching chooses, or none if all are whole."""
        counts = self._decisions.counts
        values = counts @ point
        distances = np.stack([values - np.floor(values), np.ceil(values) - values])
        fractional = np.flatnonzero(distances.min(axis=0) > _FRACTIONAL)
        size = max(abs(part.bound), 1e-9)
        most = min(cutoffs.useless - part.bound, 0.02 * size)
        estimates = np.maximum(self._rises / np.maximum(self._trials, 1) * distances, 1e-7 * size).prod(axis=0)
        untried = fractional[self._trials[fractional] == 0]
        untried = untried[np.argsort(-distances[:, untried].min(axis=0), kind="stable")]
        tried = fractional[self._trials[fractional] > 0]
        promising = tried[np.argsort(-estimates[tried], kind="stable")]
        best, highest = [], -np.inf
        for count in (*promising[: self._parameters.strong_candidates], *untried[: self._parameters.new_candidates]):
            parts = part.split(counts.indices[counts.indptr[count] : counts.indptr[count + 1]], values[count])
            for child in parts:
                child.solve(self._evaluator, None)
            rises = np.clip([child.bound - part.bound for child in parts], min(1e-7 * size, most), most)
            self._rises[:, count] += rises / distances[:, count]
            self._trials[count] += 1
            if rises.prod() > highest:
                best, highest = parts, rises.prod()
        return best

    def dive(self, part: Master) -> Iterator[Floats | None]:
        """Round a part's relaxation with the cuts that it has. Yield None at each step, and then any plan's point.

        While many binaries are fractional, the largest are rounded up together. Later, each one is tried both ways.
        """
        binaries = self._decisions.binaries
        part = part.copy()
        point = self.solve(part).point
        while part.bound < np.inf and (is_partial := point[binaries] % 1 > 0).any():
            largest = binaries.start + np.argsort(-point[binaries] * is_partial, kind="stable")
            batch = [column for column in largest[: 1 + is_partial.sum() // _DIVE_BATCHES] if point[column] > 0.5]
            options = [self._solved(part.fixed(batch, 1))] if len(batch) > 1 else []
            if not options or options[0][0].bound == np.inf:
                options = [self._solved(part.fixed([largest[0]], value)) for value in (1, 0)]
            part, point = min(options, key=lambda option: option[0].bound)
            yield None
        if part.bound < np.inf:
            yield point

    def _solved(self, part: Master) -> tuple[Master, Floats]:
        return part, part.solve(self._evaluator, self._rules).point

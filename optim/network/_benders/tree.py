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
_SMALL_OPENING = 0.02
_MARGIN = 1.1
_EXACT = 1e-10
_MAX_ROUNDS_AT_A_PLAN = 200
_MAX_ROUNDINGS = 8


class Cutoffs(NamedTuple):
    """A part is left alone once its bound reaches `enough`, and is dropped at `useless`."""

    enough: float = np.inf
    useless: float = np.inf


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
        """Add the cuts of `earlier` duals to the root, and then rounds of cuts until its relaxation is solved."""
        made = [(self._evaluator.cut(duals), duals) for duals in earlier]
        root.add([row for row, _ in made])
        for cuts in self._cut_rounds(root, Cutoffs(), self._parameters.root_rounds, is_root=True):
            kept = set(map(id, root.rows))
            made = [cut for cut in (*made, *cuts) if id(cut[0]) in kept]
            self.duals = [duals for _, duals in made]
            yield

    def settle(self, plan: Master, exact: float = _EXACT) -> None:
        """Find the best allowances and flows of a part whose binaries are fixed, or prove that it has none."""
        for _ in self._cut_rounds(plan, Cutoffs(), 1, exact=exact):
            pass

    def expand(self, part: Master, cutoffs: Cutoffs) -> tuple[list[Master], float]:
        """Return the parts that replace one, and a bound on its plans that are in none of those."""
        for _ in self._cut_rounds(part, cutoffs, self._parameters.node_rounds):
            pass
        relaxation = self._relaxation
        part.drop_idle_rows(self._parameters.idle_solves)
        if part.bound >= cutoffs.enough:
            return [part], np.inf
        floor = part.fix_by_reduced_costs(relaxation, cutoffs.useless)
        if parts := self._branch(part, relaxation.point, cutoffs):
            return parts, floor
        # The point is whole, and only the solver's inexactness keeps the bound below its objective.
        free = np.flatnonzero((part.lower < part.upper)[: self._decisions.binaries.stop])
        return (part.split(free[:1].tolist(), 0.5), floor) if len(free) else ([], min(floor, part.bound))

    def _solve(self, part: Master) -> Relaxation:
        self._relaxation = part.solve(self._evaluator, self._rules)
        return self._relaxation

    def _cut_rounds(
        self, part: Master, cutoffs: Cutoffs, rounds: int, is_root: bool = False, exact: float = _EXACT
    ) -> Iterator[list[tuple[Floats, Duals]]]:
        """Add rounds of cuts to a part, and yield those of each. A whole point gets rounds until it is settled.

        The master's solutions jump about, so each cut is made between the solution and the best point so far. This is
        the in-out method of Ben-Ameur and Neto (2007).
        """
        evaluator, parameters = self._evaluator, self._parameters
        centre, centre_objective, last_bound = None, np.inf, -np.inf
        roundings = _MAX_ROUNDINGS * is_root
        point = self._solve(part).point
        for number in range(rounds + _MAX_ROUNDS_AT_A_PLAN):
            is_whole = not (point[self._decisions.binaries] % 1).any()
            if part.bound >= cutoffs.enough or (number >= rounds and not is_whole):
                return
            is_near = centre is None or part.bound <= last_bound or (is_whole and not is_root)
            tried = point if is_near or centre is None else self._between(centre, point)
            is_strict = is_near and (is_whole or part.bound <= last_bound)
            scores = [evaluator.score(period, tried, is_strict) for period in range(len(self._decisions.weight))]
            objective = evaluator.objective(tried, scores)
            if objective < centre_objective:
                centre, centre_objective = tried, objective
            cuts = [(evaluator.cut(duals), duals) for score in scores for duals in score.duals]
            if is_root:
                part.drop_idle_rows(parameters.root_idle_solves)
            part.add([row for row, _ in cuts])
            last_bound, last_point, point = part.bound, point, self._solve(part).point
            yield cuts
            size = abs(part.bound)
            is_exact = abs(objective - part.bound) <= exact * size and all(score.is_served for score in scores)
            if is_near and (is_exact or np.array_equal(point, last_point)):
                is_solved = is_strict or not is_whole
            elif is_root:
                is_solved = centre_objective - part.bound <= parameters.root_tolerance * size
            else:
                room = min(cutoffs.enough - part.bound, size)
                is_solved = centre_objective - part.bound <= parameters.node_tolerance * room
                is_solved &= bool((point[self._decisions.binaries] % 1).any())
            if is_solved and part.bound < np.inf:
                if not (roundings and (rows := self._rounded_covers(point))):
                    return
                part.add(rows, is_branch=True)
                roundings, centre_objective, point = roundings - 1, np.inf, self._solve(part).point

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
        """Round a part's relaxation with the cuts that it has. Yield None at each step, and then any plan's point."""
        binaries = self._decisions.binaries
        part = part.copy()
        point = self._solve(part).point
        while part.bound < np.inf and (is_partial := point[binaries] % 1 > 0).any():
            largest = binaries.start + int(np.argmax(point[binaries] * is_partial))
            children = part.split([largest], 0.5)
            options = [(child.solve(self._evaluator, self._rules), child) for child in children[::-1]]
            relaxation, part = min(options, key=lambda option: option[0].bound)
            point = relaxation.point
            yield None
        if part.bound < np.inf:
            yield point

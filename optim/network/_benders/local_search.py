"""Improves a plan by moving to better neighbours.

The latest cuts give a lower bound on each neighbour's objective. The neighbours are scored in the order of those
bounds, and each score adds cuts, so that few of the thousands are ever scored. A shortfall counts at its penalty, so
the search may start from a point that cannot serve all the waste.
"""

from collections.abc import Generator

import numpy as np

from optim._arrays import Bools, Floats
from optim.network._benders.evaluator import Evaluator, Score
from optim.network._benders.master import Master
from optim.network._benders.moves import Moves, Neighbours, most_promising
from optim.network._benders.tree import Tree

_CUTS_KEPT = 32  # for each period
_IMPROVEMENT = 1e-7

type _Scored = tuple[float, Floats, list[Score]]


class LocalSearch:
    """The local search of one thread. Its methods yield after each score, so that they can be suspended."""

    def __init__(self, evaluator: Evaluator, tree: Tree) -> None:
        self._evaluator = evaluator
        self._tree = tree
        self._decisions = decisions = evaluator.decisions
        self._moves = Moves(decisions)
        self._periods = range(len(decisions.weight))
        self._cuts = np.zeros((decisions.size, len(self._periods), _CUTS_KEPT))
        self._cuts_made = [0 for _ in self._periods]
        self._optima: set[bytes] = set()

    def descend(
        self, point: Floats, banned: Bools, patience: int, has_pairs: bool = True
    ) -> Generator[None, None, Floats]:
        """Move until so many neighbours in a row are no better, and return the last point.

        No point uses a `banned` column. The evaluator keeps the plans that are found.
        """
        state = self._polished(self._scored(point))
        failed: set[int] = set()
        has_moved = False
        while (
            key := state[1][self._decisions.binaries].tobytes() + banned.tobytes() + bytes(has_pairs)
        ) not in self._optima:
            if better := (
                yield from self._better_neighbour(
                    state, self._moves.around(state[1], banned, has_pairs), patience, failed
                )
            ):
                state, has_moved = self._polished(better), True
            elif has_moved:  # What failed before the last moves may succeed now.
                failed.clear()
                has_moved = False
            else:
                self._optima.add(key)
        return state[1]

    def objective(self, point: Floats) -> float:
        """Return a point's objective with the penalty on any shortfall, or infinity if it breaks a rule."""
        return self._scored(point)[0]

    def _scored(self, point: Floats) -> _Scored:
        scores = [self._evaluator.score(period, point) for period in self._periods]
        is_allowed = self._decisions.is_plan(point)
        return self._evaluator.objective(point, scores) if is_allowed else np.inf, point, scores

    def _polished(self, state: _Scored) -> _Scored:
        """Return a plan with its best allowances."""
        if not self._decisions.allowances or state[0] == np.inf:
            return state
        plan = Master(self._decisions).at(state[1])
        plan.add([self._evaluator.cut(score.duals[0]) for score in state[2]])
        known = len(self._evaluator.found)
        self._tree.settle(plan, 1e-5)
        best = min(self._evaluator.found[known:], key=lambda plan: plan.objective, default=None)
        return self._scored(best.point) if best and best.objective < state[0] else state

    def _learn(self, score: Score) -> None:
        for duals in score.duals:
            period = duals.case.period
            cut = self._evaluator.cut(duals)[: self._decisions.size]
            self._cuts[:, period, self._cuts_made[period] % _CUTS_KEPT] = -cut
            self._cuts_made[period] += 1

    def _cuts_on_binaries(self, shares: Floats) -> Floats:
        """Return the cuts if each allowance follows its unit's opening, in the proportion of `shares`."""
        if not (allowances := self._decisions.allowances):
            return self._cuts
        cuts, first = self._cuts.copy(), self._decisions.binaries.stop
        np.add.at(cuts, list(allowances.values()), cuts[first:] * shares[first:, None, None])
        cuts[first:] = 0
        return cuts

    def _better_neighbour(
        self, state: _Scored, neighbours: Neighbours, patience: int, failed: set[int]
    ) -> Generator[None, None, _Scored | None]:
        objective, point, scores = state
        decisions = self._decisions
        all_open = np.ones(decisions.size)
        all_open[decisions.binaries.stop :] = point[decisions.binaries.stop :]
        shares = decisions.with_allowances(all_open)
        for score in scores:
            self._learn(score)
        bounds = np.where(np.isin(neighbours.key, list(failed)), np.inf, -np.inf)
        self._evaluator.spend(300_000 + len(bounds) * (50 + 10 * len(scores)))
        target = objective - _IMPROVEMENT * abs(objective) if objective < np.inf else np.inf
        excess = np.zeros(len(scores))
        for _ in range(patience):
            pair = most_promising(neighbours, point, decisions.cost, self._cuts_on_binaries(shares), bounds, excess)
            self._evaluator.spend(2 * len(bounds) + 20 * len(neighbours.change) * len(scores))
            if pair < 0 or bounds[pair] >= target:
                break
            bounds[pair] = np.inf
            failed.add(int(neighbours.key[pair]))
            if better := self._try(state, self._moved(point, neighbours, pair), excess, target):
                return better
            yield
        return None

    def _moved(self, point: Floats, neighbours: Neighbours, pair: int) -> Floats:
        point = point.copy()
        for move in (neighbours.first[pair], neighbours.second[pair]):
            entries = slice(*neighbours.first_entry[move : move + 2])
            point[neighbours.column[entries]] += neighbours.change[entries]
        return self._decisions.with_allowances(point)

    def _try(self, state: _Scored, point: Floats, excess: Floats, target: float) -> _Scored | None:
        """Score a neighbour, and return it if it is below the target. That ends once the bounds show that it is not."""
        decisions = self._decisions
        scores = list(state[2])
        is_changed = (point != state[1])[decisions.columns].any(axis=(1, 2))
        excess = np.where(is_changed, excess, [score.excess for score in scores])
        room = target - decisions.cost @ point
        for period in sorted(np.flatnonzero(is_changed).tolist(), key=lambda period: -decisions.weight[period]):
            scores[period] = self._evaluator.score(period, point)
            excess[period] = scores[period].excess
            self._learn(scores[period])
            if excess.sum() >= room:
                return None
        objective = self._evaluator.objective(point, scores)
        return (objective, point, scores) if objective < target and decisions.is_plan(point) else None

"""Scores points by solving their periods, and keeps every cut and every plan that this gives."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from optim._arrays import Bools, Floats
from optim.effort import Effort
from optim.network._benders.arrays import NetworkArrays
from optim.network._benders.cuts import Cut, CutPool, cuts_of, feasibility_cuts_of
from optim.network._benders.flows import FlowProgram, OutOfTimeError
from optim.network._benders.rules import BuildRules


class Candidate(NamedTuple):
    """A feasible plan: its objective, and which units are open in each year."""

    objective: float
    is_open: Bools


class Evaluator:
    """The scores of the points of one network. Results are stored in a fixed order, whichever thread ends first."""

    def __init__(self, arrays: NetworkArrays, threads: Executor, effort: Effort) -> None:
        self.arrays = arrays
        self.effort = effort
        self.rules = BuildRules(arrays)
        self.pools = [CutPool(len(arrays.site)) for _ in arrays.year]
        self._threads = threads
        self._flow_costs: dict[tuple[int, bytes], float] = {}
        self._candidates: dict[bytes, Candidate] = {}
        self._best_by_ban: dict[bytes, tuple[Bools, Candidate | None]] = {}

    @property
    def programs_solved(self) -> int:
        return len(self._flow_costs)

    def objective(self, y: Floats) -> float:
        """Return a point's objective, which is infinite for a plan that cannot serve all the waste."""
        return self.objectives([y])[0]

    def objectives(self, points: Sequence[Floats]) -> list[float]:
        """Return the objectives of several points, whose periods are solved side by side."""
        if self.effort.is_spent:
            raise OutOfTimeError
        arrays = self.arrays
        keys = [[(period, y[year].tobytes()) for period, year in enumerate(arrays.year)] for y in points]
        unsolved = list(dict.fromkeys(key for of_point in keys for key in of_point if key not in self._flow_costs))
        for key, (cost, cuts) in zip(unsolved, self._threads.map(self._solve, unsolved), strict=True):
            self._flow_costs[key] = cost
            for cut in cuts:
                self.pools[key[0]].add(cut)
        objectives = []
        for y, of_point in zip(points, keys, strict=True):
            costs = np.array([self._flow_costs[key] for key in of_point])
            objective = np.inf
            if np.isfinite(costs).all():
                objective = arrays.objective(y, costs)
                self._keep_if_plan(objective, y)
            objectives.append(objective)
        return objectives

    def _solve(self, key: tuple[int, bytes]) -> tuple[float, list[Cut]]:
        """Return the cost of a period's flows, and their cuts.

        Where units are partly open, unserved waste is only penalised. That is still a relaxation, and its cuts say
        much more about the costs than a feasibility cut does.
        """
        period, y = key[0], np.frombuffer(key[1])
        program = FlowProgram(self.arrays, period, y, np.inf if (y == y.round()).all() else self.arrays.penalty)
        if (cost := program.solve(self.effort)) < np.inf:
            return cost, cuts_of(program)
        program = FlowProgram(self.arrays.free, period, y, penalty=1)
        program.solve(self.effort)
        return np.inf, feasibility_cuts_of(program)

    def _keep_if_plan(self, objective: float, y: Floats) -> None:
        is_open = y > 0
        if (y == is_open).all() and self.rules.allow(y):
            candidate = self._candidates.setdefault(is_open.tobytes(), Candidate(objective, is_open))
            for key, (banned, best) in self._best_by_ban.items():
                if not (is_open & banned).any() and (best is None or objective < best.objective):
                    self._best_by_ban[key] = banned, candidate

    def best(self, banned: Bools) -> Candidate | None:
        """Return the best plan so far that opens none of the banned units."""
        key = banned.tobytes()
        if key not in self._best_by_ban:
            allowed = (plan for plan in self._candidates.values() if not (plan.is_open & banned).any())
            self._best_by_ban[key] = banned, min(allowed, key=lambda plan: plan.objective, default=None)
        return self._best_by_ban[key][1]

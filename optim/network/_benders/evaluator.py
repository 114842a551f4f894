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


class _Flows(NamedTuple):
    """The cost of the best flows that were found in a period, and the least cost that its cuts prove."""

    cost: float
    bound: float


class Evaluator:
    """The scores of the points of one network. Results are stored in a fixed order, whichever thread ends first."""

    def __init__(self, arrays: NetworkArrays, threads: Executor, effort: Effort) -> None:
        self.arrays = arrays
        self.effort = effort
        self.rules = BuildRules(arrays)
        self.pools = [CutPool(len(arrays.site)) for _ in arrays.year]
        self.programs_solved = 0  # A batch of periods shares one program.
        self._threads = threads
        self._flows: dict[tuple[int, bytes], _Flows] = {}  # by the period and its year's openings
        self._candidates: dict[bytes, Candidate] = {}
        self._best_by_ban: dict[bytes, tuple[Bools, Candidate | None]] = {}

    def objective(self, y: Floats) -> float:
        """Return a point's objective, which is infinite for a plan that cannot serve all the waste."""
        return self.objectives([y])[0]

    def objectives(self, points: Sequence[Floats]) -> list[float]:
        """Return the objectives of several points, whose periods are solved side by side."""
        if self.effort.is_spent:
            raise OutOfTimeError
        arrays = self.arrays
        jobs = dict.fromkeys((batch, y[arrays.year[batch[0]]].tobytes()) for batch in arrays.batches for y in points)
        unsolved = [(batch, openings) for batch, openings in jobs if (batch[0], openings) not in self._flows]
        for (batch, openings), results in zip(unsolved, self._threads.map(self._solve, unsolved), strict=True):
            self.programs_solved += 1
            for period, (cost, cuts) in zip(batch, results, strict=True):
                excess = max((cut.least_excess(np.frombuffer(openings)) for cut in cuts), default=0)
                self._flows[period, openings] = _Flows(cost, arrays.least_flow_cost[period] + excess)
                for cut in cuts:
                    self.pools[period].add(cut)
        objectives = []
        for y in points:
            costs, _ = self._flows_at(y)
            objective = np.inf
            if np.isfinite(costs).all():
                objective = arrays.objective(y, costs)
                self._keep_if_plan(objective, y)
            objectives.append(objective)
        return objectives

    def bound(self, y: Floats) -> float:
        """Return the least objective that the cuts prove for a plan's builds. It is infinite if they are infeasible."""
        self.objective(y)
        _, bounds = self._flows_at(y)
        return self.arrays.objective(y, bounds) if np.isfinite(bounds).all() else np.inf

    def _flows_at(self, y: Floats) -> Floats:
        """Return the costs and the bounds of a solved point's periods, as two rows."""
        return np.array([self._flows[period, y[year].tobytes()] for period, year in enumerate(self.arrays.year)]).T

    def _solve(self, job: tuple[tuple[int, ...], bytes]) -> list[tuple[float, list[Cut]]]:
        """Return the cost of the flows and their cuts, for each period of a batch.

        Where units are partly open, unserved waste is only penalised. That is still a relaxation, and its cuts say
        much more about the costs than a feasibility cut does.
        """
        periods, y = job[0], np.frombuffer(job[1])
        program = FlowProgram(self.arrays, periods[0], y, self.arrays.penalty if (y % 1).any() else np.inf)
        shortfall = None
        results = []
        for period in periods:
            if program.solve(period, self.effort):
                results.append((program.cost(), cuts_of(program)))
            else:
                shortfall = shortfall or FlowProgram(self.arrays.free, period, y, penalty=1)
                shortfall.solve(period, self.effort)
                results.append((np.inf, feasibility_cuts_of(shortfall)))
        return results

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

"""Scores points by solving their periods, and makes the cuts."""

from typing import NamedTuple

import numpy as np

from optim._arrays import Floats
from optim._solver.simplex.solve import OPTIMAL
from optim.effort import Effort
from optim.errors import SolverError
from optim.network._benders.cuts import find_cut
from optim.network._benders.decisions import ONE, Decisions
from optim.network._benders.flows import Case, Flows, cold_start, solve_flows
from optim.network._benders.processes import Processes

_PENALTY_GROWTH = 100
_ALLOWANCE_ERROR = 1e-8
_CALL_WORK = 25_000  # nanoseconds
_CUT_WORK = 2.5  # for each arc


class OutOfTimeError(Exception):
    """The effort was spent before a step could end."""


class Candidate(NamedTuple):
    """A feasible plan."""

    objective: float
    point: Floats


class Duals(NamedTuple):
    """All that a cut is made from. It gives a valid cut for any network with the same sources, units and limits."""

    case: Case
    prices: Floats
    limit_prices: Floats


class Score(NamedTuple):
    """A period's weighted cost above its least, with the penalty on any shortfall, and the duals for its cuts."""

    excess: float
    is_served: bool
    duals: list[Duals]


class Evaluator:
    """The scores of one network's points, on one thread.

    It adds the plans that it meets to `found`, and an estimate of its nanoseconds to `work`. Unlike the clock, that is
    the same on every run.
    """

    def __init__(self, decisions: Decisions) -> None:
        self.decisions = decisions
        self.effort = Effort(np.inf)
        self.found: list[Candidate] = []
        self.work = 0.0
        self._net = decisions.net
        self._allows_shortfall = not decisions.has_costs
        self._starts = [cold_start(self._net) for _ in decisions.weight]

    def spend(self, work: float) -> None:
        """Count some work, and raise OutOfTimeError if the effort is spent."""
        self.work += work + _CALL_WORK
        if self.effort.is_spent:
            raise OutOfTimeError

    def case(self, period: int, point: Floats) -> Case:
        opening, share = point[self.decisions.columns[period]]
        return Case(period, opening, share, 1.0, self._net.penalty)

    def solve(self, case: Case, net: Processes | None = None) -> Flows:
        """Return a period's flows, in this network or in one with other figures.

        The master's allowances may just suffice, and then miss by a rounding error. Such a miss is made up for.
        """
        flows = self._solve(case, net or self._net)
        if flows.shortfall:
            share = np.minimum(case.share + _ALLOWANCE_ERROR, case.opening)
            if flows.shortfall < 10 * (share - case.share) @ self._net.room[case.period]:
                return self._solve(case._replace(share=share), net or self._net)
        return flows

    def _solve(self, case: Case, net: Processes) -> Flows:
        self.spend(0)
        for _ in range(2):
            flows = solve_flows(net, case, self._starts[case.period])
            self.work += flows.work
            if flows.status == OPTIMAL:
                return flows
            self._starts[case.period] = cold_start(self._net)
        raise SolverError("a period's flows could not be solved; check the network for figures of extreme size")

    def serve(self, case: Case) -> tuple[Case, Flows]:
        """Return the cheapest flows without a shortfall. If there are none, return those with the least shortfall."""
        flows = self.solve(case)
        if flows.shortfall and not self._allows_shortfall:
            free = case._replace(cost_factor=0.0, penalty=1.0)
            if (least := self.solve(free)).shortfall:
                return free, least
            while flows.shortfall and case.penalty < _PENALTY_GROWTH**6 * self._net.penalty:
                flows = self.solve(case := case._replace(penalty=_PENALTY_GROWTH * case.penalty))
        return case, flows

    def score(self, period: int, point: Floats, is_strict: bool = False) -> Score:
        """Solve a period. A shortfall is only penalised unless `is_strict`, since that gives more useful cuts.

        Where every unit is open or closed, a producer's price may be anything from its cheapest destination's to its
        second cheapest's. The first gives a cut that is exact about opening a unit, and the second about closing one.
        """
        case = self.case(period, point)
        flows = self.solve(case)
        duals = [Duals(case, flows.prices.low, flows.prices.limit)]
        if flows.shortfall and is_strict:
            strict, served = self.serve(case)
            duals.append(Duals(strict, served.prices.low, served.prices.limit))
            case, flows = (strict, served) if strict.cost_factor else (case, flows)
        elif not (case.opening % 1).any():
            duals.append(Duals(case, flows.prices.high, flows.prices.limit))
        cost = flows.cost + case.penalty * flows.shortfall - self.decisions.least_flow_cost[period]
        return Score(self.decisions.weight[period] * cost, not flows.shortfall or self._allows_shortfall, duals)

    def objective(self, point: Floats, scores: list[Score]) -> float:
        """Return the objective of a point with these scores of its periods, and keep the point if it is a plan."""
        objective = float(self.decisions.cost @ point) + sum(score.excess for score in scores)
        if all(score.is_served for score in scores) and self.decisions.is_plan(point):
            self.found.append(Candidate(objective, point))
        return objective

    def cut(self, duals: Duals) -> Floats:
        """Return a cut as a row over the columns and then the periods' excesses. One without costs has no excess."""
        decisions, period = self.decisions, duals.case.period
        self.spend(_CUT_WORK * len(self._net.cost))
        row = np.zeros(decisions.size + len(decisions.weight))
        find_cut(self._net, *duals, decisions.columns[period], row)
        if duals.case.cost_factor:
            row[ONE] += decisions.least_flow_cost[period]
            row *= decisions.weight[period]
            row[decisions.size + period] = 1
        return row

"""Gives each client with at most `split_above` tonnes one site for a year.

With clients divided, all but a few already have one, so each year's flows are rounded. If the clients do not fit, plans
with more room to spare are rounded. If that fails too, or if the network is small and the result is dear, an integer
program chooses the flows, and then the builds too.
"""

import copy
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from itertools import chain

import numpy as np

from optim._arrays import Floats
from optim.effort import Effort
from optim.network._benders.compact import Routing, Shipments, compact_program, whole_sources
from optim.network._benders.decisions import ONE, Decisions
from optim.network._benders.evaluator import OutOfTimeError
from optim.network._benders.rounding import Rounding
from optim.network._benders.search import Search

_GOOD_ENOUGH = 1e-3  # of the objective with clients divided
_MARGINS = (0.005, 0.015, 0.04, 0.1)
_GAP = 3e-4
_NODE_ITERATIONS = 20_000
_SMALL = 5000  # arcs times periods


class WholeClients:
    """The plans of one network with whole clients. It remembers each year's flows, which alternatives often share."""

    def __init__(self, decisions: Decisions, threads: Executor) -> None:
        self._decisions = decisions
        self._threads = threads
        network = decisions.network
        self._years = [[i for i, period in enumerate(network.periods) if period.year == year] for year in network.years]
        self._years.sort(key=len, reverse=True)  # The threads end sooner if they begin with the longest task.
        self._is_whole = whole_sources(decisions)
        self.is_small = len(network.periods) * len(decisions.net.cost) <= _SMALL
        self._known: dict[tuple[int, bytes], Sequence[Shipments] | None] = {}

    def roomier_points(self, search: Search, effort: Effort) -> Iterator[Floats]:
        """Yield the best plans that leave more and more of each unit free."""
        quick = search.parameters.model_copy(update={"least_work": 0, "finishing_share": 0})
        for margin in _MARGINS:
            tighter = copy.copy(self._decisions)
            tighter.net = tighter.net._replace(room=tighter.net.room * (1 - margin * tighter.net.has_capacity))
            other = Search(tighter, quick)
            other.find_plan(max(margin, search.plan.gap), effort.take(0.3), self._threads)
            search.was_cut_short |= other.was_cut_short
            if other.plan.best:
                yield other.plan.best.point

    def improved(self, best: Routing | None, divided: Routing, upper: Floats | None, effort: Effort) -> Routing | None:
        """Return a rounded plan if it is good enough, or else the integer program's, which is None if there is none.

        That may change the columns up to any `upper` bounds.
        """
        decisions, point, least = self._decisions, divided.point, divided.objective(self._decisions)
        is_allowance = np.arange(decisions.size) >= decisions.binaries.stop
        boxes = [(point * ~is_allowance, np.maximum(point, is_allowance))]
        boxes += [] if upper is None else [(1.0 * (np.arange(decisions.size) == ONE), upper)]
        for box in boxes:
            if best and (not self.is_small or best.objective(decisions) <= least + _GOOD_ENOUGH * abs(least)):
                break
            found, is_final = self._solve(*box, effort)
            best = min(filter(None, [best, found]), key=lambda plan: plan.objective(decisions), default=None)
            if best is None and not is_final and box is boxes[-1]:
                raise OutOfTimeError
        return best

    def rounded(self, divided: Routing, effort: Effort) -> Routing | None:
        """Return a plan with the same point and whole clients, or None if the rounding finds none."""
        decisions, point = self._decisions, divided.point

        def of_year(periods: list[int]) -> Sequence[Shipments] | None:
            key = periods[0], point[decisions.columns[periods]].tobytes()
            if key not in self._known:
                own = {period: divided.periods[period] for period in periods}
                self._known[key] = Rounding(decisions, point, own, self._is_whole[periods[0]]).shipments(effort)
            return self._known[key]

        years = list(filter(None, self._threads.map(of_year, self._years)))
        if len(years) < len(self._years):
            return None
        by_period = dict(zip(chain(*self._years), chain(*years), strict=True))
        return Routing(point, [by_period[period] for period in sorted(by_period)])

    def _solve(self, lower: Floats, upper: Floats, effort: Effort) -> tuple[Routing | None, bool]:
        """Return the integer program's plan with the columns between two bounds, and whether that is proven."""
        decisions = self._decisions
        model, flows = compact_program(decisions, lower, upper)
        solution = model.solve(effort.take(1, _NODE_ITERATIONS), _GAP)
        if (values := solution.values) is None:
            return None, solution.is_final
        point = values[: decisions.size].copy()
        point[: decisions.binaries.stop] = np.abs(point[: decisions.binaries.stop].round())
        return Routing(
            point, [Shipments(arcs, values[variables]).used() for arcs, variables in flows]
        ), solution.is_final

"""Gives each client with at most `split_above` tonnes one site for a year, by an integer program.

With clients divided, all but a few already have one. So the first program keeps the builds, takes one year at a time,
and lets only those few move, with the clients that lose least by moving. If that fails, or if the network is small and
the result is dear, the program gets all the arcs, and then the builds too.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from optim._arrays import Floats, Ints
from optim._solver.mip import ones
from optim.effort import Effort
from optim.network._benders.compact import compact_program
from optim.network._benders.decisions import ONE, Decisions
from optim.network._benders.evaluator import OutOfTimeError
from optim.network._benders.flows import Flows

_GOOD_ENOUGH = 1e-3  # of the objective with clients divided
_GAP = 3e-4
_NODE_ITERATIONS = 20_000
_MOVES_FOR_EACH_DIVIDED = 4
_SPARE_MOVES = 100
_SPARE_ARCS = 3  # for each source that may be divided
_SMALL = 5000  # arcs times periods


class Shipments(NamedTuple):
    """The arcs that a period uses, with their tonnes."""

    arcs: Ints
    tonnes: Floats


class Routing(NamedTuple):
    """A plan as arrays."""

    point: Floats
    periods: list[Shipments]

    def objective(self, decisions: Decisions) -> float:
        costs = [decisions.net.cost[arcs] @ tonnes for arcs, tonnes in self.periods]
        return float(decisions.fixed_cost @ self.point + decisions.weight @ costs)


class WholeClients:
    """The integer programs of one network. It remembers each year's flows, which alternatives often share."""

    def __init__(self, decisions: Decisions, threads: Executor) -> None:
        self._decisions = decisions
        self._threads = threads
        self._net = net = decisions.net
        network = decisions.network
        self._unit = net.unit[net.process]
        self._site = decisions.names.site[self._unit]
        self._years = [[i for i, period in enumerate(network.periods) if period.year == year] for year in network.years]
        self._is_whole = np.zeros(net.supply.shape, bool)
        for periods in self._years:
            most = net.supply[periods, : net.producers].max(axis=0)
            self._is_whole[periods, : net.producers] = most <= (network.rules.split_above or 0)
        self._known: dict[tuple[int, bytes], Routing | None] = {}

    def routing(self, point: Floats, flows: Sequence[Flows], upper: Floats | None, effort: Effort) -> Routing | None:
        """Return a plan with whole clients, or None if there is none. Columns may change up to any `upper` bounds."""
        decisions = self._decisions
        divided = Routing(point, [Shipments(period.arcs, period.tonnes) for period in flows]).objective(decisions)

        def of_year(periods: list[int]) -> Routing | None:
            key = periods[0], point[decisions.columns[periods]].tobytes()
            if key not in self._known:
                arcs = self._promising_arcs(periods, flows)
                self._known[key] = self._solve(dict.fromkeys(periods, arcs), point, point, effort)
            return self._known[key]

        best = None
        years = list(filter(None, self._threads.map(of_year, self._years)))
        if len(years) == len(self._years):
            shipments = zip(np.concatenate(self._years), (s for year in years for s in year.periods), strict=True)
            best = Routing(point, [period for _, period in sorted(shipments, key=lambda item: item[0])])
        everything = dict.fromkeys(range(len(flows)), np.arange(len(self._unit)))
        is_allowance = np.arange(decisions.size) >= decisions.binaries.stop
        boxes = [(point * ~is_allowance, np.maximum(point, is_allowance))]
        boxes += [] if upper is None else [(1.0 * (np.arange(decisions.size) == ONE), upper)]
        for box in boxes:
            excess = best.objective(decisions) - divided if best else np.inf
            if excess <= _GOOD_ENOUGH * abs(divided) or (best and len(flows) * len(self._unit) > _SMALL):
                break
            plans = filter(None, [best, self._solve(everything, *box, effort)])
            best = min(plans, key=lambda plan: plan.objective(decisions), default=None)
        return best

    def _promising_arcs(self, periods: list[int], flows: Sequence[Flows]) -> Ints:
        """Return the arcs that a year uses, and the unused ones that would cost least at its prices."""
        net = self._net
        is_used = np.zeros(len(net.cost), bool)
        loss = np.zeros(len(net.cost))
        for period in periods:
            prices = flows[period].prices
            is_used[flows[period].arcs] = True
            reduced = net.cost + prices.process[net.process] - np.nan_to_num(prices.low)[net.source]
            loss += (self._decisions.weight[period] or 1e-9) * net.supply[period, net.source] * np.maximum(reduced, 0)
        is_whole = self._is_whole[periods[0], net.source]
        is_spare = ~is_used & ~np.isnan(loss) & net.supply[periods].any(axis=0)[net.source]
        divided = np.count_nonzero(np.bincount(net.source[is_used & is_whole]) > 1)
        moves = np.flatnonzero(is_spare & is_whole)
        is_used[moves[np.argsort(loss[moves], kind="stable")][: _MOVES_FOR_EACH_DIVIDED * divided + _SPARE_MOVES]] = (
            True
        )
        others = np.flatnonzero(is_spare & ~is_whole)
        others = others[np.lexsort((loss[others], net.source[others]))]
        rank = np.arange(len(others)) - np.searchsorted(net.source[others], net.source[others])
        is_used[others[rank < _SPARE_ARCS]] = True
        return np.flatnonzero(is_used)

    def _solve(self, arcs: Mapping[int, Ints], lower: Floats, upper: Floats, effort: Effort) -> Routing | None:
        """Return the best flows on some periods' arcs, with the columns between two bounds."""
        decisions = self._decisions
        model, flows = compact_program(decisions, arcs, lower, upper)
        choices: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)  # by year and source, and then by site
        for period, (own, variables) in flows.items():
            year = decisions.network.periods[period].year
            sent = defaultdict(list)
            for arc, variable in zip(own.tolist(), variables.tolist(), strict=True):
                if self._is_whole[period, source := self._net.source[arc]]:
                    sent[source, self._site[arc]].append(variable)
            for (source, site), parts in sent.items():
                if site not in (sites := choices[year, source]):
                    sites[site] = model.binary()
                model.equal([*ones(parts), (sites[site], -self._net.supply[period, source])], 0)
        solution = model.solve(effort.take(1, _NODE_ITERATIONS), _GAP)
        if solution.values is None and not solution.is_final:
            raise OutOfTimeError
        if (values := solution.values) is None:
            return None
        point = values[: decisions.size].copy()
        point[: decisions.binaries.stop] = np.abs(point[: decisions.binaries.stop].round())
        return Routing(
            point, [Shipments(own[values[x] > 1e-7], values[x][values[x] > 1e-7]) for own, x in flows.values()]
        )

"""What the carriers' own interest proves: they never drive more than on some routing that is known for the layout."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from optim._bound.branch_price.graph import RouteGraph
from optim._bound.branch_price.master import ArcRow
from optim._bound.branch_price.tree import BranchAndPrice, WarmStart
from optim._bound.common.trip_graph import LegCosts
from optim._routing.plans import search_routing
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.objective import Rates
from optim.plan import Plan, Route

_PARTS_OF_A_ROUTE = 100  # driving one of them too much costs as much as missing a cut
_WARM_STARTS = 64
_MENDING = 150  # iterations for each client, to make a routing of a tree's last routes


class _Scored(RouteGraph):
    """Legs and loads cost their part of the objective. `minutes` keeps the legs' times, up to `longest`."""

    def __init__(self, instance: Instance, layout: Layout, costs: LegCosts, dearest: float, longest: float) -> None:
        super().__init__(instance, layout, longest)
        legs = np.min([costs(truck, self.rows[:, None], self.rows) for truck in instance.fleet], axis=0)
        is_leg = np.isfinite(self.time)
        self.minutes, self.time[is_leg] = np.where(is_leg, self.time, 0), np.minimum(legs[is_leg], dearest)
        rates, steps = Rates(instance), []
        for (site, size), room in zip(instance.sizes(layout).items(), self.site_capacity, strict=True):
            usual, penalty = rates.tonne(size) * room, rates.safety(site) * room / (size.safety or np.inf)
            steps.append([(1 - size.safety / room, usual), (size.safety / room, usual + penalty)])
        self.site_steps = np.array(steps)


class ValueFunction:
    """Keeps the routings that are known. Each is valid for every layout that has room for its loads."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self._instance, self._plans = instance, [(plan, plan.loads)]
        self._warm_start_for = lru_cache(_WARM_STARTS)(lambda _sites: WarmStart())

    def shortest(self, layout: Layout) -> Plan | None:
        """Of equals, the one that was found first."""
        room = {site: size.capacity for site, size in self._instance.sizes(layout).items()}
        fitting = [plan for plan, loads in self._plans if all(t <= room.get(j, -1) + 1e-9 for j, t in loads.items())]
        return min(fitting, key=lambda plan: round(plan.travel_time, 7), default=None)

    def search(self, layout: Layout, effort: Effort, routes: Sequence[Route] = ()) -> None:
        """From `routes`, or else from the known routing that suits the layout best."""
        start = self.shortest(layout) or max(self._plans, key=lambda known: len(known[1].keys() & layout))[0]
        with contextlib.suppress(InfeasibleError, NoPlanFoundError):
            plan = search_routing(self._instance, layout, routes or start.routes, effort)
            self._plans.append((plan, plan.loads))

    def bounds(self, layout: Layout, costs: LegCosts, cutoff: float, effort: Effort) -> Iterator[float]:
        """Bounds on one layout's objective, for trucks that make one trip.

        Branch, cut and price minimises the objective over the routings that drive no more than the shortest known.
        If it ends on one that drives less, it begins again with that limit.
        """
        instance, tried = self._instance, None
        opening = sum(map(Rates(instance).opening, instance.sizes(layout).values()))
        if opening >= cutoff:
            yield cutoff
            return
        while (known := self.shortest(layout)) and known is not tried:
            tree, tried = self._tree(layout, known, costs, cutoff - opening), known
            for bound in tree.bounds(effort, 1 + effort.iterations_left):
                yield cutoff if bound >= cutoff - opening else opening + bound
            if tree.whole_routes:
                self.search(layout, effort.take(0.1, _MENDING * len(instance.clients)), tree.whole_routes)

    def _tree(self, layout: Layout, known: Plan, costs: LegCosts, cutoff: float) -> BranchAndPrice:
        minutes = known.travel_time * (1 + 1e-9)
        scored = _Scored(self._instance, layout, costs, 2 * cutoff, 2 * minutes + 1)
        unit = max(1.0, minutes) / max(1, len(known.routes)) / _PARTS_OF_A_ROUTE
        no_longer = ArcRow(-scored.minutes.ravel() / unit, -minutes / unit, np.inf)
        warm_start = self._warm_start_for(frozenset(layout))
        return BranchAndPrice(scored, known.routes, lambda: cutoff, lambda _: None, (no_longer,), warm_start)

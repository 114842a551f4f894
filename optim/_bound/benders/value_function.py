"""The value-function constraint: carriers never drive more than they would on a routing that is known for the layout.

For one layout and trucks that make one trip, this module solves the route master of `branch_price/master.py` with the
objective as its cost. The symbols are those of that module. In addition, t_a is the minutes of arc a, T is the minutes
of the shortest known routing, and S_j is the safety capacity of site j.

    minimise      sum_r sum_a c_a n_ar x_r  +  sum_js g_js y_js,  subject to (R1)-(R4) and
    (V1)          -sum_r sum_a t_a n_ar x_r >= -T                                                  [mu >= 0]

c_a is the least that the leg adds to the objective for any truck. Each site has two segments, with

    h_j1 = 1 - S_j / C_j,    g_j1 = C_j (what processing one tonne adds to the objective)
    h_j2 = S_j / C_j,        g_j2 = g_j1 + C_j (the site's weighted safety penalty) / S_j

(V1) is one more arc row (R4), so it adds mu t_a to each arc's cost in pricing, and -mu T to the Lagrangian bound. It is
written with a lower limit so that it gets an artificial variable. The layout's bound is the tree's bound plus the
opening costs. It holds for every shortest routing, since none drives more than T.
"""

import contextlib
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from optim._bound.branch_price.graph import RouteGraph
from optim._bound.branch_price.master import ArcRow
from optim._bound.branch_price.tree import BranchAndPrice, RootWarmStart
from optim._routes import Route
from optim._routing.plans import search_routing
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.objective import Rates
from optim.parameters import Parameters
from optim.plan import Plan

_UNITS_PER_ROUTE = 100  # (V1) is scaled so that a mean route is this many units. One unit costs one artificial arc.
_MAX_WARM_STARTS = 64
_REPAIR_ITERATIONS = 150  # for each client, in the search that turns a tree's integer routes into a valid routing


class _ObjectiveGraph(RouteGraph):
    """A graph whose arcs and loads cost their part of the objective.

    `minutes` keeps the arcs' times. Times are capped at `max_minutes`, and costs at `max_cost`.
    """

    def __init__(self, instance: Instance, layout: Layout, max_cost: float, max_minutes: float) -> None:
        super().__init__(instance, layout, big_m=max_minutes)
        rates = Rates(instance)
        is_arc = np.isfinite(self.cost)
        self.minutes = np.where(is_arc, self.cost, 0)
        rows = self.matrix_rows
        legs = np.min([rates.legs(truck, rows[:, None], rows) for truck in instance.fleet], axis=0)
        self.cost[is_arc] = np.minimum(legs[is_arc], max_cost)
        segments = []
        for (site, size), capacity in zip(instance.sizes(layout).items(), self.site_capacity, strict=True):
            regular = rates.tonne(size) * capacity
            penalty = rates.safety(site) * capacity / (size.safety or np.inf)
            reserve = instance.usable_capacities(size)[1] / capacity
            segments.append([(1 - reserve, regular), (reserve, regular + penalty)])
        self.site_segments = np.array(segments)


class ValueFunction:
    """An upper bound on the carriers' least driving time for each layout, from the routings found so far.

    A routing is valid for every layout that has the capacity for its loads.
    """

    def __init__(self, instance: Instance, plan: Plan, parameters: Parameters) -> None:
        self._instance = instance
        self._parameters = parameters
        self._routings = [(plan, plan.loads)]
        self._warm_start_for = lru_cache(_MAX_WARM_STARTS)(lambda _sites: RootWarmStart())

    def shortest(self, layout: Layout) -> Plan | None:
        """Return the shortest known routing that is valid for a layout, and the earliest among equals."""
        capacity = {site: self._instance.max_load(size) for site, size in self._instance.sizes(layout).items()}
        valid = [
            plan
            for plan, loads in self._routings
            if all(load <= capacity.get(site, -1) + 1e-9 for site, load in loads.items())
        ]
        return min(valid, key=lambda plan: round(plan.travel_time, 7), default=None)

    def search(self, layout: Layout, effort: Effort, iterations_per_client: int, routes: Sequence[Route] = ()) -> None:
        """Search for a shorter routing of a layout with a share of the effort, and keep the result.

        The search starts from `routes`, or else from the shortest valid routing, or else from the known routing that
        uses the most of the layout's sites.
        """
        iterations = iterations_per_client * len(self._instance.clients)
        share = effort.take(self._parameters.bounds.routing_share, iterations)
        start = self.shortest(layout) or max(self._routings, key=lambda known: len(known[1].keys() & layout))[0]
        if routes:
            start = start.model_copy(update={"routes": tuple(routes)})
        with contextlib.suppress(InfeasibleError, NoPlanFoundError):
            plan = search_routing(self._instance, layout, start, share, self._parameters)
            self._routings.append((plan, plan.loads))

    def bounds(self, layout: Layout, cutoff: float, effort: Effort) -> Iterator[float]:
        """Yield bounds of at most `cutoff` on one layout's objective, for trucks that make one trip.

        If the tree ends on routes that lead to a shorter routing, a new tree starts with that lower limit in (V1).
        """
        opening = sum(map(Rates(self._instance).opening, self._instance.sizes(layout).values()))
        if opening >= cutoff:
            yield cutoff
            return
        tried = None
        while (known := self.shortest(layout)) and known is not tried:
            tried = known
            tree = self._tree(layout, known, cutoff - opening)
            for bound in tree.bounds(effort, 1 + effort.iterations_left):
                yield cutoff if bound >= cutoff - opening else opening + bound
            if tree.integer_routes:
                self.search(layout, effort, _REPAIR_ITERATIONS, tree.integer_routes)

    def _tree(self, layout: Layout, known: Plan, cutoff: float) -> BranchAndPrice:
        """Return the tree that minimises the objective over the routings that drive no more than `known`."""
        minutes = known.travel_time * (1 + 1e-9)
        graph = _ObjectiveGraph(self._instance, layout, max_cost=2 * cutoff, max_minutes=2 * minutes + 1)
        unit = max(1.0, minutes) / max(1, len(known.routes)) / _UNITS_PER_ROUTE
        driving_limit = ArcRow(-graph.minutes.ravel() / unit, -minutes / unit, np.inf)  # (V1)
        warm_start = self._warm_start_for(frozenset(layout))
        return BranchAndPrice(graph, known.routes, lambda: cutoff, lambda _: None, (driving_limit,), warm_start)

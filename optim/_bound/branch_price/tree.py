"""The best-first search tree of branch, cut and price. Its bound is the lowest bound of any leaf."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from optim._bound.branch_price.branching import branch
from optim._bound.branch_price.graph import RouteGraph, arcs_entering
from optim._bound.branch_price.master import ArcRow, RouteMaster, RouteNode
from optim._bound.branch_price.pricing import RouteColumn, RoutePricer
from optim._bound.common.best_first import LeafQueue
from optim._bound.common.capacity_cuts import violated_sets
from optim._routes import Route, Stop
from optim.effort import Effort

_DOMINANCE_MARGIN = 0.02  # of the mean cost of a leg, in heuristic pricing
_SEPARATION_PERIOD = 6  # Cuts are sought after every so many solves, even if heuristic pricing still finds columns.
_CUTS_PER_ROUND = 25
_ROOT_CUT_ROUNDS = 40
_NODE_CUT_ROUNDS = 2
_COMPACTION_PERIOD = 3  # Slack cuts and poor columns are dropped after every so many rounds of cuts.
_FIRST_ARTIFICIAL_COST = 0.4  # of the mean cost of a route
_ARTIFICIAL_COST_FACTOR = 2


@dataclass
class RootWarmStart:
    """The cuts and columns that a root kept. They suit any tree over the same sites, whatever their sizes."""

    cuts: tuple[ArcRow, ...] = ()
    columns: tuple[RouteColumn, ...] = ()


class BranchAndPrice:
    """Branch, cut and price on the route master.

    Args:
        graph: The layout, with the costs to minimise.
        routes: A valid routing, which gives the first columns.
        cutoff: Returns the bound at which a node can hold nothing better than the best known plan.
        give_hint: Receives the rounded solution of each node, which need not be a valid routing.
        rows: Further rows (R4) that hold at every node.
        warm_start: The root starts from it, and then updates it for the next tree.

    Attributes:
        has_bound: Whether exact pricing has succeeded at least once.
        integer_routes: The routes of the lowest leaf below the cutoff that had nothing left to branch on, if any.
    """

    def __init__(
        self,
        graph: RouteGraph,
        routes: Sequence[Route],
        cutoff: Callable[[], float],
        give_hint: Callable[[Sequence[Route]], None],
        rows: tuple[ArcRow, ...] = (),
        warm_start: RootWarmStart | None = None,
    ) -> None:
        self._graph = graph
        self._cutoff = cutoff
        self._give_hint = give_hint
        self._warm_start = warm_start or RootWarmStart()
        self._pricer = RoutePricer(graph)
        self._rng = np.random.default_rng(0)
        self._dominance_margin = _DOMINANCE_MARGIN * cutoff() / (graph.n + len(routes))
        self._solves_left = 0.0
        self.has_bound = False
        self.integer_routes: Sequence[Route] = ()

        is_forbidden = np.zeros((graph.depot_of.max() + 1, graph.n), bool)
        artificial_cost = _FIRST_ARTIFICIAL_COST * max(1.0, cutoff()) / max(1, len(routes))
        # A column's coefficients depend on the sites' sizes, so those of the warm start are computed again.
        inherited = (self._pricer.column(column.path, column.amounts) for column in self._warm_start.columns)
        columns = tuple(dict.fromkeys([*map(self._as_column, routes), *inherited]))
        self._root = RouteNode(rows, is_forbidden, self._warm_start.cuts, columns, artificial_cost)

    def bounds(self, effort: Effort, max_solves: float) -> Iterator[float]:
        """Yield the tree's bound after each exact pricing, and once more if no open leaf can raise it."""
        self._solves_left = max_solves
        leaves = LeafQueue(self._root)
        closed_bound = np.inf  # the lowest bound of the leaves that get no more work
        while self._solves_left > 0 and effort.seconds_left > 0:
            node, bound = leaves.pop()
            master = None
            children: Sequence[RouteNode] = ()
            if bound < self._cutoff():
                for priced_master, lagrangian_bound in self._solve(node, effort):
                    master = priced_master
                    bound = max(bound, lagrangian_bound)
                    self.has_bound = True
                    yield min(bound, closed_bound, leaves.min_bound)
            if master and bound < self._cutoff() and master.lp.solve(effort):
                routes = self._rounded_routes(master)
                self._give_hint(routes)
                children = self._children(master, effort)
                if not children and bound < closed_bound:
                    self.integer_routes = routes
            if not children:
                closed_bound = min(closed_bound, bound)
            for child in children:
                leaves.push(child, bound)
            if closed_bound <= leaves.min_bound:
                yield closed_bound
                return

    def _children(self, master: RouteMaster, effort: Effort) -> Sequence[RouteNode]:
        """Return a node's branches, or the same node with costlier artificial variables if it still uses any.

        Large duals make pricing harder, so the higher cost takes effect only when the node is the lowest leaf again.
        """
        if not master.uses_artificials():
            return branch(master, self._cutoff(), effort)
        return [replace(master.compact_node(), artificial_cost=_ARTIFICIAL_COST_FACTOR * master.node.artificial_cost)]

    def _solve(self, node: RouteNode, effort: Effort) -> Iterator[tuple[RouteMaster, float]]:
        """Generate columns and cuts at a node, and yield the master with its bound after each exact pricing.

        Pricing is exact only when heuristic pricing finds no column and no cut is added.
        """
        master = RouteMaster(self._pricer, node)
        cut_rounds_left = _ROOT_CUT_ROUNDS if node is self._root else _NODE_CUT_ROUNDS
        for iteration in itertools.count(1):
            self._solves_left -= 1
            if self._solves_left < 0 or not master.lp.solve(effort):
                return
            skips_pricing = iteration % _SEPARATION_PERIOD == 0
            if not skips_pricing and master.price(self._dominance_margin, effort)[0]:
                continue
            if cut_rounds_left > 0 and (cuts := self._violated_cuts(master)):
                cut_rounds_left -= 1
                if cut_rounds_left > 0 and cut_rounds_left % _COMPACTION_PERIOD == 0:
                    master = RouteMaster(self._pricer, master.compact_node())
                master.add_rows(cuts)
                continue
            if skips_pricing:
                continue
            if node is self._root:
                compact = master.compact_node()
                self._warm_start.cuts = compact.cuts
                self._warm_start.columns = compact.columns
            added, bound = master.price(0.0, effort)
            if bound is None:  # The routes are too long to price exactly, or the time is up.
                return
            yield master, bound
            if not added or bound >= self._cutoff():
                return

    def _violated_cuts(self, master: RouteMaster) -> list[ArcRow]:
        sets = violated_sets(self._graph, master.flow(), _CUTS_PER_ROUND, self._rng)
        return [ArcRow(arcs_entering(members).ravel(), needed, np.inf) for members, needed in sets]

    def _as_column(self, route: Route) -> RouteColumn:
        """Return a route's column, with its pickups scaled from the stated demands to the loosened ones."""
        instance = self._graph.instance
        amounts = []
        for stop in route.stops:
            share = stop.amount / (instance.client[stop.client].demand or 1)
            amounts.append(float(self._graph.demand[instance.row[stop.client]] * (1 if share > 1 - 1e-9 else share)))
        return self._pricer.column(self._graph.path(route), amounts)

    def _rounded_routes(self, master: RouteMaster) -> list[Route]:
        """Return each path of the last solution as often as its rounded value says, with its mean pickups."""
        graph = self._graph
        by_path = defaultdict(list)
        for column, value in master.used_columns():
            by_path[column.path].append((column.amounts, value))
        routes = []
        for (depot, *clients, site, _), uses in by_path.items():
            amounts, values = zip(*uses, strict=True)
            pickups = zip(clients, np.average(amounts, axis=0, weights=values), strict=True)
            stops = tuple(Stop(client=graph.instance.clients[client].id, amount=amount) for client, amount in pickups)
            vehicle = graph.instance.fleet[depot - graph.first_kind].id
            route = Route(vehicle=vehicle, stops=stops, facility=graph.site_ids[site - graph.n])
            routes += [route] * int(sum(values) + 0.5)
        return routes

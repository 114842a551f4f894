"""Branch, cut and price over routes. The bound is the least over the tree's leaves."""

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from optim._bound.branch_price.branching import branch
from optim._bound.branch_price.graph import RouteGraph
from optim._bound.branch_price.master import ArcRow, Node, RouteMaster
from optim._bound.branch_price.pricing import Column, RoutePricer
from optim._bound.common.capacity_cuts import violated_sets
from optim.effort import Effort
from optim.plan import Route, Stop

_QUICK_SLACK = 0.02  # of a mean leg
_PRICINGS_BETWEEN_CUTS = 6
_CUTS_A_ROUND = 25
_FIRST_STAND_IN, _STAND_IN_RISE = 0.4, 2  # of a mean route, and a factor
_ROOT_ROUNDS, _NODE_ROUNDS = 40, 2


@dataclass
class WarmStart:
    """What a root found useful. It suits any tree over the same sites, whatever their sizes."""

    cuts: tuple[ArcRow, ...] = ()
    columns: tuple[Column, ...] = ()


class BranchAndPrice:
    """`cutoff` gives the bound from which a node can hold nothing better than the best plan known.

    `give_hint` receives the routes that each node's program mostly uses, which need not make a plan.
    Further `rows` hold in every node. The root begins with `warm_start`, and renews it.
    Once a leaf below the cutoff has nothing left to branch on, `whole_routes` holds the routes of the weakest such.
    """

    def __init__(
        self,
        relaxation: RouteGraph,
        routes: Sequence[Route],
        cutoff: Callable[[], float],
        give_hint: Callable[[Sequence[Route]], None],
        rows: tuple[ArcRow, ...] = (),
        warm_start: WarmStart | None = None,
    ) -> None:
        self._relaxation, self._cutoff, self._give_hint = relaxation, cutoff, give_hint
        self._generator, self._warm_start = RoutePricer(relaxation), warm_start or WarmStart()
        self._rng, self._order = np.random.default_rng(0), itertools.count()
        self._quick_slack = _QUICK_SLACK * cutoff() / (relaxation.n + len(routes))
        barred = np.zeros((relaxation.depot.max() + 1, relaxation.n), bool)
        stand_in_cost = _FIRST_STAND_IN * max(1.0, cutoff()) / max(1, len(routes))
        inherited = (self._generator.column(column.path, column.amounts) for column in self._warm_start.columns)
        columns = tuple(dict.fromkeys([*map(self._as_column, routes), *inherited]))
        self._root = Node(rows, barred, self._warm_start.cuts, columns, stand_in_cost)
        self.has_bounded, self._solves_left = False, 0.0
        self.whole_routes: Sequence[Route] = ()

    def bounds(self, effort: Effort, most_solves: float) -> Iterator[float]:
        """Yield a valid bound whenever there is a new one, taking the weakest leaf first."""
        leaves, closed = [(0.0, next(self._order), self._root)], np.inf
        self._solves_left = most_solves
        while leaves and self._solves_left > 0 and effort.seconds_left > 0:
            bound, _, node = heapq.heappop(leaves)
            elsewhere = min(closed, leaves[0][0] if leaves else np.inf)
            children = None
            if bound < self._cutoff():
                master = None
                for program, proven in self._solve(node, effort):
                    master, bound, self.has_bounded = program, max(bound, proven), True
                    yield min(bound, elsewhere)
                if master and bound < self._cutoff() and master.lp.solve(effort):
                    self._give_hint(routes := self._heavy_routes(master))
                    children = self._successors(master, effort)
                    if children is None and bound < closed:
                        self.whole_routes = routes
            if children is None:
                closed = min(closed, bound)
            for child in children or ():
                heapq.heappush(leaves, (bound, next(self._order), child))
            if not leaves or closed <= leaves[0][0]:
                yield closed
                return

    def _successors(self, master: RouteMaster, effort: Effort) -> Sequence[Node] | None:
        """Stand-ins get dearer only when their node is the weakest again, because large duals swamp the pricing."""
        if not master.uses_stand_ins():
            return branch(master, self._cutoff(), effort)
        return [replace(master.essentials(), stand_in_cost=_STAND_IN_RISE * master.node.stand_in_cost)]

    def _solve(self, node: Node, effort: Effort) -> Iterator[tuple[RouteMaster, float]]:
        """Price and cut. Yields the program and its bound after each exact pricing."""
        master = RouteMaster(self._generator, node)
        rounds = _ROOT_ROUNDS if node is self._root else _NODE_ROUNDS
        for step in itertools.count(1):
            self._solves_left -= 1
            if self._solves_left < 0 or not master.lp.solve(effort):
                return
            flow = master.flow()
            if step % _PRICINGS_BETWEEN_CUTS and master.price(self._quick_slack, effort)[0]:
                continue
            if rounds > 0 and (cuts := self._cuts(flow)):
                rounds -= 1
                if rounds % 3 == 0 and rounds:
                    master = RouteMaster(self._generator, master.essentials())
                master.add_rows(cuts)
                continue
            if step % _PRICINGS_BETWEEN_CUTS == 0:
                continue
            if node is self._root:
                essentials = master.essentials()
                self._warm_start.cuts, self._warm_start.columns = essentials.cuts, essentials.columns
            added, bound = master.price(0.0, effort)
            if bound is None:  # routes are too long to price exactly, or the time is up
                return
            yield master, bound
            if not added or bound >= self._cutoff():
                return

    def _cuts(self, flow: NDArray[np.float64]) -> list[ArcRow]:
        sets = violated_sets(self._relaxation, flow, _CUTS_A_ROUND, self._rng)
        return [ArcRow(self._relaxation.entering(members).ravel(), needed, np.inf) for members, needed in sets]

    def _as_column(self, route: Route) -> Column:
        r = self._relaxation
        path, demands = r.path(route), [r.instance.client[client].demand for client in route.clients]
        shares = [stop.amount / (demand or 1) for stop, demand in zip(route.stops, demands, strict=True)]
        amounts = [float(r.demand[c] * (1 if s > 1 - 1e-9 else s)) for c, s in zip(path[1:-2], shares, strict=True)]
        return self._generator.column(path, amounts)

    def _heavy_routes(self, master: RouteMaster) -> list[Route]:
        r, instance = self._relaxation, self._relaxation.instance
        alike: dict[tuple[int, ...], list[tuple[Column, float]]] = {}
        for column, value in master.used():
            alike.setdefault(column.path, []).append((column, value))
        routes = []
        for path, columns in alike.items():
            weights = [value for _, value in columns]
            amounts = np.average([column.amounts for column, _ in columns], axis=0, weights=weights)
            stops = tuple(
                Stop(client=instance.clients[c].id, amount=a) for c, a in zip(path[1:-2], amounts, strict=True)
            )
            vehicle, site = instance.fleet[path[0] - r.first_kind].id, r.site_ids[path[-2] - r.n]
            routes += [Route(vehicle=vehicle, stops=stops, facility=site)] * int(sum(weights) + 0.5)
        return routes

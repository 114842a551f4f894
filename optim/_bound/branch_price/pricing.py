"""Routes as columns of the route master, and the pricing of new ones.

There is one problem (P1)-(P3) of `labelling.py` for each kind of truck and each value of sigma_j / C_j, so sites
with the same capacity dual per tonne are priced together. In the symbols of `master.py`, its arcs cost c'_a, and its
profit per tonne is p_i = pi_i / d_i + sigma_j / C_j. A route's reduced cost is its value there, less tau_k.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from optim._arrays import Bools, Floats
from optim._bound.branch_price import labelling
from optim._bound.branch_price.graph import RouteGraph
from optim.effort import Effort

_MAX_COLUMNS = 150  # from one labelling problem of every kind together; a small instance gets fewer
_MIN_COLUMNS = 4  # One labelling problem may always give this many.


@dataclass(frozen=True, slots=True)
class RouteColumn:
    """A route with its pickups. `path` begins and ends with the depot node of its kind."""

    path: tuple[int, ...]
    amounts: tuple[float, ...]
    cost: float = field(compare=False)
    arcs: list[int] = field(compare=False)
    coefficients: list[float] = field(compare=False)  # in the rows (R1)-(R3) of the nodes `path[1:]`

    @property
    def clients(self) -> tuple[int, ...]:
        return self.path[1:-2]


@lru_cache(maxsize=4)
def _label_stores(clients: int, thread: int) -> tuple[labelling.LabelStore, labelling.LabelStore]:
    """Return a forward and a backward store. Labels last for one pricing only, so a thread's trees can share them."""
    return labelling.new_label_store(clients), labelling.new_label_store(clients)


class RoutePricer:
    """The maker of the route master's columns, from given routes or by pricing."""

    def __init__(self, graph: RouteGraph) -> None:
        self.graph = graph
        self._share_per_tonne = np.divide(1, graph.demand, out=np.zeros(graph.n), where=graph.demand > 0)
        self._columns_per_problem = max(_MIN_COLUMNS, min(_MAX_COLUMNS, graph.n**2 // 10) // len(graph.count))
        between_clients = graph.cost[graph.clients, graph.clients]
        self._next_memory = labelling.memory_table(between_clients + between_clients.T)
        self._forward, self._backward = _label_stores(graph.n, threading.get_ident())
        self._joins = np.zeros(graph.n, labelling.JOIN)

    def column(self, path: Sequence[int], amounts: Sequence[float]) -> RouteColumn:
        """Return the column of a route that follows `path` and picks up `amounts` at its clients."""
        graph = self.graph
        shares = [amount * self._share_per_tonne[client] for client, amount in zip(path[1:-2], amounts, strict=True)]
        coefficients = [*shares, sum(amounts) / graph.site_capacity[path[-2] - graph.n], 1.0]  # (R1), (R2), (R3)
        arcs = graph.arcs(path)
        return RouteColumn(tuple(path), tuple(amounts), float(graph.cost.take(arcs).sum()), arcs, coefficients)

    def price(
        self, node_duals: Floats, arc_costs: Floats, is_forbidden: Bools, dominance_margin: float, effort: Effort
    ) -> tuple[list[RouteColumn], float | None]:
        """Return columns of negative reduced cost, and the fleet's term of the Lagrangian bound if pricing was exact.

        `node_duals` are the duals of (R1)-(R3), and `arc_costs` is c'. `is_forbidden` says, by depot and client, which
        visits branching has ruled out. Pricing can be exact only if `dominance_margin` is zero.
        """
        graph = self.graph
        columns = []
        fleet_term = 0.0
        is_exact = True
        self._forward.arc_cost[:] = arc_costs[graph.clients, graph.clients]
        self._backward.arc_cost[:] = self._forward.arc_cost.T
        capacity_prices = -node_duals[graph.sites] / graph.site_capacity  # per tonne
        stops = np.zeros(graph.n, labelling.STOP)
        for kind, depot in enumerate(range(graph.first_kind, graph.node_count)):
            self._forward.first_cost[:] = arc_costs[depot, graph.clients]
            all_end_costs = arc_costs[graph.clients, graph.sites] + arc_costs[graph.sites, depot]
            stops["min_pickup"] = np.where(is_forbidden[graph.depot_of[kind]], np.inf, graph.min_pickup[kind])
            stops["max_pickup"] = graph.max_pickup[kind]
            problem = labelling.LabellingProblem(stops, self._next_memory, graph.capacity[kind], dominance_margin)
            min_value = fleet_dual = node_duals[depot]
            for capacity_price in np.unique(capacity_prices):
                if effort.seconds_left <= 0:
                    return [], None
                stops["profit"] = node_duals[graph.clients] * self._share_per_tonne - capacity_price
                end_costs = np.where(capacity_prices == capacity_price, all_end_costs, np.inf)
                self._backward.first_cost[:] = end_costs.min(axis=1)
                self._joins["cost"] = fleet_dual
                is_exact &= labelling.price_routes(problem, self._forward, self._backward, self._joins)
                values = self._joins["cost"]
                min_value = min(min_value, values.min())
                best = np.argsort(values, kind="stable")[: self._columns_per_problem]
                columns += [self._column_at(int(i), depot, end_costs) for i in best if values[i] < fleet_dual - 1e-7]
            fleet_term += min_value * (graph.count[kind] if min_value < 0 else graph.min_count[kind])
        return list(dict.fromkeys(columns)), fleet_term if is_exact else None

    def _column_at(self, client: int, depot: int, end_costs: Floats) -> RouteColumn:
        """Return the column of the route that the last labelling joined at `client`."""
        _, amount, forward, backward = self._joins[client].item()
        before = reversed(labelling.trace_pickups(self._forward, forward))
        after = labelling.trace_pickups(self._backward, backward)
        clients, amounts = zip(*before, (client, amount), *after, strict=True)
        site = self.graph.n + int(end_costs[clients[-1]].argmin())
        return self.column([depot, *clients, site, depot], amounts)

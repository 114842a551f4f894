"""Routes as columns of the master program, and the generation of new ones from its duals."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._bound.branch_price.graph import RouteGraph
from optim._bound.branch_price.labelling import JOIN, STOP, Paths, Pricing, memory_table, new_paths, price_routes, trace
from optim.effort import Effort

type Floats = NDArray[np.float64]

_COLUMNS_A_ROUND = 150


@dataclass(frozen=True, slots=True)
class Column:
    """A route with its pickups. `path` runs from the kind's depot node round to the same."""

    path: tuple[int, ...]
    amounts: tuple[float, ...]
    minutes: float = field(compare=False)
    arcs: list[int] = field(compare=False)
    entries: list[float] = field(compare=False)  # in the fixed rows of `path[1:]`

    @property
    def clients(self) -> tuple[int, ...]:
        return self.path[1:-2]


class RouteDuals(NamedTuple):
    """Duals of the master: `fixed` for its fixed rows, and the others folded into the cost of each arc."""

    fixed: Floats
    arc_costs: Floats


@lru_cache(maxsize=4)
def _workspace(clients: int, thread: int) -> tuple[Paths, Paths]:
    """Labels last for one pricing only, so all the trees of a thread can share their memory."""
    return new_paths(clients), new_paths(clients)


class RoutePricer:
    """Knows the master's fixed rows, one for each node: the share collected of a client's demand, the share used of a
    facility's capacity, and the trucks sent of a kind."""

    def __init__(self, relaxation: RouteGraph) -> None:
        self.relaxation = r = relaxation
        sites = len(r.site_capacity)
        self.lower = np.concatenate([r.demand > 0, np.full(sites, -np.inf), r.least_count])
        self.upper = np.concatenate([r.demand > 0, 1 - r.site_steps[..., 0].sum(axis=1), r.count])
        self._per_tonne = np.divide(1, r.demand, out=np.zeros(r.n), where=r.demand > 0)

        self._memory = memory_table(r.time[r.clients, r.clients] + r.time[r.clients, r.clients].T)
        self._paths, self._joins = _workspace(r.n, threading.get_ident()), np.zeros(r.n, JOIN)

    def column(self, path: Sequence[int], amounts: Sequence[float]) -> Column:
        r = self.relaxation
        shares = [amount * self._per_tonne[client] for client, amount in zip(path[1:-2], amounts, strict=True)]
        entries = [*shares, sum(amounts) / r.site_capacity[path[-2] - r.n], 1.0]
        arcs = r.arcs(path)
        return Column(tuple(path), tuple(amounts), float(r.time.take(arcs).sum()), arcs, entries)

    def generate(
        self, prices: RouteDuals, barred: NDArray[np.bool_], slack: float, effort: Effort
    ) -> tuple[list[Column], float | None]:
        """Columns of negative reduced cost and, where proven, the fleet's term in the Lagrangian bound.

        `barred` tells by depot and client who may not be visited. Only a `slack` of zero can prove anything.
        """
        r, columns, fleet_term, is_proven = self.relaxation, [], 0.0, True
        forward, backward = self._paths
        forward.arc_cost[:] = prices.arc_costs[r.clients, r.clients]
        backward.arc_cost[:] = forward.arc_cost.T
        tolls = -prices.fixed[r.sites] / r.site_capacity
        for kind in range(len(r.count)):
            node = r.first_kind + kind
            forward.first_cost[:] = prices.arc_costs[node, r.clients]
            endings = prices.arc_costs[r.clients, r.sites] + prices.arc_costs[r.sites, node]
            lowest = truck_price = prices.fixed[node]
            for toll in np.unique(tolls):  # facilities that charge alike for a tonne are priced together
                if effort.seconds_left <= 0:
                    return [], None
                at_toll = np.where(tolls == toll, endings, np.inf)
                backward.first_cost[:], self._joins["cost"] = at_toll.min(axis=1), truck_price
                pricing = Pricing(self._stops(prices, barred, kind, toll), self._memory, r.capacity[kind], slack)
                is_proven &= price_routes(pricing, forward, backward, self._joins)
                costs = self._joins["cost"]
                lowest = min(lowest, costs.min())
                best = np.argsort(costs, kind="stable")[: max(4, min(_COLUMNS_A_ROUND, r.n**2 // 10) // len(r.count))]
                columns += [self._joined(int(c), node, at_toll) for c in best if costs[c] < truck_price - 1e-7]
            fleet_term += lowest * (r.count[kind] if lowest < 0 else r.least_count[kind])
        return list(dict.fromkeys(columns)), fleet_term if is_proven else None

    def _stops(self, prices: RouteDuals, barred: NDArray[np.bool_], kind: int, toll: float) -> NDArray[np.void]:
        r = self.relaxation
        stops = np.zeros(r.n, STOP)
        stops["least"], stops["most"] = np.where(barred[r.depot[kind]], np.inf, r.least[kind]), r.most[kind]
        stops["rate"] = prices.fixed[r.clients] * self._per_tonne - toll
        return stops

    def _joined(self, client: int, depot_node: int, endings: Floats) -> Column:
        _, amount, forward, backward = self._joins[client].item()
        pickups = *reversed(trace(self._paths[0], forward)), (client, amount), *trace(self._paths[1], backward)
        clients, amounts = zip(*pickups, strict=True)
        site = self.relaxation.n + int(endings[clients[-1]].argmin())
        return self.column([depot_node, *clients, site, depot_node], amounts)

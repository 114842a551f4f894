"""The route master: the linear program over routes at one node of the search tree.

Symbols, besides those of `common/limits.py`:

    r, x_r        a route with its pickups, and how often it is driven
    q_ir, q_r     the tonnes that the route picks up at client i, and in all
    c_a, n_ar     the cost of arc a, and how often the route drives it
    w_ea          the weight of arc a in the arc row e, whose limits are l_e and u_e
    h_js, g_js    the share and the cost of segment s of the capacity of site j (see `RouteGraph.site_segments`)
    y_js          the share of the site's capacity that is used in that segment

    minimise      sum_r sum_a c_a n_ar x_r  +  sum_js g_js y_js,  x >= 0,  0 <= y_js <= h_js
    (R1)          sum_r (q_ir / d_i) x_r = 1                            for each client with demand   [pi_i]
    (R2)          sum_{r to j} (q_r / C_j) x_r - sum_s y_js <= 1 - sum_s h_js     for each site       [sigma_j]
    (R3)          m_k <= sum_{r of kind k} x_r <= M_k                   for each kind                 [tau_k]
    (R4)          l_e <= sum_r sum_a w_ea n_ar x_r <= u_e               for each arc row              [mu_e]

pi, sigma and tau are the client, capacity and fleet duals. The arc rows are the capacity cuts, the branches on arcs,
and any row that the caller of the tree adds. With c'_a = c_a - sum_e mu_e w_ea, a route of kind k to site j has

    reduced cost  sum_a c'_a n_ar  -  sum_i (pi_i / d_i + sigma_j / C_j) q_ir  -  tau_k

Let z_k = tau_k + min(0, the least reduced cost of a route of kind k). Relaxing all rows but (R3) gives

    bound         sum_i pi_i  +  sum_j sigma_j (1 - sum_s h_js)  +  sum_e mu_e limit_e
                  +  sum_k min(m_k z_k, M_k z_k)  +  sum_js h_js min(0, g_js + sigma_j)

The sum over k is the fleet's term. Each row of (R1), each of (R3) with m_k > 0, and each of (R4) with a finite l_e also
has an artificial variable, so that the program is feasible with any set of routes. The bound is valid whatever those
variables cost, but too low a cost weakens it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix, csr_matrix, vstack

from optim._arrays import Bools, Floats, Ints, Sparse
from optim._bound.branch_price.pricing import RouteColumn, RoutePricer
from optim._solver.lp import Lp
from optim.effort import Effort

_KEPT_COLUMNS = 100  # A node passes on this many columns, and the next number more for each client.
_KEPT_COLUMNS_PER_CLIENT = 15
_ARTIFICIAL_TRUCK_FACTOR = 4  # An artificial truck costs this many times as much as an artificial arc.


@dataclass(frozen=True, eq=False)
class ArcRow:
    """A row (R4), which limits a weighted sum of the flows on arcs."""

    weights: NDArray[Any]  # by arc of the flattened matrix; a mask stands for weights of 0 and 1
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class RouteNode:
    """A node of the search tree: its branching decisions, and the cuts and columns that it starts with."""

    branches: tuple[ArcRow, ...]
    is_forbidden: Bools  # by depot and client: whether the depot's trucks may not visit the client
    cuts: tuple[ArcRow, ...]
    columns: tuple[RouteColumn, ...]
    artificial_cost: float  # for each unit by which an arc row is violated


class RouteMaster:
    """The program (R1)-(R4), restricted to the routes found so far.

    Its first rows are the node rows (R1)-(R3), one for each node of the graph and in the same order. The arc rows
    follow, with the branches first. Its first variables are y. Artificial variables and routes follow as they come.
    """

    def __init__(self, pricer: RoutePricer, node: RouteNode) -> None:
        self.pricer = pricer
        self.graph = graph = pricer.graph
        self.node = node
        self.lp = Lp()
        self._arc_rows: list[ArcRow] = []
        self._arc_weights = np.zeros((0, graph.cost.size), np.int8)  # NumPy widens the type when a row needs it.
        self._columns: list[RouteColumn] = []
        self._column_set: set[RouteColumn] = set()
        self._route_variables = np.zeros(0, np.int64)  # by column, its index among the program's variables

        # (R1), (R2), (R3)
        lower = np.concatenate([graph.demand > 0, np.full(len(graph.site_ids), -np.inf), graph.min_count])
        upper = np.concatenate([graph.demand > 0, 1 - graph.site_segments[..., 0].sum(axis=1), graph.count])
        self.lp.add_rows(lower, upper, csr_matrix((graph.node_count, 0)))
        self._segment_count = self._add_site_segments()
        self._arc_counts = csr_matrix((self._segment_count, graph.cost.size))  # n_ar, by variable and arc
        self._add_artificials(np.flatnonzero(lower > 0))
        self.add_rows([*node.branches, *node.cuts])
        self.add_columns([column for column in node.columns if not self._violates(column, node.is_forbidden)])

    def depot_of(self, column: RouteColumn) -> int:
        return int(self.graph.depot_of[column.path[0] - self.graph.first_kind])

    def _violates(self, column: RouteColumn, is_forbidden: Bools) -> bool:
        """Return whether a route makes a forbidden visit."""
        by_client = is_forbidden[self.depot_of(column)]
        return any(by_client[client] for client in column.clients)

    def _add_site_segments(self) -> int:
        """Add the variables y to the rows (R2), and return how many they are."""
        graph = self.graph
        shares, costs = graph.site_segments.reshape(-1, 2).T
        count = len(shares)
        rows = np.repeat(np.arange(graph.n, graph.first_kind), graph.site_segments.shape[1])
        self.lp.add_columns(costs, csc_matrix((-np.ones(count), (rows, np.arange(count))), (graph.node_count, count)))
        self.lp.set_bounds(np.arange(count), shares)
        return count

    def _add_artificials(self, rows: Ints) -> None:
        """Add an artificial variable to each of the rows. That of a client costs more, the more loads it replaces."""
        graph = self.graph
        count = len(rows)
        matrix = csc_matrix((np.ones(count), rows, np.arange(count + 1)), shape=(len(self.lp.lower), count))
        factors = np.ones(len(self.lp.lower))
        factors[: graph.node_count] = _ARTIFICIAL_TRUCK_FACTOR
        factors[graph.clients] *= 1 + graph.demand / graph.truckload
        self.lp.add_columns(self.node.artificial_cost * factors[rows], matrix)
        self._arc_counts = vstack([self._arc_counts, csr_matrix((count, graph.cost.size))], format="csr")

    def _add_lp_rows(self, rows: Sequence[ArcRow]) -> NDArray[Any]:
        """Add arc rows to the linear program alone, and return their weights as a matrix."""
        weights = np.vstack([self._arc_weights[:0], *(row.weights for row in rows)])
        lower, upper = np.array([row.lower for row in rows], float), np.array([row.upper for row in rows], float)
        self.lp.add_rows(lower, upper, csr_matrix((self._arc_counts @ weights.T).T))
        return weights

    def add_rows(self, rows: Sequence[ArcRow]) -> None:
        """Add rows (R4), with an artificial variable for each that has a lower limit."""
        first = len(self.lp.lower)
        self._arc_weights = np.vstack([self._arc_weights, self._add_lp_rows(rows)])
        self._arc_rows += rows
        self._add_artificials(first + np.flatnonzero(np.isfinite(self.lp.lower[first:])))

    def add_columns(self, columns: Sequence[RouteColumn]) -> int:
        """Add those of the columns that the program does not have yet, and return how many they are."""
        new = [column for column in columns if column not in self._column_set]
        if not new:
            return 0
        arc_counts = _sparse_rows([c.arcs for c in new], None, self.graph.cost.size)
        in_node_rows = _sparse_rows([c.path[1:] for c in new], [c.coefficients for c in new], self.graph.node_count)
        matrix = vstack([in_node_rows.T, csr_matrix((arc_counts @ self._arc_weights.T).T)], format="csc")
        self.lp.add_columns(np.array([column.cost for column in new]), matrix)
        self._route_variables = np.append(self._route_variables, self._arc_counts.shape[0] + np.arange(len(new)))
        self._arc_counts = vstack([self._arc_counts, arc_counts], format="csr")
        self._columns += new
        self._column_set.update(new)
        return len(new)

    def price(self, dominance_margin: float, effort: Effort) -> tuple[int, float | None]:
        """Add columns of negative reduced cost. Return their number, and the Lagrangian bound if pricing was exact."""
        graph = self.graph
        duals = self.lp.duals()
        node_duals, arc_duals = np.split(duals, [graph.node_count])
        binding = np.flatnonzero(arc_duals)
        arc_costs = graph.cost - (arc_duals[binding] @ self._arc_weights[binding]).reshape(graph.cost.shape)
        columns, fleet_term = self.pricer.price(node_duals, arc_costs, self.node.is_forbidden, dominance_margin, effort)
        duals[graph.kinds] = 0  # The rows (R3) are not relaxed.
        shares, costs = graph.site_segments.T
        segment_term = (shares * np.minimum(0, costs + duals[graph.sites])).sum()
        bound = None if fleet_term is None else float(self.lp.dual_values(duals).sum() + fleet_term + segment_term)
        return self.add_columns(columns), bound

    def used_columns(self) -> list[tuple[RouteColumn, float]]:
        """Return the columns that are positive in the last solution, with their values."""
        values = self.lp.values()[self._route_variables]
        return [(self._columns[i], float(values[i])) for i in np.flatnonzero(values > 1e-7)]

    def uses_artificials(self) -> bool:
        return bool(np.delete(self.lp.values(), self._route_variables)[self._segment_count :].sum() > 1e-7)

    def flow(self) -> Floats:
        """Return the last solution's flow on the arcs, by tail and head."""
        flow: Floats = self._arc_counts.T @ self.lp.values()
        return flow.reshape(self.graph.cost.shape)

    def compact_node(self) -> RouteNode:
        """Return this node with only the cuts that bind and the columns of least reduced cost."""
        first_cut = len(self.node.branches)
        cut_duals = self.lp.duals()[self.graph.node_count + first_cut :]
        cuts = tuple(row for row, dual in zip(self._arc_rows[first_cut:], cut_duals, strict=True) if dual > 1e-9)
        cheapest = np.argsort(self.lp.reduced_costs()[self._route_variables], kind="stable")
        kept = cheapest[: _KEPT_COLUMNS + _KEPT_COLUMNS_PER_CLIENT * self.graph.n]
        return replace(self.node, cuts=cuts, columns=tuple(self._columns[i] for i in kept))

    def estimate(self, child: RouteNode, effort: Effort) -> float:
        """Return the program's value under a child's branching decision, and then undo that decision.

        No columns are priced, so the value guides strong branching but is not a bound.
        """
        basis = self.lp.basis()
        rows = child.branches[len(self.node.branches) :]
        excluded = np.zeros(0, np.int64)
        if rows:
            self._add_lp_rows(rows)
        else:
            excluded = self._route_variables[[self._violates(column, child.is_forbidden) for column in self._columns]]
            self.lp.set_bounds(excluded, 0)
        value = self.lp.objective if self.lp.solve(effort) else np.inf
        self.lp.delete_rows(np.arange(len(self.lp.lower) - len(rows), len(self.lp.lower)))
        self.lp.set_bounds(excluded, np.inf)
        self.lp.set_basis(basis)
        return value


def _sparse_rows(indices: Sequence[Sequence[int]], entries: list[list[float]] | None, width: int) -> Sparse:
    """Return a CSR matrix with one row for each list of indices. Entries default to 1, and repeated ones add up."""
    starts = np.cumsum([0, *map(len, indices)])
    values = np.fromiter(chain(*entries), float) if entries else np.ones(starts[-1])
    matrix = csr_matrix((values, np.fromiter(chain(*indices), np.int32), starts), shape=(len(indices), width))
    matrix.sum_duplicates()
    return matrix

"""A bound on the driving from flows on arcs. It ignores which truck drives an arc, so it is quick but weak.

Symbols, besides those of `common/limits.py`:

    c_uv, x_uv    the cost of the arc from node u to node v, and how often it is driven
    in(S)         the sum of x_uv over the arcs that enter the set S of nodes; out(S) is that of the arcs that leave it
    l_v           loads(d_i) for a client, loads(intake_j) for a site, and m_k for a depot node
    h_v           1 for an unsplit client, M_k for a depot node, and otherwise the number of all trucks

    minimise      sum_uv c_uv x_uv,  x >= 0
    (A1)          in({v}) - out({v}) = 0       for each node v                    [pi_v]
    (A2)          l_v <= in({v}) <= h_v        for each node v                    [mu_S, with S = {v}]
    (A3)          in(S) >= loads(d(S))         for some sets S of clients         [mu_S]

    reduced cost  r_uv = c_uv + pi_u - pi_v - sum of mu_S over the sets S that the arc enters
    bound         sum_S mu_S limit_S  +  sum_uv min(0, r_uv) min(h_u, h_v)

The bound holds for any duals, because no plan drives an arc more than min(h_u, h_v) times. Arcs are added by pricing,
and the capacity cuts (A3) by separation.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix

from optim._arrays import Bools, Floats, Ints
from optim._bound.branch_price.graph import RouteGraph
from optim._bound.common.capacity_cuts import violated_sets
from optim._routes import Route
from optim._solver.lp import Lp
from optim.effort import Effort

_FIRST_ARCS = 6  # into and out of each node
_PRICED_ARCS = 2  # into and out of each node, in one pricing
_CUTS_PER_ROUND = 60
_MAX_CUT_SLACK = 0.05  # entries; a cut with more slack is dropped
_STALL_ROUNDS = 10  # The search stops if this many rounds of cuts raise the value by less than the next factor.
_STALL_FACTOR = 1.0002


class _ArcFlowProgram:
    """The program (A1)-(A3), restricted to the arcs and the cuts found so far."""

    def __init__(self, graph: RouteGraph) -> None:
        nodes = graph.node_count
        self.graph = graph
        self.lp = Lp()
        self.tails = self.heads = np.zeros(0, np.int64)
        self.sets = np.zeros((0, nodes), bool)  # one mask of nodes for each row of (A2) and (A3)
        self.lp.add_rows(np.zeros(nodes), np.zeros(nodes), csr_matrix((nodes, 0)))  # (A1)

        self.max_entries = np.full(nodes, graph.count.sum())
        self.max_entries[graph.clients][graph.is_unsplit] = 1
        self.max_entries[graph.kinds] = graph.count
        tonnes = [*graph.demand, *graph.min_intake(graph.site_capacity)]
        min_entries = np.array([*map(graph.min_loads, tonnes), *graph.min_count])
        self.add_sets(np.eye(nodes, dtype=bool), min_entries, self.max_entries)  # (A2)

    def add_sets(self, sets: Bools, lower: Floats, upper: Floats) -> None:
        """Add rows that limit the flow into sets of nodes."""
        self.lp.add_rows(lower, upper, csr_matrix(sets[:, self.heads] & ~sets[:, self.tails]))
        self.sets = np.vstack([self.sets, sets])

    def drop_slack_cuts(self) -> None:
        nodes = self.graph.node_count
        is_slack = self.lp.activities()[nodes:] > self.lp.lower[nodes:] + _MAX_CUT_SLACK
        is_slack[:nodes] = False  # The rows (A2) always stay.
        self.lp.delete_rows(nodes + np.flatnonzero(is_slack))
        self.sets = self.sets[~is_slack]

    def add_arcs(self, arcs: Ints) -> int:
        """Add those of the arcs that the program does not have yet, and return how many they are."""
        nodes = self.graph.node_count
        tails, heads = np.divmod(np.setdiff1d(arcs, self.tails * nodes + self.heads), nodes)
        identity = np.eye(nodes, dtype=np.int8)
        matrix = np.vstack([identity[:, heads] - identity[:, tails], self.sets[:, heads] & ~self.sets[:, tails]])
        self.lp.add_columns(self.graph.cost[tails, heads], csc_matrix(matrix))
        self.tails, self.heads = np.append(self.tails, tails), np.append(self.heads, heads)
        return len(tails)

    def price(self) -> tuple[float, Floats]:
        """Return the Lagrangian bound at the current duals, and every arc's reduced cost."""
        duals = self.lp.duals()
        node_duals, set_duals = np.split(duals, [self.graph.node_count])
        reduced_costs = self.graph.cost - node_duals + node_duals[:, None]
        reduced_costs -= (~self.sets).T @ (set_duals[:, None] * self.sets)
        max_uses = np.minimum.outer(self.max_entries, self.max_entries)
        bound = self.lp.dual_values(duals).sum() + (np.minimum(0, reduced_costs) * max_uses).sum()
        return float(bound), reduced_costs

    def flow(self) -> Floats:
        """Return the last solution, by tail and head."""
        flow = np.zeros_like(self.graph.cost)
        flow[self.tails, self.heads] = self.lp.values()
        return flow


def _cheapest_arcs(costs: Floats, per_node: int, below: float) -> Ints:
    """Return the cheapest few arcs into and out of each node, as far as they cost less than `below`."""
    is_chosen = np.zeros(costs.shape, bool)
    for axis in (0, 1):
        cheapest = np.argsort(costs, axis=axis).take(range(min(per_node, len(costs))), axis)
        np.put_along_axis(is_chosen, cheapest, True, axis)
    return np.flatnonzero(is_chosen & (costs < below))


def arc_flow_bounds(graph: RouteGraph, routes: Sequence[Route], effort: Effort, max_rounds: float) -> Iterator[float]:
    """Yield a bound after each solve, for at most `max_rounds` rounds of cuts.

    The arcs of `routes`, which must be a valid routing, keep the program feasible.
    """
    program = _ArcFlowProgram(graph)
    program.add_arcs(np.array([arc for route in routes for arc in graph.arcs(graph.path(route))], np.int64))
    program.add_arcs(_cheapest_arcs(graph.cost, _FIRST_ARCS, np.inf))
    rng = np.random.default_rng(0)
    values: list[float] = []
    while len(values) < max_rounds and program.lp.solve(effort):
        bound, reduced_costs = program.price()
        yield bound
        if program.add_arcs(_cheapest_arcs(reduced_costs, _PRICED_ARCS, -1e-7)):
            continue
        values.append(program.lp.objective)
        cuts = violated_sets(graph, program.flow(), _CUTS_PER_ROUND, rng)
        has_stalled = len(values) > _STALL_ROUNDS and values[-1] < values[-_STALL_ROUNDS] * _STALL_FACTOR
        if not cuts or has_stalled:
            return
        program.drop_slack_cuts()
        sets, needed = zip(*cuts, strict=True)
        program.add_sets(np.array(sets), np.array(needed), np.full(len(cuts), np.inf))  # (A3)

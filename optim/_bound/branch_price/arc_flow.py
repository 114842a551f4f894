"""A bound from flows on arcs with capacity cuts. It forgets which truck drives where, so it is quick but loose."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix, csr_matrix

from optim._bound.branch_price.graph import RouteGraph
from optim._bound.common.capacity_cuts import violated_sets
from optim._solver.lp import Lp
from optim.effort import Effort
from optim.plan import Route

_FIRST_ARCS = 6
_CUTS_A_ROUND = 60
_STALLED_ROUNDS = 10


class _ArcModel:
    """Rows: flow balance at each node, then limits on how often sets of nodes are entered. Arcs join as they pay."""

    def __init__(self, relaxation: RouteGraph) -> None:
        self.relaxation, self.lp = relaxation, Lp()
        nodes = relaxation.nodes
        self.tails = self.heads = np.zeros(0, np.int64)
        self.sets = np.zeros((0, nodes), bool)
        self.lp.add_rows(np.zeros(nodes), np.zeros(nodes), csr_matrix((nodes, 0)))

        trucks = relaxation.count.sum()
        self.most_entries = np.full(nodes, trucks)
        self.most_entries[relaxation.clients][relaxation.is_unsplit] = 1
        self.most_entries[relaxation.kinds] = relaxation.count
        beyond_the_others = relaxation.demand.sum() - relaxation.site_capacity.sum() + relaxation.site_capacity
        tonnes = [*relaxation.demand, *np.maximum(0, beyond_the_others)]
        fewest = [*map(relaxation.trucks_needed, tonnes), *relaxation.least_count]
        self.add_sets(np.eye(nodes, dtype=bool), np.array(fewest), self.most_entries)
        self.permanent_sets = nodes

    def add_sets(self, sets: NDArray[np.bool_], fewest: NDArray[np.float64], most: NDArray[np.float64]) -> None:
        self.lp.add_rows(fewest, most, csr_matrix(sets[:, self.heads] & ~sets[:, self.tails]))
        self.sets = np.vstack([self.sets, sets])

    def drop_slack_cuts(self) -> None:
        nodes = self.relaxation.nodes
        slack = self.lp.activities()[nodes:] > self.lp.lower[nodes:] + 0.05
        slack[: self.permanent_sets] = False
        self.lp.delete_rows(nodes + np.flatnonzero(slack))
        self.sets = self.sets[~slack]

    def add_arcs(self, arcs: NDArray[np.int64]) -> int:
        nodes = self.relaxation.nodes
        tails, heads = np.divmod(np.setdiff1d(arcs, self.tails * nodes + self.heads), nodes)
        balance = np.eye(nodes, dtype=np.int8)
        matrix = np.vstack([balance[:, heads] - balance[:, tails], self.sets[:, heads] & ~self.sets[:, tails]])
        self.lp.add_columns(self.relaxation.time[tails, heads], csc_matrix(matrix))
        self.tails, self.heads = np.append(self.tails, tails), np.append(self.heads, heads)
        return len(tails)

    def price(self) -> tuple[float, NDArray[np.float64]]:
        """The Lagrangian bound at the current duals, and every arc's reduced cost."""
        duals, nodes = self.lp.duals(), self.relaxation.nodes
        reduced = self.relaxation.time - duals[None, :nodes] + duals[:nodes, None]
        reduced -= (~self.sets).T @ (duals[nodes:, None] * self.sets)
        most_uses = np.minimum.outer(self.most_entries, self.most_entries)
        return float(self.lp.dual_values(duals).sum() + (np.minimum(0, reduced) * most_uses).sum()), reduced

    def flow(self) -> NDArray[np.float64]:
        flow = np.zeros_like(self.relaxation.time)
        flow[self.tails, self.heads] = self.lp.values()
        return flow


def _cheapest_arcs(costs: NDArray[np.float64], each: int, below: float) -> NDArray[np.int64]:
    """The cheapest few arcs out of and into each node."""
    chosen = np.zeros(costs.shape, bool)
    for axis in (0, 1):
        np.put_along_axis(chosen, np.argsort(costs, axis=axis).take(range(min(each, len(costs))), axis), True, axis)
    return np.flatnonzero(chosen & (costs < below))


def arc_bounds(relaxation: RouteGraph, routes: Sequence[Route], effort: Effort, rounds: float) -> Iterator[float]:
    """Yield a valid bound after each round. The arcs of `routes` keep the program feasible."""
    model, rng = _ArcModel(relaxation), np.random.default_rng(0)
    model.add_arcs(np.array([arc for route in routes for arc in relaxation.arcs(relaxation.path(route))], np.int64))
    model.add_arcs(_cheapest_arcs(relaxation.time, _FIRST_ARCS, np.inf))
    history: list[float] = []
    while len(history) < rounds and model.lp.solve(effort):
        bound, reduced = model.price()
        yield bound
        flow, value = model.flow(), model.lp.objective
        if model.add_arcs(_cheapest_arcs(reduced, 2, -1e-7)):
            continue
        history.append(value)
        cuts = violated_sets(relaxation, flow, _CUTS_A_ROUND, rng)
        if not cuts or (len(history) > _STALLED_ROUNDS and value < history[-_STALLED_ROUNDS] * 1.0002):
            return
        model.drop_slack_cuts()
        sets, needed = zip(*cuts, strict=True)
        model.add_sets(np.array(sets), np.array(needed), np.full(len(cuts), np.inf))

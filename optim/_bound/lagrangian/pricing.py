"""Exact and heuristic pricing of trips, with one q-route problem for each group of trucks and each site.

Exact pricing first makes one forward pass for the group, at the lowest costs of any site. Its labels are completion
bounds for the backward pass from each site, which they confine to the few clients that are profitable there. Heuristic
pricing makes only the backward passes, over fewer clients and arcs.

Pricing also gives the correction of the Lagrangian bound: the most by which the reduced costs of a plan's trips can add
up to less than zero. Let V_jg(l) be the violation at level l: no trip of group g to site j with at most l levels has a
reduced cost below -V_jg(l). Choose a >= 0, and for each site the least b_j >= 0, such that

    V_jg(l) <= a + b_j (the tonnes of l levels)        for all g and l

Loads are rounded down, so a trip that carries q tonnes has a reduced cost of at least -(a + b_j q). With N the most
trips that a plan can have,

    correction = a N  +  max of sum_j b_j w_j over loads 0 <= w_j <= C_j with sum_j w_j <= D

Several values of a are tried, and the least correction is used. If the layout is not fixed, C_j is the largest size.
"""

from typing import Any, NamedTuple

import numpy as np

from optim._arrays import Bools, Floats, Ints
from optim._bound.lagrangian import qroutes
from optim._bound.lagrangian.backtracking import WHOLE, trace_paths
from optim._bound.lagrangian.columns import ColumnBuilder, TripBatch, TripColumns
from optim._bound.lagrangian.discretisation import ClientArcs, Discretisation
from optim._bound.lagrangian.qroutes import BEST, LABEL_COUNT, NEXT_LAYER, CompletionBounds, QRouteProblem
from optim._bound.lagrangian.reduced_costs import GroupCosts, TripDuals
from optim.effort import Effort

_NEIGHBOURS = 8  # Heuristic pricing tries the arcs between each client and this many of its nearest.
_SUPPORT_NEIGHBOURS = 3  # It tries this many of the clients nearest to each one of the support, counting that one.
_WORK_PER_PASS = 50  # labels
_TRIPS_TIMES_CLIENTS = 800  # A pass keeps at least this many of its best trips, divided by the number of clients.
_FLOAT32_ERROR = 16 * 2.0**-24  # the relative error of the additions for one stop
_NO_COMPLETION = CompletionBounds(np.zeros((0, 0), np.float32), np.zeros((0, 0), np.int32))


class Support(NamedTuple):
    """The clients and the arcs of the known trips, near which heuristic pricing searches."""

    clients: Bools  # by pricing problem and client
    arcs: Bools  # by head and tail
    min_gain: float  # as in `QRouteProblem`


class Correction(NamedTuple):
    """The correction of the Lagrangian bound. It is only an estimate if pricing was heuristic."""

    total: float
    constant: float  # a N
    per_tonne: Floats  # b_j, for the sites that were priced


class TripPricer:
    """The pricing of a trip master's columns. `work` counts the labels made so far, and other work in the same unit."""

    def __init__(self, builder: ColumnBuilder, rounding: Discretisation) -> None:
        self.builder = builder
        self.master = master = builder.master
        self.graph = graph = builder.graph
        self.work = 0
        self._rounding = rounding
        self._max_trips = graph.max_trips()
        self._trips_per_pass = max(3 if master.has_fixed_layout else 8, _TRIPS_TIMES_CLIENTS // graph.n)
        self._best_costs = np.zeros(graph.n)  # by first client, the least reduced cost in the current pricing

        from_clients = graph.instance.duration[: graph.n]
        self._nearest = np.argsort(from_clients[:, : graph.n], kind="stable")[:, : _NEIGHBOURS + 1].copy()
        self._is_short_arc = np.zeros((graph.n, graph.n), bool)
        np.put_along_axis(self._is_short_arc, self._nearest, True, axis=1)
        self._is_short_arc |= self._is_short_arc.T
        # A site's catchment has the clients whose nearest site it is or, if sites may close, one of their nearest.
        site_ranks = np.argsort(np.argsort(from_clients[:, graph.sites], kind="stable"), kind="stable").T
        self._catchments = site_ranks < (1 if master.has_fixed_layout else 1 + len(graph.sites) // 8)

    def price(
        self, duals: TripDuals, sites: Ints, effort: Effort, support: Support | None = None
    ) -> tuple[list[TripColumns], Correction | None]:
        """Return trips of negative reduced cost to any of `sites`, and the correction if one could be computed.

        Pricing is exact unless a `support` is given.
        """
        if not len(sites):
            return [], None
        columns = []
        violations = np.zeros((len(sites), len(self.graph.groups), self._rounding.levels))
        self._best_costs[:] = 0
        for number, od_pairs in enumerate(self.master.od_pairs):
            if effort.seconds_left <= 0:
                return [], None
            costs = GroupCosts(self.builder, self._rounding, od_pairs, duals, sites)
            if support:
                batches, violations[:, number] = self._price_heuristically(costs, duals, support, effort)
            else:
                batches, violations[:, number] = self._price_exactly(costs, duals, effort)
            if batches := [batch for batch in batches if len(batch.sites)]:
                trips = TripBatch(*map(np.concatenate, zip(*batches, strict=True)))
                columns.append(self.builder.columns(od_pairs, trips))
        return columns, self._correction(violations, self.master.site_capacity[sites])

    def _correction(self, violations: Floats, capacities: Floats) -> Correction | None:
        """Return the least correction for violations by site, group and level, or None if a pass was incomplete."""
        if not np.isfinite(violations).all():
            return None
        level_sizes = [self._rounding.tonnes_per_level(group) for group in self.graph.groups]
        tonnes = np.outer(level_sizes, np.arange(1, self._rounding.levels))
        lowest, highest = violations[..., 0].max(), violations.max()
        corrections = []
        for per_trip in lowest + (highest - lowest) * np.linspace(0, 1, 11) ** 2:
            per_tonne = np.maximum(0, ((violations[..., 1:] - per_trip) / tonnes).max(axis=(1, 2)))
            worst_first = np.argsort(-per_tonne)
            loads = np.diff(np.minimum(np.cumsum(capacities[worst_first]), self.graph.total_demand), prepend=0)
            constant = float(per_trip * self._max_trips) if per_trip else 0.0  # N may be infinite.
            corrections.append(Correction(constant + float(per_tonne[worst_first] @ loads), constant, per_tonne))
        return min(corrections, key=lambda correction: correction.total)

    def _price_exactly(self, costs: GroupCosts, duals: TripDuals, effort: Effort) -> tuple[list[TripBatch], Floats]:
        """Return a group's best trips, and its violations by site and level. An incomplete pass gives infinity."""
        group = costs.od_pairs.group
        labels = self._rounding.labels
        forward, backward = (
            arcs._replace(cost=arcs.cost + duals.per_arc) for arcs in self._rounding.client_arcs(group)
        )
        if not self._run_pass(costs.forward_problem(forward), _NO_COMPLETION, effort):
            return [], np.full(self._rounding.levels, np.inf)
        label_count, layer_count = labels.counters[[LABEL_COUNT, NEXT_LAYER]]
        by_levels_used = labels.pool[:label_count, BEST, ::-1].copy()
        completion = CompletionBounds(by_levels_used, labels.latest[: max(1, layer_count)].copy())
        magnitude = self._cost_magnitude()

        batches = []
        violations = np.zeros((len(costs.sites), self._rounding.levels))
        for i in range(len(costs.sites)):
            problem = costs.backward_problem(backward, i, self.graph.clients)
            violations[i] = -labels.min_cost if self._run_pass(problem, completion, effort) else np.inf
            magnitude = max(magnitude, self._cost_magnitude())
            batches.append(self._best_trips(problem, costs, i, self.graph.clients))
        # The labels are in single precision, so the violations get a margin for its rounding errors.
        magnitude += max(np.abs(costs.pickups.options[profit]).max() for profit in ("whole_profit", "max_profit"))
        return batches, violations + _FLOAT32_ERROR * magnitude * (1 + self._rounding.max_stops[group])

    def _price_heuristically(
        self, costs: GroupCosts, duals: TripDuals, support: Support, effort: Effort
    ) -> tuple[list[TripBatch], Floats]:
        """Return a group's best trips near the support, and their violations by site and level."""
        _, backward = self._rounding.client_arcs(costs.od_pairs.group)
        batches = []
        violations = np.zeros((len(costs.sites), self._rounding.levels))
        for i, site in enumerate(costs.sites):
            is_near = support.clients[costs.od_pairs.subproblems[site]].copy()
            is_near[self._nearest[is_near, :_SUPPORT_NEIGHBOURS]] = True
            is_near |= self._catchments[site]
            clients = np.flatnonzero(is_near)
            block: Any = np.s_[:, :] if is_near.all() else np.ix_(clients, clients)
            is_tried = support.arcs[block] | self._is_short_arc[block]
            arc_costs = np.where(is_tried, backward.cost[block] + duals.per_arc[block], np.float32(np.inf))
            arcs = ClientArcs(arc_costs, backward.minutes[block], backward.layers[block])
            problem = costs.backward_problem(arcs, i, clients, support.min_gain)
            self._run_pass(problem, _NO_COMPLETION, effort)
            violations[i] = -self._rounding.labels.min_cost
            batches.append(self._best_trips(problem, costs, i, clients))
        return batches, violations

    def _run_pass(self, problem: QRouteProblem, completion: CompletionBounds, effort: Effort) -> bool:
        """Solve a q-route problem, and return whether there was enough time and room to complete it."""
        labels = self._rounding.labels
        qroutes.clear(labels, len(problem.pickups))
        state = qroutes.RUNNING
        while state == qroutes.RUNNING and effort.seconds_left > 0:
            state = qroutes.extend_labels(problem, labels, completion)
        self.work += _WORK_PER_PASS + int(labels.counters[LABEL_COUNT])
        return state == qroutes.COMPLETE

    def _cost_magnitude(self) -> float:
        """Return how far below zero the labels of the last pass go.

        On a trip of negative reduced cost, any part of positive cost is outweighed by the rest. The larger of this
        figure for the two directions therefore limits the size of the costs along such a trip.
        """
        labels = self._rounding.labels
        return -float(labels.pool[: labels.counters[LABEL_COUNT], BEST, -1].min(initial=0))

    def _best_trips(self, problem: QRouteProblem, costs: GroupCosts, i: int, clients: Ints) -> TripBatch:
        """Return the best few trips of the last backward pass, and any that is the best so far for its first client.

        The pass was from the `i`-th site of `costs`, among the given clients.
        """
        labels = self._rounding.labels
        reduced_costs = labels.endings["cost"][: len(clients)]
        is_kept = reduced_costs < self._best_costs[clients]
        is_kept[np.argsort(reduced_costs, kind="stable")[: self._trips_per_pass]] = True
        self._best_costs[clients] = np.minimum(self._best_costs[clients], reduced_costs)

        # A backward path ends at its trip's first client, so tracing it back gives the stops in driving order.
        firsts = np.flatnonzero(is_kept & (reduced_costs < 0))
        stops = np.zeros((len(firsts), problem.last_layer + 1, 2), np.int32)
        lengths = np.zeros(len(firsts), np.int32)
        trace_paths(problem, labels, firsts, stops, lengths)
        positions, levels = stops[np.arange(problem.last_layer + 1) < lengths[:, None]].T
        visited = clients[positions]
        is_whole = levels == WHOLE
        parts = np.minimum(costs.pickups.best_part[i, visited], (levels + 1) * costs.tonnes_per_level)
        tonnes = np.where(is_whole, self.graph.demand[visited], parts)
        origins = costs.best_origins[i, clients[firsts[lengths > 0]]]
        sites = np.full(len(origins), costs.sites[i])
        return TripBatch(sites, origins, lengths[lengths > 0].astype(int), visited, tonnes, is_whole)

"""Pricing the trips of each group of trucks to each site.

One pass runs forwards at the best prices that any site offers. Its labels then bound what is left of a trip, which
keeps the backward pass of each site to the few clients that can pay there.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._bound.common.trip_graph import Floats, Group, Ints
from optim._bound.lagrangian import qroutes
from optim._bound.lagrangian.backtracking import WHOLE, trace_paths
from optim._bound.lagrangian.columns import Columns, Encoder, TripBatch
from optim._bound.lagrangian.master import Starts
from optim._bound.lagrangian.qroutes import BEST, Completion, Graph, Labels, Singles
from optim.effort import Effort
from optim.plan import Route

_NEIGHBOURS, _REGION_MARGIN = 8, 3
_WORK_A_PASS = 50
_BEST_OF_A_PASS = 800  # trips kept from one pass, times the clients
_MOST_LABELS, _MOST_CELLS = 120_000, 30_000_000
_MOST_LAYERS = 480
_TIGHT_SHIFT = 0.8  # some known trip takes this much of a shift, or time is not worth following
_CACHED_CELLS = 10_000_000
_ROUNDING = 16 * 2.0**-24  # of single precision, over the additions of one stop
_NO_COMPLETION = Completion(np.zeros((0, 0), np.float32), np.zeros((0, 0), np.int32))


class Resolution(NamedTuple):
    """Into how many steps pricing divides a truckload and a shift."""

    levels: int
    layers: int


class TripDuals(NamedTuple):
    """The duals of the program's rows, and what the cuts pay for each visit and take back on each arc."""

    rows: Floats
    visits: Floats
    arcs: Singles


class Support(NamedTuple):
    """Where the known trips go: their clients by subproblem, and their arcs by head and tail."""

    clients: NDArray[np.bool_]
    arcs: NDArray[np.bool_]
    slack: float


class _Offers(NamedTuple):
    """A group's reduced costs by site and client. `pickups` has one more row, for the best prices of any site."""

    sites: Ints
    per_minute: Singles
    pickups: NDArray[Any]
    most: Floats
    best_starts: Ints
    first_costs: Singles
    first_layers: NDArray[np.int32]
    last_costs: Singles
    last_layers: NDArray[np.int32]

    def backwards(self, i: int, clients: Ints) -> list[Any]:
        parts = self.pickups, self.last_costs, self.last_layers, self.first_costs, self.first_layers
        return [part[i, clients] for part in parts]


class Loss(NamedTuple):
    """The most that a plan's trips can lie below zero in reduced cost: a fixed part, and a part by site and tonne."""

    total: float
    of_trips: float
    per_tonne: Floats


class Priced(NamedTuple):
    columns: list[Columns]
    loss: Loss | None  # a mere estimate, if pricing kept to a support


class _Clock(NamedTuple):
    """Layers count units of time or, if `unit` is infinite, stops."""

    unit: float
    last_layer: int

    def layers(self, minutes: Floats) -> NDArray[np.int32]:
        return np.minimum(np.minimum(minutes, 1e30) / self.unit, self.last_layer + 1).astype(np.int32)


class _Arcs(NamedTuple):
    cost: Singles
    minutes: Singles
    layers: NDArray[np.int16]


class _Ends(NamedTuple):
    """A group's first legs by start and client, and its last legs and the layers of both by site and client."""

    first_costs: Floats
    first_minutes: Floats
    last_costs: Floats
    last_minutes: Floats
    first_layers: NDArray[np.int32]
    last_layers: NDArray[np.int32]


class TripPricer:
    def __init__(self, encoder: Encoder, routes: Sequence[Route], resolution: Resolution) -> None:
        self.encoder, self.program, self.network = encoder, encoder.program, encoder.program.network
        network, n = self.network, self.network.n
        self._most_trips = network.most_trips()
        self._most_stops = {group: network.most_stops(group) for group in network.groups}
        self._longest_trip = max((self._minutes_without_depot(route) for route in routes), default=0.0)
        self._quickest_arc = float(network.minutes(network.clients[:, None], network.clients).min())
        minutes = network.instance.duration
        self._nearest = np.argsort(minutes[:n, :n], kind="stable")[:, : _NEIGHBOURS + 1].copy()
        ranks = np.argsort(np.argsort(minutes[:n, network.sites], kind="stable"), kind="stable").T
        self._hinterlands = ranks < (1 if self.program.linked is None else 1 + len(network.sites) // 8)
        self._is_short = np.zeros((n, n), bool)
        np.put_along_axis(self._is_short, self._nearest, True, axis=1)
        self._is_short |= self._is_short.T
        self.work = 0  # labels made so far
        self.set_resolution(resolution)

    def set_resolution(self, resolution: Resolution) -> None:
        network, n, self._levels = self.network, self.network.n, resolution.levels
        most_labels = min(_MOST_LABELS, _MOST_CELLS // self._levels)
        self._clocks = {group: self._clock(group, resolution.layers, most_labels) for group in network.groups}
        layers = 1 + max(clock.last_layer for clock in self._clocks.values())
        self._labels = qroutes.new_labels(n, layers, self._levels, 2 + min(most_labels, n * layers))
        self._arcs = lru_cache(max(2, _CACHED_CELLS // n**2))(self._arcs_both_ways)
        self._ends = lru_cache(max(2, _CACHED_CELLS // (n * len(network.sites) * 10)))(self._first_and_last_legs)

    def _level(self, group: Group) -> float:
        """The tonnes of one level, such that a full truck is on the last."""
        return group.capacity / (self._levels - 1e-3)

    def _minutes_without_depot(self, route: Route) -> float:
        path = np.array([self.network.instance.row[node] for node in (*route.clients, route.facility)])
        return float(self.network.minutes(path[:-1], path[1:]).sum())

    def _clock(self, group: Group, layers: int, most_labels: int) -> _Clock:
        # Where sites may close, their prices differ so much that the forward pass saves the others little.
        passes = 1 if self.program.linked is None else len(self.network.sites)
        is_tight = self._longest_trip > _TIGHT_SHIFT * group.shift - 2 * self.network.quickest_stop.mean()
        if is_tight and self._quickest_arc > 0:
            layers = max(layers, 1 + math.ceil(group.shift / self._quickest_arc))
            if layers <= min(most_labels // (self.network.n * passes), _MOST_LAYERS):
                return _Clock(group.shift / (layers - 1e-3), layers - 1)
        return _Clock(math.inf, self._most_stops[group] - 1)

    def _arcs_both_ways(self, group: Group) -> tuple[_Arcs, _Arcs]:
        clients = self.network.clients
        costs, minutes = (
            self.network.costs(group, clients[:, None], clients),
            self.network.minutes(clients[:, None], clients),
        )
        costs[:, np.isinf(group.least)] = costs[np.isinf(group.least)] = np.inf
        layers = np.maximum(1, self._clocks[group].layers(minutes)).astype(np.int16)
        forward = _Arcs(costs.astype(np.float32), np.where(costs < np.inf, minutes, 0).astype(np.float32), layers)
        return forward, _Arcs._make(matrix.T.copy() for matrix in forward)

    def _first_and_last_legs(self, starts: Starts) -> _Ends:
        network, group, clock = self.network, starts.group, self._clocks[starts.group]
        first, last = (starts.origins[:, None], network.clients), (network.clients, network.sites[:, None])
        first_costs, last_costs = network.costs(group, *first), network.costs(group, *last)
        first_costs[: len(group.kinds)][~network.may_serve[group.kinds]] = np.inf
        first_costs[:, np.isinf(group.least)] = last_costs[:, np.isinf(group.least)] = np.inf
        first_minutes = np.where(first_costs < np.inf, network.minutes(*first), np.inf)
        last_minutes = network.minutes(*last)
        with_home = np.array([(first_minutes + home[:, None]).min(axis=0) for home in starts.minutes])
        return _Ends(
            first_costs,
            np.where(first_costs < np.inf, first_minutes, 0),
            last_costs,
            np.where(last_costs < np.inf, last_minutes, 0),
            clock.layers(with_home),
            clock.layers(last_minutes),
        )

    def price(self, prices: TripDuals, sites: Ints, effort: Effort, support: Support | None = None) -> Priced:
        """Trips of negative reduced cost to any of `sites`. Keeping near a `support` is quick, but proves nothing."""
        if not len(sites):
            return Priced([], None)
        encoder, found, losses = self.encoder, [], np.zeros((len(sites), len(self.program.starts), self._levels))
        charges = [-(rates.T @ prices.rows) for rates in (encoder.by_course, encoder.by_minute, encoder.by_tonne)]
        records = np.zeros(self.network.n)  # the best reduced cost so far, by first client
        for number, starts in enumerate(self.program.starts):
            if effort.seconds_left <= 0:
                return Priced([], None)
            offers = self._offers(starts, prices, charges, sites)
            if support:
                trips, losses[:, number] = self._search(starts, offers, prices, support, records, effort)
            else:
                trips, losses[:, number] = self._prove(starts, offers, prices, records, effort)
            if trips := [batch for batch in trips if len(batch.sites)]:
                found.append(encoder.columns(starts, TripBatch(*map(np.concatenate, zip(*trips, strict=True)))))
        return Priced(found, self._most_loss(losses, self.program.capacities[sites]))

    def _most_loss(self, losses: Floats, capacities: Floats) -> Loss | None:
        """Given what a trip can lose by site, group and level: there are only so many trips, and so many tonnes."""
        if not np.isfinite(losses).all():
            return None
        tonnes = np.outer([self._level(group) for group in self.network.groups], np.arange(1, self._levels))
        least, most, options = losses[..., 0].max(), losses.max(), []
        for per_trip in least + (most - least) * np.linspace(0, 1, 11) ** 2:
            per_tonne = np.maximum(0, ((losses[..., 1:] - per_trip) / tonnes).max(axis=(1, 2)))
            worst_first = np.argsort(-per_tonne)
            loads = np.diff(np.minimum(np.cumsum(capacities[worst_first]), self.network.demand.sum()), prepend=0)
            of_trips = float(per_trip * self._most_trips) if per_trip else 0.0
            options.append(Loss(of_trips + float(per_tonne[worst_first] @ loads), of_trips, per_tonne))
        return min(options, key=lambda loss: loss.total)

    def _offers(self, starts: Starts, prices: TripDuals, charges: list[Floats], sites: Ints) -> _Offers:
        ends, by_start = self._ends(starts), (starts.costs + charges[0][starts.courses])[sites]
        per_minute, tolls = (np.asarray(charge[starts.subproblems[sites]]) for charge in charges[1:])
        row_prices = prices.rows[self.program.collected] + np.zeros((len(sites), 1))
        if self.program.linked is not None:
            row_prices += prices.rows[self.program.linked[sites]]
        rates = row_prices * self.encoder.portions_a_tonne - tolls[:, None]

        first, best_starts = np.zeros(rates.shape), np.zeros(rates.shape, int)
        for i in range(len(sites)):
            options = ends.first_costs + per_minute[i] * ends.first_minutes + by_start[i, :, None]
            best_starts[i] = options.argmin(axis=0)
            first[i] = options[best_starts[i], self.network.clients]
        # Moving each site's constant to its own end makes the first legs alike, and so the forward pass sharp.
        constants = np.nan_to_num(first.min(axis=1, keepdims=True), posinf=0)
        last = ends.last_costs[sites] + per_minute[:, None] * ends.last_minutes[sites] + constants
        return _Offers(
            sites,
            per_minute.astype(np.float32),
            *self._pickups(starts.group, np.vstack([rates, rates.max(axis=0)]), prices),
            best_starts,
            (first - constants).astype(np.float32),
            ends.first_layers[sites],
            last.astype(np.float32),
            ends.last_layers[sites],
        )

    def _prove(
        self, starts: Starts, offers: _Offers, prices: TripDuals, records: Floats, effort: Effort
    ) -> tuple[list[TripBatch], Floats]:
        group, labels, everyone = starts.group, self._labels, self.network.clients
        forward, backward = (arcs._replace(cost=arcs.cost + prices.arcs) for arcs in self._arcs(group))
        limits = self._clocks[group].last_layer, np.float32(0)
        first = offers.first_costs.min(axis=0), offers.first_layers.min(axis=0)
        nowhere = np.full(len(everyone), np.inf, np.float32), offers.last_layers[0]
        graph = Graph(*forward, offers.per_minute.min(), *limits, offers.pickups[-1], *first, *nowhere)
        if not self._extend(graph, _NO_COMPLETION, effort):
            return [], np.full(self._levels, np.inf)
        ahead, size = _completion(labels), _size_of_costs(labels)
        found, losses = [], np.zeros((len(offers.sites), self._levels))
        for i in range(len(offers.sites)):
            graph = Graph(*backward, offers.per_minute[i], *limits, *offers.backwards(i, everyone))
            losses[i] = -labels.lowest if self._extend(graph, ahead, effort) else np.inf
            size = max(size, _size_of_costs(labels))
            found.append(self._trace(graph, everyone, records, offers, i, self._level(group)))
        size += max(np.abs(offers.pickups[prize]).max() for prize in ("whole_prize", "most_prize"))
        return found, losses + _ROUNDING * size * (1 + self._most_stops[group])

    def _search(
        self, starts: Starts, offers: _Offers, prices: TripDuals, support: Support, records: Floats, effort: Effort
    ) -> tuple[list[TripBatch], Floats]:
        found, losses, (_, backward) = [], np.zeros((len(offers.sites), self._levels)), self._arcs(starts.group)
        limits = self._clocks[starts.group].last_layer, np.float32(support.slack)
        for i, site in enumerate(offers.sites):
            is_near = support.clients[starts.subproblems[site]].copy()
            is_near[self._nearest[is_near, :_REGION_MARGIN]] = is_near[self._hinterlands[site]] = True
            clients = np.flatnonzero(is_near)
            block: Any = np.s_[:, :] if is_near.all() else np.ix_(clients, clients)
            is_tried = support.arcs[block] | self._is_short[block]
            cost = np.where(is_tried, backward.cost[block] + prices.arcs[block], np.float32(np.inf))
            arcs = _Arcs(cost, backward.minutes[block], backward.layers[block])
            graph = Graph(*arcs, offers.per_minute[i], *limits, *offers.backwards(i, clients))
            self._extend(graph, _NO_COMPLETION, effort)
            losses[i] = -self._labels.lowest
            found.append(self._trace(graph, clients, records, offers, i, self._level(starts.group)))
        return found, losses

    def _pickups(self, group: Group, rates: Floats, prices: TripDuals) -> tuple[NDArray[Any], Floats]:
        """For each row of what a tonne earns: the choices at each client, and the most that a part is worth taking."""
        network, unit = self.network, self._level(group)
        may_call = group.least <= group.capacity
        least, rest = np.where(may_call, group.least, 0), network.demand - network.least.min(axis=0)
        has_parts = may_call & ~network.is_unsplit & (network.demand > 0)
        most = np.where(rates > 0, np.maximum(least, np.minimum(rest, group.capacity)), least)
        visit = prices.rows[self.program.visited]
        for_a_part = prices.visits + self.program.part_counts * visit

        pickups, is_whole = np.zeros(rates.shape, qroutes.PICKUP), may_call & (network.demand <= group.capacity)
        pickups["whole"] = np.where(is_whole, np.minimum(network.demand, group.capacity) // unit, -1)
        pickups["whole_prize"] = is_whole * (prices.visits + visit + rates * network.demand)
        pickups["least"], pickups["most"] = least // unit, np.where(has_parts, most // unit, -1)
        pickups["least_prize"] = for_a_part + rates * (pickups["least"] + 1) * unit
        pickups["slope"], pickups["most_prize"] = rates * unit, for_a_part + rates * most
        return pickups, most

    def _extend(self, graph: Graph, ahead: Completion, effort: Effort) -> bool:
        qroutes.clear(self._labels, len(graph.pickups))
        state = qroutes.RUNNING
        while state == qroutes.RUNNING and effort.seconds_left > 0:
            state = qroutes.extend_labels(graph, self._labels, ahead)
        self.work += _WORK_A_PASS + int(self._labels.counts[qroutes.LABELLED])
        return state == qroutes.COMPLETE

    def _trace(self, graph: Graph, members: Ints, records: Floats, offers: _Offers, i: int, unit: float) -> TripBatch:
        """The best few trips of the last pass, and any that is the best yet from its first client."""
        costs = self._labels.endings["cost"][: len(members)]
        is_kept = costs < records[members]
        is_kept[
            np.argsort(costs, kind="stable")[
                : max(3 if self.program.linked is None else 8, _BEST_OF_A_PASS // self.network.n)
            ]
        ] = True
        records[members] = np.minimum(records[members], costs)
        heads = np.flatnonzero(is_kept & (costs < 0))
        stops, lengths = np.zeros((len(heads), graph.last_layer + 1, 2), np.int32), np.zeros(len(heads), np.int32)
        trace_paths(graph, self._labels, heads, stops, lengths)
        places, levels = stops[np.arange(graph.last_layer + 1) < lengths[:, None]].T
        clients, is_whole = members[places], levels == WHOLE
        tonnes = np.where(
            is_whole, self.network.demand[clients], np.minimum(offers.most[i, clients], (levels + 1) * unit)
        )
        starts = offers.best_starts[i, members[heads[lengths > 0]]]
        return TripBatch(
            np.full(len(starts), offers.sites[i]), starts, lengths[lengths > 0].astype(int), clients, tonnes, is_whole
        )


def _completion(labels: Labels) -> Completion:
    made, layers = labels.counts[[qroutes.LABELLED, qroutes.LAYER]]
    return Completion(labels.pool[:made, BEST, ::-1].copy(), labels.latest[: max(1, layers)].copy())


def _size_of_costs(labels: Labels) -> float:
    """Each part of a trip below zero is offset by the rest, so no cost on its way is larger than this."""
    return -float(labels.pool[: labels.counts[qroutes.LABELLED], BEST, -1].min(initial=0))

"""The graph on which trips are priced, with loads rounded down to levels and times rounded down to layers."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optim._arrays import Floats, Floats32, Ints16, Ints32
from optim._bound.common.trip_graph import TruckGroup
from optim._bound.lagrangian.master import OdPairs, TripMaster
from optim._bound.lagrangian.qroutes import new_labels
from optim._routes import Route
from optim.parameters import Resolution

_MAX_LABELS = 120_000
_MAX_LABEL_CELLS = 30_000_000  # labels times levels
_MAX_LAYERS = 480
_CACHED_CELLS = 10_000_000  # for the groups' matrices of arcs, and likewise for those of their first and last legs


class _TimeAxis(NamedTuple):
    """What a group's layers count. If `minutes_per_layer` is infinite, they count the arcs between clients."""

    minutes_per_layer: float
    last_layer: int

    def layers(self, minutes: Floats) -> Ints32:
        """Return times rounded down to layers, and capped just beyond the last."""
        return np.minimum(np.minimum(minutes, 1e30) / self.minutes_per_layer, self.last_layer + 1).astype(np.int32)


class ClientArcs(NamedTuple):
    """A group's arcs between clients, in one direction. An arc that it cannot use has infinite cost and no minutes."""

    cost: Floats32
    minutes: Floats32
    layers: Ints16


class EndLegs(NamedTuple):
    """The legs before a trip's first client and after its last, for one group."""

    first_costs: Floats  # by origin and client
    first_minutes: Floats
    first_layers: Ints32  # by site and client, from the quickest origin, and with the way home
    last_costs: Floats  # by site and client
    last_minutes: Floats
    last_layers: Ints32


class Discretisation:
    """The levels and layers of each group at the current resolution, and labels that are large enough for them all.

    `client_arcs` and `end_legs` are cached versions of the private methods of the same names.
    """

    def __init__(self, master: TripMaster, routes: Sequence[Route], resolution: Resolution) -> None:
        self._graph = graph = master.graph
        # If sites may close, their duals differ so much that the forward pass prunes little of the backward passes.
        self._full_passes = 1 if master.has_fixed_layout else len(graph.sites)
        self._longest_trip = max(map(self._minutes_from_first_client, routes), default=0.0)
        self._quickest_arc = float(graph.minutes(graph.clients[:, None], graph.clients).min())
        self.max_stops = {group: graph.max_stops(group) for group in graph.groups}
        self.set_resolution(resolution)

    def set_resolution(self, resolution: Resolution) -> None:
        """Set the levels and the layers, and replace the labels and the cached arcs."""
        graph = self._graph
        self.levels = resolution.levels
        max_labels = min(_MAX_LABELS, _MAX_LABEL_CELLS // self.levels)
        self.time_axes = {group: self._time_axis(group, resolution.layers, max_labels) for group in graph.groups}
        layers = 1 + max(axis.last_layer for axis in self.time_axes.values())
        self.labels = new_labels(graph.n, layers, self.levels, 2 + min(max_labels, graph.n * layers))
        self.client_arcs = lru_cache(max(2, _CACHED_CELLS // graph.n**2))(self._client_arcs)
        self.end_legs = lru_cache(max(2, _CACHED_CELLS // (graph.n * len(graph.sites) * 10)))(self._end_legs)

    def tonnes_per_level(self, group: TruckGroup) -> float:
        """Return the size of a level, which is such that a full truck is on the last one."""
        return group.capacity / (self.levels - 1e-3)

    def _minutes_from_first_client(self, route: Route) -> float:
        path = np.array([self._graph.instance.row[node] for node in (*route.clients, route.facility)])
        return float(self._graph.minutes(path[:-1], path[1:]).sum())

    def _time_axis(self, group: TruckGroup, min_layers: int, max_labels: int) -> _TimeAxis:
        """Return layers of time if the shift is tight and the labels fit. Otherwise the layers limit the stops."""
        graph = self._graph
        # The known trips are measured without their legs from and to the depot, for which two short legs are allowed.
        tight_minutes = graph.parameters.tight_shift_share * group.shift - 2 * graph.min_visit_minutes.mean()
        if self._longest_trip > tight_minutes and self._quickest_arc > 0:
            # Every arc takes at least one layer, so a layer must be shorter than the quickest arc.
            layers = max(min_layers, 1 + math.ceil(group.shift / self._quickest_arc))
            if layers <= min(max_labels // (graph.n * self._full_passes), _MAX_LAYERS):
                return _TimeAxis(group.shift / (layers - 1e-3), layers - 1)
        return _TimeAxis(math.inf, self.max_stops[group] - 1)

    def _client_arcs(self, group: TruckGroup) -> tuple[ClientArcs, ClientArcs]:
        """Return a group's arcs forwards and backwards."""
        clients = self._graph.clients
        costs = self._graph.costs(group, clients[:, None], clients)
        costs[:, np.isinf(group.min_pickup)] = costs[np.isinf(group.min_pickup)] = np.inf
        minutes = self._graph.minutes(clients[:, None], clients)
        layers = np.maximum(1, self.time_axes[group].layers(minutes)).astype(np.int16)
        forward = ClientArcs(costs.astype(np.float32), np.where(costs < np.inf, minutes, 0).astype(np.float32), layers)
        return forward, ClientArcs._make(matrix.T.copy() for matrix in forward)

    def _end_legs(self, od_pairs: OdPairs) -> EndLegs:
        graph = self._graph
        group = od_pairs.group
        first, last = (od_pairs.origins[:, None], graph.clients), (graph.clients, graph.sites[:, None])
        first_costs, last_costs = graph.costs(group, *first), graph.costs(group, *last)
        first_costs[: len(group.kinds)][~graph.may_serve[group.kinds]] = np.inf
        first_costs[:, np.isinf(group.min_pickup)] = last_costs[:, np.isinf(group.min_pickup)] = np.inf
        first_minutes = np.where(first_costs < np.inf, graph.minutes(*first), np.inf)
        last_minutes = graph.minutes(*last)
        with_way_home = np.array([(first_minutes + home[:, None]).min(axis=0) for home in od_pairs.home_minutes])
        return EndLegs(
            first_costs,
            np.where(first_costs < np.inf, first_minutes, 0),
            self.time_axes[group].layers(with_way_home),
            last_costs,
            np.where(last_costs < np.inf, last_minutes, 0),
            self.time_axes[group].layers(last_minutes),
        )

"""One layout's routing problem, loosened by the checker's tolerances so that a bound covers every accepted plan."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from optim.check import tolerance
from optim.instance import Instance, Layout
from optim.plan import Route

_GRIDS = (1.0, 0.1, 0.01)


class Relaxation:
    """Nodes are the clients, the open facilities (sites), and one depot node for each kind of truck."""

    def __init__(self, instance: Instance, layout: Layout) -> None:
        sizes, fleet, clients = instance.sizes(layout), instance.fleet, instance.clients
        self.instance, self.n = instance, len(clients)
        self.site_ids = list(sizes)
        self.first_kind = self.n + len(sizes)
        self.nodes = self.first_kind + len(fleet)
        self.clients, self.sites = slice(0, self.n), slice(self.n, self.first_kind)
        self.kinds = slice(self.first_kind, self.nodes)

        self.demand = np.array([max(0.0, c.demand - tolerance(c.demand)) for c in clients])
        self.service = np.array([c.service_time for c in clients])
        self.site_capacity = np.array([self._loosened(size.capacity) for size in sizes.values()])
        self.capacity = np.array([self._loosened(truck.capacity) for truck in fleet])
        self.count = np.array([float(truck.count) for truck in fleet])
        self.least_count = self.count * instance.rules.use_all_vehicles
        limits = [math.inf if truck.max_duration is None else truck.max_duration for truck in fleet]
        self.shift = np.array([limit + tolerance(limit) for limit in limits])
        self.depot = np.unique([truck.depot for truck in fleet], return_inverse=True)[1]

        # By kind and client.
        least = [[instance.least_pickup(c, truck) - 3 * tolerance(c.demand) for c in clients] for truck in fleet]
        self.least = np.maximum(0.0, np.array(least))
        self.is_unsplit = 2 * self.least.min(axis=0) > self.demand
        self.least[:, self.is_unsplit] = self.demand[self.is_unsplit]
        self.most = np.minimum(self.demand, self.capacity[:, None])

        self.time = self._lawful_arcs()

    def _loosened(self, capacity: float) -> float:
        # Each pickup may also be negative by the tolerance.
        return capacity + tolerance(capacity) + self.n * tolerance(0)

    def _lawful_arcs(self) -> NDArray[np.float64]:
        """Minutes between nodes; infinite where no route may drive."""
        instance = self.instance
        rows = [*range(self.n), *(instance.row[i] for i in [*self.site_ids, *(t.depot for t in instance.fleet)])]
        minutes = instance.duration[np.ix_(rows, rows)]
        time = np.full_like(minutes, np.inf)
        for block in ((self.kinds, self.clients), (self.clients, self.clients), (self.clients, self.sites)):
            time[block] = minutes[block]
        time[self.sites, self.kinds] = minutes[self.sites, self.kinds] * instance.rules.count_return_leg
        np.fill_diagonal(time, np.inf)
        return time

    def trucks_needed(self, tonnes: float) -> int:
        return math.ceil(tonnes / float(self.capacity.max()) - 1e-9)

    def path(self, route: Route) -> list[int]:
        """A route's nodes, from its kind's depot node round to the same."""
        kind = self.first_kind + [truck.id for truck in self.instance.fleet].index(route.vehicle)
        site = self.n + self.site_ids.index(route.facility)
        return [kind, *(self.instance.row[client] for client in route.clients), site, kind]

    def arcs(self, path: Sequence[int]) -> list[int]:
        """A path's arcs as indices into the flattened matrix."""
        return [a * self.nodes + b for a, b in pairwise(path)]

    def entering(self, members: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The arcs that enter a set of nodes."""
        return np.outer(~members, members)

    def time_grid(self) -> float:
        """A step of which every leg is a multiple, and so every plan's travel time; or zero."""
        minutes = self.time[np.isfinite(self.time)]
        return next((g for g in _GRIDS if np.abs(minutes / g - np.round(minutes / g)).max() < 1e-9), 0.0)

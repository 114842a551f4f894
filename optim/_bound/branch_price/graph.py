"""One layout's routing problem as a graph, for trucks that make one trip."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from optim._bound.common.limits import Limits
from optim.instance import Instance, Layout
from optim.plan import Route

_LONGEST = 1e9


class RouteGraph(Limits):
    """Nodes are the clients, the open facilities (sites), and one depot node for each kind of truck.

    No leg takes more than `longest` here, not even one that nobody may drive.
    """

    def __init__(self, instance: Instance, layout: Layout, longest: float = _LONGEST) -> None:
        super().__init__(instance)
        sizes = instance.sizes(layout)
        self.site_ids = list(sizes)
        self.first_kind = self.n + len(sizes)
        self.nodes = self.first_kind + len(instance.fleet)
        self.clients, self.sites = slice(0, self.n), slice(self.n, self.first_kind)
        self.kinds = slice(self.first_kind, self.nodes)
        self.site_capacity = np.array([self.room(size.capacity) for size in sizes.values()])
        # By site: parts of its capacity that are not free, each as its share and what a whole capacity would cost.
        self.site_steps = np.zeros((len(sizes), 0, 2))
        places = [*sizes, *(truck.depot for truck in instance.fleet)]
        self.rows = np.array([*range(self.n), *(instance.row[place] for place in places)])
        self.time = self._lawful_arcs(longest)

    def _lawful_arcs(self, longest: float) -> NDArray[np.float64]:
        """Minutes between nodes; infinite where no route has a leg."""
        minutes = np.minimum(self.instance.counted_duration[np.ix_(self.rows, self.rows)], longest)
        time = np.full_like(minutes, np.inf)
        for block in pairwise((self.kinds, self.clients, self.clients, self.sites, self.kinds)):
            time[block] = minutes[block]
        np.fill_diagonal(time, np.inf)
        return time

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

"""One layout's routing problem as a graph, for trucks that make one trip."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from optim._arrays import Bools
from optim._bound.common.limits import Limits
from optim._routes import Route
from optim.instance import Instance, Layout


class RouteGraph(Limits):
    """A graph whose nodes are the clients, then the open sites, then one depot node for each kind of truck.

    A route is a cycle from a depot node through some clients and one site. No arc of such a cycle costs more than
    `big_m`, not even a leg that nobody may drive. The caller sets it well above the cost of a known plan.

    Attributes:
        clients, sites, kinds: The three ranges of nodes, as slices.
        matrix_rows: By node, its row in the instance's matrices.
        cost: By tail and head, the arc's minutes. It is infinite between nodes that no route joins.
        site_segments: By site, the segments of its capacity that have a cost. Each is a pair: its share of the
            capacity, and what the whole capacity would cost at its rate. A bound on the driving has none.
    """

    def __init__(self, instance: Instance, layout: Layout, big_m: float = 1e9) -> None:
        super().__init__(instance)
        sizes = instance.sizes(layout)
        self.site_ids = list(sizes)
        self.site_capacity = np.array([self.loosen(instance.max_load(size)) for size in sizes.values()])
        self.site_segments = np.zeros((len(sizes), 0, 2))
        self.first_kind = self.n + len(sizes)
        self.node_count = self.first_kind + len(instance.fleet)
        self.clients = slice(0, self.n)
        self.sites = slice(self.n, self.first_kind)
        self.kinds = slice(self.first_kind, self.node_count)
        other_ids = [*sizes, *(truck.depot for truck in instance.fleet)]
        self.matrix_rows = np.array([*range(self.n), *(instance.row[node] for node in other_ids)])

        minutes = np.minimum(instance.drivable_duration[np.ix_(self.matrix_rows, self.matrix_rows)], big_m)
        self.cost = np.full_like(minutes, np.inf)
        for block in pairwise((self.kinds, self.clients, self.clients, self.sites, self.kinds)):
            self.cost[block] = minutes[block]
        np.fill_diagonal(self.cost, np.inf)

    def path(self, route: Route) -> list[int]:
        """Return a route's nodes, which begin and end with the depot node of its kind."""
        depot = self.first_kind + [truck.id for truck in self.instance.fleet].index(route.vehicle)
        site = self.n + self.site_ids.index(route.facility)
        return [depot, *(self.instance.row[client] for client in route.clients), site, depot]

    def arcs(self, path: Sequence[int]) -> list[int]:
        """Return a path's arcs as indices into the flattened cost matrix."""
        return [tail * self.node_count + head for tail, head in pairwise(path)]


def arcs_entering(members: Bools) -> Bools:
    """Return a mask, by tail and head, of the arcs that enter a set of nodes."""
    return np.outer(~members, members)

"""A heuristic that finds clusters in milliseconds, for instances on which the cluster program is too slow."""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from optim._arrays import Floats
from optim._layout.strategic.clustering import Clustering
from optim._routes import Route
from optim._search.travel_times import travel_times
from optim.instance import Instance, Layout

type _Labels = NDArray[np.int64]  # each client's cluster
type _Partition = list[list[int]]  # each cluster's facilities, by their positions in the layout


class GreedyClusterer:
    """Agglomerative clustering of a layout's facilities, with a local search over the clients at each level.

    Each facility begins as a cluster with the clients that it serves. Clients move until every cluster holds its demand
    and no move improves them. While legs still cross, the two clusters with the most legs between them are merged.

    A chain is a connected component of the graph of legs between clients. Clusters of whole chains have no crossing.
    """

    def __init__(self, instance: Instance, layout: Layout, routes: Sequence[Route]) -> None:
        n = len(instance.clients)
        sizes = instance.sizes(layout)
        self._instance = instance
        self._layout = {site: size.name for site, size in sizes.items()}
        self._capacity = np.array([size.capacity for size in sizes.values()])
        self._demand, deviation = np.array([(client.demand, client.demand_sd) for client in instance.clients]).T
        self._variance = deviation**2

        rows = [instance.row[site] for site in sizes]
        time = travel_times(instance).time
        self._minutes = time[:n, rows]  # by client and facility
        self._between = time[np.ix_(rows, rows)]  # by two facilities

        column = {site: j for j, site in enumerate(sizes)}
        self._sent = np.zeros((n, len(sizes)))  # tonnes by client and facility
        for route in routes:
            for stop in route.stops:
                self._sent[instance.row[stop.client], column[route.facility]] += stop.amount

        legs = [[instance.row[client] for client in leg] for route in routes for leg in pairwise(route.clients)]
        self._origins, self._targets = np.array(legs, int).reshape(-1, 2).T
        one_way = csr_array((np.ones(len(legs)), (self._origins, self._targets)), shape=(n, n))
        self._legs = one_way + one_way.T  # the number of legs, by two clients
        count, chain = connected_components(self._legs, directed=False)
        self.chains = [np.flatnonzero(chain == label) for label in range(count)]

    def rank(self, clustering: Clustering) -> tuple[int, float, float]:
        """Return a sort key for clusters: the crossing legs, the share of waste sent outside, and the tonne-minutes.

        The minutes are from each client to the facilities of its cluster, averaged by their capacities.
        """
        labels = np.array([clustering.clients[client] for client in self._instance.client])
        is_apart = labels[:, None] != np.array([clustering.facilities[site] for site in self._layout])
        minutes = np.average(self._minutes, axis=1, weights=~is_apart * (self._capacity + 1e-9))
        sent_away = round(float(self._sent[is_apart].sum() / (self._demand.sum() or 1)), 4)
        return self._crossings(labels), sent_away, float((self._demand + 1e-3 * self._demand.mean()) @ minutes)

    def best(self) -> Clustering | None:
        """Return the best clusters over all levels of merging, or None if the clients fit at no level."""
        partition = [[j] for j in range(len(self._layout))]
        found = []
        while True:
            labels = self._assign(partition) if len(partition) <= self._instance.cluster_limit else None
            if labels is not None:
                found.append(self._clustering(partition, labels))
                if self._crossings(labels) == 0:
                    break
            pair = self._pair_to_merge(partition)
            if pair is None:
                break
            partition = [cluster for cluster in partition if cluster not in pair] + [pair[0] + pair[1]]
        return min(found, key=self.rank, default=None)

    def _crossings(self, labels: _Labels) -> int:
        return int(np.count_nonzero(labels[self._origins] != labels[self._targets]))

    def _clustering(self, partition: _Partition, labels: _Labels) -> Clustering:
        sites = list(self._layout)
        facilities = {sites[j]: number for number, cluster in enumerate(partition) for j in cluster}
        return Clustering(self._layout, dict(zip(self._instance.client, labels.tolist(), strict=True)), facilities)

    def _preference(self, partition: _Partition) -> Floats:
        """Return a score from 0 to 2 by client and cluster: mainly the share of its waste sent there, then nearness."""
        sent = np.array([self._sent[:, cluster].sum(axis=1) for cluster in partition]).T
        minutes = np.array([self._minutes[:, cluster].min(axis=1) for cluster in partition]).T
        nearness = (1 + minutes.min(axis=1, keepdims=True)) / (1 + minutes)
        return np.asarray(1.8 * sent / np.maximum(1e-9, self._demand[:, None]) + 0.2 * nearness)

    def _pair_to_merge(self, partition: _Partition) -> tuple[list[int], list[int]] | None:
        """Return the two clusters with the most legs between them, and the nearest such, or None if none may merge."""
        membership = np.eye(len(partition))[self._preference(partition).argmax(axis=1)]
        legs = membership.T @ (self._legs @ membership)
        most = self._instance.rules.max_facilities_per_cluster
        closeness = {
            (a, b): (legs[a, b], -self._between[np.ix_(first, second)].min())
            for (a, first), (b, second) in combinations(enumerate(partition), 2)
            if len(first + second) <= most
        }
        if not closeness:
            return None
        a, b = max(closeness, key=closeness.__getitem__)
        return partition[a], partition[b]

    def _spare(self, labels: _Labels, capacity: Floats, demand: Floats, variance: Floats) -> Floats:
        """Return each cluster's spare capacity at the service level, with a row for each added demand and variance."""
        own_demand = np.bincount(labels, self._demand, len(capacity))
        own_variance = np.bincount(labels, self._variance, len(capacity))
        margin = self._instance.rules.service_z * np.sqrt(own_variance + variance[:, None])
        return np.asarray(capacity * (1 + 1e-7) - (own_demand + demand[:, None] + margin))

    def _assign(self, partition: _Partition) -> _Labels | None:
        """Return each client's cluster after the local search, or None if some cluster stays overloaded.

        While a cluster is overloaded, each step makes the move that loses least for each tonne of excess that it
        removes. After that, each step makes the move that gains most.
        """
        capacity = np.array([self._capacity[cluster].sum() for cluster in partition])
        preference = self._preference(partition)
        labels = preference.argmax(axis=1)
        clients = np.arange(len(labels))
        self._unite_chains(labels, capacity, preference)
        while True:
            excess = -self._spare(labels, capacity, np.zeros(1), np.zeros(1))[0]
            is_overloaded = (excess > 0).any()
            # The preference is scaled to less than one leg, so that it only breaks ties.
            affinity = self._legs @ np.eye(len(partition))[labels] + preference / 4
            loss = affinity[clients, labels, None] - affinity
            loss[self._spare(labels, capacity, self._demand, self._variance) < 0] = np.inf
            if is_overloaded:
                relief = np.minimum(self._demand + np.sqrt(self._variance), excess[labels])
                loss[clients, labels] = np.inf
                loss[relief <= 0] = np.inf
                loss = (loss + 1e-3) / np.maximum(1e-12, relief)[:, None]
            client, cluster = np.unravel_index(loss.argmin(), loss.shape)
            if is_overloaded and np.isinf(loss[client, cluster]):
                return None
            if not is_overloaded and loss[client, cluster] > -1e-9:
                return labels
            labels[client] = cluster

    def _unite_chains(self, labels: _Labels, capacity: Floats, preference: Floats) -> None:
        """Move each chain that spans several clusters into the one that it prefers, if that has room."""
        for chain in self.chains:
            if len(set(labels[chain].tolist())) > 1:
                cluster = (self._demand[chain] @ preference[chain]).argmax()
                joining = chain[labels[chain] != cluster]
                added = self._demand[joining].sum(keepdims=True), self._variance[joining].sum(keepdims=True)
                if self._spare(labels, capacity, *added)[0, cluster] >= 0:
                    labels[chain] = cluster

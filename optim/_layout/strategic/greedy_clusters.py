"""Clusters in milliseconds, for instances on which the integer program is too slow to rely on."""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from optim._layout.strategic.cluster_model import Clustering
from optim._search.travel_times import travel_times
from optim.instance import Instance, Layout
from optim.plan import Route

type Floats = NDArray[np.float64]
type Labels = NDArray[np.int64]


class Clusterer:
    """Each facility begins as a cluster of the clients that it serves. Clients move until the clusters fit and no move
    saves a crossing. Then the two clusters with most between them merge, for as long as legs cross."""

    def __init__(self, instance: Instance, layout: Layout, routes: Sequence[Route]) -> None:
        self.instance, self.sizes, n = instance, instance.sizes(layout), len(instance.clients)
        self.demand, deviation = np.array([(client.demand, client.demand_sd) for client in instance.clients]).T
        self.variance, self.capacity = deviation**2, np.array([size.capacity for size in self.sizes.values()])
        rows, column = [instance.row[site] for site in self.sizes], {site: j for j, site in enumerate(self.sizes)}
        self.minutes, self.between = (
            travel_times(instance).time[:n, rows],
            travel_times(instance).time[np.ix_(rows, rows)],
        )
        self.sent = np.zeros((n, len(rows)))
        for route in routes:
            for stop in route.stops:
                self.sent[instance.row[stop.client], column[route.facility]] += stop.amount
        legs = [[instance.row[client] for client in leg] for route in routes for leg in pairwise(route.clients)]
        one_way = csr_array((np.ones(len(legs)), tuple(np.array(legs, int).reshape(-1, 2).T)), shape=(n, n))
        self.legs = one_way + one_way.T
        self.chain = connected_components(self.legs, directed=False)[1]

    def chains(self) -> list[Labels]:
        """The sets of clients that legs join. Clusters made of whole chains have no crossing."""
        return [np.flatnonzero(self.chain == label) for label in range(self.chain.max() + 1)]

    def rank(self, clustering: Clustering) -> tuple[float, float, float]:
        """The crossing legs, the share of waste that leaves its cluster, and how far clients are from facilities."""
        clients = np.array([clustering.clients[client.id] for client in self.instance.clients])
        is_apart = clients[:, None] != np.array([clustering.facilities[site] for site in self.sizes])
        nearest = np.average(self.minutes, axis=1, weights=~is_apart * (self.capacity + 1e-9))
        away = round(float(self.sent[is_apart].sum() / (self.demand.sum() or 1)), 4)
        return self._crossings(clients), away, float((self.demand + 1e-3 * self.demand.mean()) @ nearest)

    def best(self) -> Clustering | None:
        groups, found = [[j] for j in range(len(self.sizes))], []
        while True:
            clients = self._assign(groups) if len(groups) <= self.instance.cluster_limit else None
            if clients is not None:
                found.append(self._clustering(groups, clients))
                if self._crossings(clients) == 0:
                    break
            if (pair := self._closest(groups)) is None:
                break
            groups = [group for group in groups if group not in pair] + [pair[0] + pair[1]]
        return min(found, key=self.rank, default=None)

    def _crossings(self, clients: Labels) -> float:
        legs = self.legs.tocoo()
        return float(legs.data[clients[legs.row] != clients[legs.col]].sum() / 2)

    def _clustering(self, groups: list[list[int]], clients: Labels) -> Clustering:
        sites, layout = list(self.sizes), {site: size.name for site, size in self.sizes.items()}
        seats = {sites[j]: cluster for cluster, group in enumerate(groups) for j in group}
        return Clustering(layout, dict(zip(self.instance.client, clients.tolist(), strict=True)), seats)

    def _preference(self, groups: list[list[int]]) -> Floats:
        """By client and cluster, from 0 to 2: mostly the share of its waste that goes there, and then nearness."""
        shares = np.array([self.sent[:, group].sum(axis=1) for group in groups]).T
        minutes = np.array([self.minutes[:, group].min(axis=1) for group in groups]).T
        nearness = (1 + minutes.min(axis=1, keepdims=True)) / (1 + minutes)
        return np.asarray(1.8 * shares / np.maximum(1e-9, self.demand[:, None]) + 0.2 * nearness)

    def _closest(self, groups: list[list[int]]) -> tuple[list[int], list[int]] | None:
        member = np.eye(len(groups))[self._preference(groups).argmax(axis=1)]
        legs, most = member.T @ (self.legs @ member), self.instance.rules.max_facilities_per_cluster
        pairs = [(a, b) for a, b in combinations(range(len(groups)), 2) if len(groups[a] + groups[b]) <= most]
        if not pairs:
            return None
        a, b = max(pairs, key=lambda ab: (legs[ab], -self.between[np.ix_(groups[ab[0]], groups[ab[1]])].min()))
        return groups[a], groups[b]

    def _spare(self, clients: Labels, capacity: Floats, demand: Floats, variance: Floats) -> Floats:
        """Each cluster's room, if it also had each of these amounts."""
        tonnes, spread = (np.bincount(clients, values, len(capacity)) for values in (self.demand, self.variance))
        need = tonnes + demand[:, None] + self.instance.rules.service_z * np.sqrt(spread + variance[:, None])
        return np.asarray(capacity * (1 + 1e-7) - need)

    def _assign(self, groups: list[list[int]]) -> Labels | None:
        capacity, preference = np.array([self.capacity[group].sum() for group in groups]), self._preference(groups)
        clients, everyone = preference.argmax(axis=1), np.arange(len(self.demand))
        self._unite_chains(clients, capacity, preference)
        while True:
            excess = -self._spare(clients, capacity, np.zeros(1), np.zeros(1))[0]
            ties = self.legs @ np.eye(len(groups))[clients] + preference / 4
            loss = ties[everyone, clients, None] - ties
            loss[self._spare(clients, capacity, self.demand, self.variance) < 0] = np.inf
            if (excess > 0).any():
                relief = np.minimum(self.demand + np.sqrt(self.variance), excess[clients])
                loss[everyone, clients], loss[relief <= 0] = np.inf, np.inf
                loss = (loss + 1e-3) / np.maximum(1e-12, relief)[:, None]
            client, cluster = np.unravel_index(loss.argmin(), loss.shape)
            if np.isinf(loss[client, cluster]) and (excess > 0).any():
                return None
            if (excess <= 0).all() and loss[client, cluster] > -1e-9:
                return clients
            clients[client] = cluster

    def _unite_chains(self, clients: Labels, capacity: Floats, preference: Floats) -> None:
        for chain in self.chains():
            if len(set(clients[chain].tolist())) > 1:
                cluster = (self.demand[chain] @ preference[chain]).argmax()
                joining = chain[clients[chain] != cluster]
                more = self.demand[joining].sum(keepdims=True), self.variance[joining].sum(keepdims=True)
                if self._spare(clients, capacity, *more)[0, cluster] >= 0:
                    clients[chain] = cluster

"""Updating the clusters to suit the routes."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from optim._layout.cluster_model import Clustering, ClusterModel
from optim._mip import Solution, ones
from optim._shares import SHARES
from optim.check import exceeds
from optim.effort import Effort
from optim.instance import Client, Instance, Layout
from optim.plan import Route

_TIE_GAP = 1e-3


def recluster(
    instance: Instance, layout: Layout, routes: Sequence[Route], effort: Effort, tidy: bool = True
) -> Clustering | None:
    """The clusters with the fewest crossing legs; among those, clients with the facility that receives their waste,
    and then compact. None if there are none, or none were found in the time.

    Only the crossings count in the objective, so the other aims are left out unless `tidy`.
    """
    legs = [leg for route in routes for leg in pairwise(route.clients)]
    # Clusters made of whole chains of routes have no crossing at all, and that program is tiny.
    chains = _chains(instance, legs)
    if found := _best_clusters(
        ClusterModel(instance, layout, chains), routes, [], effort.take(SHARES.whole_chains), tidy
    ):
        return found
    if len(chains) == len(instance.clients):
        return None
    return _best_clusters(ClusterModel(instance, layout), routes, legs, effort, tidy)


def _chains(instance: Instance, legs: Sequence[tuple[str, str]]) -> list[list[Client]]:
    n = len(instance.clients)
    ends = np.array([[instance.row[a], instance.row[b]] for a, b in legs], int).reshape(-1, 2)
    _, labels = connected_components(coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(n, n)), directed=False)
    chains = defaultdict(list)
    for client, label in zip(instance.clients, labels, strict=True):
        chains[label].append(client)
    return list(chains.values())


def _best_clusters(
    clusters: ClusterModel, routes: Sequence[Route], legs: Sequence[tuple[str, str]], effort: Effort, tidy: bool
) -> Clustering | None:
    """Minimise each aim in turn, holding the earlier ones. Starting with the easy last aims gives a first answer."""
    group = {client.id: g for g, members in enumerate(clusters.groups) for client in members}
    if not tidy and not legs:
        found = clusters.solve(effort)
        return None if found.values is None else clusters.clustering(found)
    away, proximity = _tonnes_sent_away(clusters, routes, group), clusters.proximity()
    aims = [away, proximity] if tidy else []
    solution = Solution(None, np.inf, -np.inf, False)
    if legs:
        clusters.model.minimise([*away, *((variable, 1e-4 * minutes) for variable, minutes in proximity)])
        solution = clusters.solve(effort.take(SHARES.first_clusters), 0.05)
        aims.insert(0, _crossings(clusters, Counter(tuple(sorted((group[a], group[b]))) for a, b in legs)))
    for number, aim in enumerate(aims):
        clusters.model.minimise(aim)
        share = effort.take(1 if number == len(aims) - 1 else SHARES.cluster_aim)
        found = clusters.solve(share, _TIE_GAP, start=solution)
        if found.values is None:
            break
        if (
            number
            and solution.values is not None
            and exceeds(found.objective, sum(solution.values[v] * c for v, c in aim))
        ):
            break
        solution = found
        clusters.model.at_most(aim, found.objective + 1e-6)
    return None if solution.values is None else clusters.clustering(solution)


def _crossings(clusters: ClusterModel, legs: Counter[tuple[int, ...]]) -> list[tuple[int, float]]:
    terms = []
    for (a, b), times in legs.items():
        for seat in clusters.seats:
            leaves = clusters.model.variable()
            clusters.model.at_least([(leaves, 1), (clusters.joins[a, seat], -1), (clusters.joins[b, seat], 1)], 0)
            terms.append((leaves, float(times)))
    return terms


def _tonnes_sent_away(
    clusters: ClusterModel, routes: Sequence[Route], group: dict[str, int]
) -> list[tuple[int, float]]:
    """The share of all waste that goes to a facility outside its client's cluster."""
    flows: dict[tuple[int, str], float] = defaultdict(float)
    for route in routes:
        for stop in route.stops:
            flows[group[stop.client], route.facility] += stop.amount / (clusters.instance.total_demand or 1)
    terms = []
    for (g, site), share in flows.items():
        for seat in clusters.seats:
            apart = clusters.model.variable()
            clusters.model.at_least([(apart, 1), (clusters.joins[g, seat], -1), *ones(clusters.member[site, seat])], 0)
            terms.append((apart, share))
    return terms

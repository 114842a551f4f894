"""Updating the clusters to suit the routes."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from optim._layout.strategic.cluster_model import Clustering, ClusterModel, is_large
from optim._layout.strategic.greedy_clusters import Clusterer
from optim._solver.mip import Solution, ones
from optim.check import exceeds
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.parameters import ClusterShares
from optim.plan import Route

_TIE_GAP = 1e-3


def recluster(
    instance: Instance,
    layout: Layout,
    routes: Sequence[Route],
    effort: Effort,
    shares: ClusterShares,
    tidy: bool = True,
) -> Clustering | None:
    """Return the clusters with the fewest crossing legs, or None if there are none or none were found in the time.

    Ties go to clusters that put clients with the facility that receives their waste, and then to compact ones.
    Only the crossings count in the objective, so the other aims are left out unless `tidy`.
    """
    clusterer = Clusterer(instance, layout, routes)
    if (greedy := clusterer.best()) and not tidy and clusterer.rank(greedy)[0] == 0:
        return greedy
    if effort.seconds_left <= 0:
        return greedy
    # Clusters made of whole chains of routes have no crossing at all, and that program is tiny.
    chains = [[instance.clients[i] for i in chain] for chain in clusterer.chains()]
    of_chains = ClusterModel(instance, shares, layout, chains)
    exact = _best_clusters(of_chains, routes, [], effort.take(shares.whole_chains), tidy)
    is_worth_trying = not greedy or (clusterer.rank(greedy)[0] and (tidy or not is_large(instance, len(layout))))
    if exact is None and len(chains) < len(instance.clients) and is_worth_trying and effort.seconds_left > 0:
        legs = [leg for route in routes for leg in pairwise(route.clients)]
        exact = _best_clusters(ClusterModel(instance, shares, layout), routes, legs, effort, tidy)
    return min(filter(None, [exact, greedy]), key=clusterer.rank, default=None)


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
        solution = clusters.solve(effort.take(clusters.shares.first_solution), 0.05)
        aims.insert(0, _crossings(clusters, Counter(tuple(sorted((group[a], group[b]))) for a, b in legs)))
    for number, aim in enumerate(aims):
        clusters.model.minimise(aim)
        share = effort.take(1 if number == len(aims) - 1 else clusters.shares.each_objective)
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

"""Updating a layout's clusters to suit its routes.

The program has the constraints of `ClusterModel`, and minimises three objectives lexicographically:

    sum_{g < k} legs[g,k] sum_s max(0, x[g,s] - x[k,s])                  (R1), the crossing legs of the paper's (38)
    sum_gj sent[g,j] sum_s max(0, x[g,s] - sum_h r[j,h,s])               (R2), the waste that leaves its cluster
    `ClusterModel.proximity`                                             (R3)

Here legs[g,k] counts the legs between groups g and k in either direction, and sent[g,j] is the share of all waste that
goes from group g to site j. Only (R1) counts in the plan's objective. The other two break its ties.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from optim._layout.strategic.cluster_model import ClusterModel, is_large
from optim._layout.strategic.clustering import Clustering
from optim._layout.strategic.facility_model import TIE_GAP
from optim._layout.strategic.greedy_clusters import GreedyClusterer
from optim._routes import Route
from optim._solver.mip import Solution
from optim.check import exceeds
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.parameters import ClusterShares


def recluster(
    instance: Instance,
    layout: Layout,
    routes: Sequence[Route],
    effort: Effort,
    shares: ClusterShares,
    break_ties: bool = True,
) -> Clustering | None:
    """Return the better of the program's and the greedy clusters, or None if neither finds any within the effort.

    Without `break_ties`, the program minimises (R1) alone.
    """
    clusterer = GreedyClusterer(instance, layout, routes)
    greedy = clusterer.best()
    crossings = clusterer.rank(greedy)[0] if greedy else math.inf
    if (crossings == 0 and not break_ties) or effort.seconds_left <= 0:
        return greedy
    # With whole chains as its groups, the program is very small and (R1) is 0, so it is tried first.
    chains = [[instance.clients[i] for i in chain] for chain in clusterer.chains]
    of_chains = ClusterModel(instance, shares, layout, chains)
    exact = _minimise_in_order(of_chains, routes, effort.take(shares.whole_chains), break_ties)
    is_worth_trying = not greedy or (crossings > 0 and (break_ties or not is_large(instance, layout)))
    if exact is None and len(chains) < len(instance.clients) and is_worth_trying and effort.seconds_left > 0:
        exact = _minimise_in_order(ClusterModel(instance, shares, layout), routes, effort, break_ties)
    return min(filter(None, [exact, greedy]), key=clusterer.rank, default=None)


def _minimise_in_order(
    clusters: ClusterModel, routes: Sequence[Route], effort: Effort, break_ties: bool
) -> Clustering | None:
    """Minimise each objective while the earlier ones keep their values, and return the last clusters found."""
    legs, sent = _traffic(clusters, routes)
    if not break_ties and not legs:
        return clusters.clustering(clusters.solve(effort))
    sent_away = clusters.add_separation(sent)
    proximity = clusters.proximity()
    objectives = [sent_away, proximity] if break_ties else []
    solution = Solution(None, math.inf, -math.inf, False)
    if legs:
        # (R2) and (R3) are much easier than (R1), so a rough solution for them serves as its start.
        clusters.model.minimise(sent_away + [(variable, 1e-4 * minutes) for variable, minutes in proximity])
        solution = clusters.solve(effort.take(clusters.shares.first_solution), gap=0.05)
        objectives.insert(0, clusters.add_separation(legs))
    for objective in objectives:
        clusters.model.minimise(objective)
        share = 1 if objective is objectives[-1] else clusters.shares.each_objective
        found = clusters.solve(effort.take(share), TIE_GAP, start=solution)
        if found.values is None:
            break
        if objective is not objectives[0] and solution.values is not None:
            before = sum(solution.values[variable] * weight for variable, weight in objective)
            if exceeds(found.objective, before):
                break
        solution = found
        clusters.model.at_most(objective, found.objective + 1e-6)
    return clusters.clustering(solution)


def _traffic(
    clusters: ClusterModel, routes: Sequence[Route]
) -> tuple[Counter[tuple[int, int]], dict[tuple[int, str], float]]:
    """Return the coefficients `legs` of (R1) and `sent` of (R2)."""
    group = {client.id: g for g, members in enumerate(clusters.groups) for client in members}
    legs: Counter[tuple[int, int]] = Counter()
    sent: dict[tuple[int, str], float] = defaultdict(float)
    for route in routes:
        for g, k in pairwise(group[client] for client in route.clients):
            if g != k:
                legs[min(g, k), max(g, k)] += 1
        for stop in route.stops:
            sent[group[stop.client], route.facility] += stop.amount / (clusters.instance.total_demand or 1)
    return legs, sent

"""Solving the strategic stage on the reduced objective, with its ties broken by proximity."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from optim._layout.strategic.cluster_model import Clustering, ClusterModel, is_large
from optim._layout.strategic.greedy_clusters import Clusterer
from optim._layout.strategic.infeasibility import why_no_clusters, why_no_layout
from optim._layout.strategic.location import LocationModel
from optim._solver.mip import Solution
from optim.check import exceeds, tolerance
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.messages import Message
from optim.parameters import Shares

_TIE_GAP = 1e-3  # the relative gap to which the programs that break ties are solved
_GREEDY_TRIES = 4
_MORE_ROOM = 1.02  # the factor on a layout's capacity after each failed try


@dataclass(frozen=True)
class _Allowance:
    """What each integer program may take of an effort: a small share, and a larger one if that finds no solution."""

    effort: Effort
    share: float
    retry_share: float

    def solve(self, solve: Callable[[Effort], Solution]) -> Solution:
        """Return the first attempt's result, or a second's if the first found neither a solution nor a proof."""
        solution = solve(self.effort.take(self.share))
        if solution.values is None and not solution.is_final:
            return solve(self.effort.take(self.retry_share))
        return solution


def solve_strategic(
    instance: Instance, effort: Effort, shares: Shares, excluded: Sequence[Layout] = (), papers_share: float = 1.0
) -> Clustering:
    """Return the layout and clusters with the least reduced objective, apart from the `excluded` layouts.

    The location model is a relaxation, so its best layout is optimal if clusters can match its value. They nearly
    always can, and only otherwise is the whole program solved. For a whole region that program is too large, so the
    best layout with greedy clusters is returned. `papers_share` is the share of the effort for the paper's method.
    """
    allowance = _Allowance(effort, papers_share * shares.paper.strategic_program, shares.paper.strategic_retry)
    layout, target = _relaxed_layout(instance, allowance, excluded)
    if is_large(instance, len(layout)) and (greedy := _greedily(instance, layout, allowance, excluded)):
        return greedy
    clusters = ClusterModel(instance, shares.clusters, layout)
    solution = _minimise_reduced(clusters, allowance)
    if exceeds(solution.objective, target):
        whole = ClusterModel(instance, shares.clusters)
        for refused in excluded:
            signs = [(v, 1 if refused.get(site) == size.name else -1) for (site, size, _), v in whole.opens.items()]
            whole.model.at_most(signs, len(refused) - 1)
        better = _minimise_reduced(whole, allowance)
        if better.values is None and better.is_final:
            raise InfeasibleError(why_no_clusters(instance))
        if better.objective < solution.objective - tolerance(better.objective):
            clusters, solution = whole, better
    if solution.values is None:
        if greedy := _greedily(instance, layout, allowance, excluded):
            return greedy
        raise NoPlanFoundError(Message("no_clusters_found"))
    clusters.model.at_most(clusters.reduced_objective(), solution.objective + tolerance(solution.objective) / 10)
    clusters.model.minimise(clusters.proximity())
    compact = clusters.solve(effort.take(allowance.share), _TIE_GAP, start=solution)
    return clusters.clustering(solution if compact.values is None else compact)


def _greedily(
    instance: Instance, layout: Layout, allowance: _Allowance, excluded: Sequence[Layout]
) -> Clustering | None:
    """Return greedy clusters, or None. Each time that the clients do not fit, a slightly larger layout is tried."""
    for _attempt in range(_GREEDY_TRIES):
        if clustering := Clusterer(instance, layout, ()).best():
            return clustering
        capacity = _MORE_ROOM * sum(size.capacity for size in instance.sizes(layout).values())
        try:
            layout, _ = _relaxed_layout(instance, allowance, excluded, capacity)
        except (InfeasibleError, NoPlanFoundError):
            break
    return None


def _minimise_reduced(clusters: ClusterModel, allowance: _Allowance) -> Solution:
    clusters.model.minimise(clusters.reduced_objective())
    return allowance.solve(clusters.solve)


def _relaxed_layout(
    instance: Instance, allowance: _Allowance, excluded: Sequence[Layout], capacity: float = 0
) -> tuple[dict[str, str], float]:
    """Return the location model's best layout with at least `capacity` tonnes, and its reduced objective."""
    location = LocationModel(instance)
    location.cover_demand()
    if capacity:
        location.model.at_least(location.capacity(), capacity)
    for layout in excluded:
        location.exclude(layout)
    location.model.minimise(location.reduced_objective())
    best = allowance.solve(location.model.solve)
    if best.values is None:
        if best.is_final:
            raise InfeasibleError(why_no_layout(instance))
        raise NoPlanFoundError(Message("no_layout_found"))
    location.model.at_most(location.reduced_objective(), best.objective + tolerance(best.objective) / 10)
    location.model.minimise(location.minutes())
    nearest = allowance.solve(lambda part: location.model.solve(part, _TIE_GAP))
    return location.layout(best if nearest.values is None else nearest), best.objective

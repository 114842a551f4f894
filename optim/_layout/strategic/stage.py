"""Solving the strategic stage on the reduced objective, with its ties broken by proximity."""

from collections.abc import Callable, Sequence

from optim._layout.strategic.cluster_model import Clustering, ClusterModel, is_large
from optim._layout.strategic.greedy_clusters import Clusterer
from optim._layout.strategic.infeasibility import why_no_clusters, why_no_layout
from optim._layout.strategic.location import LocationModel
from optim._shares import SHARES
from optim._solver.mip import Solution
from optim.check import exceeds, tolerance
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.messages import Message

_TIE_GAP = 1e-3
_GREEDY_TRIES, _MORE_ROOM = 4, 1.02


def _patiently(solve: Callable[[Effort], Solution], effort: Effort, share: float) -> Solution:
    """Allow a step its small share, and more only if that gave no answer at all."""
    solution = solve(effort.take(share))
    return solve(effort.take(SHARES.strategic_retry)) if solution.values is None and not solution.is_final else solution


def solve_strategic(
    instance: Instance, effort: Effort, excluded: Sequence[Layout] = (), share: float = 1.0
) -> Clustering:
    """The location model is a relaxation, so its best layout is optimal if clusters can match its value.
    They nearly always can; only otherwise is the whole program solved. For a whole region that is out of reach, and
    the best layout with greedy clusters stands in."""
    share *= SHARES.strategic_step
    layout, target = _relaxed_layout(instance, effort, excluded, share)
    if is_large(instance, len(layout)) and (greedy := _greedily(instance, layout, effort, excluded, share)):
        return greedy
    clusters = ClusterModel(instance, layout)
    solution = _minimise_reduced(clusters, effort, share)
    if exceeds(solution.objective, target):
        whole = ClusterModel(instance)
        for refused in excluded:
            signs = [(v, 1 if refused.get(site) == size.name else -1) for (site, size, _), v in whole.opens.items()]
            whole.model.at_most(signs, len(refused) - 1)
        better = _minimise_reduced(whole, effort, share)
        if better.values is None and better.is_final:
            raise InfeasibleError(why_no_clusters(instance))
        if better.objective < solution.objective - tolerance(better.objective):
            clusters, solution = whole, better
    if solution.values is None:
        if greedy := _greedily(instance, layout, effort, excluded, share):
            return greedy
        raise NoPlanFoundError(Message("no_clusters_found"))
    clusters.model.at_most(clusters.reduced_objective(), solution.objective + tolerance(solution.objective) / 10)
    clusters.model.minimise(clusters.proximity())
    compact = clusters.solve(effort.take(share), _TIE_GAP, start=solution)
    return clusters.clustering(solution if compact.values is None else compact)


def _greedily(
    instance: Instance, layout: Layout, effort: Effort, excluded: Sequence[Layout], share: float
) -> Clustering | None:
    """Ask for a little more capacity each time that the clients do not fit."""
    for _attempt in range(_GREEDY_TRIES):
        if clustering := Clusterer(instance, layout, ()).best():
            return clustering
        capacity = _MORE_ROOM * sum(size.capacity for size in instance.sizes(layout).values())
        try:
            layout, _ = _relaxed_layout(instance, effort, excluded, share, capacity)
        except (InfeasibleError, NoPlanFoundError):
            break
    return None


def _minimise_reduced(clusters: ClusterModel, effort: Effort, share: float) -> Solution:
    clusters.model.minimise(clusters.reduced_objective())
    return _patiently(clusters.solve, effort, share)


def _relaxed_layout(
    instance: Instance, effort: Effort, excluded: Sequence[Layout], share: float, capacity: float = 0
) -> tuple[dict[str, str], float]:
    location = LocationModel(instance)
    location.cover_demand()
    if capacity:
        location.model.at_least(location.capacity(), capacity)
    for layout in excluded:
        location.exclude(layout)
    location.model.minimise(location.reduced_objective())
    best = _patiently(location.model.solve, effort, share)
    if best.values is None:
        if best.is_final:
            raise InfeasibleError(why_no_layout(instance))
        raise NoPlanFoundError(Message("no_layout_found"))
    location.model.at_most(location.reduced_objective(), best.objective + tolerance(best.objective) / 10)
    location.model.minimise(location.minutes())
    nearest = _patiently(lambda part: location.model.solve(part, _TIE_GAP), effort, share)
    return location.layout(best if nearest.values is None else nearest), best.objective

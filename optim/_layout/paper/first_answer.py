"""Finding the first layout that has a routing. The strategic stage ignores the fleet, so its best may have none."""

from collections.abc import Iterator

from optim._layout.evaluation.trials import Trial, Trials
from optim._layout.strategic.location import LocationModel
from optim._layout.strategic.stage import StrategicStage
from optim._routing.feasibility import largest_layout
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Layout
from optim.messages import Message
from optim.plan import Plan

_MOVE = Message("first_answer")
_STRATEGIC_TRIES = 3
_SHARE_GROWTH = 4  # the factor on a routing's share after each attempt that found nothing


def first_answer(trials: Trials, effort: Effort, share: float, papers_share: float) -> Trial:
    """Return the first trial with routes and clusters.

    Each routing gets `share` of the effort at first, and more for as long as there is no plan. `papers_share` is the
    share of the paper's whole method.
    """
    stage = StrategicStage(trials.instance, effort, trials.shares, papers_share)
    all_open = Trial(largest_layout(trials.instance), _MOVE)
    for _attempt in range(_STRATEGIC_TRIES):
        try:
            clustering = stage.solve()
        except InfeasibleError:
            if not stage.excluded:
                raise
            break
        except NoPlanFoundError:
            break
        trial = trials.get(clustering.layout, _MOVE)
        trial.clustering = clustering
        trials.route(trial, effort.take(share))
        if isinstance(trial.failure, NoPlanFoundError):
            start = _route_all_open(trials, all_open, effort, share)
            trials.route(trial, effort.take(trials.shares.paper.fallback), start)
        if trial.routing:
            return trial
        stage.excluded.append(trial.layout)
    start = _route_all_open(trials, all_open, effort, share)
    return _first_routable(trials, start, effort, share)


def _route_all_open(trials: Trials, all_open: Trial, effort: Effort, share: float) -> Plan:
    """Return a routing with every site open. No layout is easier to route, so this may take all of the effort."""
    while all_open.routing is None:
        trials.route(all_open, effort.take(share))
        if all_open.routing is None and share == 1:
            raise NoPlanFoundError(Message("no_routing_found_all_open"))
        share = min(1.0, _SHARE_GROWTH * share)
    return all_open.routing


def _first_routable(trials: Trials, start: Plan, effort: Effort, share: float) -> Trial:
    """Return the first fallback layout with routes and clusters.

    If none has both, they are all tried again with a larger share, unless all are proven infeasible.
    """
    while True:
        all_infeasible = True
        for layout in _fallback_layouts(trials, start, effort):
            trial = trials.get(layout, _MOVE)
            trials.route(trial, effort.take(share), start)
            trials.recluster(trial, effort.take(trials.shares.evaluation.clusters_retry))
            if trial.routing and trial.clustering:
                return trial
            all_infeasible &= isinstance(trial.failure, InfeasibleError)
        if effort.is_spent or share == 1 or all_infeasible:
            raise NoPlanFoundError(Message("no_plan_found"))
        share = min(1.0, _SHARE_GROWTH * share)


def _fallback_layouts(trials: Trials, all_open: Plan, effort: Effort) -> Iterator[Layout]:
    """Yield the best layout that holds the loads of `all_open`, and then those with the least travel time.

    Each of the latter has a site or a larger size that each one before it lacked, because a layout is no easier to
    route or to cluster than one that contains it.
    """
    instance = trials.instance
    share = trials.shares.paper.fallback
    loads = all_open.loads
    location = LocationModel(instance)
    location.require_loads(loads)
    location.model.minimise(location.reduced_objective())
    solution = location.model.solve(effort.take(share))
    if solution.values is not None:
        yield location.layout(solution)
    elif not solution.is_final:  # The time is too short for a program, so the sizes are fitted greedily.
        needed = {
            site: size
            for site, size in all_open.layout.items()
            if site in loads or instance.facility[site].status == "existing"
        }
        fitted = trials.sizer.fit(needed, loads)
        if fitted and trials.layouts.may_be_feasible(fitted):
            yield fitted

    location = LocationModel(instance)
    location.model.minimise(location.add_travel_time())
    while not effort.is_spent:
        solution = location.model.solve(effort.take(share), gap=0.05)
        if solution.values is not None:
            layout = location.layout(solution)
            yield layout
            location.exclude_dominated(layout)
        elif solution.is_final:
            return

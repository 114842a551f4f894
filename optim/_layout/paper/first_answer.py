"""Finding the first layout that has a routing. The strategic stage ignores the fleet, so its best may have none."""

import math
from collections.abc import Iterator
from functools import cache, partial

from optim._layout.evaluation.evaluator import Evaluator
from optim._layout.evaluation.trial import Trial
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


def first_answer(evaluator: Evaluator, effort: Effort, share: float, papers_share: float) -> Trial:
    """Return the first trial with a plan.

    Each routing gets `share` of the effort at first, and more for as long as there is no plan. `papers_share` is the
    share of the paper's whole method.
    """
    stage = StrategicStage(evaluator.instance, effort, evaluator.shares, papers_share)
    all_open = cache(partial(_route_all_open, evaluator, effort, share))
    for _attempt in range(_STRATEGIC_TRIES):
        try:
            clustering = stage.solve()
        except InfeasibleError:
            if not stage.excluded:
                raise
            break
        except NoPlanFoundError:
            break
        (routing,) = evaluator.route([(clustering.layout, None)], effort.take(share))
        if isinstance(routing, NoPlanFoundError):
            start = all_open()
            (routing,) = evaluator.route([(clustering.layout, start)], effort.take(evaluator.shares.paper.fallback))
        if isinstance(routing, Plan):
            trial = evaluator.trial(clustering.layout, _MOVE)
            trial.clustering = clustering
            trial.add(evaluator.full_plan(routing, clustering))
            return trial
        stage.excluded.append(clustering.layout)
    return _first_routable(evaluator, all_open(), effort, share)


def _route_all_open(evaluator: Evaluator, effort: Effort, share: float) -> Plan:
    """Return a routing with every site open. No layout is easier to route, so this may take all of the effort."""
    while True:
        (routing,) = evaluator.route([(largest_layout(evaluator.instance), None)], effort.take(share))
        if isinstance(routing, Plan):
            return routing
        if share == 1:
            raise NoPlanFoundError(Message("no_routing_found_all_open"))
        share = min(1.0, _SHARE_GROWTH * share)


def _first_routable(evaluator: Evaluator, start: Plan, effort: Effort, share: float) -> Trial:
    """Return the first fallback layout with a plan.

    If none has one, they are all tried again with a larger share, unless all are proven infeasible.
    """
    while True:
        all_infeasible = True
        for layout in _fallback_layouts(evaluator, start, effort):
            trial = evaluator.trial(layout, _MOVE)
            evaluator.evaluate([trial], effort.take(share), start)
            if not trial.plans:
                evaluator.retry_clusters(trial, effort.take(evaluator.shares.evaluation.clusters_retry), math.inf)
            if trial.plans:
                return trial
            all_infeasible &= isinstance(trial.failure, InfeasibleError)
        if effort.is_spent or share == 1 or all_infeasible:
            raise NoPlanFoundError(Message("no_plan_found"))
        share = min(1.0, _SHARE_GROWTH * share)


def _fallback_layouts(evaluator: Evaluator, all_open: Plan, effort: Effort) -> Iterator[Layout]:
    """Yield the best layout that holds the loads of `all_open`, and then those with the least travel time.

    Each of the latter has a site or a larger size that each one before it lacked, because a layout is no easier to
    route or to cluster than one that contains it.
    """
    instance = evaluator.instance
    share = evaluator.shares.paper.fallback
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
        fitted = evaluator.sizer.fit(needed, loads)
        if fitted and evaluator.layouts.may_be_feasible(fitted):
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

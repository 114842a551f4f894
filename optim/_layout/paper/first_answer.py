"""The first layout that can be routed. The strategic stage knows nothing of trucks, so its best may have no routing."""

from collections.abc import Iterator

from optim._layout.evaluation.trials import Trial, Trials
from optim._layout.strategic.location import LocationModel
from optim._layout.strategic.stage import solve_strategic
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
    refused: list[Layout] = []
    all_open = Trial(largest_layout(trials.instance), _MOVE)
    while len(refused) < _STRATEGIC_TRIES:
        try:
            clustering = solve_strategic(trials.instance, effort, trials.shares, refused, papers_share)
        except InfeasibleError:
            if not refused:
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
        refused.append(trial.layout)
    return _any_routable(trials, _route_all_open(trials, all_open, effort, share), effort, share)


def _route_all_open(trials: Trials, all_open: Trial, effort: Effort, share: float) -> Plan:
    """Return a routing with every site open. No layout is easier to route, so others are not tried before it."""
    while all_open.routing is None:
        trials.route(all_open, effort.take(share))
        if all_open.routing is None and share == 1:
            raise NoPlanFoundError(Message("no_routing_found_all_open"))
        share = min(1.0, _SHARE_GROWTH * share)
    return all_open.routing


def _any_routable(trials: Trials, start: Plan, effort: Effort, share: float) -> Trial:
    """Return the first fallback layout with routes and clusters. Unless all are proven infeasible, the effort grows."""
    while True:
        is_proven = True
        for layout in _layouts(trials, start, effort):
            trial = trials.get(layout, _MOVE)
            trials.route(trial, effort.take(share), start)
            trials.recluster(trial, effort.take(trials.shares.evaluation.clusters_retry))
            if trial.routing and trial.clustering:
                return trial
            is_proven &= isinstance(trial.failure, InfeasibleError)
        if effort.is_spent or share == 1 or is_proven:
            raise NoPlanFoundError(Message("no_plan_found"))
        share = min(1.0, _SHARE_GROWTH * share)


def _exists(trials: Trials, site: str) -> bool:
    return trials.instance.facility[site].status == "existing"


def _layouts(trials: Trials, all_open: Plan, effort: Effort) -> Iterator[Layout]:
    """Yield the fallback layouts: first the best that holds the routes of `all_open`, then those with least driving.

    Each has something that the ones before it lacked, since a part of a layout is no easier to route or to cluster.
    """
    share = trials.shares.paper.fallback
    holding = LocationModel(trials.instance)
    location = LocationModel(trials.instance)
    holding.cover_demand()
    holding.require_loads(all_open.loads)
    holding.model.minimise(holding.reduced_objective())
    if (solution := holding.model.solve(effort.take(share))).values is not None:
        yield holding.layout(solution)
    elif not solution.is_final:  # the time is too short for any program
        used = {site: size for site, size in all_open.layout.items() if site in all_open.loads or _exists(trials, site)}
        if (fitted := trials.sizer.fit(used, all_open.loads)) and trials.layouts.may_be_feasible(fitted):
            yield fitted
    location.cover_demand()
    location.model.minimise(location.minutes())
    while not effort.is_spent:
        if (solution := location.model.solve(effort.take(share), gap=0.05)).values is not None:
            yield (layout := location.layout(solution))
            location.outgrow(layout)
        elif solution.is_final:
            return

"""The first layout that can be routed. The strategic stage knows nothing of trucks, so its best may have no routing."""

from collections.abc import Iterator

from optim._layout.evaluation.trials import Trial, Trials
from optim._layout.strategic.location import LocationModel
from optim._layout.strategic.stage import solve_strategic
from optim._routing.feasibility import largest_layout
from optim._shares import SHARES
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Layout
from optim.messages import Message
from optim.plan import Plan

_MOVE = Message("first_answer")
_STRATEGIC_TRIES = 3


def first_answer(trials: Trials, effort: Effort, share: float, papers_share: float) -> Trial:
    """Each routing gets `share` of the effort at first. This goes on for as long as there is no plan."""
    refused: list[Layout] = []
    all_open = Trial(largest_layout(trials.instance), _MOVE)
    while len(refused) < _STRATEGIC_TRIES:
        try:
            clustering = solve_strategic(trials.instance, effort, refused, papers_share)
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
            trials.route(trial, effort.take(SHARES.fallback_layout), start)
        if trial.routing:
            return trial
        refused.append(trial.layout)
    return _any_routable(trials, _route_all_open(trials, all_open, effort, share), effort, share)


def _route_all_open(trials: Trials, all_open: Trial, effort: Effort, share: float) -> Plan:
    """No layout is easier to route, so until this one has a routing there is no point in trying others."""
    while all_open.routing is None:
        trials.route(all_open, effort.take(share))
        if all_open.routing is None and share == 1:
            raise NoPlanFoundError(Message("no_routing_found_all_open"))
        share = min(1.0, 4 * share)
    return all_open.routing


def _any_routable(trials: Trials, start: Plan, effort: Effort, share: float) -> Trial:
    """Go through the layouts, and through those that were not proven hopeless again with more effort."""
    while True:
        is_proven = True
        for layout in _layouts(trials, start, effort):
            trial = trials.get(layout, _MOVE)
            trials.route(trial, effort.take(share), start)
            trials.recluster(trial, effort.take(SHARES.second_chance))
            if trial.routing and trial.clustering:
                return trial
            is_proven &= isinstance(trial.failure, InfeasibleError)
        if effort.is_spent or share == 1 or is_proven:
            raise NoPlanFoundError(Message("no_plan_found"))
        share = min(1.0, 4 * share)


def _exists(trials: Trials, site: str) -> bool:
    return trials.instance.facility[site].status == "existing"


def _layouts(trials: Trials, all_open: Plan, effort: Effort) -> Iterator[Layout]:
    """First the best that holds the routes of `all_open` as they are. Then those with the least driving, each with
    something that the ones before it lacked, since a part of a layout is no easier to route or to cluster."""
    holding, location = LocationModel(trials.instance), LocationModel(trials.instance)
    holding.cover_demand()
    holding.require_loads(all_open.loads)
    holding.model.minimise(holding.reduced_objective())
    if (solution := holding.model.solve(effort.take(SHARES.fallback_layout))).values is not None:
        yield holding.layout(solution)
    elif not solution.is_final:  # the time is too short for any program
        used = {site: size for site, size in all_open.layout.items() if site in all_open.loads or _exists(trials, site)}
        if (fitted := trials.sizer.fit(used, all_open.loads)) and trials.layouts.may_be_feasible(fitted):
            yield fitted
    location.cover_demand()
    location.model.minimise(location.minutes())
    while not effort.is_spent:
        if (solution := location.model.solve(effort.take(SHARES.fallback_layout), gap=0.05)).values is not None:
            yield (layout := location.layout(solution))
            location.outgrow(layout)
        elif solution.is_final:
            return

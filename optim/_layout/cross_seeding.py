"""A plan challenged by the plans of related instances, such as the other scenarios of a sweep."""

from collections.abc import Iterator, Sequence

from optim._layout.cluster_model import Clustering
from optim._layout.moves import Layouts
from optim._layout.racing import race
from optim._layout.stress import stress_test
from optim._layout.trials import LayoutKey, Trial, Trials, key_of
from optim.check import check_plan, require_valid
from optim.effort import Effort
from optim.instance import Instance
from optim.plan import Plan
from optim.threads import available_cores

_MOVE = "another scenario's plan"
_ROUTE, _CLUSTER = 0.3, 0.2  # shares of what is left when each step begins


def challenge(
    instance: Instance, plan: Plan, rivals: Sequence[Plan], effort: Effort, seed: int, workers: int | None = None
) -> Plan:
    """The plan itself, or one from a rival's layout and routes. Give the most closely related rivals first.

    Shorter routes for the plan's own layout replace it even if they score worse, since the carriers would take them.
    """
    assert plan.objective is not None
    trials, starts = Trials(instance, seed, workers or available_cores()), list(_starts(instance, rivals))
    own, papers = trials.get(plan.layout, _MOVE), (plan.comparison or {}).get("paper_best")
    own.clustering = _clustering_of(plan)
    for start, part in zip(starts, effort.take(_ROUTE).split(len(starts), 1), strict=True):
        trials.route(trials.get(start.layout, _MOVE), part, start)

    to_beat, is_outrun = plan.objective.total - 1e-9, False
    if own.routing and own.routing.travel_time < plan.travel_time * (1 - 1e-6):
        own.routing = own.routing.model_copy(update={"lower_bound": plan.lower_bound})
        trials.recluster(own, effort.take(_CLUSTER))
        to_beat, is_outrun = own.total, True
        if papers:
            trials.route(trials.get(papers.layout, papers.move), effort.take(_ROUTE / 2), plan)

    def beats_plan(trial: Trial) -> bool:
        if trial is own and is_outrun:
            return True
        if trial.routing is None or trial.total >= to_beat:
            return False
        return trial is not own or trial.routing.travel_time <= plan.travel_time

    hopeful = list(filter(beats_plan, trials.by_layout.values()))
    for trial, part in zip(hopeful, effort.take(_CLUSTER).split(len(hopeful), 1), strict=True):
        trials.recluster_patiently(trial, part, effort, to_beat)
    finalists = list(filter(beats_plan, hopeful))
    if not finalists:
        return plan
    winner = race(trials, finalists, None, effort)
    if not is_outrun and not beats_plan(winner):
        return plan

    comparison = dict(plan.comparison or {}) | {"search": winner.as_iteration("search", kept=True)}
    if papers and papers.layout == winner.layout:
        comparison["paper_best"] = winner.as_iteration("paper", kept=True, move=papers.move)
    iterations = (*(plan.iterations or ()), winner.as_iteration("search", kept=True))
    better = winner.as_plan()
    record = {"method": plan.method, "seed": plan.seed, "comparison": comparison, "iterations": iterations}
    better = better.model_copy(update=record | {"stress": stress_test(trials, better, effort, seed)})
    require_valid(instance, better)
    return better


def _clustering_of(plan: Plan) -> Clustering:
    seats = {site.id: site.cluster for site in plan.facilities if site.cluster is not None}
    return Clustering(plan.layout, dict(plan.clusters or {}), seats)


def _starts(instance: Instance, rivals: Sequence[Plan]) -> Iterator[Plan]:
    """For each layout that may fit, the rival with the shortest routes that hold here, or else the first."""
    layouts = Layouts(instance)
    by_layout: dict[LayoutKey, list[Plan]] = {}
    for rival in rivals:
        if layouts.may_be_feasible(rival.layout):
            by_layout.setdefault(key_of(rival.layout), []).append(rival)
    for alike in by_layout.values():
        routings = (rival.model_copy(update={"clusters": None, "objective": None}) for rival in alike)
        valid = (routing for routing in routings if not check_plan(instance, routing))
        yield min(valid, key=lambda routing: routing.travel_time, default=alike[0])

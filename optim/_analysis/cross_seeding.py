"""A plan challenged by the plans of related instances, such as the other scenarios of a sweep."""

from collections.abc import Iterator, Sequence

from optim._analysis.alternatives import list_alternatives, route_alternatives
from optim._analysis.completion import stressed_plan
from optim._layout.evaluation.moves import Layouts
from optim._layout.evaluation.trials import LayoutKey, Trial, Trials, key_of
from optim._layout.search.racing import race
from optim._layout.strategic.cluster_model import Clustering
from optim._shares import SHARES
from optim.check import check_plan, require_valid
from optim.effort import Effort
from optim.instance import Instance
from optim.messages import Message, message_or_text
from optim.plan import Plan
from optim.route import prove_driving
from optim.threads import available_cores, on_own_thread

_MOVE = Message("other_scenario")
_KEPT_FIELDS = ("method", "seed", "solver", "paper_seconds", "baseline", "baseline_note", "baseline_reason")


def challenge(
    instance: Instance, plan: Plan, rivals: Sequence[Plan], effort: Effort, seed: int, workers: int | None = None
) -> Plan:
    """The plan itself, or one from a rival's layout and routes. Give the most closely related rivals first.

    Shorter routes for the plan's own layout replace it even if they score worse, since the carriers would take them.
    """
    return on_own_thread(lambda: _challenge(instance, plan, rivals, effort, seed, workers), effort)


def _challenge(
    instance: Instance, plan: Plan, rivals: Sequence[Plan], effort: Effort, seed: int, workers: int | None
) -> Plan:
    assert plan.objective is not None
    trials, starts = Trials(instance, seed, workers or available_cores()), list(_starts(instance, rivals))
    own, papers = trials.get(plan.layout, _MOVE), (plan.comparison or {}).get("paper_best")
    own.clustering = _clustering_of(plan)
    for start, part in zip(starts, effort.take(SHARES.rival_routes).split(len(starts), 1), strict=True):
        trials.route(trials.get(start.layout, _MOVE), part, start)

    to_beat, is_outrun = plan.objective.total - 1e-9, False
    if own.routing and own.routing.travel_time < plan.travel_time * (1 - 1e-6):
        trials.recluster(own, effort.take(SHARES.rival_clusters))
        to_beat, is_outrun = own.total, True
        if papers:
            trials.route(
                trials.get(papers.layout, message_or_text(papers.move_data, papers.move)),
                effort.take(SHARES.rival_routes / 2),
                plan,
            )

    def beats_plan(trial: Trial) -> bool:
        if trial is own and is_outrun:
            return True
        if trial.routing is None or trial.total >= to_beat:
            return False
        return trial is not own or trial.routing.travel_time <= plan.travel_time

    hopeful = list(filter(beats_plan, trials.all()))
    for trial, part in zip(hopeful, effort.take(SHARES.rival_clusters).split(len(hopeful), 1), strict=True):
        trials.recluster_patiently(trial, part, effort, to_beat)
    finalists = list(filter(beats_plan, hopeful))
    if not finalists:
        return plan
    leader = min(finalists, key=lambda trial: trial.total)
    alternatives = route_alternatives(trials, leader, effort.take(SHARES.rival_alternatives))
    winner = race(trials, [*finalists, *filter(beats_plan, alternatives)], None, effort.take(SHARES.rival_race))
    if not is_outrun and not beats_plan(winner):
        return plan

    better = stressed_plan(trials, winner, effort.take(SHARES.second_chance), seed)
    lower_bound = plan.lower_bound if winner is own else prove_driving(instance, better, effort)
    winner.routing = better = better.replace(lower_bound=lower_bound and min(lower_bound, better.travel_time))
    comparison = dict(plan.comparison or {}) | {"search": winner.as_iteration("search", kept=True)}
    if papers and papers.layout == winner.layout:
        comparison["paper_best"] = winner.as_iteration(
            "paper", kept=True, move=message_or_text(papers.move_data, papers.move)
        )
    better = better.replace(
        comparison=comparison,
        iterations=(*(plan.iterations or ()), winner.as_iteration("search", kept=True)),
        objective_bound=plan.objective_bound and min(plan.objective_bound, winner.total),
        alternatives=list_alternatives(instance, winner, [*finalists, *alternatives]),
        **{name: getattr(plan, name) for name in _KEPT_FIELDS},
    )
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
        routings = (
            rival.model_copy(update={"clusters": None, "objective": None, "lower_bound": None}) for rival in alike
        )
        valid = (routing for routing in routings if not check_plan(instance, routing))
        yield min(valid, key=lambda routing: routing.travel_time, default=alike[0])

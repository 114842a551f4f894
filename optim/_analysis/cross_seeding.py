"""Improving a plan with its rivals: the plans of related instances, such as the other scenarios of a sweep."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from optim._analysis.alternatives import list_alternatives, route_alternatives
from optim._analysis.choice import Choice
from optim._analysis.stress import add_stress_test
from optim._layout.evaluation.evaluator import Evaluator
from optim._layout.evaluation.trial import Trial, as_iteration, total_of
from optim._layout.strategic.clustering import Clustering
from optim.check import check_plan, require_valid
from optim.effort import Effort
from optim.instance import Instance
from optim.messages import Message, message_or_text
from optim.parameters import Parameters
from optim.plan import Plan
from optim.route import driving_bound
from optim.threads import available_cores, on_own_thread

_MOVE = Message("other_scenario")
_KEPT_FIELDS = ("method", "seed", "solver", "paper_seconds", "phases", "baseline", "baseline_note", "baseline_reason")


def challenge(
    instance: Instance,
    plan: Plan,
    rivals: Sequence[Plan],
    effort: Effort,
    seed: int,
    workers: int | None = None,
    *,
    parameters: Parameters | None = None,
) -> Plan:
    """Return the plan itself, or a better one from a rival's layout and routes. Give the closest rivals first.

    Shorter routes for the plan's own layout replace it even if they score worse, since the carriers would take them.
    """
    evaluator = Evaluator(instance, seed, workers or available_cores(), parameters or Parameters())
    return on_own_thread(lambda: _challenge(evaluator, plan, rivals, effort, seed), effort)


def _challenge(evaluator: Evaluator, plan: Plan, rivals: Sequence[Plan], effort: Effort, seed: int) -> Plan:
    shares = evaluator.shares.challenge
    starts = list(_starts(evaluator, rivals))
    routing = effort.take(shares.rival_routes)
    own = _trial_of(evaluator, plan)
    for start, part in zip(starts, routing.split(len(starts), 1), strict=True):
        trial = evaluator.trial(start.layout, _MOVE)
        evaluator.evaluate([trial], part, start)
        evaluator.retry_clusters(trial, part, own.total)
    contenders = [own, *(trial for trial in evaluator.ranked() if trial.total < own.total - 1e-9)]

    def is_unchanged(trial: Trial) -> bool:
        is_shorter = trial.plan.travel_time < plan.travel_time * (1 - 1e-6)
        return trial is own and not is_shorter and trial.total > total_of(plan) - 1e-9

    if all(map(is_unchanged, contenders)):
        return plan
    if shares.alternatives:
        leader = min(contenders, key=lambda trial: trial.total)
        contenders += route_alternatives(evaluator, leader, effort.take(shares.alternatives))
    choice = Choice(evaluator, contenders)
    winner = choice.winner(effort.take(shares.choice))
    if is_unchanged(winner):
        return plan
    fresh_scores: tuple[float, ...] = ()
    if shares.fresh_scores:
        winner, fresh_scores = choice.with_fresh_scores(winner, effort.take(shares.fresh_scores))
    if shares.stress_test:
        add_stress_test(evaluator, winner, effort.take(shares.stress_test), seed)
    alternatives = list_alternatives(evaluator.instance, winner, contenders if shares.alternatives else [])
    better = _in_place_of(evaluator, plan, winner, effort)
    better = better.replace(alternatives=alternatives, fresh_scores=fresh_scores or None)
    require_valid(evaluator.instance, better)
    return better


def _trial_of(evaluator: Evaluator, plan: Plan) -> Trial:
    """Return the trial of a finished plan, which starts with that plan's routes and clusters."""
    trial = evaluator.trial(plan.layout, _MOVE)
    clusters = {site.id: site.cluster for site in plan.facilities if site.cluster is not None}
    trial.clustering = Clustering(plan.layout, dict(plan.clusters or {}), clusters)
    routing = Plan(facilities=plan.facilities, routes=plan.routes, travel_time=plan.travel_time)
    trial.add(evaluator.full_plan(routing, trial.clustering))
    return trial


def _in_place_of(evaluator: Evaluator, plan: Plan, winner: Trial, effort: Effort) -> Plan:
    """Return the winner's plan, with the original's history and those of its bounds that still hold."""
    better = winner.plan
    lower_bound = plan.lower_bound
    if winner.layout != plan.layout:
        lower_bound = driving_bound(evaluator.instance, better, effort, evaluator.parameters.bounds)
    better = better.replace(lower_bound=lower_bound and min(lower_bound, better.travel_time))
    last_step = as_iteration(winner, "search", plan=better)
    comparison = dict(plan.comparison or {}) | {"search": last_step}
    paper_best = comparison.get("paper_best")
    if paper_best and paper_best.layout == winner.layout:
        move = message_or_text(paper_best.move_data, paper_best.move)
        comparison["paper_best"] = as_iteration(winner, "paper", move=move, plan=better)
    return better.replace(
        comparison=comparison,
        iterations=(*(plan.iterations or ()), last_step),
        objective_bound=plan.objective_bound and min(plan.objective_bound, winner.total),
        **{name: getattr(plan, name) for name in _KEPT_FIELDS},
    )


def _starts(evaluator: Evaluator, rivals: Sequence[Plan]) -> Iterator[Plan]:
    """Yield a start for each of the rivals' layouts that may be feasible.

    It is the shortest of their routings that is valid for this instance, or the first rival if none is.
    """
    by_layout = defaultdict(list)
    for rival in rivals:
        if evaluator.layouts.may_be_feasible(rival.layout):
            routing = rival.model_copy(update={"clusters": None, "objective": None, "lower_bound": None})
            by_layout[frozenset(rival.layout.items())].append(routing)
    for routings in by_layout.values():
        valid = (routing for routing in routings if not check_plan(evaluator.instance, routing))
        yield min(valid, key=lambda routing: routing.travel_time, default=routings[0])

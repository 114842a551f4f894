"""Improving a plan with its rivals: the plans of related instances, such as the other scenarios of a sweep."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from optim._analysis.alternatives import list_alternatives, route_alternatives
from optim._analysis.completion import stressed_plan
from optim._layout.evaluation.trials import Trial, Trials, best_first
from optim._layout.search.racing import race
from optim._layout.strategic.clustering import Clustering
from optim.check import check_plan, require_valid
from optim.effort import Effort
from optim.instance import Instance
from optim.messages import Message, message_or_text
from optim.parameters import Parameters
from optim.plan import Iteration, Plan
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
    trials = Trials(instance, seed, workers or available_cores(), parameters or Parameters())
    return on_own_thread(lambda: _Challenge(trials, plan, effort).run(rivals, seed), effort)


class _Challenge:
    """One plan's comparison with its rivals.

    `own` is the trial of the plan's layout. It starts without routes, so any that it gets are new.
    """

    def __init__(self, trials: Trials, plan: Plan, effort: Effort) -> None:
        assert plan.objective is not None
        self.trials = trials
        self.plan = plan
        self.effort = effort
        self.shares = trials.shares.challenge
        self.own = trials.get(plan.layout, _MOVE)
        clusters = {site.id: site.cluster for site in plan.facilities if site.cluster is not None}
        self.own.clustering = Clustering(plan.layout, dict(plan.clusters or {}), clusters)
        self.paper_best = (plan.comparison or {}).get("paper_best")
        self.to_beat = plan.objective.total - 1e-9
        self.has_shorter_routes = False

    def run(self, rivals: Sequence[Plan], seed: int) -> Plan:
        """Return the plan itself unless a trial beats it, and otherwise the winner's plan."""
        trials = self.trials
        effort = self.effort
        shares = self.shares
        self._route_rivals(rivals)
        promising = list(filter(self._beats_plan, trials.all()))
        for trial, part in zip(promising, effort.take(shares.clusters).split(len(promising), 1), strict=True):
            trials.recluster_with_retry(trial, part, effort, self.to_beat)
        finalists = list(filter(self._beats_plan, promising))
        if not finalists:
            return self.plan
        leader = best_first(finalists)[0]
        others = route_alternatives(trials, leader, effort.take(shares.alternatives)) if shares.alternatives else []
        candidates = [*finalists, *filter(self._beats_plan, others)]
        winner = race(trials, candidates, None, effort.take(shares.final_race), shares.each_leader)
        if not self.has_shorter_routes and not self._beats_plan(winner):
            return self.plan
        return self._plan_of(winner, [*finalists, *others] if shares.alternatives else [], seed)

    def _route_rivals(self, rivals: Sequence[Plan]) -> None:
        """Route each rival's layout from its routes. Shorter routes for the plan's layout set the score to beat."""
        trials = self.trials
        effort = self.effort
        starts = list(_starts(trials, rivals))
        for start, part in zip(starts, effort.take(self.shares.rival_routes).split(len(starts), 1), strict=True):
            trials.route(trials.get(start.layout, _MOVE), part, start)
        if self.own.routing and self.own.routing.travel_time < self.plan.travel_time * (1 - 1e-6):
            trials.recluster(self.own, effort.take(self.shares.clusters))
            self.to_beat = self.own.total
            self.has_shorter_routes = True
            if self.paper_best and self.shares.paper_layout:
                paper_trial = trials.get(self.paper_best.layout, _move_of(self.paper_best))
                trials.route(paper_trial, effort.take(self.shares.paper_layout), self.plan)

    def _beats_plan(self, trial: Trial) -> bool:
        """Return whether a trial should replace the plan. With the plan's layout, it must not drive more."""
        if trial is self.own and self.has_shorter_routes:
            return True
        if trial.routing is None or trial.total >= self.to_beat:
            return False
        return trial is not self.own or trial.routing.travel_time <= self.plan.travel_time

    def _plan_of(self, winner: Trial, others: Sequence[Trial], seed: int) -> Plan:
        """Return the winner's checked plan, with the original's history and those of its bounds that still hold."""
        instance = self.trials.instance
        plan = self.plan
        better = winner.as_plan()
        if self.shares.stress_test:
            better = stressed_plan(self.trials, winner, self.effort.take(self.shares.stress_test), seed)
        lower_bound = plan.lower_bound
        if winner is not self.own:
            lower_bound = driving_bound(instance, better, self.effort, self.trials.parameters.bounds)
        better = better.replace(lower_bound=lower_bound and min(lower_bound, better.travel_time))
        winner.routing = better
        last_step = winner.as_iteration("search")
        comparison = dict(plan.comparison or {}) | {"search": last_step}
        if self.paper_best and self.paper_best.layout == winner.layout:
            comparison["paper_best"] = winner.as_iteration("paper", move=_move_of(self.paper_best))
        better = better.replace(
            comparison=comparison,
            iterations=(*(plan.iterations or ()), last_step),
            objective_bound=plan.objective_bound and min(plan.objective_bound, winner.total),
            alternatives=list_alternatives(instance, winner, others),
            **{name: getattr(plan, name) for name in _KEPT_FIELDS},
        )
        require_valid(instance, better)
        return better


def _move_of(step: Iteration) -> Message | str:
    return message_or_text(step.move_data, step.move)


def _starts(trials: Trials, rivals: Sequence[Plan]) -> Iterator[Plan]:
    """Yield a start for each of the rivals' layouts that may be feasible.

    It is the shortest of their routings that is valid for this instance, or the first rival if none is.
    """
    by_layout = defaultdict(list)
    for rival in rivals:
        if trials.layouts.may_be_feasible(rival.layout):
            routing = rival.model_copy(update={"clusters": None, "objective": None, "lower_bound": None})
            by_layout[frozenset(rival.layout.items())].append(routing)
    for routings in by_layout.values():
        valid = (routing for routing in routings if not check_plan(trials.instance, routing))
        yield min(valid, key=lambda routing: routing.travel_time, default=routings[0])

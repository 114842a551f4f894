"""Solving both stages: choosing a layout and clusters in view of how the carriers will route."""

import math
import time
from functools import cached_property
from typing import Any, Literal

from optim import progress
from optim._analysis.alternatives import as_alternative, list_alternatives, route_alternatives
from optim._analysis.bounds import with_bounds
from optim._analysis.choice import Choice
from optim._analysis.cross_seeding import challenge as challenge
from optim._analysis.stress import add_stress_test
from optim._bound.driving import can_bound
from optim._layout.evaluation.evaluator import Evaluator
from optim._layout.evaluation.given_layout import require_allowed, route_given
from optim._layout.evaluation.trial import Method, Trial, as_iteration
from optim._layout.paper.tabu_search import run_paper
from optim._layout.search.layout_search import LayoutSearch
from optim._memory import release_freed_memory
from optim._routing.feasibility import largest_layout, require_routable
from optim._timeline import Timeline
from optim.arguments import Seed, Workers, checked
from optim.check import require_valid
from optim.effort import Effort
from optim.errors import InfeasibleError, InputError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.messages import Message
from optim.parameters import Parameters
from optim.plan import Iteration, Plan
from optim.settings import PaperSettings
from optim.solvers import solver_name
from optim.threads import available_cores, on_own_thread

__all__ = ["solve"]

_AMPLE_SECONDS = 0.1  # of one core, for each pair of a client and a site: the time that is ample for a search


@checked
def solve(
    instance: Instance,
    *,
    effort: Effort,
    seed: Seed = 0,
    method: Literal["search", "paper"] = "search",
    workers: Workers | None = None,
    start: Plan | None = None,
    paper: PaperSettings | None = None,
    layout: Layout | None = None,
    baseline: Layout | None = None,
    parameters: Parameters | None = None,
) -> Plan:
    """Choose facilities, sizes and clusters, with the carriers' routes, fresh scores, bounds and alternatives.

    Args:
        instance: The problem. It needs an emissions matrix.
        effort: How long to work, bounds included.
        seed: Seeds the search.
        method: `search`, or `paper` for the paper's matheuristic.
        workers: Threads; by default, one for each core.
        start: An earlier plan. Method `search` keeps its layout unless it finds a clearly better one.
        paper: The thresholds of the paper's method.
        layout: Plan this layout and no other.
        baseline: A layout to compare with, such as today's. It need not keep to the budget or the sites' status.
        parameters: Shares of the effort and tuning, for experiments. Their fields may change in any release.

    Returns:
        A full plan that has passed the checker.

    Raises:
        InputError: There is no emissions matrix, or a layout names an unknown facility or size.
        InfeasibleError: No plan exists. The message gives the cause.
        NoPlanFoundError: The effort ran out before any plan was found.

    Example:
        >>> solve(instance, effort=Effort(iterations=5000), seed=1).layout
        {'f2': 'large'}
    """
    timeline = Timeline(effort)
    progress.expect(effort.seconds_left)
    if instance.emissions is None:
        raise InputError(f"instance {instance.name!r} has no emissions matrix, which `solve` needs")
    instance.sizes(baseline or {})  # This raises InputError for an unknown facility or size.
    if layout is not None:
        require_allowed(instance, layout)
    require_routable(instance, largest_layout(instance) if layout is None else layout)
    evaluator = Evaluator(instance, seed, workers or available_cores(), parameters or Parameters())
    is_search = layout is None and method == "search"
    job = _Solve(evaluator, effort, _reserved_share(evaluator, effort, is_search), timeline)

    def work() -> Plan:
        if layout is not None:
            job.plan_only(layout, start)
        else:
            job.follow_paper(paper or PaperSettings(), is_search)
        if is_search:
            job.search(start)
        return job.finish(method, baseline, seed)

    plan = on_own_thread(work, effort)
    release_freed_memory()
    return plan


def _reserved_share(evaluator: Evaluator, effort: Effort, is_search: bool) -> float:
    """Return the share of the effort that is reserved for the stress test and the bounds.

    Once a search has had ample time for the instance's size, most of the rest goes to the bounds.
    """
    instance = evaluator.instance
    shares = evaluator.shares.solve
    if not can_bound(instance, evaluator.parameters.bounds):
        return min(shares.bounds, shares.counting_bounds) + shares.stress_test
    least = shares.bounds + shares.stress_test
    if not is_search or not shares.bounds or not 0 < effort.seconds_left < math.inf:
        return least
    ample = _AMPLE_SECONDS * max(20, len(instance.clients)) * len(instance.facilities) / evaluator.workers
    return max(least, shares.long_limit_reserve - ample / effort.seconds_left)


class _Solve:
    """The phases of one solve.

    Finding a first plan may take all of the effort. The phases after it take only `choosing`, which leaves the share
    `reserved` for the stress test and the bounds.

    Attributes:
        finalists: The trials among which `finish` chooses, with the leader first.
        paper_best: The best trial of the paper's method, or None for a given layout.
        earlier: The trial of an earlier plan's layout, if one was routed.
        plan_fields: The fields that the phases add to the final plan.
    """

    def __init__(self, evaluator: Evaluator, effort: Effort, reserved: float, timeline: Timeline) -> None:
        self.evaluator = evaluator
        self.instance = evaluator.instance
        self.shares = evaluator.shares.solve
        self.effort = effort
        self.timeline = timeline
        self.finalists: list[Trial] = []
        self.paper_best: Trial | None = None
        self.earlier: Trial | None = None
        self.plan_fields: dict[str, Any] = {}
        self._reserved = reserved
        self._reserved_seconds = reserved * effort.seconds_left

    @cached_property
    def choosing(self) -> Effort:
        """The effort for choosing a layout, which is taken at its first use, once there is a plan."""
        left = self.effort.seconds_left
        if not 0 < left < math.inf:
            return self.effort.take(1 - self._reserved)
        # If the first plan came late, the choice still gets half of its usual share of what is left.
        most_reserved = (1 + self._reserved) / 2
        return self.effort.take(1 - min(most_reserved, self._reserved_seconds / left))

    def plan_only(self, layout: Layout, start: Plan | None) -> None:
        """Make the given layout the only finalist."""
        with self.timeline.phase("given_layout"):
            move = Message("given_layout")
            share = self.shares.given_layout
            self.finalists = [route_given(self.evaluator, layout, move, self.effort, start, share)]
        self.plan_fields["is_fixed_layout"] = True

    def follow_paper(self, settings: PaperSettings, is_before_search: bool) -> None:
        """Run the paper's method, and make its best layout a finalist."""
        began = time.monotonic()
        share = self.shares.paper_before_search if is_before_search else self.shares.paper_alone
        share *= 1 - self._reserved
        self.paper_best = run_paper(self.evaluator, settings, self.effort, share, self.timeline)
        self.plan_fields["paper_seconds"] = round(time.monotonic() - began, 1) if self.effort.is_timed else None
        self.finalists = [self.paper_best]

    def search(self, start: Plan | None) -> None:
        """Screen the layouts that the surrogate proposes, and race the best. Those become finalists."""
        evaluator = self.evaluator
        choosing = self.choosing
        if start and self.shares.earlier_layout and evaluator.layouts.may_be_feasible(start.layout):
            with self.timeline.phase("earlier_layout"):
                self.earlier = evaluator.trial(start.layout, Message("earlier_layout"))
                evaluator.evaluate([self.earlier], choosing.take(self.shares.earlier_layout), start)
                self.finalists.append(self.earlier)
        search = LayoutSearch(evaluator)
        if self.shares.screening:
            with self.timeline.phase("screening"):
                search.screen(choosing.take(self.shares.screening))
        if self.shares.race:
            with self.timeline.phase("race"):
                self.finalists = search.race(choosing.take(self.shares.race)) + self.finalists
        else:
            self.finalists.insert(0, search.leader)

    def finish(self, method: Method, baseline: Layout | None, seed: int) -> Plan:
        """Choose the winner among the finalists, and return its full, checked plan."""
        evaluator = self.evaluator
        baseline_trial = None if baseline is None else self._route_baseline(baseline)
        listed = self.finalists + self._route_others(baseline_trial)
        winner = self._choose(listed if method == "search" else self.finalists)
        self._assess(winner, seed)
        evaluator.record(as_iteration(winner, method, move=Message("final_routing")))
        if baseline_trial:
            stated = baseline_trial.plan_not_below(winner.total) or baseline_trial.plan
            self.plan_fields["baseline"] = as_alternative(self.instance, baseline_trial, stated)
        listed = listed if self.shares.alternatives else []
        plan = winner.plan.replace(
            method=method,
            seed=seed,
            solver=solver_name(),
            phases=self.timeline.phases,
            iterations=evaluator.history,
            comparison=self._comparison(method, winner),
            alternatives=list_alternatives(self.instance, winner, listed, may_be_better=method == "paper"),
            **self.plan_fields,
        )
        require_valid(self.instance, plan)
        return plan

    def _route_baseline(self, layout: Layout) -> Trial | None:
        """Return the baseline's trial. If it has no plan, record the reason and return None."""
        effort = self.choosing.take(self.shares.baseline)
        start = self.finalists[0].plan
        share = self.evaluator.shares.evaluation.baseline_attempt
        with self.timeline.phase("baseline"):
            try:
                return route_given(self.evaluator, layout, Message("baseline"), effort, start, share)
            except (InfeasibleError, NoPlanFoundError) as failure:
                self.plan_fields |= {"baseline_note": str(failure), "baseline_reason": failure.reason}
                return None

    def _route_others(self, baseline: Trial | None) -> list[Trial]:
        """Return the alternatives to the leader, and the baseline if the rules allow it. A given layout has none."""
        if self.paper_best is None:
            return []
        others = []
        if self.shares.alternatives:
            with self.timeline.phase("alternatives"):
                effort = self.choosing.take(self.shares.alternatives)
                others = route_alternatives(self.evaluator, self.finalists[0], effort)
        if baseline and self.evaluator.layouts.may_be_feasible(baseline.layout):
            others.append(baseline)
        return others

    def _choose(self, contenders: list[Trial]) -> Trial:
        """Return the winner, and record its fresh scores."""
        choice = Choice(self.evaluator, contenders, self.earlier)
        if len(contenders) == 1:
            self._measure(choice, contenders[0], self.shares.fresh_scores and self.shares.fresh_scores_first)
            with self.timeline.phase("choice"):
                return choice.winner(self.choosing)
        with self.timeline.phase("choice"):
            winner = choice.winner(self.choosing.take(self.shares.choice))
        return self._measure(choice, winner, self.shares.fresh_scores)

    def _measure(self, choice: Choice, winner: Trial, share: float) -> Trial:
        """Record the winner's fresh scores, and return the winner, which their routes may have changed."""
        if share and not self.effort.stop.is_set():
            with self.timeline.phase("fresh_scores"):
                winner, scores = choice.with_fresh_scores(winner, self.choosing.take(share))
            self.plan_fields["fresh_scores"] = scores or None
        return winner

    def _assess(self, winner: Trial, seed: int) -> None:
        """Give the winner's plan its stress test and both bounds, which share all the effort that is left."""
        if self.shares.stress_test:
            with self.timeline.phase("stress_test"):
                effort = self.effort.take(self.shares.stress_test / self._reserved)
                add_stress_test(self.evaluator, winner, effort, seed)
        self.evaluator.show_best(winner.total)
        if self.shares.bounds:
            with self.timeline.phase("bounds"):
                winner.plans[0] = with_bounds(self.evaluator, winner.plan, self.effort)

    def _comparison(self, method: Method, winner: Trial) -> dict[str, Iteration] | None:
        """Return the paper's first and best answers, with the search's. A given layout has no comparison."""
        if self.paper_best is None:
            return None
        best = as_iteration(self.paper_best, "paper", plan=self.paper_best.plan_not_below(winner.total))
        answers = {"paper_first": self.evaluator.history[0], "paper_best": best}
        if method == "search":
            answers["search"] = as_iteration(winner, "search")
        return answers

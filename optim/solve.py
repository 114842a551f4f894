"""Both stages together: choose a layout and clusters, knowing how the carriers will route."""

import logging
import math
import time
from functools import cached_property
from typing import Any, Literal

from optim._analysis.alternatives import as_alternative, list_alternatives, route_alternatives
from optim._analysis.completion import stressed_plan, with_bounds
from optim._analysis.cross_seeding import challenge as challenge
from optim._layout.evaluation.given_layout import require_allowed, route_given
from optim._layout.evaluation.trials import Trial, Trials
from optim._layout.paper.tabu_search import run_paper
from optim._layout.search.explore import Explorer
from optim._layout.search.racing import race, route_at_length
from optim._memory import release_freed_memory
from optim._routing.feasibility import largest_layout, require_routable
from optim._shares import SHARES
from optim.check import require_valid
from optim.effort import Effort
from optim.errors import InfeasibleError, InputError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.messages import Message
from optim.plan import Plan
from optim.settings import PaperSettings
from optim.solvers import solver_name
from optim.threads import available_cores, on_own_thread

__all__ = ["solve"]

log = logging.getLogger("cernita")

_KEPT = SHARES.bounds + SHARES.stress
_FINALISTS = 3
_AMPLE_SECONDS = 0.1  # of one core, for each pair of a client and a site


def solve(
    instance: Instance,
    *,
    effort: Effort,
    seed: int = 0,
    method: Literal["search", "paper"] = "search",
    workers: int | None = None,
    start: Plan | None = None,
    paper: PaperSettings | None = None,
    layout: Layout | None = None,
    baseline: Layout | None = None,
) -> Plan:
    """Choose facilities, sizes and clusters, with the carriers' routes, both bounds and the alternatives.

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

    Returns:
        A full plan that has passed the checker.

    Raises:
        InputError: There is no emissions matrix, or a layout names an unknown facility or size.
        InfeasibleError: No plan exists. The message gives the cause.
        NoPlanFoundError: The effort ran out before any plan was found.

    Example:
        >>> solve(instance, effort=Effort(seconds=60), seed=1).layout
        {'f0': 'medium', 'f1': 'large', 'f4': 'large'}
    """
    if instance.emissions is None:
        raise InputError(f"instance {instance.name!r} has no emissions matrix, which `solve` needs")
    instance.sizes(baseline or {})
    if layout is not None:
        require_allowed(instance, layout)
    require_routable(instance, largest_layout(instance) if layout is None else layout)
    trials, is_search = Trials(instance, seed, workers or available_cores()), layout is None and method == "search"
    job = _Solve(trials, effort, _share_for_proofs(trials, effort) if is_search else _KEPT)

    def work() -> Plan:
        if layout is not None:
            job.plan_only(layout, start)
        else:
            job.follow_paper(paper or PaperSettings(), SHARES.paper_alone if method == "paper" else SHARES.paper_first)
        if is_search:
            job.search(start)
        return job.finish(method, baseline, seed)

    plan = on_own_thread(work, effort)
    release_freed_memory()
    return plan


def _share_for_proofs(trials: Trials, effort: Effort) -> float:
    """Once the search has had ample time for the instance's size, most of the rest goes to the bounds."""
    instance = trials.instance
    ample = _AMPLE_SECONDS * max(20, len(instance.clients)) * len(instance.facilities) / trials.workers
    return (
        max(_KEPT, SHARES.beyond_ample - ample / effort.seconds_left) if 0 < effort.seconds_left < math.inf else _KEPT
    )


class _Solve:
    """The phases of one solve. A first plan may take all of the effort; the rest of the search only `choosing`."""

    def __init__(self, trials: Trials, effort: Effort, kept: float) -> None:
        self.trials, self.instance, self.effort = trials, trials.instance, effort
        self.finalists: list[Trial] = []
        self.papers: Trial | None = None
        self.earlier: Trial | None = None
        self.record: dict[str, Any] = {}
        self._kept, self._kept_seconds = kept, kept * effort.seconds_left

    @cached_property
    def choosing(self) -> Effort:
        left, most = self.effort.seconds_left, (1 + self._kept) / 2
        return self.effort.take(1 - (min(most, self._kept_seconds / left) if 0 < left < math.inf else self._kept))

    def plan_only(self, layout: Layout, start: Plan | None) -> None:
        self.finalists = [route_given(self.trials, layout, Message("given_layout"), self.effort, start, SHARES.batch)]
        self.record["is_fixed_layout"] = True

    def follow_paper(self, settings: PaperSettings, share: float) -> None:
        began = time.monotonic()
        self.papers = run_paper(self.trials, settings, self.effort, share * (1 - self._kept))
        self.record["paper_seconds"] = round(time.monotonic() - began, 1) if self.effort.is_timed else None
        self.finalists, self.trials.shares_routes = [self.papers], True

    def search(self, start: Plan | None) -> None:
        """Far moves first. Then rounds in which the leader's routes settle, and its neighbours race against them."""
        trials, choosing = self.trials, self.choosing
        explorer = Explorer(trials, self.finalists[0], choosing.is_timed)
        if start and trials.layouts.may_be_feasible(start.layout):
            self.earlier = trials.get(start.layout, Message("earlier_layout"))
            trials.route(self.earlier, (part := choosing.take(SHARES.earlier_layout)).take(SHARES.routing), start)
            trials.recluster(self.earlier, part, tidy=False)
            self.finalists.append(self.earlier)
        explorer.survey(choosing.take(SHARES.survey))
        for shares in SHARES.rounds:
            route_at_length(trials, explorer.leader, choosing.take(shares.routing))
            explorer.refine(choosing.take(shares.refining), shares.one_climb)
        log.info("search: routed %d layouts", sum(trial.routing is not None for trial in trials.all()))
        self.finalists[:0] = explorer.best_unlike(_FINALISTS)

    def _route_baseline(self, layout: Layout) -> Trial | None:
        effort, start = self.choosing.take(SHARES.baseline), self.finalists[0].routing
        try:
            return route_given(self.trials, layout, Message("baseline"), effort, start, SHARES.routing)
        except (InfeasibleError, NoPlanFoundError) as failure:
            self.record["baseline_note"] = str(failure)
            self.record["baseline_reason"] = failure.reason
            return None

    def finish(self, method: Literal["search", "paper"], baseline: Layout | None, seed: int) -> Plan:
        instance, trials, choosing, record = self.instance, self.trials, self.choosing, self.record
        today = None if baseline is None else self._route_baseline(baseline)
        rivals = (
            route_alternatives(trials, self.finalists[0], choosing.take(SHARES.alternatives)) if self.papers else []
        )
        rivals += [today] if today and self.papers and trials.layouts.may_be_feasible(today.layout) else []
        runners = self.finalists + (rivals if method == "search" else [])
        winner = race(trials, runners, self.earlier, choosing)
        plan = stressed_plan(trials, winner, self.effort.take(SHARES.stress / self._kept), seed)
        plan = with_bounds(instance, plan, self.effort, trials.workers)

        winner.routing = plan
        trials.record(winner.as_iteration(method, kept=True, move=Message("final_routing")))
        if self.papers:
            papers = winner if self.papers.layout == winner.layout else self.papers
            best = papers.as_iteration("paper", kept=True, move=self.papers.move)
            record["comparison"] = {"paper_first": trials.history[0], "paper_best": best}
            if method == "search":
                record["comparison"]["search"] = winner.as_iteration("search", kept=True)
        if today:
            record["baseline"] = as_alternative(instance, winner if today.layout == winner.layout else today)
        alternatives = list_alternatives(instance, winner, self.finalists + rivals)
        plan = plan.replace(
            method=method,
            seed=seed,
            solver=solver_name(),
            iterations=trials.history,
            alternatives=alternatives,
            **record,
        )
        require_valid(instance, plan)
        return plan

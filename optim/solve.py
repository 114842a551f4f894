"""Both stages together: choose a layout and clusters, knowing how the carriers will route."""

import logging
from typing import Literal

from optim._diagnose import largest_layout, require_routable
from optim._layout.cross_seeding import challenge as challenge
from optim._layout.explore import Explorer
from optim._layout.moves import Layouts
from optim._layout.paper import run_paper
from optim._layout.racing import race
from optim._layout.stress import stress_test
from optim._layout.trials import Trial, Trials
from optim.check import require_valid
from optim.effort import Effort
from optim.errors import InputError
from optim.instance import Instance
from optim.plan import Plan
from optim.settings import PaperSettings
from optim.threads import available_cores

__all__ = ["solve"]

log = logging.getLogger("cernita")

# Shares of what is left when each phase begins.
_PAPER_ALONE, _PAPER_FIRST, _EXPLORE = 0.6, 0.2, 0.5


def solve(
    instance: Instance,
    *,
    effort: Effort,
    seed: int = 0,
    method: Literal["search", "paper"] = "search",
    workers: int | None = None,
    start: Plan | None = None,
    paper: PaperSettings | None = None,
) -> Plan:
    """A full plan. With `start`, method `search` keeps that plan's layout unless it finds a clearly better one.

    Raises InfeasibleError with the cause, or NoPlanFoundError if the effort ran out first.
    """
    if instance.emissions is None:
        raise InputError(f"instance {instance.name!r} has no emissions matrix, which `solve` needs")
    require_routable(instance, largest_layout(instance))
    trials = Trials(instance, seed, workers or available_cores())
    papers_best = run_paper(
        trials, paper or PaperSettings(), effort, _PAPER_ALONE if method == "paper" else _PAPER_FIRST
    )
    first_answer = trials.history[0]
    finalists, earlier = [papers_best], None
    if method == "search":
        earlier = _earlier_layout(trials, start, effort.take(0.05)) if start else None
        explorer = Explorer(trials, papers_best)
        explorer.run(effort.take(_EXPLORE))
        finalists = explorer.finalists
        log.info("search: routed %d layouts; re-routing the best with full effort", len(trials.by_layout))
    winner = race(trials, finalists, earlier, effort)

    trials.record(winner.as_iteration(method, kept=True, move="final routing"))
    comparison = {"paper_first": first_answer, "paper_best": papers_best.as_iteration("paper", kept=True)}
    if method == "search":
        comparison["search"] = winner.as_iteration("search", kept=True)
    plan = winner.as_plan()
    record = {"method": method, "seed": seed, "comparison": comparison, "iterations": tuple(trials.history)}
    plan = plan.model_copy(update=record | {"stress": stress_test(trials, plan, effort, seed)})
    require_valid(instance, plan)
    return plan


def _earlier_layout(trials: Trials, start: Plan, effort: Effort) -> Trial | None:
    if not Layouts(trials.instance).may_be_feasible(start.layout):
        return None
    trial = trials.get(start.layout, "the earlier plan's layout")
    trials.route(trial, effort.take(0.7), start)
    trials.recluster(trial, effort)
    return trial if trial.clustering and trial.routing else None

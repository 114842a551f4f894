"""The routing stage: the carriers' shortest routes for a given layout."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np

from optim._bound.driving import can_bound, lower_bounds
from optim._routing.feasibility import largest_layout, require_routable
from optim._routing.milp import route_exactly
from optim._routing.plans import routing_plan, stated_bound
from optim._search.driver import search
from optim._search.incumbent import Incumbent
from optim._shares import SHARES
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.plan import Plan, Route
from optim.solvers import solver_name
from optim.threads import available_cores, on_own_thread, side_by_side

__all__ = ["route"]

_WARM_UP_STEPS_A_PAIR = 0.25  # of clients


def route(
    instance: Instance,
    layout: Layout | None = None,
    *,
    effort: Effort,
    seed: int = 0,
    engine: Literal["search", "milp"] = "search",
    workers: int | None = None,
    bound: bool = True,
    start: Plan | None = None,
) -> Plan:
    """Find the carriers' shortest routes for a layout.

    Args:
        instance: The problem.
        layout: Each open facility's size. By default, every facility at its largest.
        effort: How long to work.
        seed: Seeds the search.
        engine: `search`, or `milp` for the paper's integer program, which suits only a few clients.
        workers: Threads; by default, one for each core.
        bound: Whether to prove a lower bound as well.
        start: A plan for the search to start from. It may be for another layout or other demands.

    Returns:
        A routing plan that has passed the checker.

    Raises:
        InputError: The layout names an unknown facility or size.
        InfeasibleError: No routing exists. The message gives the cause.
        NoPlanFoundError: The effort ran out before any routing was found.

    Example:
        >>> route(instance, {"f1": "large", "f4": "large"}, effort=Effort(seconds=10)).travel_time
        2574.3
    """
    layout = largest_layout(instance) if layout is None else layout
    require_routable(instance, layout)
    work = partial(_route, instance, layout, effort, seed, engine, workers or available_cores(), bound, start)
    return on_own_thread(work, effort)


def _route(
    instance: Instance,
    layout: Layout,
    effort: Effort,
    seed: int,
    engine: str,
    workers: int,
    bound: bool,
    start: Plan | None,
) -> Plan:
    routes: Sequence[Route] | None
    if engine == "milp":
        routes, lower_bound = route_exactly(instance, layout, effort)
    else:
        incumbent = Incumbent(instance, layout)
        _search_and_bound(incumbent, start.routes if start else (), effort, seed, workers, bound)
        routes, lower_bound = incumbent.routes(), incumbent.lower_bound
    plan = routing_plan(instance, layout, routes, lower_bound if bound else -math.inf).replace(seed=seed)
    return plan.replace(solver=solver_name()) if engine == "milp" else plan


def prove_driving(instance: Instance, plan: Plan, effort: Effort) -> float | None:
    """A lower bound for a plan's layout, without any further search."""
    best = -math.inf
    if can_bound(instance):
        for bound in lower_bounds(instance, plan.layout, plan.routes, lambda: plan.travel_time, lambda _: None, effort):
            if (best := max(best, bound)) >= plan.travel_time * (1 - 1e-7):
                break
    return stated_bound(best, plan.travel_time)


def _search_and_bound(
    incumbent: Incumbent, start: Sequence[Route], effort: Effort, seed: int, workers: int, bound: bool
) -> None:
    seeds = np.random.SeedSequence(seed).spawn(2)
    if not bound or not can_bound(incumbent.instance):
        search(incumbent, start, effort, seeds[0], workers)
    elif workers == 1 or not effort.is_timed:
        search(incumbent, start, effort.take(1 - SHARES.bound_alone), seeds[0], workers)
        _bound_then_search(incumbent, effort, seeds[1], workers)
    else:
        searching, bounding = effort.split(2, 2)

        def search_and_release() -> None:
            try:
                search(incumbent, start, searching, seeds[0], workers - 1)
            finally:
                incumbent.first_plan.set()

        side_by_side(
            [search_and_release, lambda: _bound_then_search(incumbent, bounding, seeds[1], 1, True)], 2, effort
        )


def _bound_then_search(
    incumbent: Incumbent, effort: Effort, seed: np.random.SeedSequence, workers: int, after_first_plan: bool = False
) -> None:
    if after_first_plan:
        incumbent.first_plan.wait()
        # A region's first plan is crude, and column generation would take minutes to get away from it.
        steps = _WARM_UP_STEPS_A_PAIR * len(incumbent.instance.clients) ** 2
        search(incumbent, incumbent.routes() or (), effort.take(SHARES.before_bound, steps), seed, workers)
    if (routes := incumbent.routes()) is not None:
        bounds = lower_bounds(
            incumbent.instance, incumbent.layout, routes, lambda: incumbent.minutes, incumbent.take_hint, effort
        )
        for bound in bounds:
            incumbent.lower_bound = max(incumbent.lower_bound, bound)
            if incumbent.is_closed:
                return
    if not effort.is_spent:
        search(incumbent, incumbent.routes() or (), effort, seed, workers)

"""Solves the routing stage: it finds the carriers' shortest routes for a given layout, and a lower bound on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from optim import progress
from optim._bound.driving import can_bound, lower_bounds
from optim._routes import Route
from optim._routing.feasibility import largest_layout, require_routable
from optim._routing.milp import route_exactly
from optim._routing.plans import routing_plan, stated_bound
from optim._search.driver import search
from optim._search.incumbent import Incumbent
from optim._timeline import Timeline
from optim.arguments import Seed, Workers, checked
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.parameters import BoundParameters, Parameters, RoutingShares
from optim.plan import Plan
from optim.solvers import solver_name
from optim.threads import available_cores, in_parallel, on_own_thread

__all__ = ["route"]

_WARM_UP_STEPS_PER_CLIENT_PAIR = 0.25


@checked
def route(
    instance: Instance,
    layout: Layout | None = None,
    *,
    effort: Effort,
    seed: Seed = 0,
    engine: Literal["search", "milp"] = "search",
    workers: Workers | None = None,
    bound: bool = True,
    start: Plan | None = None,
    parameters: Parameters | None = None,
) -> Plan:
    """Find the carriers' shortest routes for a layout.

    Args:
        instance: The problem.
        layout: Each open facility's size. By default, every site that may open does so at its largest allowed size.
        effort: How long to work.
        seed: The seed of the search.
        engine: `search`, or `milp` for the paper's integer program, which suits only a few clients.
        workers: The number of threads; by default, one for each core.
        bound: Whether to prove a lower bound as well.
        start: A plan for the search to start from. It may be for another layout or other demands.
        parameters: Shares of the effort and tuning, for experiments. Their fields may change in any release.

    Returns:
        A routing plan that has passed the checker.

    Raises:
        InputError: The layout names an unknown facility or size, or the instance is too large for `milp`.
        InfeasibleError: No routing exists. The message gives the cause.
        NoPlanFoundError: The effort ran out before any routing was found.

    Example:
        >>> routed = route(instance, {"f1": "large", "f2": "large"}, effort=Effort(iterations=5000))
        >>> round(routed.travel_time, 1)
        204.8
    """
    timeline = Timeline(effort)
    progress.expect(effort.seconds_left)
    layout = largest_layout(instance) if layout is None else layout
    require_routable(instance, layout)
    parameters = parameters or Parameters()

    def work() -> Plan:
        routes: Sequence[Route] | None
        if engine == "milp":
            with timeline.phase("milp"):
                routes, lower_bound = route_exactly(instance, layout, effort)
        else:
            incumbent = Incumbent(instance, layout, parameters.tuning)
            _show_progress(incumbent)
            job = _SearchAndBound(incumbent, parameters.shares.routing, parameters.bounds, timeline)
            job.run(start.routes if start else (), effort, seed, workers or available_cores(), bound)
            routes = incumbent.routes()
            lower_bound = incumbent.lower_bound
        plan = routing_plan(instance, layout, routes, lower_bound if bound else -math.inf)
        return plan.replace(seed=seed, solver=solver_name() if engine == "milp" else None, phases=timeline.phases)

    return on_own_thread(work, effort)


def _show_progress(incumbent: Incumbent) -> None:
    days = incumbent.instance.days
    progress.show("best", lambda: None if incumbent.visits is None else f"{incumbent.minutes / days:,.1f} minutes")
    progress.show("gap", lambda: progress.gap_text(incumbent.lower_bound, incumbent.minutes))


def driving_bound(instance: Instance, plan: Plan, effort: Effort, settings: BoundParameters) -> float | None:
    """Return a lower bound on the driving of a plan's layout, or None if none is proven. It does not search."""
    if not can_bound(instance, settings):
        return None
    minutes = plan.travel_time
    best = -math.inf
    for bound in lower_bounds(instance, plan.layout, plan.routes, lambda: minutes, lambda _: None, effort, settings):
        best = max(best, bound)
        progress.show("gap of the driving", progress.gap_text(best, minutes))
        if best >= minutes * (1 - 1e-7):
            break
    return stated_bound(best, minutes)


@dataclass(frozen=True)
class _SearchAndBound:
    """The routing search and the lower bound of one layout. Both record what they find in the `incumbent`."""

    incumbent: Incumbent
    shares: RoutingShares
    settings: BoundParameters
    timeline: Timeline

    def run(self, start: Sequence[Route], effort: Effort, seed: int, workers: int, bound: bool) -> None:
        """Search, and bound if asked to. With a time limit and several workers, the bound gets a thread of its own."""
        search_seed, bound_seed = np.random.SeedSequence(seed).spawn(2)
        if not bound or not self.shares.bound or not can_bound(self.incumbent.instance, self.settings):
            self._search(start, effort, search_seed, workers)
        elif workers == 1 or not effort.is_timed:
            self._search(start, effort.take(1 - self.shares.bound), search_seed, workers)
            self._bound_then_search(effort, bound_seed, workers)
        else:
            searching, bounding = effort.split(2, 2)
            jobs = [
                partial(self._search_beside_bound, start, searching, search_seed, workers - 1),
                partial(self._bound_beside_search, bounding, bound_seed),
            ]
            in_parallel(jobs, 2, effort)

    def _search(self, start: Sequence[Route], effort: Effort, seed: np.random.SeedSequence, workers: int) -> None:
        with self.timeline.phase("search"):
            search(self.incumbent, start, effort, seed, workers, self.shares)

    def _search_beside_bound(
        self, start: Sequence[Route], effort: Effort, seed: np.random.SeedSequence, workers: int
    ) -> None:
        """Search, and release the bound's thread at the end even if no plan was found."""
        try:
            self._search(start, effort, seed, workers)
        finally:
            self.incumbent.first_plan.set()

    def _bound_beside_search(self, effort: Effort, seed: np.random.SeedSequence) -> None:
        """Wait for the first plan, improve it briefly, and then bound on one thread."""
        incumbent = self.incumbent
        incumbent.first_plan.wait()
        if self.shares.before_bound:
            # A region's first plan is poor, and column generation that starts from it would take minutes longer.
            steps = _WARM_UP_STEPS_PER_CLIENT_PAIR * len(incumbent.instance.clients) ** 2
            self._search(incumbent.routes() or (), effort.take(self.shares.before_bound, steps), seed, 1)
        self._bound_then_search(effort, seed, 1)

    def _bound_then_search(self, effort: Effort, seed: np.random.SeedSequence, workers: int) -> None:
        """Raise the bound. If it ends with the gap still open, search with the effort that is left."""
        incumbent = self.incumbent
        if (routes := incumbent.routes()) is not None:
            with self.timeline.phase("bound"):
                self._bound(routes, effort)
            if incumbent.is_optimal:
                return
        if not effort.is_spent:
            self._search(incumbent.routes() or (), effort, seed, workers)

    def _bound(self, routes: Sequence[Route], effort: Effort) -> None:
        """Record each bound in the incumbent, until its gap is closed or there are no more."""
        incumbent = self.incumbent
        problem = incumbent.instance, incumbent.layout, routes
        for bound in lower_bounds(*problem, lambda: incumbent.minutes, incumbent.take_hint, effort, self.settings):
            incumbent.lower_bound = max(incumbent.lower_bound, bound)
            if incumbent.is_optimal:
                return

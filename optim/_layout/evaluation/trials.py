"""The record of every layout that a solve has tried, and the steps that route, cluster and score one."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import Literal

from optim._layout.evaluation.endings import Endings
from optim._layout.evaluation.layouts import Layouts
from optim._layout.evaluation.sizing import Sizer
from optim._layout.strategic.clustering import Clustering
from optim._layout.strategic.recluster import recluster
from optim.check import exceeds
from optim.effort import Effort
from optim.errors import CernitaError, InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.messages import Message
from optim.objective import full_objective, safety_penalty
from optim.parameters import Parameters
from optim.plan import Iteration, Objective, OpenFacility, Plan, truck_days
from optim.route import route
from optim.threads import in_parallel

log = logging.getLogger("cernita")

type Method = Literal["paper", "search"]
type Router = Callable[[Trial, Effort, int], Plan]
"""A function that routes a trial within an effort, from a seed."""


@dataclass(eq=False)
class Trial:
    """A layout with the shortest routing found for it, even if a longer one would suit the authority better.

    Attributes:
        move: How the layout was reached. It is plain text only if it comes from a plan that another release stored.
        limits: If given, the sizes with which it is routed. The sizes in `layout` are then fitted to the loads.
        failure: Why it has no routing or no clusters.
        fallback: The routing and clusters from before the sizes last changed, in case the new sizes have no clusters.
    """

    layout: dict[str, str]
    move: Message | str
    limits: dict[str, str] | None = None
    routing: Plan | None = None
    clustering: Clustering | None = None
    objective: Objective | None = None
    failure: CernitaError | None = None
    fallback: tuple[Plan, Clustering] | None = None

    @property
    def routed_layout(self) -> dict[str, str]:
        """The layout whose capacities the routes must respect."""
        return self.limits or self.layout

    @property
    def total(self) -> float:
        """The objective's value, or infinity without one. Until there are clusters, no leg counts as crossing."""
        return self.objective.total if self.objective and not self.failure else math.inf

    def as_iteration(self, method: Method, kept: bool = True, move: Message | str | None = None) -> Iteration:
        """Return the trial as a step of a plan's history, under its own move unless another is given."""
        move = move or self.move
        return Iteration(
            method=method,
            move=str(move),
            move_data=move if isinstance(move, Message) else None,
            kept=kept,
            layout=self.layout,
            objective=None if self.failure else self.objective,
            travel_time=self.routing.travel_time if self.routing else None,
            lower_bound=self.routing.lower_bound if self.routing else None,
        )

    def as_plan(self) -> Plan:
        """Return the routing plan with the clusters and the objective added."""
        assert self.routing is not None
        assert self.clustering is not None
        cluster = self.clustering.facilities
        facilities = [OpenFacility(id=site, size=size, cluster=cluster[site]) for site, size in self.layout.items()]
        return self.routing.replace(facilities=facilities, clusters=self.clustering.clients, objective=self.objective)


def best_first(trials: Iterable[Trial]) -> list[Trial]:
    """Return the trials in ascending order of their objectives. Equal ones keep their order."""
    return sorted(trials, key=lambda trial: trial.total)


class Trials:
    """The layouts that a solve has tried, with the seeds, workers and parameters for evaluating them.

    Once `pools_routes` is set, the routes found for one trial are also offered to the others with the same sites.
    """

    def __init__(self, instance: Instance, seed: int, workers: int, parameters: Parameters) -> None:
        self.instance = instance
        self.workers = workers
        self.parameters = parameters
        self.shares = parameters.shares
        self.pools_routes = False
        self.find_routes = partial(route, instance, bound=False, parameters=parameters)  # This records nothing.
        self.layouts = Layouts(instance)
        self.sizer = Sizer(instance)
        self.history: list[Iteration] = []
        self._by_sites: dict[frozenset[str], dict[object, Trial]] = defaultdict(dict)
        self._seeds = count(seed * 1_000_003)

    @cached_property
    def endings(self) -> Endings:
        return Endings(self.instance)

    def next_seed(self) -> int:
        return next(self._seeds)

    def all(self) -> list[Trial]:
        return [trial for same_sites in self._by_sites.values() for trial in same_sites.values()]

    def scored(self) -> list[Trial]:
        """Return the trials that have an objective, best first."""
        return best_first(trial for trial in self.all() if trial.total < math.inf)

    def get(self, layout: Layout, move: Message | str, limits: dict[str, str] | None = None) -> Trial:
        """Return the trial of a layout, or of its `limits` if given. A new one is recorded as the result of `move`."""
        ordered = {site: size.name for site, size in self.instance.sizes(layout).items()}
        key = frozenset((limits or layout).items()), limits is None
        return self._by_sites[frozenset(layout)].setdefault(key, Trial(ordered, move, limits))

    def get_neighbour(self, origin: Trial, layout: Layout, limits: dict[str, str] | None) -> Trial:
        """Return the trial of a layout. A new one is recorded as a change to `origin`."""
        return self.get(layout, self.layouts.describe(origin.layout, layout), limits)

    def record(self, iteration: Iteration) -> None:
        """Add a step to the history, and log its objective for a day."""
        self.history.append(iteration)
        result = f"{iteration.objective.total / self.instance.days:,.2f}" if iteration.objective else "no plan"
        log.info("%s: %s: %s%s", iteration.method, iteration.move, result, "" if iteration.kept else " (undone)")

    def route(self, trial: Trial, effort: Effort, start: Plan | None = None) -> None:
        """Route one trial with all the workers, from its own routes if it has any and otherwise from `start`."""
        start = trial.routing or start

        def router(_: Trial, part: Effort, seed: int) -> Plan:
            return self.find_routes(trial.routed_layout, effort=part, seed=seed, workers=self.workers, start=start)

        self.route_each([trial], effort, router)

    def route_each(
        self,
        trials: Sequence[Trial],
        effort: Effort,
        router: Router,
        steps: float = math.inf,
        until: Effort | None = None,
    ) -> None:
        """Route trials in parallel, each on one worker with at most `steps`, and apply the results in the given order.

        Even the briefest routing takes some time, so those that would begin after the time of `until` are left out.
        """

        def attempt(trial: Trial, part: Effort, seed: int) -> Plan | CernitaError | None:
            if until and until.seconds_left <= 0:
                return None
            try:
                return router(trial, part, seed)
            except (InfeasibleError, NoPlanFoundError) as failure:
                return failure

        parts = effort.split(len(trials), self.workers, steps)
        jobs = [partial(attempt, trial, part, self.next_seed()) for trial, part in zip(trials, parts, strict=True)]
        for trial, outcome in zip(trials, in_parallel(jobs, self.workers, effort), strict=True):
            if isinstance(outcome, Plan):
                self._apply(trial, outcome)
            elif outcome and not trial.routing:
                trial.failure = outcome

    def _apply(self, trial: Trial, routing: Plan) -> None:
        """Offer new routes to their trial, and to the other routed trials that can hold them if routes are pooled."""
        if not self._offer(trial, routing):
            trial.limits = None  # No feasible sizes hold these loads, so later routings must respect its own sizes.
        if self.pools_routes:
            for other in self._by_sites[frozenset(trial.layout)].values():
                if other is not trial and other.routing and self._holds(other.routed_layout, routing):
                    self._offer(other, routing)

    def _holds(self, layout: Layout, routing: Plan) -> bool:
        loads = routing.loads
        return not any(exceeds(loads[site], size.capacity) for site, size in self.instance.sizes(layout).items())

    def _offer(self, trial: Trial, routing: Plan) -> bool:
        """Give a trial the routing if the carriers prefer it, and return whether any feasible sizes hold its loads."""
        layout = self._sizes_for(trial, routing)
        if layout is None:
            return False

        def preference(plan: Plan) -> tuple[float, float, int]:
            safety = safety_penalty(self.instance, layout, plan.routes)
            return round(plan.travel_time, 7), round(safety, 7), len(truck_days(plan.routes))

        if trial.routing is None:
            trial.failure = None
        elif preference(routing) >= preference(trial.routing):
            return True
        elif trial.clustering and trial.clustering.layout != layout:
            trial.fallback = trial.routing, trial.clustering
            resized = replace(trial.clustering, layout=layout)
            trial.clustering = None if resized.overloaded(self.instance) else resized
        facilities = tuple(OpenFacility(id=site, size=size) for site, size in layout.items())
        trial.routing = routing.model_copy(update={"facilities": facilities})
        trial.layout = layout
        self._score(trial)
        return True

    def _sizes_for(self, trial: Trial, routing: Plan) -> dict[str, str] | None:
        """Return sizes fitted to the loads within the trial's limits, or else its own if they hold them, or None."""
        layout = self.sizer.fit(trial.limits, routing.loads) if trial.limits else None
        if layout and self.layouts.may_be_feasible(layout):
            return layout
        return trial.layout if self._holds(trial.layout, routing) else None

    def recluster_with_retry(self, trial: Trial, part: Effort, whole: Effort, to_beat: float) -> None:
        """Update the clusters within `part`. If the time runs out on a trial that would lead, take more of `whole`."""
        would_lead = trial.total < to_beat
        self.recluster(trial, part)
        if would_lead and trial.clustering is None and part.seconds_left == 0:
            self.recluster(trial, whole.take(self.shares.evaluation.clusters_retry))

    def recluster(self, trial: Trial, effort: Effort, break_ties: bool = True) -> None:
        """Update a routed trial's clusters and its objective.

        The feasibility of clusters does not depend on the routes, so the earlier ones stay if the new ones are worse or
        none are found. A trial whose new sizes have no clusters returns to its `fallback`.
        """
        if trial.routing is None:
            return
        before = trial.clustering
        mismatch_before = trial.objective.mismatch if trial.objective else math.inf
        found = recluster(self.instance, trial.layout, trial.routing.routes, effort, self.shares.clusters, break_ties)
        trial.clustering = found or before
        if trial.clustering is None and trial.limits and effort.seconds_left > 0:
            self.sizer.require_more_capacity()
        if trial.clustering is None and trial.fallback:
            earlier_routing, trial.clustering = trial.fallback
            trial.layout = trial.clustering.layout
            trial.limits = None
            if not self._holds(trial.layout, trial.routing):
                trial.routing = earlier_routing
        trial.failure = None if trial.clustering else NoPlanFoundError(Message("no_clusters_found_for_layout"))
        if self._score(trial).mismatch > mismatch_before and before:
            trial.clustering = before
            self._score(trial)

    def _score(self, trial: Trial) -> Objective:
        """Set the trial's objective from its routes and any clusters, and return it."""
        assert trial.routing is not None
        clusters = trial.clustering.clients if trial.clustering else {}
        trial.objective = full_objective(self.instance, trial.layout, trial.routing.routes, clusters)
        return trial.objective

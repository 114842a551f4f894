"""The record of every layout that a solve has tried."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import Literal

from optim._layout.evaluation.endings import Endings
from optim._layout.evaluation.moves import Layouts
from optim._layout.evaluation.sizing import Sizer
from optim._layout.strategic.cluster_model import Clustering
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
from optim.threads import side_by_side

log = logging.getLogger("cernita")

type LayoutKey = frozenset[tuple[str, str]]
type Router = Callable[[Trial, Effort, int], Plan]
"""Routes a trial within an effort, from a seed."""


def key_of(layout: Layout) -> LayoutKey:
    return frozenset(layout.items())


@dataclass(eq=False)
class Trial:
    """A layout with the shortest routing found for it, however that suits the authority.

    With `limits`, it is routed at those sizes, and its own follow the loads. `fallback` then holds the last sizes that
    had clusters, with their routing, until the new ones have some too. `move` is plain text only where it comes from
    a plan that another release stored.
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
    def total(self) -> float:
        """Until there are clusters, this counts no leg as crossing."""
        return self.objective.total if self.objective and not self.failure else math.inf

    def as_iteration(
        self, method: Literal["paper", "search"], kept: bool, move: Message | str | None = None
    ) -> Iteration:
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
        assert self.routing is not None
        assert self.clustering is not None
        seats = self.clustering.facilities
        facilities = [OpenFacility(id=site, size=size, cluster=seats[site]) for site, size in self.layout.items()]
        return self.routing.replace(facilities=facilities, clusters=self.clustering.clients, objective=self.objective)


class Trials:
    """The layouts that a solve has tried, with the seeds, workers and parameters for evaluating them.

    Once `pools_routes` is set, routes found for one trial go to all others that they would shorten.
    """

    def __init__(self, instance: Instance, seed: int, workers: int, parameters: Parameters) -> None:
        self.instance = instance
        self.workers = workers
        self.parameters = parameters
        self.shares = parameters.shares
        self.pools_routes = False
        self.layouts = Layouts(instance)
        self.sizer = Sizer(instance)
        self.history: list[Iteration] = []
        self._by_sites: dict[frozenset[str], dict[tuple[LayoutKey, bool], Trial]] = defaultdict(dict)
        self._seeds = count(seed * 1_000_003)

    @cached_property
    def endings(self) -> Endings:
        return Endings(self.instance)

    def next_seed(self) -> int:
        return next(self._seeds)

    def all(self) -> list[Trial]:
        return [trial for alike in self._by_sites.values() for trial in alike.values()]

    def get(self, layout: Layout, move: Message | str, limits: dict[str, str] | None = None) -> Trial:
        """Return the trial of a layout. A new one is recorded as the result of `move`."""
        ordered = {site: size.name for site, size in self.instance.sizes(layout).items()}
        key = key_of(limits or layout), limits is None
        return self._by_sites[frozenset(layout)].setdefault(key, Trial(ordered, move, limits))

    def record(self, iteration: Iteration) -> None:
        self.history.append(iteration)
        result = f"{iteration.objective.total / self.instance.days:,.2f}" if iteration.objective else "no plan"
        log.info("%s: %s: %s%s", iteration.method, iteration.move, result, "" if iteration.kept else " (undone)")

    def find_routes(self, layout: Layout, effort: Effort, seed: int, workers: int, start: Plan | None = None) -> Plan:
        """Return a layout's routing plan without a bound, and record nothing."""
        return route(
            self.instance,
            layout,
            effort=effort,
            seed=seed,
            workers=workers,
            bound=False,
            start=start,
            parameters=self.parameters,
        )

    def route(self, trial: Trial, effort: Effort, start: Plan | None = None) -> None:
        """Route one layout on every core."""

        def on_every_core(trial: Trial, effort: Effort, seed: int) -> Plan:
            return self.find_routes(trial.limits or trial.layout, effort, seed, self.workers, trial.routing or start)

        self.route_each([trial], effort, on_every_core)

    def route_each(
        self,
        trials: Sequence[Trial],
        effort: Effort,
        router: Router,
        steps: float = math.inf,
        until: Effort | None = None,
    ) -> None:
        """Route layouts side by side, one to a core. The results are taken in order, whichever came first.

        Even the briefest routing takes some time, so those that would begin after the time of `until` are left out.
        """
        outcomes: dict[Trial, Plan | CernitaError] = {}

        def attempt(trial: Trial, share: Effort, seed: int) -> None:
            if until is not None and until.seconds_left <= 0:
                return
            try:
                outcomes[trial] = router(trial, share, seed)
            except (InfeasibleError, NoPlanFoundError) as failure:
                outcomes[trial] = failure

        shares = zip(trials, effort.split(len(trials), self.workers, steps), strict=True)
        side_by_side([partial(attempt, *job, self.next_seed()) for job in shares], self.workers, effort)
        for trial in filter(outcomes.__contains__, trials):
            if isinstance(outcome := outcomes[trial], CernitaError):
                trial.failure = trial.failure if trial.routing else outcome
                continue
            if not self._adopt(trial, outcome):
                trial.limits = None  # the loads outgrow the budget, so its own sizes must hold them back
            for other in self._by_sites[frozenset(trial.layout)].values() if self.pools_routes else ():
                if other is not trial and other.routing and self._holds(other.limits or other.layout, outcome):
                    self._adopt(other, outcome)

    def _holds(self, layout: Layout, routing: Plan) -> bool:
        loads = routing.loads
        return not any(exceeds(loads[site], size.capacity) for site, size in self.instance.sizes(layout).items())

    def _adopt(self, trial: Trial, new: Plan) -> bool:
        """Keep the routing that the carriers would prefer. False if no sizes that can be had would hold it."""
        layout, known = self._sizes_for(trial, new), trial.routing
        if layout is None:
            return False

        def preference(plan: Plan) -> tuple[float, float, int]:
            safety = safety_penalty(self.instance, layout, plan.routes)
            return round(plan.travel_time, 7), round(safety, 7), len(truck_days(plan.routes))

        if known is None or preference(new) < preference(known):
            facilities = tuple(OpenFacility(id=site, size=size) for site, size in layout.items())
            trial.routing = new.model_copy(update={"facilities": facilities})
            trial.layout, trial.failure = layout, trial.failure if known else None
            if trial.clustering and known and trial.clustering.layout != layout:
                trial.fallback, trial.clustering = (
                    (known, trial.clustering),
                    self._carried_over(trial.clustering, layout),
                )
            self._score(trial)
        return True

    def _sizes_for(self, trial: Trial, routing: Plan) -> dict[str, str] | None:
        layout = self.sizer.fit(trial.limits, routing.loads) if trial.limits else None
        if layout and self.layouts.may_be_feasible(layout):
            return layout
        return trial.layout if self._holds(trial.layout, routing) else None

    def _carried_over(self, clustering: Clustering, layout: dict[str, str]) -> Clustering | None:
        """The same clusters at other sizes, if they still fit."""
        members, capacity = defaultdict(list), defaultdict[int, float](float)
        for client in self.instance.clients:
            members[clustering.clients[client.id]].append(client)
        for site, size in self.instance.sizes(layout).items():
            capacity[clustering.facilities[site]] += size.capacity
        is_short = any(exceeds(self.instance.capacity_needed(members[c]), room) for c, room in capacity.items())
        return None if is_short else replace(clustering, layout=layout)

    def recluster_patiently(
        self, trial: Trial, share: Effort, whole: Effort, to_beat: float, tidy: bool = True
    ) -> None:
        """Update the clusters within `share`. If that was too short and the trial would lead, take more of `whole`."""
        would_lead = trial.total < to_beat
        self.recluster(trial, share, tidy)
        if would_lead and trial.clustering is None and share.seconds_left == 0:
            self.recluster(trial, whole.take(self.shares.evaluation.clusters_retry), tidy)

    def recluster(self, trial: Trial, effort: Effort, tidy: bool = True) -> None:
        """Update the clusters. Clusters do not depend on routes to be feasible, so earlier ones can always stay."""
        if trial.routing is None:
            return
        before = trial.clustering
        crossings = trial.objective.mismatch if trial.objective else math.inf
        found = recluster(self.instance, trial.layout, trial.routing.routes, effort, self.shares.clusters, tidy)
        trial.clustering = found or before
        if trial.clustering is None and trial.limits and effort.seconds_left > 0:
            self.sizer.leave_more_room()
        if trial.clustering is None and trial.fallback:
            earlier, trial.clustering = trial.fallback
            trial.layout, trial.limits = trial.clustering.layout, None
            trial.routing = trial.routing if self._holds(trial.layout, trial.routing) else earlier
        trial.failure = None if trial.clustering else NoPlanFoundError(Message("no_clusters_found_for_layout"))
        if self._score(trial).mismatch > crossings and before:
            trial.clustering = before
            self._score(trial)

    def _score(self, trial: Trial) -> Objective:
        assert trial.routing is not None
        clusters = trial.clustering.clients if trial.clustering else {}
        trial.objective = full_objective(self.instance, trial.layout, trial.routing.routes, clusters)
        return trial.objective

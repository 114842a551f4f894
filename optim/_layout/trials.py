"""The record of every layout that a solve has tried."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Literal

from optim._layout.cluster_model import Clustering
from optim._layout.recluster import recluster
from optim.effort import Effort
from optim.errors import CernitaError, InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.objective import full_objective, safety_penalty
from optim.plan import Iteration, Objective, OpenFacility, Plan
from optim.route import route
from optim.threads import side_by_side

log = logging.getLogger("cernita")

type LayoutKey = frozenset[tuple[str, str]]


def key_of(layout: Layout) -> LayoutKey:
    return frozenset(layout.items())


@dataclass(eq=False)
class Trial:
    """A layout with the shortest routing found for it, however that suits the authority."""

    layout: dict[str, str]
    move: str
    routing: Plan | None = None
    clustering: Clustering | None = None
    objective: Objective | None = None
    failure: CernitaError | None = None

    @property
    def total(self) -> float:
        """Until there are clusters, this counts no leg as crossing."""
        return self.objective.total if self.objective and not self.failure else math.inf

    def as_iteration(self, method: Literal["paper", "search"], kept: bool, move: str | None = None) -> Iteration:
        return Iteration(
            method=method,
            move=move or self.move,
            kept=kept,
            layout=self.layout,
            objective=None if self.failure else self.objective,
            travel_time=self.routing.travel_time if self.routing else None,
            lower_bound=self.routing.lower_bound if self.routing else None,
        )

    def as_plan(self) -> Plan:
        assert self.routing is not None
        assert self.clustering is not None
        clusters = self.clustering.facilities
        facilities = tuple(OpenFacility(id=f.id, size=f.size, cluster=clusters[f.id]) for f in self.routing.facilities)
        changes = {"facilities": facilities, "clusters": self.clustering.clients, "objective": self.objective}
        return self.routing.model_copy(update=changes)


class Trials:
    def __init__(self, instance: Instance, seed: int, workers: int) -> None:
        self.instance, self.workers = instance, workers
        self.by_layout: dict[LayoutKey, Trial] = {}
        self.history: list[Iteration] = []
        self._seeds = count(seed * 1_000_003)

    def get(self, layout: Layout, move: str) -> Trial:
        ordered = {site: size.name for site, size in self.instance.sizes(layout).items()}
        return self.by_layout.setdefault(key_of(layout), Trial(ordered, move))

    def record(self, iteration: Iteration) -> None:
        self.history.append(iteration)
        result = f"{iteration.objective.total:,.2f}" if iteration.objective else "no plan"
        log.info("%s: %s: %s%s", iteration.method, iteration.move, result, "" if iteration.kept else " (undone)")

    def route(self, trial: Trial, effort: Effort, start: Plan | None = None, bound: bool = False) -> None:
        """Route one layout on every core."""
        self._route(trial, effort, start, next(self._seeds), self.workers, bound)

    def route_each(self, trials: Sequence[Trial], effort: Effort, start: Plan | None, steps: float = math.inf) -> None:
        """Route layouts side by side, one to a core."""
        shares = zip(trials, effort.split(len(trials), self.workers, steps), strict=True)
        jobs = [partial(self._route, trial, share, start, next(self._seeds), 1, False) for trial, share in shares]
        side_by_side(jobs, self.workers, effort)

    def _route(self, trial: Trial, effort: Effort, start: Plan | None, seed: int, workers: int, bound: bool) -> None:
        instance, known = self.instance, trial.routing
        try:
            new = route(
                instance, trial.layout, effort=effort, seed=seed, workers=workers, bound=bound, start=known or start
            )
        except (InfeasibleError, NoPlanFoundError) as failure:
            trial.failure = trial.failure if known else failure
            return
        plans = [known, new] if known else [new]
        best = min(plans, key=lambda p: (round(p.travel_time, 7), safety_penalty(instance, trial.layout, p.routes)))
        bounds = [min(plan.lower_bound, best.travel_time) for plan in plans if plan.lower_bound is not None]
        trial.routing = best.model_copy(update={"lower_bound": max(bounds, default=None)})
        trial.failure = trial.failure if known else None
        self._score(trial)

    def recluster_patiently(self, trial: Trial, share: Effort, whole: Effort, to_beat: float) -> None:
        """A layout that would take the lead is not given up just because its share of the time was short."""
        would_lead = trial.total < to_beat
        self.recluster(trial, share)
        if would_lead and trial.clustering is None and share.seconds_left == 0:
            self.recluster(trial, whole.take(0.3))

    def recluster(self, trial: Trial, effort: Effort) -> None:
        """Update the clusters. Clusters do not depend on routes to be feasible, so earlier ones can always stay."""
        if trial.routing is None:
            return
        before, crossings = trial.clustering, trial.objective.mismatch if trial.objective else math.inf
        trial.clustering = recluster(self.instance, trial.layout, trial.routing.routes, effort) or before
        trial.failure = None if trial.clustering else NoPlanFoundError("no clusters fit this layout")
        if self._score(trial).mismatch > crossings and before:
            trial.clustering = before
            self._score(trial)

    def _score(self, trial: Trial) -> Objective:
        assert trial.routing is not None
        clusters = trial.clustering.clients if trial.clustering else {}
        trial.objective = full_objective(self.instance, trial.layout, trial.routing.routes, clusters)
        return trial.objective

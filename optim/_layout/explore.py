"""Method `search`: a surrogate proposes layouts, routing screens them, and duels decide the lead."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle, islice

import numpy as np
from numpy.typing import NDArray

from optim._layout.location import LocationModel
from optim._layout.racing import CONFIRM_STEPS, SCREEN_STEPS, duel
from optim._layout.rerouting import near
from optim._layout.surrogate import Condition, Proposal, Surrogate, with_count
from optim._layout.surrogate_kernels import States
from optim._layout.trials import Trial, Trials
from optim._shares import SHARES
from optim.effort import Effort
from optim.instance import Layout
from optim.plan import Plan

_LOCATION_ANSWERS = 2
_BATCH = 6
_CONFIRMED_AT_ONCE = 2
_POOLED_ROUTINGS = 4
_EXPANSIONS = 12
_NEAR_SITES = 3
_PATIENCE = 16  # batches without a new leader, after which the bounds have more use for the time
_DOUBT = 0.008  # how much better than when screened a layout may turn out
_DOUBT_GROWTH = 0.002  # with each batch since the lead last changed


class Explorer:
    """The `leader` always has clusters."""

    def __init__(self, trials: Trials, leader: Trial) -> None:
        self.trials, self.instance, self.leader = trials, trials.instance, leader
        self._proposed: set[Trial] = set()
        self._confirmed: set[Trial] = set()
        self._met: dict[Trial, Plan | None] = {}  # the leader's routing when each was last confirmed
        self._batch_seconds, self._fruitless_batches = math.inf, 0
        self._surrogates: list[Surrogate] = []
        self._count_changes = cycle((-1, 1, -1, -2, 2))

    def survey(self, effort: Effort) -> None:
        """Route the best layouts of a location model that sees transport, which may lie far from the leader."""
        location, answers = LocationModel(self.instance), []
        location.cover_demand()
        location.model.minimise([*location.reduced_objective(), *location.transport(self.trials.endings.per_tonne())])
        for part in effort.take(SHARES.location_answers).split(_LOCATION_ANSWERS, 1):
            solution = location.model.solve(part, gap=0.01)
            if solution.values is None:
                break
            location.exclude(layout := location.layout(solution))
            answers.append(self.trials.get(layout, "location model with transport"))
        self._route(answers, effort.take(SHARES.batch), SCREEN_STEPS)

    def run(self, effort: Effort, far: bool) -> None:
        """A round in which every rival must prove itself against the leader's routes as they now are.

        Unless it may go `far`, a proposal opens or closes only a few sites.
        """
        self._batch_seconds, self._fruitless_batches = SHARES.batch * effort.seconds_left, 0
        self._confirmed, self._surrogates = {self.leader}, []
        while not effort.is_spent and self._fruitless_batches < _PATIENCE:
            batch = self._propose(effort.take(SHARES.proposing, iterations=0), far)
            self._route(batch, effort, SCREEN_STEPS)
            self._fruitless_batches += 1
            if not self._confirm(effort) and not batch:
                return

    def _route(self, batch: Sequence[Trial], effort: Effort, steps: float) -> None:
        assert self.leader.routing is not None
        router, most = near(self.trials, self.leader.routing, steps), steps * max(20, len(self.instance.clients))
        self.trials.route_each(batch, self._for_a_batch(effort), router, most, until=effort)
        self._keep_leader_settled(effort)

    def _for_a_batch(self, effort: Effort) -> Effort:
        """A short time limit shortens the batches, so that there are still several."""
        left = effort.seconds_left
        return effort.take(self._batch_seconds / left) if self._batch_seconds < left else effort

    def _keep_leader_settled(self, effort: Effort) -> None:
        """Another trial's routes may have changed its sizes."""
        if self.leader.clustering is None:
            self.trials.recluster(self.leader, effort.take(SHARES.quick_clusters), tidy=False)

    def _propose(self, effort: Effort, far: bool) -> list[Trial]:
        """Some by the leader's routes, which judge small changes best, and some by those of several good layouts."""
        trials = self.trials
        ranked = sorted((t for t in trials.all() if t.routing and t is not self.leader), key=lambda t: t.total)
        unlike = {frozenset(t.layout): t for t in reversed(ranked) if t.layout.keys() != self.leader.layout.keys()}
        pooled = [self.leader, *sorted(unlike.values(), key=lambda t: t.total)[: _POOLED_ROUTINGS - 1]]
        if not self._surrogates:
            routings = [trial.routing.routes for trial in pooled if trial.routing]
            self._surrogates = [Surrogate(trials.endings, trials.sizer, pool) for pool in (routings, routings[:1])]
        shared, own = self._surrogates
        starts, is_open = [trial.layout for trial in pooled], trials.sizer.states(self.leader.layout) > 0

        def is_near(rows: States) -> NDArray[np.bool_]:
            return np.asarray(((rows > 0) != is_open).sum(axis=1) <= _NEAR_SITES)

        sources: list[tuple[Surrogate, Sequence[Layout], Condition | None]] = [(shared, starts[:1], is_near)]
        if far:
            # The surrogate is least sure of itself where the number of facilities changes, so those get a turn anyway.
            count = len(self.leader.layout) + next(self._count_changes)
            sources = [(shared, starts, None), (shared, starts, with_count(count))]
        sources.append((own, starts[:1], is_near))
        batch: list[Trial] = []
        for left, (surrogate, layouts, condition) in zip(range(len(sources), 0, -1), sources, strict=True):
            proposals = surrogate.proposals(layouts, _EXPANSIONS, effort.take(1 / left), condition)
            batch += islice(self._untried(proposals), (_BATCH - len(batch)) // left)
        return batch

    def _untried(self, proposals: Iterator[Proposal]) -> Iterator[Trial]:
        for _, layout, limits in proposals:
            trial = self.trials.get(layout, self.trials.layouts.describe(self.leader.layout, layout), limits)
            if trial not in self._proposed and trial.routing is None:
                self._proposed.add(trial)
                yield trial

    def _confirm(self, effort: Effort) -> bool:
        """Route the most promising rivals for longer. Returns whether there were any."""
        # When new layouts stop helping, the best one is more likely among those that were unlucky when screened.
        limit = self.leader.total * (1 + _DOUBT + _DOUBT_GROWTH * self._fruitless_batches)
        rivals = [t for t in self.trials.all() if t is not self.leader and self._is_in_doubt(t, limit)]
        rivals = sorted(rivals, key=lambda trial: trial.total)[:_CONFIRMED_AT_ONCE]
        self._route(rivals, effort, CONFIRM_STEPS)
        for rival in sorted(rivals, key=lambda trial: trial.total):
            if rival.total < self.leader.total - 1e-9 and duel(
                self.trials, self.leader, rival, self._for_a_batch(effort)
            ):
                rival.move = self.trials.layouts.describe(self.leader.layout, rival.layout) or rival.move
                self._met[self.leader] = rival.routing
                self.leader, self._fruitless_batches, self._surrogates = rival, 0, []
                self.trials.record(rival.as_iteration("search", kept=True))
            self._confirmed.add(rival)
            self._met[rival] = self.leader.routing
        return bool(rivals)

    def _is_in_doubt(self, trial: Trial, limit: float) -> bool:
        if trial not in self._confirmed:
            return trial.total <= limit
        return trial.total < self.leader.total - 1e-9 and self._met.get(trial) is not self.leader.routing

"""Method `search`: a best-first search over layouts, in which routing effort follows promise."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from optim._layout.estimate import emissions_per_tonne, estimate
from optim._layout.location import LocationModel
from optim._layout.moves import Layouts
from optim._layout.trials import Trial, Trials, key_of
from optim.effort import Effort

_LOCATION_ANSWERS = 4
_BATCH = 6
_BATCH_SHARE = 0.08
_CONFIRMED_AT_ONCE = 2
_SCREEN_STEPS, _CONFIRM_STEPS = 120, 700  # for each client
_DOUBT = 0.015  # how much better than at first glance a layout may turn out
_DOUBT_GROWTH = 0.004  # with each batch since the lead last changed
_PATIENCE = 0.002  # each batch already taken around a layout counts this much against it


class Explorer:
    """Layouts are estimated, the best estimates are routed briefly, and the best of those longer and with clusters.
    Only such confirmed layouts are searched around."""

    def __init__(self, trials: Trials, leader: Trial) -> None:
        self.trials, self.instance, self.leader = trials, trials.instance, leader
        self.layouts = Layouts(trials.instance)
        self.confirmed = [trial for trial in trials.by_layout.values() if trial.clustering and trial.routing]
        self._batches: dict[Trial, float] = dict.fromkeys(self.confirmed, 0)
        self._ranked: dict[Trial, Iterator[dict[str, str]]] = {}
        self._batch_seconds, self._fruitless_batches = math.inf, 0
        self._size = max(20, len(self.instance.clients))

    def run(self, effort: Effort) -> None:
        self._batch_seconds = _BATCH_SHARE * effort.seconds_left
        self._screen(self._location_answers(effort.take(0.4)), self.leader, effort)
        while not effort.is_spent:
            # When new layouts stop helping, the best one is more likely among those that had an unlucky glance.
            doubt = _DOUBT + _DOUBT_GROWTH * self._fruitless_batches
            doubtful = [t for t in self._unconfirmed() if t.total <= self.leader.total * (1 + doubt)]
            self._confirm(doubtful[:_CONFIRMED_AT_ONCE], effort)
            centre = min(
                self._batches,
                key=lambda t: (t.total * (1 + _PATIENCE * self._batches[t]), self._batches[t]),
                default=None,
            )
            if centre is not None:
                self._search_around(centre, effort)
            elif not doubtful:
                return

    @property
    def finalists(self) -> list[Trial]:
        """The confirmed layouts, and any that look better but met the end of the time."""
        return self.confirmed + [trial for trial in self._unconfirmed() if trial.total < self.leader.total]

    def _for_a_batch(self, effort: Effort) -> Effort:
        """A short time limit shortens the batches, so that there are still several."""
        left = effort.seconds_left
        return effort.take(self._batch_seconds / left) if self._batch_seconds < left else effort

    def _unconfirmed(self) -> list[Trial]:
        waiting = [t for t in self.trials.by_layout.values() if t.total < math.inf and t not in self.confirmed]
        return sorted(waiting, key=lambda trial: trial.total)

    def _location_answers(self, effort: Effort) -> list[Trial]:
        """The best few layouts of a location model that sees transport."""
        location = LocationModel(self.instance)
        answers: list[Trial] = []
        location.cover_demand()
        transport = location.transport(self.instance.rules.weights[0] * emissions_per_tonne(self.instance))
        location.model.minimise([*location.reduced_objective(), *transport])
        for _ in range(_LOCATION_ANSWERS):
            solution = location.model.solve(effort.take(0.25 if answers else 0.9), gap=0.005)
            if solution.values is None:
                break
            layout = {site: size.name for site, size in solution.chosen(location.opens)}
            location.exclude(layout)
            answers.append(self.trials.get(layout, "location model with transport"))
        return answers

    def _search_around(self, centre: Trial, effort: Effort) -> None:
        if centre not in self._ranked:
            assert centre.routing is not None
            around = list(self.layouts.around(centre.layout))
            order = np.argsort(estimate(self.instance, centre.routing.routes, around), kind="stable")
            self._ranked[centre] = (around[i] for i in order if key_of(around[i]) not in self.trials.by_layout)
        batch = [
            self.trials.get(layout, self.layouts.describe(centre.layout, layout))
            for _, layout in zip(range(_BATCH), self._ranked[centre], strict=False)
        ]
        self._batches[centre] += 1
        self._fruitless_batches += 1
        if len(batch) < _BATCH:
            del self._batches[centre]
        self._screen(batch, centre, effort)

    def _screen(self, batch: Sequence[Trial], near: Trial, effort: Effort) -> None:
        self.trials.route_each(batch, self._for_a_batch(effort), near.routing, _SCREEN_STEPS * self._size)

    def _confirm(self, batch: Sequence[Trial], effort: Effort) -> None:
        self.trials.route_each(batch, self._for_a_batch(effort), None, _CONFIRM_STEPS * self._size)
        for trial in batch:
            share = effort.take(0.03, _SCREEN_STEPS * self._size)
            self.trials.recluster_patiently(trial, share, effort, self.leader.total)
            if trial.clustering is None:
                continue
            self.confirmed.append(trial)
            self._batches[trial] = 0
            if trial.total < self.leader.total - 1e-9:
                self.leader, self._fruitless_batches = trial, 0
                self.trials.record(trial.as_iteration("search", kept=True))

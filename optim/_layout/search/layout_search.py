"""The layout search: rounds in which the surrogate's best layouts are routed, and then a race among the best."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest

import numpy as np

from optim._layout.evaluation.evaluator import Evaluator
from optim._layout.evaluation.trial import Trial, as_iteration
from optim._layout.search.endings import Endings, estimate_endings
from optim._layout.search.surrogate import Surrogate
from optim.effort import Effort
from optim.plan import Plan

log = logging.getLogger("cernita")

_BATCH = 4  # layouts in a round
_LEAST_ROUNDS = 3
_NEAR_CHANGES = 2
_MOST_LAYOUTS_A_SITE = 25
_POOLED_TRIALS = 6  # The surrogate has the routings of so many of the best trials, and of the last round.
_POOLED_ROUTINGS = 3  # of each of those trials
_MANY_LAYOUTS = 150
_MOST_FINALISTS = 8
_MARGIN = 0.03  # A finalist that is behind the best by more than this share is not routed again.


class LayoutSearch:
    """The search that begins from the evaluator's trials, of which at least one must have a plan."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._shares = evaluator.shares.search
        self._last_round: Sequence[Trial] = ()
        self._endings: dict[int, tuple[Plan, Endings]] = {}  # by the plan's id, which is unique while it is held here

    @property
    def leader(self) -> Trial:
        return self._evaluator.ranked()[0]

    def surrogate(self) -> Surrogate:
        """Return the surrogate over the best routings so far.

        It also has those of the last round, which correct it where it has just led the search astray.
        """
        evaluator = self._evaluator
        trials = dict.fromkeys([*evaluator.ranked()[:_POOLED_TRIALS], *self._last_round])
        plans = [plan for trial in trials for plan in trial.plans[:_POOLED_ROUTINGS]]
        for plan in plans:
            if id(plan) not in self._endings:
                self._endings[id(plan)] = plan, estimate_endings(evaluator.instance, plan.routes)
        routings = [self._endings[id(plan)][1] for plan in plans]
        starts = [trial.layout for trial in trials]
        return Surrogate(evaluator.instance, evaluator.sizer, routings, starts, evaluator.next_seed())

    def as_trials(self, layouts: Iterable[dict[str, str]]) -> Iterator[Trial]:
        """Yield the trial of each layout that has other sites than those before it."""
        evaluator = self._evaluator
        origin = self.leader.layout
        seen = set()
        for layout in layouts:
            if frozenset(layout) not in seen:
                seen.add(frozenset(layout))
                yield evaluator.trial(layout, evaluator.layouts.describe(origin, layout))

    def screen(self, effort: Effort) -> None:
        """Route the surrogate's best untried layouts briefly. If they are many, route the better half once more.

        Routes that are 1% too long can score 7% too high, so the best layout may rank far down after one brief routing.
        """
        evaluator = self._evaluator
        if self._rounds(effort) * _BATCH < _MANY_LAYOUTS:
            self._screen_in_rounds(effort)
            return
        self._screen_in_rounds(effort.take(self._shares.first_screening))
        before = self.leader
        ranked = evaluator.ranked()
        trials = ranked[: math.ceil(len(ranked) / 2)]
        evaluator.evaluate(trials, effort.take(1, len(trials) * evaluator.earnest_steps), before.plan)
        self._record(before)

    def _rounds(self, effort: Effort) -> int:
        """Return the number of rounds that the effort allows, or that are useful if those are fewer."""
        evaluator = self._evaluator
        affordable = evaluator.affordable(effort, _BATCH * evaluator.brief_steps)
        useful = _MOST_LAYOUTS_A_SITE * len(evaluator.instance.facilities) // _BATCH
        return max(_LEAST_ROUNDS, min(useful, affordable))

    def _screen_in_rounds(self, effort: Effort) -> None:
        evaluator = self._evaluator
        rounds = self._rounds(effort)
        for rounds_left in range(rounds, 0, -1):
            if effort.seconds_left <= 0:
                break
            part = effort.take(1 / rounds_left)
            leader = self.leader
            near_leader = (rounds - rounds_left) % 2 == 1
            self._last_round = self._proposals(part.take(self._shares.surrogate, iterations=0), near_leader)
            if not self._last_round and not near_leader:
                break
            evaluator.screen(self._last_round, part, leader)
            self._retry_clusters(effort.take(1 / rounds_left, iterations=evaluator.brief_steps))
            self._record(leader)
        log.info("search: routed %d layouts", len(evaluator.ranked()))

    def _proposals(self, effort: Effort, near_leader: bool) -> list[Trial]:
        """Return a batch of untried layouts. Those `near_leader` open or close at most two sites.

        The surrogate's errors add up with each change, so its best layouts overall may hide a good neighbour.
        """
        evaluator = self._evaluator
        is_open = evaluator.sizer.states(self.leader.layout) > 0
        most = _NEAR_CHANGES if near_leader else len(is_open)
        estimated = self.surrogate().best_layouts(
            effort, lambda rows: np.maximum(0, ((rows > 0) != is_open).sum(axis=1) - most)
        )
        untried = (layout for layout in chain(self._resized(), estimated) if not evaluator.has_tried(layout))
        return list(islice(self.as_trials(untried), _BATCH))

    def _resized(self) -> Iterator[dict[str, str]]:
        """Yield the sites of each of the best trials with the sizes that best suit its routed loads."""
        evaluator = self._evaluator
        for trial in evaluator.ranked()[:_POOLED_TRIALS]:
            largest = {site: evaluator.instance.facility[site].allowed_sizes[-1].name for site in trial.layout}
            layout = evaluator.sizer.fit(largest, trial.plan.loads)
            if layout and evaluator.layouts.may_be_feasible(layout):
                yield layout

    def _retry_clusters(self, effort: Effort) -> None:
        """Try again to cluster the last round's layouts that would lead. If one has no clusters, ask for more room."""
        evaluator = self._evaluator
        for trial in self._last_round:
            if not evaluator.retry_clusters(trial, effort.take(1 / 2), self.leader.total):
                evaluator.sizer.require_more_capacity()

    def race(self, effort: Effort) -> list[Trial]:
        """Rank the finalists by successive halving with fresh routings, and return them with the best first.

        The finalists are, in turn, those with the best scores and those with the surrogate's best estimates, because
        either may mislead. Each stage gives the better half of them twice as many routings as the stage before.
        """
        evaluator = self._evaluator
        before = self.leader
        count = _MOST_FINALISTS
        while count > 1 and evaluator.affordable(effort, evaluator.earnest_steps) < count * math.log2(count):
            count //= 2
        if count == 1:
            return [before]
        estimated = self.as_trials(self.surrogate().best_layouts(effort.take(self._shares.surrogate, iterations=0)))
        in_turn = zip_longest(evaluator.ranked()[:count], islice(estimated, count))
        field = list(dict.fromkeys(filter(None, chain.from_iterable(in_turn))))[:count]
        stages = int(math.log2(count))
        for stage in range(stages):
            limit = (1 + _MARGIN) * min(trial.expected for trial in field)
            close = [t for t in field[: count >> stage] if t.expected <= limit or not evaluator.has_tried(t.layout)]
            if len(close) == 1:
                break
            routed = [trial for trial in close if not trial.is_confirmed] * 2**stage
            evaluator.evaluate(routed, effort.take(len(routed) / count / (stages - stage)))
            field.sort(key=lambda trial: trial.expected)
        self._record(before, field[0])
        return [trial for trial in field if trial.plans]

    def _record(self, before: Trial, leader: Trial | None = None) -> None:
        """Add the leader to the history if it has changed."""
        leader = leader or self.leader
        if leader is not before:
            move = self._evaluator.layouts.describe(before.layout, leader.layout)
            self._evaluator.record(as_iteration(leader, "search", move=move))

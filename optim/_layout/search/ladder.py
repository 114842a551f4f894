"""A race of many layouts against the leader, up a ladder whose rungs are ever longer routings.

The next effort always goes to the rivals with the best hope. Only one at the top can take the lead, since a brief
routing may be kinder to the authority than the carriers would be.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from optim._arrays import Floats
from optim._layout.evaluation.kernels import States
from optim._layout.search.drafts import Draft, Drafter
from optim.effort import Effort
from optim.threads import in_parallel

_RUNGS = (8, 30, 110, 400, 400)  # steps for each client in focus; the last is repeated at will
_OPTIMISM = np.array([2.3, 1.9, 1.5, 1.1, 0.8])  # standard deviations: a cheap look is worth a longer shot
_HOPELESS = 3.0
_FADING = 0.7  # of the doubt, with each repeat of the last rung
_FIRST_SPREADS = (0.1, 0.06, 0.05, 0.04, 0.03)  # of what each rung does to a score, in `Draft.share`s
_WEIGHT_OF_FIRST = 4  # in observations
_LARGEST_SURPRISE = 0.5
_SETBACK = 0.02  # for each run that finds no routing within the limits
_NEARLY_AHEAD = 0.03  # breaking the routes' ties may yet gain this much
_LEAST_ROUND, _SETTING_UP = 12_000, 400  # steps for each thread, and what a run costs besides its own
_USUAL_FOCUS = 80
_DEAREST = 3  # times the usual climb


@dataclass(eq=False)
class Rival:
    """`change` is its score against the leader's, as known after `judged` of its `runs`."""

    limits: States
    change: float
    draft: Draft | None = None
    runs: int = 0
    judged: int = 0

    @property
    def rung(self) -> int:
        return min(self.runs, len(_RUNGS) - 1)

    def steps(self, top: int = 0) -> int:
        """For the next run, and any others that it takes to reach `top`."""
        per_client = _RUNGS[self.rung] + sum(_RUNGS[self.runs + 1 : top] if self.draft else ())
        return _SETTING_UP + per_client * (len(self.draft.focus) if self.draft else _USUAL_FOCUS)


class Ladder:
    """It learns how far each rung tends to move a score, which depends on the instance."""

    def __init__(self, drafters: Sequence[Drafter], workers: int) -> None:
        self._drafters, self._workers = drafters, workers
        self._counts, self._sums = np.full(len(_RUNGS), float(_WEIGHT_OF_FIRST)), np.zeros(len(_RUNGS))
        self._squares = self._counts * np.square(_FIRST_SPREADS)
        self._foci: list[int] = []

    def climb(self, leader: Draft, rivals: Sequence[Rival], effort: Effort, most_steps: float) -> list[Rival] | None:
        """One round. Returns the rivals that are at the top and may be ahead, or None if no rival has any hope.

        The top is the last rung that a usual rival reaches within `most_steps`.
        """
        top = self._top(most_steps)
        affordable = [rival for rival in rivals if rival.steps(top) <= _DEAREST * max(most_steps, _LEAST_ROUND)]
        if not (queue := self._by_hope(leader, affordable)):
            return None
        lanes, work = [list[Rival]() for _ in self._drafters], np.zeros(len(self._drafters))
        for rival in queue:
            if work.min() + rival.steps() / 2 > max(_LEAST_ROUND, queue[0].steps()):
                break
            lanes[work.argmin()].append(rival)
            work[work.argmin()] += rival.steps()

        def advance(drafter: Drafter, lane: list[Rival], share: Effort) -> list[tuple[Rival, Draft]]:
            starts = ((r, r.draft or drafter.changed(leader, r.limits)) for r in lane if not share.is_spent)
            return [(rival, drafter.shortened(start, _RUNGS[rival.rung], share)) for rival, start in starts]

        shares = effort.split(len(lanes), len(lanes), 1.5 * work.max())
        jobs = [partial(advance, *job) for job in zip(self._drafters, lanes, shares, strict=True)]
        climbed = [result for results in in_parallel(jobs, self._workers, effort) for result in results]
        if effort.seconds_left <= 0:  # the last runs were cut short
            return []
        for rival, draft in climbed:
            self._observe(leader, rival, draft)
        return [
            r for r, draft in climbed if r.runs >= top and draft.score < leader.score + _NEARLY_AHEAD * leader.share
        ]

    def _top(self, most_steps: float) -> int:
        focus = np.median(self._foci) if self._foci else _USUAL_FOCUS
        return max(1, int(np.searchsorted(np.cumsum(_RUNGS) * focus, most_steps, "right")))

    def _by_hope(self, leader: Draft, rivals: Sequence[Rival]) -> list[Rival]:
        expected, spread = self._outlook(leader, rivals)
        order = np.argsort(expected - _OPTIMISM[[rival.rung for rival in rivals]] * spread, kind="stable")
        return [rivals[i] for i in order[(expected < _HOPELESS * spread)[order]]]

    def _outlook(self, leader: Draft, rivals: Sequence[Rival]) -> tuple[Floats, Floats]:
        """Each rival's likely change after all the rungs, and the standard deviation of that."""
        means = self._sums / self._counts
        drift, variance = (np.cumsum(each[::-1])[::-1] for each in (means, self._squares / self._counts - means**2))
        judged, runs = np.array([(rival.judged, rival.runs) for rival in rivals], int).reshape(-1, 2).T
        rungs, scale = (
            np.minimum(judged, len(_RUNGS) - 1),
            leader.share * _FADING ** np.maximum(0, runs + 1 - len(_RUNGS)),
        )
        return np.array([rival.change for rival in rivals]) + scale * drift[rungs], scale * np.sqrt(variance[rungs])

    def _observe(self, leader: Draft, rival: Rival, draft: Draft) -> None:
        if not rival.draft:
            self._foci.append(len(draft.focus))
        change = draft.score - leader.score
        if change < math.inf and rival.judged == rival.runs and leader.share > 0:
            surprise = np.clip((change - rival.change) / leader.share, -_LARGEST_SURPRISE, _LARGEST_SURPRISE)
            self._counts[rival.rung] += 1
            self._sums[rival.rung] += surprise
            self._squares[rival.rung] += surprise**2
        rival.draft, rival.runs = draft, rival.runs + 1
        if draft.minutes < math.inf:
            rival.change, rival.judged = change, rival.runs
        else:  # facilities that are filled to the brim take longer to route
            rival.change = rival.change + _SETBACK * leader.share if rival.runs <= len(_RUNGS) else math.inf

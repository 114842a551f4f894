"""Choosing the winner among the best layouts, and then measuring how its score holds when it is routed again."""

from collections.abc import Sequence

from optim._layout.evaluation.evaluator import Evaluator
from optim._layout.evaluation.trial import Trial
from optim.effort import Effort
from optim.plan import TIE

_FRESH_BEFORE_WINNING = 3  # routings, unless the shortest is confirmed or the effort is too small
_LEAST_FRESH_SCORES = 2
_MOST_FRESH_SCORES = 6
_NOISY = 0.01  # the range of a layout's scores, as a share, from which many routings say more than a few long ones


class Choice:
    """The choice among `contenders`. An `earlier` plan's layout stays unless another is better by more than `TIE`."""

    def __init__(self, evaluator: Evaluator, contenders: Sequence[Trial], earlier: Trial | None = None) -> None:
        self._evaluator = evaluator
        self._shares = evaluator.shares.choice
        self._contenders = [trial for trial in dict.fromkeys(contenders) if trial.plans]
        self._earlier = earlier

    def _advantage(self, trial: Trial) -> float:
        return 1 - TIE if trial is self._earlier else 1.0

    def _leader(self) -> Trial:
        """Return the best contender by the worse of two scores: the one that it would state, and its expected one.

        Luck in a single routing can then not win, and the winner's plan states no more than the others can.
        """
        return min(self._contenders, key=lambda trial: max(trial.total, trial.expected) * self._advantage(trial))

    def winner(self, effort: Effort) -> Trial:
        """Give the leader more fresh routings and then a long one, until a layout keeps the lead through both."""
        evaluator = self._evaluator
        finished: list[Trial] = []
        while (leader := self._leader()) not in finished and not effort.is_spent:
            known = len(leader.fresh_scores)
            is_in_doubt = len(self._contenders) > 1 and not leader.is_confirmed and known < _FRESH_BEFORE_WINNING
            if is_in_doubt and evaluator.affordable(effort, evaluator.earnest_steps) * self._shares.doubt >= 2:
                evaluator.evaluate([leader, leader], effort.take(self._shares.doubt))
            if len(leader.fresh_scores) == known:
                share = self._shares.long_routing if len(self._contenders) > 1 else 1
                evaluator.evaluate([leader], effort.take(share), leader.plan)
                finished.append(leader)
        return leader

    def with_fresh_scores(self, winner: Trial, effort: Effort) -> tuple[Trial, tuple[float, ...]]:
        """Return the winner and the scores of new fresh routings, which have played no part in choosing it.

        One of them may be the shortest yet, and is then the plan. If another contender now beats that plan on all its
        routings, it becomes the winner and gets fresh scores in turn.
        """
        evaluator = self._evaluator
        for _contender in self._contenders:
            part = effort.take(self._shares.fresh_scores)
            known = len(winner.fresh_scores)
            evaluator.evaluate([winner] * self._routings_to_measure(winner, part), part)
            measured = winner, tuple(winner.fresh_scores[known:])
            to_beat = winner.total * self._advantage(winner)
            better = [trial for trial in self._contenders if trial.plan_not_below(to_beat) is None]
            if not better:
                break
            winner = min(better, key=lambda trial: trial.total)
        return measured

    def _routings_to_measure(self, trial: Trial, effort: Effort) -> int:
        """Return the number of fresh routings among which to divide the effort. It is even, to suit two workers."""
        scores = [trial.total, *trial.fresh_scores]
        if max(scores) - min(scores) <= _NOISY * trial.total:
            return _LEAST_FRESH_SCORES
        affordable = self._evaluator.affordable(effort, self._evaluator.earnest_steps)
        return max(_LEAST_FRESH_SCORES, min(_MOST_FRESH_SCORES, affordable + affordable % 2))

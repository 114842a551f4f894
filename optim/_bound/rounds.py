"""Dividing an effort between quick and exact rounds of column generation."""

import math
import time
from collections.abc import Sequence

from optim._bound.generation import Generation
from optim._bound.program import Program
from optim._bound.subproblems import Subproblems
from optim._bound.trips import Encoder
from optim.effort import Effort
from optim.plan import Route

_WORK_AN_ITERATION = 3
_EXACT_UP_TO = 60  # clients, for which pricing is quick enough to be exact in every round
_EXACT_ROUNDS = 4
_NARROW_ROUNDS, _MOST_WIDE_ROUNDS = 7, 3
_WORTH_A_PROOF = 0.2  # the loss, against what is still unproven of the program's value
_PROOF_AGAINST_WIDE = 2


class Rounds:
    """Work is counted in labels, so that an effort without a clock always ends at the same point."""

    def __init__(self, program: Program, routes: Sequence[Route], effort: Effort) -> None:
        encoder = Encoder(program)
        self._subproblems, self._effort = Subproblems(encoder, routes), effort
        self.root = Generation(self._subproblems, encoder.plan_columns(routes))
        self._proof_seconds, self._loss = 0.0, math.inf

    @property
    def work(self) -> int:
        return self._subproblems.work

    def charge(self, work: int) -> None:
        self._subproblems.work += work

    @property
    def is_spent(self) -> bool:
        return self._effort.seconds_left <= 0 or self.work >= _WORK_AN_ITERATION * self._effort.iterations_left

    def improve(self, node: Generation, accuracy: float, enough: float) -> bool:
        """Some rounds, the last exact. Returns whether the bound is `enough`, or within `accuracy` of its end."""
        value = node.value
        if node.network.n <= _EXACT_UP_TO:
            for _ in range(_EXACT_ROUNDS):
                if node.bound < enough:
                    node.prove(self._effort)
        else:
            likely_loss = self._search(node, accuracy)
            began = time.monotonic()
            node.prove(self._effort, likely_loss)
            self._proof_seconds = time.monotonic() - began
        return node.bound >= enough or max(abs(node.value - node.bound), abs(node.value - value)) < accuracy

    def _search(self, node: Generation, accuracy: float) -> float:
        """Quick rounds, until an exact one looks worth its work or must begin to end in time. Returns the loss seen."""
        is_first = not node.rounds and node.program.linked is None  # only a fixed layout gives a bound so early
        for _ in range(1 if is_first else _MOST_WIDE_ROUNDS):
            for _ in range(_NARROW_ROUNDS):
                if self.is_spent or self._effort.seconds_left < 1.5 * self._proof_seconds:
                    return self._loss
                node.search(self._effort)
            began, value = time.monotonic(), node.value
            self._loss = node.search(self._effort, is_wide=True)
            self._proof_seconds = max(self._proof_seconds, _PROOF_AGAINST_WIDE * (time.monotonic() - began))
            if self._loss + abs(node.value - value) < max(accuracy, _WORTH_A_PROOF * (node.value - node.bound)):
                break
        return self._loss

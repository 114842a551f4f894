"""Dividing an effort between quick and exact rounds of column generation, and between coarse and fine pricing."""

import math
import time
from collections.abc import Sequence

from optim._bound.lagrangian.column_generation import ColumnGeneration
from optim._bound.lagrangian.columns import Encoder
from optim._bound.lagrangian.master import TripMaster
from optim._bound.lagrangian.pricing import Resolution, TripPricer
from optim.effort import Effort
from optim.plan import Route

_WORK_AN_ITERATION = 3
_EXACT_UP_TO = 60  # clients, for which pricing is quick enough to be exact in every round
_EXACT_ROUNDS = 4
_NARROW_ROUNDS, _MOST_WIDE_ROUNDS = 7, 3
_WORTH_A_PROOF = 0.2  # the loss, against what is still unproven of the program's value
_PROOF_AGAINST_WIDE = 2
_COARSE, _USUAL, _FINE = Resolution(64, 60), Resolution(128, 120), Resolution(256, 200)
_SLOWNESS = {_COARSE: 1.0, _USUAL: 2.2, _FINE: 5.0}  # of a round
_LEVELLED_OFF = 0.003  # of the program's value, from one exact round to the next
_WELL_PROVEN = 0.98
_ROUNDS_TO_SETTLE = 25


class Schedule:
    """Work is counted in labels, so that an effort without a clock always ends at the same point."""

    def __init__(self, program: TripMaster, routes: Sequence[Route], effort: Effort) -> None:
        encoder, self._effort = Encoder(program), effort
        self._resolution = _USUAL if program.network.n <= _EXACT_UP_TO else _COARSE
        # Where sites may close, more cuts are worth more than sharper ones.
        self._finest = _FINE if program.linked is None else self._resolution
        self._subproblems = TripPricer(encoder, routes, self._resolution)
        self.root = ColumnGeneration(self._subproblems, encoder.plan_columns(routes))
        self._proof_seconds, self._loss = 0.0, math.inf

    @property
    def work(self) -> int:
        return self._subproblems.work

    def charge(self, work: int) -> None:
        self._subproblems.work += work

    @property
    def is_spent(self) -> bool:
        return self._effort.seconds_left <= 0 or self._work_left <= 0

    @property
    def _work_left(self) -> float:
        return _WORK_AN_ITERATION * self._effort.iterations_left - self.work

    def improve(self, node: ColumnGeneration, accuracy: float, enough: float) -> bool:
        """Some rounds, the last exact. Returns whether the bound is `enough`, or within `accuracy` of its end."""
        value, rounds, work, began = node.value, node.rounds, self.work, time.monotonic()
        if node.network.n <= _EXACT_UP_TO:
            for _ in range(_EXACT_ROUNDS):
                if node.bound < enough:
                    node.prove(self._effort)
        else:
            likely_loss = self._search(node, accuracy)
            proof_began = time.monotonic()
            node.prove(self._effort, likely_loss)
            self._proof_seconds = time.monotonic() - proof_began
        if node.bound >= enough:
            return True
        if node is self.root and abs(node.value - value) < _LEVELLED_OFF * value:
            seconds = max(1e-9, time.monotonic() - began)
            repeats = min(self._effort.seconds_left / seconds, self._work_left / max(1, self.work - work))
            if self._refine(repeats * (node.rounds - rounds)):
                return False
        return max(abs(node.value - node.bound), abs(node.value - value)) < accuracy

    def _refine(self, rounds_left: float) -> bool:
        """Finer pricing proves more but is slower. So it waits for good duals, and needs the time to move them."""
        is_safe = self.root.bound > _WELL_PROVEN * self.root.value
        slowest = _SLOWNESS[self._resolution] * rounds_left / (_ROUNDS_TO_SETTLE * (1 if is_safe else 2))
        finer = [r for r, slowness in _SLOWNESS.items() if self._resolution < r <= self._finest and slowness <= slowest]
        if finer:
            self._proof_seconds *= _SLOWNESS[finer[-1]] / _SLOWNESS[self._resolution]
            self._resolution = finer[-1]
            self._subproblems.set_resolution(self._resolution)
            self.root.phase_out_unreal_trips()
        return bool(finer)

    def _search(self, node: ColumnGeneration, accuracy: float) -> float:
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

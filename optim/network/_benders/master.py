"""Holds one part of the search: bounds on the columns, the branches that led there, and the cuts that matter in it."""

import copy
from collections.abc import Sequence

import numpy as np

from optim._arrays import Bools, Floats, Sparse
from optim.network._benders.decisions import ONE, TOLERANCE, ZERO, Decisions
from optim.network._benders.evaluator import Evaluator
from optim.network._benders.relaxation import Box, Relaxation, relax

_TYPICAL_OBJECTIVE = 100  # Costs are scaled to about this total.
_RESCALING = 100  # The program is solved again if its unit of cost was wrong by this factor.
_FOR_GOOD = -(2**30)  # the idle count of a branch, which is never dropped


class Master:
    """The master program of a part of the plans. No plan in that part scores less than `bound`.

    It takes in the rules that its solutions break, and drops the rows that have been idle. Copies share their rows.
    """

    def __init__(self, decisions: Decisions) -> None:
        self._decisions = decisions
        self._width = decisions.size + len(decisions.weight)
        self.lower, self.upper = np.zeros(decisions.size), np.ones(decisions.size)
        self.lower[ONE], self.upper[ZERO] = 1, 0
        self.bound = float(decisions.cost[ONE])
        self.rows: list[Floats] = []
        self._idle = np.zeros(0, int)
        self._is_loose = np.zeros(0, bool)
        self._is_basic = np.zeros(self._width, bool)
        net = decisions.net
        typical_flows = decisions.weight @ net.supply[:, : net.producers].sum(axis=1) * net.typical_cost
        self._least_scale = typical_flows / _TYPICAL_OBJECTIVE or 1.0
        self.add([np.zeros(decisions.size)], is_branch=True)  # A program needs a row.

    def copy(self) -> "Master":
        other = copy.copy(self)
        other._is_loose, other._is_basic = self._is_loose.copy(), self._is_basic.copy()
        return other

    def fixed(self, columns: Bools | Sequence[int], values: Floats | float) -> "Master":
        """Return the part in which some columns have these values."""
        part = self.copy()
        part.lower, part.upper = self.lower.copy(), self.upper.copy()
        part.lower[columns] = part.upper[columns] = values
        return part

    def at(self, point: Floats) -> "Master":
        """Return the part that has the binaries of a point."""
        binaries = range(self._decisions.binaries.stop)
        return self.fixed(binaries, point[binaries])

    def split(self, columns: Sequence[int], value: float) -> list["Master"]:
        """Return the part in which the sum of some binaries is below a value, and the one in which it is above."""
        below = int(value)
        if len(columns) == 1:
            return [self.fixed(columns, 0), self.fixed(columns, 1)]
        parts = [self.copy() if below else self.fixed(columns, 0), self.copy()]
        for part, sign, limit in zip(parts, (-1, 1), (below, below + 1), strict=True):
            row = np.zeros(self._width)
            row[columns], row[ONE] = sign, -sign * limit
            part.add([row] if limit else [], is_branch=True)
        return parts

    def add(self, rows: Sequence[Floats], is_branch: bool = False) -> None:
        """Add rows over the columns, and perhaps over the excesses too."""
        self.rows = [*self.rows, *(row if len(row) == self._width else self._widened(row) for row in rows)]
        self._idle = np.concatenate([self._idle, np.full(len(rows), _FOR_GOOD * is_branch)])
        self._is_loose = np.concatenate([self._is_loose, np.ones(len(rows), bool)])

    def _widened(self, row: Floats) -> Floats:
        return np.concatenate([row, np.zeros(self._width - len(row))])

    def drop_idle_rows(self, most_idle: int) -> None:
        """Drop the rows that were loose in more than so many solves in a row."""
        is_kept = self._idle <= most_idle
        self.rows = [row for row, keeps in zip(self.rows, is_kept.tolist(), strict=True) if keeps]
        self._idle, self._is_loose = self._idle[is_kept], self._is_loose[is_kept]

    def solve(self, evaluator: Evaluator, rules: Sparse | None) -> Relaxation:
        """Raise the bound, and return the relaxation. It obeys any `rules`, and otherwise just those taken in."""
        while True:
            scale = self._scale
            box = Box(self.lower, self.upper, self._decisions.binaries.stop, scale)
            relaxation = relax(np.array(self.rows), self._decisions.cost, box, self._is_basic, self._is_loose)
            self.bound = max(self.bound, relaxation.bound)
            evaluator.spend(relaxation.work)
            if np.isinf(relaxation.bound):
                return relaxation
            if self._scale <= _RESCALING * scale and not (rules is not None and self._take_in(rules, relaxation.point)):
                self._idle = np.where(self._is_loose | (self._idle < 0), self._idle + 1, 0)
                return relaxation

    @property
    def _scale(self) -> float:
        """The unit of cost, which follows the bound so that the program stays well scaled at any prices."""
        return max(self._least_scale, (self.bound - self._decisions.cost[ONE]) / _TYPICAL_OBJECTIVE)

    def _take_in(self, rules: Sparse, point: Floats) -> bool:
        """Add the rules that a point breaks, and return whether any of them is new."""
        rows = []
        for rule in np.flatnonzero(rules @ point < -5 * TOLERANCE):
            entries = slice(*rules.indptr[rule : rule + 2])
            rows.append(np.bincount(rules.indices[entries], rules.data[entries], self._width))
        if rows:  # Rounding a point can break a rule that the program has, by a little.
            known = {row.tobytes() for row in self.rows} if rows[0][: len(point)] @ point > -1e-5 else set()
            self.add(rows := [row for row in rows if row.tobytes() not in known])
        return bool(rows)

    def fix_by_reduced_costs(self, relaxation: Relaxation, cutoff: float) -> float:
        """Fix the binaries whose move would lift the bound past the `cutoff`, and return the least such bound."""
        rises = np.where(self.lower < self.upper, relaxation.reduced_cost, 0)
        rises[self._decisions.binaries.stop :] = 0
        room = max(0.0, cutoff - relaxation.bound)
        self.lower, self.upper = np.where(-rises > room, 1, self.lower), np.where(rises > room, 0, self.upper)
        return relaxation.bound + float(np.abs(rises).min(where=np.abs(rises) > room, initial=np.inf))

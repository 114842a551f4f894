"""Solves the flows of one period, given how far each unit is open.

With x[i, u] the tonnes from source i to unit u, the program and its duals are

    min  sum cost[i, u] x[i, u]
    sum_u x[i, u] = tonnes[i]                          for a producer i        (source price)
    sum_u x[i, u] = what its station gets              for any other source    (source price)
    sum_i x[i, u] <= capacity[u] y[u]                  for a unit u            (capacity price)
    sum of the x that leave a <= may_leave[a]          for an area a           (leaving price)
    0 <= x[i, u] <= supply[i] y[u]

Only the units that are open at all get variables, which keeps the program small.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array

from optim._arrays import Floats, Ints
from optim._solver.lp import Lp
from optim.effort import Effort
from optim.errors import SolverError
from optim.network._benders.arrays import NONE, NetworkArrays

_DECIMALS = 9  # of a tonne
_DEVEX = 1  # This pricing rule is quicker on these programs than HiGHS's default.


class OutOfTimeError(Exception):
    """The effort was spent before a step could end."""


class Duals(NamedTuple):
    """The prices of a tonne at each source, and of a tonne of each unit's capacity and of each area's limit."""

    source: Floats
    capacity: Floats
    leaving: Floats


class FlowProgram:
    """The linear program of a year's openings `y`, which `solve` applies to any `period` of that year.

    A producer may keep tonnes at a `penalty` for each, if that is finite.
    """

    def __init__(self, arrays: NetworkArrays, period: int, y: Floats, penalty: float = np.inf) -> None:
        self.arrays = arrays
        self.period = period
        self.y = y
        is_producing = arrays.tonnes[arrays.year == arrays.year[period]].any(axis=0)
        self.is_sending = np.concatenate([is_producing, y[arrays.station] > 0])
        self._source, self._unit = np.nonzero(arrays.has_arc & self.is_sending[:, None] & (y > 0))
        self._first_unit_row = len(arrays.fraction)
        self._first_area_row = self._first_unit_row + len(y)
        self._lp = Lp(simplex_dual_edge_weight_strategy=_DEVEX)
        lower, upper = self._row_limits(arrays.capacity)
        self._lp.add_rows(lower, upper, csr_array((len(lower), 0)))
        self._add_columns(penalty)

    def _row_limits(self, capacity: Floats) -> tuple[Floats, Floats]:
        arrays = self.arrays
        balances = np.concatenate([arrays.tonnes[self.period], np.zeros(len(arrays.station))])
        limits = np.concatenate([capacity * self.y, arrays.may_leave[self.period]])
        return np.concatenate([balances, np.full(len(limits), -np.inf)]), np.concatenate([balances, limits])

    def _add_columns(self, penalty: float) -> None:
        """Add the arcs, and then each producer's shortfall if it may have one."""
        arrays = self.arrays
        source, unit = self._source, self._unit
        area_row = np.where(arrays.leaves[source, unit], self._first_area_row + arrays.area[source], NONE)
        rows = np.stack(
            [source, self._first_unit_row + unit, arrays.onward[arrays.fraction[source], unit], area_row], 1
        )
        is_entry = rows != NONE
        entries = np.broadcast_to([1.0, 1.0, -1.0, 1.0], rows.shape)[is_entry]
        columns = csc_array(
            (entries, rows[is_entry], np.append(0, is_entry.sum(axis=1).cumsum())), self._shape(len(source))
        )
        self._lp.add_columns(arrays.cost[source, unit], columns)
        if penalty < np.inf:
            self._lp.add_columns(np.full(arrays.producers, penalty), eye_array(*self._shape(arrays.producers)).tocsc())
        self._lp.add_columns(np.zeros(1), csc_array(self._shape(1)))  # HiGHS does not solve a program without columns.

    def _shape(self, columns: int) -> tuple[int, int]:
        return len(self._lp.lower), columns

    def solve(self, period: int, effort: Effort, capacity: Floats | None = None) -> bool:
        """Solve a period, with any other `capacity` of the units, and return whether HiGHS calls it feasible."""
        self.period = period
        lp = self._lp
        lp.set_row_limits(*self._row_limits(self.arrays.capacity if capacity is None else capacity))
        # The limit on an arc to a unit that is fully open is implied, and would only make the duals degenerate.
        arcs = np.flatnonzero(self.y[self._unit] < 1)
        lp.set_bounds(arcs, self.arrays.supply(period)[self._source[arcs]] * self.y[self._unit[arcs]])
        for _ in range(2):
            if lp.solve(effort) or lp.is_infeasible:
                return not lp.is_infeasible
            if effort.is_spent:
                raise OutOfTimeError
            if lp.has_solution:  # Huge prices can keep HiGHS from confirming an optimum, and no proof needs that.
                return True
            lp.forget_basis()
        raise SolverError("HiGHS could not solve a linear program; check the network for figures of extreme size")

    def cost(self) -> float:
        """Return the cost of the flows. With all units open or closed, it is that of `flows` to the last digit."""
        if (self.y % 1).any():
            return self._lp.objective
        source, unit, tonnes = self.flows()
        return math.fsum(self.arrays.cost[source, unit] * tonnes)

    def duals(self) -> Duals:
        """Return the duals, signed so that the prices of capacity and of leaving are not negative."""
        source, capacity, leaving = np.split(self._lp.duals(), [self._first_unit_row, self._first_area_row])
        return Duals(source, -capacity, -leaving)

    def flows(self) -> tuple[Ints, Ints, Floats]:
        """Return the source, the unit and the tonnes of each arc that is used."""
        tonnes = self._lp.values()[: len(self._source)].round(_DECIMALS)
        is_used = tonnes > 0
        return self._source[is_used], self._unit[is_used], tonnes[is_used]

    def shortfalls(self) -> Floats:
        """Return the tonnes that each producer keeps."""
        return self._lp.values()[len(self._source) : -1]

"""Approximate solutions of a linear program by the primal-dual hybrid gradient method (PDHG).

The program is to minimise c x subject to L <= A x <= U and l <= x <= u. With duals y, step k from the anchor (x0, y0)
is:

    x' = clip(x - tau (c - A^T y), l, u)
    y' = max(0, v + sigma L) + min(0, v + sigma U),  where v = y - sigma A (2 x' - x)
    (x, y) <- (1 - w) (2 x' - x, 2 y' - y) + w (x0, y0),  where w = 1 / (k + 2)

After a fixed number of steps the method restarts, with (x', y') as the next anchor. These are the reflected Halpern
iterations of Lu and Yang (2024, arXiv:2407.16144). The step sizes are diagonal, as in Pock and Chambolle (2011,
doi:10.1109/ICCV.2011.6126441). With the primal weight omega, they are

    tau_j = 0.9 / (omega sum_i |A_ij|),  sigma_i = 0.9 omega / sum_j |A_ij|

The duals change gradually where those of the simplex method would jump, which suits column generation, and the work is
known in advance. No bound relies on the accuracy of the solution.
"""

from typing import NamedTuple

import numpy as np

from optim._arrays import Floats, Ints32, Sparse
from optim._jit import entry

_STEPS_PER_RESTART = 50
_STEP_SHARE = 0.9  # of the longest step that converges


class _Iterates(NamedTuple):
    """The state of the variables, or that of the duals with the limits of their rows."""

    lower: Floats
    upper: Floats
    step: Floats
    anchor: Floats
    point: Floats  # x or y
    result: Floats  # x' or y'


@entry
def iterate(
    starts: Ints32, rows: Ints32, entries: Floats, cost: Floats, x: _Iterates, y: _Iterates, activity: Floats
) -> None:
    """Take the steps up to the next restart. The first three arrays are A in CSC format, and `activity` is scratch."""
    for k in range(_STEPS_PER_RESTART):
        anchor_weight = 1 / (k + 2)
        for i in range(len(activity)):
            activity[i] = 0.0
        for j in range(len(cost)):
            # Unsigned indices spare Numba the test for negative ones.
            first, last = np.uint64(starts[j]), np.uint64(starts[j + 1])
            reduced_cost = cost[j]
            for e in range(first, last):
                reduced_cost -= entries[e] * y.point[np.uint32(rows[e])]
            x.result[j] = min(max(x.point[j] - x.step[j] * reduced_cost, x.lower[j]), x.upper[j])
            reflected = 2 * x.result[j] - x.point[j]
            x.point[j] = reflected + anchor_weight * (x.anchor[j] - reflected)
            if reflected:
                for e in range(first, last):
                    activity[np.uint32(rows[e])] += entries[e] * reflected
        for i in range(len(activity)):
            moved = y.point[i] - y.step[i] * activity[i]
            y.result[i] = max(0.0, moved + y.step[i] * y.lower[i]) + min(0.0, moved + y.step[i] * y.upper[i])
            reflected = 2 * y.result[i] - y.point[i]
            y.point[i] = reflected + anchor_weight * (y.anchor[i] - reflected)


class Pdhg:
    """One linear program with its step sizes.

    `matrix` is in CSC format. `limits` and `row_limits` each hold the lower limits and then the upper ones.
    `primal_weight` should be the typical size of a dual divided by that of a variable.
    """

    def __init__(self, matrix: Sparse, cost: Floats, limits: Floats, row_limits: Floats, primal_weight: float) -> None:
        column_sums, row_sums = (np.maximum(1e-3, np.ravel(abs(matrix).sum(axis=axis))) for axis in (0, 1))
        self._problem = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, cost
        self._variables = limits[0], limits[1], _STEP_SHARE / (primal_weight * column_sums)
        self._rows = row_limits[0], row_limits[1], _STEP_SHARE * primal_weight / row_sums

    def restart(self, values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """Return the values and the duals after one restart from the given ones, which are left unchanged."""
        x = _Iterates(*self._variables, values, values.copy(), np.zeros(len(values)))
        y = _Iterates(*self._rows, duals, duals.copy(), np.zeros(len(duals)))
        iterate(*self._problem, x, y, np.zeros(len(duals)))
        return x.result, y.result

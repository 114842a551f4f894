"""Approximate solutions of a linear program by the primal-dual hybrid gradient method.

The steps are diagonal (Pock and Chambolle, 2011, doi:10.1109/ICCV.2011.6126441), with reflected Halpern iterations and
restarts (Lu and Yang, 2024, arXiv:2407.16144). Its duals drift where those of the simplex method would jump, which
suits column generation, and its work is fixed in advance. No bound relies on its accuracy.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._jit import entry

type Floats = NDArray[np.float64]

STEPS_A_RESTART = 50
_STEP = 0.9  # of the longest that converges


class _Side(NamedTuple):
    """The variables, or the rows with their duals."""

    lower: Floats
    upper: Floats
    step: Floats
    anchor: Floats
    point: Floats
    result: Floats


@entry
def iterate(
    starts: NDArray[np.int32],
    rows: NDArray[np.int32],
    entries: Floats,
    cost: Floats,
    x: _Side,
    y: _Side,
    pushed: Floats,
) -> None:
    """Run from the anchors to the next restart. The matrix is compressed by columns."""
    for k in range(STEPS_A_RESTART):
        pull = 1 / (k + 2)
        for i in range(len(pushed)):
            pushed[i] = 0.0
        for j in range(len(cost)):
            first, last, reduced = np.uint64(starts[j]), np.uint64(starts[j + 1]), cost[j]
            for e in range(first, last):
                reduced -= entries[e] * y.point[np.uint32(rows[e])]
            x.result[j] = min(max(x.point[j] - x.step[j] * reduced, x.lower[j]), x.upper[j])
            reflected = 2 * x.result[j] - x.point[j]
            x.point[j] = reflected + pull * (x.anchor[j] - reflected)
            if reflected:
                for e in range(first, last):
                    pushed[np.uint32(rows[e])] += entries[e] * reflected
        for i in range(len(pushed)):
            moved = y.point[i] - y.step[i] * pushed[i]
            y.result[i] = max(0.0, moved + y.step[i] * y.lower[i]) + min(0.0, moved + y.step[i] * y.upper[i])
            reflected = 2 * y.result[i] - y.point[i]
            y.point[i] = reflected + pull * (y.anchor[i] - reflected)


class Pdhg:
    """Minimises `cost` over variables and rows that lie within their limits."""

    def __init__(self, matrix: Any, cost: Floats, limits: Floats, row_limits: Floats, weight: float) -> None:
        """`matrix` is CSC, limits are pairs of lower and upper, and `weight` is the size of duals against values."""
        column_sums, row_sums = (np.maximum(1e-3, np.ravel(abs(matrix).sum(axis=axis))) for axis in (0, 1))
        self._problem = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, cost
        self._variables = limits[0], limits[1], _STEP / (weight * column_sums)
        self._rows = row_limits[0], row_limits[1], _STEP * weight / row_sums

    def restart(self, values: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """Better values and duals."""
        x = _Side(*self._variables, values, values.copy(), np.zeros(len(values)))
        y = _Side(*self._rows, duals, duals.copy(), np.zeros(len(duals)))
        iterate(*self._problem, x, y, np.zeros(len(duals)))
        return x.result, y.result

"""Solves the master's linear program within some bounds on its columns, and proves its bound from the duals.

    min  cost @ point + the sum of the excesses
    rows @ (point, excesses) >= 0

The program is scaled, and its rows are tightened for the bounds, each time that it is solved.
"""

from typing import NamedTuple

import numpy as np

from optim._arrays import Bools, Floats, Ints32
from optim._jit import allocating_entry, kernel, vectorised
from optim._solver.simplex.program import Program, empty_column, new_program, set_row, set_variable
from optim._solver.simplex.solve import INFEASIBLE, solve

_TOLERANCE = 1e-9
_ROUNDING = 1e-15  # A sum may be wrong by this share of the size of its terms.
_MAX_COST = 1e8  # A larger scaled cost is lowered to this, which can only weaken the bound.
_LEAST_EXCESS_FACTOR = 1e-6  # A smaller coefficient of an excess is raised to this, which can only weaken a cut.


class Box(NamedTuple):
    """The columns' bounds. Those before `binaries` are whole in a plan. `scale` is the program's unit of cost."""

    lower: Floats
    upper: Floats
    binaries: int
    scale: float


class Relaxation(NamedTuple):
    """A lower bound, which is infinite if the box is proven to hold no plan, and the point at which it is reached.

    Moving a column from its cheaper bound raises the bound at the rate of its `reduced_cost`.
    """

    bound: float
    point: Floats
    reduced_cost: Floats
    work: float


@allocating_entry
def relax(rows: Floats, cost: Floats, box: Box, is_basic: Bools, is_loose: Bools) -> Relaxation:
    """Return the relaxation. The basis is given by column and by row, and is updated."""
    free = np.empty(rows.shape[1], np.int32)
    count = 0
    for column in range(len(free)):
        free[count] = column
        count += column >= len(cost) or box.lower[column] < box.upper[column] or is_basic[column]
    free, span = free[:count], np.zeros(count)
    p = new_program(len(rows), count, count, 2 * count)
    _fill(rows, cost, box, is_basic, is_loose, free, span, p)
    status, iterations = solve(p, 1.0, _TOLERANCE)
    point, reduced_cost = box.lower.copy(), np.zeros(len(cost))
    bound = box.scale * _dual_value(p, span, 0.0 if status == INFEASIBLE else 1.0)
    if status == INFEASIBLE:
        return Relaxation(np.inf if bound > 0 else -np.inf, point, reduced_cost, 0.0)
    tight = 0
    for row in range(len(rows)):
        is_loose[row] = p.is_basic[2 * row]
        tight += not is_loose[row]
    for k in range(count):
        column = int(free[k])
        member = 2 * (len(rows) + k)
        is_basic[column] = p.is_basic[member]
        if column < len(cost):
            value = min(max(point[column] + p.value[member], point[column]), box.upper[column])
            is_whole = abs(value - round(value)) < (1e-7 if column < box.binaries else 1e-13)
            point[column] = round(value) if is_whole else value
            reduced_cost[column] = box.scale * p.charge[p.column[member]]
    fixed = _dot(cost, box.lower)
    work = 3.0 * rows.size + (tight / 2 + iterations) * len(rows) * (len(rows) + count / 4) / 2
    return Relaxation(bound + fixed - 10 * _ROUNDING * abs(fixed), point, reduced_cost, work)


@vectorised
def _dot(row: Floats, values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += row[i] * values[i]
    return total


@vectorised
def _size(row: Floats, lower: Floats, upper: Floats) -> float:
    """Return the size of the terms that a row's right-hand side is computed from."""
    total = 0.0
    for i in range(len(lower)):
        total += abs(row[i]) * lower[i] - min(row[i], 0.0) * upper[i]
    return total


@kernel
def _fill(
    rows: Floats, cost: Floats, box: Box, is_basic: Bools, is_loose: Bools, free: Ints32, span: Floats, p: Program
) -> None:
    first, decisions = empty_column(p) + 1, len(free) - (rows.shape[1] - len(cost))
    for k in range(decisions):
        span[k] = box.upper[free[k]] - box.lower[free[k]]
    for r in range(len(rows)):
        p.rhs[r] = _scale_row(rows[r], box, free, decisions, span, p.matrix[r, first:])
    for r in range(len(rows)):
        entries = p.matrix[r, first:]
        most_slack = 1 + abs(p.rhs[r]) + _size(entries, span, span)
        set_row(p, r, p.rhs[r], most_slack, is_loose[r])
    for k, column in enumerate(free):
        scaled = min(cost[column] / box.scale, _MAX_COST) if k < decisions else 1.0
        set_variable(p, len(rows) + k, first + k, scaled, span[k], is_basic[column])


@kernel
def _scale_row(row: Floats, box: Box, free: Ints32, decisions: int, span: Floats, entries: Floats) -> float:
    """Write a row's `entries` in the form "at most", widen its excess's span, and return its right-hand side."""
    need = -_dot(row, box.lower) - 10 * _ROUNDING * _size(row, box.lower, box.upper)
    most = need  # what the other terms must make up at the worst
    for k in range(decisions):
        entries[k] = row[free[k]]
        most -= min(entries[k], 0.0) * span[k]
    size = 0.0
    for k in range(decisions):
        if free[k] < box.binaries and abs(entries[k]) > most > 0:  # No binary need do more than that.
            need -= (entries[k] + most) * span[k] if entries[k] < 0 else 0.0
            entries[k] = most if entries[k] > 0 else -most
        size = max(size, abs(entries[k]))
    size = max(size, abs(need)) or 1.0
    for k in range(decisions, len(free)):
        if row[free[k]]:
            size = max(size, box.scale)
            entries[k] = max(box.scale, _LEAST_EXCESS_FACTOR * size)
            span[k] = max(span[k], 1 + 2 * most / entries[k])
    for k in range(len(free)):
        entries[k] *= -1 / size
    return -need / size


@kernel
def _dual_value(p: Program, span: Floats, cost_factor: float) -> float:
    """Return the Lagrangian bound of the rows' prices, and leave the reduced costs in place of the columns' charges.

    It holds however inexact the prices are (Neumaier and Shcherbina, 2004, doi:10.1007/s10107-003-0433-3).
    """
    rows = len(p.rhs)
    reduced = p.charge[rows + 1 :]
    value = size = 0.0
    for k in range(len(span)):
        reduced[k] = cost_factor * p.cost[2 * (rows + k)]
    for row in range(rows):
        price = p.charge[row]
        if price > 0:
            value -= price * p.rhs[row]
            size += price * p.total[row]
            for k in range(len(span)):
                reduced[k] += price * p.matrix[row, rows + 1 + k]
    for k in range(len(span)):
        value += min(0.0, reduced[k]) * span[k]
    return value - _ROUNDING * size

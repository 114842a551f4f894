"""Runs the iterations of the dual simplex method."""

from optim._jit import allocating, kernel
from optim._solver.simplex.basis import (
    Basis,
    add_row,
    combine_rows,
    exchange,
    factorise,
    fill,
    find_charges,
    find_direction,
    new_basis,
    priced,
    rebalance,
    record,
    set_value,
)
from optim._solver.simplex.program import Program
from optim._solver.simplex.step import Search, choose_entering, choose_leaving, excess, new_search

OPTIMAL, INFEASIBLE, UNSURE = 0, 1, 2
_MAX_FACTORISATIONS = 60
_HUGE_STEP = 1e4  # After a step of so many typical costs, the charges are too inexact to show an optimum.


@allocating
def solve(p: Program, typical_cost: float, tolerance: float) -> tuple[int, int]:
    """Solve a program to an absolute `tolerance` on its values, and return its status and the number of iterations.

    If it is infeasible, its charges are the direction in which the dual is unbounded.
    """
    b = new_basis(p, typical_cost)
    s = new_search(p, typical_cost)
    status, iterations = UNSURE, 0
    for attempt in range(_MAX_FACTORISATIONS):
        factorise(p, b)
        find_charges(p, b, b.cost)
        for group in range(len(p.total)):
            fill(p, b, group)
        status, count = _iterate(p, b, s, typical_cost, tolerance)
        iterations += count
        record(p, b)
        if status == OPTIMAL or (status == INFEASIBLE and attempt):
            break
    if status == INFEASIBLE:
        for column in range(len(p.charge)):
            p.charge[column] = s.speed[column]
    else:
        find_charges(p, b, p.cost)
    return status, iterations


@kernel
def _iterate(p: Program, b: Basis, s: Search, typical_cost: float, tolerance: float) -> tuple[int, int]:
    """Iterate until the end, or until the inverse should be computed afresh."""
    rebalance(p, b, True)
    longest_step = 0.0
    for iteration in range(100 + 4 * len(p.rhs)):
        position = choose_leaving(p, b, tolerance)
        if position < 0:
            if rebalance(p, b, True) > 1e3 * tolerance or longest_step > _HUGE_STEP * typical_cost:
                return UNSURE, iteration
            position = choose_leaving(p, b, tolerance)
            if position < 0:
                return OPTIMAL, iteration
        leaving = b.member[position]
        beyond = excess(p, b, leaving)
        combine_rows(p, b.inverse[position], 1.0 if beyond < 0 else -1.0, s.speed)
        entering = choose_entering(p, b, s, abs(beyond), tolerance)
        if entering < 0:
            return INFEASIBLE, iteration
        longest_step = max(longest_step, _move_charges(p, b, s, entering))
        find_direction(p, b, entering)
        exchange(p, b, position, entering)
        _leave(p, b, leaving, 0.0 if beyond < 0 else p.upper[leaving])
        rebalance(p, b, False)
    return UNSURE, iteration


@kernel
def _move_charges(p: Program, b: Basis, s: Search, entering: int) -> float:
    """Move the charges until the entering member costs as much as its key, and return the length of that step."""
    key = b.key[b.group[entering]]
    difference = priced(p, b, key) - priced(p, b, entering)
    step = difference / (s.speed[p.column[entering]] - s.speed[p.column[key]])
    if step > 0:
        add_row(p.charge, step, s.speed)
    else:  # A step back could undo an earlier one, so the cost is shifted by this rounding error instead.
        b.cost[entering] += difference
    return float(step)


@kernel
def _leave(p: Program, b: Basis, member: int, bound: float) -> None:
    """Put the leaving member at its bound. If its group is then no longer split, the key must be within its own."""
    group = b.group[member]
    key = b.key[group]
    set_value(p, b, key, p.value[key] + p.value[member] - bound)
    set_value(p, b, member, bound)
    if not b.splits[group] and not 0 <= p.value[key] <= p.upper[key]:
        fill(p, b, group)

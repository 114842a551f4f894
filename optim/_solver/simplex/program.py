"""Defines the linear program, in which x[j] is the value of member j:

    min  sum cost[j] x[j]
    sum matrix[:, column[j]] x[j] + slack = rhs
    the x of a group add up to its total
    0 <= x[j] <= upper[j]

An ordinary variable is a group of two members: itself, and its complement, which has the empty column. The slacks are
the first groups, and have the first columns. Every variable is bounded, so any basis can be made dual feasible.
"""

from typing import NamedTuple

import numpy as np

from optim._arrays import Bools, Floats, Ints32
from optim._jit import allocating, inlined


class Program(NamedTuple):
    """A linear program with its solution. `is_basic` gives the starting basis, and afterwards the final one."""

    matrix: Floats
    rhs: Floats
    # By group
    first: Ints32  # its first member, with one more item for the end
    total: Floats
    # By member
    column: Ints32
    cost: Floats
    upper: Floats
    is_basic: Bools
    value: Floats
    # By column: what the rows' prices add to a member's cost. For a slack's column, that is its row's price.
    charge: Floats


@allocating
def new_program(rows: int, columns: int, groups: int, members: int) -> Program:
    """Return a program with room for these, besides the slacks. The caller's columns follow `empty_column`."""
    size = 2 * rows + members
    width = rows + 1 + columns
    program = Program(
        np.zeros((rows, width)),
        np.zeros(rows),
        np.zeros(rows + groups + 1, np.int32),
        np.zeros(rows + groups),
        np.empty(size, np.int32),
        np.empty(size),
        np.empty(size),
        np.zeros(size, np.bool_),
        np.zeros(size),
        np.zeros(width),
    )
    program.first[rows + groups] = size
    return program


@inlined
def empty_column(p: Program) -> int:
    return len(p.rhs)


@inlined
def set_member(p: Program, member: int, column: int, cost: float, upper: float, is_basic: bool) -> None:
    p.column[member], p.cost[member], p.upper[member], p.is_basic[member] = column, cost, upper, is_basic


@inlined
def set_variable(p: Program, group: int, column: int, cost: float, upper: float, is_basic: bool) -> None:
    """Make a group an ordinary variable, which is member 2 * group. All the groups before it must be such too."""
    p.first[group], p.total[group] = 2 * group, upper
    set_member(p, 2 * group, column, cost, upper, is_basic)
    set_member(p, 2 * group + 1, empty_column(p), 0.0, upper, is_basic)


@inlined
def set_row(p: Program, row: int, rhs: float, most_slack: float, is_loose: bool) -> None:
    """Give a row its right-hand side and its slack, which is basic if the row `is_loose`."""
    p.matrix[row, row] = 1.0
    p.rhs[row] = rhs
    set_variable(p, row, row, 0.0, most_slack, is_loose)

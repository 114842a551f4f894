"""Keeps the basis, with the values and the prices that follow from it.

Each group has one basic member, its key, which takes what the others leave of the total. Each row has one more basic
member, whose column in the working basis is its own less that of its key. A group with such a member is split.
"""

from typing import NamedTuple

import numpy as np

from optim._arrays import Floats, Ints32
from optim._jit import allocating, inlined, kernel, vectorised
from optim._solver.simplex.program import Program

_LEAST_PIVOT = 1e-7
_NEGLIGIBLE = 1e-13
_PERTURBATION = 1e-9  # of the typical cost. It breaks the ties on which the iterations could cycle.


class Basis(NamedTuple):
    """The state of a solve, with its working arrays."""

    # By position in the working basis
    member: Ints32
    inverse: Floats
    norm: Floats  # the squared length of that row of the inverse
    direction: Floats  # the inverse times `residual`
    # By row
    residual: Floats
    nonzero: Ints32
    # By member
    cost: Floats  # perturbed
    group: Ints32
    # By group
    key: Ints32
    splits: Ints32  # how many of its members are in the working basis
    # By column
    moved: Floats  # the change in its members' values for which the basic ones have not yet made up
    touched: Ints32
    first_user: Ints32  # into `users`, which has the groups with a member in each column
    users: Ints32


@allocating
def new_basis(p: Program, typical_cost: float) -> Basis:
    rows, columns = p.matrix.shape
    members, groups = len(p.cost), len(p.total)
    b = Basis(
        np.empty(rows, np.int32),
        np.empty((rows, rows)),
        np.empty(rows),
        np.empty(rows),
        np.empty(rows),
        np.empty(rows, np.int32),
        np.empty(members),
        np.empty(members, np.int32),
        np.empty(groups, np.int32),
        np.empty(groups, np.int32),
        np.zeros(columns),
        np.empty(columns, np.int32),
        np.zeros(columns + 1, np.int32),
        np.empty(members, np.int32),
    )
    _index(p, b, typical_cost)
    return b


@kernel
def _index(p: Program, b: Basis, typical_cost: float) -> None:
    for j in range(len(p.cost)):
        noise = (j * j * 40503 + j * 2654435761) % 65536 / 65536
        b.cost[j] = p.cost[j] + noise * (_PERTURBATION * typical_cost + _NEGLIGIBLE * abs(p.cost[j]))
        b.first_user[p.column[j]] += 1
    for column in range(1, len(b.first_user)):
        b.first_user[column] += b.first_user[column - 1]
    for group in range(len(p.total)):
        for j in range(p.first[group], p.first[group + 1]):
            b.group[j] = group
            b.first_user[p.column[j]] -= 1
            b.users[b.first_user[p.column[j]]] = group


@vectorised
def add_row(target: Floats, factor: float, row: Floats) -> float:
    """Add a multiple of a row to `target`, and return the squared length of the result."""
    norm = 0.0
    for i in range(len(target)):
        target[i] += factor * row[i]
        norm += target[i] * target[i]
    return norm


@vectorised
def _apply_inverse(b: Basis) -> None:
    """Compute `direction` from `residual`."""
    rows, count = len(b.residual), 0
    for i in range(rows):
        b.nonzero[count] = i
        count += b.residual[i] != 0
    for position in range(rows):
        row, total = b.inverse[position], 0.0
        if 8 * count > rows:
            for i in range(rows):
                total += row[i] * b.residual[i]
        else:
            for k in range(count):
                total += row[b.nonzero[k]] * b.residual[b.nonzero[k]]
        b.direction[position] = total


@kernel
def find_direction(p: Program, b: Basis, member: int) -> None:
    """Express a member's working column in the basis, as `direction`."""
    own, keys = p.column[member], p.column[b.key[b.group[member]]]
    for row in range(len(p.rhs)):
        b.residual[row] = p.matrix[row, own] - p.matrix[row, keys]
    _apply_inverse(b)


@kernel
def exchange(p: Program, b: Basis, position: int, entering: int) -> None:
    """Put a member, whose `direction` has been found, at a position of the working basis."""
    pivot_row, factor = b.inverse[position], 1 / b.direction[position]
    for i in range(len(pivot_row)):
        pivot_row[i] *= factor
    b.norm[position] = add_row(pivot_row, 0.0, b.residual)
    for other in range(len(b.member)):
        if other != position and abs(b.direction[other]) > _NEGLIGIBLE:
            b.norm[other] = add_row(b.inverse[other], -b.direction[other], pivot_row)
    leaving, b.member[position] = b.member[position], entering
    p.is_basic[leaving], p.is_basic[entering] = False, True
    b.splits[b.group[leaving]] -= 1
    b.splits[b.group[entering]] += 1


@kernel
def exchange_with_key(p: Program, b: Basis, position: int) -> None:
    """Make the member at a position its group's key, and put the old key in its place."""
    member, row = b.member[position], b.inverse[position]
    group = b.group[member]
    for other in range(len(b.member)):
        if other != position and b.group[b.member[other]] == group:
            add_row(row, 1.0, b.inverse[other])
    for i in range(len(row)):
        row[i] = -row[i]
    b.member[position], b.key[group] = b.key[group], member
    p.is_basic[member], p.is_basic[b.member[position]] = False, True


@kernel
def factorise(p: Program, b: Basis) -> None:
    """Build the basis that `is_basic` asks for, with slacks wherever that has too few members or dependent ones.

    From here until `record`, `is_basic` marks only the working basis.
    """
    rows = len(p.rhs)
    for row in range(rows):
        for i in range(rows):
            b.inverse[row, i] = 0.0
        b.inverse[row, row] = b.norm[row] = 1.0
        b.member[row], b.key[row], b.splits[row] = 2 * row, 2 * row + 1, 1
    for group in range(rows, len(p.total)):
        b.key[group], b.splits[group] = -1, 0
        for j in range(p.first[group], p.first[group + 1]):
            if p.is_basic[j]:
                p.is_basic[j] = False
                if b.key[group] < 0:
                    b.key[group] = j
                else:
                    _replace_a_tight_rows_slack(p, b, j)
    for row in range(rows):
        p.is_basic[2 * row], p.is_basic[2 * row + 1] = b.member[row] == 2 * row, False


@inlined
def _replace_a_tight_rows_slack(p: Program, b: Basis, member: int) -> None:
    find_direction(p, b, member)
    best, largest = -1, _LEAST_PIVOT
    for row in range(len(p.rhs)):
        if abs(b.direction[row]) > largest and b.member[row] == 2 * row and not p.is_basic[2 * row]:
            best, largest = row, abs(b.direction[row])
    if best >= 0:
        exchange(p, b, best, member)


@kernel
def record(p: Program, b: Basis) -> None:
    """Mark the keys of the split groups too, so that `is_basic` can start another solve."""
    for member in b.member:
        p.is_basic[b.key[b.group[member]]] = True


@kernel
def combine_rows(p: Program, factors: Floats, sign: float, combination: Floats) -> None:
    """Compute the combination of the matrix's rows with these factors, times `sign`."""
    for column in range(len(combination)):
        combination[column] = 0.0
    for row in range(len(factors)):
        if abs(factors[row]) > _NEGLIGIBLE:
            add_row(combination, sign * factors[row], p.matrix[row])


@kernel
def find_charges(p: Program, b: Basis, cost: Floats) -> None:
    """Compute the charges at which each basic member costs as much as its key."""
    for row in range(len(p.rhs)):
        b.residual[row] = 0.0
    for position, member in enumerate(b.member):
        difference = cost[member] - cost[b.key[b.group[member]]]
        if difference != 0:
            add_row(b.residual, difference, b.inverse[position])
    combine_rows(p, b.residual, -1.0, p.charge)


@inlined
def priced(p: Program, b: Basis, member: int) -> float:
    return float(b.cost[member] + p.charge[p.column[member]])


@inlined
def set_value(p: Program, b: Basis, member: int, value: float) -> None:
    b.moved[p.column[member]] += value - p.value[member]
    p.value[member] = value


@kernel
def fill(p: Program, b: Basis, group: int) -> None:
    """Give a group's members the values that their prices ask for. Unless it is split, the cheapest are filled."""
    members = range(p.first[group], p.first[group + 1])
    rest = p.total[group]
    for j in members:
        if p.value[j]:
            set_value(p, b, j, 0.0)
    if b.splits[group]:
        price = priced(p, b, b.key[group])
        for j in members:
            if priced(p, b, j) < price and not p.is_basic[j]:
                set_value(p, b, j, p.upper[j])
                rest -= p.upper[j]
    else:
        for unfilled in range(len(members), 0, -1):
            best, least = -1, np.inf
            for j in members:
                if priced(p, b, j) < least and not p.value[j]:
                    best, least = j, priced(p, b, j)
            b.key[group] = best
            if p.upper[best] >= rest or unfilled == 1:
                break
            set_value(p, b, best, p.upper[best])
            rest -= p.upper[best]
    set_value(p, b, b.key[group], rest)


@kernel
def rebalance(p: Program, b: Basis, from_scratch: bool) -> float:
    """Change the basic members so that the rows hold again, and return the largest error that the rows had."""
    if from_scratch:
        for column in range(len(b.moved)):
            b.moved[column] = 0.0
        for j in range(len(p.value)):
            if p.value[j]:
                b.moved[p.column[j]] += p.value[j]
    count, error = 0, 0.0
    for column in range(len(b.moved)):
        b.touched[count] = column
        count += b.moved[column] != 0
    for row in range(len(p.rhs)):
        total = -p.rhs[row] if from_scratch else 0.0
        for k in range(count):
            total += p.matrix[row, b.touched[k]] * b.moved[b.touched[k]]
        b.residual[row] = total
        error = max(error, abs(total))
    for k in range(count):
        b.moved[b.touched[k]] = 0.0
    _apply_inverse(b)
    for position, member in enumerate(b.member):
        p.value[member] -= b.direction[position]
        p.value[b.key[b.group[member]]] += b.direction[position]
    return error

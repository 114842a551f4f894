"""Tools to build a linear program block by block, and to evaluate its Lagrangian."""

from typing import Any

import numpy as np
from scipy.sparse import csc_matrix

from optim._arrays import Floats, Ints, Sparse


class MatrixBuilder:
    """A sparse matrix that is filled block by block. Entries at the same position are added up."""

    def __init__(self) -> None:
        self._blocks: list[list[Any]] = [[np.zeros(0, int), np.zeros(0, int), np.zeros(0)]]

    def add(self, rows: Any, columns: Any, values: Any = 1.0) -> None:
        """Add a block of entries. The three arguments broadcast against each other."""
        self._blocks.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def build(self, row_count: int, column_count: int) -> Sparse:
        """Return the matrix in CSC format."""
        rows, columns, values = map(np.concatenate, zip(*self._blocks, strict=True))
        matrix = csc_matrix((values, (rows, columns)), shape=(row_count, column_count))
        matrix.eliminate_zeros()
        return matrix


class Ranges:
    """The rows or the variables of a linear program.

    Attributes:
        limits: The lower limits in `limits[0]`, and the upper limits in `limits[1]`.
        costs: The objective's coefficients, which are zero for rows.
        priorities: The order of branching, with 1 first. A row or variable with a positive priority is integer in
            every plan. One with priority 0 is never branched on.
    """

    def __init__(self) -> None:
        self.limits = np.zeros((2, 0))
        self.costs = np.zeros(0)
        self.priorities = np.zeros(0, int)

    def __len__(self) -> int:
        return len(self.costs)

    def add(self, shape: Any, lower: Any = -np.inf, upper: Any = np.inf, priority: int = 0, cost: Any = 0.0) -> Ints:
        """Append a block of rows or variables, and return their indices as an array of the given shape."""
        indices = len(self) + np.arange(int(np.prod(shape))).reshape(shape)
        lower, upper, cost = (np.broadcast_to(part, shape).ravel() for part in (lower, upper, cost))
        self.limits = np.hstack([self.limits, [lower, upper]])
        self.costs = np.append(self.costs, cost)
        self.priorities = np.append(self.priorities, np.full(indices.size, priority))
        return indices


def lagrangian_terms(factors: Floats, limits: Floats) -> Floats:
    """Return the least value of each factor times a quantity that lies within its limits.

    These are the terms of a Lagrangian bound, for duals and their rows, or for reduced costs and their variables.
    """
    return factors * np.where(factors > 0, limits[0], np.where(factors < 0, limits[1], 0))

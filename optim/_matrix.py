"""Reads and writes a matrix as a field of a file. A null cell in the file is infinite in memory."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

from optim._arrays import Floats


def as_matrix(rows: Any, is_square: bool) -> Floats:
    """Return a list of rows as an array, or raise ValueError with the place of the first fault."""
    if not isinstance(rows, list | np.ndarray):
        raise ValueError("must be a list of rows")
    width = len(rows)
    if not is_square and len(rows):
        width = len(rows[0]) if isinstance(rows[0], list | np.ndarray) else 1
    for i, row in enumerate(rows):
        if not isinstance(row, list | np.ndarray) or len(row) != width:
            raise ValueError(f"row {i} must hold {width} numbers, one for each {'row' if is_square else 'column'}")
    matrix = np.zeros((len(rows), width))
    for i, row in enumerate(rows):
        if isinstance(row, list) and not set(map(type, row)) <= {int, float}:
            row = [np.inf if cell is None else cell for cell in row]
            for j, cell in enumerate(row):
                if type(cell) not in (int, float):
                    raise ValueError(f"row {i}, column {j} is {cell!r:.40}, not a number")
        matrix[i] = row
    is_valid = matrix >= 0  # This is false for NaN too.
    if not is_valid.all():
        i, j = np.argwhere(~is_valid)[0]
        raise ValueError(f"row {i}, column {j} is {matrix[i, j]}; it must be a number and not negative")
    return matrix


def as_rows(matrix: Floats) -> Any:
    """Return a matrix as a list of rows, with None for each infinite cell."""
    if np.isinf(matrix).any():
        matrix = np.where(np.isinf(matrix), np.array(None), matrix)
    return matrix.tolist()


def read_only[A: NDArray[Any]](matrix: A) -> A:
    """Return the matrix, locked so that no edit can make a digest or derived data stale."""
    matrix.flags.writeable = False
    return matrix


Matrix = Annotated[
    NDArray[np.float64], PlainValidator(lambda rows: as_matrix(rows, is_square=True)), PlainSerializer(as_rows)
]

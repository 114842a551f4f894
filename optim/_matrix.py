"""Reads and writes a square matrix as a field of a file. A null cell in the file is infinite in memory."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

from optim._arrays import Floats


def _as_matrix(rows: Any) -> Floats:
    """Return a list of rows as a square array, or raise ValueError with the place of the first fault."""
    if not isinstance(rows, list | np.ndarray):
        raise ValueError("must be a list of rows")
    for i, row in enumerate(rows):
        if not isinstance(row, list | np.ndarray) or len(row) != len(rows):
            raise ValueError(f"row {i} must hold {len(rows)} numbers, one for each row")
    matrix = np.zeros((len(rows), len(rows)))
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


def _as_rows(matrix: Floats) -> Any:
    """Return a matrix as a list of rows, with None for each infinite cell."""
    if np.isinf(matrix).any():
        matrix = np.where(np.isinf(matrix), np.array(None), matrix)
    return matrix.tolist()


Matrix = Annotated[NDArray[np.float64], PlainValidator(_as_matrix), PlainSerializer(_as_rows)]

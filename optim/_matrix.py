"""A square matrix as a field of a file. A null cell is infinite in memory."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator


def _as_matrix(rows: Any) -> NDArray[np.float64]:
    if not isinstance(rows, list | np.ndarray):
        raise ValueError("must be a list of rows")
    for i, row in enumerate(rows):
        if not isinstance(row, list | np.ndarray) or len(row) != len(rows):
            raise ValueError(f"row {i} must hold {len(rows)} numbers, one for each row")
    matrix = np.zeros((len(rows), len(rows)))
    for i, row in enumerate(rows):
        if isinstance(row, list) and not set(map(type, row)) <= {int, float}:
            for j in (j for j, cell in enumerate(row) if cell is not None and type(cell) not in (int, float)):
                raise ValueError(f"row {i}, column {j} is {row[j]!r:.40}, not a number")
            row = [np.inf if cell is None else cell for cell in row]
        matrix[i] = row
    for i, j in np.argwhere(np.isnan(matrix) | (matrix < 0))[:1]:
        raise ValueError(f"row {i}, column {j} is {matrix[i, j]}; it must be a number and not negative")
    return matrix


def _as_rows(matrix: NDArray[np.float64]) -> Any:
    return np.where(np.isinf(matrix), np.array(None), matrix).tolist() if np.isinf(matrix).any() else matrix.tolist()


Matrix = Annotated[NDArray[np.float64], PlainValidator(_as_matrix), PlainSerializer(_as_rows)]

"""Short names for the types of arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Bools = NDArray[np.bool_]
type Floats = NDArray[np.float64]
type Floats32 = NDArray[np.float32]
type Ints = NDArray[np.integer[Any]]
type Ints32 = NDArray[np.int32]
type Ints16 = NDArray[np.int16]
type Records = NDArray[Any]  # a structured array
type Sparse = Any  # a SciPy sparse matrix

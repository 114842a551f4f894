"""Tables whose columns keep their type, even with no rows or no values."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

_COUNTS = (
    "cluster", "route", "stops", "order", "iteration", "truck", "trip", "trips", "districts", "facilities",
)  # fmt: skip
_TYPES = dict.fromkeys(_COUNTS, "Int64") | dict.fromkeys(("open", "kept", "ties", "is_estimated"), "bool")

type Row = dict[str, Any]


def frame(rows: Sequence[Row], text: str, numbers: str) -> pd.DataFrame:
    """`text` and `numbers` name the columns, with spaces between."""
    types = dict.fromkeys(text.split(), "str") | {name: _TYPES.get(name, "float64") for name in numbers.split()}
    return pd.DataFrame(rows, columns=list(types)).astype(types)

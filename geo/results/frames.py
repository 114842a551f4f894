"""Builds data frames whose columns keep their type, even when they have no rows or no values."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

_COUNTS = ("cluster", "route", "stops", "order", "iteration", "truck", "trip", "trips", "districts", "facilities")
_NETWORK_COUNTS = ("year", "last_year", "period", "clients", "trucks_needed", "loads", "holds", "unchanged", "cases")
_TYPES = dict.fromkeys(_COUNTS + _NETWORK_COUNTS, "Int64") | dict.fromkeys(
    ("open", "kept", "ties", "is_estimated"), "bool"
)

type Row = dict[str, Any]


def frame(rows: Sequence[Row], text: str, numbers: str) -> pd.DataFrame:
    """Return the rows as a frame with the `text` columns and then the `numbers` columns.

    Each of the two is a list of names separated by spaces. Other keys of a row are dropped, and missing ones become
    nulls. A number is a float unless `_TYPES` makes its column an integer or a Boolean.
    """
    types = dict.fromkeys(text.split(), "str") | {name: _TYPES.get(name, "float64") for name in numbers.split()}
    return pd.DataFrame(rows, columns=list(types)).astype(types)

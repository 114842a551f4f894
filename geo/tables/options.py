"""What a study may say about how one of its tables is to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class TableOptions:
    """`columns` gives the user's heading for each of our names. `crs` is for coordinates that name none."""

    columns: Mapping[str, str] = field(default_factory=dict)
    ignore_columns: Sequence[str] = ()
    crs: str | None = None


PLAIN = TableOptions()

"""Defines a study's settings for reading one of its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class TableOptions:
    """The settings for one table.

    `columns` maps Cernita's column names to the user's headings, and `ignore_columns` lists headings to skip. `crs` is
    the coordinate reference system of a file that does not state its own.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    ignore_columns: Sequence[str] = ()
    crs: str | None = None


PLAIN = TableOptions()

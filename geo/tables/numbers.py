"""Parses numbers in Italian style (1.234,5) and in English style (1,234.5)."""

import re
from collections.abc import Iterable

from geo.tables.grid import Cell

_NO_VALUE = {"", "-", "--", "\u2013", "\u2014", "n.d.", "n.d", "nd", "n/d", "n/a", "na", "null"}
_PATTERN_BY_DECIMAL_MARK = {
    ".": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(,\d{3})+|(?=\.\d))(\.\d*)?(e[+-]?\d+)?", re.IGNORECASE | re.ASCII),
    ",": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(\.\d{3})+|(?=,\d))(,\d*)?(e[+-]?\d+)?", re.IGNORECASE | re.ASCII),
}
_THOUSANDS_MARK = {".": ",", ",": "."}  # by decimal mark
_THOUSANDS_SPACE = re.compile("(?<=\\d)[ \u00a0\u202f\u2009'\u2019](?=\\d{3}(?!\\d))")


def is_blank(cell: Cell) -> bool:
    """Return whether a cell is empty or has a sign for no value, such as a dash or "n.d."."""
    return isinstance(cell, str) and cell.lower() in _NO_VALUE


def readings(cell: Cell) -> dict[str, float]:
    """Return the cell's value under each decimal mark that fits it, by that mark.

    `1.234` has two readings, `1.5` has one, and text that is not a number has none.
    """
    if not isinstance(cell, str):
        return dict.fromkeys(_PATTERN_BY_DECIMAL_MARK, cell)
    text = _THOUSANDS_SPACE.sub("", cell.replace("\u2212", "-").removeprefix("'"))
    return {
        mark: float(text.replace(_THOUSANDS_MARK[mark], "").replace(",", "."))
        for mark, pattern in _PATTERN_BY_DECIMAL_MARK.items()
        if pattern.fullmatch(text)
    }


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Return each decimal mark that is the only fit for some cell, as the point is for `1.5` and `1,234.5`."""
    return {mark for values in map(readings, cells) if len(values) == 1 for mark in values}

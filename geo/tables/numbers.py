"""Parses numbers in Italian style (1.234,5) and in English style (1,234.5)."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass

from geo.tables.grid import Cell

log = logging.getLogger("cernita")

# The abbreviations mean not available, not communicated, not received and not surveyed.
_NO_VALUE = re.compile(
    r"|--?|[\u2013\u2014\u2026/]|\.{2,4}|null|n[./]? ?[acdpr]\.?"
    r"|non (disponibile|comunicato|pervenuto|rilevato)|not (available|reported)",
    re.IGNORECASE,
)
_PATTERN_BY_DECIMAL_MARK = {
    ".": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(,\d{3})+|(?=\.\d))(\.\d*)?(e[+-]?\d+)?", re.IGNORECASE | re.ASCII),
    ",": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(\.\d{3})+|(?=,\d))(,\d*)?(e[+-]?\d+)?", re.IGNORECASE | re.ASCII),
}
_THOUSANDS_MARK = {".": ",", ",": "."}  # by decimal mark
_USUAL_DECIMAL_MARK = {",": ".", ";": ","}  # by delimiter
_THOUSANDS_SPACE = re.compile("(?<=\\d)[ \u00a0\u202f\u2009'\u2019](?=\\d{3}(?!\\d))")


def is_blank(cell: Cell) -> bool:
    """Return whether a cell is empty or has a sign for no value, such as a dash or "n.d."."""
    return isinstance(cell, str) and _NO_VALUE.fullmatch(cell) is not None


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


@dataclass
class NumberStyle:
    """The evidence on the decimal mark of one column, whose `name` is for messages.

    From best to worst, it is the `marks` that the column's cells or the table's other amounts prove, those of its
    coordinates, and its delimiter.
    """

    name: str
    marks: set[str]
    coordinate_marks: set[str]
    delimiter: str
    has_whole_numbers: bool
    _has_warned: bool = False

    def decimal_mark(self, text: str, is_small_unit: bool) -> str | None:
        """Return the decimal mark of an ambiguous number such as `1.900`, or None if the table does not show it.

        An amount in a small unit, such as kg or people, is never read with three decimals without proof.
        """
        if self.marks:
            return next(iter(self.marks)) if len(self.marks) == 1 else None
        usual = _USUAL_DECIMAL_MARK.get(self.delimiter)
        if is_small_unit:
            return usual if usual and usual not in text else None
        if self.coordinate_marks == {","}:
            return ","
        # Programs write coordinates with a point in any country. That is evidence against a decimal comma in `1,900`,
        # but not for a decimal point in `1.900`.
        if self.coordinate_marks == {"."} and usual != "," and "," in text:
            return "."
        is_doubtful = (usual == "." and self.has_whole_numbers) or (usual == "," and self.coordinate_marks)
        if not usual or usual not in text or is_doubtful:
            return None
        if not self._has_warned:
            self._has_warned = True
            message = "%s: %s is read with three decimals, as is usual in a file separated by %r"
            log.warning(message, self.name, text, self.delimiter)
        return usual

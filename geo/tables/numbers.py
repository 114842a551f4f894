"""Numbers written the Italian way or the English way."""

import re
from collections.abc import Iterable

from geo.tables.grid import Cell

_NO_VALUE = {"", "-", "--", "\u2013", "\u2014", "n.d.", "n.d", "nd", "n/d", "n/a", "na", "null"}
_FORMS = {
    ".": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(,\d{3})+|(?=\.\d))(\.\d*)?(e[+-]?\d+)?", re.IGNORECASE | re.ASCII),
    ",": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(\.\d{3})+|(?=,\d))(,\d*)?(e[+-]?\d+)?", re.IGNORECASE | re.ASCII),
}
_GROUPING_SPACE = re.compile("(?<=\\d)[ \u00a0\u202f\u2009'\u2019](?=\\d{3}(?!\\d))")


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _NO_VALUE


def readings(cell: Cell) -> dict[str, float]:
    """What a cell means under each decimal mark that fits it."""
    if not isinstance(cell, str):
        return dict.fromkeys(_FORMS, cell)
    text = _GROUPING_SPACE.sub("", cell.replace("\u2212", "-").removeprefix("'"))
    return {
        mark: float(text.replace(".,".replace(mark, ""), "").replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks for which some cell is proof, as `1.5` and `1,234.5` are for the point."""
    marks: set[str] = set()
    for cell in cells:
        if len(fitting := readings(cell)) == 1:
            marks |= fitting.keys()
    return marks

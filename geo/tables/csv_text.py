"""Writes CSV in which a spreadsheet cannot mistake text for a formula."""

import csv
import io
from collections.abc import Iterable, Sequence

_FORMULA_STARTS = tuple("=+-@\t\r")


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Return the rows as CSV, with an apostrophe in front of any text that begins as a formula does."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell for cell in row]
        for row in rows
    )
    return text.getvalue()

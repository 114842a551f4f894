"""Matches the headings in a user's table to the column names that Cernita uses."""

import difflib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from unicodedata import normalize

from geo.tables.grid import Cell, cell_text
from geo.tables.options import TableOptions
from geo.text import folded

type Columns = Mapping[str, Sequence[str]]
"""The headings that each column may have, in `folded` form and with the most likely first."""

_FOOTNOTE_OR_UNIT = re.compile(
    r"[(\[]\s*(\d|min|minuti|(t|kg|ton|tonn|tonnellate|tonnes)\.?(/(a|anno|y|year))?)\s*[)\]]"
)
_KILOGRAMS = re.compile(r"\b(kg|chili|chilogrammi)\b")
_RATE = re.compile(r"\b(ab|abitante|abitanti|pro capite|procapite|per capita|giorno|day|gg|mese|month)\b")
_SHAPEFILE_NAME_LENGTH = 10  # A Shapefile truncates its field names to this many characters.
_MISSPELLING_SIMILARITY = 0.82  # This is difflib's ratio, which is 1 for equal texts.


def heading(cell: Cell) -> str:
    """Return a heading in folded form, without a footnote number or a unit in brackets."""
    return folded(_FOOTNOTE_OR_UNIT.sub(" ", normalize("NFKC", cell_text(cell)).lower()))


def _heading_with_unit(cell: Cell) -> str:
    """Return a heading in folded form with its unit, since one table may have both `Carta (t)` and `Carta (kg)`."""
    return folded(cell_text(cell).replace("%", " percent "))


def tonnes_per_unit(cell: Cell) -> float | None:
    """Return the tonnes in one unit of a heading's column, or None for a rate such as kg a head or tonnes a day.

    A heading that names neither a rate nor kilograms is taken to mean tonnes.
    """
    words = folded(str(cell))
    if _RATE.search(words):
        return None
    return 0.001 if _KILOGRAMS.search(words) else 1.0


class Vocabulary:
    """The headings that are recognised in one table.

    If the study maps a column to a heading, the column is recognised under that heading alone.
    """

    def __init__(self, columns: Columns, options: TableOptions, is_layer: bool = False) -> None:
        self._mapped_names = {_heading_with_unit(text): name for name, text in options.columns.items()}
        self._ignored = set(map(_heading_with_unit, options.ignore_columns))
        usual = {name: headings for name, headings in columns.items() if name not in options.columns}
        self._usual_names = {text: name for name, headings in usual.items() for text in headings}
        if is_layer:
            self._usual_names = _truncated_headings(self._usual_names) | self._usual_names
        self.headings = {**usual, **{name: [text] for name, text in options.columns.items()}}

    def name(self, cell: Cell) -> str | None:
        """Return the name of the column with this heading, or None if the heading is unknown or ignored."""
        if self.ignores(cell):
            return None
        return self._mapped_names.get(_heading_with_unit(cell)) or self._usual_names.get(heading(cell))

    def ignores(self, cell: Cell) -> bool:
        """Return whether the study lists this heading in `ignore_columns`."""
        return _heading_with_unit(cell) in self._ignored

    def rank(self, cell: Cell) -> tuple[int, int]:
        """Return a sort key that puts the most likely of a column's headings first: `id`, `@id`, then `code`."""
        headings = list(self.headings[self.name(cell) or ""])
        position = headings.index(heading(cell)) if heading(cell) in headings else len(headings)
        return position, len(str(cell))

    def nearest(self, cell: Cell, present: Sequence[str]) -> str | None:
        """Return the heading of which this one may be a misspelling, among the columns that are not `present`."""
        absent = [text for text, name in self._usual_names.items() if name not in present]
        matches = difflib.get_close_matches(heading(cell), absent, n=1, cutoff=_MISSPELLING_SIMILARITY)
        return matches[0] if matches else None


def _truncated_headings(names: Mapping[str, str]) -> dict[str, str]:
    """Return the column names by their headings as a Shapefile truncates them, except for ambiguous headings."""
    pairs = {(text[:_SHAPEFILE_NAME_LENGTH].strip(), name) for text, name in names.items()}
    column_counts = Counter(text for text, _ in pairs)
    return {text: name for text, name in sorted(pairs) if column_counts[text] == 1}

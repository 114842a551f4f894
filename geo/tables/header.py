"""Which of a table's headings stands for which of our columns."""

import difflib
import re
from collections.abc import Mapping, Sequence
from unicodedata import normalize

from geo.tables.grid import Cell
from geo.tables.options import TableOptions
from geo.text import folded

type Columns = Mapping[str, Sequence[str]]
"""The headings under which each column may come, in `folded` form and with the likeliest first."""

_FOOTNOTE_OR_UNIT = re.compile(
    r"[(\[]\s*(\d|min|minuti|(t|kg|ton|tonn|tonnellate|tonnes)\.?(/(a|anno|y|year))?)\s*[)\]]"
)
_KILOGRAMS = re.compile(r"\b(kg|chili|chilogrammi)\b")
_NOT_A_YEARS_TOTAL = re.compile(r"\b(ab|abitante|abitanti|pro capite|procapite|per capita|giorno|day|gg|mese|month)\b")
_SHAPEFILE_NAME_LENGTH = 10


def heading(cell: Cell) -> str:
    """Without a footnote's number or a unit in brackets."""
    return folded(
        _FOOTNOTE_OR_UNIT.sub(" ", normalize("NFKC", cell).lower() if isinstance(cell, str) else f"{cell:.15g}")
    )


def tonnes_per_unit(cell: Cell) -> float | None:
    """What a heading says of its unit. None for a rate, such as kg a head or tonnes a day."""
    words = folded(str(cell))
    return None if _NOT_A_YEARS_TOTAL.search(words) else 0.001 if _KILOGRAMS.search(words) else 1.0


class Vocabulary:
    """A column for which the study names a heading is found under that heading alone."""

    def __init__(self, columns: Columns, options: TableOptions, is_layer: bool = False) -> None:
        self._given = {_exact(text): name for name, text in options.columns.items()}
        self._ignored = set(map(_exact, options.ignore_columns))
        usual = {name: headings for name, headings in columns.items() if name not in options.columns}
        self._name_of = {text: name for name, headings in usual.items() for text in headings}
        if is_layer:
            cut = [(text[:_SHAPEFILE_NAME_LENGTH].strip(), name) for text, name in self._name_of.items()]
            self._name_of = {a: name for a, name in cut if all(a != b or name == n for b, n in cut)} | self._name_of
        self.headings = {**usual, **{name: [text] for name, text in options.columns.items()}}

    def name(self, cell: Cell) -> str | None:
        return None if self.ignores(cell) else self._given.get(_exact(cell)) or self._name_of.get(heading(cell))

    def ignores(self, cell: Cell) -> bool:
        return _exact(cell) in self._ignored

    def rank(self, cell: Cell) -> tuple[int, int]:
        """Lowest for the likeliest of several headings for one column: `id` before `@id` before `code`."""
        headings = list(self.headings[self.name(cell) or ""])
        return headings.index(heading(cell)) if heading(cell) in headings else len(headings), len(str(cell))

    def nearest(self, cell: Cell, present: Sequence[str]) -> str | None:
        """The heading of an absent column of which this one may be a misspelling."""
        absent = [text for text, name in self._name_of.items() if name not in present]
        return next(iter(difflib.get_close_matches(heading(cell), absent, 1, 0.82)), None)


def _exact(cell: Cell) -> str:
    """With its unit, since `Carta (t)` and `Carta (kg)` may stand side by side."""
    return folded((cell if isinstance(cell, str) else f"{cell:.15g}").replace("%", " percent "))

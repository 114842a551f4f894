"""Reads a header of one or more rows, and matches its headings to the column names that Cernita uses."""

import difflib
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import takewhile
from unicodedata import normalize

from geo.tables.grid import MAX_COLUMNS, Cell, Row, cell_text
from geo.tables.numbers import readings
from geo.tables.options import TableOptions
from geo.tables.units import UNKNOWN, Unit, combined, unit_in_heading, unit_in_title, waste_code, without_unit
from geo.text import folded

type Columns = Mapping[str, Sequence[str]]
"""The headings that each column may have, in `folded` form and with the most likely first."""

UNIT_HEADINGS = ("unit", "units", "um", "u m", "udm", "unita di misura", "unita misura")

_FOOTNOTE_OR_UNIT = re.compile(
    r"[(\[]\s*(\d|min|minuti|(t|kg|ton|tonn|tonnellate|tonnes)\.?(/(a|anno|y|year))?)\s*[)\]]"
)
_YEAR = re.compile(r"(199|20[0-4])\d")
_GENERALITY = {"organic": 1, "sorted": 2, "total": 3, "tonnes": 4}
_MAX_LOWER_ROWS = 2
_MAX_HEADING_LENGTH = 100
_SHAPEFILE_NAME_LENGTH = 10  # A Shapefile truncates its field names to this many characters.
_MISSPELLING_SIMILARITY = 0.82  # This is difflib's ratio, which is 1 for equal texts.


@lru_cache(maxsize=4096)
def heading(cell: Cell) -> str:
    """Return a heading in folded form, without a footnote number or a unit in brackets."""
    return folded(_FOOTNOTE_OR_UNIT.sub(" ", normalize("NFKC", cell_text(cell)).lower()))


def _heading_with_unit(cell: Cell) -> str:
    """Return a heading in folded form with its unit, since one table may have both `Carta (t)` and `Carta (kg)`."""
    return folded(cell_text(cell).replace("%", " percent "))


class Vocabulary:
    """The headings that are recognised in one table.

    If the study maps a column to a heading, the column is recognised under that heading alone. The headings of the
    `quantities` are recognised with any unit.
    """

    def __init__(
        self, columns: Columns, options: TableOptions, is_layer: bool = False, quantities: Collection[str] = ()
    ) -> None:
        self._mapped_names = {_heading_with_unit(text): name for name, text in options.columns.items()}
        self._ignored = set(map(_heading_with_unit, options.ignore_columns))
        usual = {name: headings for name, headings in columns.items() if name not in options.columns}
        self._usual_names = {text: name for name, headings in usual.items() for text in headings}
        if is_layer:
            self._usual_names = _truncated_headings(self._usual_names) | self._usual_names
        self._quantity_names = {text: name for text, name in self._usual_names.items() if name in quantities}
        self.headings = {**usual, **{name: [text] for name, text in options.columns.items()}}

    def name(self, cell: Cell) -> str | None:
        """Return the name of the column with this heading, or None if the heading is unknown or ignored."""
        if self.ignores(cell):
            return None
        name = self._mapped_names.get(_heading_with_unit(cell)) or self._usual_names.get(heading(cell))
        return name or self._quantity_name(cell_text(cell))

    def _quantity_name(self, text: str) -> str | None:
        """Return the quantity whose heading this is, once its unit is removed. "Tonnellate al giorno" is `tonnes`."""
        if not self._quantity_names or not text or len(text) > _MAX_HEADING_LENGTH:
            return None
        return self._quantity_names.get(without_unit(text) or heading(text).partition(" ")[0])

    def name_of_parts(self, texts: Sequence[str]) -> str | None:
        """Return the name of a column whose heading has several parts, which are given from the lowest up.

        The highest part that is recognised counts, since "selettiva" under "Carta" is a kind of paper. A heading that
        may stand over several fractions gives way to the one below it.
        """
        texts = [" ".join(reversed(texts)), *texts] if len(texts) > 1 else texts
        if any(map(self.ignores, texts)):
            return None
        mapped = [self._mapped_names.get(_heading_with_unit(text)) for text in texts]
        usual = list(filter(None, map(self.name, reversed(texts))))
        usual.sort(key=lambda name: _GENERALITY.get(name, 0))
        return next(filter(None, [*mapped, *usual]), None)

    def ignores(self, cell: Cell) -> bool:
        """Return whether the study lists this heading in `ignore_columns`."""
        return _heading_with_unit(cell) in self._ignored

    def rank(self, cell: Cell) -> tuple[int, int]:
        """Return a sort key that puts the most likely of a column's headings first: `id`, `@id`, then `code`."""
        headings = list(self.headings.get(self.name(cell) or "", ()))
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


@dataclass(frozen=True)
class Heading:
    """One column's texts: in the row `above` the header, in the header's `main` row, and in the rows `below` it."""

    vocabulary: Vocabulary
    main: str
    above: str = ""
    below: tuple[str, ...] = ()

    @cached_property
    def _parts(self) -> list[str]:
        """The parts that say what the column holds, from the lowest up. The text above counts if no other does."""
        parts = [text for text in (*reversed(self.below), self.main) if text]
        is_vague = all(not without_unit(text) or self.vocabulary.name(text) == "tonnes" for text in parts)
        return [*parts, self.above] if parts and self.above and is_vague else parts

    @property
    def text(self) -> str:
        """The whole heading, for messages."""
        return " ".join(reversed(self._parts))

    @cached_property
    def name(self) -> str | None:
        return self.vocabulary.name_of_parts(self._parts)

    @property
    def is_ignored(self) -> bool:
        return any(map(self.vocabulary.ignores, [self.text, *self._parts]))

    @property
    def waste_code(self) -> str:
        return waste_code(self.text)

    @cached_property
    def unit(self) -> Unit:
        """The unit that the heading states. Without one, a word below the header is taken for an unknown unit."""
        own = combined(map(unit_in_heading, (self.main, *self.below)))
        above = unit_in_title(f"({self.above})")
        if own.kind:
            return combined([own, Unit(per=above.per)])
        words = [text for text in self.below if without_unit(text) and not _YEAR.fullmatch(text)]
        return combined([own, above]) if all(map(self.vocabulary.name, words)) else UNKNOWN


def read_header(
    rows: Sequence[Row], position: int, vocabulary: Vocabulary, labels: Collection[str]
) -> tuple[list[Heading], int]:
    """Return the headings of a header whose main row is at `position`, and the number of its rows below that one.

    A neighbouring row is part of the header if it is empty in the columns of `labels`, which identify each row. An
    empty heading over a filled one continues the heading on its left, as a merged cell does.
    """
    main = _texts(rows[position])
    keys = [index for index, text in enumerate(main) if vocabulary.name(text) in labels]

    def continues_header(texts: list[str]) -> bool:
        in_keys = [texts[index] for index in keys if index < len(texts) and texts[index] != main[index]]
        has_amount = any(readings(text) and not (waste_code(text) or _YEAR.fullmatch(text)) for text in texts)
        is_unlabelled = all(folded(text) in ("", *UNIT_HEADINGS) for text in in_keys)
        return bool(keys) and any(texts) and texts != main and is_unlabelled and not has_amount

    lower = list(takewhile(continues_header, map(_texts, rows[position + 1 : position + 1 + _MAX_LOWER_ROWS])))
    upper = _texts(rows[position - 1]) if position and continues_header(_texts(rows[position - 1])) else []
    headings = []
    group = ""
    above = ""
    for index in range(max(map(len, (main, *lower)))):
        below = () if index in keys else tuple(filter(None, (_at(texts, index) for texts in lower)))
        group = _at(main, index) or (group if below else "")
        above = "" if index in keys else _at(upper, index) or above
        headings.append(Heading(vocabulary, group, above, below))
    return headings, len(lower)


def _texts(row: Row) -> list[str]:
    return list(map(cell_text, row.cells[:MAX_COLUMNS]))


def _at(texts: Sequence[str], index: int) -> str:
    return texts[index] if index < len(texts) else ""

"""Finding a table's header, and reading its cells with errors that name file, row and column."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

from geo.errors import BadFileError
from geo.tables.grid import GIS_SUFFIXES, HEADER_WITHIN, MAX_COLUMNS, MAX_ROWS, Cell, Grid, Row, grids
from geo.tables.numbers import decimal_marks, is_blank, readings
from geo.text import folded

type Columns = Mapping[str, Sequence[str]]
"""The headings under which each column may come, in `folded` form."""

_TOTAL = re.compile(r"(grand |sub ?)?total[ei]?\b|(sum|somma)$")  # Somma Vesuviana is a town
_ROW_IN_ONE_CELL = re.compile(r"\S+[,;\t|].*[,;\t|]\s*-?\d")
_USUAL_DECIMAL_MARK = {",": ".", ";": ","}  # by delimiter


def _heading(cell: Cell) -> str:
    """Without a footnote's number or the unit (t)."""
    return folded(re.sub(r"\((t|\d)\)", " ", str(cell), flags=re.IGNORECASE))


class Table:
    """The rows under the header, less blank rows, comments and repeats of the header."""

    def __init__(self, path: Path, columns: Columns, required: Sequence[str], layer: str | None = None) -> None:
        self.path, self._columns = path, columns
        self._name_of = {heading: name for name, headings in columns.items() for heading in headings}
        self._grid, position = self._find_header(grids(path, layer), required)
        rows = list(self._grid.rows())
        if len(rows) > MAX_ROWS or any(len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:]) for _, cells in rows):
            raise BadFileError(f"{path}: more than the limit of {MAX_ROWS:,} rows or {MAX_COLUMNS} columns")
        self.title = " ".join(str(cell) for _, cells in rows[:position] for cell in cells if cell)
        self._header = header = rows[position][1]
        self._index: dict[str, int] = {}
        for index, cell in enumerate(header):
            if (name := self._name_of.get(_heading(cell))) and self._index.setdefault(name, index) != index:
                raise BadFileError(
                    f"{path}: the columns {header[self._index[name]]!r} and {cell!r} both give the {name}"
                )
        self.width = max(index for index, cell in enumerate(header) if cell != "") + 1
        self.rows = [row for row in rows[position + 1 :] if any(cell != "" for cell in row[1]) and row[1] != header]
        self.rows = [row for row in self.rows if not (self.is_note(row) and str(row[1][0]).startswith("#"))]
        self.ends_mid_line = self._grid.ends_mid_line
        self._marks: dict[str, set[str]] = {}
        for row in self.rows:
            if _ROW_IN_ONE_CELL.match(str(row[1][0])) and not any(cell != "" for cell in row[1][1:]):
                raise self.error(row, None, "its delimiter is not that of the header")
            if extra := [cell for cell in row[1][self.width :] if cell != ""]:
                raise self.error(
                    row, None, f"{extra[0]!r} lies beyond the last heading; is a delimiter inside a value?"
                )

    def _find_header(self, candidates: list[Grid], required: Sequence[str]) -> tuple[Grid, int]:
        found, fewest_missing = [], list(required)
        for grid in candidates:
            try:
                for position, (_, cells) in enumerate(islice(grid.rows(), HEADER_WITHIN)):
                    names = {self._name_of.get(_heading(cell)) for cell in cells[:MAX_COLUMNS]}
                    missing = [name for name in required if name not in names]
                    fewest_missing = min(fewest_missing, missing, key=len)
                    if not missing:
                        found.append((grid, position))
                        break
            except BadFileError:
                if grid.sheet:
                    raise
        if len(found) > 1 and found[0][0].sheet:
            sheets = " and ".join(repr(grid.sheet) for grid, _ in found)
            raise BadFileError(f"{self.path}: the sheets {sheets} each hold such a table; keep one")
        if not found:
            wanted = "; ".join(f"{name} (headed {' or '.join(self._columns[name][:3])})" for name in fewest_missing)
            raise BadFileError(f"{self.path}: no header in the first {HEADER_WITHIN} rows has a column for {wanted}")
        return found[0]

    def __contains__(self, column: str) -> bool:
        return column in self._index

    def refuse_misspelt_headings(self) -> None:
        """Other columns are the user's own business, but one that is nearly ours would be ignored by mistake."""
        absent = [heading for heading, name in self._name_of.items() if name not in self]
        for cell in self._header:
            if _heading(cell) not in self._name_of and (
                meant := difflib.get_close_matches(_heading(cell), absent, 1, 0.82)
            ):
                raise BadFileError(
                    f"{self.path}: unknown column {cell!r}; did you mean {meant[0].replace(' ', '_')!r}?"
                )

    def place(self, row: Row) -> str:
        return f"{self.path}, {'feature' if self.path.suffix.lower() in GIS_SUFFIXES else 'row'} {row[0]}"

    def error(self, row: Row, column: str | None, cause: str) -> BadFileError:
        heading = f", column {self._header[self._index[column]]!r}" if column else ""
        return BadFileError(f"{self.place(row)}{heading}: {cause}")

    def is_note(self, row: Row) -> bool:
        """A footnote or a comment: words in one cell, or after a hash."""
        filled = [cell for cell in row[1] if cell != ""]
        first = filled[0]
        return isinstance(first, str) and (first.startswith("# ") or (len(filled) == 1 and " " in first))

    def is_total(self, row: Row) -> bool:
        return any(isinstance(cell, str) and _TOTAL.match(folded(cell)) for cell in row[1])

    def cell(self, row: Row, column: str) -> Cell:
        index = self._index.get(column)
        return row[1][index] if index is not None and index < len(row[1]) else ""

    def text(self, row: Row, column: str) -> str:
        cell = self.cell(row, column)
        return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"

    def number(self, row: Row, column: str) -> float | None:
        """An amount that is not negative, or None for no value."""
        options = self._readings(row, column)
        if len(set(options.values())) > 1:
            mark = self._decimal_mark(column, str(self.cell(row, column)))
            if mark is None:
                either = " or ".join(f"{value:g}" for value in options.values())
                remedy = "write it without a thousands mark, or with four decimals"
                raise self.error(row, column, f"{self.cell(row, column)!r} could be {either}; {remedy}")
            options = {mark: options[mark]}
        value = min(options.values(), default=None)
        if value is not None and not 0 <= value < 1e12:
            raise self.error(row, column, f"{self.cell(row, column)!r} is {'negative' if value < 0 else 'too large'}")
        return value

    def whole_number(self, row: Row, column: str) -> int | None:
        """A count, in which `5.227` can only mean thousands, unless the decimals are all zero."""
        whole = {value for value in self._readings(row, column).values() if value.is_integer() and 0 <= value < 1e12}
        value = whole.pop() if len(whole) == 1 else self.number(row, column)
        if value is not None and not value.is_integer():
            raise self.error(row, column, f"{self.cell(row, column)!r} is not a whole number")
        return None if value is None else int(value)

    def degrees(self, row: Row, column: str, limit: float) -> float:
        """A coordinate, in which `41.467` can only be a decimal."""
        value = min(self._readings(row, column).values(), key=abs, default=None)
        if value is None:
            raise self.error(row, column, "the coordinate is missing")
        if not math.isfinite(value) or abs(value) > limit:
            raise self.error(row, column, f"{self.cell(row, column)!r} is not in degrees between -{limit} and {limit}")
        return value

    def _readings(self, row: Row, column: str) -> dict[str, float]:
        cell = self.cell(row, column)
        if is_blank(cell):
            return {}
        if not (options := readings(cell)):
            raise self.error(row, column, f"{cell!r} is not a number")
        return options

    def _decimal_mark(self, column: str, text: str) -> str | None:
        """What the column's other cells prove, else the whole table's, else what the delimiter implies."""
        if column not in self._marks:
            self._marks[column] = decimal_marks(self._cells([self._index[column]]))
        marks = self._marks[column] or self._table_marks
        if marks:
            return next(iter(marks)) if len(marks) == 1 else None
        usual = _USUAL_DECIMAL_MARK.get(self._grid.delimiter)
        return usual if usual and usual in text else None

    @cached_property
    def _table_marks(self) -> set[str]:
        return decimal_marks(self._cells(range(self.width)))

    def _cells(self, indices: Iterable[int]) -> Iterable[Cell]:
        return (cells[index] for index in indices for _, cells in self.rows if index < len(cells))

"""Finding a table's header, and reading its cells with errors that name file, row and column."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

from geo.errors import BadFileError
from geo.tables.grid import COORDINATES, HEADER_WITHIN, MAX_COLUMNS, MAX_ROWS, Cell, Grid, Row, grids
from geo.tables.header import Columns, Vocabulary, tonnes_per_unit
from geo.tables.numbers import decimal_marks, is_blank, readings
from geo.tables.options import PLAIN, TableOptions
from geo.text import folded

__all__ = ["Columns", "Table"]

type Required = Sequence[str | tuple[str, ...]]
"""Columns that the header must have. Of a tuple, any one will do."""

_TOTAL = re.compile(r"(grand |sub ?)?total[ei]?\b|(sum|somma)$")  # Somma Vesuviana is a town
_ROW_IN_ONE_CELL = re.compile(r"\S+[,;\t|].*[,;\t|]\s*-?\d")
_USUAL_DECIMAL_MARK = {",": ".", ";": ","}  # by delimiter
_LABELS = ("id", "code", "name", "municipality")


class Table:
    """The rows under the header, less blank rows, comments and repeats of the header."""

    def __init__(
        self, path: Path, columns: Columns, required: Required, layer: str | None = None, options: TableOptions = PLAIN
    ) -> None:
        if unknown := [name for name in options.columns if name not in columns]:
            raise BadFileError(f"{path}: `columns` maps {unknown[0]!r}, which is not one of {', '.join(columns)}")
        self.path, candidates = path, grids(path, layer, options.crs)
        self.is_layer = any(grid.is_layer for grid in candidates)
        self._vocabulary = Vocabulary(columns, options, self.is_layer)
        self._grid, position = self._find_header(candidates, [*required, *options.columns])
        rows = list(self._grid.rows())
        if len(rows) > MAX_ROWS or any(len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:]) for _, cells in rows):
            raise BadFileError(f"{path}: more than the limit of {MAX_ROWS:,} rows or {MAX_COLUMNS} columns")
        self.title = " ".join(str(cell) for _, cells in rows[:position] for cell in cells if cell)
        self._header = header = rows[position][1]
        self.width = max(index for index, cell in enumerate(header) if cell != "") + 1
        self.rows = [row for row in rows[position + 1 :] if any(cell != "" for cell in row[1]) and row[1] != header]
        self.rows = [row for row in self.rows if not (self.is_note(row) and str(row[1][0]).startswith("#"))]
        self._index: dict[str, int] = {}
        for index, cell in enumerate(header):
            if name := self._vocabulary.name(cell):
                self._index[name] = self._better_column(name, self._index.get(name, index), index)
        self.ends_mid_line = self._grid.ends_mid_line
        self._marks: dict[str, set[str]] = {}
        for row in self.rows:
            if _ROW_IN_ONE_CELL.match(str(row[1][0])) and not any(cell != "" for cell in row[1][1:]):
                raise self.error(row, None, "its delimiter is not that of the header")
            if extra := [cell for cell in row[1][self.width :] if cell != ""]:
                raise self.error(
                    row, None, f"{extra[0]!r} lies beyond the last heading; is a delimiter inside a value?"
                )

    def _better_column(self, name: str, first: int, second: int) -> int:
        """Of two columns for one thing. They may differ only if one is empty, or if they merely label the rows."""
        ranked = sorted({first, second}, key=lambda index: self._vocabulary.rank(self._header[index]))
        filled = [index for index in ranked if any(cell != "" for cell in self._cells([index]))] or ranked
        if len({tuple(self._cells([index])) for index in filled}) > 1 and name not in ("id", "name", "municipality"):
            raise BadFileError(
                f"{self.path}: the columns {self._header[first]!r} and {self._header[second]!r} both give the {name}; "
                "choose one with the study's `columns`"
            )
        return filled[0]

    def _find_header(self, candidates: list[Grid], required: Required) -> tuple[Grid, int]:
        choices = [(names,) if isinstance(names, str) else names for names in required]
        found, fewest_missing = [], choices
        for grid in candidates:
            try:
                for position, (_, cells) in enumerate(islice(grid.rows(), HEADER_WITHIN)):
                    names = {self._vocabulary.name(cell) for cell in cells[:MAX_COLUMNS]}
                    missing = [choice for choice in choices if names.isdisjoint(choice)]
                    fewest_missing = min(fewest_missing, missing, key=len)
                    if not missing:
                        found.append((grid, position))
                        break
            except BadFileError:
                if grid.sheet:
                    raise
        if len(found) > 1 and found[0][0].sheet:
            sheets = " and ".join(repr(grid.sheet) for grid, _ in found)
            raise BadFileError(
                f"{self.path}: the sheets {sheets} each hold such a table; keep one, or name it as `layer`"
            )
        if not found:
            names_missing, headings = dict.fromkeys(choice[0] for choice in fewest_missing), self._vocabulary.headings
            wanted = "; ".join(f"{name} (headed {' or '.join(headings[name][:3])})" for name in names_missing)
            raise BadFileError(
                f"{self.path}: no header in the first {HEADER_WITHIN} rows has a column for {wanted}. "
                "A study's `columns` can name other headings"
            )
        return found[0]

    def __contains__(self, column: str) -> bool:
        return column in self._index

    @property
    def unused_headings(self) -> list[str]:
        """Of the columns that hold something, are none of ours, and that the study does not ask to ignore."""
        return [
            str(cell)
            for index, cell in enumerate(self._header)
            if cell != "" and not self._vocabulary.name(cell) and not self._vocabulary.ignores(cell)
            if not all(map(is_blank, self._cells([index])))
        ]

    def refuse_misspelt_headings(self) -> None:
        """Other columns are the user's own business, but one that is nearly ours would be ignored by mistake."""
        for cell in self.unused_headings:
            if ":" not in cell and (meant := self._vocabulary.nearest(cell, list(self._index))):
                raise BadFileError(
                    f"{self.path}: unknown column {cell!r}; did you mean {meant.replace(' ', '_')!r}? "
                    "If not, list it in the study's `ignore_columns`"
                )

    def place(self, row: Row) -> str:
        return f"{self.path}, {'feature' if self.is_layer else 'row'} {row[0]}"

    def error(self, row: Row, column: str | None, cause: str) -> BadFileError:
        heading = f", column {self._header[self._index[column]]!r}" if column in self._index else ""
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

    def tonnes(self, row: Row, column: str) -> float | None:
        """A year's, from the unit that the heading states."""
        if (value := self.number(row, column)) is None:
            return None
        if (unit := tonnes_per_unit(self._header[self._index[column]])) is None:
            raise self.error(row, column, "this is a rate; give a whole year's tonnes or kg")
        return value * unit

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
            cause = f"{self.cell(row, column)!r} is not in degrees between -{limit} and {limit}"
            raise self.error(row, column, f"{cause}; for projected coordinates, give the table's `crs` in the study")
        return value

    def metres(self, row: Row, column: str) -> float:
        """A projected coordinate, in which `312.750` can only be thousands."""
        value = max(self._readings(row, column).values(), key=abs, default=None)
        if value is None:
            raise self.error(row, column, "the coordinate is missing")
        return value

    def _readings(self, row: Row, column: str) -> dict[str, float]:
        cell = self.cell(row, column)
        if is_blank(cell):
            return {}
        if not (options := readings(cell)):
            raise self.error(row, column, f"{cell!r} is not a number")
        return options

    def _decimal_mark(self, column: str, text: str) -> str | None:
        """What the column's other cells prove, else the table's other amounts, else what the file's form implies."""
        if column not in self._marks:
            self._marks[column] = decimal_marks(self._cells([self._index[column]]))
        marks = self._marks[column] or self._amount_marks
        if marks:
            return next(iter(marks)) if len(marks) == 1 else None
        usual = _USUAL_DECIMAL_MARK.get(self._grid.delimiter)
        if self._coordinate_marks == {","}:
            return ","
        # Programs write coordinates with a point in any country, so those cannot show that `1.900` is under two.
        if self._coordinate_marks == {"."} and usual != "," and "," in text:
            return "."
        has_whole_numbers = any(str(cell).isdecimal() and int(cell) for cell in self._cells([self._index[column]]))
        is_doubtful = (usual == "." and has_whole_numbers) or (usual == "," and self._coordinate_marks)
        return usual if usual and usual in text and not is_doubtful else None

    @cached_property
    def _amount_marks(self) -> set[str]:
        amounts = [index for name, index in self._index.items() if name not in (*_LABELS, *COORDINATES)]
        return decimal_marks(self._cells(amounts))

    @cached_property
    def _coordinate_marks(self) -> set[str]:
        return decimal_marks(self._cells(index for name, index in self._index.items() if name in COORDINATES))

    def _cells(self, indices: Iterable[int]) -> Iterable[Cell]:
        return (cells[index] for index in indices for _, cells in self.rows if index < len(cells))

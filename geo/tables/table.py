"""Finds a table's header and reads its cells, with errors that name the file, the row and the column."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

from geo.errors import BadFileError
from geo.tables.grid import COORDINATES, HEADER_WITHIN, MAX_COLUMNS, MAX_ROWS, Cell, Grid, Row, cell_text, grids
from geo.tables.header import Columns, Vocabulary, tonnes_per_unit
from geo.tables.numbers import decimal_marks, is_blank, readings
from geo.tables.options import PLAIN, TableOptions
from geo.text import folded

__all__ = ["Columns", "Table"]

type Required = Sequence[str | tuple[str, ...]]
"""The columns that the header must have. A tuple lists alternatives, of which one is enough."""

_TOTAL = re.compile(r"(grand |sub ?)?total[ei]?\b|(sum|somma)$")  # "Somma Vesuviana" is a town, and must not match.
_ROW_IN_ONE_CELL = re.compile(r"\S+[,;\t|].*[,;\t|]\s*-?\d")
_USUAL_DECIMAL_MARK = {",": ".", ";": ","}  # by delimiter
_LABELS = ("id", "code", "name", "municipality")
_MAX_AMOUNT = 1e12


class Table:
    """The rows below a table's header, without blank rows, comments and repeats of the header.

    `columns` lists the headings to recognise, and the methods take a column by its name there. `title` is the text
    above the header, and `width` is the number of columns up to the last heading.
    """

    def __init__(
        self, path: Path, columns: Columns, required: Required, layer: str | None = None, options: TableOptions = PLAIN
    ) -> None:
        if unknown := [name for name in options.columns if name not in columns]:
            raise BadFileError(f"{path}: `columns` maps {unknown[0]!r}, which is not one of {', '.join(columns)}")
        self.path = path
        candidates = grids(path, layer, options.crs)
        self.is_layer = any(grid.is_layer for grid in candidates)
        self._vocabulary = Vocabulary(columns, options, self.is_layer)
        self._grid, position = self._find_header(candidates, [*required, *options.columns])
        self.ends_mid_line = self._grid.ends_mid_line
        rows = list(self._grid.rows())
        if len(rows) > MAX_ROWS or any(any(row.cells[MAX_COLUMNS:]) for row in rows):
            raise BadFileError(f"{path}: more than the limit of {MAX_ROWS:,} rows or {MAX_COLUMNS} columns")
        self.title = " ".join(str(cell) for row in rows[:position] for cell in row.cells if cell)
        self._header = rows[position].cells
        self.width = max(index for index, cell in enumerate(self._header) if cell != "") + 1
        self.rows = [row for row in rows[position + 1 :] if self._has_content(row)]
        self._index: dict[str, int] = {}
        for index, cell in enumerate(self._header):
            if name := self._vocabulary.name(cell):
                self._index[name] = self._better_column(name, self._index.get(name, index), index)
        self._column_marks: dict[str, set[str]] = {}
        self._check_delimiters()

    def _find_header(self, candidates: list[Grid], required: Required) -> tuple[Grid, int]:
        """Return the grid that has a row with all the required columns, and the position of that row."""
        choices = [(names,) if isinstance(names, str) else names for names in required]
        found = []
        fewest_missing = choices
        for grid in candidates:
            try:
                for position, row in enumerate(islice(grid.rows(), HEADER_WITHIN)):
                    names = {self._vocabulary.name(cell) for cell in row.cells[:MAX_COLUMNS]}
                    missing = [choice for choice in choices if names.isdisjoint(choice)]
                    fewest_missing = min(fewest_missing, missing, key=len)
                    if not missing:
                        found.append((grid, position))
                        break
            except BadFileError:
                if grid.sheet:  # In a text file, the error may only mean that this is the wrong delimiter.
                    raise
        if len(found) > 1 and found[0][0].sheet:
            sheets = " and ".join(repr(grid.sheet) for grid, _ in found)
            raise BadFileError(
                f"{self.path}: the sheets {sheets} each hold such a table; keep one, or name it as `layer`"
            )
        if not found:
            headings = {choice[0]: self._vocabulary.headings[choice[0]] for choice in fewest_missing}
            wanted = "; ".join(f"{name} (headed {' or '.join(texts[:3])})" for name, texts in headings.items())
            raise BadFileError(
                f"{self.path}: no header in the first {HEADER_WITHIN} rows has a column for {wanted}. "
                "A study's `columns` can name other headings"
            )
        return found[0]

    def _has_content(self, row: Row) -> bool:
        """Return False for a blank row, a repeat of the header or a comment that begins with a hash."""
        if not _filled(row.cells) or row.cells == self._header:
            return False
        return not (str(row.cells[0]).startswith("#") and self.is_note(row))

    def _better_column(self, name: str, first: int, second: int) -> int:
        """Return the index of the column to read, of two whose headings both mean `name`.

        Their cells may differ only if one column is empty, or if they merely label the rows.
        """
        ranked = sorted({first, second}, key=lambda index: self._vocabulary.rank(self._header[index]))
        filled = [index for index in ranked if _filled(self._cells([index]))] or ranked
        if len({tuple(self._cells([index])) for index in filled}) > 1 and name not in ("id", "name", "municipality"):
            raise BadFileError(
                f"{self.path}: the columns {self._header[first]!r} and {self._header[second]!r} both give the {name}; "
                "choose one with the study's `columns`"
            )
        return filled[0]

    def _check_delimiters(self) -> None:
        """Refuse a row that has another delimiter than the header, or more cells."""
        for row in self.rows:
            if _ROW_IN_ONE_CELL.match(str(row.cells[0])) and not _filled(row.cells[1:]):
                raise self.error(row, None, "its delimiter is not that of the header")
            if extra := _filled(row.cells[self.width :]):
                cause = f"{extra[0]!r} lies beyond the last heading; is a delimiter inside a value?"
                raise self.error(row, None, cause)

    def __contains__(self, column: str) -> bool:
        return column in self._index

    @property
    def unused_headings(self) -> list[str]:
        """The headings of the columns that have values, but are neither recognised nor listed in `ignore_columns`."""
        return [
            str(cell)
            for index, cell in enumerate(self._header)
            if cell != "" and not self._vocabulary.name(cell) and not self._vocabulary.ignores(cell)
            if not all(map(is_blank, self._cells([index])))
        ]

    def refuse_misspelt_headings(self) -> None:
        """Raise BadFileError for an unused heading that is so close to a known one that it is probably misspelt.

        A heading with a colon is exempt, because it is an OpenStreetMap key such as `name:it`.
        """
        for cell in self.unused_headings:
            if ":" not in cell and (meant := self._vocabulary.nearest(cell, list(self._index))):
                raise BadFileError(
                    f"{self.path}: unknown column {cell!r}; did you mean {meant.replace(' ', '_')!r}? "
                    "If not, list it in the study's `ignore_columns`"
                )

    def place(self, row: Row) -> str:
        """Return the file and the row's number, for a message."""
        return f"{self.path}, {'feature' if self.is_layer else 'row'} {row.number}"

    def error(self, row: Row, column: str | None, cause: str) -> BadFileError:
        """Return an error that names the file, the row, the column's heading if there is one, and the cause."""
        heading = f", column {self._header[self._index[column]]!r}" if column in self._index else ""
        return BadFileError(f"{self.place(row)}{heading}: {cause}")

    def is_note(self, row: Row) -> bool:
        """Return whether a row is a footnote or a comment: several words in its only cell, or text after a hash."""
        first, *others = _filled(row.cells)
        return isinstance(first, str) and (first.startswith("# ") or (not others and " " in first))

    def is_total(self, row: Row) -> bool:
        """Return whether any cell of a row begins with a word for a total."""
        return any(isinstance(cell, str) and _TOTAL.match(folded(cell)) for cell in row.cells)

    def cell(self, row: Row, column: str) -> Cell:
        """Return a cell, which is empty if the table or the row lacks the column."""
        index = self._index.get(column)
        return row.cells[index] if index is not None and index < len(row.cells) else ""

    def text(self, row: Row, column: str) -> str:
        """Return a cell as text with single spaces."""
        return " ".join(cell_text(self.cell(row, column)).split())

    def number(self, row: Row, column: str) -> float | None:
        """Return an amount, which must not be negative, or None if the cell has no value."""
        cell = self.cell(row, column)
        values = self._readings(row, column)
        if len(set(values.values())) > 1:
            mark = self._decimal_mark(column, str(cell))
            if mark is None:
                either = " or ".join(f"{value:g}" for value in values.values())
                remedy = "write it without a thousands mark, or with four decimals"
                raise self.error(row, column, f"{cell!r} could be {either}; {remedy}")
            values = {mark: values[mark]}
        value = min(values.values(), default=None)
        if value is not None and not 0 <= value < _MAX_AMOUNT:
            raise self.error(row, column, f"{cell!r} is {'negative' if value < 0 else 'too large'}")
        return value

    def tonnes(self, row: Row, column: str) -> float | None:
        """Return a year's tonnes, converted from the unit in the heading, or None if the cell has no value."""
        if (value := self.number(row, column)) is None:
            return None
        if (unit := tonnes_per_unit(self._header[self._index[column]])) is None:
            raise self.error(row, column, "this is a rate; give a whole year's tonnes or kg")
        return value * unit

    def whole_number(self, row: Row, column: str) -> int | None:
        """Return a count, or None if the cell has no value.

        `5.227` can only be 5227 here. `5.000` is still ambiguous, and is read as `number` would read it.
        """
        values = self._readings(row, column).values()
        whole = {value for value in values if value.is_integer() and 0 <= value < _MAX_AMOUNT}
        value = whole.pop() if len(whole) == 1 else self.number(row, column)
        if value is not None and not value.is_integer():
            raise self.error(row, column, f"{self.cell(row, column)!r} is not a whole number")
        return None if value is None else int(value)

    def degrees(self, row: Row, column: str, limit: float) -> float:
        """Return a coordinate between -`limit` and `limit` degrees. The point in `41.467` is a decimal mark here."""
        value = min(self._readings(row, column).values(), key=abs, default=None)
        if value is None:
            raise self.error(row, column, "the coordinate is missing")
        if not math.isfinite(value) or abs(value) > limit:
            cause = f"{self.cell(row, column)!r} is not in degrees between -{limit} and {limit}"
            raise self.error(row, column, f"{cause}; for projected coordinates, give the table's `crs` in the study")
        return value

    def metres(self, row: Row, column: str) -> float:
        """Return a projected coordinate. The point in `312.750` is a thousands mark here."""
        value = max(self._readings(row, column).values(), key=abs, default=None)
        if value is None:
            raise self.error(row, column, "the coordinate is missing")
        return value

    def _readings(self, row: Row, column: str) -> dict[str, float]:
        """Return a cell's possible values by decimal mark. A blank cell has none, and other text is an error."""
        cell = self.cell(row, column)
        if is_blank(cell):
            return {}
        if not (values := readings(cell)):
            raise self.error(row, column, f"{cell!r} is not a number")
        return values

    def _decimal_mark(self, column: str, text: str) -> str | None:
        """Return the decimal mark of an ambiguous number such as `1.900`, or None if the table does not show it.

        The evidence, from best to worst, is the column's other cells, the table's other amounts, its coordinates and
        its delimiter.
        """
        if column not in self._column_marks:
            self._column_marks[column] = decimal_marks(self._cells([self._index[column]]))
        if marks := self._column_marks[column] or self._amount_marks:
            return next(iter(marks)) if len(marks) == 1 else None
        usual = _USUAL_DECIMAL_MARK.get(self._grid.delimiter)
        if self._coordinate_marks == {","}:
            return ","
        # Programs write coordinates with a point in any country. That is evidence against a decimal comma in `1,900`,
        # but not for a decimal point in `1.900`.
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
        """Return all the cells of these columns."""
        return (row.cells[index] for index in indices for row in self.rows if index < len(row.cells))


def _filled(cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]

"""Reads the cells of a table by column, with errors that name the file, the row and the column."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from pathlib import Path

from geo.errors import BadFileError
from geo.tables.columns import LABELS, Required, best_columns, find_header
from geo.tables.grid import COORDINATES, MAX_COLUMNS, MAX_ROWS, Cell, Row, cell_text, grids
from geo.tables.header import Columns, Vocabulary
from geo.tables.numbers import NumberStyle, decimal_marks, is_blank, readings
from geo.tables.options import PLAIN, TableOptions
from geo.tables.quantities import YEARLY_MASS, Quantity, mass_in_context
from geo.tables.units import Unit, combined, unit_in_cell
from geo.text import folded, listed

__all__ = ["Columns", "Required", "Table"]

log = logging.getLogger("cernita")

_TOTAL = re.compile(r"(grand |sub ?)?(total[ei]?|tot)\b|(sum|somma)$")  # "Somma Vesuviana" is a town.
# A note has a sign, a first word, a date or a length that no name of a place has.
_NOTE = re.compile(
    r"[#*(©]"
    r"|(font[ei] (dei )?dati|not[ae]s?|n\.b|source|dat[ai]|valori|values|aggiorna\w+|elaborazion\w|provincia|regione)\b"
    r"|.*(:|\b(19|20)\d\d\b|\w{4}\.$)|(\S+\s+){7}",
    re.IGNORECASE | re.DOTALL,
)
_ROW_IN_ONE_CELL = re.compile(r"\S+[,;\t|].*[,;\t|]\s*-?\d")
_MAX_AMOUNT = 1e12
_MAX_ROWS_NAMED = 30


class Table:
    """The rows below a table's header, without blank rows, comments and repeats of the header.

    `columns` lists the headings to recognise, and the methods take a column by its name there. `quantities` says what
    the columns with a unit measure. `title` is the text above the header, and `width` is the number of columns up to
    the last heading.
    """

    def __init__(
        self,
        path: Path,
        columns: Columns,
        required: Required,
        layer: str | None = None,
        options: TableOptions = PLAIN,
        quantities: Mapping[str, Quantity] | None = None,
    ) -> None:
        if unknown := [name for name in options.columns if name not in columns]:
            raise BadFileError(f"{path}: `columns` maps {unknown[0]!r}, which is not one of {', '.join(columns)}")
        self.path = path
        self._quantities = quantities or {}
        candidates = grids(path, layer, options.crs)
        self.is_layer = any(grid.is_layer for grid in candidates)
        self._vocabulary = Vocabulary(columns, options, self.is_layer, self._quantities)
        self._grid, self._headings, first, end = find_header(
            path, candidates, self._vocabulary, [*required, *options.columns]
        )
        self.ends_mid_line = self._grid.ends_mid_line
        rows = list(self._grid.rows())
        if len(rows) > MAX_ROWS or any(any(row.cells[MAX_COLUMNS:]) for row in rows):
            raise BadFileError(f"{path}: more than the limit of {MAX_ROWS:,} rows or {MAX_COLUMNS} columns")
        self.title = " ".join(str(cell) for row in rows[:first] for cell in row.cells if cell)
        self.width = max(index for index, heading in enumerate(self._headings) if heading.text) + 1
        self._skipped: dict[int, str] = {}
        self._unit_of_column = cache(self._find_unit)
        self._style_of_column = cache(self._find_style)
        header = [row.cells for row in rows[first:end]]
        self.rows = [row for row in rows[end:] if _filled(row.cells) and row.cells not in header]
        self._indices = self._find_columns()
        self._drop_comments()
        self._check_delimiters()

    def _find_columns(self) -> dict[str, list[int]]:
        """Return the indices to read for each name. Only a quantity may have several, which `amount` checks."""
        named = defaultdict(list)
        for index, heading in enumerate(self._headings):
            if heading.name:
                named[heading.name].append(index)
        chosen = {}
        for name, indices in named.items():
            chosen[name] = best_columns(indices, self._headings, self._column, self._quantities.get(name))
            if name in LABELS:
                del chosen[name][1:]
            elif len(chosen[name]) > 1 and name not in self._quantities:
                raise self._repeated_column(name, chosen[name])
        return chosen

    def _repeated_column(self, name: str, indices: list[int]) -> BadFileError:
        first, second = (self._headings[index].text for index in sorted(indices)[:2])
        return BadFileError(
            f"{self.path}: the columns {first!r} and {second!r} both give the {name}; "
            "choose one with the study's `columns`"
        )

    def _drop_comments(self) -> None:
        """Remove the rows that begin with a hash, other than as part of an id such as "#1"."""
        for row in self.rows:
            if str(row.cells[0]).startswith("#") and self.is_note(row):
                self.skip(row, "a comment")
        self.rows = [row for row in self.rows if row.number not in self._skipped]

    def _check_delimiters(self) -> None:
        """Refuse a row that has another delimiter than the header, or more cells."""
        for row in self.rows:
            if _ROW_IN_ONE_CELL.match(str(row.cells[0])) and not _filled(row.cells[1:]):
                raise self.error(row, None, "its delimiter is not that of the header")
            if extra := _filled(row.cells[self.width :]):
                cause = f"{extra[0]!r} lies beyond the last heading; is a delimiter inside a value?"
                raise self.error(row, None, cause)

    def __contains__(self, column: str) -> bool:
        return column in self._indices

    @cached_property
    def unused_columns(self) -> dict[int, str]:
        """By index, the headings of the columns that have values, but are neither recognised nor ignored."""
        return {
            index: heading.text
            for index, heading in enumerate(self._headings)
            if heading.text and not heading.name and not heading.is_ignored
            if not all(map(is_blank, self._column(index)))
        }

    def refuse_misspelt_headings(self) -> None:
        """Raise BadFileError for an unused heading that is so close to a known one that it is probably misspelt.

        A heading with a colon is exempt, because it is an OpenStreetMap key such as `name:it`.
        """
        for cell in self.unused_columns.values():
            if ":" not in cell and (meant := self._vocabulary.nearest(cell, list(self._indices))):
                raise BadFileError(
                    f"{self.path}: unknown column {cell!r}; did you mean {meant.replace(' ', '_')!r}? "
                    "If not, list it in the study's `ignore_columns`"
                )

    def place(self, row: Row) -> str:
        """Return the file and the row's number, for a message."""
        return f"{self.path}, {'feature' if self.is_layer else 'row'} {row.number}"

    def error(self, row: Row, column: str | None, cause: str) -> BadFileError:
        """Return an error that names the file, the row, the column's heading if there is one, and the cause."""
        return self._error(row, self._first_index(column), cause)

    def _error(self, row: Row, index: int | None, cause: str) -> BadFileError:
        heading = "" if index is None else f", column {self._headings[index].text!r}"
        return BadFileError(f"{self.place(row)}{heading}: {cause}")

    def skip(self, row: Row, reason: str) -> None:
        """Record that a row is not read, for `log_skipped_rows`."""
        self._skipped[row.number] = f"{reason}, {cell_text(_filled(row.cells)[0]):.40}"

    def log_skipped_rows(self) -> None:
        """Name each row that was not read, with the reason and its first words."""
        if self._skipped:
            rows = [f"row {number} ({reason})" for number, reason in sorted(self._skipped.items())]
            are_notes = all(reason.startswith("a note") for reason in self._skipped.values())
            level = logging.INFO if are_notes else logging.WARNING
            log.log(level, "%s: not read: %s", self.path.name, listed(rows, _MAX_ROWS_NAMED))

    def is_note(self, row: Row) -> bool:
        """Return whether a row is a footnote or a comment, as opposed to a name that has no other cells."""
        first, *others = _filled(row.cells)
        return isinstance(first, str) and (first.startswith("# ") or (not others and bool(_NOTE.match(first))))

    def is_total(self, row: Row) -> bool:
        """Return whether a row's label begins with a word for a total. Any cell counts if it has no label."""
        labels = _filled(self.cell(row, column) for column in LABELS)
        return any(isinstance(cell, str) and _TOTAL.match(folded(cell)) for cell in labels or row.cells)

    def _first_index(self, column: str | None) -> int | None:
        return self._indices[column][0] if column in self._indices else None

    def cell(self, row: Row, column: str) -> Cell:
        """Return a cell, which is empty if the table or the row lacks the column."""
        return _cell(row, self._first_index(column))

    def text(self, row: Row, column: str) -> str:
        """Return a cell as text with single spaces."""
        return " ".join(cell_text(self.cell(row, column)).split())

    def number(self, row: Row, column: str) -> float | None:
        """Return a number, which must not be negative, or None if the cell has no value."""
        return self._number(row, self._indices[column][0]) if column in self else None

    def _number(self, row: Row, index: int, is_small_unit: bool = False, is_large: bool = False) -> float | None:
        cell = _cell(row, index)
        values = self._readings(row, index)
        if len(set(values.values())) > 1:
            mark = self._style_of_column(index).decimal_mark(str(cell), is_small_unit or is_large)
            # People type 20.000 t beside a fee of 68.5, so other cells cannot prove that a large figure has decimals.
            if mark is None or (is_large and mark in str(cell)):
                either = " or ".join(f"{value:g}" for value in values.values())
                remedy = "write it without a thousands mark, or with four decimals"
                raise self._error(row, index, f"{cell!r} could be {either}; {remedy}")
            values = {mark: values[mark]}
        value = min(values.values(), default=None)
        if value is not None and value < 0 and not self._quantity(index).may_be_negative:
            raise self._error(row, index, f"{cell!r} is negative")
        if value is not None and not abs(value) < _MAX_AMOUNT:
            raise self._error(row, index, f"{cell!r} is too large")
        return value

    def _quantity(self, index: int) -> Quantity:
        return self._quantities.get(self._headings[index].name or "", YEARLY_MASS)

    def tonnes(self, row: Row, column: str) -> float | None:
        """Return a year's tonnes, converted from the column's unit, or None if the cell has no value."""
        return self.amount(row, column)

    def amount(self, row: Row, column: str) -> float | None:
        """Return a quantity in tonnes, euros or minutes, or None if it has no value. Waste codes' columns add up."""
        indices = self._indices.get(column, [])
        if len({self._headings[index].waste_code for index in indices} - {""}) < len(indices) > 1:
            raise self._repeated_column(column, indices)
        amounts = []
        for index in indices:
            if not is_blank(_cell(row, index)):
                unit = self._unit(row, index)
                is_large = self._quantity(index).is_large and unit.size <= 1 and unit.per != "day"
                number = self._number(row, index, unit.kind == "mass" and unit.size < 1, is_large)
                amounts.append((number or 0) * unit.size)
        return sum(amounts) if amounts else None

    def unit(self, row: Row, column: str) -> Unit:
        """Return the unit of a quantity's cell."""
        return self._unit(row, self._indices[column][0])

    def _unit(self, row: Row, index: int) -> Unit:
        """Return a cell's unit, from its heading, its row's `unit`, or the text around the table."""
        heading = self._headings[index]
        quantity = self._quantity(index)
        unit = self._unit_of_column(index)
        source = "" if unit == heading.unit else "by the table's title or notes, "
        if quantity.kind == "mass" and "unit" in self:
            stated = self.text(row, "unit")
            if not stated and not heading.unit.kind:
                raise self.error(row, "unit", "the unit is missing")
            if stated:
                unit = _combined_unit(unit if heading.unit.kind else Unit(per=unit.per), stated)
                source = f"with {stated!r} as the row's unit, "
        if quantity.kind == "mass" and not unit.kind and (shown := self._grid.format_unit):
            raise self._error(
                row, index, f"the workbook's cells show {shown!r}; write this column's unit in its heading"
            )
        if fault := quantity.fault(unit):
            raise self._error(row, index, source + fault)
        return unit

    def _find_unit(self, index: int) -> Unit:
        """Return the unit of a column, and refuse one whose heading may be merged over a second column of numbers."""
        heading = self._headings[index]
        if (
            index + 1 < self.width
            and not self._headings[index + 1].text
            and any(map(readings, self._column(index + 1)))
        ):
            raise BadFileError(
                f"{self.path}: the column after {heading.text!r} has numbers and no heading. If that heading is merged "
                "over both, write each column's waste code below it"
            )
        if self._quantity(index).kind != "mass":
            return heading.unit
        notes = [cell_text(cell) for row in self.rows if self.is_note(row) for cell in row.cells]
        return mass_in_context(heading.unit, self._headings, self.title, " ".join([*notes, self._grid.sheet]))

    def whole_number(self, row: Row, column: str) -> int | None:
        """Return a count, or None if the cell has no value.

        `5.227` can only be 5227 here. `5.000` is still ambiguous, and is read by the table's style.
        """
        values = self._readings(row, self._first_index(column)).values()
        whole = {value for value in values if value.is_integer() and 0 <= value < _MAX_AMOUNT}
        if not values:
            return None
        index = self._indices[column][0]
        value = whole.pop() if len(whole) == 1 else self._number(row, index, is_small_unit=column == "population")
        if value is not None and not value.is_integer():
            raise self.error(row, column, f"{self.cell(row, column)!r} is not a whole number")
        return None if value is None else int(value)

    def degrees(self, row: Row, column: str, limit: float) -> float:
        """Return a coordinate between -`limit` and `limit` degrees. The point in `41.467` is a decimal mark here."""
        value = min(self._readings(row, self._first_index(column)).values(), key=abs, default=None)
        if value is None:
            raise self.error(row, column, "the coordinate is missing")
        if not math.isfinite(value) or abs(value) > limit:
            cause = f"{self.cell(row, column)!r} is not in degrees between -{limit} and {limit}"
            raise self.error(row, column, f"{cause}; for projected coordinates, give the table's `crs` in the study")
        return value

    def metres(self, row: Row, column: str) -> float:
        """Return a projected coordinate. The point in `312.750` is a thousands mark here."""
        value = max(self._readings(row, self._first_index(column)).values(), key=abs, default=None)
        if value is None:
            raise self.error(row, column, "the coordinate is missing")
        return value

    def _readings(self, row: Row, index: int | None) -> dict[str, float]:
        """Return a cell's possible values by decimal mark. A blank cell has none, and other text is an error."""
        cell = _cell(row, index)
        if is_blank(cell):
            return {}
        if values := readings(cell):
            return values
        if str(cell).startswith("="):
            cause = f"the formula {cell} has no stored result; open the file in a spreadsheet, recalculate and save it"
            raise self._error(row, index, cause)
        raise self._error(row, index, f"{cell!r} is not a number")

    def _find_style(self, index: int) -> NumberStyle:
        """Return the evidence on how a column writes its numbers."""
        cells = self._column(index)
        return NumberStyle(
            f"{self.path.name}, column {self._headings[index].text!r}",
            marks=decimal_marks(cells) or self._amount_marks,
            coordinate_marks=self._marks(COORDINATES),
            delimiter=self._grid.delimiter,
            has_whole_numbers=any(str(cell).isdecimal() and int(cell) for cell in cells),
        )

    @cached_property
    def _amount_marks(self) -> set[str]:
        return self._marks(self._indices.keys() - {*LABELS, *COORDINATES, "waste_code"})

    def _marks(self, columns: Iterable[str]) -> set[str]:
        indices = [index for column in columns for index in self._indices.get(column, ())]
        return decimal_marks(cell for index in indices for cell in self._column(index))

    def _column(self, index: int) -> list[Cell]:
        return [row.cells[index] for row in self.rows if index < len(row.cells)]


@cache
def _combined_unit(of_column: Unit, of_row: str) -> Unit:
    return combined([of_column, unit_in_cell(of_row)])


def _cell(row: Row, index: int | None) -> Cell:
    return row.cells[index] if index is not None and index < len(row.cells) else ""


def _filled(cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]

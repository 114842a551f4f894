"""Finds a table's header among the ways to read its file, and chooses the columns to read."""

from collections.abc import Callable, Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from geo.errors import BadFileError
from geo.tables.grid import HEADER_WITHIN, Cell, Grid, Row
from geo.tables.header import Heading, Vocabulary, read_header
from geo.tables.quantities import Quantity

type Required = Sequence[str | tuple[str, ...]]
"""The columns that the header must have. A tuple lists alternatives, of which one is enough."""

LABELS = ("id", "code", "name", "municipality")
"""The columns that identify a row."""


class Header(NamedTuple):
    """A header in a grid. Its main row is at position `first`, and the data begins at `end`."""

    grid: Grid
    headings: list[Heading]
    first: int
    end: int


def find_header(path: Path, candidates: Sequence[Grid], vocabulary: Vocabulary, required: Required) -> Header:
    """Return the first header that has all the required columns. Only one sheet of a workbook may have one."""
    choices = [(names,) if isinstance(names, str) else names for names in required]
    labels = {*LABELS, *(choices[0] if choices else ())}
    found = []
    fewest_missing = choices
    for grid in candidates:
        rows = _first_rows(grid)
        for position in range(min(len(rows), HEADER_WITHIN)):
            headings, lower_rows = read_header(rows, position, vocabulary, labels)
            names = {heading.name for heading in headings}
            missing = [choice for choice in choices if names.isdisjoint(choice)]
            fewest_missing = min(fewest_missing, missing, key=len)
            if not missing:
                found.append(Header(grid, headings, position, position + 1 + lower_rows))
                break
    if len(found) > 1 and found[0].grid.sheet:
        sheets = " and ".join(repr(header.grid.sheet) for header in found)
        raise BadFileError(f"{path}: the sheets {sheets} each hold such a table; keep one, or name it as `layer`")
    if not found:
        usual = {choice[0]: vocabulary.headings[choice[0]] for choice in fewest_missing}
        wanted = "; ".join(f"{name} (headed {' or '.join(texts[:3])})" for name, texts in usual.items())
        raise BadFileError(
            f"{path}: no header in the first {HEADER_WITHIN} rows has a column for {wanted}. "
            "A study's `columns` can name other headings"
        )
    return found[0]


def _first_rows(grid: Grid) -> list[Row]:
    """Return the rows in which a header is looked for."""
    rows: list[Row] = []
    try:
        rows.extend(islice(grid.rows(), HEADER_WITHIN + 2))
    except BadFileError:
        if grid.sheet:  # In a text file, the error may only mean that this is the wrong delimiter.
            raise
    return rows


def best_columns(
    indices: Collection[int],
    headings: Sequence[Heading],
    cells: Callable[[int], list[Cell]],
    quantity: Quantity | None,
) -> list[int]:
    """Return those that should be read of several columns with one name, the most likely first.

    Empty columns and copies are left out. For a quantity, so are the columns in an unusable or a smaller unit, and
    those for single waste codes if another column has the total.
    """

    def prefer(is_better: Callable[[int], object]) -> None:
        kept[:] = list(filter(is_better, kept)) or kept

    kept = sorted(indices, key=lambda index: headings[index].vocabulary.rank(headings[index].text))
    if len(kept) == 1:
        return kept
    prefer(lambda index: any(cell != "" for cell in cells(index)))
    if quantity:
        prefer(lambda index: not quantity.fault(headings[index].unit))
        prefer(lambda index: not headings[index].waste_code)
        if all(headings[index].unit.kind and not headings[index].waste_code for index in kept):
            largest = max(headings[index].unit.size for index in kept)
            prefer(lambda index: headings[index].unit.size == largest)
    contents = [(headings[index].waste_code, cells(index)) for index in kept]
    return [index for position, index in enumerate(kept) if contents[position] not in contents[:position]]

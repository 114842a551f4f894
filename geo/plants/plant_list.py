"""Reads ISPRA's list of treatment plants, which has a block of rows with its own header for each type of plant.

The plants for organic waste and those for residual waste are read apart, since a file may have only the former.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from geo.errors import BadFileError, CutShortError, NotPublishedError
from geo.regions import Region
from geo.tables.grid import Row, cell_text, grids
from geo.tables.header import heading
from geo.tables.numbers import decimal_marks, is_blank, readings
from geo.text import folded

type PlantType = Literal["composting", "integrated", "digestion", "tmb", "co-incineration", "incineration", "landfill"]

LISTED_FRACTIONS = ("organic", "food", "green")
"""The fractions for which the list has plants."""


class Blocks(NamedTuple):
    """The types of plant for one kind of waste, each with a word in its block's title, and the columns to read.

    The first word that is found gives the type. The first column has all of a plant's municipal waste.
    """

    types: dict[PlantType, str]
    headings: dict[str, tuple[str, ...]]


# A plain digester has one column for all organic waste, nearly all of which is food.
ORGANIC = Blocks(
    {"integrated": "integrat", "digestion": "digestione", "composting": "compostaggio"},
    {
        "organic": ("tot ru", "totale ru", "frazione organica ru"),
        "food": ("frazione umida", "frazione organica ru"),
        "green": ("verde",),
    },
)
RESIDUAL = Blocks(
    {"tmb": "meccanico", "co-incineration": "coincenerimento", "incineration": "incenerimento", "landfill": "discaric"},
    {"all": ("tot ru e tratt ru",), "residual": ("ru indiff", "ru")},
)
_TOTAL_TOLERANCE = 0.002


class ListedPlant(NamedTuple):
    """A plant, with the tonnes of municipal waste that it treated in the year, by fraction.

    `fault` says why its row cannot be used. That matters only to a study of its region.
    """

    type: PlantType
    region: str
    province: str
    municipality: str
    tonnes: dict[str, float]
    fault: str | None = None

    @property
    def total(self) -> float:
        return next(iter(self.tonnes.values()), 0)

    def is_in(self, region: Region) -> bool:
        """Return whether the row names a region. The list may add a region's name in a second language."""
        return folded(self.region).replace(" ", "").startswith(folded(region.name).replace(" ", ""))


@dataclass
class PlantList:
    """The plants of all Italy. `year` is None if the file states none. `faults` are blocks that seem wrong."""

    year: int | None
    plants: list[ListedPlant] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def tonnes(self, fraction: str = "organic") -> float:
        return sum(plant.tonnes.get(fraction, 0) for plant in self.plants)


class _NoHeaderError(BadFileError):
    """The file has no table, which is how ISPRA may answer for a year that it has not published."""


class _Block(NamedTuple):
    title: str
    header: Row
    rows: list[Row]


def read_plant_list(path: Path, wanted: Blocks = ORGANIC) -> PlantList:
    """Return the plants of some blocks, or none. Raise CutShortError if only some are there, or one has no end."""
    readings_of_file = (list(grid.rows()) for grid in grids(path))
    rows = next((rows for rows in readings_of_file if any(map(_is_header, rows))), None)
    if rows is None:
        raise _NoHeaderError(f"{path}: no header has the columns Regione and Comune, so this is no list of plants")
    first_words = " ".join(cell_text(cell) for row in rows[:3] for cell in row.cells)
    year = re.search(r"\banno (\d{4})\b", folded(first_words))
    result = PlantList(int(year[1]) if year else None)
    missing = set(wanted.types)
    for block in _blocks(rows):
        kind = next((kind for kind, word in wanted.types.items() if word in folded(block.title)), None)
        if kind:
            _read_block(path, block, kind, wanted, result)
            missing.discard(kind)
        elif wanted is ORGANIC and {"frazione umida", "verde"} <= set(map(heading, block.header.cells)):
            raise BadFileError(
                f"{path}: the plants under {block.title!r} take organic waste, but their type is unknown"
            )
    if missing and result.plants:
        raise CutShortError(f"{path}: it has no block of {' or '.join(sorted(missing))} plants, so it was cut short")
    return result


def _is_header(row: Row) -> bool:
    return {"regione", "comune"} <= set(map(heading, row.cells))


def _blocks(rows: Sequence[Row]) -> Iterator[_Block]:
    """Yield each header, with the last single cell above it as its title and with the rows up to the next title."""
    title = ""
    block = None
    for row in rows:
        filled = [cell for cell in row.cells if cell != ""]
        if _is_header(row):
            if block:
                yield block
            block = _Block(title, row, [])
        elif len(filled) == 1:
            title = cell_text(filled[0])
        elif filled and block:
            block.rows.append(row)
    if block:
        yield block


def _read_block(path: Path, block: _Block, kind: PlantType, wanted: Blocks, result: PlantList) -> None:
    """Add a block's plants to the result, and a fault if their tonnes differ from the block's total."""
    headings = [heading(cell) for cell in block.header.cells]
    columns = {
        fraction: next(headings.index(name) for name in names if name in headings)
        for fraction, names in wanted.headings.items()
        if set(names) & set(headings)
    }
    if (everything := next(iter(wanted.headings))) not in columns:
        raise BadFileError(f"{path}, row {block.header.number}: no column has the municipal waste, such as 'Tot. RU'")
    mark = "." if decimal_marks(cell for row in block.rows for cell in row.cells) == {"."} else ","

    def tonnes(row: Row, column: int) -> float:
        if column >= len(row.cells):
            raise CutShortError(f"{path}, row {row.number}: it has too few cells")
        cell = row.cells[column]
        value = 0 if is_blank(cell) else readings(cell).get(mark, -1)
        if not 0 <= value < 1e8:
            place = f"{path}, row {row.number}, column {cell_text(block.header.cells[column])!r}"
            raise BadFileError(f"{place}: {cell!r} is not a number of tonnes")
        return value

    total = None
    plants = []
    for row in block.rows:
        labels = dict(zip(headings, map(cell_text, row.cells), strict=False))
        region, province, town = (labels.get(name, "") for name in ("regione", "provincia", "comune"))
        fault = None if town else f"{path}, row {row.number}: the municipality is missing"
        if folded(region).startswith("total"):
            total = tonnes(row, columns[everything])
            continue
        try:
            amounts = {fraction: tonnes(row, column) for fraction, column in columns.items()}
        except BadFileError as error:
            amounts, fault = {}, str(error)
        plants.append(ListedPlant(kind, region, province, town, amounts, fault))
    result.plants += plants
    listed = sum(plant.total for plant in plants)
    if total is None:
        raise CutShortError(f"{path}: the block {block.title!r} has no row TOTALE, so it was cut short")
    if all(plant.tonnes for plant in plants) and not math.isclose(listed, total, rel_tol=_TOTAL_TOLERANCE):
        result.faults.append(f"the plants under {block.title!r} add up to {listed:,.0f} t, and not to {total:,.0f} t")


def check_download(path: Path, year: int, last_good: Path | None, max_change: float | None) -> None:
    """Raise an error unless a download is a whole list of the year, and is plausible beside the last good one."""
    try:
        new = read_plant_list(path)
    except _NoHeaderError:
        new = PlantList(year)
    if not new.plants:
        raise NotPublishedError(f"ISPRA's list of plants for {year} has no rows")
    if new.year not in (None, year):
        raise BadFileError(f"{path}: holds {new.year}, not {year}")
    if new.faults:
        raise BadFileError(f"{path}: {new.faults[0]}")
    if last_good is None or max_change is None:
        return
    try:
        before = read_plant_list(last_good).tonnes()
    except BadFileError:
        return  # The old list is unreadable, so there is nothing to compare with.
    if abs(new.tonnes() - before) > max_change * before:
        raise BadFileError(
            f"beside {last_good.name}, which is kept, the plants' tonnes moved implausibly, from {before:,.0f} to "
            f"{new.tonnes():,.0f}. Check the list, and if it is right run `cernita refresh` with --accept"
        )


def year_of_plants(path: Path) -> int:
    """Return the year of a list that `RawData.plants` has returned."""
    return int(path.stem.removeprefix("plants-"))

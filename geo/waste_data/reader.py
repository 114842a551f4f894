"""Reads a table of municipal waste: ISPRA's, in each form that it has published, or a regional agency's own.

A union is a group of municipalities that report together. ISPRA calls it an "aggregazione".
"""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from geo.errors import BadFileError, NotPublishedError
from geo.locations.sites import POPULATION, TONNES
from geo.regions import Region, parse_code
from geo.tables.grid import Row
from geo.tables.numbers import is_blank, readings
from geo.tables.options import PLAIN, TableOptions
from geo.tables.table import Required, Table
from geo.text import folded
from geo.translation.phrases import Phrase

log = logging.getLogger("cernita")

FRACTIONS = {
    "paper": ("carta e cartone", "carta", "carta cartone", "carta e cartoni"),
    "plastic": ("plastica",),
    "glass": ("vetro",),
    "metal": ("metallo", "metalli"),
    "wood": ("legno",),
    "organic": ("frazione organica", "organico"),
    "food": ("frazione umida", "umido"),
    "green": ("verde",),
    "textiles": ("tessili",),
    "weee": ("raee",),
    "selective": ("selettiva",),
    "bulky": ("ingombranti misti a recupero", "ingombranti misti", "ing misti a recupero"),
    "construction": ("rifiuti da c e d", "rifiuti da costruzione e demolizione"),
    "sweepings": ("pulizia stradale a recupero",),
    "other": ("altro", "altro rd"),
    "sorted": ("totale rd", "rd"),
    "residual": ("indifferenziato", "indifferenziato e pulizia stradale a smalt"),
    "total": ("totale ru", "ru"),
}
"""The Italian headings of each waste fraction."""
FRACTION_NAMES = {
    str(name): name
    for name in (
        Phrase("paper"), Phrase("plastic"), Phrase("glass"), Phrase("metal"), Phrase("wood"), Phrase("organic"),
        Phrase("food"), Phrase("green"), Phrase("textiles"), Phrase("weee"), Phrase("selective"), Phrase("bulky"),
        Phrase("construction"), Phrase("sweepings"), Phrase("other"), Phrase("sorted"), Phrase("residual"),
        Phrase("total"),
    )
}  # fmt: skip
"""The fractions' translatable names. Each is written out, so that Babel can extract it."""
_COLUMNS = {
    "code": (
        "istatcomune", "idcomune", "istat", "istat comune", "id comune", "codice istat", "istat code", "cod istat",
        "codice istat comune", "codice comune", "cod comune", "pro com", "pro com t",
    ),
    "name": ("comune", "name", "nome comune", "denominazione comune", "denominazione", "municipality"),
    "population": POPULATION,
    "refers_to": ("dato riferito a",),
    "year": ("anno", "year"),
    "fraction": ("frazione", "frazione merceologica", "fraction"),
    "tonnes": TONNES,
    **{name: (*headings, name) for name, headings in FRACTIONS.items()},
}  # fmt: skip
_AMOUNTS = ("tonnes", *FRACTIONS)
_SEPARATELY_COLLECTED = tuple(name for name in _AMOUNTS if name not in ("residual", "total"))
_UNION = re.compile(r"(?:vedi )?aggregazione\b ?(.*)")
_DOWNLOAD_TITLE = "su scala comunale"  # A download with these words in its title always ends with a note.
_MAX_BLANK_FILE_BYTES = 100
_YEAR = r"((?:19|20)\d\d)"
_YEAR_IN_TITLE = (rf"\b(?:anno|year)\W*{_YEAR}\b", rf"\b{_YEAR}\W*ISPRA", rf"(?<![\w/.-]){_YEAR}(?![\w/]|[.-]\d)")


@dataclass
class Municipality:
    """One row of a waste table.

    `tonnes` is a year's total, or None if there is no value. A union's tonnes are already shared among its members,
    and `is_equal_share` means that this was done equally because populations were missing. `is_empty` means that the
    row has no figure for any fraction. `code` is empty, and `region` is 0, in a user's table that has no codes.
    """

    code: str
    region: int
    name: str
    population: int | None
    tonnes: float | None
    union: str | None = None
    year: int | None = None
    is_empty: bool = False
    is_equal_share: bool = False


class _Entry(NamedTuple):
    """A municipality's row, with its parsed code and the number of its region."""

    row: Row
    code: str
    region: int


def _open(path: Path, layer: str | None = None, own: TableOptions | None = None) -> Table:
    """Return the table. ISPRA's needs codes and names, whereas the user's `own` needs only one of the two."""
    required: Required = [("code", "name"), _AMOUNTS] if own else ["code", "name"]
    return Table(path, _COLUMNS, required, layer, own or PLAIN)


def read_waste(
    path: Path,
    fraction: str,
    year: int | None = None,
    region: Region | None = None,
    layer: str | None = None,
    own: TableOptions | None = None,
) -> list[Municipality]:
    """Return each municipality's tonnes of one fraction in one year, in the table's order.

    `year` may be None for a file that holds only one. `own` is given for a user's table, and is None for ISPRA's.
    """
    table = _open(path, layer, own)
    columns = ["tonnes"] if own and "tonnes" in own.columns else _fraction_columns(table, fraction)
    entries = _rows_of_fraction(table, fraction, _data_rows(table))
    entries, year = _rows_of_year(table, entries, year)
    municipalities = []
    first_rows: dict[str, int] = {}
    unions: dict[tuple[int, str], list[tuple[Municipality, Row]]] = defaultdict(list)
    for row, code, region_number in entries:
        if region and code and region_number != region.number:
            continue
        name = table.text(row, "name") or code
        first = first_rows.setdefault(code or folded(name), row.number)
        if first != row.number:
            raise table.error(row, "code" if code else "name", f"{code or name} is also in row {first}")
        values = [value for column in columns if (value := table.tonnes(row, column)) is not None]
        tonnes = sum(values) if values else None
        population = table.whole_number(row, "population")
        union = _union(table, row)
        is_empty = not union and all(is_blank(table.cell(row, column)) for column in _AMOUNTS)
        municipalities.append(Municipality(code, region_number, name, population, tonnes, union, year, is_empty))
        if union:
            unions[region_number, union].append((municipalities[-1], row))
    if not municipalities:
        raise BadFileError(f"{path}: no municipality" + (f" of {region.name}" if region else ""))
    for members in unions.values():
        _share_union(table, members)
    return municipalities


def _union(table: Table, row: Row) -> str | None:
    """Return the name of the row's union, or None if the municipality reports alone.

    Any other text is an error, because it suggests that a delimiter inside a name has shifted the cells.
    """
    refers_to = folded(table.text(row, "refers_to"))
    if union := _UNION.fullmatch(refers_to):
        return union[1] or "unnamed"
    if refers_to not in ("", "comune"):
        raise table.error(row, "refers_to", f"{table.text(row, 'refers_to')!r} is neither 'Comune' nor a union")
    return None


def _fraction_columns(table: Table, fraction: str) -> Sequence[str]:
    """Return the columns whose sum is the fraction's tonnes."""
    if fraction not in FRACTIONS:
        raise BadFileError(f"there is no fraction {fraction!r}; the fractions are {', '.join(FRACTIONS)}")
    if fraction in table:
        return [fraction]
    if fraction == "organic" and "food" in table and "green" in table:
        return ["food", "green"]
    if "tonnes" in table:
        return ["tonnes"]
    present = ", ".join(name for name in FRACTIONS if name in table) or "none"
    raise BadFileError(f"{table.path}: no column for {fraction} (headed {FRACTIONS[fraction][0]!r}); it has {present}")


def _data_rows(table: Table) -> list[_Entry]:
    """Return the municipalities' rows, without notes and totals, and refuse a file that ends inside its last row."""
    entries = []
    for row in table.rows:
        if parsed := parse_code(table.text(row, "code")):
            entries.append(_Entry(row, *parsed))
        elif table.is_note(row) or table.is_total(row) or not any(map(readings, row.cells)):
            continue
        elif not table.text(row, "code") and not table.text(row, "name") and row is table.rows[-1]:
            log.warning("%s: no code and no name, so it is taken for a row of totals", table.place(row))
        elif "code" not in table and table.text(row, "name"):
            entries.append(_Entry(row, "", 0))
        else:
            raise table.error(row, "code", f"{table.text(row, 'code')!r} is not an ISTAT code of six or eight digits")
    if entries and _is_cut_short(table, entries[-1].row):
        raise table.error(entries[-1].row, None, "the file ends in the middle of this row, so it was cut short")
    return entries


def _is_cut_short(table: Table, row: Row) -> bool:
    """Return whether the file ends inside this row. The row of a union's member without figures may be short anyway."""
    if not (table.ends_mid_line and row is table.rows[-1] and len(row.cells) < table.width):
        return False
    return not (_union(table, row) and all(is_blank(table.cell(row, name)) for name in FRACTIONS))


def _rows_of_fraction(table: Table, fraction: str, entries: list[_Entry]) -> list[_Entry]:
    """Return the fraction's rows if the table has a row for each fraction, and otherwise all rows."""
    if "fraction" not in table or fraction in table:
        return entries
    if chosen := [entry for entry in entries if folded(table.text(entry.row, "fraction")) in _COLUMNS[fraction]]:
        return chosen
    raise BadFileError(f"{table.path}: no row's fraction is {fraction} ({FRACTIONS[fraction][0]!r})")


def _stated_year(table: Table) -> int | None:
    """Return the year in the table's title, or else at the start of its file's name, or None."""
    for pattern in _YEAR_IN_TITLE:
        years = set(re.findall(pattern, table.title, re.IGNORECASE))
        if len(years) == 1:
            return int(years.pop())
    named = re.match(f"{_YEAR}-", table.path.name)
    return int(named[1]) if named else None


def _rows_of_year(table: Table, entries: list[_Entry], year: int | None) -> tuple[list[_Entry], int | None]:
    """Return the rows of `year`, or of the table's only year if that is None, and the year if it is known."""
    if "year" in table:
        years = [table.whole_number(entry.row, "year") for entry in entries]
        if None in years:
            raise table.error(entries[years.index(None)].row, "year", "the year is missing")
    else:
        years = [_stated_year(table) or year] * len(entries)
    held = ", ".join(sorted(set(map(str, years))))
    if year is None and len(set(years)) > 1:
        raise BadFileError(f"{table.path}: holds the years {held}; choose one, or several for their mean")
    if entries and year is not None and year not in years:
        raise BadFileError(f"{table.path}: holds {held}, not {year}")
    year = year or next(iter(years), None)
    return [entry for entry, its_year in zip(entries, years, strict=True) if its_year == year], year


def _share_union(table: Table, members: Sequence[tuple[Municipality, Row]]) -> None:
    """Share the tonnes in one member's row among that member and those that report no separate collection.

    The shares follow the populations, or are equal if any is missing. Other members keep their own figures. Nothing is
    shared unless exactly one member can be identified as reporting for the union.
    """

    def has_figures(row: Row) -> bool:
        return any(any(readings(table.cell(row, name)).values()) for name in _SEPARATELY_COLLECTED)

    def refers_elsewhere(row: Row) -> bool:
        return folded(table.text(row, "refers_to")).startswith("vedi")  # "Vedi" means "see".

    reporters = [member for member, row in members if has_figures(row)]
    if len(reporters) > 1:
        reporters = [member for member, row in members if has_figures(row) and not refers_elsewhere(row)]
    if len(reporters) != 1 or (tonnes := reporters[0].tonnes) is None:
        return
    sharing = [member for member, row in members if member is reporters[0] or not has_figures(row)]
    is_equal = not all(member.population for member in sharing)
    weights = [1 if is_equal else member.population or 0 for member in sharing]
    for member, weight in zip(sharing, weights, strict=True):
        member.tonnes = tonnes * weight / sum(weights)
        member.is_equal_share = is_equal and len(sharing) > 1


def states_years(path: Path, layer: str | None = None, own: TableOptions | None = None) -> bool:
    """Return whether the table has a column for the year."""
    return "year" in _open(path, layer, own)


def regions_in(path: Path) -> set[int]:
    """Return the numbers of the regions in ISPRA's table. The blank file of an unpublished year has none."""
    if path.stat().st_size < _MAX_BLANK_FILE_BYTES and not path.read_bytes().strip():
        return set()
    return {entry.region for entry in _data_rows(_open(path))}


def check_download(path: Path, year: int) -> None:
    """Raise an error unless a download is a complete table of the year.

    ISPRA's server sends no Content-Length, so only the content can show that a download is complete.
    """
    table = _open(path)
    entries, _ = _rows_of_year(table, _data_rows(table), year)
    if not entries:
        raise NotPublishedError(f"ISPRA's table for {year} has no rows")
    if _DOWNLOAD_TITLE in table.title and not table.is_note(table.rows[-1]):
        raise BadFileError(f"{path}: the closing note is missing, so it was cut short")

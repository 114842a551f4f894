"""Municipal waste tables: ISPRA's in each form that it has published, and an agency's own."""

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
FRACTION_NAMES = {
    str(name): name
    for name in (
        Phrase("paper"), Phrase("plastic"), Phrase("glass"), Phrase("metal"), Phrase("wood"), Phrase("organic"),
        Phrase("food"), Phrase("green"), Phrase("textiles"), Phrase("weee"), Phrase("selective"), Phrase("bulky"),
        Phrase("construction"), Phrase("sweepings"), Phrase("other"), Phrase("sorted"), Phrase("residual"),
        Phrase("total"),
    )
}  # fmt: skip
"""Marked one by one, so that Babel finds them."""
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
_MIXED = ("residual", "total")
_UNION = re.compile(r"(?:vedi )?aggregazione\b ?(.*)")
_YEAR = r"((?:19|20)\d\d)"
_YEAR_IN_TITLE = (rf"\b(?:anno|year)\W*{_YEAR}\b", rf"\b{_YEAR}\W*ISPRA", rf"(?<![\w/.-]){_YEAR}(?![\w/]|[.-]\d)")


@dataclass
class Municipality:
    """One row. `tonnes` are a year's, with a union's already shared out, and None where there is no value.

    A table of the user's own may have no codes; `code` is then empty. An `is_empty` row has no figure for any waste.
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
    row: Row
    code: str
    region: int


def _open(path: Path, layer: str | None = None, own: TableOptions | None = None) -> Table:
    """Only a table that the user calls their `own` may do without codes, or without names."""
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
    """One year of one fraction. `year` may be None for a file that holds only one."""
    table = _open(path, layer, own)
    columns = ["tonnes"] if own and "tonnes" in own.columns else _fraction_columns(table, fraction)
    entries, year = _rows_of_year(table, _rows_of_fraction(table, fraction, _data_rows(table)), year)
    municipalities, first_seen = [], dict[str, int]()
    unions: dict[tuple[int, str], list[tuple[Municipality, Row]]] = defaultdict(list)
    for row, code, region_number in entries:
        if region and code and region_number != region.number:
            continue
        name = table.text(row, "name") or code
        if (first := first_seen.setdefault(code or folded(name), row[0])) != row[0]:
            raise table.error(row, "code" if code else "name", f"{code or name} is also in row {first}")
        values = [value for column in columns if (value := table.tonnes(row, column)) is not None]
        population, union = table.whole_number(row, "population"), _union(table, row)
        is_empty = not union and all(is_blank(table.cell(row, column)) for column in _AMOUNTS)
        tonnes = sum(values) if values else None
        municipalities.append(Municipality(code, region_number, name, population, tonnes, union, year, is_empty))
        if union:
            unions[region_number, union].append((municipalities[-1], row))
    if not municipalities:
        raise BadFileError(f"{path}: no municipality" + (f" of {region.name}" if region else ""))
    for members in unions.values():
        _share_union(table, members)
    return municipalities


def _union(table: Table, row: Row) -> str | None:
    """A name that has been cut at a delimiter pushes other things into this column, so it is checked."""
    refers_to = folded(table.text(row, "refers_to"))
    if union := _UNION.fullmatch(refers_to):
        return union[1] or "unnamed"
    if refers_to not in ("", "comune"):
        raise table.error(row, "refers_to", f"{table.text(row, 'refers_to')!r} is neither 'Comune' nor a union")
    return None


def _fraction_columns(table: Table, fraction: str) -> Sequence[str]:
    if fraction not in FRACTIONS:
        raise BadFileError(f"there is no fraction {fraction!r}; the fractions are {', '.join(FRACTIONS)}")
    if fraction in table:
        return [fraction]
    if fraction == "organic" and "food" in table and "green" in table:
        return ["food", "green"]
    if "tonnes" in table:
        return ["tonnes"]
    has = ", ".join(name for name in FRACTIONS if name in table) or "none"
    raise BadFileError(f"{table.path}: no column for {fraction} (headed {FRACTIONS[fraction][0]!r}); it has {has}")


def _data_rows(table: Table) -> list[_Entry]:
    """The municipalities' rows."""
    entries = []
    for row in table.rows:
        if parsed := parse_code(table.text(row, "code")):
            entries.append(_Entry(row, *parsed))
        elif table.is_note(row) or table.is_total(row) or not any(map(readings, row[1])):
            continue
        elif not table.text(row, "code") and not table.text(row, "name") and row is table.rows[-1]:
            log.warning("%s: no code and no name, so it is taken for a row of totals", table.place(row))
        elif "code" not in table and table.text(row, "name"):
            entries.append(_Entry(row, "", 0))
        else:
            raise table.error(row, "code", f"{table.text(row, 'code')!r} is not an ISTAT code of six or eight digits")
    if entries and table.ends_mid_line and (last := entries[-1].row) is table.rows[-1] and len(last[1]) < table.width:
        is_union_member = _union(table, last) and all(is_blank(table.cell(last, name)) for name in FRACTIONS)
        if not is_union_member:
            raise table.error(last, None, "the file ends in the middle of this row, so it was cut short")
    return entries


def _rows_of_fraction(table: Table, fraction: str, entries: list[_Entry]) -> list[_Entry]:
    """For a table that has a row, not a column, for each fraction."""
    if "fraction" not in table or fraction in table:
        return entries
    if chosen := [entry for entry in entries if folded(table.text(entry.row, "fraction")) in _COLUMNS[fraction]]:
        return chosen
    raise BadFileError(f"{table.path}: no row's fraction is {fraction} ({FRACTIONS[fraction][0]!r})")


def _stated_year(table: Table) -> int | None:
    """By the title, or else by the file's name."""
    for pattern in _YEAR_IN_TITLE:
        if len(years := set(re.findall(pattern, table.title, re.IGNORECASE))) == 1:
            return int(years.pop())
    named = re.match(f"{_YEAR}-", table.path.name)
    return int(named[1]) if named else None


def _rows_of_year(table: Table, entries: list[_Entry], year: int | None) -> tuple[list[_Entry], int | None]:
    """Also gives the year, if it is known."""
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
    """One member's row holds the tonnes of those that report no separate collection. The others keep their own."""

    def reports(row: Row) -> bool:
        return any(any(readings(table.cell(row, name)).values()) for name in _AMOUNTS if name not in _MIXED)

    holders = [(member, row) for member, row in members if reports(row)]
    if len(holders) > 1:
        holders = [(m, row) for m, row in holders if not folded(table.text(row, "refers_to")).startswith("vedi")]
    if len(holders) != 1 or (tonnes := holders[0][0].tonnes) is None:
        return
    sharing = [member for member, row in members if member is holders[0][0] or not reports(row)]
    is_equal = not all(member.population for member in sharing)
    weights = [1 if is_equal else member.population or 0 for member in sharing]
    for member, weight in zip(sharing, weights, strict=True):
        member.tonnes, member.is_equal_share = tonnes * weight / sum(weights), is_equal and len(sharing) > 1


def states_years(path: Path, layer: str | None = None, own: TableOptions | None = None) -> bool:
    return "year" in _open(path, layer, own)


def regions_in(path: Path) -> set[int]:
    """Empty for the blank file of a year that is not out yet."""
    if path.stat().st_size < 100 and not path.read_bytes().strip():
        return set()
    return {region for *_, region in _data_rows(_open(path))}


def check_download(path: Path, year: int) -> None:
    """ISPRA's server states no length, so only the content can show that a download is whole."""
    table = _open(path)
    if not _rows_of_year(table, _data_rows(table), year)[0]:
        raise NotPublishedError(f"ISPRA's table for {year} has no rows")
    if "su scala comunale" in table.title and not table.is_note(table.rows[-1]):
        raise BadFileError(f"{path}: the closing note is missing, so it was cut short")

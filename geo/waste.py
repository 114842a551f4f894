"""ISPRA's municipal waste tables, in each form that it has published."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from geo.errors import BadFileError, NotPublishedError
from geo.regions import Region, parse_code
from geo.tables.grid import Row
from geo.tables.numbers import is_blank, readings
from geo.tables.table import Table
from geo.text import folded, listed

log = logging.getLogger("cernita")

FRACTIONS = {
    "paper": ("carta e cartone",),
    "plastic": ("plastica",),
    "glass": ("vetro",),
    "metal": ("metallo",),
    "wood": ("legno",),
    "organic": ("frazione organica",),
    "food": ("frazione umida",),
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
_COLUMNS = {
    "code": ("istatcomune", "idcomune", "istat", "istat comune", "id comune", "codice istat", "istat code"),
    "name": ("comune", "name"),
    "population": ("popolazione", "population"),
    "refers_to": ("dato riferito a",),
    "year": ("anno", "year"),
    **FRACTIONS,
}
_UNION = re.compile(r"(?:vedi )?aggregazione\b ?(.*)")


@dataclass
class Municipality:
    """One row. `tonnes` are a year's, with a union's already shared out, and None where there is no value."""

    code: str
    region: int
    name: str
    population: int | None
    tonnes: float | None
    union: str | None = None


def _open(path: Path) -> Table:
    return Table(path, _COLUMNS, required=("code", "name"))


def read_waste(path: Path, fraction: str, year: int | None = None, region: Region | None = None) -> list[Municipality]:
    """One year of one fraction. `year` may be None for a file that holds only one."""
    table = _open(path)
    columns, rows = _fraction_columns(table, fraction), _rows_of_year(table, _data_rows(table), year)
    municipalities: dict[str, Municipality] = {}
    first_seen: dict[str, int] = {}
    for row, code, region_number in rows:
        if region and region_number != region.number:
            continue
        if first_seen.setdefault(code, row[0]) != row[0]:
            raise table.error(row, "code", f"{code} is also in row {first_seen[code]}")
        values = [value for column in columns if (value := table.number(row, column)) is not None]
        union = _union(table, row)
        name, population = table.text(row, "name"), table.whole_number(row, "population")
        municipalities[code] = Municipality(
            code, region_number, name, population, sum(values) if values else None, union
        )
    if not municipalities:
        raise BadFileError(f"{path}: no municipality" + (f" of {region.name}" if region else ""))
    _share_unions(list(municipalities.values()))
    if empty := [f"{m.name} ({m.code})" for m in municipalities.values() if m.tonnes is None]:
        log.warning("%s: no value for %s in %d municipalities: %s", path.name, fraction, len(empty), listed(empty))
    return list(municipalities.values())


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
    has = ", ".join(name for name in FRACTIONS if name in table) or "none"
    raise BadFileError(f"{table.path}: no column for {fraction} (headed {FRACTIONS[fraction][0]!r}); it has {has}")


def _data_rows(table: Table) -> list[tuple[Row, str, int]]:
    """The municipalities' rows, each with its code and region."""
    rows = []
    for row in table.rows:
        if parsed := parse_code(table.text(row, "code")):
            rows.append((row, *parsed))
        elif table.is_note(row) or table.is_total(row) or not any(map(readings, row[1])):
            continue
        elif not table.text(row, "code") and not table.text(row, "name") and row is table.rows[-1]:
            log.warning("%s: no code and no name, so it is taken for a row of totals", table.place(row))
        else:
            raise table.error(row, "code", f"{table.text(row, 'code')!r} is not an ISTAT code of six or eight digits")
    if rows and table.ends_mid_line and (last := rows[-1][0]) is table.rows[-1] and len(last[1]) < table.width:
        is_union_member = _union(table, last) and all(is_blank(table.cell(last, name)) for name in FRACTIONS)
        if not is_union_member:
            raise table.error(last, None, "the file ends in the middle of this row, so it was cut short")
    return rows


def _rows_of_year(table: Table, rows: list[tuple[Row, str, int]], year: int | None) -> list[tuple[Row, str, int]]:
    years: list[int | None]
    if "year" in table:
        years = [table.whole_number(row, "year") for row, *_ in rows]
        if None in years:
            raise table.error(rows[years.index(None)][0], "year", "the year is missing")
    else:
        stated = re.search(r"anno (\d{4})", table.title, re.IGNORECASE) or re.match(
            r"((?:19|20)\d\d)-", table.path.name
        )
        years = [int(stated[1]) if stated else year] * len(rows)
    held = ", ".join(sorted(set(map(str, years))))
    if year is None and len(set(years)) > 1:
        raise BadFileError(f"{table.path}: holds the years {held}; choose one, or several for their mean")
    if rows and year is not None and year not in years:
        raise BadFileError(f"{table.path}: holds {held}, not {year}")
    return [row for row, its_year in zip(rows, years, strict=True) if year in (None, its_year)]


def _share_unions(municipalities: Sequence[Municipality]) -> None:
    """A union reports its tonnes in one member's row."""
    unions = defaultdict(list)
    for municipality in municipalities:
        if municipality.union:
            unions[municipality.region, municipality.union].append(municipality)
    shared_equally = []
    for (_, name), members in unions.items():
        if not (reported := [member.tonnes for member in members if member.tonnes is not None]):
            continue
        weights = [member.population or 0 for member in members]
        if not all(weights):
            weights = [1] * len(members)
            shared_equally += [name] * (len(members) > 1)
        for member, weight in zip(members, weights, strict=True):
            member.tonnes = sum(reported) * weight / sum(weights)
    if shared_equally:
        log.warning(
            "No population is known in %d unions, so their tonnes are shared equally: %s",
            len(shared_equally),
            listed(shared_equally, 5),
        )


def mean_of_years(years: Sequence[Sequence[Municipality]]) -> list[Municipality]:
    """Each code's mean over the years in which it has a value, with its last name and population."""
    values: dict[str, list[float]] = defaultdict(list)
    latest = {}
    for municipality in (m for year in years for m in year):
        latest[municipality.code] = municipality
        values[municipality.code] += [] if municipality.tonnes is None else [municipality.tonnes]
    return [
        Municipality(
            code, m.region, m.name, m.population, sum(values[code]) / len(values[code]) if values[code] else None
        )
        for code, m in latest.items()
    ]


def regions_in(path: Path) -> set[int]:
    """Empty for the blank file of a year that is not out yet."""
    if path.stat().st_size < 100 and not path.read_bytes().strip():
        return set()
    return {region for *_, region in _data_rows(_open(path))}


def check_download(path: Path, year: int) -> None:
    """ISPRA's server states no length, so only the content can show that a download is whole."""
    table = _open(path)
    if not _rows_of_year(table, _data_rows(table), year):
        raise NotPublishedError(f"ISPRA's table for {year} has no rows")
    if "su scala comunale" in table.title and not table.is_note(table.rows[-1]):
        raise BadFileError(f"{path}: the closing note is missing, so it was cut short")

"""Reads a table of municipal waste: ISPRA's, in each form that it has published, or a regional agency's own."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from geo.errors import BadFileError, CutShortError, NotPublishedError
from geo.locations.sites import POPULATION, TONNES
from geo.names import NameIndex
from geo.regions import Region, parse_code
from geo.tables.grid import Row
from geo.tables.header import UNIT_HEADINGS, heading
from geo.tables.numbers import is_blank, readings
from geo.tables.options import PLAIN, TableOptions
from geo.tables.quantities import YEARLY_MASS
from geo.tables.table import Required, Table
from geo.tables.units import waste_code
from geo.text import folded, listed
from geo.waste_data.fractions import FRACTION_OF_CODE, FRACTIONS, PARTS
from geo.waste_data.unions import Member, share_union, union_of

log = logging.getLogger("cernita")

TOWN_COLUMNS = {
    "code": (
        "istatcomune", "idcomune", "istat", "istat comune", "id comune", "codice istat", "istat code", "cod istat",
        "codice istat comune", "codice comune", "cod comune", "pro com", "pro com t", "code",
    ),
    "name": ("comune", "name", "nome comune", "denominazione comune", "denominazione", "municipality"),
}  # fmt: skip
"""The headings of the columns that identify a municipality."""
_COLUMNS = {
    **TOWN_COLUMNS,
    "population": POPULATION,
    "refers_to": ("dato riferito a",),
    "year": ("anno", "year"),
    "fraction": ("frazione", "frazione merceologica", "fraction"),
    "waste_code": (
        "eer", "cer", "ewc", "codice eer", "codice cer", "cod eer", "cod cer", "codice rifiuto", "waste code",
    ),
    "period": ("mese", "month", "trimestre", "quarter", "semestre", "settimana", "week"),
    "unit": UNIT_HEADINGS,
    "tonnes": TONNES,
    **{name: (*headings, name) for name, headings in FRACTIONS.items()},
}  # fmt: skip
YEARS = range(1990, 2201)
"""The years that a table may name."""
_AMOUNTS = ("tonnes", *FRACTIONS)
_FRACTION_OF_LABEL = {label: name for name in FRACTIONS for label in _COLUMNS[name]}
_DOWNLOAD_TITLE = "su scala comunale"  # A download with these words in its title always ends with a note.
_MAX_BLANK_FILE_BYTES = 100
_FEWEST_OF_OTHER_REGIONS = 20  # A table with fewer of their municipalities is not meant to cover them.
# Rows that differ under such a heading may give the same waste twice.
_HEADING_OF_VERSIONS = re.compile(
    r"\b(not[ae]s?|comment\w*|scenari\w*|ipotesi|version\w*|revision\w*|font[ei]|source|stat[ou]s?|dat[aeio]"
    r"|aggiorna\w*|update\w*|provinc\w*|region\w*|f?id)\b"
)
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


class Wanted(NamedTuple):
    """The fractions that a table must give, and those that are read only if it gives them."""

    required: Sequence[str] = ()
    optional: Sequence[str] = ()


class _Entry(NamedTuple):
    """A municipality's row, with its parsed code and the number of its region."""

    row: Row
    code: str
    region: int


def _open(path: Path, layer: str | None = None, own: TableOptions | None = None) -> Table:
    """Return the table. ISPRA's needs codes and names, whereas the user's `own` needs only one of the two."""
    required: Required = [("code", "name"), _AMOUNTS] if own else ["code", "name"]
    return Table(path, _COLUMNS, required, layer, own or PLAIN, dict.fromkeys(_AMOUNTS, YEARLY_MASS))


def read_waste(
    path: Path,
    fraction: str,
    year: int | None = None,
    region: Region | None = None,
    layer: str | None = None,
    own: TableOptions | None = None,
    quiet: bool = False,
) -> list[Municipality]:
    """Do as `read_fractions` does, for one fraction."""
    return read_fractions(path, Wanted([fraction]), year, region, layer, own, quiet)[fraction]


def read_fractions(
    path: Path,
    wanted: Wanted,
    year: int | None,
    region: Region | None,
    layer: str | None = None,
    own: TableOptions | None = None,
    quiet: bool = False,
    names: Mapping[str, str] | None = None,
) -> dict[str, list[Municipality]]:
    """Return each municipality's tonnes in one year, by fraction and then in the table's order.

    `year` may be None for a file that holds only one. `own` is given for a user's table, and is None for ISPRA's.
    The rows that are not read are logged, unless `quiet` is set. Given the `names` of the region's municipalities by
    code, a mistyped code is an error and is not taken for another region's.
    """
    table = _open(path, layer, own)
    of_year, year = _rows_of_year(table, _data_rows(table), year)
    fractions = list(dict.fromkeys([*wanted.required, *_stated(table, of_year, wanted.optional)]))
    has_one_column = own and "tonnes" in own.columns
    columns = {name: ["tonnes"] if has_one_column else _fraction_columns(table, name) for name in fractions}
    read = {}
    for fraction in fractions:
        rows_by_town = defaultdict(list)
        entries = _rows_of_fraction(table, fraction, columns[fraction], of_year)
        for entry in _rows_of_region(table, entries, region, names or {}) if region else entries:
            rows_by_town[entry.code or folded(table.text(entry.row, "name"))].append(entry)
        if not rows_by_town:
            raise BadFileError(f"{path}: no municipality" + (f" of {region.name}" if region else ""))
        read[fraction] = [_municipality(table, columns[fraction], rows, year) for rows in rows_by_town.values()]
        _share_unions(table, read[fraction], [rows[0].row for rows in rows_by_town.values()])
    if not quiet:
        table.log_skipped_rows()
    return read


def _rows_of_region(table: Table, entries: list[_Entry], region: Region, names: Mapping[str, str]) -> list[_Entry]:
    """Return the region's rows. Raise BadFileError for another region's row that seems to be one of the `names`."""
    numbers = region.numbers
    inside = [entry for entry in entries if not entry.code or entry.region in numbers]
    outside = [entry for entry in entries if entry.code and entry.region not in numbers]
    present = {entry.code for entry in inside}
    without_row = NameIndex({code: name for code, name in names.items() if code not in present})
    is_stray = len({entry.code for entry in outside}) < _FEWEST_OF_OTHER_REGIONS
    for row, code, _ in outside if names else ():
        name = table.text(row, "name")
        if meant := without_row.exact([name]):
            cause = f"{code} is a code of another region, and {name} in {region.title} is {meant}"
            raise table.error(row, "code", f"{cause}; correct the code, or remove the row")
        if is_stray and not name:
            raise table.error(row, "code", f"{code} is not a code of {region.title}; correct it, or remove the row")
        if is_stray:
            table.skip(row, "another region")
    return inside


def _municipality(table: Table, columns: Sequence[str], entries: Sequence[_Entry], year: int | None) -> Municipality:
    """Return a municipality's figures. If it has several rows, each must be for another part of the fraction."""
    row, code, region = entries[0]
    name = table.text(row, "name") or code
    if table.text(row, "period"):
        raise table.error(row, "period", "the rows are for parts of a year; give a whole year's mass")
    for position, entry in enumerate(entries):
        for earlier in entries[:position]:
            if _overlap(table, earlier.row, entry.row):
                cause = f"{code or name} is also in row {earlier.row.number}"
                raise table.error(entry.row, "code" if code else "name", cause)
    amounts = [table.tonnes(entry.row, column) for entry in entries for column in columns]
    values = [amount for amount in amounts if amount is not None]
    tonnes = sum(values) if values else None
    union = union_of(table, row)
    is_empty = not union and all(is_blank(table.cell(entry.row, column)) for entry in entries for column in _AMOUNTS)
    return Municipality(code, region, name, table.whole_number(row, "population"), tonnes, union, year, is_empty)


def _overlap(table: Table, first: Row, second: Row) -> bool:
    """Return whether two rows of a municipality may count the same waste."""
    codes = {waste_code(table.text(row, "waste_code")) for row in (first, second)}
    are_other_codes = len(codes) == 2 and "" not in codes
    is_same_fraction = not are_other_codes and _fraction_of_row(table, first) == _fraction_of_row(table, second)
    return is_same_fraction and not _are_told_apart(table, first, second)


def _are_told_apart(table: Table, first: Row, second: Row) -> bool:
    """Return whether another column, such as the channel of collection, has other words in each of two rows."""
    differences = []
    for index, title in table.unused_columns.items():
        cells = [row.cells[index] if index < len(row.cells) else "" for row in (first, second)]
        words = {folded(str(cell)) for cell in cells if not is_blank(cell) and not readings(cell)}
        if len(words) > 1:
            is_total = any(re.match(r"tot|tutt|all\b|complessiv|di cui|of which", word) for word in words)
            if is_total:
                return False
            differences.append(not _HEADING_OF_VERSIONS.search(folded(title)))
    return any(differences)


def _share_unions(table: Table, municipalities: Sequence[Municipality], rows: Sequence[Row]) -> None:
    """Give each union's members their shares of its tonnes."""
    unions = defaultdict(list)
    for town, row in zip(municipalities, rows, strict=True):
        if town.union:
            unions[town.region, town.union].append((town, Member(row, town.population, town.tonnes)))
    for members in unions.values():
        shares, is_equal = share_union(table, [member for _, member in members])
        for town, member in members:
            if member.row.number in shares:
                town.tonnes = shares[member.row.number]
                town.is_equal_share = is_equal


def _fraction_columns(table: Table, fraction: str) -> Sequence[str]:
    """Return the columns whose sum is the fraction's tonnes."""
    if fraction not in FRACTIONS:
        raise BadFileError(f"there is no fraction {fraction!r}; the fractions are {', '.join(FRACTIONS)}")
    if fraction in table:
        return [fraction]
    if fraction in PARTS and all(part in table for part in PARTS[fraction]):
        return PARTS[fraction]
    if "tonnes" in table:
        return ["tonnes"]
    present = ", ".join(name for name in FRACTIONS if name in table) or "none"
    raise BadFileError(f"{table.path}: no column for {fraction} (headed {FRACTIONS[fraction][0]!r}); it has {present}")


def _data_rows(table: Table) -> list[_Entry]:
    """Return the municipalities' rows, record why each other row is skipped, and refuse a file that is cut short."""
    entries = []
    for row in table.rows:
        parsed = parse_code(table.text(row, "code"))
        if reason := _why_skipped(table, row, has_code=parsed is not None):
            table.skip(row, reason)
        elif parsed or ("code" not in table and table.text(row, "name")):
            entries.append(_Entry(row, *(parsed or ("", 0))))
        elif not table.text(row, "code") + table.text(row, "name"):
            raise table.error(row, None, "it names no municipality; if a cell is merged, repeat it in each row")
        else:
            raise table.error(row, "code", f"{table.text(row, 'code')!r} is not an ISTAT code of six or eight digits")
    if entries and _is_cut_short(table, entries[-1].row):
        raise CutShortError(
            f"{table.place(entries[-1].row)}: the file ends in the middle of this row, so it was cut short"
        )
    return entries


def _why_skipped(table: Table, row: Row, has_code: bool) -> str | None:
    """Return why a row is not a municipality's, or None if it should be one."""
    is_unlabelled = not table.text(row, "code") + table.text(row, "name")
    is_of_a_fraction = table.text(row, "fraction") + table.text(row, "waste_code")
    is_subtotal = folded(table.text(row, "waste_code")).startswith("tot")
    if table.is_total(row) or is_subtotal:
        return "totals"
    if has_code:
        return None
    if table.is_note(row):
        return "a note"
    if ("code" in table or is_unlabelled) and not any(map(readings, row.cells)):
        return "no code and no figures"
    if is_unlabelled and row is table.rows[-1] and not is_of_a_fraction:
        return "no code and no name, so it is taken for totals"
    return None


def _is_cut_short(table: Table, row: Row) -> bool:
    """Return whether the file ends inside this row. The row of a union's member without figures may be short anyway."""
    if not (table.ends_mid_line and row is table.rows[-1] and len(row.cells) < table.width):
        return False
    return not (union_of(table, row) and all(is_blank(table.cell(row, name)) for name in FRACTIONS))


def _fraction_of_row(table: Table, row: Row) -> str | None:
    """Return the fraction that a row's label names, or else that of its waste code, or None."""
    label = table.text(row, "fraction")
    code = waste_code(table.text(row, "waste_code") or label)
    return _FRACTION_OF_LABEL.get(heading(label)) or FRACTION_OF_CODE.get(code)


def _rows_of_fraction(table: Table, fraction: str, columns: Sequence[str], entries: list[_Entry]) -> list[_Entry]:
    """Return the fraction's rows if the table has a row for each fraction or waste code, and otherwise all rows."""
    if "tonnes" not in columns or not ("fraction" in table or "waste_code" in table):
        return entries
    fractions = [_fraction_of_row(table, entry.row) for entry in entries]
    wanted = (fraction,) if fraction in fractions else PARTS.get(fraction, ())
    chosen = [entry for entry, its_fraction in zip(entries, fractions, strict=True) if its_fraction in wanted]
    if not chosen:
        raise BadFileError(f"{table.path}: no row's fraction is {fraction} ({FRACTIONS[fraction][0]!r})")
    unknown = Counter(
        table.text(entry.row, "fraction") or table.text(entry.row, "waste_code") or "(empty)"
        for entry, its_fraction in zip(entries, fractions, strict=True)
        if its_fraction is None
    )
    if unknown:
        labels = listed([f"{label} ({count})" for label, count in unknown.items()], len(unknown))
        log.warning("%s: not read, because their fraction is not known: the rows of %s", table.path.name, labels)
    return chosen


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
        years: list[int | None] = [_year_of(table, entry.row) for entry in entries]
    else:
        years = [_stated_year(table) or year] * len(entries)
    held = ", ".join(sorted(set(map(str, years))))
    if year is None and len(set(years)) > 1:
        raise BadFileError(f"{table.path}: holds the years {held}; choose one, or several for their mean")
    if entries and year is not None and year not in years:
        raise BadFileError(f"{table.path}: holds {held}, not {year}")
    year = year or next(iter(years), None)
    return [entry for entry, its_year in zip(entries, years, strict=True) if its_year == year], year


def states_years(path: Path, layer: str | None = None, own: TableOptions | None = None) -> bool:
    """Return whether the table has a column for the year."""
    return "year" in _open(path, layer, own)


def stated_years(path: Path, layer: str | None, own: TableOptions) -> list[int]:
    """Return the years in the column `year` of a user's table, in rising order."""
    table = _open(path, layer, own)
    if "year" not in table:
        raise BadFileError(f"{path}: there is no column `year`")
    entries = _data_rows(table)
    return sorted({_year_of(table, entry.row) for entry in entries})


def stated_fractions(path: Path, layer: str | None, own: TableOptions | None, fractions: Sequence[str]) -> list[str]:
    """Return those of the fractions for which a table has a column or rows."""
    table = _open(path, layer, own)
    return _stated(table, _data_rows(table), fractions)


def _stated(table: Table, entries: Sequence[_Entry], fractions: Sequence[str]) -> list[str]:
    if "tonnes" in table and not ("fraction" in table or "waste_code" in table):
        return list(fractions)
    present = {name for name in FRACTIONS if name in table}
    if "tonnes" in table and fractions:
        present.update(filter(None, (_fraction_of_row(table, entry.row) for entry in entries)))
    return [name for name in fractions if name in present or (name in PARTS and present >= set(PARTS[name]))]


def unread_amounts(path: Path, layer: str | None, own: TableOptions) -> list[str]:
    """Return the headings of the columns of numbers that are not recognised in a user's table."""
    table = _open(path, layer, own)
    return [
        title
        for index, title in table.unused_columns.items()
        if any(readings(row.cells[index]) for row in table.rows if index < len(row.cells))
    ]


def _year_of(table: Table, row: Row) -> int:
    if (year := table.whole_number(row, "year")) is None:
        raise table.error(row, "year", "the year is missing")
    if year not in YEARS:
        raise table.error(row, "year", f"{year} is not a year from {YEARS[0]} to {YEARS[-1]}")
    return year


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
        raise CutShortError(f"{path}: the closing note is missing, so it was cut short")

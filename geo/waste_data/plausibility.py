"""Checks whether waste data is plausible enough to be used without a person's approval.

`implausible_total` compares a table with the population that produced it. `implausible_change` compares new data with
the last good data: a download applies it to two files, and a refresh to two runs of a study.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from geo.checksums import checksum
from geo.errors import BadFileError
from geo.names import NameIndex
from geo.regions import REGIONS, Region
from geo.waste_data.demand import TownWaste
from geo.waste_data.reader import Municipality, read_waste

MAX_CHANGE = 0.25
"""The default for the share by which the total tonnes may rise or fall."""
_MAX_LOST_SHARE = 0.02  # A table that loses more of its municipalities was probably cut short.
_MAX_LOST_SHARE_WITH_MERGERS = 0.2  # Mergers once removed almost this share of Trentino's municipalities in a year.

# These are Italy's kg a head in a year, rounded, from ISPRA's tables. Other fractions are at most `_MINOR_KG`.
_TYPICAL_KG = {
    "paper": 60, "plastic": 25, "glass": 35, "organic": 115, "food": 80, "sorted": 300, "residual": 200, "total": 500,
}  # fmt: skip
_MINOR_KG = 40
_MAX_RATIO = 9  # A wrong unit of mass gives a ratio of 10 or more.
_MAX_RATIO_OF_ONE_TOWN = 100
_MIN_RATIO = 1 / 50  # Separate collection was rare in some places, but a day's mass gives 1/365.
_RESORT_POPULATION = 100_000  # Fewer people may host many times their number of tourists.
_RESORT_FACTOR = 4
_VILLAGE_POPULATION = 10_000  # Fewer people may collect almost nothing.
_HAMLET_POPULATION = 100  # Fewer people may have as much waste as these.
_MIN_TOWNS_FOR_ESTIMATE = 5

type TableOfYear = tuple[Path, int]


class TableSummary(NamedTuple):
    """The number of `municipalities` with figures in each area, by the area's name, and the total `tonnes`."""

    municipalities: Mapping[str, int]
    tonnes: float


def implausible_total(
    towns: Sequence[TownWaste], fraction: str | None, ispra_tables: Sequence[Path] = ()
) -> str | None:
    """Return a message if the towns' tonnes are too many or too few for their people, and otherwise None.

    A `fraction` of None stands for any waste. If the towns have no populations, the first of `ispra_tables` that knows
    them gives an estimate.
    """
    towns = [town for town in towns if town.tonnes]
    people: Mapping[str, float] = {town.id: town.population for town in towns if town.population}
    is_estimate = not people
    for table in ispra_tables:
        people = people or _populations(table, towns)
    if not people:
        return None
    population = sum(people.values())
    tonnes = sum(town.tonnes or 0 for town in towns if town.id in people)
    typical = _TYPICAL_KG.get(fraction or "total", _MINOR_KG)
    most = _MAX_RATIO * typical
    least = _MIN_RATIO * _TYPICAL_KG.get(fraction or "plastic", 0)
    if population < _RESORT_POPULATION:
        most *= _RESORT_FACTOR
    if population < _VILLAGE_POPULATION or (is_estimate and len(people) < _MIN_TOWNS_FOR_ESTIMATE):
        least = 0
    kg = 1000 * tonnes / population
    if least <= kg <= most:
        # One small town in a wrong unit hardly shows in the total.
        least, most = 0, _MAX_RATIO_OF_ONE_TOWN * typical
        known = (town for town in towns if fraction and town.id in people)
        heavy = [town for town in known if 1000 * (town.tonnes or 0) > most * max(people[town.id], _HAMLET_POPULATION)]
        if not (towns := heavy[:1]):
            return None
        tonnes, population = towns[0].tonnes or 0, people[towns[0].id]
        kg = 1000 * tonnes / population
    subject = f"{fraction or 'waste'} a year" + (f" in {towns[0].name}" if len(towns) == 1 else "")
    source = "about {:,.0f} people, by ISPRA's figures," if is_estimate else "{:,.0f} people"
    return (
        f"{tonnes:,.1f} t of {subject} from {source.format(population)} is implausible: it is "
        f"{kg:,.2f} kg a head, and {least:g} to {most:,g} would be credible. Check the table's unit"
    )


def _populations(ispra_table: Path, towns: Sequence[TownWaste]) -> dict[str, float]:
    """Return the population of each town that a table of ISPRA's has, or else an estimate from all its waste."""
    rows, names = _all_waste(ispra_table, checksum(ispra_table))
    matched = {town.id: rows.get(town.id) or rows.get(names.exact([town.name]) or "") for town in towns}
    people = {
        town: row.population or 1000 * (row.tonnes or 0) / _TYPICAL_KG["total"] for town, row in matched.items() if row
    }
    return {town: count for town, count in people.items() if count}


@lru_cache(maxsize=4)  # A forecast is checked for each of its years and fractions.
def _all_waste(ispra_table: Path, _checksum: str) -> tuple[dict[str, Municipality], NameIndex]:
    try:
        rows = {row.code: row for row in read_waste(ispra_table, "total", quiet=True)}
    except BadFileError:
        rows = {}
    return rows, NameIndex({code: row.name for code, row in rows.items()})


def implausible_change(
    before: TableSummary, after: TableSummary, subject: str, max_change: float, allow_mergers: bool = False
) -> str | None:
    """Return a message that says what changed implausibly, or None if nothing did.

    `subject` says what the tonnes are of. With `allow_mergers`, an area may lose more of its municipalities.
    """
    max_lost_share = _MAX_LOST_SHARE_WITH_MERGERS if allow_mergers else _MAX_LOST_SHARE
    faults = []
    for area, old_count in before.municipalities.items():
        new_count = after.municipalities.get(area, 0)
        if new_count < (1 - max_lost_share) * old_count:
            faults.append(f"{area} has figures for {new_count} municipalities, and had {old_count}")
            break
    change = after.tonnes / before.tonnes - 1 if before.tonnes else 0
    if abs(change) > max_change:
        faults.append(
            f"the total of {subject} went from {before.tonnes:,.0f} t to {after.tonnes:,.0f} t ({change:+.0%})"
        )
    if not faults:
        return None
    return (
        f"the data moved implausibly: {'; '.join(faults)}. "
        "Check it, and if it is right run `cernita refresh` with --accept"
    )


def require_plausible(
    new: TableOfYear, last_good: TableOfYear, region: Region | None, fraction: str, max_change: float
) -> None:
    """Raise BadFileError if a downloaded table differs implausibly from the last good one.

    Tonnes are compared in `region` only. A revision of the same year replaces a file that other studies also read, so
    its municipalities are counted in every region.
    """
    new_path, new_year = new
    old_path, old_year = last_good
    new_rows = read_waste(new_path, fraction, new_year, quiet=True)
    try:
        old_rows = read_waste(old_path, fraction, old_year, quiet=True)
    except BadFileError:
        return  # The old table is unreadable, so there is nothing to compare with.
    is_new_year = new_year != old_year
    counted_regions = region.parts if region and is_new_year else REGIONS
    before = _summarise(old_rows, counted_regions, region)
    after = _summarise(new_rows, counted_regions, region)
    if fault := implausible_change(before, after, fraction, max_change, allow_mergers=is_new_year):
        raise BadFileError(f"beside {old_path.name}, which is kept, {fault}")


def _summarise(rows: Sequence[Municipality], counted_regions: Sequence[Region], region: Region | None) -> TableSummary:
    """Return the rows with figures in each of `counted_regions`, and the tonnes of `region` or else of all rows."""
    counts = Counter(row.region for row in rows if not row.is_empty)
    tonnes = sum(row.tonnes or 0 for row in rows if region is None or row.region in region.numbers)
    return TableSummary({counted.name: counts[counted.number] for counted in counted_regions}, tonnes)

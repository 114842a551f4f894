"""Reads the user's table of city districts, and decides how many districts to estimate without one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from geo.locations.sites import POPULATION, TONNES, Point
from geo.tables.options import PLAIN, TableOptions
from geo.tables.points import PointTable
from geo.tables.quantities import YEARLY_MASS

MANY_LOADS = 5
"""The default for the truckloads a day above which a municipality is split into districts."""
_DAILY_LOADS_PER_DISTRICT = 3
_MAX_DISTRICTS = 20
_COLUMNS = {
    "municipality": (
        "municipality", "istat", "codice istat", "istat code", "cod istat", "pro com", "pro com t", "codice comune",
        "comune",
    ),
    "name": ("name", "nome", "denominazione", "district", "quartiere", "circoscrizione", "municipio", "zona"),
    "population": POPULATION,
    "tonnes": TONNES,
}  # fmt: skip


@dataclass(frozen=True)
class DistrictSite(Point):
    """A part of a municipality, which gets a share of its waste in proportion to `weight`.

    The weight is the district's tonnes or its `population`, or an estimated share. `municipality` is a code or a name,
    or is empty for the municipality in which the district lies.
    """

    municipality: str
    weight: float
    population: int | None = None


def read_districts(path: Path, layer: str | None = None, options: TableOptions = PLAIN) -> list[DistrictSite]:
    """Return the districts of a table.

    They are weighted by tonnes if the table has any, unless the study maps a column for the population alone.
    """
    table = PointTable(
        path, _COLUMNS, [("population", "tonnes")], layer, options, refused={}, quantities={"tonnes": YEARLY_MASS}
    )
    has_tonnes = any(table.text(row, "tonnes") for row in table.rows)
    is_by_tonnes = "tonnes" in options.columns or (has_tonnes and "population" not in options.columns)
    districts = []
    for row, point in table.points(prefix="z"):
        population = table.whole_number(row, "population")
        weight = table.tonnes(row, "tonnes") if is_by_tonnes else population
        if weight is None:
            raise table.error(row, "tonnes" if is_by_tonnes else "population", "no value; write 0 if there is none")
        districts.append(DistrictSite(*point, table.text(row, "municipality"), weight, population))
    return districts


def district_counts(daily_loads: Mapping[str, float], above: float = MANY_LOADS) -> dict[str, int]:
    """Return the number of districts for each municipality that fills more than `above` trucks a day."""
    each = min(_DAILY_LOADS_PER_DISTRICT, above)
    return {city: min(math.ceil(loads / each), _MAX_DISTRICTS) for city, loads in daily_loads.items() if loads > above}

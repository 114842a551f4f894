"""The districts of a city, as the user gives them, and how many to estimate otherwise."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from geo.locations.sites import POPULATION, TONNES, Point
from geo.tables.options import PLAIN, TableOptions
from geo.tables.points import PointTable

MANY_LOADS = 5  # of a truck, in a day
_LOADS_PER_DISTRICT, _MOST_DISTRICTS = 3, 20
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
    """A district gets its municipality's waste in proportion to `weight`, which is its tonnes or its `population`.

    `municipality` is a code or a name, or empty for the one in which the district lies.
    """

    municipality: str
    weight: float
    population: int | None = None


def read_districts(path: Path, layer: str | None = None, options: TableOptions = PLAIN) -> list[DistrictSite]:
    """Weighted by tonnes where the table has them, unless the study names a column for the population alone."""
    table = PointTable(path, _COLUMNS, [("population", "tonnes")], layer, options, refused={})
    has_tonnes = any(table.text(row, "tonnes") for row in table.rows)
    is_by_tonnes = "tonnes" in options.columns or (has_tonnes and "population" not in options.columns)
    districts = []
    for row, point in table.points(prefix="z"):
        population = table.whole_number(row, "population")
        if (weight := table.number(row, "tonnes") if is_by_tonnes else population) is None:
            raise table.error(row, "tonnes" if is_by_tonnes else "population", "no value; write 0 if there is none")
        districts.append(DistrictSite(*point, table.text(row, "municipality"), weight, population))
    return districts


def district_counts(daily_loads: Mapping[str, float], above: float = MANY_LOADS) -> dict[str, int]:
    """How many districts suit each municipality that fills more trucks a day than `above`."""
    each = min(_LOADS_PER_DISTRICT, above)
    return {city: min(math.ceil(loads / each), _MOST_DISTRICTS) for city, loads in daily_loads.items() if loads > above}

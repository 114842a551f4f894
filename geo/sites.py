"""The user's own tables: facilities, depots and clients."""

import logging
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import cos, hypot, radians
from pathlib import Path
from typing import Literal

from geo.errors import BadFileError
from geo.tables.grid import Row
from geo.tables.table import Columns, Table
from geo.text import folded

log = logging.getLogger("cernita")

type Status = Literal["candidate", "existing", "ruled_out"]

_POINT = {
    "id": ("id", "code", "codice", "site id"),
    "name": ("name", "nome"),
    "lon": ("lon", "longitude", "longitudine", "lng", "long", "x"),
    "lat": ("lat", "latitude", "latitudine", "y"),
}
_STATUSES: dict[str, Status] = {
    "": "candidate",
    "candidate": "candidate",
    "existing": "existing",
    "ruled out": "ruled_out",
}


@dataclass(frozen=True)
class Point:
    """`origin` names the file and row, for messages."""

    id: str
    name: str
    lon: float
    lat: float
    origin: str = field(compare=False)


@dataclass(frozen=True)
class FacilitySite(Point):
    status: Status
    min_size: str | None
    max_size: str | None
    penalty: float | None


@dataclass(frozen=True)
class DepotSite(Point):
    trucks: dict[str, int]


@dataclass(frozen=True)
class ClientSite(Point):
    """Tonnes are a year's."""

    tonnes: float | None
    tonnes_sd: float | None = None
    population: int | None = None
    service_time: float | None = None


def _open(path: Path, layer: str | None, columns: Columns, required: Sequence[str] = ()) -> Table:
    table = Table(path, {**_POINT, **columns}, ("id", "lon", "lat", *required), layer)
    table.refuse_misspelt_headings()
    return table


def _points(table: Table) -> Iterator[tuple[Row, tuple[str, str, float, float, str]]]:
    seen: dict[tuple[str, int | None], int] = {}
    for row in table.rows:
        identifier = table.text(row, "id")
        is_summary = table.is_total(row) or not identifier + table.text(row, "name")
        is_bare_total = folded(identifier) in ("total", "totale") and not table.text(row, "name")
        if table.is_note(row):
            continue
        if is_bare_total or (is_summary and not (table.text(row, "lon") and table.text(row, "lat"))):
            log.warning("%s is taken for a row of totals, and skipped", table.place(row))
            continue
        if not identifier:
            raise table.error(row, "id", "the id is missing")
        if (first := seen.setdefault((identifier, table.whole_number(row, "year")), row[0])) != row[0]:
            raise table.error(row, "id", f"{identifier!r} is also the id of row {first}")
        lon, lat = table.degrees(row, "lon", 180), table.degrees(row, "lat", 90)
        yield row, (identifier, table.text(row, "name") or identifier, round(lon, 6), round(lat, 6), table.place(row))
    if not seen:
        raise BadFileError(f"{table.path}: the table has no rows")


def read_facilities(path: Path, sizes: Sequence[str], layer: str | None = None) -> list[FacilitySite]:
    columns = {"status": ("status",), "size": ("size",), "min_size": ("min size",), "penalty": ("penalty",)}
    table = _open(path, layer, columns)

    def size(row: Row, column: str) -> str | None:
        name = next((name for name in sizes if folded(name) == folded(table.text(row, column))), None)
        if table.text(row, column) and name is None:
            raise table.error(row, column, f"{table.text(row, column)!r} is not one of the sizes {', '.join(sizes)}")
        return name

    sites = []
    for row, point in _points(table):
        if (status := _STATUSES.get(folded(table.text(row, "status")))) is None:
            raise table.error(row, "status", f"{table.text(row, 'status')!r} is not candidate, existing or ruled_out")
        fixed, least = size(row, "size"), size(row, "min_size")
        if fixed and least:
            raise table.error(row, "min_size", "give a fixed size or a least size, not both")
        if status == "existing" and not (fixed or least):
            raise table.error(row, "status", "an existing facility needs its `size`, or `min_size` if it may grow")
        sites.append(FacilitySite(*point, status, fixed or least, fixed, table.number(row, "penalty")))
    return sites


def read_depots(path: Path, trucks: Sequence[str], layer: str | None = None) -> list[DepotSite]:
    """A column `trucks_NAME` counts each type of truck; with one type, `trucks` will do."""
    columns = {f"trucks_{name}": (folded(f"trucks {name}"), *["trucks"] * (len(trucks) == 1)) for name in trucks}
    table = _open(path, layer, columns, required=list(columns))
    return [
        DepotSite(*point, {name: table.whole_number(row, f"trucks_{name}") or 0 for name in trucks})
        for row, point in _points(table)
    ]


def read_clients(path: Path, years: Sequence[int] = (), layer: str | None = None) -> list[ClientSite]:
    """With a year column, the mean and spread of the chosen years."""
    columns = {
        "tonnes": ("tonnes", "tonnes per year", "tonnellate"),
        "population": ("population", "popolazione"),
        "service_time": ("service time",),
        "year": ("year", "anno"),
    }
    table = _open(path, layer, columns, required=["tonnes"])
    rows = [(table.whole_number(row, "year"), row, point) for row, point in _points(table)]
    if "year" in table:
        for _, row, _ in (entry for entry in rows if entry[0] is None):
            raise table.error(row, "year", "the year is missing")
        held = sorted({year or 0 for year, *_ in rows})
        if not set(years) <= set(held) or (len(held) > 1 and not years):
            raise BadFileError(f"{path}: holds the years {', '.join(map(str, held))}; set waste.years to some of them")
        rows = sorted((entry for entry in rows if entry[0] in (years or held)), key=lambda entry: entry[0] or 0)
    tonnes: dict[str, list[float]] = defaultdict(list)
    latest = {}
    for _, row, point in rows:
        latest[point[0]] = row, point
        tonnes[point[0]] += [] if (value := table.number(row, "tonnes")) is None else [value]
    return [
        ClientSite(
            *point,
            *mean_and_spread(tonnes[point[0]]),
            table.whole_number(row, "population"),
            table.number(row, "service_time"),
        )
        for row, point in latest.values()
    ]


def mean_and_spread(values: Sequence[float]) -> tuple[float | None, float | None]:
    return statistics.fmean(values) if values else None, statistics.stdev(values) if len(values) > 1 else None


def check_points(points: Sequence[Point]) -> None:
    """Refuse an id that two tables share, and a point that would lie among the others if lon and lat were swapped."""
    seen: dict[str, Point] = {}
    centre = statistics.median(p.lon for p in points), statistics.median(p.lat for p in points)

    def km_from_centre(lon: float, lat: float) -> float:
        return 111 * hypot((lon - centre[0]) * cos(radians(centre[1])), lat - centre[1])

    for point in points:
        if seen.setdefault(point.id, point) is not point:
            raise BadFileError(f"{point.origin}, column 'id': {point.id!r} is also the id at {seen[point.id].origin}")
        away = km_from_centre(point.lon, point.lat)
        if away > 500 and km_from_centre(point.lat, point.lon) < away / 4:
            raise BadFileError(
                f"{point.origin}, columns 'lon' and 'lat': they look swapped, since lon {point.lon}, lat {point.lat} "
                f"is {away:,.0f} km from the study's other points"
            )

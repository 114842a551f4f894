"""Reads the user's tables of facilities, depots and clients."""

import re
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import cos, hypot, radians
from pathlib import Path
from typing import Literal

from geo.errors import BadFileError
from geo.tables.grid import Row
from geo.tables.options import PLAIN, TableOptions
from geo.tables.points import Place, PointTable
from geo.text import folded

type Status = Literal["candidate", "existing", "ruled_out"]

# These are the headings and values that are recognised, in folded form.
TONNES = ("tonnes", "tonnes per year", "tonnellate", "tonnellate anno", "tonnellate annue", "t anno", "quantita")
POPULATION = ("population", "popolazione", "abitanti", "residenti", "pop")

_STATUS = ("status", "stato", "state", "situazione")
_STATUS_WORDS: dict[Status, str] = {
    "candidate": "|candidate|proposed|new|candidat[oaie]|propost[oaie]|nuov[oaie]|potenzial[ei]",  # or an empty cell
    "existing": "existing|esistent[ei]|attiv[oaie]|operativ[oaie]|in esercizio",
    "ruled_out": "ruled out|excluded|esclus[oaie]|scartat[oaie]|non idone[oaie]",
}
_SIZE_WORDS = {"small": "piccol[oa]", "medium": "medi[oa]", "large": "grande"}
_TRUCKS = ("trucks", "camion", "mezzi", "veicoli", "automezzi", "vehicles", "n mezzi", "numero mezzi")

# These patterns match headings that a user would expect to change the plan, so they are refused if they are not read.
_ON_OFF = (
    r"(is )?(open|closed|active|enabled|available|exclu\w+|existing|ruled out)"
    r"|(apert|chius|attiv|esclus|esistent)\w|disponibile|idoneo"
)
_ON_OFF_OR_STATUS = "|".join([_ON_OFF, *_STATUS])
_MONEY = r".*\b(costs?|cost[oi]|price|prezzo|budget|emissions?|emissioni)\b.*"
_SIZE = r".*\b(sizes?|taglia|tonnes|tonnellate)\b.*"
_CAPACITY = r".*\b(capacity|capacita|potenzialita|portata|payload|safety)\b.*"

_KM_PER_DEGREE = 111
_OUTLIER_KM = 500  # A point this far from the median of all points is checked for swapped coordinates.


@dataclass(frozen=True)
class Point:
    """A named place in WGS 84. `origin` gives its file and row, for messages."""

    id: str
    name: str
    lon: float
    lat: float
    origin: str = field(compare=False)


@dataclass(frozen=True)
class FacilitySite(Point):
    """A site for a facility. Its size may be limited by name. None means that the study's setting applies."""

    status: Status
    min_size: str | None
    max_size: str | None
    penalty: float | None
    unload_time: float | None = field(default=None, compare=False)  # Version 1 fingerprints do not include it.


@dataclass(frozen=True)
class DepotSite(Point):
    """A depot, with its number of trucks by type."""

    trucks: dict[str, int]


@dataclass(frozen=True)
class ClientSite(Point):
    """A client, with the mean and standard deviation of its tonnes a year. `service_time` is in minutes."""

    tonnes: float | None
    tonnes_sd: float | None = None
    population: int | None = None
    service_time: float | None = None


def read_facilities(
    path: Path, sizes: Sequence[str], layer: str | None = None, options: TableOptions = PLAIN
) -> list[FacilitySite]:
    """Return the facility sites of a table. `sizes` are the names of the study's sizes, from smallest to largest."""
    columns = {
        "status": _STATUS,
        "size": ("size", "taglia", "dimensione"),
        "min_size": ("min size", "minimum size", "taglia minima", "taglia min", "dimensione minima", "dimensione min"),
        "max_size": (
            "max size", "maximum size", "taglia massima", "taglia max", "dimensione massima", "dimensione max",
        ),
        "penalty": ("penalty", "penalita", "penale"),
        "unload_time": ("unload time", "tempo di scarico", "tempo scarico"),
    }  # fmt: skip
    refused = {
        f"{_CAPACITY}|{_MONEY}|{_SIZE}": "Add a size to the study, and name it in `size`",
        _ON_OFF: "Use `status`",
    }
    table = PointTable(path, columns, (), layer, options, refused)
    sites = []
    for row, point in table.points(prefix="f"):
        status = _status(table, row)
        min_size, max_size = _size_limits(table, row, sizes)
        if status == "existing" and not min_size:
            raise table.error(row, "status", "an existing facility needs its `size`, or `min_size` if it may grow")
        penalty = table.number(row, "penalty")
        sites.append(FacilitySite(*point, status, min_size, max_size, penalty, table.number(row, "unload_time")))
    return sites


def _status(table: PointTable, row: Row) -> Status:
    for status, pattern in _STATUS_WORDS.items():
        if re.fullmatch(pattern, folded(table.text(row, "status"))):
            return status
    known = "candidate, existing or ruled_out (candidato, esistente or escluso)"
    raise table.error(row, "status", f"{table.text(row, 'status')!r} is not {known}")


def _size_limits(table: PointTable, row: Row, sizes: Sequence[str]) -> tuple[str | None, str | None]:
    """Return the smallest and the largest size that a site may have. Either is None if there is no limit."""
    fixed, least, most = (_size(table, row, column, sizes) for column in ("size", "min_size", "max_size"))
    if fixed and {least, most} - {fixed, None}:
        raise table.error(row, "min_size" if least else "max_size", "give a fixed size or limits to it, not both")
    if least and most and sizes.index(least) > sizes.index(most):
        raise table.error(row, "max_size", f"{most!r} is smaller than the least size, {least!r}")
    return fixed or least, fixed or most


def _size(table: PointTable, row: Row, column: str, sizes: Sequence[str]) -> str | None:
    """Return the size that a cell gives by its name or in Italian, or None if the cell is empty."""
    if not (word := folded(table.text(row, column))):
        return None
    named = [name for name in sizes if folded(name) == word]
    named += [name for name in sizes if re.fullmatch(_SIZE_WORDS.get(folded(name), ""), word)]
    if not named:
        raise table.error(row, column, f"{table.text(row, column)!r} is not one of the sizes {', '.join(sizes)}")
    return named[0]


def read_depots(
    path: Path,
    trucks: Sequence[str],
    layer: str | None = None,
    options: TableOptions = PLAIN,
    counts: Mapping[str, int] | None = None,
) -> list[DepotSite]:
    """Return the depots of a table. `trucks` are the names of the study's types of truck.

    A column `trucks_NAME` gives the number of each type. If there is only one type, the heading may be `trucks`.
    `counts` gives the default number of a type, for a missing column or an empty cell.
    """
    counts = counts or {}
    bare_headings = _TRUCKS if len(trucks) == 1 else ()
    column = {name: "trucks" if bare_headings and "trucks" in options.columns else f"trucks_{name}" for name in trucks}
    columns = {column[name]: [*(folded(f"{word} {name}") for word in _TRUCKS), *bare_headings] for name in trucks}
    refused = {
        rf".*\b(truck|{'|'.join(_TRUCKS)}|fleet|flotta)(\b|\d).*": f"The study's trucks are {', '.join(trucks)}",
        f"{_CAPACITY}|{_MONEY}|max duration|max trips|shift|turno|viaggi": "Set it for a type of truck in the study",
        _ON_OFF_OR_STATUS: "Give a depot that is not in use no trucks",
    }
    required = [column[name] for name in trucks if name not in counts]
    table = PointTable(path, columns, required, layer, options, refused)

    def count(row: Row, name: str) -> int:
        stated = table.whole_number(row, column[name])
        return counts.get(name, 0) if stated is None else stated

    return [DepotSite(*point, {name: count(row, name) for name in trucks}) for row, point in table.points(prefix="d")]


def read_clients(
    path: Path, years: Sequence[int] = (), layer: str | None = None, options: TableOptions = PLAIN
) -> list[ClientSite]:
    """Return the clients of a table.

    If it has a column for the year, a client's tonnes are the mean of the chosen `years`, and its other values come
    from the latest of them.
    """
    columns = {
        "tonnes": TONNES,
        "population": POPULATION,
        "service_time": ("service time", "tempo di servizio", "tempo servizio", "tempo di sosta"),
        "year": ("year", "anno"),
    }
    refused = {
        r"(demand|domanda)\b.*|.*\b(sd|variation|variazione)": "Give a year's `tonnes`, and set waste.variation",
        _ON_OFF_OR_STATUS: "Leave a client out with clients.exclude",
        "depot|deposito|facility|impianto|cluster|frequency|frequenza": "The plan decides this",
    }
    table = PointTable(path, columns, ["tonnes"], layer, options, refused)
    tonnes: dict[str, list[float]] = defaultdict(list)
    latest = {}
    for row, point in _points_of_years(table, years) if "year" in table else table.points():
        client_id = point[0]
        latest[client_id] = row, point
        if (value := table.tonnes(row, "tonnes")) is not None:
            tonnes[client_id].append(value)
    clients = []
    for client_id, (row, point) in latest.items():
        mean, spread = mean_and_spread(tonnes[client_id])
        population = table.whole_number(row, "population")
        clients.append(ClientSite(*point, mean, spread, population, table.number(row, "service_time")))
    return clients


def _points_of_years(table: PointTable, years: Sequence[int]) -> list[tuple[Row, Place]]:
    """Return the rows of the chosen years, oldest first. `years` may be empty if the table holds only one."""
    by_year = defaultdict(list)
    for row, point in table.points():
        if (year := table.whole_number(row, "year")) is None:
            raise table.error(row, "year", "the year is missing")
        by_year[year].append((row, point))
    if not set(years) <= by_year.keys() or (len(by_year) > 1 and not years):
        held = ", ".join(map(str, sorted(by_year)))
        raise BadFileError(f"{table.path}: holds the years {held}; set waste.years to some of them")
    return [entry for year in sorted(set(years or by_year)) for entry in by_year[year]]


def mean_and_spread(values: Sequence[float]) -> tuple[float | None, float | None]:
    """Return the mean and the sample standard deviation. Either is None if there are too few values."""
    return statistics.fmean(values) if values else None, statistics.stdev(values) if len(values) > 1 else None


def check_points(points: Sequence[Point]) -> None:
    """Refuse an id that two tables share, and a point that would lie among the others if lon and lat were swapped."""
    seen: dict[str, Point] = {}
    centre_lon = statistics.median(point.lon for point in points)
    centre_lat = statistics.median(point.lat for point in points)

    def km_from_centre(lon: float, lat: float) -> float:
        return _KM_PER_DEGREE * hypot((lon - centre_lon) * cos(radians(centre_lat)), lat - centre_lat)

    for point in points:
        if seen.setdefault(point.id, point) is not point:
            raise BadFileError(f"{point.origin}, column 'id': {point.id!r} is also the id at {seen[point.id].origin}")
        km = km_from_centre(point.lon, point.lat)
        if km > _OUTLIER_KM and km_from_centre(point.lat, point.lon) < km / 4:
            raise BadFileError(
                f"{point.origin}, columns 'lon' and 'lat': they look swapped, since lon {point.lon}, lat {point.lat} "
                f"is {km:,.0f} km from the study's other points"
            )

"""Reads the user's tables of facilities, depots and clients."""

import logging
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
from geo.tables.header import UNIT_HEADINGS
from geo.tables.options import PLAIN, TableOptions
from geo.tables.points import Place, PointTable
from geo.tables.quantities import BUILDING_COST, CAPACITY, DURATION, PRICE_PER_TONNE, YEARLY_COST, YEARLY_MASS
from geo.text import folded, listed

log = logging.getLogger("cernita")

type Status = Literal["candidate", "existing", "ruled_out"]

# These are the headings and values that are recognised, in folded form.
TONNES = ("tonnes", "tonnes per year", "tonnellate", "tonnellate anno", "tonnellate annue", "t anno", "quantita")
POPULATION = ("population", "popolazione", "abitanti", "residenti", "pop")
CAPACITY_HEADINGS = ("capacity", "capacita", "potenzialita", "capacita autorizzata", "potenzialita autorizzata")
GATE_FEE_HEADINGS = (
    "gate fee", "cost per tonne", "tariffa", "tariffa di conferimento", "tariffa conferimento", "costo di conferimento",
    "prezzo di conferimento",
)  # fmt: skip
STATUS_HEADINGS = ("status", "stato", "state", "situazione")

_STATUS_WORDS: dict[Status, str] = {
    "candidate": "|candidate|proposed|new|candidat[oaie]|propost[oaie]|nuov[oaie]|potenzial[ei]",  # or an empty cell
    "existing": "existing|esistent[ei]|attiv[oaie]|operativ[oaie]|in esercizio",
    "ruled_out": "ruled out|excluded|esclus[oaie]|scartat[oaie]|non idone[oaie]",
}
_SIZE_WORDS = {"small": "piccol[oa]", "medium": "medi[oa]", "large": "grande"}
_TRUCKS = ("trucks", "camion", "mezzi", "veicoli", "automezzi", "vehicles", "n mezzi", "numero mezzi")

# These patterns match headings that a user would expect to change the plan, so they are refused if they are not read.
ON_OFF = (
    r"(is )?(open|closed|active|enabled|available|exclu\w+|existing|ruled out)"
    r"|(apert|chius|attiv|esclus|esistent)\w|disponibile|idoneo"
)
_ON_OFF_OR_STATUS = "|".join([ON_OFF, *STATUS_HEADINGS])
_MONEY = r".*\b(costs?|cost[oi]|price|prezzo|budget|emissions?|emissioni)\b.*"
_SIZE = r".*\b(sizes?|taglia|tonnes|tonnellate)\b.*"
_CAPACITY = r".*\b(capacity|capacita|potenzialita|portata|payload|safety)\b.*"
FIGURE_HEADINGS = rf"{_CAPACITY}|{_MONEY}|{_SIZE}|.*\b(fee|tariffa)\b.*"

LEAST_CAPACITY, MAX_CAPACITY = 100, 10_000_000
"""The tonnes a year between which any plant lies. All Italy has about 30 million."""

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
class OwnFigures:
    """The figures that a site has in place of the study's. None means that the study's applies.

    `capacity` is in tonnes a day, or a year if `is_capacity_yearly`. `building_cost` is in euros, `running_cost` in
    euros a year, and `gate_fee` in euros a tonne.
    """

    capacity: float | None = None
    is_capacity_yearly: bool = False
    building_cost: float | None = None
    running_cost: float | None = None
    gate_fee: float | None = None

    def __bool__(self) -> bool:
        return self != OwnFigures()


@dataclass(frozen=True)
class FacilitySite(Point):
    """A site for a facility. Its size may be limited by name. None means that the study's setting applies."""

    status: Status
    min_size: str | None
    max_size: str | None
    penalty: float | None
    # A study's fingerprint takes these two separately.
    unload_time: float | None = field(default=None, compare=False)
    own: OwnFigures = field(default=OwnFigures(), compare=False)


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
        "status": STATUS_HEADINGS,
        "size": ("size", "taglia", "dimensione"),
        "min_size": ("min size", "minimum size", "taglia minima", "taglia min", "dimensione minima", "dimensione min"),
        "max_size": (
            "max size", "maximum size", "taglia massima", "taglia max", "dimensione massima", "dimensione max",
        ),
        "penalty": ("penalty", "penalita", "penale"),
        "unload_time": ("unload time", "tempo di scarico", "tempo scarico"),
        "capacity": CAPACITY_HEADINGS,
        "unit": UNIT_HEADINGS,
        "cost": ("cost", "building cost", "build cost", "costo di costruzione", "costo costruzione", "investimento"),
        "running_cost": ("running cost", "operating cost", "costo di gestione", "costo gestione", "costi di gestione"),
        "gate_fee": GATE_FEE_HEADINGS,
    }  # fmt: skip
    quantities = {
        "unload_time": DURATION,
        "capacity": CAPACITY,
        "cost": BUILDING_COST,
        "running_cost": YEARLY_COST,
        "gate_fee": PRICE_PER_TONNE,
    }
    refused = {
        FIGURE_HEADINGS: "A site may have a `size`, or its own capacity_t_year, cost_eur, running_cost and gate_fee",
        ON_OFF: "Use `status`",
    }
    table = PointTable(path, columns, (), layer, options, refused, quantities)
    sites = []
    for row, point in table.points(prefix="f"):
        status = read_status(table, row)
        min_size, max_size = _size_limits(table, row, sizes)
        own = _own_figures(table, row)
        if status == "existing" and not min_size and own.capacity is None:
            cause = "an existing facility needs its `size`, or `min_size` if it may grow, or its own capacity_t_year"
            raise table.error(row, "status", cause)
        penalty = table.number(row, "penalty")
        sites.append(FacilitySite(*point, status, min_size, max_size, penalty, table.amount(row, "unload_time"), own))
    return sites


def _own_figures(table: PointTable, row: Row) -> OwnFigures:
    capacity = read_capacity(table, row)
    is_yearly = capacity is not None and table.unit(row, "capacity").per == "year"
    return OwnFigures(capacity, is_yearly, *(table.amount(row, name) for name in ("cost", "running_cost", "gate_fee")))


def read_capacity(table: PointTable, row: Row, is_one_plant: bool = True) -> float | None:
    """Return a row's capacity in tonnes a day or a year, as its heading says. Refuse one that no plant could have."""
    capacity = table.amount(row, "capacity")
    if capacity == 0:
        raise table.error(row, "capacity", "it is 0; leave it empty, or give the site the status ruled_out")
    if capacity:
        yearly = capacity * (365 if table.unit(row, "capacity").per == "day" else 1)
        if yearly < LEAST_CAPACITY or (is_one_plant and yearly > MAX_CAPACITY):
            limits = f"{LEAST_CAPACITY} to {MAX_CAPACITY:,}"
            raise table.error(row, "capacity", f"it is {yearly:,.12g} t a year, but a plant takes {limits}")
    return capacity


def read_status(table: PointTable, row: Row, others: str = "") -> Status:
    """Return a row's status, which is `candidate` if its cell is empty. An error also names the caller's `others`."""
    for status, pattern in _STATUS_WORDS.items():
        if re.fullmatch(pattern, folded(table.text(row, "status"))):
            return status
    known = "candidate, existing or ruled_out (candidato, esistente or escluso)"
    raise table.error(row, "status", f"{table.text(row, 'status')!r} is not {others}{known}")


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
    from the latest of them. A client that has rows for other years only has no tonnes.
    """
    columns = {
        "tonnes": TONNES,
        "population": POPULATION,
        "service_time": ("service time", "tempo di servizio", "tempo servizio", "tempo di sosta"),
        "year": ("year", "anno"),
        "unit": UNIT_HEADINGS,
    }
    refused = {
        r"(demand|domanda)\b.*|.*\b(sd|variation|variazione)": "Give a year's `tonnes`, and set waste.variation",
        _ON_OFF_OR_STATUS: "Leave a client out with clients.exclude",
        "depot|deposito|facility|impianto|cluster|frequency|frequenza": "The plan decides this",
    }
    table = PointTable(
        path, columns, ["tonnes"], layer, options, refused, {"tonnes": YEARLY_MASS, "service_time": DURATION}
    )
    tonnes: dict[str, list[float]] = defaultdict(list)
    latest = {}
    for row, point in _points_of_years(table, years) if "year" in table else table.points():
        client_id = point[0]
        latest[client_id] = row, point
        is_chosen = not years or table.whole_number(row, "year") in (None, *years)
        if is_chosen and (value := table.tonnes(row, "tonnes")) is not None:
            tonnes[client_id].append(value)
    clients = []
    for client_id, (row, point) in latest.items():
        mean, spread = mean_and_spread(tonnes[client_id])
        population = table.whole_number(row, "population")
        clients.append(ClientSite(*point, mean, spread, population, table.amount(row, "service_time")))
    year_count = len(years) if "year" in table else 1
    if without := [client.name for client in clients if client.tonnes is None]:
        log.warning("%s: planned with no waste, for want of a value: %s", path.name, listed(without, len(without)))
    if partly := [client.name for client in clients if 0 < len(tonnes[client.id]) < year_count]:
        log.warning("%s: a value in only some of the years: %s", path.name, listed(partly, len(partly)))
    return clients


def _points_of_years(table: PointTable, years: Sequence[int]) -> list[tuple[Row, Place]]:
    """Return the rows of the chosen years, oldest first, and then those of the clients that these lack.

    `years` may be empty if the table holds only one.
    """
    by_year = defaultdict(list)
    for row, point in table.points():
        if (year := table.whole_number(row, "year")) is None:
            raise table.error(row, "year", "the year is missing")
        by_year[year].append((row, point))
    if not set(years) <= by_year.keys() or (len(by_year) > 1 and not years):
        held = ", ".join(map(str, sorted(by_year)))
        raise BadFileError(f"{table.path}: holds the years {held}; set waste.years to some of them")
    chosen = [entry for year in sorted(set(years or by_year)) for entry in by_year[year]]
    present = {point[0] for _, point in chosen}
    return chosen + [
        (row, point) for year in sorted(by_year) for row, point in by_year[year] if point[0] not in present
    ]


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

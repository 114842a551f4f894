"""The user's own tables: facilities, depots and clients."""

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
from geo.tables.points import PointTable
from geo.text import folded

type Status = Literal["candidate", "existing", "ruled_out"]

TONNES = ("tonnes", "tonnes per year", "tonnellate", "tonnellate anno", "tonnellate annue", "t anno", "quantita")
POPULATION = ("population", "popolazione", "abitanti", "residenti", "pop")

_STATUS = ("status", "stato", "state", "situazione")
_STATUS_WORDS: dict[Status, str] = {
    "candidate": "|candidate|proposed|new|candidat[oaie]|propost[oaie]|nuov[oaie]|potenzial[ei]",
    "existing": "existing|esistent[ei]|attiv[oaie]|operativ[oaie]|in esercizio",
    "ruled_out": "ruled out|excluded|esclus[oaie]|scartat[oaie]|non idone[oaie]",
}
_SIZE_WORDS = {"small": "piccol[oa]", "medium": "medi[oa]", "large": "grande"}
_TRUCKS = ("trucks", "camion", "mezzi", "veicoli", "automezzi", "vehicles", "n mezzi", "numero mezzi")
_SWITCH = (
    r"(is )?(open|closed|active|enabled|available|exclu\w+|existing|ruled out)|(apert|chius|attiv|esclus|esistent)\w"
)
_SWITCH += r"|disponibile|idoneo"
_MONEY = r".*\b(costs?|cost[oi]|price|prezzo|budget|emissions?|emissioni)\b.*"
_SIZE = r".*\b(sizes?|taglia|tonnes|tonnellate)\b.*"
_CAPACITY = r".*\b(capacity|capacita|potenzialita|portata|payload|safety)\b.*"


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
    unload_time: float | None = field(default=None, compare=False)  # so that older studies keep their fingerprints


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


def read_facilities(
    path: Path, sizes: Sequence[str], layer: str | None = None, options: TableOptions = PLAIN
) -> list[FacilitySite]:
    columns = {
        "status": _STATUS,
        "size": ("size", "taglia", "dimensione"),
        "min_size": ("min size", "minimum size", "taglia minima", "taglia min", "dimensione minima", "dimensione min"),
        "max_size": (
            "max size",
            "maximum size",
            "taglia massima",
            "taglia max",
            "dimensione massima",
            "dimensione max",
        ),
        "penalty": ("penalty", "penalita", "penale"),
        "unload_time": ("unload time", "tempo di scarico", "tempo scarico"),
    }
    refused = {
        f"{_CAPACITY}|{_MONEY}|{_SIZE}": "Add a size to the study, and name it in `size`",
        _SWITCH: "Use `status`",
    }
    table = PointTable(path, columns, (), layer, options, refused)
    return [
        FacilitySite(
            *point,
            *_status_and_sizes(table, row, sizes),
            table.number(row, "penalty"),
            table.number(row, "unload_time"),
        )
        for row, point in table.points("f")
    ]


def _status_and_sizes(table: PointTable, row: Row, sizes: Sequence[str]) -> tuple[Status, str | None, str | None]:
    word = folded(table.text(row, "status"))
    status = next((status for status, words in _STATUS_WORDS.items() if re.fullmatch(words, word)), None)
    if status is None:
        known = "candidate, existing or ruled_out (candidato, esistente or escluso)"
        raise table.error(row, "status", f"{table.text(row, 'status')!r} is not {known}")
    fixed, least, most = (_size(table, row, column, sizes) for column in ("size", "min_size", "max_size"))
    if fixed and {least, most} - {fixed, None}:
        raise table.error(row, "min_size" if least else "max_size", "give a fixed size or limits to it, not both")
    if least and most and sizes.index(least) > sizes.index(most):
        raise table.error(row, "max_size", f"{most!r} is smaller than the least size, {least!r}")
    if status == "existing" and not (fixed or least):
        raise table.error(row, "status", "an existing facility needs its `size`, or `min_size` if it may grow")
    return status, fixed or least, fixed or most


def _size(table: PointTable, row: Row, column: str, sizes: Sequence[str]) -> str | None:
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
    """A column `trucks_NAME` counts each type of truck; with one type, `trucks` will do. `counts` stand in for
    columns and cells that are missing."""
    counts, is_one_type = counts or {}, len(trucks) == 1
    column = {name: "trucks" if is_one_type and "trucks" in options.columns else f"trucks_{name}" for name in trucks}
    headings = {name: [folded(f"{word} {name}") for word in _TRUCKS] + [*_TRUCKS] * is_one_type for name in trucks}
    refused = {
        rf".*\b(truck|{'|'.join(_TRUCKS)}|fleet|flotta)(\b|\d).*": f"The study's trucks are {', '.join(trucks)}",
        f"{_CAPACITY}|{_MONEY}|max duration|max trips|shift|turno|viaggi": "Set it for a type of truck in the study",
        "|".join([_SWITCH, *_STATUS]): "Give a depot that is not in use no trucks",
    }
    required = [column[name] for name in trucks if name not in counts]
    table = PointTable(path, {column[name]: headings[name] for name in trucks}, required, layer, options, refused)

    def count(row: Row, name: str) -> int:
        stated = table.whole_number(row, column[name])
        return counts.get(name, 0) if stated is None else stated

    return [DepotSite(*point, {name: count(row, name) for name in trucks}) for row, point in table.points("d")]


def read_clients(
    path: Path, years: Sequence[int] = (), layer: str | None = None, options: TableOptions = PLAIN
) -> list[ClientSite]:
    """With a year column, the mean and spread of the chosen years."""
    columns = {
        "tonnes": TONNES,
        "population": POPULATION,
        "service_time": ("service time", "tempo di servizio", "tempo servizio", "tempo di sosta"),
        "year": ("year", "anno"),
    }
    refused = {
        r"(demand|domanda)\b.*|.*\b(sd|variation|variazione)": "Give a year's `tonnes`, and set waste.variation",
        "|".join([_SWITCH, *_STATUS]): "Leave a client out with clients.exclude",
        "depot|deposito|facility|impianto|cluster|frequency|frequenza": "The plan decides this",
    }
    table = PointTable(path, columns, ["tonnes"], layer, options, refused)
    rows = [(table.whole_number(row, "year"), row, point) for row, point in table.points()]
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
        tonnes[point[0]] += [] if (value := table.tonnes(row, "tonnes")) is None else [value]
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

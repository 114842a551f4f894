"""Measures the minutes, kilometres and kg CO2e between all the points that have a road link."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geo.errors import BadFileError
from geo.locations.sites import Point
from geo.roads.emissions import EnergyCurve
from geo.roads.osrm.client import Floats, NoRoadError, OsrmClient
from geo.translation.phrases import Phrase, Wording

_FILES = {"duration": "minutes.csv", "distance": "km.csv", "emissions": "kg_co2e.csv"}
_SWAP_HINT_METRES = 300_000  # A point this far from any road may have its coordinates swapped.


@dataclass(frozen=True)
class Matrices:
    """The `duration`, `distance` and `emissions` matrices in `values`, whose rows and columns follow `ids`.

    `unlinked` gives the reason for each point that was left out.
    """

    ids: list[str]
    values: dict[str, NDArray[np.float64]]
    unlinked: dict[str, Phrase]

    def between(self, ids: Sequence[str]) -> dict[str, NDArray[np.float64]]:
        """Return the matrices for these points alone, in this order."""
        row = {identifier: i for i, identifier in enumerate(self.ids)}
        rows = [row[identifier] for identifier in ids]
        return {name: matrix[np.ix_(rows, rows)] for name, matrix in self.values.items()}

    def write(self, folder: Path) -> None:
        """Write each matrix as CSV, and the points as JSON."""
        for name, file in _FILES.items():
            pd.DataFrame(self.values[name]).to_csv(folder / file, header=False, index=False)
        reasons = {identifier: reason.wording.model_dump() for identifier, reason in self.unlinked.items()}
        (folder / "points.json").write_text(json.dumps({"rows": self.ids, "unlinked": reasons}), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Matrices":
        """Return the matrices that `write` stored in a folder."""
        points = json.loads((folder / "points.json").read_bytes())
        values = {name: np.loadtxt(folder / file, delimiter=",", ndmin=2) for name, file in _FILES.items()}
        reasons = {identifier: Wording(**reason).phrase() for identifier, reason in points["unlinked"].items()}
        return cls(points["rows"], values, reasons)


def measure(
    osrm: OsrmClient, points: Sequence[Point], dispensable: Collection[str], max_snap: float, curve: EnergyCurve
) -> Matrices:
    """Return the matrices between the points that have a road link.

    A point has none if it is over `max_snap` metres from a road, or lacks a route to or from the others. It is then
    left out if its id is in `dispensable`, and is otherwise an error.
    """
    minutes, km, snap_metres = _table(osrm, points)
    reasons = _unlinked_points(points, minutes, snap_metres, max_snap)
    for i, reason in reasons.items():
        point = points[i]
        if point.id not in dispensable:
            hint = "; are lon and lat swapped?" if _SWAP_HINT_METRES < snap_metres[i] < np.inf else ""
            place = f"{point.origin}, columns 'lon' and 'lat'"
            raise BadFileError(f"{place}: {point.name} at {point.lon}, {point.lat} has no road link: {reason}{hint}")
    linked = [i for i in range(len(points)) if i not in reasons]
    minutes = minutes[np.ix_(linked, linked)]
    km = km[np.ix_(linked, linked)]
    values = {"duration": minutes.round(1), "distance": km.round(2), "emissions": curve.kg_co2e(minutes, km).round(2)}
    return Matrices([points[i].id for i in linked], values, {points[i].id: reason for i, reason in reasons.items()})


def _table(osrm: OsrmClient, points: Sequence[Point]) -> tuple[Floats, Floats, Floats]:
    """Return the minutes and km between the points, and each point's metres from a road.

    A server may refuse the whole table because it finds no road near one point. The table is then requested without
    that point, whose distance from a road is given as infinite.
    """
    places = [(point.lon, point.lat) for point in points]
    osrm.names |= {place: point.name for place, point in zip(places, points, strict=True)}
    minutes, km = np.full((2, len(points), len(points)), np.nan)
    snap_metres = np.full(len(points), np.inf)
    remaining = list(range(len(points)))
    while True:
        try:
            cells = np.ix_(remaining, remaining)
            minutes[cells], km[cells], snap_metres[remaining] = osrm.table([places[i] for i in remaining])
            return minutes, km, snap_metres
        except NoRoadError as error:
            remaining = [i for i in remaining if places[i] != error.point]
            if not remaining:
                raise


def _unlinked_points(
    points: Sequence[Point], minutes: Floats, snap_metres: Floats, max_snap: float
) -> dict[int, Phrase]:
    """Return the reason for each point that has no road link, by the point's index."""
    reasons = {int(i): _far_from_roads(float(snap_metres[i])) for i in np.flatnonzero(snap_metres > max_snap)}
    no_route = np.isnan(minutes) | np.isnan(minutes.T)
    no_route[list(reasons)] = no_route[:, list(reasons)] = False
    while no_route.any():  # Remove the point that is cut off from the most others, until all the rest are connected.
        worst = int(no_route.sum(axis=1).argmax())
        other = points[no_route[worst].argmax()]
        reasons[worst] = Phrase("no truck route joins it to {place} and back", place=other.name)
        no_route[worst] = no_route[:, worst] = False
    return reasons


def _far_from_roads(metres: float) -> Phrase:
    if metres == np.inf:
        return Phrase("the routing server finds no road near it")
    return Phrase("the nearest connected road is {km:,.1f} km away", km=metres / 1000)

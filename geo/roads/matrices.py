"""Minutes, km and kg CO2e between the points that roads really join."""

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


@dataclass(frozen=True)
class Matrices:
    """`unlinked` gives the reason for each point that is not among the `ids`."""

    ids: list[str]
    values: dict[str, NDArray[np.float64]]
    unlinked: dict[str, Phrase]

    def between(self, ids: Sequence[str]) -> dict[str, NDArray[np.float64]]:
        row = {identifier: i for i, identifier in enumerate(self.ids)}
        rows = [row[identifier] for identifier in ids]
        return {name: matrix[np.ix_(rows, rows)] for name, matrix in self.values.items()}

    def write(self, folder: Path) -> None:
        for name, file in _FILES.items():
            pd.DataFrame(self.values[name]).to_csv(folder / file, header=False, index=False)
        reasons = {identifier: reason.wording.model_dump() for identifier, reason in self.unlinked.items()}
        (folder / "points.json").write_text(json.dumps({"rows": self.ids, "unlinked": reasons}), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Matrices":
        points = json.loads((folder / "points.json").read_bytes())
        values = {name: np.loadtxt(folder / file, delimiter=",", ndmin=2) for name, file in _FILES.items()}
        reasons = {identifier: Wording(**reason).phrase() for identifier, reason in points["unlinked"].items()}
        return cls(points["rows"], values, reasons)


def _table(osrm: OsrmClient, points: Sequence[Point]) -> tuple[Floats, Floats, Floats]:
    """A server may refuse a whole table for one point that it finds no road for. That point is infinitely far."""
    places = [(point.lon, point.lat) for point in points]
    osrm.names |= {place: point.name for place, point in zip(places, points, strict=True)}
    minutes, km = np.full((2, len(points), len(points)), np.nan)
    snaps, asked = np.full(len(points), np.inf), list(range(len(points)))
    while True:
        try:
            cells = np.ix_(asked, asked)
            minutes[cells], km[cells], snaps[asked] = osrm.table([places[i] for i in asked])
            return minutes, km, snaps
        except NoRoadError as error:
            if not (asked := [i for i in asked if places[i] != error.point]):
                raise


def _far_from_roads(metres: float) -> Phrase:
    if metres == np.inf:
        return Phrase("the routing server finds no road near it")
    return Phrase("the nearest connected road is {km:,.1f} km away", km=metres / 1000)


def measure(
    osrm: OsrmClient, points: Sequence[Point], dispensable: Collection[str], max_snap: float, curve: EnergyCurve
) -> Matrices:
    """A point without a road link is set aside if it is `dispensable`, and otherwise an error."""
    minutes, km, snaps = _table(osrm, points)
    reasons = {int(i): _far_from_roads(float(snaps[i])) for i in np.flatnonzero(snaps > max_snap)}
    gaps = np.isnan(minutes) | np.isnan(minutes.T)
    gaps[list(reasons)] = gaps[:, list(reasons)] = False
    while gaps.any():  # the point that is cut off from most others is the one at fault
        worst = int(gaps.sum(axis=1).argmax())
        reasons[worst] = Phrase("no truck route joins it to {place} and back", place=points[gaps[worst].argmax()].name)
        gaps[worst] = gaps[:, worst] = False
    for i, reason in reasons.items():
        if (point := points[i]).id not in dispensable:
            hint = "; are lon and lat swapped?" if 300_000 < snaps[i] < np.inf else ""
            place = f"{point.origin}, columns 'lon' and 'lat'"
            raise BadFileError(f"{place}: {point.name} at {point.lon}, {point.lat} has no road link: {reason}{hint}")
    linked = [i for i in range(len(points)) if i not in reasons]
    minutes, km = minutes[np.ix_(linked, linked)], km[np.ix_(linked, linked)]
    values = {"duration": minutes.round(1), "distance": km.round(2), "emissions": curve.kg_co2e(minutes, km).round(2)}
    return Matrices([points[i].id for i in linked], values, {points[i].id: reason for i, reason in reasons.items()})

"""Measures the minutes, kilometres and kg CO2e between the points that have a road link."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geo.errors import BadFileError
from geo.locations.sites import Point
from geo.roads.emissions import EnergyCurve
from geo.roads.osrm.client import Block, Floats, NoRoadError, OsrmClient
from geo.translation.phrases import Phrase, Wording

MEASURES = "duration", "distance", "emissions"
_SWAP_HINT_METRES = 300_000  # A point this far from any road may have its coordinates swapped.
# Where the graph lacks the minor roads, these stand in for the way from a point to the nearest road that it has.
_ACCESS_DETOUR, _ACCESS_SPEED, MAX_ACCESS_METRES = 1.4, 30.0, 12_000


@dataclass(frozen=True)
class Matrices:
    """The legs that were measured between the points `ids`. `unlinked` gives the reason for each that was left out.

    `ends` has each leg's origin and destination, by their numbers in `ids`, and `values` a row for each of `MEASURES`.
    """

    ids: list[str]
    ends: NDArray[np.int64]
    values: Floats
    unlinked: dict[str, Phrase]

    @classmethod
    def full(cls, ids: list[str], matrices: Floats) -> "Matrices":
        """Return the legs of a square matrix for each of `MEASURES`."""
        return cls(ids, np.indices(matrices.shape[1:]).reshape(2, -1), matrices.reshape(len(MEASURES), -1), {})

    @cached_property
    def rows(self) -> dict[str, int]:
        return {identifier: row for row, identifier in enumerate(self.ids)}

    @cached_property
    def _numbers(self) -> csr_array:
        """Each leg's number, counted from 1."""
        return csr_array((np.arange(self.ends.shape[1]) + 1, tuple(self.ends)), shape=(len(self.ids),) * 2)

    def block(self, origins: Sequence[str], destinations: Sequence[str]) -> Floats:
        """Return a matrix for each of `MEASURES`. A leg that has no route, or was not asked for, is infinite."""
        rows, columns = ([self.rows[identifier] for identifier in ids] for ids in (origins, destinations))
        numbers = self._numbers[rows][:, columns].toarray()
        return np.where(numbers > 0, self.values[:, numbers - 1], np.inf)

    def between(self, ids: Sequence[str]) -> dict[str, Floats]:
        """Return the square matrices of these points, in this order and by name."""
        return dict(zip(MEASURES, self.block(ids, ids), strict=True))

    def write(self, folder: Path) -> None:
        np.savez(folder / "legs.npz", ends=self.ends, values=self.values)
        reasons = {identifier: reason.wording.model_dump() for identifier, reason in self.unlinked.items()}
        (folder / "points.json").write_text(json.dumps({"rows": self.ids, "unlinked": reasons}), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Matrices":
        """Return the matrices that `write` stored in a folder."""
        points = json.loads((folder / "points.json").read_bytes())
        reasons = {identifier: Wording(**reason).phrase() for identifier, reason in points["unlinked"].items()}
        with np.load(folder / "legs.npz") as legs:
            return cls(points["rows"], legs["ends"], legs["values"], reasons)


@dataclass(frozen=True)
class Scope:
    """What is to be measured between some points.

    Attributes:
        blocks: The legs, or None for all.
        anchors: The ids of points whose land mass is kept, though no road joins it to the largest.
        by_minor_roads: The ids of points that may reach the graph by minor roads which it lacks.
    """

    blocks: Sequence[Block] | None = None
    anchors: Collection[str] = ()
    by_minor_roads: Collection[str] = ()


def measure(
    osrm: OsrmClient,
    points: Sequence[Point],
    dispensable: Collection[str],
    max_snap: float,
    curve: EnergyCurve,
    scope: Scope = Scope(),
) -> Matrices:
    """Return the legs between the points that have a road link.

    A point has none if it is over `max_snap` metres from a road, or lacks a route to or from the others. It is then
    left out if its id is in `dispensable`, and is otherwise an error.
    """
    ends, (minutes, km), snap_metres = _legs(osrm, points, scope.blocks or [(range(len(points)),) * 2])
    has_access = np.isin([point.id for point in points], list(scope.by_minor_roads))
    is_far = snap_metres > np.where(has_access, max(max_snap, MAX_ACCESS_METRES), max_snap)
    reasons = {int(i): _far_from_roads(float(snap_metres[i])) for i in np.flatnonzero(is_far)}
    reasons = _cut_off(points, ends[:, ~is_far[ends].any(axis=0)], scope.anchors) | reasons
    for i, reason in reasons.items():
        point = points[i]
        if point.id not in dispensable:
            hint = "; are lon and lat swapped?" if _SWAP_HINT_METRES < snap_metres[i] < np.inf else ""
            place = f"{point.origin}, columns 'lon' and 'lat'"
            raise BadFileError(f"{place}: {point.name} at {point.lon}, {point.lat} has no road link: {reason}{hint}")
    is_linked = ~np.isin(np.arange(len(points)), list(reasons))
    kept = is_linked[ends].all(axis=0)
    ends = ends[:, kept]
    access_km = np.where(has_access, _ACCESS_DETOUR * snap_metres / 1000, 0)[ends].sum(axis=0) * (ends[0] != ends[1])
    minutes, km = minutes[kept] + 60 * access_km / _ACCESS_SPEED, km[kept] + access_km
    values = np.array([minutes.round(1), km.round(2), curve.kg_co2e(minutes, km).round(2)])
    ids = [point.id for point, linked in zip(points, is_linked, strict=True) if linked]
    return Matrices(ids, (is_linked.cumsum() - 1)[ends], values, {points[i].id: why for i, why in reasons.items()})


def _legs(
    osrm: OsrmClient, points: Sequence[Point], blocks: Sequence[Block]
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Return the ends of each leg that has a route, its minutes and its km, and each point's metres from a road.

    A server may refuse a whole table because it finds no road near one point. The tables are then requested without
    that point, whose distance from a road is given as infinite.
    """
    places = [(point.lon, point.lat) for point in points]
    osrm.names |= {place: point.name for place, point in zip(places, points, strict=True)}
    while True:
        try:
            tables = osrm.tables(places, blocks)
            break
        except NoRoadError as error:
            if all(places[i] == error.point for block in blocks for i in block[0]):
                raise
            blocks = [
                ([i for i in rows if places[i] != error.point], [i for i in columns if places[i] != error.point])
                for rows, columns in blocks
            ]
    snap_metres = np.full(len(points), np.inf)
    for (origins, _), (*_, metres) in zip(blocks, tables, strict=True):
        snap_metres[list(origins)] = metres
    ends = np.hstack([np.reshape(np.meshgrid(*block, indexing="ij"), (2, -1)) for block in blocks]).astype(int)
    figures = np.hstack([np.reshape(table[:2], (2, -1)) for table in tables])
    distinct = np.unique(ends[0] * len(points) + ends[1], return_index=True)[1]
    distinct = distinct[~np.isnan(figures[0, distinct])]
    return ends[:, distinct], figures[:, distinct], snap_metres


def _cut_off(points: Sequence[Point], ends: NDArray[np.int64], anchors: Collection[str]) -> dict[int, Phrase]:
    """Return the reason for each point that the legs join neither to most others nor to an anchor, by its index."""
    graph = csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(points),) * 2)
    _, group = connected_components(graph, connection="strong")
    sizes = np.bincount(group)[group] + (np.diff(graph.indptr) > 0)  # A point that is far from roads has no legs.
    central = int(sizes.argmax())
    kept = {group[central], *(own for own, point in zip(group, points, strict=True) if point.id in anchors)}
    reason = Phrase("no truck route joins it to {place} and back", place=points[central].name)
    return {i: reason for i, own in enumerate(group) if own not in kept}


def _far_from_roads(metres: float) -> Phrase:
    if metres == np.inf:
        return Phrase("the routing server finds no road near it")
    return Phrase("the nearest connected road is {km:,.1f} km away", km=metres / 1000)

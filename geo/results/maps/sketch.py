"""Projects a plan's map onto the plane in which the report and the slide draw it."""

import copy
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import NDArray

from geo.results.maps.plan_map import ELSEWHERE, PlanMap

type Lines = list[NDArray[np.float64]]
"""Lines or rings, each as an array of x and y in map units."""
type Position = tuple[float, float]

ROAD_WIDTHS = {"primary": 0.5, "trunk": 1.1, "motorway": 1.7}  # pixels
_LONGER_SIDE = 10_000  # map units
_TOLERANCE = 2.5  # map units
_COUNTRY_KM = 600
_LANDMARK_COUNT = 10


class Sketch:
    """A map in an equal-area projection around its own centre.

    The frame is `width` by `height` map units. The origin is its north-west corner, and y runs south.
    """

    def __init__(self, plan_map: PlanMap) -> None:
        geography = plan_map.geography
        centre = geography.frame.centroid
        self._to_km = pyproj.Proj(proj="laea", lon_0=centre.x, lat_0=centre.y, ellps="WGS84", units="km")
        west, south, east, north = shapely.transform(geography.frame, self._to_km, interleaved=False).bounds
        self._corner = west, north
        self.units_per_km = _LONGER_SIDE / max(east - west, north - south)
        self.width, self.height = (round(km * self.units_per_km) for km in (east - west, north - south))
        areas = geography.client_areas
        self.client_areas = dict(zip(areas, self._outlines(areas.values()), strict=True))
        self._place(plan_map)

    def _place(self, plan_map: PlanMap) -> None:
        """Take a plan's places and routes. What lies beyond the map is drawn in its emptiest corner."""
        self.map, points = plan_map, plan_map.geography.points
        places = shapely.get_coordinates(self._flat(points.values())).round()
        corners = [(round(x * self.width), round(y * self.height)) for y in (0.08, 0.84) for x in (0.92, 0.14)]
        self.at: dict[str, Position] = dict(zip(points, map(tuple, places.tolist()), strict=True))
        self.at[ELSEWHERE] = max(corners, key=lambda corner: np.hypot(*(places - corner).T).min())
        self.routes = self._outlines(route.line for route in plan_map.routes)

    def of(self, plan_map: PlanMap) -> "Sketch":
        """Return the sketch of another plan for the same towns, in the same frame."""
        other = copy.copy(self)
        other._place(plan_map)
        return other

    def lon_lat(self, x: float, y: float) -> tuple[float, float]:
        """Return the longitude and the latitude of a position."""
        west, north = self._corner
        lon, lat = self._to_km(west + x / self.units_per_km, north - y / self.units_per_km, inverse=True)
        return round(lon, 5), round(lat, 5)

    def _flat(self, geometries: Iterable[Any]) -> NDArray[Any]:
        """Return the geometries projected to map units and simplified."""

        def project(degrees: NDArray[np.float64]) -> Any:
            return (np.column_stack(self._to_km(*degrees.T)) - self._corner) * (self.units_per_km, -self.units_per_km)

        projected = shapely.transform(np.fromiter(geometries, object), project)
        return np.asarray(shapely.simplify(projected, _TOLERANCE, preserve_topology=False))

    def _outlines(self, geometries: Iterable[Any]) -> list[Lines]:
        """Return each geometry's projected lines, or its rings, of which the holes run in the opposite direction."""
        flat = self._flat(geometries)
        parts, owners = shapely.get_parts(flat, return_index=True)
        if len(parts) and shapely.get_dimensions(parts[0]) == 2:
            parts, polygons = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
            owners = owners[polygons]
        lines = np.split(shapely.get_coordinates(parts), shapely.get_num_coordinates(parts).cumsum())
        outlines: list[Lines] = [[] for _ in flat]
        for owner, line in zip(owners, lines[:-1], strict=True):  # The piece after the last split is empty.
            if len(line):
                outlines[owner].append(line)
        return outlines

    def _lines(self, geometries: Iterable[Any]) -> Lines:
        return [line for outline in self._outlines(geometries) for line in outline]

    @cached_property
    def main_roads(self) -> dict[str, Lines]:
        """The main roads by class, the least important first. A class without roads is left out."""
        if (roads := self.map.geography.main_roads) is None:
            return {}
        names = list(ROAD_WIDTHS)[self.units_per_km < _LONGER_SIDE / _COUNTRY_KM :]  # The least would hide a country.
        classes = {name: roads.geometry[roads["road_class"] == name] for name in names}
        return {name: self._lines(geometries) for name, geometries in classes.items() if len(geometries)}

    @cached_property
    def other_land(self) -> Lines:
        """The rings of the municipalities that have no client."""
        geography = self.map.geography
        land = geography.backdrop.areas
        return [] if land is None else self._lines(land.geometry[~land["id"].isin(geography.municipality.values())])

    @cached_property
    def town_sizes(self) -> dict[str, float]:
        """The diameter of each client's dot. It grows with the tonnes, and is smaller if there are many towns."""
        towns = self.map.towns
        smallest = min(4.5, max(1.8, 60 / math.sqrt(len(towns))))
        most = max(town.tonnes for town in towns.values()) or 1
        return {client: round(smallest + 7 * math.sqrt(town.tonnes / most), 1) for client, town in towns.items()}

    @cached_property
    def landmarks(self) -> list[tuple[str, Position]]:
        """The names and positions of the municipalities with the most waste, the largest first."""
        rows = {client: (town.municipality, *self.at[client], town.tonnes) for client, town in self.map.towns.items()}
        clients = pd.DataFrame.from_dict(rows, "index", columns=["name", "x", "y", "tonnes"])
        sums = {"name": "first", "x": "mean", "y": "mean", "tonnes": "sum"}
        towns = clients.groupby(self.map.geography.municipality).agg(sums).nlargest(_LANDMARK_COUNT, "tonnes")
        return [(town.name, (round(town.x), round(town.y))) for town in towns.itertuples()]


def svg_path(lines: Lines) -> str:
    """Return the lines as SVG path data. To keep it short, each point is in whole units from the one before."""
    paths = []
    for line in lines:
        x, y, *steps = np.diff(line.round().astype(int), axis=0, prepend=0).ravel().tolist()
        paths.append(f"M{x} {y}l{' '.join(map(str, steps))}")
    return "".join(paths).replace(" -", "-")

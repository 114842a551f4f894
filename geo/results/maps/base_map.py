"""Projects geometries onto the plane in which the report's map and the slide are drawn."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

type Lines = list[NDArray[np.float64]]
"""Lines or rings, each as an array of x and y in map units."""

ROAD_WIDTHS = {"primary": 0.5, "trunk": 1.1, "motorway": 1.7}  # pixels
_LONGER_SIDE = 10_000  # map units
_TOLERANCE = 2.5  # map units
_KM_PER_DEGREE = 111.2


class BaseMap:
    """An equirectangular projection of `frame`, with the layers to draw in it. Within a region its scale holds to 2%.

    The frame is `width` by `height` map units. The origin is its north-west corner, and y runs south.
    """

    def __init__(self, frame: gpd.GeoSeries, layers: dict[str, gpd.GeoDataFrame]) -> None:
        self.layers = layers
        west, south, east, north = frame.total_bounds
        km_per_degree = np.array([math.cos(math.radians((south + north) / 2)), -1]) * _KM_PER_DEGREE
        sides_km = km_per_degree * (east - west, south - north)
        self.units_per_km = float(_LONGER_SIDE / sides_km.max())
        self.width, self.height = (sides_km * self.units_per_km).round().tolist()
        self._origin = (west, north)
        self._scale = km_per_degree * self.units_per_km

    def flat(self, geometries: Iterable[Any]) -> NDArray[Any]:
        """Return the geometries projected to map units and simplified."""
        projected = shapely.transform(np.fromiter(geometries, object), lambda xy: (xy - self._origin) * self._scale)
        return np.asarray(shapely.simplify(projected, _TOLERANCE, preserve_topology=False))

    def positions(self, points: Mapping[str, shapely.Point]) -> dict[str, tuple[float, float]]:
        """Return each point's position in whole map units."""
        places = shapely.get_coordinates(self.flat(points.values())).round().tolist()
        return dict(zip(points, map(tuple, places), strict=True))

    def outlines(self, geometries: Iterable[Any]) -> list[Lines]:
        """Return each geometry's projected lines, or its rings, of which the holes run in the opposite direction."""
        flat = self.flat(geometries)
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

    def lines(self, geometries: Iterable[Any]) -> Lines:
        """Return the `outlines` of all the geometries in one list."""
        return [line for outline in self.outlines(geometries) for line in outline]

    @cached_property
    def main_roads(self) -> dict[str, Lines]:
        """The projected layer "main_roads" by class, the least important first. A class without roads is left out."""
        if "main_roads" not in self.layers:
            return {}
        roads = self.layers["main_roads"]
        classes = {name: roads.geometry[roads["road_class"] == name] for name in ROAD_WIDTHS}
        return {name: self.lines(geometries) for name, geometries in classes.items() if len(geometries)}


def dot_sizes(tonnes: Mapping[str, float]) -> dict[str, float]:
    """Return the diameter of each town's dot. It grows with the tonnes, and is smaller if there are many towns."""
    smallest_size = min(4.5, max(1.8, 60 / math.sqrt(len(tonnes))))
    most = max(tonnes.values()) or 1
    return {town: round(smallest_size + 7 * math.sqrt(amount / most), 1) for town, amount in tonnes.items()}


def square_size(capacity: float, largest_capacity: float) -> float:
    """Return the side of a facility's square."""
    return round(8 + 10 * math.sqrt(capacity / (largest_capacity or 1)), 1)


def svg_path(lines: Lines) -> str:
    """Return the lines as SVG path data. To keep it short, each point is in whole units from the one before."""
    paths = []
    for line in lines:
        x, y, *steps = np.diff(line.round().astype(int), axis=0, prepend=0).ravel().tolist()
        paths.append(f"M{x} {y}l{' '.join(map(str, steps))}")
    return "".join(paths).replace(" -", "-")

"""A plan laid flat and simplified, as both the report's map and the slide draw it."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from geo.results.maps.shapes import Shapes
from geo.translation.language import N_

INK, LAND, ROAD, MUTED = "#282828", "#ededea", "#9a958c", "#666666"
ROAD_WIDTHS = {"primary": 0.5, "trunk": 1.1, "motorway": 1.7}
KEYS = {
    "facility": N_("Open facility, by capacity"),
    "closed": N_("Site not opened"),
    "depot": N_("Depot"),
    "town": N_("Town, by tonnes"),
    "route": N_("Truck route"),
    "road": N_("Main road"),
    "land": N_("Not in the plan"),
}
_SIDE = 10_000  # units along the frame's longer side
_TOLERANCE = 2.5  # units
_KM_PER_DEGREE = 111.2
_LANDMARKS = 10


def round_length(most: float) -> float:
    """The longest of 1, 2 and 5 times a power of ten that fits."""
    power: float = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most)


class Sketch:
    """The frame is `width` by `height` units, with y running south. Within a region the scale holds to 2%."""

    def __init__(self, shapes: Shapes) -> None:
        self.shapes, self.layers = shapes, shapes.layers
        west, south, east, north = shapes.frame.total_bounds
        km = np.array([math.cos(math.radians((south + north) / 2)), -1]) * _KM_PER_DEGREE
        sides = np.array([east - west, south - north]) * km
        self.units_per_km = float(_SIDE / sides.max())
        self.width, self.height = (sides * self.units_per_km).round().tolist()
        self._origin, self._scale = np.array([west, north]), km * self.units_per_km

    def flat(self, geometries: Iterable[Any]) -> NDArray[Any]:
        moved = shapely.transform(np.array(list(geometries), object), lambda xy: (xy - self._origin) * self._scale)
        return np.asarray(shapely.simplify(moved, _TOLERANCE, preserve_topology=False))

    def outlines(self, geometries: Iterable[Any]) -> list[list[NDArray[np.float64]]]:
        """For each geometry, its lines, or its rings with holes running the other way."""
        flat = self.flat(geometries)
        parts, owners = shapely.get_parts(flat, return_index=True)
        if len(parts) and shapely.get_dimensions(parts[0]) == 2:
            parts, polygons = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
            owners = owners[polygons]
        lines = np.split(shapely.get_coordinates(parts), np.cumsum(shapely.get_num_coordinates(parts))[:-1])
        outlines: list[list[NDArray[np.float64]]] = [[] for _ in flat]
        for owner, line in zip(owners, lines, strict=False):
            outlines[owner] += [line] if len(line) else []
        return outlines

    @cached_property
    def at(self) -> dict[str, tuple[float, float]]:
        """By node."""
        points = self.shapes.points
        places = shapely.get_coordinates(self.flat(points.values())).round().tolist()
        return {node: (x, y) for node, (x, y) in zip(points, places, strict=True)}

    @cached_property
    def client_areas(self) -> dict[str, list[NDArray[np.float64]]]:
        areas = self.shapes.client_areas
        return dict(zip(areas, self.outlines(areas.values()), strict=True))

    @cached_property
    def other_land(self) -> list[NDArray[np.float64]]:
        """The municipalities in which no truck calls."""
        if "municipalities" not in self.layers:
            return []
        land = self.layers["municipalities"]
        return [ring for rings in self.outlines(land.geometry[land["cluster"].isna()]) for ring in rings]

    @cached_property
    def main_roads(self) -> dict[str, list[NDArray[np.float64]]]:
        """By class, the least first."""
        if "main_roads" not in self.layers:
            return {}
        roads = self.layers["main_roads"]
        lines = {name: self.outlines(roads.geometry[roads["road_class"] == name]) for name in ROAD_WIDTHS}
        return {name: [line for road in found for line in road] for name, found in lines.items() if found}

    @cached_property
    def routes(self) -> list[list[NDArray[np.float64]]]:
        return self.outlines(self.layers["routes"].geometry)

    @cached_property
    def town_sizes(self) -> dict[str, float]:
        """Diameters in pixels, the smaller the more towns there are."""
        clients = self.shapes.results.instance.clients
        least = min(4.5, max(1.8, 60 / math.sqrt(len(clients))))
        most = max(client.demand for client in clients) or 1
        return {client.id: round(least + 7 * math.sqrt(client.demand / most), 1) for client in clients}

    def site_size(self, capacity: float) -> float:
        """A side in pixels. The scale is the same for every layout."""
        sites = self.shapes.results.instance.facilities
        return round(8 + 10 * math.sqrt(capacity / (max(site.sizes[-1].capacity for site in sites) or 1)), 1)

    @cached_property
    def landmarks(self) -> list[tuple[str, tuple[float, float]]]:
        """The names and places of the municipalities with the most waste."""
        results = self.shapes.results
        members = results.clients.groupby("municipality")["id"].agg(list)
        towns = results.shares[results.shares["id"].isin(members.index)].nlargest(_LANDMARKS, "tonnes_per_year")
        centres = (np.mean([self.at[client] for client in members[code]], axis=0).round() for code in towns["id"])
        return [(name, (float(x), float(y))) for name, (x, y) in zip(towns["name"], centres, strict=True)]

    @property
    def keys(self) -> dict[str, str]:
        """The legend's entries for what this map shows."""
        sites = self.layers["facilities"]
        land, served = self.layers.get("municipalities"), self.shapes.results.shares["id"]
        absent = {
            "road": not self.main_roads,
            "land": land is None or land["id"].isin(served).all(),
            "closed": sites["open"].all(),
        }
        return {key: text for key, text in KEYS.items() if not absent.get(key)}

"""Estimates a city's districts from its streets, on the assumption that people live where small streets are dense.

The streets are cut into short segments, whose lengths give a weight to each cell of a grid. Weighted k-means then
groups the cells into districts.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import osmium
import shapely
from numpy.typing import NDArray

from geo.layers import WGS84
from geo.locations.districts import DistrictSite
from geo.locations.osm import read_features
from geo.locations.town_centres import side_of_town
from geo.text import distinct

type Floats = NDArray[np.float64]

_STREETS = ("residential", "living_street", "unclassified", "tertiary")
_PLACES = ("suburb", "quarter", "neighbourhood", "city", "town", "village", "hamlet")
_CELL_METRES = 500.0
_SEGMENT_METRES = 50.0
_NAMING_RADIUS_METRES = 2000.0
_K_MEANS_ITERATIONS = 30


def estimate_districts(cities: gpd.GeoDataFrame, counts: Mapping[str, int], osm: Path | str) -> list[DistrictSite]:
    """Return up to `counts[id]` districts for each city, and none for a city with too few streets."""
    area = cities.union_all()
    crs = cities.estimate_utm_crs()
    midpoints, lengths = _segments(_streets(osm, area).to_crs(crs))
    places = read_features(osm, {"place": _PLACES}, area).dropna(subset="name").to_crs(crs)
    districts: list[DistrictSite] = []
    for city in cities.to_crs(crs).itertuples():
        inside = shapely.contains_xy(city.geometry, *midpoints.T)
        points, weights = _weighted_cells(midpoints[inside], lengths[inside])
        groups = _k_means(points, weights, counts[city.id])
        if len(groups) > 1:
            districts += _districts(city, points, weights, groups, places[places.intersects(city.geometry)])
    return districts


def _streets(osm: Path | str, area: Any) -> gpd.GeoSeries:
    """Return the lines of the small streets in an area."""
    if isinstance(osm, str):
        found = read_features(osm, {"highway": _STREETS}, area).geometry
        return found[found.geom_type == "LineString"]
    # A region's extract has too many streets for osmnx, so osmium reads them directly.
    shapely.prepare(area)
    ways = osmium.FileProcessor(str(osm)).with_locations().with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
    lines = []
    for way in ways.with_filter(osmium.filter.TagFilter(*(("highway", kind) for kind in _STREETS))):
        assert isinstance(way, osmium.osm.Way)
        start = way.nodes[0].location if len(way.nodes) > 1 else None
        if start is not None and start.valid() and shapely.intersects_xy(area, start.lon, start.lat):
            vertices = [(node.lon, node.lat) for node in way.nodes if node.location.valid()]
            if len(vertices) > 1:
                lines.append(shapely.LineString(vertices))
    return gpd.GeoSeries(lines, crs=WGS84)


def _segments(streets: gpd.GeoSeries) -> tuple[Floats, Floats]:
    """Cut projected streets into short segments, and return the midpoint and the length of each."""
    vertices, street = shapely.get_coordinates(streets.segmentize(_SEGMENT_METRES), return_index=True)
    is_same_street = street[1:] == street[:-1]
    midpoints = (vertices[1:] + vertices[:-1]) / 2
    return midpoints[is_same_street], np.hypot(*np.diff(vertices, axis=0)[is_same_street].T)


def _weighted_cells(midpoints: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    """Return a point on a street in each cell of the grid, and the cell's weight.

    The weight is the square of the cell's street length, because buildings are also taller where streets are denser.
    A country lane then counts for almost nothing.
    """
    _, first, cell = np.unique(midpoints // _CELL_METRES, axis=0, return_index=True, return_inverse=True)
    return midpoints[first], np.bincount(cell, lengths).astype(float) ** 2


def _k_means(points: Floats, weights: Floats, count: int) -> list[NDArray[np.intp]]:
    """Return the indices of up to `count` groups of points, or no groups if there are fewer than two points for each.

    The starting groups come from repeatedly halving the heaviest group along its longer axis, so no seed is needed.
    """
    if len(points) < 2 * count:
        return []
    groups = [np.arange(len(points))]
    while len(groups) < count:
        heaviest = np.argmax([weights[group].sum() if len(group) > 1 else 0 for group in groups])
        group = groups.pop(heaviest)
        longer_axis = np.ptp(points[group], axis=0).argmax()
        group = group[np.argsort(points[group, longer_axis], kind="stable")]
        half = np.searchsorted(weights[group].cumsum(), weights[group].sum() / 2)
        groups += np.split(group, [np.clip(half, 1, len(group) - 1)])
    for _ in range(_K_MEANS_ITERATIONS):
        centres = np.array([np.average(points[group], axis=0, weights=weights[group]) for group in groups])
        nearest = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)
        groups = [np.flatnonzero(nearest == centre) for centre in np.unique(nearest)]
    return groups


def _districts(
    city: Any, points: Floats, weights: Floats, groups: list[NDArray[np.intp]], places: gpd.GeoDataFrame
) -> Iterator[DistrictSite]:
    """Yield a district for each group, at the group's point that is nearest to its centroid.

    A district is named after a nearby place, or else after its side of the city.
    """
    offsets = [points[group] - np.average(points[group], axis=0, weights=weights[group]) for group in groups]
    on_streets = [points[group[np.hypot(*offset.T).argmin()]] for group, offset in zip(groups, offsets, strict=True)]
    projected = gpd.GeoSeries(shapely.points(on_streets), crs=places.crs)
    centres = projected.to_crs(WGS84)
    places = places[places["name"] != city.name]
    names = []
    for point, centre in zip(projected, centres, strict=True):
        near = places.distance(point).loc[lambda metres: metres < _NAMING_RADIUS_METRES]
        names.append(side_of_town(city, centre) if near.empty else places["name"][near.idxmin()])
    for number, (group, name, centre) in enumerate(zip(groups, distinct(names), centres, strict=True), 1):
        share = round(float(weights[group].sum() / weights.sum()), 6)
        origin = f"district {name} of {city.name}"
        yield DistrictSite(f"z{number}", name, round(centre.x, 6), round(centre.y, 6), origin, city.id, share)

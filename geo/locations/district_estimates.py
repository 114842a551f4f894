"""Estimating a city's districts from its streets: people live where small streets are dense."""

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
_CELL = 500.0  # metres
_STEP, _NAMING_REACH = 50.0, 2000.0
_ROUNDS = 30


def estimate_districts(cities: gpd.GeoDataFrame, counts: Mapping[str, int], osm: Path | str) -> list[DistrictSite]:
    """Up to `counts[id]` districts for each city, and none for one that has too few streets to tell."""
    area, crs = cities.union_all(), cities.estimate_utm_crs()
    streets = _streets(osm, area).to_crs(crs).segmentize(_STEP)
    ends, line = shapely.get_coordinates(streets, return_index=True)
    is_piece = line[1:] == line[:-1]
    middles, lengths = ((ends[1:] + ends[:-1]) / 2)[is_piece], np.hypot(*np.diff(ends, axis=0)[is_piece].T)
    places = read_features(osm, {"place": _PLACES}, area).dropna(subset="name").to_crs(crs)
    districts: list[DistrictSite] = []
    for city in cities.to_crs(crs).itertuples():
        inside = shapely.contains_xy(city.geometry, *middles.T)
        points, weights = _inhabited_cells(middles[inside], lengths[inside])
        if len(groups := _compact_groups(points, weights, counts[city.id])) > 1:
            districts += _districts(city, points, weights, groups, places[places.intersects(city.geometry)])
    return districts


def _streets(osm: Path | str, area: Any) -> gpd.GeoSeries:
    if isinstance(osm, str):
        found = read_features(osm, {"highway": _STREETS}, area).geometry
        return found[found.geom_type == "LineString"]
    # A region has too many streets for osmnx.
    shapely.prepare(area)
    ways = osmium.FileProcessor(str(osm)).with_locations().with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
    lines = []
    for way in ways.with_filter(osmium.filter.TagFilter(*(("highway", kind) for kind in _STREETS))):
        assert isinstance(way, osmium.osm.Way)
        if (
            len(way.nodes) > 1
            and (start := way.nodes[0].location).valid()
            and shapely.intersects_xy(area, start.lon, start.lat)
        ):
            corners = [(node.lon, node.lat) for node in way.nodes if node.location.valid()]
            lines += [shapely.LineString(corners)] if len(corners) > 1 else []
    return gpd.GeoSeries(lines, crs=WGS84)


def _inhabited_cells(middles: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    """A point on a street in each cell of a grid, and the square of its length of streets: where they are twice as
    dense the houses are taller too, and a country lane counts for almost nothing."""
    _, first, cell = np.unique(middles // _CELL, axis=0, return_index=True, return_inverse=True)
    return middles[first], np.bincount(cell, lengths).astype(float) ** 2


def _compact_groups(points: Floats, weights: Floats, count: int) -> list[NDArray[np.intp]]:
    """Weighted k-means. It starts by halving the heaviest group again and again, so it needs no random numbers."""
    if len(points) < 2 * count:
        return []
    groups = [np.arange(len(points))]
    while len(groups) < count:
        heaviest = max(range(len(groups)), key=lambda i: weights[groups[i]].sum() * (len(groups[i]) > 1))
        group = groups.pop(heaviest)
        group = group[np.argsort(points[group, np.ptp(points[group], axis=0).argmax()], kind="stable")]
        half = np.searchsorted(weights[group].cumsum(), weights[group].sum() / 2)
        groups += np.split(group, [np.clip(half, 1, len(group) - 1)])
    for _ in range(_ROUNDS):
        centres = np.array([np.average(points[group], axis=0, weights=weights[group]) for group in groups])
        nearest = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)
        groups = [np.flatnonzero(nearest == centre) for centre in np.unique(nearest)]
    return groups


def _districts(
    city: Any, points: Floats, weights: Floats, groups: list[NDArray[np.intp]], places: gpd.GeoDataFrame
) -> Iterator[DistrictSite]:
    """Each on the street nearest to its middle, and named after a place nearby or else its side of town."""
    offsets = [points[group] - np.average(points[group], axis=0, weights=weights[group]) for group in groups]
    on_streets = [points[group[np.hypot(*offset.T).argmin()]] for group, offset in zip(groups, offsets, strict=True)]
    centres = gpd.GeoSeries(shapely.points(on_streets), crs=places.crs)
    places = places[places["name"] != city.name]
    names = []
    for centre, point in zip(centres, centres.to_crs(WGS84), strict=True):
        near = places.distance(centre).loc[lambda metres: metres < _NAMING_REACH]
        names.append(side_of_town(city, point) if near.empty else places["name"][near.idxmin()])
    for number, (group, name, centre) in enumerate(zip(groups, distinct(names), centres.to_crs(WGS84), strict=True), 1):
        share, origin = round(float(weights[group].sum() / weights.sum()), 6), f"district {name} of {city.name}"
        yield DistrictSite(f"z{number}", name, round(centre.x, 6), round(centre.y, 6), origin, city.id, share)

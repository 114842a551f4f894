"""Builds the geometry that the maps of both models have: the clients' areas and the frame. It is in WGS 84."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo.layers import WGS84
from geo.roads.osrm.client import Line

HULL_MARGIN = 0.03  # degrees of land drawn around the clients where there are no boundaries


def polygons_of(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    """Return a geometry's polygons, without the points and lines that an overlay can leave."""
    return shapely.MultiPolygon([part for part in shapely.get_parts(geometry) if part.geom_type == "Polygon"])


def _voronoi_cells(points: dict[str, shapely.Point], outline: shapely.Geometry) -> dict[str, shapely.MultiPolygon]:
    """Return the part of an outline that is nearest to each point. Of points that coincide, only the first has one."""
    first_at = {point: name for name, point in reversed(points.items())}
    if len(first_at) == 1:
        return dict.fromkeys(first_at.values(), polygons_of(outline))
    cells = shapely.voronoi_polygons(shapely.MultiPoint(list(first_at)), extend_to=outline, ordered=True)
    parts = shapely.intersection(shapely.make_valid(shapely.get_parts(cells)), shapely.make_valid(outline))
    return dict(zip(first_at.values(), map(polygons_of, parts), strict=True))


def as_layer(table: pd.DataFrame, geometries: Iterable[shapely.Geometry]) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=list(geometries), crs=WGS84)


def areas_of_clients(
    clients: dict[str, shapely.Point], municipality: Callable[[str], str], towns: gpd.GeoDataFrame | None
) -> dict[str, shapely.Geometry]:
    """Return the part of its municipality that is nearest to each client. Without `towns`, all share one outline."""
    if towns is None:
        return _voronoi_cells(clients, shapely.MultiPoint(list(clients.values())).convex_hull.buffer(HULL_MARGIN))
    members: dict[str, dict[str, shapely.Point]] = defaultdict(dict)
    for client, point in clients.items():
        members[municipality(client)][client] = point
    cells = {}
    for town in towns.itertuples():
        if town.id in members:
            cells.update(_voronoi_cells(members[town.id], town.geometry))
    return cells


def map_frame(places: Iterable[shapely.Point], areas: Iterable[shapely.Geometry]) -> gpd.GeoSeries:
    """Return a rectangle around the places and the areas, with a margin but without any distant islands."""
    land = shapely.get_parts(list(areas))
    points = shapely.MultiPoint(list(places))
    extent = shapely.box(*shapely.total_bounds([points, *land[shapely.intersects(land, points.envelope)]]))
    return gpd.GeoSeries([extent.buffer(HULL_MARGIN / 3 + 0.008 * extent.length).envelope], crs=WGS84)


def geometry_digest(settings: object, paths: Sequence[Line] | None, layers: Iterable[gpd.GeoDataFrame | None]) -> str:
    """Return a digest of some settings, the paths of the routes, and the background layers."""
    checksum = hashlib.sha256(repr((settings, paths is None)).encode())
    for path in paths or ():
        checksum.update(np.asarray(path, float).tobytes())
    for layer in layers:
        if layer is not None:
            checksum.update(layer.drop(columns="geometry").to_csv().encode() + b"".join(layer.geometry.to_wkb()))
    return checksum.hexdigest()

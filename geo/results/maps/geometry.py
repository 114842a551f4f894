"""Builds the geometry that every plan's map has: the backdrop, the clients' areas and the frame. It is in WGS 84."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo.layers import WGS84
from geo.provenance import Provenance
from geo.roads.osrm.client import Line
from optim.instance import Client, Depot, Facility
from optim.network.model import NetworkClient, NetworkSite

type _Place = Client | Depot | Facility | NetworkClient | NetworkSite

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


@dataclass(frozen=True, eq=False)
class Backdrop:
    """What a study knows of its region, and a problem's file does not.

    `areas` has each municipality's id, name, tonnes_per_year, role and polygon. Without it, areas are drawn around the
    clients' points. `paths` has each tour's path along the roads. Without it, tours are straight lines.
    """

    areas: gpd.GeoDataFrame | None = None
    paths: Sequence[Line] | None = None
    main_roads: gpd.GeoDataFrame | None = None

    @property
    def digest(self) -> str:
        checksum = hashlib.sha256(bytes(self.paths is None))
        for path in self.paths or ():
            checksum.update(np.asarray(path, float).tobytes())
        for layer in (self.areas, self.main_roads):
            if layer is not None:
                checksum.update(layer.drop(columns="geometry").to_csv().encode() + b"".join(layer.geometry.to_wkb()))
        return checksum.hexdigest()


class Geography:
    """The location of each place of a plan, by id, and the land around them. Some of the `places` are its `clients`."""

    def __init__(
        self, places: Iterable[_Place], clients: Iterable[_Place], provenance: Provenance, backdrop: Backdrop
    ) -> None:
        self.points = {place.id: shapely.Point(place.lon, place.lat) for place in places}
        self.municipality = {client.id: provenance.municipality(client.id) for client in clients}
        self.served = {*self.municipality.values(), *(island.id for island in provenance.handed_over)}
        self.backdrop = backdrop

    @cached_property
    def client_areas(self) -> dict[str, shapely.Geometry]:
        """The part of its municipality that is nearest to each client. Without boundaries, all share one outline."""
        clients = {client: self.points[client] for client in self.municipality}
        if self.backdrop.areas is None:
            return _voronoi_cells(clients, shapely.MultiPoint(list(clients.values())).convex_hull.buffer(HULL_MARGIN))
        members: dict[str, dict[str, shapely.Point]] = defaultdict(dict)
        for client, town in self.municipality.items():
            members[town][client] = clients[client]
        cells = {}
        for area in self.backdrop.areas.itertuples():
            if area.id in members:
                cells.update(_voronoi_cells(members[area.id], area.geometry))
        return cells

    @cached_property
    def frame(self) -> shapely.Polygon:
        """The rectangle that a map shows at first: the plan with a margin, but without the region's distant islands."""
        land = shapely.get_parts(list(self.client_areas.values()))
        points = shapely.MultiPoint(list(self.points.values()))
        extent = shapely.box(*shapely.total_bounds([points, *land[shapely.intersects(land, points.envelope)]]))
        return extent.buffer(HULL_MARGIN / 3 + 0.008 * extent.length).envelope

    @cached_property
    def main_roads(self) -> gpd.GeoDataFrame | None:
        """The main roads that come near the plan or the region."""
        areas, roads = self.backdrop.areas, self.backdrop.main_roads
        extent = shapely.box(*shapely.total_bounds([self.frame, *(() if areas is None else areas.geometry)]))
        return None if roads is None else roads[roads.intersects(extent)]

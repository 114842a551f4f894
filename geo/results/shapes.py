"""The geometry of a plan, and its colours."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import pandas as pd
import shapely

from geo.layers import WGS84
from geo.osrm.client import LonLat
from geo.results.tables import Results

# Paul Tol's colour-blind safe "muted" and "vibrant" schemes.
_COLOURS = (
    "#0077bb", "#ee7733", "#009988", "#cc3311", "#aa4499", "#999933", "#332288", "#33bbee", "#882255", "#117733",
    "#ee3377", "#ddcc77",
)  # fmt: skip
_HULL_MARGIN = 0.03  # degrees


def colour(cluster: int) -> str:
    return _COLOURS[int(cluster) % len(_COLOURS)]


def tour_points(results: Results) -> list[list[LonLat]]:
    instance = results.instance
    position = {node.id: (node.lon or 0.0, node.lat or 0.0) for node in instance.nodes}
    return [[position[node] for node in route.tour(instance)] for route in results.plan.routes]


@dataclass
class Shapes:
    """`areas` has each municipality's id, name, tonnes_per_year, role and polygon. `roads` has each route's path.

    Without them, routes are straight lines and clusters are drawn around their points.
    """

    results: Results
    areas: gpd.GeoDataFrame | None = None
    roads: Sequence[Sequence[LonLat]] | None = None
    main_roads: gpd.GeoDataFrame | None = None

    @property
    def fingerprint(self) -> str:
        """Of all that the files depend on besides the instance, the plan and the sweeps."""
        checksum = hashlib.sha256(repr((self.results.language, self.results.notice, self.roads)).encode())
        for layer in (self.areas, self.main_roads):
            if layer is not None:
                checksum.update(layer.drop(columns="geometry").to_csv().encode() + b"".join(layer.geometry.to_wkb()))
        return checksum.hexdigest()

    @property
    def caveat(self) -> str | None:
        sketched = ["routes are drawn as straight lines"] * (self.roads is None)
        sketched += ["clusters are drawn from their points"] * (self.areas is None)
        return " and ".join(sketched).capitalize() + "." if sketched else None

    @cached_property
    def _points(self) -> dict[str, shapely.Point]:
        return {node.id: shapely.Point(node.lon, node.lat) for node in self.results.instance.nodes}

    def _located(self, table: pd.DataFrame, geometry: Iterable[shapely.Geometry]) -> gpd.GeoDataFrame:
        return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=list(geometry), crs=WGS84)

    @cached_property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """From the bottom of a map to its top."""
        results, point = self.results, self._points
        layers = {}
        if self.areas is not None:
            cluster = self.areas["id"].map(results.plan.clusters).astype("Int64")
            layers["municipalities"] = self.areas.assign(cluster=cluster)
        layers["clusters"] = self._located(results.clusters, self._cluster_areas())
        ends = zip(results.flows["client"], results.flows["facility"], strict=True)
        layers["flows"] = self._located(results.flows, (shapely.LineString([point[a], point[b]]) for a, b in ends))
        drawn = results.routes.assign(drawn_as="straight lines" if self.roads is None else "roads")
        layers["routes"] = self._located(drawn, map(shapely.LineString, self.roads or tour_points(results)))
        for name, column in (("stops", "client"), ("clients", "id"), ("depots", "id"), ("facilities", "id")):
            table = getattr(results, name)
            layers[name] = self._located(table, (point[node] for node in table[column]))
        return layers

    @cached_property
    def frame(self) -> gpd.GeoSeries:
        """What a map should first show: the plan with a margin, without the region's far islands."""
        extent = shapely.envelope(shapely.MultiPoint(list(self._points.values())))
        return gpd.GeoSeries([extent.buffer(_HULL_MARGIN + 0.035 * extent.length).envelope], crs=WGS84)

    def _cluster_areas(self) -> list[shapely.MultiPolygon]:
        clients = self.results.plan.clusters or {}
        area = self._cells() if self.areas is None else dict(zip(self.areas["id"], self.areas.geometry, strict=True))
        shapes = []
        for cluster in self.results.clusters["cluster"]:
            parts = [area[client] for client, its in clients.items() if its == cluster and client in area]
            sites = [site.id for site in self.results.plan.facilities if site.cluster == cluster]
            union = shapely.union_all(parts or [self._points[site].buffer(_HULL_MARGIN / 10) for site in sites])
            shapes.append(shapely.MultiPolygon([p for p in shapely.get_parts(union) if p.geom_type == "Polygon"]))
        return shapes

    def _cells(self) -> dict[str, shapely.Polygon]:
        """The land nearest to each client, within a margin around them all."""
        first_at = {self._points[client.id]: client.id for client in reversed(self.results.instance.clients)}
        points = shapely.MultiPoint(list(first_at))
        outline = points.convex_hull.buffer(_HULL_MARGIN)
        cells = (
            shapely.voronoi_polygons(points, extend_to=outline, ordered=True).geoms if len(first_at) > 1 else [outline]
        )
        return {client: cell.intersection(outline) for client, cell in zip(first_at.values(), cells, strict=True)}

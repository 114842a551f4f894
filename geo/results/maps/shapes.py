"""The geometry of a plan, and its colours."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo.layers import WGS84
from geo.results.tabular.tables import ResultTables
from geo.roads.osrm.client import LonLat
from geo.translation.language import N_

# Paul Tol's colour-blind safe "vibrant", "muted", "dark" and "light" schemes.
COLOURS = (
    "#0077bb", "#ee7733", "#009988", "#cc3311", "#aa4499", "#999933", "#332288", "#33bbee", "#882255", "#117733",
    "#ee3377", "#ddcc77", "#663333", "#77aadd", "#225555", "#cc6677", "#bbcc33", "#666633", "#44bb99", "#ffaabb",
)  # fmt: skip
_HULL_MARGIN = 0.03  # degrees
_TRUCK_TOLERANCE = 0.0001  # degrees; `routes` has the same lines in full
_CAVEATS = {
    (True, False): N_("Routes are drawn as straight lines."),
    (False, True): N_("Clusters are drawn from their points."),
    (True, True): N_("Routes are drawn as straight lines and clusters are drawn from their points."),
}


def colour(cluster: int) -> str:
    return COLOURS[int(cluster) % len(COLOURS)]


def tour_points(results: ResultTables) -> list[list[LonLat]]:
    """For each route, from where its truck last stood. A truck's last route goes on to its depot."""
    position = {node.id: (node.lon or 0.0, node.lat or 0.0) for node in results.instance.nodes}
    return [[position[node] for node in trip.nodes] for trip in results.timetable.trips]


def _polygons(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    return shapely.MultiPolygon([p for p in shapely.get_parts(geometry) if p.geom_type == "Polygon" and not p.is_empty])


def _nearest_land(points: Mapping[str, shapely.Point], outline: shapely.Geometry) -> dict[str, shapely.MultiPolygon]:
    """The part of an outline that is nearest to each point. Of several at one place, the first gets it."""
    first_at = {point: name for name, point in reversed(list(points.items()))}
    if len(first_at) == 1:
        return dict.fromkeys(first_at.values(), _polygons(outline))
    cells = shapely.voronoi_polygons(shapely.MultiPoint(list(first_at)), extend_to=outline, ordered=True)
    parts = shapely.intersection(shapely.make_valid(shapely.get_parts(cells)), shapely.make_valid(outline))
    return dict(zip(first_at.values(), map(_polygons, parts), strict=True))


@dataclass
class Shapes:
    """`areas` has each municipality's id, name, tonnes_per_year, role and polygon. `roads` has each route's path.

    Without them, routes are straight lines and clusters are drawn around their points.
    """

    results: ResultTables
    areas: gpd.GeoDataFrame | None = None
    roads: Sequence[Sequence[LonLat]] | None = None
    main_roads: gpd.GeoDataFrame | None = None

    @property
    def fingerprint(self) -> str:
        """Of all that the files depend on besides the instance, the plan and the sweeps."""
        checksum = hashlib.sha256(repr((self.results.language, self.results.notice, self.roads is None)).encode())
        for path in self.roads or ():
            checksum.update(np.asarray(path, float).tobytes())
        for layer in (self.areas, self.main_roads):
            if layer is not None:
                checksum.update(layer.drop(columns="geometry").to_csv().encode() + b"".join(layer.geometry.to_wkb()))
        return checksum.hexdigest()

    @property
    def caveat(self) -> str | None:
        return _CAVEATS.get((self.roads is None, self.areas is None))

    @cached_property
    def points(self) -> dict[str, shapely.Point]:
        return {node.id: shapely.Point(node.lon, node.lat) for node in self.results.instance.nodes}

    @cached_property
    def client_areas(self) -> dict[str, shapely.Geometry]:
        """A district gets the part of its municipality that is nearest to it."""
        clients = {client.id: self.points[client.id] for client in self.results.instance.clients}
        if self.areas is None:
            return _nearest_land(clients, shapely.MultiPoint(list(clients.values())).convex_hull.buffer(_HULL_MARGIN))
        members: dict[str, dict[str, shapely.Point]] = defaultdict(dict)
        for client, point in clients.items():
            members[self.results.decision.municipality(client)][client] = point
        outlines = zip(self.areas["id"], self.areas.geometry, strict=True)
        cut = (_nearest_land(members[code], outline) for code, outline in outlines if code in members)
        return {client: area for parts in cut for client, area in parts.items()}

    @cached_property
    def frame(self) -> gpd.GeoSeries:
        """What a map should first show: the plan with a margin, without the region's far islands."""
        land = shapely.get_parts(list(self.client_areas.values()))
        points = shapely.MultiPoint(list(self.points.values()))
        extent = shapely.box(*shapely.total_bounds([points, *land[shapely.intersects(land, points.envelope)]]))
        return gpd.GeoSeries([extent.buffer(_HULL_MARGIN / 3 + 0.008 * extent.length).envelope], crs=WGS84)

    def _located(self, table: pd.DataFrame, geometry: Iterable[shapely.Geometry]) -> gpd.GeoDataFrame:
        return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=list(geometry), crs=WGS84)

    @cached_property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """From the bottom of a map to its top."""
        results, point = self.results, self.points
        layers = {}
        if self.areas is not None:
            layers["municipalities"] = self._municipalities(self.areas)
        layers["clusters"] = self._located(results.clusters, self._cluster_areas())
        if self.main_roads is not None:
            shown = pd.concat([self.frame, *(layers[name].geometry for name in layers)]).total_bounds
            layers["main_roads"] = self.main_roads[self.main_roads.intersects(shapely.box(*shown))]
        ends = zip(results.flows["client"], results.flows["facility"], strict=True)
        layers["flows"] = self._located(results.flows, (shapely.LineString([point[a], point[b]]) for a, b in ends))
        paths = [np.asarray(path, float) for path in self.roads or tour_points(results)]
        days = (np.concatenate([paths[trip.number - 1] for trip in trips]) for _, trips in results.timetable.days)
        lines = [shapely.linestrings(day).simplify(_TRUCK_TOLERANCE, preserve_topology=False) for day in days]
        layers["trucks"] = self._located(results.trucks, lines)
        drawn = results.routes.copy()
        drawn.insert(drawn.columns.get_loc("truck"), "drawn_as", "straight lines" if self.roads is None else "roads")
        layers["routes"] = self._located(drawn, map(shapely.linestrings, paths))
        for name, column in (("stops", "client"), ("clients", "id"), ("depots", "id"), ("facilities", "id")):
            table = getattr(results, name)
            layers[name] = self._located(table, (point[node] for node in table[column]))
        return layers

    def _municipalities(self, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """A city whose districts lie in several clusters is given the one that has most of its waste."""
        tonnes = self.results.clients.groupby(["municipality", "cluster"])["demand_t_day"].sum().sort_values()
        clusters = dict(tonnes.index.tolist())
        shares = self.results.shares.drop(columns=["name", "tonnes_per_year"]).astype({"is_estimated": "boolean"})
        own = areas[["id", "name", "tonnes_per_year", "role", "geometry"]]
        return own.assign(cluster=own["id"].map(clusters).astype("Int64")).merge(shares, on="id", how="left")

    def _cluster_areas(self) -> list[shapely.MultiPolygon]:
        clients, area, shapes = self.results.plan.clusters or {}, self.client_areas, []
        for cluster in self.results.clusters["cluster"]:
            parts = [area[client] for client, its in clients.items() if its == cluster and client in area]
            sites = [site.id for site in self.results.plan.facilities if site.cluster == cluster]
            parts = parts or [self.points[site].buffer(_HULL_MARGIN / 10) for site in sites]
            shapes.append(_polygons(shapely.union_all(shapely.make_valid(parts))))
        return shapes

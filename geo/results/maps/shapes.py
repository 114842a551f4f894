"""Defines a plan's map layers, by giving its tables their geometry."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo.results.maps.geometry import HULL_MARGIN, areas_of_clients, as_layer, geometry_digest, map_frame, polygons_of
from geo.results.tabular.tables import ResultTables
from geo.roads.osrm.client import Line, LonLat
from geo.translation.language import N_

_TRUCK_TOLERANCE = 0.0001  # degrees; the layer `routes` has the same lines in full detail
# The keys say whether the routes' paths are missing, and whether the boundaries are.
_CAVEATS = {
    (True, False): N_("Routes are drawn as straight lines."),
    (False, True): N_("Clusters are drawn from their points."),
    (True, True): N_("Routes are drawn as straight lines and clusters are drawn from their points."),
}


def tour_points(results: ResultTables) -> list[list[LonLat]]:
    """Return each route's points. It starts where its truck last stopped, and a truck's last ends at the depot."""
    position = {node.id: (node.lon or 0.0, node.lat or 0.0) for node in results.instance.nodes}
    return [[position[node] for node in trip.nodes] for trip in results.timetable.trips]


@dataclass
class Shapes:
    """A plan's tables with their geometry, in WGS 84.

    `areas` has each municipality's id, name, tonnes_per_year, role and polygon. Without it, clusters are drawn around
    their points. `roads` has each route's path. Without it, routes are straight lines. `main_roads` is the background
    that `read_main_roads` returns.
    """

    results: ResultTables
    areas: gpd.GeoDataFrame | None = None
    roads: Sequence[Line] | None = None
    main_roads: gpd.GeoDataFrame | None = None

    @property
    def fingerprint(self) -> str:
        """A digest of everything that the exported files depend on, apart from the instance, plan and sweeps."""
        return geometry_digest((self.results.language, self.results.notice), self.roads, [self.areas, self.main_roads])

    @property
    def caveat(self) -> str | None:
        """A sentence that says which geometry is only schematic, or None if all of it is real."""
        return _CAVEATS.get((self.roads is None, self.areas is None))

    @cached_property
    def points(self) -> dict[str, shapely.Point]:
        """The location of each client, site and depot."""
        return {node.id: shapely.Point(node.lon, node.lat) for node in self.results.instance.nodes}

    @cached_property
    def client_areas(self) -> dict[str, shapely.Geometry]:
        """The area of each client. A district has the part of its municipality that is nearest to it."""
        clients = {client.id: self.points[client.id] for client in self.results.instance.clients}
        return areas_of_clients(clients, self.results.decision.municipality, self.areas)

    @cached_property
    def frame(self) -> gpd.GeoSeries:
        """The rectangle that a map shows at first: the plan with a margin, but without the region's distant islands."""
        return map_frame(self.points.values(), self.client_areas.values())

    @cached_property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """Every map layer by name, from the bottom of the map to the top."""
        results = self.results
        points = self.points
        layers = {}
        if self.areas is not None:
            layers["municipalities"] = self._municipalities(self.areas)
        layers["clusters"] = as_layer(results.clusters, map(self._cluster_area, results.clusters["cluster"]))
        if self.main_roads is not None:
            bounds = pd.concat([self.frame, *(layer.geometry for layer in layers.values())]).total_bounds
            layers["main_roads"] = self.main_roads[self.main_roads.intersects(shapely.box(*bounds))]
        ends = [(points[flow.client], points[flow.facility]) for flow in results.flows.itertuples()]
        layers["flows"] = as_layer(results.flows, map(shapely.LineString, ends))
        paths = [np.asarray(path, float) for path in self.roads or tour_points(results)]
        days = (np.concatenate([paths[trip.number - 1] for trip in trips]) for _, trips in results.timetable.days)
        lines = (shapely.linestrings(day).simplify(_TRUCK_TOLERANCE, preserve_topology=False) for day in days)
        layers["trucks"] = as_layer(results.trucks, lines)
        layers["routes"] = routes = as_layer(results.routes, map(shapely.linestrings, paths))
        # The column keeps the position that it had in the first release.
        routes.insert(routes.columns.get_loc("truck"), "drawn_as", "straight lines" if self.roads is None else "roads")
        layers["stops"] = as_layer(results.stops, results.stops["client"].map(points))
        for name in ("clients", "depots", "facilities"):
            table = getattr(results, name)
            layers[name] = as_layer(table, table["id"].map(points))
        return layers

    def _municipalities(self, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """Return the municipalities with their shares, each in the cluster that has most of its waste."""
        tonnes = self.results.clients.groupby(["municipality", "cluster"])["demand_t_day"].sum().sort_values()
        main_cluster = dict(tonnes.index.tolist())  # A municipality's last entry is its largest.
        shares = self.results.shares.drop(columns=["name", "tonnes_per_year"]).astype({"is_estimated": "boolean"})
        towns = areas[["id", "name", "tonnes_per_year", "role", "geometry"]]
        return towns.assign(cluster=towns["id"].map(main_cluster).astype("Int64")).merge(shares, on="id", how="left")

    def _cluster_area(self, cluster: int) -> shapely.MultiPolygon:
        """Return the union of the areas of a cluster's clients or, if it has none, small circles around its sites."""
        members = [node for node, number in self.results.cluster_of.items() if number == cluster]
        parts = [self.client_areas[node] for node in members if node in self.client_areas]
        if not parts:
            sites = self.results.plan.layout
            parts = [self.points[node].buffer(HULL_MARGIN / 10) for node in members if node in sites]
        return polygons_of(shapely.union_all(shapely.make_valid(parts)))

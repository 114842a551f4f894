"""Defines the map layers of a network's plan, by giving its tables their geometry."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import pandas as pd
import shapely

from geo.results.maps.geometry import areas_of_clients, as_layer, geometry_digest, map_frame
from geo.results.metrics.frames import frame
from geo.results.network.tables import NetworkTables
from geo.roads.osrm.client import Line
from geo.translation.language import N_
from optim.instance import Instance
from optim.plan import Plan

type Routed = Mapping[str, tuple[Instance, Plan]]
"""The instance and the plan of each catchment, by its folder."""

_ROUTE_TOLERANCE = 0.0001  # degrees, or about 10 m
_SCHEMATIC = N_("Routes are drawn as straight lines, and municipalities are drawn from their points.")


def distinct_trips(routed: Routed) -> pd.DataFrame:
    """Return a row for each distinct trip of each catchment, with its `points` from the site and back to it."""
    rows = []
    for folder, (instance, plan) in routed.items():
        site = instance.facilities[0]
        position = {node.id: (node.lon, node.lat) for node in instance.nodes}
        tonnes: Counter[tuple[str, ...]] = Counter()
        for route in plan.routes:
            tonnes.update({tuple(route.clients): route.load})
        for clients, loads in Counter(tuple(route.clients) for route in plan.routes).items():
            tour = [site.id, *clients, site.id]
            assert instance.distance is not None
            row = {"folder": folder, "facility": site.id, "stops": len(clients), "loads": loads}
            row |= {"load_t": tonnes[clients] / loads, "travel_min": instance.along(instance.duration, tour)}
            row |= {"distance_km": instance.along(instance.distance, tour), "points": [position[node] for node in tour]}
            rows.append(row)
    table = frame(rows, "folder facility", "stops loads load_t travel_min distance_km")
    return table.assign(points=pd.Series([row["points"] for row in rows], dtype=object))


@dataclass
class NetworkShapes:
    """A plan's tables with their geometry, in WGS 84. The optional parts are those of the paper's `Shapes`.

    `roads` has the path of each of the `distinct_trips`.
    """

    results: NetworkTables
    routed: Routed
    areas: gpd.GeoDataFrame | None = None
    roads: Sequence[Line] | None = None
    main_roads: gpd.GeoDataFrame | None = None

    @property
    def fingerprint(self) -> str:
        """A digest of everything that the exported files depend on, apart from the network, the plan and the routes."""
        return geometry_digest((self.results.language, self.results.notice), self.roads, [self.areas, self.main_roads])

    @property
    def caveat(self) -> str | None:
        return _SCHEMATIC if self.areas is None else None

    @cached_property
    def points(self) -> dict[str, shapely.Point]:
        """The location of each client and site. An outlet is too far away to draw, and has none."""
        results = self.results
        places = [*results.network.clients, *(site for site in results.network.sites if site.kind != "outlet")]
        return {place.id: shapely.Point(place.lon, place.lat) for place in places}

    @cached_property
    def client_areas(self) -> dict[str, shapely.Geometry]:
        clients = {client.id: self.points[client.id] for client in self.results.network.clients}
        return areas_of_clients(clients, self.results.municipality, self.areas)

    @cached_property
    def frame(self) -> gpd.GeoSeries:
        return map_frame(self.points.values(), self.client_areas.values())

    @cached_property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """Every map layer by name, from the bottom of the map to the top."""
        results = self.results
        layers = {} if self.areas is None else {"municipalities": self.areas}
        layers["destinations"] = as_layer(self._dated(results.shares), results.shares["id"].map(self._town_areas))
        if self.main_roads is not None:
            layers["main_roads"] = self.main_roads[self.main_roads.intersects(self.frame[0])]
        layers["routes"] = self._routes()
        flows = results.flows[results.flows["to"].isin(self.points)]
        ends = zip(flows["from"].map(self.points), flows["to"].map(self.points), strict=True)
        flows = flows.assign(by=results.is_collection(flows).map({True: "truck", False: "trailer"}))
        layers["flows"] = as_layer(self._dated(flows), map(shapely.LineString, ends))
        layers["sites"] = self._sites()
        units = self._dated(results.facilities)
        layers["facilities"] = as_layer(units, map(self.points.get, units["id"]))
        return layers

    @cached_property
    def _town_areas(self) -> dict[str, shapely.Geometry]:
        if self.areas is not None:
            return dict(zip(self.areas["id"], self.areas.geometry, strict=True))
        cells = gpd.GeoSeries(self.client_areas)
        return dict(cells.groupby(self.results.municipality).agg(shapely.union_all))

    def _dated(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with the first and the last moment that each row's year stands for."""
        last_years = table["year"].map(self.results.last_years)
        start = pd.to_datetime(table["year"].astype(str), format="%Y")
        end = pd.to_datetime(last_years.astype(str) + "-12-31 23:59:59", format="%Y-%m-%d %H:%M:%S")
        return table.assign(start=start, end=end)

    def _routes(self) -> gpd.GeoDataFrame:
        trips = distinct_trips(self.routed)
        lines = [shapely.linestrings(path).simplify(_ROUTE_TOLERANCE) for path in self.roads or trips["points"]]
        fractions = {check.folder: check.fraction for check in self.results.checks.catchments}
        table = trips.drop(columns="points").assign(
            fraction=trips["folder"].map(fractions).astype("str"),
            year=self.results.main_year,
            drawn_as="straight lines" if self.roads is None else "roads",
        )
        return as_layer(self._dated(table), lines)

    def _sites(self) -> gpd.GeoDataFrame:
        """Return the sites at which the plan builds nothing, with the reasons for those that were ruled out."""
        results = self.results
        used = set(results.facilities["id"])
        unused = [site for site in results.network.sites if site.id in self.points and site.id not in used]
        ruled_out = [site for site in results.provenance.ruled_out if site.lon is not None]
        rows = [{"id": site.id, "name": results.names[site.id], "status": "not used"} for site in unused]
        rows += [
            {"id": site.id, "name": site.name, "status": "ruled_out", "reason": "; ".join(site.reasons)}
            for site in ruled_out
        ]
        places = [*((site.lon, site.lat) for site in unused), *((site.lon, site.lat) for site in ruled_out)]
        return as_layer(frame(rows, "id name status reason", ""), map(shapely.Point, places))

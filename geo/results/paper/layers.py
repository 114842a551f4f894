"""Lists the layers and tables of a plan's GeoPackage, and gives the layers their geometry."""

import geopandas as gpd
import numpy as np
import shapely

from geo.results.maps.geometry import HULL_MARGIN, Geography, as_layer, polygons_of
from geo.results.paper.styles import layer_styles
from geo.results.paper.tables import PaperTables
from geo.results.presentation import Layer, layers_of

_TRUCK_TOLERANCE = 0.0001  # degrees; the layer `routes` has the same lines in full detail
_DESCRIPTIONS = {
    "municipalities": "Every municipality of the region, with its tonnes a year and its part in the plan",
    "clusters": "Each cluster's municipalities, demand and capacity",
    "main_roads": "Motorways, trunk and primary roads, simplified, for orientation",
    "flows": "Tonnes a day from each client to each facility",
    "trucks": "Each truck's whole day, from its depot through all its trips and back",
    "routes": "Each load, from where its truck stood to a facility; a truck's last goes on to its depot",
    "stops": "Each pickup, in the order of its route",
    "clients": "The municipalities and districts served, at their centres",
    "depots": "Depots, with the vehicles they own and use",
    "facilities": "Every candidate site; open ones with their size and load",
    "shares": "Where each municipality's waste goes, how often, and its share of cost and emissions",
    "costs": "Euros a year and a tonne, by part",
    "alternatives": "The plan beside other layouts and the baseline",
    "iterations": "The layouts that the method went through",
}


def layers(results: PaperTables, geography: Geography) -> dict[str, Layer]:
    points, backdrop = geography.points, geography.backdrop
    clusters = (_cluster_area(results, geography, cluster) for cluster in results.clusters["cluster"])
    ends = [(points[flow.client], points[flow.facility]) for flow in results.flows.itertuples()]
    paths = [np.asarray(path, float) for path in backdrop.paths or results.tours]
    days = (np.concatenate([paths[trip.number - 1] for trip in trips]) for _, trips in results.timetable.days)
    day_lines = (shapely.linestrings(day).simplify(_TRUCK_TOLERANCE, preserve_topology=False) for day in days)
    routes = as_layer(results.routes, map(shapely.linestrings, paths))
    routes.insert(routes.columns.get_loc("truck"), "drawn_as", "straight lines" if backdrop.paths is None else "roads")
    alternatives = results.alternatives()
    tables = {
        "municipalities": ("MultiPolygon", None if backdrop.areas is None else _towns(results, backdrop.areas)),
        "clusters": ("MultiPolygon", as_layer(results.clusters, clusters)),
        "main_roads": ("LineString", geography.main_roads),
        "flows": ("LineString", as_layer(results.flows, map(shapely.LineString, ends))),
        "trucks": ("LineString", as_layer(results.trucks, day_lines)),
        "routes": ("LineString", routes),
        "stops": ("Point", as_layer(results.stops, results.stops["client"].map(points))),
        "clients": ("Point", as_layer(results.clients, results.clients["id"].map(points))),
        "depots": ("Point", as_layer(results.depots, results.depots["id"].map(points))),
        "facilities": ("Point", as_layer(results.facilities, results.facilities["id"].map(points))),
        "shares": (None, results.shares),
        "costs": (None, results.costs if len(results.costs) else None),
        "alternatives": (None, alternatives if len(alternatives) else None),
        "iterations": (None, results.iterations),
    }
    return layers_of(tables, _DESCRIPTIONS, layer_styles(results))


def _towns(results: PaperTables, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the municipalities with their shares, each in the cluster that has most of its waste."""
    tonnes = results.clients.groupby(["municipality", "cluster"])["demand_t_day"].sum().sort_values()
    main_cluster = dict(tonnes.index.tolist())  # A municipality's last entry is its largest.
    shares = results.shares.drop(columns=["name", "tonnes_per_year"]).astype({"is_estimated": "boolean"})
    towns = areas[["id", "name", "tonnes_per_year", "role", "geometry"]]
    return towns.assign(cluster=towns["id"].map(main_cluster).astype("Int64")).merge(shares, on="id", how="left")


def _cluster_area(results: PaperTables, geography: Geography, cluster: int) -> shapely.MultiPolygon:
    """Return the union of the areas of a cluster's clients or, if it has none, small circles around its sites."""
    members = [node for node, number in results.cluster_of.items() if number == cluster]
    parts = [geography.client_areas[node] for node in members if node in geography.client_areas]
    if not parts:
        parts = [geography.points[node].buffer(HULL_MARGIN / 10) for node in members if node in results.plan.layout]
    return polygons_of(shapely.union_all(shapely.make_valid(parts)))

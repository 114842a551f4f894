"""Lists the layers and tables of a network's GeoPackage, and gives the layers their geometry."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo.results.frames import frame
from geo.results.maps.geometry import Backdrop, Geography, as_layer
from geo.results.network.alternatives import alternatives
from geo.results.network.styles import layer_styles
from geo.results.network.tables import NetworkTables
from geo.results.presentation import Layer, layers_of
from geo.translation.language import ENGLISH

_ROUTE_TOLERANCE = 0.0001  # degrees, or about 10 m
_TABLES = ("builds", "years", "periods", "areas", "indicators", "mass_balance", "haulage", "overflows")
_DESCRIPTIONS = {
    "municipalities": "Every municipality of the region, with its measured tonnes and its role",
    "destinations": "Each municipality's destination and cost, by year and fraction",
    "main_roads": "Motorways, trunk and primary roads, simplified, for orientation",
    "routes": "Each distinct trip of the period that was routed, with its loads in a cycle",
    "flows": "Tonnes a year from each town or site to each unit that is not an outlet, by year",
    "sites": "The sites that the plan does not use, and why some were ruled out",
    "facilities": "Each open unit by year, with its capacity and load; an outlet has no point",
    "builds": "What to build, and when",
    "closures": "The existing units that close or are replaced, and when",
    "years": "Each modelled year's tonnes and costs, as the mean of its calendar years, scenarios and seasons",
    "periods": "The same for each calendar year, scenario and season; total_eur adds up to the objective",
    "areas": "Waste against capacity, by fraction, area and year",
    "indicators": "Separate collection, landfill, self-sufficiency, shortfall and figures for each inhabitant, by area",
    "mass_balance": "Tonnes a year from the collection or a kind of plant to a kind of plant, by year and fraction",
    "landfills": "Each landfill's volume, its use and its last year, in the scenario that fills it most",
    "today": "Today's cost of each municipality's measured tonnes, as given or estimated",
    "proposals": "The plan, and each of the study's proposals with its best flows",
    "sweeps": "The best plan in each what-if case, and the cost of keeping this one",
    "holding_builds": "The what-if cases in which each build is made",
    "haulage": "Each catchment's haulage, as estimated and as routed",
    "overflows": "The sites that carriers would overfill if they chose their destinations",
    "alternatives": "The best plan found without each new plant",
}


def layers(results: NetworkTables, geography: Geography) -> dict[str, Layer]:
    points = geography.points
    towns = results.shares["id"].map(_town_areas(geography))
    flows = results.flows[results.flows["from"].isin(points) & results.flows["to"].isin(points)]
    flows = flows.assign(by=results.is_collection(flows).map({True: "truck", False: "trailer"}))
    ends = zip(flows["from"].map(points), flows["to"].map(points), strict=True)
    units = results.facilities
    tables = {
        "municipalities": ("MultiPolygon", geography.backdrop.areas),
        "destinations": ("MultiPolygon", as_layer(_dated(results, results.shares), towns)),
        "main_roads": ("LineString", geography.main_roads),
        "routes": ("LineString", _routes(results, geography.backdrop)),
        "flows": ("LineString", as_layer(_dated(results, flows), map(shapely.LineString, ends))),
        "sites": ("Point", _unused_sites(results)),
        "facilities": ("Point", as_layer(_dated(results, units), map(points.get, units["id"]))),
        **{name: (None, getattr(results, name)) for name in _TABLES},
        **{name: (None, table) for name, table in results.occasional_tables(ENGLISH).items()},
        "alternatives": (None, alternatives(results, ENGLISH)),
    }
    return layers_of(tables, _DESCRIPTIONS, layer_styles(results))


def _town_areas(geography: Geography) -> dict[str, shapely.Geometry]:
    if (areas := geography.backdrop.areas) is not None:
        return dict(zip(areas["id"], areas.geometry, strict=True))
    return dict(gpd.GeoSeries(geography.client_areas).groupby(geography.municipality).agg(shapely.union_all))


def _dated(results: NetworkTables, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with the first and the last moment that each row's year stands for."""

    def new_year(years: pd.Series) -> np.ndarray:
        return np.array([f"{max(year, 1):04}" for year in years], "datetime64[s]")

    end = new_year(table["year"].map(results.last_years) + 1) - np.timedelta64(1, "s")
    return table.assign(start=new_year(table["year"]), end=end)


def _routes(results: NetworkTables, backdrop: Backdrop) -> gpd.GeoDataFrame:
    lines = [shapely.linestrings(path).simplify(_ROUTE_TOLERANCE) for path in backdrop.paths or results.tours]
    fractions = {check.folder: check.fraction for check in results.checks.catchments}
    table = results.trips.drop(columns="points").assign(
        fraction=results.trips["folder"].map(fractions).astype("str"),
        year=results.main_year,
        drawn_as="straight lines" if backdrop.paths is None else "roads",
    )
    return as_layer(_dated(results, table), lines)


def _unused_sites(results: NetworkTables) -> gpd.GeoDataFrame:
    """Return the sites at which the plan builds nothing, with the reasons for those that were ruled out."""
    used = set(results.facilities["id"])
    unused = [site for site in results.network.sites if site.kind != "outlet" and site.id not in used]
    ruled_out = [site for site in results.provenance.ruled_out if site.lon is not None]
    rows = [{"id": site.id, "name": results.names[site.id], "status": "not used"} for site in unused]
    rows += [
        {"id": site.id, "name": site.name, "status": "ruled_out", "reason": "; ".join(site.reasons)}
        for site in ruled_out
    ]
    places = [*((site.lon, site.lat) for site in unused), *((site.lon, site.lat) for site in ruled_out)]
    return as_layer(frame(rows, "id name status reason", ""), map(shapely.Point, places))

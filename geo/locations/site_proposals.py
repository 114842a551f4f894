"""Proposes sites for facilities and depots in OpenStreetMap's industrial zones."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geo.errors import BadFileError
from geo.locations.osm import read_features
from geo.locations.town_centres import side_of_town
from geo.text import distinct

_ZONES_PER_SITE = 2.5
_MIN_SPACING_METRES = 8000
_MIN_HECTARES = 5
_BOUNDARY_GAP_DEGREES = 0.002  # A buffer of this width closes the gaps between simplified boundaries.
_INTERCHANGE_ROUNDS = 3


def read_zones(places: gpd.GeoDataFrame, osm: Path | str) -> gpd.GeoDataFrame:
    """Return the outlines of the industrial zones in and around some municipalities."""
    zones = read_features(osm, {"landuse": ("industrial",)}, shapely.box(*places.total_bounds))
    return zones[zones.geom_type.isin(["Polygon", "MultiPolygon"])]


def industrial_zones(places: gpd.GeoDataFrame, zones: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a point in each large zone of the region's main land mass, with its `hectares`, largest first.

    Each has the `id` and the `name` of its municipality. Small zones are returned only if there is no large one.
    """
    mainland = max(shapely.get_parts(places.union_all().buffer(_BOUNDARY_GAP_DEGREES)), key=lambda part: part.area)
    zones = zones.iloc[sorted(zones.sindex.query(mainland, predicate="intersects"))]
    hectares = zones.to_crs(places.estimate_utm_crs()).area / 1e4
    points = gpd.GeoDataFrame({"hectares": hectares}, geometry=zones.representative_point())
    points = points.sjoin(places[["id", "name", "geometry"]], predicate="within")
    if points.empty:
        raise BadFileError("OpenStreetMap shows no industrial zone in this region, so there is no site to propose")
    large = points[points["hectares"] >= _MIN_HECTARES]
    return (points if large.empty else large).sort_values("hectares", ascending=False, kind="stable", ignore_index=True)


def kilometres(clients: pd.DataFrame, sites: gpd.GeoDataFrame) -> NDArray[np.float64]:
    """Return the straight-line distances, with a row for each client and a column for each site."""
    crs = sites.estimate_utm_crs()
    towns = gpd.points_from_xy(clients["lon"], clients["lat"], crs=sites.crs).to_crs(crs)
    metres: NDArray[np.float64] = shapely.distance(np.asarray(towns)[:, None], np.asarray(sites.geometry.to_crs(crs)))
    return metres / 1000


def _largest_apart(zones: gpd.GeoDataFrame, count: int) -> gpd.GeoDataFrame:
    """Return up to `count` of the largest zones, skipping any that is close to one already taken."""
    points = zones.geometry.to_crs(zones.estimate_utm_crs())
    kept: list[int] = []
    for row, point in enumerate(points):
        if len(kept) < count and not points.iloc[kept].dwithin(point, _MIN_SPACING_METRES).any():
            kept.append(row)
    return zones.iloc[kept]


def well_spread(
    zones: gpd.GeoDataFrame, clients: pd.DataFrame, weights: pd.Series, count: int, all_used: bool = False
) -> gpd.GeoDataFrame:
    """Return up to `count` large zones that lie close to the weighted clients.

    This is the greedy heuristic for the p-median problem. Distances are squared, so that remote areas also get a site.
    In greedy order the first few zones are a good set by themselves, which suits candidate sites. If the zones will be
    `all_used`, only the whole set matters, so an interchange step then replaces each in turn by the best choice.
    """
    large = _largest_apart(zones, round(_ZONES_PER_SITE * count))
    costs = weights.to_numpy()[:, None] * kilometres(clients, large) ** 2
    chosen: list[int] = []
    for _ in range(min(count, len(large))):
        chosen.append(_best_addition(costs, chosen))
    if all_used:
        for _ in range(_INTERCHANGE_ROUNDS * len(chosen)):
            chosen = [*chosen[1:], _best_addition(costs, chosen[1:])]
    return large.iloc[chosen].reset_index(drop=True)


def _best_addition(costs: NDArray[np.float64], chosen: list[int]) -> int:
    """Return the site whose addition to `chosen` gives the lowest total of each client's least cost."""
    nearest = costs[:, chosen].min(axis=1, initial=np.inf)
    totals = np.minimum(costs, nearest[:, None]).sum(axis=0)
    totals[chosen] = np.inf
    return int(totals.argmin())


def distinct_names(sites: gpd.GeoDataFrame, places: gpd.GeoDataFrame) -> list[str]:
    """Return a distinct name for each site.

    Sites in the same municipality get their direction from its centre, as in "Roma Sud-Ovest".
    """
    towns = {town.name: town for town in places.itertuples()}
    shared = set(sites["name"][sites["name"].duplicated()])
    names = [
        f"{site.name} {side_of_town(towns[site.name], site.geometry)}" if site.name in shared else site.name
        for site in sites.itertuples()
    ]
    return distinct(names)

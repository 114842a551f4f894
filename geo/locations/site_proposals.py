"""Proposing sites for facilities and depots on OpenStreetMap's industrial zones."""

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
_LEAST_SPACING_KM = 8
_LEAST_HECTARES = 5
_INTERCHANGE_ROUNDS = 3


def industrial_zones(places: gpd.GeoDataFrame, osm: Path | str) -> gpd.GeoDataFrame:
    """A point in each zone on the region's main land mass, largest zone first, named after its municipality."""
    mainland = max(shapely.get_parts(places.union_all().buffer(0.002)), key=lambda part: part.area)
    zones = read_features(osm, {"landuse": ("industrial",)}, mainland)
    zones = zones[zones.geom_type.isin(["Polygon", "MultiPolygon"])]
    hectares = zones.to_crs(places.estimate_utm_crs()).area / 1e4
    points = gpd.GeoDataFrame({"hectares": hectares}, geometry=zones.representative_point())
    points = points.sjoin(places[["name", "geometry"]], predicate="within")
    if points.empty:
        raise BadFileError("OpenStreetMap shows no industrial zone in this region, so there is no site to propose")
    roomy = points[points["hectares"] >= _LEAST_HECTARES]
    return (points if roomy.empty else roomy).sort_values("hectares", ascending=False, kind="stable", ignore_index=True)


def kilometres(clients: pd.DataFrame, sites: gpd.GeoDataFrame) -> NDArray[np.float64]:
    """Straight-line distances by client and site."""
    crs = sites.estimate_utm_crs()
    towns = gpd.points_from_xy(clients["lon"], clients["lat"], crs=sites.crs).to_crs(crs)
    metres: NDArray[np.float64] = shapely.distance(np.asarray(towns)[:, None], np.asarray(sites.geometry.to_crs(crs)))
    return metres / 1000


def _largest_apart(zones: gpd.GeoDataFrame, count: int) -> gpd.GeoDataFrame:
    """The largest zones, passing over those beside a larger one."""
    points = zones.geometry.to_crs(zones.estimate_utm_crs())
    kept: list[int] = []
    for row, point in enumerate(points):
        if len(kept) < count and not points.iloc[kept].dwithin(point, 1000 * _LEAST_SPACING_KM).any():
            kept.append(row)
    return zones.iloc[kept]


def well_spread(
    zones: gpd.GeoDataFrame, clients: pd.DataFrame, weights: pd.Series, count: int, all_used: bool = False
) -> gpd.GeoDataFrame:
    """Of the largest zones, those that in turn bring the weighted clients nearest. Squared distance keeps the
    region's far corners from being forgotten.

    The first few also do well alone, which suits candidates. If they are `all_used`, only the whole set matters.
    """
    large = _largest_apart(zones, round(_ZONES_PER_SITE * count))
    costs = weights.to_numpy()[:, None] * kilometres(clients, large) ** 2
    chosen: list[int] = []
    for _ in range(min(count, len(large))):
        chosen.append(_best_addition(costs, chosen))
    for _ in range(_INTERCHANGE_ROUNDS * len(chosen) * all_used):
        chosen = [*chosen[1:], _best_addition(costs, chosen[1:])]
    return large.iloc[chosen].reset_index(drop=True)


def _best_addition(costs: NDArray[np.float64], chosen: list[int]) -> int:
    nearest = costs[:, chosen].min(axis=1, initial=np.inf)
    totals = np.minimum(costs, nearest[:, None]).sum(axis=0)
    totals[chosen] = np.inf
    return int(totals.argmin())


def distinct_names(sites: gpd.GeoDataFrame, places: gpd.GeoDataFrame) -> list[str]:
    """Sites that share a municipality are told apart by where they lie from its centre, as in "Roma Sud-Ovest"."""
    town = {town.name: town for town in places.itertuples()}
    shared = set(sites["name"][sites["name"].duplicated()])
    return distinct(
        [
            f"{s.name} {side_of_town(town[s.name], s.geometry)}" if s.name in shared else s.name
            for s in sites.itertuples()
        ]
    )

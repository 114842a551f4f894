"""Finds each municipality's town centre in OpenStreetMap, since the centroid of its area may lie on a mountain."""

import logging
import math
from functools import cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo.locations.osm import read_features
from geo.text import listed, name_forms

log = logging.getLogger("cernita")

_PLACES = ("city", "town", "village", "hamlet")  # from largest to smallest
_SIDES = ("Nord", "Nord-Est", "Est", "Sud-Est", "Sud", "Sud-Ovest", "Ovest", "Nord-Ovest")
_TOLERANCE_DEGREES = 0.01  # A town may lie just outside its simplified boundary.
# These follow the conditions in `_evidence`, from the strongest.
_BASES = (
    "the place with its ISTAT code", "the place of its name", "the place of its name, just outside", "its town hall",
    "its largest place",
)  # fmt: skip
_FALLBACK_BASIS = "a point inside it"


def with_town_centres(boundaries: gpd.GeoDataFrame, osm: Path | str) -> gpd.GeoDataFrame:
    """Return the boundaries with each town centre's `lon` and `lat`.

    The column `centre` says how the point was chosen, and `is_city` whether OpenStreetMap calls that place a city.
    """
    area = shapely.convex_hull(shapely.GeometryCollection(list(boundaries.envelope))).buffer(_TOLERANCE_DEGREES)
    features = read_features(osm, {"place": _PLACES, "amenity": ("townhall",)}, area)
    features = features.set_geometry(features.representative_point())
    points, bases = boundaries.representative_point().to_numpy(), np.full(len(boundaries), _FALLBACK_BASIS, object)
    best = _evidence(boundaries, features).sort_values(["strength", "rank", "feature"]).drop_duplicates("town")
    points[best["town"]] = features.geometry.to_numpy()[best["feature"]]
    bases[best["town"]] = np.array(_BASES)[best["strength"]]
    lon, lat = ([round(value, 6) for value in values] for values in shapely.get_coordinates(points).T.tolist())
    cities = set(features.geometry[features["place"] == "city"])
    places = boundaries.assign(lon=lon, lat=lat, centre=bases.tolist(), is_city=[point in cities for point in points])
    if without_town := places.loc[places["centre"] == _FALLBACK_BASIS, "name"].tolist():
        log.warning("OpenStreetMap shows no town in %s, so a point inside each is used", listed(without_town))
    return places


@cache
def _names(*tags: Any) -> set[str]:
    """Return every form of these names. A missing tag is NaN, and is skipped."""
    return {form for tag in tags if isinstance(tag, str) for form in name_forms(tag)}


def _evidence(boundaries: gpd.GeoDataFrame, features: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return a row for each town and each feature that may be its centre. `strength` is the number of that basis."""
    town, feature = features.sindex.query(boundaries.geometry, predicate="dwithin", distance=_TOLERANCE_DEGREES)
    towns, near = boundaries.iloc[town], features.iloc[feature]
    rank = np.array([_PLACES.index(place) if place in _PLACES else len(_PLACES) for place in near["place"]], int)
    names = zip(towns["name"], near["name"], near["name:it"], strict=True)
    is_place = rank < len(_PLACES)
    has_its_name = is_place & np.array([bool(_names(own) & _names(*others)) for own, *others in names], bool)
    is_inside = shapely.intersects(towns.geometry.to_numpy(), near.geometry.to_numpy())
    holds = np.array([
        is_place & (near["ref:ISTAT"].to_numpy() == towns["id"].to_numpy()),
        has_its_name & is_inside,
        has_its_name,
        is_inside & (near["amenity"] == "townhall").to_numpy(),
        is_inside & is_place,
    ])  # fmt: skip
    pairs = pd.DataFrame({"town": town, "feature": feature, "rank": rank, "strength": holds.argmax(axis=0)})
    return pairs[holds.any(axis=0)]


def side_of_town(town: Any, point: Any) -> str:
    """Return the compass direction of a point from a town's `lon` and `lat`, in Italian, for use in a place name."""
    bearing = math.atan2((point.x - town.lon) * math.cos(math.radians(town.lat)), point.y - town.lat)
    return _SIDES[round(bearing / math.tau * len(_SIDES)) % len(_SIDES)]

"""Finds each municipality's town centre in OpenStreetMap, since the centroid of its area may lie on a mountain."""

import logging
import math
from pathlib import Path
from typing import Any

import geopandas as gpd

from geo.locations.osm import read_features
from geo.text import listed, name_forms

log = logging.getLogger("cernita")

_PLACES = ("city", "town", "village", "hamlet")  # from largest to smallest
_SIDES = ("Nord", "Nord-Est", "Est", "Sud-Est", "Sud", "Sud-Ovest", "Ovest", "Nord-Ovest")
_TOLERANCE_DEGREES = 0.01  # A town may lie just outside its simplified boundary.
_FALLBACK_BASIS = "a point inside it"


def with_town_centres(boundaries: gpd.GeoDataFrame, osm: Path | str) -> gpd.GeoDataFrame:
    """Return the boundaries with each town centre's `lon` and `lat`.

    The column `centre` says how the point was chosen, and `is_city` whether OpenStreetMap calls that place a city.
    """
    area = boundaries.union_all().buffer(_TOLERANCE_DEGREES)
    features = read_features(osm, {"place": _PLACES, "amenity": ("townhall",)}, area)
    features = features.set_geometry(features.representative_point())
    features["rank"] = [_PLACES.index(place) if place in _PLACES else len(_PLACES) for place in features["place"]]
    features["names"] = [_names(*names) for names in zip(features["name"], features["name:it"], strict=True)]
    points = []
    bases = []
    for municipality in boundaries.itertuples():
        nearby = features.sindex.query(municipality.geometry, predicate="dwithin", distance=_TOLERANCE_DEGREES)
        point, basis = _centre(municipality, features.iloc[sorted(nearby)])
        points.append(point)
        bases.append(basis)
    places = boundaries.assign(lon=[round(point.x, 6) for point in points], lat=[round(point.y, 6) for point in points])
    places["centre"] = bases
    cities = features[features["place"] == "city"]
    places["is_city"] = [bool(cities.intersects(point).any()) for point in points]
    if without_town := places.loc[places["centre"] == _FALLBACK_BASIS, "name"].tolist():
        log.warning("OpenStreetMap shows no town in %s, so a point inside each is used", listed(without_town))
    return places


def _names(*tags: Any) -> set[str]:
    """Return every form of these names. A missing tag is NaN, and is skipped."""
    return {form for tag in tags if isinstance(tag, str) for form in name_forms(tag)}


def _centre(municipality: Any, nearby: gpd.GeoDataFrame) -> tuple[Any, str]:
    """Return the municipality's centre by the best evidence among the nearby features, and what that evidence is."""
    is_inside = nearby.intersects(municipality.geometry)
    is_place = nearby["rank"] < len(_PLACES)
    has_its_name = is_place & nearby["names"].map(_names(municipality.name).intersection).astype(bool)
    choices = {
        "the place with its ISTAT code": is_place & (nearby["ref:ISTAT"] == municipality.id),
        "the place of its name": has_its_name & is_inside,
        "the place of its name, just outside": has_its_name,
        "its town hall": is_inside & (nearby["amenity"] == "townhall"),
        "its largest place": is_inside & is_place,
    }
    for basis, matches in choices.items():
        if matches.any():
            return nearby[matches].sort_values("rank", kind="stable").geometry.iloc[0], basis
    return municipality.geometry.representative_point(), _FALLBACK_BASIS


def side_of_town(town: Any, point: Any) -> str:
    """Return the compass direction of a point from a town's `lon` and `lat`, in Italian, for use in a place name."""
    bearing = math.atan2((point.x - town.lon) * math.cos(math.radians(town.lat)), point.y - town.lat)
    return _SIDES[round(bearing / math.tau * len(_SIDES)) % len(_SIDES)]

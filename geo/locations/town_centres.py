"""Each municipality's town centre. A polygon's centroid may lie on a mountain."""

import logging
import math
import re
from pathlib import Path
from typing import Any

import geopandas as gpd

from geo.locations.osm import read_features
from geo.text import folded, listed

log = logging.getLogger("cernita")

_PLACES = ("city", "town", "village", "hamlet")
_SIDES = ("Nord", "Nord-Est", "Est", "Sud-Est", "Sud", "Sud-Ovest", "Ovest", "Nord-Ovest")
_OUTLINE_ERROR = 0.01  # degrees; a town may lie just outside its simplified boundary


def _names(*texts: Any) -> set[str]:
    """A bilingual name counts in each language."""
    return {folded(part) for text in texts if isinstance(text, str) for part in [text, *re.split(r"/| - ", text)]}


def _centre(municipality: Any, nearby: gpd.GeoDataFrame) -> tuple[Any, str]:
    inside, names = nearby.intersects(municipality.geometry), _names(municipality.name)
    places = nearby["rank"] < len(_PLACES)
    named = places & nearby["names"].map(names.intersection).astype(bool)
    choices = {
        "the place with its ISTAT code": places & (nearby["ref:ISTAT"] == municipality.id),
        "the place of its name": named & inside,
        "the place of its name, just outside": named,
        "its town hall": inside & (nearby["amenity"] == "townhall"),
        "its largest place": inside & places,
    }
    for basis, matches in choices.items():
        if matches.any():
            return nearby[matches].sort_values("rank", kind="stable").geometry.iloc[0], basis
    return municipality.geometry.representative_point(), "a point inside it"


def with_town_centres(boundaries: gpd.GeoDataFrame, osm: Path | str) -> gpd.GeoDataFrame:
    """Add `lon`, `lat`, in `centre` what that point is, and `is_city`."""
    area = boundaries.union_all().buffer(_OUTLINE_ERROR)
    features = read_features(osm, {"place": _PLACES, "amenity": ("townhall",)}, area)
    features = features.set_geometry(features.representative_point())
    features["rank"] = [_PLACES.index(place) if place in _PLACES else len(_PLACES) for place in features["place"]]
    features["names"] = [_names(*names) for names in zip(features["name"], features["name:it"], strict=True)]
    points, bases = [], []
    for municipality in boundaries.itertuples():
        nearby = features.sindex.query(municipality.geometry, predicate="dwithin", distance=_OUTLINE_ERROR)
        point, basis = _centre(municipality, features.iloc[sorted(nearby)])
        points.append(point)
        bases.append(basis)
    places = boundaries.assign(lon=[round(p.x, 6) for p in points], lat=[round(p.y, 6) for p in points], centre=bases)
    cities = features[features["place"] == "city"]
    places["is_city"] = [bool(cities.intersects(point).any()) for point in points]
    if lost := places.loc[places["centre"] == "a point inside it", "name"].tolist():
        log.warning("OpenStreetMap shows no town in %s, so a point inside each is used", listed(lost))
    return places


def side_of_town(town: Any, point: Any) -> str:
    """Where a point lies from a town's `lon` and `lat`, in the words of Italian place names."""
    bearing = math.atan2((point.x - town.lon) * math.cos(math.radians(town.lat)), point.y - town.lat)
    return _SIDES[round(bearing / math.tau * len(_SIDES)) % len(_SIDES)]

"""A region's waste on its boundaries, even where those lack a municipality."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import shapely

from geo.locations.osm import read_features
from geo.text import name_keys
from geo.waste_data.demand import RegionalWaste, TownWaste, match_years
from geo.waste_data.mergers import Changes
from geo.waste_data.reader import Municipality


def place_waste(
    years: Sequence[Sequence[Municipality]], boundaries: gpd.GeoDataFrame, changes: Changes, osm: Path | str | None
) -> RegionalWaste:
    """With `osm`, a row that matches no boundary is looked for there."""
    known = dict(zip(boundaries["id"], boundaries["name"], strict=True))
    waste = match_years(years, known, changes)
    strays = [town for town in waste.towns if not town.is_placed and town.id.isdecimal()]
    if not strays or osm is None or not (found := _in_gaps(strays, boundaries, changes, osm)):
        return waste
    waste = match_years(years, known | {code: name for code, (name, _) in found.items()}, changes)
    return waste.model_copy(update={"outlines": {code: outline for code, (_, outline) in found.items()}})


def _in_gaps(
    strays: Sequence[TownWaste], boundaries: gpd.GeoDataFrame, changes: Changes, osm: Path | str
) -> dict[str, tuple[str, str]]:
    """The name and outline, by today's code, of each municipality whose town lies in a hole of the boundaries."""
    parts = shapely.get_parts(boundaries.union_all())
    holes = [shapely.Polygon(ring) for part in parts for ring in part.interiors]
    if not holes:
        return {}
    places = read_features(osm, {"place": ("city", "town", "village")}, shapely.union_all(holes))
    places = places[places["name"].notna()]
    names: dict[str, str] = {}
    found: dict[str, list[shapely.Polygon]] = defaultdict(list)
    for town in strays:
        code = list(changes.lineage(town.id))[-1][0]
        name = changes.names.get(code, [town.name.title()])[-1]
        keys = name_keys(town.name) | name_keys(name)
        for place in (place for place in places.itertuples() if keys & name_keys(place.name)):
            names[code] = name
            found[code] += [hole for hole in holes if hole.intersects(place.geometry)]
    return {code: (names[code], shapely.union_all(its_holes).wkt) for code, its_holes in found.items()}

"""Matches a region's waste to its boundaries, and looks in OpenStreetMap for municipalities that those lack."""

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
    """Return the waste of each municipality of the boundaries.

    `osm` is an extract or an Overpass URL. If it is given, a row that matches no boundary is looked for there.
    """
    known = dict(zip(boundaries["id"], boundaries["name"], strict=True))
    waste = match_years(years, known, changes)
    unmatched = [town for town in waste.towns if not town.is_placed and town.id.isdecimal()]
    if not unmatched or osm is None:
        return waste
    names, outlines = _find_in_holes(unmatched, boundaries, changes, osm)
    if not names:
        return waste
    return match_years(years, known | names, changes).model_copy(update={"outlines": outlines})


def _find_in_holes(
    unmatched: Sequence[TownWaste], boundaries: gpd.GeoDataFrame, changes: Changes, osm: Path | str
) -> tuple[dict[str, str], dict[str, str]]:
    """Return the names and WKT outlines, by current code, of the municipalities found in holes of the boundaries."""
    parts = shapely.get_parts(boundaries.union_all())
    holes = [shapely.Polygon(ring) for part in parts for ring in part.interiors]
    if not holes:
        return {}, {}
    places = read_features(osm, {"place": ("city", "town", "village")}, shapely.union_all(holes))
    places = places[places["name"].notna()]
    names: dict[str, str] = {}
    holes_of: dict[str, list[shapely.Polygon]] = defaultdict(list)
    for town in unmatched:
        code = list(changes.lineage(town.id))[-1][0]  # This is the code of its last successor.
        name = changes.names.get(code, [town.name.title()])[-1]
        keys = name_keys(town.name) | name_keys(name)
        for place in places.itertuples():
            if keys & name_keys(place.name):
                names[code] = name
                holes_of[code] += [hole for hole in holes if hole.intersects(place.geometry)]
    return names, {code: shapely.union_all(its_holes).wkt for code, its_holes in holes_of.items()}

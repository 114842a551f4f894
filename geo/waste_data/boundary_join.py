"""Matches a region's waste to its boundaries, and looks in OpenStreetMap for municipalities that those lack."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import shapely

from geo.errors import BadFileError
from geo.locations.boundaries import read_boundaries
from geo.locations.osm import read_features
from geo.regions import Region
from geo.tables.options import TableOptions
from geo.text import name_keys
from geo.waste_data.demand import RegionalWaste, TownWaste, match_years
from geo.waste_data.mergers import Changes
from geo.waste_data.reader import Municipality, Wanted, read_fractions, states_years


@dataclass
class WasteTables:
    """A region's waste table of each year, which is read once however often its rows are matched.

    `own` is given for a user's table, and is None for ISPRA's.
    """

    paths: Mapping[int, Path]
    fractions: Wanted
    region: Region
    boundaries: tuple[Path, ...]
    layer: str | None = None
    own: TableOptions | None = None

    @cached_property
    def areas(self) -> gpd.GeoDataFrame:
        return read_boundaries(*self.boundaries)

    @cached_property
    def _years(self) -> list[dict[str, list[Municipality]]]:
        path = next(iter(self.paths.values()))
        if self.own and len(self.paths) > 1 and not states_years(path, self.layer, self.own):
            raise BadFileError(f"{path}: several years need a column `year`")
        names = dict(zip(self.areas["id"], self.areas["name"], strict=True)) if self.own else None
        return [
            read_fractions(path, self.fractions, year, self.region, self.layer, self.own, names=names)
            for year, path in self.paths.items()
        ]

    def placed(self, changes: Changes, osm: Path | str | None) -> dict[str, RegionalWaste]:
        """Return each fraction that all the years have, as `place_waste` does."""
        common = [name for name in self._years[0] if all(name in year for year in self._years)]
        return {name: place_waste([year[name] for year in self._years], self.areas, changes, osm) for name in common}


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

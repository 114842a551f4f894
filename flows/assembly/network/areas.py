"""Gives each municipality and each site its area, which is a province unless the user has a table of areas."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import geopandas as gpd
import shapely

from flows.assembly.network.sites import Site
from flows.settings.network import Areas
from geo.errors import BadFileError
from geo.locations.boundaries import province_names
from geo.text import folded, listed
from geo.waste_data.town_table import TownFinder, TownTable

_HEADINGS = ("area", "ato", "ambito", "district", "bacino")
_OUTLINE_ERROR = 0.02  # degrees by which a site may miss the region and still count as inside it


def town_areas(settings: Areas, boundaries: Path, names: Mapping[str, str], needed: Collection[str]) -> dict[str, str]:
    """Return the area of each municipality, by code. The user's table must have all that are `needed`."""
    if settings.file is None:
        provinces = province_names(boundaries)
        return {code: provinces.get(code[:3], code[:3]) for code in names}
    table = TownTable(settings.file, "area", _HEADINGS, settings.layer, settings.options)
    spellings: dict[str, str] = {}  # "ATO 1" and "Ato 1" are one area.
    areas = {}
    for code, row in table.towns(TownFinder(names)):
        if area := table.text(row, "area"):
            areas[code] = spellings.setdefault(folded(area), area)
    if missing := [names[code] for code in needed if code not in areas]:
        raise BadFileError(f"{settings.file}: there is no area for {listed(missing)}")
    return areas


def site_areas(sites: Sequence[Site], places: gpd.GeoDataFrame, areas: Mapping[str, str]) -> dict[str, str | None]:
    """Return each site's own area, or else that of its municipality. One outside the region has none."""
    known = {folded(area): area for area in areas.values()}
    found: dict[str, str | None] = {}
    for site in sites:
        if site.area and folded(site.area) not in known:
            raise BadFileError(f"{site.origin}: there is no area {site.area!r}, only {listed(sorted(known.values()))}")
        if site.area:
            found[site.id] = known[folded(site.area)]
        elif site.kind == "outlet":
            found[site.id] = None
        else:
            distances = shapely.distance(places.geometry.array, shapely.Point(site.location))
            is_inside = distances.min() <= _OUTLINE_ERROR
            found[site.id] = areas.get(places["id"].iloc[distances.argmin()]) if is_inside else None
    return found

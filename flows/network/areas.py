"""Gives each municipality and each site its area, which is a province unless the user has a table of areas."""

import re
from collections.abc import Collection, Mapping, Sequence

import geopandas as gpd
import shapely

from flows.network.site import Site
from flows.network.study import Areas
from geo.errors import BadFileError
from geo.tables.grid import Row
from geo.tables.numbers import is_blank
from geo.text import folded, listed
from geo.waste_data.town_table import TownTable
from geo.waste_data.towns import Towns

_HEADINGS = ("area", "ato", "ambito", "district", "bacino")
_OUTLINE_ERROR = 0.02  # degrees by which a site may miss the region and still count as inside it


def town_areas(settings: Areas, towns: Towns, needed: Collection[str]) -> dict[str, str]:
    """Return the area of each municipality, by code. The user's table must have all that are `needed`."""
    if settings.file is None:
        return {code: towns.province(code) for code in towns.names}
    table = TownTable(settings.file, "area", _HEADINGS, settings.layer, settings.options)
    first_rows: dict[str, Row] = {}
    areas = {}
    for code, row in table.by_town(towns, lambda row: folded(table.text(row, "area"))).items():
        area = table.text(row, "area")
        if is_blank(area) or area.startswith("#"):  # The second is a spreadsheet's error, such as #N/A.
            if area or code in needed:
                raise table.error(row, "area", f"{towns.names[code]} has no area; give one, or remove its row")
            continue
        first = first_rows.setdefault(re.sub(r" |(?<!\d)0+(?=\d)", "", folded(area)), row)
        areas[code] = table.text(first, "area")  # "ATO 1" and "Ato 1" are one area.
        if folded(areas[code]) != folded(area):
            cause = f"{area!r} is nearly {areas[code]!r} in row {first.number}; spell one area in one way"
            raise table.error(row, "area", cause)
    if missing := [towns.names[code] for code in needed if code not in areas]:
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

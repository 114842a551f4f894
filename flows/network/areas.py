"""Gives each municipality and each site its area, which is a province, a region, or one from the user's table."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import geopandas as gpd

from flows.network.site import Site
from flows.network.study import Areas
from geo.errors import BadFileError
from geo.locations.boundaries import containing
from geo.regions import region_of
from geo.tables.grid import Row
from geo.tables.numbers import is_blank
from geo.text import folded, listed
from geo.waste_data.town_table import TownTable
from geo.waste_data.towns import Towns

_HEADINGS = ("area", "ato", "ambito", "district", "bacino")


def town_areas(settings: Areas, towns: Towns, needed: Collection[str]) -> dict[str, str]:
    """Return the area of each municipality, by code. The user's table must have all that are `needed`."""
    if settings.file is None:
        regions = {code: region_of(code).title for code in towns.names}
        is_by_region = settings.by == "region" or (settings.by is None and len(set(regions.values())) > 1)
        return regions if is_by_region else {code: towns.province(code) for code in towns.names}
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


def _municipalities(sites: Sequence[Site], places: gpd.GeoDataFrame) -> dict[str, str]:
    """Return the code of the municipality in which each site lies, if it is on the roads and in one."""
    located = {site.id: site.location for site in sites if site.location and site.is_on_roads}
    return {site: town for site, town in zip(located, containing(places, list(located.values())), strict=True) if town}


def with_regions(sites: Sequence[Site], places: gpd.GeoDataFrame) -> list[Site]:
    towns = _municipalities(sites, places)
    return [replace(site, region=region_of(towns[site.id]).number) if site.id in towns else site for site in sites]


def site_areas(sites: Sequence[Site], places: gpd.GeoDataFrame, areas: Mapping[str, str]) -> dict[str, str | None]:
    """Return each site's own area, or else that of its municipality. One outside the region has none."""
    known = {folded(area): area for area in set(areas.values())}
    towns = _municipalities([site for site in sites if site.kind != "outlet"], places)
    for site in sites:
        if site.area and folded(site.area) not in known:
            raise BadFileError(f"{site.origin}: there is no area {site.area!r}, only {listed(sorted(known.values()))}")
    return {site.id: known[folded(site.area)] if site.area else areas.get(towns.get(site.id, "")) for site in sites}

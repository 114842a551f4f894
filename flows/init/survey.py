"""Reads a region's towns and their waste, on which the proposals of both kinds of study rest."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import geopandas as gpd
import pandas as pd

from flows.init.defaults import DAYS_PER_YEAR
from geo.errors import SourceError
from geo.locations.boundaries import read_boundaries, with_outlines
from geo.locations.district_estimates import estimate_districts
from geo.locations.districts import district_counts
from geo.locations.town_centres import with_town_centres
from geo.regions import Region
from geo.sources import RawData
from geo.waste_data.boundary_join import place_waste
from geo.waste_data.demand import combined, require_plannable
from geo.waste_data.mergers import NO_CHANGES, read_changes
from geo.waste_data.reader import read_fractions
from optim.errors import InputError

_FIRST_ISPRA_YEAR = 2010


def data_year(raw: RawData, region: Region, year: int | None) -> int:
    """Return the year that was asked for, or else the latest with data."""
    year = year or raw.latest_year(region, _FIRST_ISPRA_YEAR - 1, date.today().year)
    if year is None:
        raise SourceError(f"no ISPRA table for {region.name} is in data/raw or $CERNITA_RAW, or could be downloaded")
    return year


def read_towns(
    raw: RawData, region: Region, year: int, fractions: Sequence[str], accept_gaps: bool
) -> gpd.GeoDataFrame:
    """Return every municipality with its town centre, and its tonnes a day by fraction and in all, as `demand`."""
    table = raw.waste(year, region)
    boundaries = read_boundaries(raw.boundaries(region))
    extract = raw.extract(region)
    read = read_fractions(table, fractions, year, region)
    wastes = {fraction: place_waste([rows], boundaries, NO_CHANGES, None) for fraction, rows in read.items()}
    if not all(waste.is_matched_by_code for waste in wastes.values()):
        changes = read_changes(raw.lists_of_changes().values())
        wastes = {fraction: place_waste([rows], boundaries, changes, extract) for fraction, rows in read.items()}
    total = combined(list(wastes.values()))
    towns = with_town_centres(with_outlines(boundaries, total.outlines, total.names), extract)
    for fraction, waste in wastes.items():
        gaps = [] if accept_gaps else waste.gaps(cities=set(towns["id"][towns["is_city"]]))
        require_plannable(waste, f"{fraction} in {region.name} ({table})", gaps, "give --accept-gaps")
        towns[fraction] = towns["id"].map({town.id: town.tonnes or 0 for town in waste.towns}).fillna(0) / DAYS_PER_YEAR
    towns = towns.merge(total.frame().drop(columns="name"), on="id", how="left")
    return towns.assign(demand=towns["tonnes"].fillna(0) / DAYS_PER_YEAR)


def most_populous(
    places: gpd.GeoDataFrame, count: int | None, fractions: Sequence[str], where: str
) -> gpd.GeoDataFrame:
    """Return so many of the towns, or all, with the largest first. Together they must have some of each fraction."""
    towns = places.sort_values(["population", "tonnes"], ascending=False, kind="stable").head(count or len(places))
    for fraction in fractions:
        if not towns[fraction].sum():
            raise InputError(f"ISPRA has no {fraction} for those municipalities of {where}")
    return towns


def pickup_points(towns: gpd.GeoDataFrame, payload: float, extract: Path) -> pd.DataFrame:
    """Return the points at which waste is collected, with their `demand`. Large cities are split as in a run."""
    demands = dict(zip(towns["id"], towns["demand"], strict=True))
    counts = district_counts({town: demand / payload for town, demand in demands.items()})
    districts = estimate_districts(towns[towns["id"].isin(list(counts))], counts, extract) if counts else []
    split = {district.municipality for district in districts}
    rows = [(town.lon, town.lat, town.demand) for town in towns.itertuples() if town.id not in split]
    rows += [(district.lon, district.lat, district.weight * demands[district.municipality]) for district in districts]
    return pd.DataFrame(rows, columns=["lon", "lat", "demand"])

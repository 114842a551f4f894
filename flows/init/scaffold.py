"""Writes a priced study for any region, with proposals that suit its tonnes."""

from datetime import date
from pathlib import Path

import geopandas as gpd
import jinja2
import numpy as np
import pandas as pd

from flows.init import defaults
from flows.init.defaults import DAYS_PER_YEAR, StudyDefaults
from geo.errors import SourceError
from geo.locations.boundaries import read_boundaries, with_outlines
from geo.locations.district_estimates import estimate_districts
from geo.locations.districts import district_counts
from geo.locations.site_proposals import distinct_names, industrial_zones, kilometres, well_spread
from geo.locations.town_centres import with_town_centres
from geo.regions import Region
from geo.sources import RawData
from geo.tables.csv_text import csv_text
from geo.waste_data.boundary_join import place_waste
from geo.waste_data.demand import require_plannable
from geo.waste_data.mergers import NO_CHANGES, read_changes
from geo.waste_data.reader import read_waste
from optim.errors import InputError
from optim.files import write_whole

_FILES = ("facilities.csv", "depots.csv", "study.toml")
_FIRST_ISPRA_YEAR = 2010
_TRUCKS_A_DEPOT = 5
_TOWNS_A_DEPOT = 40
_TOWNS_A_SITE = 10
_SOLVE_SECONDS_A_TOWN = 0.8


def _towns(raw: RawData, region: Region, year: int, fraction: str, accept_gaps: bool) -> gpd.GeoDataFrame:
    """Return every municipality, with its town centre and its `demand` in tonnes a day."""
    table = raw.waste(year, region)
    boundaries = read_boundaries(raw.boundaries(region))
    extract = raw.extract(region)
    years = [read_waste(table, fraction, year, region)]
    waste = place_waste(years, boundaries, NO_CHANGES, None)
    if not waste.is_matched_by_code:
        waste = place_waste(years, boundaries, read_changes(raw.lists_of_changes().values()), extract)
    towns = with_town_centres(with_outlines(boundaries, waste.outlines, waste.names), extract)
    gaps = [] if accept_gaps else waste.gaps(cities=set(towns["id"][towns["is_city"]]))
    require_plannable(waste, f"{fraction} in {region.name} ({table})", gaps, "give --accept-gaps")
    towns = towns.merge(waste.frame().drop(columns="name"), on="id", how="left")
    return towns.assign(demand=towns["tonnes"].fillna(0) / DAYS_PER_YEAR)


def _pickups(towns: gpd.GeoDataFrame, payload: float, extract: Path) -> pd.DataFrame:
    """Return the points at which waste is collected, with their `demand`. Large cities are split as in a run."""
    demands = dict(zip(towns["id"], towns["demand"], strict=True))
    counts = district_counts({town: demand / payload for town, demand in demands.items()})
    districts = estimate_districts(towns[towns["id"].isin(list(counts))], counts, extract) if counts else []
    split = {district.municipality for district in districts}
    rows = [(town.lon, town.lat, town.demand) for town in towns.itertuples() if town.id not in split]
    rows += [(district.lon, district.lat, district.weight * demands[district.municipality]) for district in districts]
    return pd.DataFrame(rows, columns=["lon", "lat", "demand"])


def _site_table(sites: gpd.GeoDataFrame, towns: gpd.GeoDataFrame, prefix: str, **more: object) -> str:
    """Return the sites as CSV. They are named after `towns`, their ids begin with `prefix`, and `more` adds columns."""
    table = pd.DataFrame({"id": [f"{prefix}{i + 1}" for i in range(len(sites))], "name": distinct_names(sites, towns)})
    table = table.assign(lon=sites.geometry.x.round(5), lat=sites.geometry.y.round(5), **more)
    table["note"] = [f"proposal: an industrial zone of {area:.0f} ha in OpenStreetMap" for area in sites["hectares"]]
    return csv_text([list(table.columns), *table.to_numpy().tolist()])


def _depots(
    zones: gpd.GeoDataFrame, towns: pd.DataFrame, plants: gpd.GeoDataFrame, proposal: StudyDefaults
) -> gpd.GeoDataFrame:
    """Return the proposed depots, each with the `trucks` that its nearest towns need to reach the `plants`."""
    needed = proposal.trucks_needed(towns["demand"], kilometres(towns, plants).min(axis=1))
    count = max(needed.sum() / _TRUCKS_A_DEPOT, len(towns) / _TOWNS_A_DEPOT)
    depots = well_spread(zones, towns, needed, int(np.clip(count, 3, 30)), all_used=True)
    fleet = np.bincount(kilometres(towns, depots).argmin(axis=1), needed, len(depots))
    return depots.assign(trucks=np.ceil(fleet).astype(int) + 1)


def write_study(
    raw: RawData,
    region: Region,
    folder: Path,
    year: int | None,
    fraction: str,
    clients: int | None,
    accept_gaps: bool = False,
) -> None:
    """Write study.toml, facilities.csv and depots.csv into a folder that has none of them.

    `year` defaults to the latest with data, and `clients` limits the study to that many of the most populous towns.
    """
    for path in map(folder.joinpath, _FILES):
        if path.exists():
            raise InputError(f"{path} exists already; choose another folder")
    year = year or raw.latest_year(region, _FIRST_ISPRA_YEAR - 1, date.today().year)
    if year is None:
        raise SourceError(f"no ISPRA table for {region.name} is in data/raw or $CERNITA_RAW, or could be downloaded")
    places = _towns(raw, region, year, fraction, accept_gaps)
    towns = places.sort_values(["population", "tonnes"], ascending=False, kind="stable").head(clients or len(places))
    demand = float(towns["demand"].sum())
    if not demand:
        raise InputError(f"ISPRA has no {fraction} for those municipalities of {region.name} in {year}")

    proposal = StudyDefaults.for_region(towns["demand"], fraction)
    plant_count = proposal.plants_needed(demand)
    zones = industrial_zones(places, raw.extract(region))
    pickups = _pickups(towns, proposal.payload, raw.extract(region))
    site_count = max(int(np.clip(len(towns) // _TOWNS_A_SITE, 8, 30)), 2 * plant_count)
    sites = well_spread(zones, pickups, pickups["demand"], site_count)
    depots = _depots(zones, pickups, sites.head(plant_count), proposal)
    template = Path(__file__).with_name("study.toml.jinja").read_text(encoding="utf-8")
    settings = jinja2.Template(template).render(
        region=region.name,
        year=year,
        fraction=fraction,
        clients=clients,
        accept_gaps=accept_gaps,
        demand=demand,
        proposal=proposal,
        defaults=defaults,
        plants_per_cluster=max(3, proposal.plants_needed(float(pickups["demand"].max())) + 1),
        time_limit=int(np.clip(round(_SOLVE_SECONDS_A_TOWN * len(towns), -1), 60, 600)),
        crs=places.estimate_utm_crs().to_string(),
    )
    write_whole(folder / "facilities.csv", _site_table(sites, places, "f", status="candidate"))
    write_whole(folder / "depots.csv", _site_table(depots, places, "d", trucks=depots["trucks"]))
    write_whole(folder / "study.toml", settings + "\n")

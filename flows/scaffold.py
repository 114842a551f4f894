"""`cernita init`: a study for any region, with proposals scaled to its tonnes."""

import math
from datetime import date
from pathlib import Path

import geopandas as gpd
import jinja2
import numpy as np
import pandas as pd

from flows.study import SizeSetting
from geo.boundaries import read_boundaries
from geo.csv_text import csv_text
from geo.demand import regional_demand
from geo.errors import SourceError
from geo.mergers import read_mergers
from geo.places import with_town_centres
from geo.proposals import industrial_zones, kilometres, well_spread
from geo.regions import Region
from geo.sources import RawData
from geo.waste import read_waste
from optim.errors import InputError
from optim.files import write_whole

_FILES = ("facilities.csv", "depots.csv", "study.toml")
_FIRST_ISPRA_YEAR = 2010
_SHIFT, _STOPS_A_SHIFT = 480, 6
_SPARE_TRUCKS = 1.4
# EUR 7 million at 25,000 t a year and 21 million at 100,000 (Cimpan et al. 2016, doi:10.1016/j.jclepro.2015.09.011).
_REFERENCE_TONNES, _REFERENCE_COST, _SCALE_EXPONENT = 25_000 / 365, 7.0, math.log(3) / math.log(4)
_REFERENCE_EMISSIONS = 225.0  # kg CO2e a day at that size: a guess


def _round(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _size(name: str, capacity: float) -> SizeSetting:
    scale = (_round(capacity) / _REFERENCE_TONNES) ** _SCALE_EXPONENT
    cost, emissions = _round(_REFERENCE_COST * scale, 3), _round(_REFERENCE_EMISSIONS * scale, 3)
    return SizeSetting(name=name, capacity=_round(capacity), cost=cost, emissions=emissions)


def _towns(raw: RawData, region: Region, year: int, fraction: str) -> gpd.GeoDataFrame:
    waste, boundaries = (
        read_waste(raw.waste(year, region), fraction, year, region),
        read_boundaries(raw.boundaries(region)),
    )
    known = set(boundaries["id"])
    demand = regional_demand([waste], known, read_mergers(raw.mergers()) if {m.code for m in waste} - known else {})
    towns = with_town_centres(boundaries, raw.extract(region)).merge(demand.drop(columns="name"), on="id", how="left")
    return towns.assign(demand=towns["tonnes"].fillna(0) / 365)


def _site_table(sites: gpd.GeoDataFrame, prefix: str, **more: object) -> str:
    table = pd.DataFrame({"id": [f"{prefix}{i + 1}" for i in range(len(sites))], "name": sites["name"]})
    table = table.assign(lon=sites.geometry.x.round(5), lat=sites.geometry.y.round(5), **more)
    table["note"] = [f"proposal: an industrial zone of {area:.0f} ha in OpenStreetMap" for area in sites["hectares"]]
    return csv_text([list(table.columns), *table.to_numpy().tolist()])


def write_study(
    raw: RawData, region: Region, folder: Path, year: int | None, fraction: str, clients: int | None
) -> None:
    if taken := [name for name in _FILES if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already; choose another folder")
    year = year or raw.latest_year(region, _FIRST_ISPRA_YEAR - 1, date.today().year)
    if year is None:
        raise SourceError(
            f"no year of ISPRA's data for {region.name} is in data/raw or $CERNITA_RAW, or could be downloaded"
        )
    places = _towns(raw, region, year, fraction)
    towns = places.sort_values(["population", "tonnes"], ascending=False, kind="stable").head(clients or len(places))
    demand, count = float(towns["demand"].sum()), len(towns)
    if not demand:
        raise InputError(f"ISPRA has no {fraction} for {region.name} in {year}")

    zones = industrial_zones(places, raw.extract(region))
    payload = 8 if demand < 500 else 12
    trucks_needed = towns["demand"] / payload + 1 / _STOPS_A_SHIFT
    sites = well_spread(zones, towns, towns["demand"], int(np.clip(count // 10, 8, 30)))
    depots = well_spread(zones, towns, trucks_needed, int(np.clip(count // 12, 5, 60)))
    needed = np.bincount(kilometres(towns, depots).argmin(axis=1), trucks_needed, len(depots))
    large_ones_needed = min(max(2.5, len(sites) / 4), len(sites) / 2)
    large = max(demand / large_ones_needed, float(towns["demand"].max()) / 2)
    sizes = [_size("small", large / 3), _size("medium", large * 0.6), _size("large", large)]

    settings = jinja2.Template(Path(__file__).with_name("study.toml.jinja").read_text(encoding="utf-8")).render(
        region=region.name,
        year=year,
        fraction=fraction,
        clients=clients,
        demand=demand,
        sizes=sizes,
        penalty=_round(0.9 * sizes[-1].emissions),
        budget=_round(sizes[-1].cost * math.ceil(1.8 * demand / large), 3),
        payload=payload,
        shift=_SHIFT,
        time_limit=int(np.clip(round(0.8 * count, -1), 60, 900)),
        crs=places.estimate_utm_crs().to_string(),
    )
    fleet = np.ceil(_SPARE_TRUCKS * needed).astype(int) + 1
    texts = _site_table(sites, "f", status="candidate"), _site_table(depots, "d", trucks=fleet), settings + "\n"
    for name, text in zip(_FILES, texts, strict=True):
        write_whole(folder / name, text)

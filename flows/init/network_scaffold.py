"""Writes a network study for any region, with its existing plants and with proposals that suit its tonnes."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import combinations
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from flows.init import defaults
from flows.init.network_defaults import fraction_settings
from flows.init.survey import Survey, pickup_points
from flows.init.writing import require_absent, site_table, table_text
from geo.locations.boundaries import province_names
from geo.locations.site_proposals import industrial_zones, well_spread
from geo.plants.listed import listed_id, listed_plants
from geo.plants.plant_list import LISTED_FRACTIONS
from geo.waste_data.fractions import overlap
from geo.waste_data.mergers import read_changes
from geo.waste_data.reader import stated_fractions
from geo.waste_data.towns import Towns
from optim.errors import InputError
from optim.files import write_whole

_FILES = ("study.toml", "facilities.csv")
_COLUMNS = "id name lon lat kind status accepts capacity_t_year gate_fee first_year last_year note"
_TOWNS_A_SITE = 18
_TOWNS_A_STATION = 40
_LARGE_REGION = 800  # towns, from which the solve gets more time and a wider gap
_YEARS_TO_BUILD = 3
_YEARS_A_PHASE = 5


def write_study(survey: Survey, folder: Path, fractions: Sequence[str]) -> Sequence[str]:
    """Write a network study, and return the names of its files.

    Without `fractions`, it plans paper and organic waste, which is food and green waste apart if ISPRA gives those.
    """
    require_absent(folder, _FILES)
    raw, region = survey.raw, survey.region
    fractions = list(dict.fromkeys(fractions))
    for first, second in combinations(fractions, 2):
        if overlap(first, second):
            raise InputError(f"--fraction: {first} and {second} would count the same waste twice")
    if not fractions:
        parts = stated_fractions(raw.waste(survey.data_year, region), None, None, ["food", "green"])
        fractions = [*(parts if len(parts) > 1 else ["organic"]), "paper"]
    places, towns = survey.read(fractions)
    settings = {fraction: fraction_settings(fraction, towns[fraction]) for fraction in fractions}
    existing = _existing_plants(survey, fractions, places)
    proposed = _proposed_sites(places, towns, max(own.payload for own in settings.values()), raw.extract(region))
    proposed["name"] += np.where(proposed["name"].isin(existing["name"]), " Z.I.", "")  # for "zona industriale"
    outlet = {"id": "outlet", "name": "Fuori regione", "kind": "outlet", "status": "existing"}
    outlet |= {"accepts": " ".join(fractions), "note": "assumed: contracts with plants elsewhere, without a limit"}
    table = pd.concat([existing, proposed.assign(accepts=" ".join(fractions)), pd.DataFrame([outlet])])
    write_whole(folder / "facilities.csv", table_text(table.reindex(columns=_COLUMNS.split())))

    start = date.today().year + 1
    first_build = _YEARS_A_PHASE * math.ceil((start + _YEARS_TO_BUILD) / _YEARS_A_PHASE)
    is_large = len(towns) > _LARGE_REGION
    survey.write_settings(
        folder,
        "network.toml.jinja",
        places,
        fractions=settings,
        tonnes={fraction: towns[fraction].sum() * defaults.DAYS_PER_YEAR for fraction in fractions},
        start=start,
        build_years=[first_build, first_build + _YEARS_A_PHASE],
        horizon=first_build + 2 * _YEARS_A_PHASE,
        gap=0.02 if is_large else 0.01,
        time_limit=240 if is_large else 120,
    )
    return _FILES


def _existing_plants(survey: Survey, fractions: Sequence[str], places: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return a row for each of ISPRA's plants. Its figures are left empty, so that they follow ISPRA's list."""
    raw, region = survey.raw, survey.region
    rows = []
    if any(fraction in LISTED_FRACTIONS for fraction in fractions):
        names = dict(zip(places["id"], places["name"], strict=True))
        provinces = province_names(raw.boundaries(region))
        towns = Towns(names, provinces, lambda: read_changes(raw.lists_of_changes().values()))
        remedy = None if survey.accept_gaps else "give --accept-gaps"
        listed = listed_plants(raw.plants(), region, fractions, towns, None, remedy)
        for town in places.itertuples():
            if (plant := listed.plants.get(town.id)) and plant.capacities:
                note = f"ISPRA lists {plant.treated:,.0f} t treated here; the place is the town centre"
                rows.append((listed_id(town.id), town.name, town.lon, town.lat, "plant", "existing", note))
    return pd.DataFrame(rows, columns=["id", "name", "lon", "lat", "kind", "status", "note"])


def _proposed_sites(places: gpd.GeoDataFrame, towns: gpd.GeoDataFrame, payload: float, extract: Path) -> pd.DataFrame:
    """Return sites for plants near the waste, with one in each province, and others for stations among the towns."""
    zones = industrial_zones(places, extract).rename_axis("zone").reset_index()
    zones["province"] = zones["name"].map(dict(zip(places["name"], places["id"].str[:3], strict=True)))
    pickups = pickup_points(towns, payload, extract)
    plants = well_spread(zones, pickups, pickups["demand"], int(np.clip(len(towns) // _TOWNS_A_SITE, 6, 20)))
    unserved = zones[~zones["province"].isin(plants["province"])].drop_duplicates("province")
    sites = pd.concat([plants, unserved], ignore_index=True)
    plant_count = len(sites)
    spare = zones[~zones["zone"].isin(sites["zone"])].reset_index(drop=True)
    if len(spare):
        count = int(np.clip(len(towns) // _TOWNS_A_STATION, 3, 8))
        stations = well_spread(spare, towns, pd.Series(1.0, towns.index), count, all_used=True)
        sites = pd.concat([sites, stations], ignore_index=True)
    table = site_table(sites, places, "f", status="candidate")
    is_station = table.index >= plant_count
    table.loc[is_station, "id"] = [f"t{number + 1}" for number in range(is_station.sum())]
    return table.assign(kind=np.where(is_station, "transfer", "plant"))

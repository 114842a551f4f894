"""Writes a network study for any region, with its existing plants and with proposals that suit its tonnes."""

from collections.abc import Sequence
from datetime import date
from itertools import combinations
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from flows.init import defaults
from flows.init.network_defaults import ferries_within, fraction_settings
from flows.init.survey import Survey, pickup_points
from flows.init.writing import require_absent, site_table, table_text
from flows.network.existing import existing_plants, plant_lists
from flows.network.technologies import LANDFILL, Chains, catalogue_technologies
from geo.locations.boundaries import province_names
from geo.locations.site_proposals import industrial_zones, kilometres, read_zones, well_spread
from geo.plants.listed import GROUPS, ListedId
from geo.regions import ITALY, Region
from geo.waste_data.fractions import OUTPUTS, overlap
from geo.waste_data.mergers import read_changes
from geo.waste_data.reader import stated_fractions
from geo.waste_data.towns import Towns
from optim.errors import InputError
from optim.files import write_whole

_FILES = ("study.toml", "facilities.csv")
_COLUMNS = (
    "id name lon lat kind status accepts capacity_t_year gate_fee first_year last_year note technology "
    "largest_size_t_year"
)
_TOWNS_A_SITE = 18
_TOWNS_A_STATION = 40
_LARGE_REGION = 800  # towns, from which the solve gets more time
_COUNTRY = 2500  # towns, from which a study has one forecast, and only the nearest sites
_LONGEST_NAME = 45  # characters
_YEARS_TO_BUILD = 3
_YEARS_A_PHASE = 4
_LANDFILL_YEAR = 2035  # from which the law limits landfill
_YEARS_AFTER = 10  # from the last build year to the horizon
_NEARBY_KM, _TIMES_NEARBY = 20, 3  # A plant takes at most so many times the waste within that distance.
_LEAST_LARGEST = 25_000  # t a year
_INCINERATOR, _INCINERATOR_SITES, _INCINERATOR_HECTARES = "incinerator", 3, 20


def write_study(survey: Survey, folder: Path, fractions: Sequence[str]) -> Sequence[str]:
    """Write a network study, and return the names of its files.

    Without `fractions`, it plans paper and organic waste, which is food and green waste apart if ISPRA gives those.
    For all Italy it plans organic waste alone, since more would not be solved within minutes.
    """
    require_absent(folder, _FILES)
    raw, region = survey.raw, survey.region
    fractions = list(dict.fromkeys(fractions))
    for first, second in combinations(fractions, 2):
        if overlap(first, second):
            raise InputError(f"--fraction: {first} and {second} would count the same waste twice")
    if not fractions and region == ITALY:
        fractions = ["organic"]
    elif not fractions:
        parts = stated_fractions(raw.waste(survey.data_year, region), None, None, ["food", "green"])
        fractions = [*(parts if len(parts) > 1 else ["organic"]), "paper"]
    places, towns = survey.read(fractions)
    settings = {fraction: fraction_settings(fraction, region == ITALY) for fraction in fractions}
    chains = Chains(fractions, catalogue_technologies())
    pickups = pickup_points(towns, max(own.payload for own in settings.values()), survey.extract)
    use_landfills = len(towns) <= _COUNTRY or "residual" in fractions
    existing = _existing_plants(survey, chains, places, plant_lists(raw, chains, use_landfills=use_landfills))
    zones = read_zones(places, survey.extract)
    tables = [_sites_of(part, places, pickups, existing, zones, chains, bool(region.members)) for part in region.parts]
    outlets = [{"id": "outlet", "name": "Estero" if region == ITALY else "Fuori regione"}]
    if not use_landfills:
        outlets[0]["accepts"] = " ".join(fractions)
        outlets.append(
            {"id": "disposal", "name": "Smaltimento", "accepts": " ".join(sorted(OUTPUTS.keys() & chains.sources))}
        )
    note = "assumed: contracts with plants elsewhere, without a limit"
    table = pd.concat([*tables, pd.DataFrame(outlets).assign(kind="outlet", status="existing", note=note)])
    write_whole(folder / "facilities.csv", table_text(table.reindex(columns=_COLUMNS.split())))

    start = date.today().year + 1
    build_years = [start + _YEARS_TO_BUILD, max(_LANDFILL_YEAR, start + _YEARS_TO_BUILD + _YEARS_A_PHASE)]
    is_large = len(towns) > _LARGE_REGION
    survey.write_settings(
        folder,
        "network.toml.jinja",
        places,
        fractions=settings,
        tonnes={fraction: towns[fraction].sum() * defaults.DAYS_PER_YEAR for fraction in fractions},
        start=start,
        build_years=build_years,
        horizon=build_years[-1] + _YEARS_AFTER,
        technologies=chains.technologies,
        gap=0.01,
        name=region.name.replace(",", "-") if len(region.name) < _LONGEST_NAME else f"{len(region.parts)}-regions",
        is_single=not region.members,
        is_country=len(towns) > _COUNTRY,
        use_landfills=use_landfills,
        ferries=ferries_within(region),
        time_limit=200 if len(towns) > _COUNTRY else 300 if is_large else 120,
    )
    return _FILES


def _sites_of(
    region: Region,
    places: gpd.GeoDataFrame,
    pickups: pd.DataFrame,
    existing: pd.DataFrame,
    zones: gpd.GeoDataFrame,
    chains: Chains,
    has_others: bool,
) -> pd.DataFrame:
    """Return one region's rows. They are those of its own study, but if it `has_others` its name begins their ids."""

    def own(table: Any, column: str = "id") -> Any:
        return table[table[column].str[:3].astype(int).isin(region.provinces)]

    existing, places, pickups = own(existing, "town"), own(places), own(pickups)
    new = _new_landfills(existing)
    if len(pickups):
        proposed = _proposed_sites(places, pickups, industrial_zones(places, zones), chains)
        proposed["name"] += np.where(proposed["name"].isin(existing["name"]), " Z.I.", "")  # for "zona industriale"
        new = pd.concat([proposed, new])
    return pd.concat([existing, new.assign(id=f"{region.name}-" * has_others + new["id"])])


def _existing_plants(
    survey: Survey, chains: Chains, places: gpd.GeoDataFrame, lists: tuple[Path | None, Path | None]
) -> pd.DataFrame:
    """Return a row for each of ISPRA's plants. Its figures are left empty, so that they follow ISPRA's list."""
    raw, region = survey.raw, survey.region
    by_code = {town.id: town for town in places.itertuples()}
    names = {code: town.name for code, town in by_code.items()}
    towns = Towns(names, province_names(*raw.boundaries(region)), lambda: read_changes(raw.lists_of_changes().values()))
    remedy = None if survey.accept_gaps else "give --accept-gaps"
    rows = []
    for site, plant in existing_plants(towns, remedy, lists, chains, {}).plants.items():
        if plant.capacities and (key := ListedId.of(site)):
            town = by_code[key.code]
            note = f"{plant.kind}: ISPRA lists {plant.treated:,.0f} t treated here; the place is the town centre"
            rows.append((site, town.name + GROUPS[key.group].suffix, town.lon, town.lat, note, town.id))
    table = pd.DataFrame(rows, columns=["id", "name", "lon", "lat", "note", "town"], dtype=object)
    return table.assign(kind="plant", status="existing")


def _new_landfills(existing: pd.DataFrame) -> pd.DataFrame:
    """Return a candidate beside each landfill. An industrial zone is no place for one, and no data shows another."""
    old = existing[existing["id"].str.contains(LANDFILL)]
    ids = np.array([f"l{number + 1}" for number in range(len(old))], object)
    note = "proposal: a new lot beside the landfill"
    return old.assign(id=ids, name=old["name"] + " (nuovo lotto)", status="candidate", technology=LANDFILL, note=note)


def _proposed_sites(
    places: gpd.GeoDataFrame, pickups: pd.DataFrame, zones: gpd.GeoDataFrame, chains: Chains
) -> pd.DataFrame:
    """Return sites for plants near the waste, with one in each province, and others for stations among the towns."""
    zones = zones.assign(province=zones["id"].str[:3]).rename_axis("zone").reset_index()
    towns = places[places["id"].isin(pickups["id"])]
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
    table["kind"] = np.where(is_station, "transfer", "plant")
    return table.join(_what_suits(sites[:plant_count], pickups, chains))


def _what_suits(zones: gpd.GeoDataFrame, pickups: pd.DataFrame, chains: Chains) -> pd.DataFrame:
    """Return each zone's technologies and largest size. A large plant belongs where there is much waste around it."""
    nearby = defaults.DAYS_PER_YEAR * pickups["demand"].to_numpy() @ (kilometres(pickups, zones) <= _NEARBY_KM)
    largest = np.maximum(_LEAST_LARGEST, (_TIMES_NEARBY * nearby / _LEAST_LARGEST).round() * _LEAST_LARGEST)
    by_merit = np.lexsort((-nearby, zones["hectares"] < _INCINERATOR_HECTARES))
    usual = [name for name, own in chains.technologies.items() if own.kind not in (LANDFILL, _INCINERATOR)]
    burning = [_INCINERATOR] if "residual" in chains.sources else []
    technologies = [" ".join(usual + burning * (zone in by_merit[:_INCINERATOR_SITES])) for zone in range(len(zones))]
    return pd.DataFrame({"technology": technologies, "largest_size_t_year": largest.astype(int).astype(str)})

"""Writes a priced study for any region, with proposals that suit its tonnes."""

from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from flows.init.defaults import StudyDefaults
from flows.init.survey import Survey, pickup_points
from flows.init.writing import require_absent, site_table, table_text
from geo.locations.site_proposals import industrial_zones, kilometres, read_zones, well_spread
from optim.errors import InputError
from optim.files import write_whole

_FILES = ("study.toml", "facilities.csv", "depots.csv")
_TRUCKS_A_DEPOT = 5
_TOWNS_A_DEPOT = 40
_TOWNS_A_SITE = 10
_SOLVE_SECONDS_A_TOWN = 0.8


def _depots(
    zones: gpd.GeoDataFrame, towns: pd.DataFrame, plants: gpd.GeoDataFrame, proposal: StudyDefaults
) -> gpd.GeoDataFrame:
    """Return the proposed depots, each with the `trucks` that its nearest towns need to reach the `plants`."""
    needed = proposal.trucks_needed(towns["demand"], kilometres(towns, plants).min(axis=1))
    count = max(needed.sum() / _TRUCKS_A_DEPOT, len(towns) / _TOWNS_A_DEPOT)
    depots = well_spread(zones, towns, needed, int(np.clip(count, 3, 30)), all_used=True)
    fleet = np.bincount(kilometres(towns, depots).argmin(axis=1), needed, len(depots))
    return depots.assign(trucks=np.ceil(fleet).astype(int) + 1)


def write_study(survey: Survey, folder: Path, fractions: Sequence[str]) -> Sequence[str]:
    """Write a study of the last of the fractions, or of paper, and return the names of its files."""
    require_absent(folder, _FILES)
    if survey.region.members:
        raise InputError("only a network study plans several regions; give --network")
    fraction = fractions[-1] if fractions else "paper"
    places, towns = survey.read([fraction])
    extract = survey.extract
    demand = float(towns["demand"].sum())

    proposal = StudyDefaults.for_region(towns["demand"], fraction)
    plant_count = proposal.plants_needed(demand)
    zones = industrial_zones(places, read_zones(places, extract))
    pickups = pickup_points(towns, proposal.payload, extract)
    site_count = max(int(np.clip(len(towns) // _TOWNS_A_SITE, 8, 30)), 2 * plant_count)
    sites = well_spread(zones, pickups, pickups["demand"], site_count)
    depots = _depots(zones, pickups, sites.head(plant_count), proposal)
    write_whole(folder / "facilities.csv", table_text(site_table(sites, places, "f", status="candidate")))
    write_whole(folder / "depots.csv", table_text(site_table(depots, places, "d", trucks=depots["trucks"])))
    survey.write_settings(
        folder,
        "study.toml.jinja",
        places,
        fraction=fraction,
        demand=demand,
        proposal=proposal,
        plants_per_cluster=max(3, proposal.plants_needed(float(towns["demand"].max())) + 1),  # for the largest city
        time_limit=int(np.clip(round(_SOLVE_SECONDS_A_TOWN * len(towns), -1), 60, 600)),
    )
    return _FILES

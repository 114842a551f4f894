"""Makes the tables of a proposed study."""

from collections.abc import Iterable
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geo.locations.site_proposals import distinct_names
from geo.tables.csv_text import csv_text
from optim.errors import InputError


def require_absent(folder: Path, names: Iterable[str]) -> None:
    """Raise InputError if the folder has any of these files."""
    for path in map(folder.joinpath, names):
        if path.exists():
            raise InputError(f"{path} exists already; choose another folder")


def site_table(sites: gpd.GeoDataFrame, towns: gpd.GeoDataFrame, prefix: str, **more: object) -> pd.DataFrame:
    """Return the sites' table. They are named after `towns`, their ids begin with `prefix`, and `more` adds columns."""
    table = pd.DataFrame({"id": [f"{prefix}{i + 1}" for i in range(len(sites))], "name": distinct_names(sites, towns)})
    table = table.assign(lon=sites.geometry.x.round(5), lat=sites.geometry.y.round(5), **more)
    table["note"] = [f"proposal: an industrial zone of {area:.0f} ha in OpenStreetMap" for area in sites["hectares"]]
    return table


def table_text(table: pd.DataFrame) -> str:
    """Return a table as CSV, in which a missing value is an empty cell."""
    return csv_text([list(table.columns), *table.astype(object).where(table.notna(), None).to_numpy().tolist()])

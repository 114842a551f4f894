"""Reads municipal boundaries, identified by ISTAT code."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geo.errors import BadFileError
from geo.layers import WGS84, read_layer


def read_boundaries(path: Path) -> gpd.GeoDataFrame:
    """Return the municipalities' `id`, `name` and `geometry`, sorted by id.

    The file is openpolis's GeoJSON or its TopoJSON, which states no CRS.
    """
    frame = read_layer(path, crs_if_unnamed=WGS84)
    if not {"com_istat_code", "name"} <= set(frame.columns):
        raise BadFileError(f"{path}: boundaries need the fields com_istat_code and name")
    codes = frame["com_istat_code"].astype(str).str.zfill(6)
    if codes.duplicated().any():
        raise BadFileError(f"{path}: the code {codes[codes.duplicated()].iloc[0]} has two features")
    geometry = frame.geometry.make_valid(method="structure", keep_collapsed=False)
    boundaries = gpd.GeoDataFrame({"id": codes, "name": frame["name"]}, geometry=geometry)
    return boundaries.sort_values("id", ignore_index=True)


def province_names(path: Path) -> dict[str, str]:
    """Return the provinces' names by the first three digits of their municipalities' codes, if the file has them."""
    frame = read_layer(path, crs_if_unnamed=WGS84)
    if "prov_name" not in frame:
        return {}
    return dict(zip(frame["com_istat_code"].astype(str).str.zfill(6).str[:3], frame["prov_name"], strict=True))


def with_outlines(
    boundaries: gpd.GeoDataFrame, outlines: Mapping[str, str], names: Mapping[str, str]
) -> gpd.GeoDataFrame:
    """Return the boundaries with further municipalities, whose WKT `outlines` and `names` are given by code."""
    if not outlines:
        return boundaries
    geometry = gpd.GeoSeries.from_wkt(list(outlines.values()), crs=WGS84)
    added = gpd.GeoDataFrame({"id": list(outlines), "name": [names[code] for code in outlines]}, geometry=geometry)
    return pd.concat([boundaries, added]).sort_values("id", ignore_index=True)

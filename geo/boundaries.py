"""Municipal boundaries by ISTAT code."""

from pathlib import Path

import geopandas as gpd

from geo.errors import BadFileError
from geo.layers import WGS84, read_layer


def read_boundaries(path: Path) -> gpd.GeoDataFrame:
    """Columns `id`, `name` and `geometry`, from openpolis's GeoJSON or its TopoJSON, which names no CRS."""
    frame = read_layer(path, crs_if_unnamed=WGS84)
    if not {"com_istat_code", "name"} <= set(frame.columns):
        raise BadFileError(f"{path}: boundaries need the fields com_istat_code and name")
    codes = frame["com_istat_code"].astype(str).str.zfill(6)
    if codes.duplicated().any():
        raise BadFileError(f"{path}: the code {codes[codes.duplicated()].iloc[0]} has two features")
    geometry = frame.geometry.make_valid(method="structure", keep_collapsed=False)
    return gpd.GeoDataFrame({"id": codes, "name": frame["name"]}, geometry=geometry).sort_values(
        "id", ignore_index=True
    )

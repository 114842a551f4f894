"""Reads municipal boundaries, identified by ISTAT code."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geo.errors import BadFileError
from geo.layers import WGS84, read_layer

_GAP_DEGREES = 0.002  # Simplified boundaries may be this far from their neighbours.
_OUTLINE_ERROR = 0.02  # degrees by which a place may miss a municipality and still count as inside it
_LARGE_LAND_MASS = 50  # municipalities


def read_boundaries(*paths: Path) -> gpd.GeoDataFrame:
    """Return the municipalities' `id`, `name` and `geometry`, sorted by id.

    Each file is openpolis's GeoJSON or its TopoJSON, which states no CRS.
    """
    return pd.concat(map(_read_file, paths)).sort_values("id", ignore_index=True)


def _read_file(path: Path) -> gpd.GeoDataFrame:
    frame = read_layer(path, crs_if_unnamed=WGS84)
    if not {"com_istat_code", "name"} <= set(frame.columns):
        raise BadFileError(f"{path}: boundaries need the fields com_istat_code and name")
    codes = frame["com_istat_code"].astype(str).str.zfill(6)
    if codes.duplicated().any():
        raise BadFileError(f"{path}: the code {codes[codes.duplicated()].iloc[0]} has two features")
    geometry = frame.geometry.make_valid(method="structure", keep_collapsed=False)
    return gpd.GeoDataFrame({"id": codes, "name": frame["name"]}, geometry=geometry)


def province_names(*paths: Path) -> dict[str, str]:
    """Return the provinces' names by the first three digits of their municipalities' codes, if the files have them."""
    names: dict[str, str] = {}
    for frame in (read_layer(path, crs_if_unnamed=WGS84) for path in paths):
        if "prov_name" in frame:
            names.update(zip(frame["com_istat_code"].astype(str).str.zfill(6).str[:3], frame["prov_name"], strict=True))
    return names


def containing(boundaries: gpd.GeoDataFrame, places: Sequence[tuple[float, float]]) -> list[str | None]:
    """Return the id of each place's municipality, or None for one that is well outside them all."""
    points = shapely.points(np.reshape(places, (-1, 2)))
    found = dict(zip(*boundaries.sindex.nearest(points, False, max_distance=_OUTLINE_ERROR).tolist(), strict=True))
    ids = boundaries["id"].tolist()
    return [ids[found[place]] if place in found else None for place in range(len(places))]


def on_large_land_masses(boundaries: gpd.GeoDataFrame) -> set[str]:
    """Return the ids of the municipalities that are not on a small island."""
    first, second = boundaries.sindex.query(boundaries.geometry, predicate="dwithin", distance=_GAP_DEGREES)
    _, mass = connected_components(coo_array((np.ones(len(first)), (first, second))), directed=False)
    sizes = np.bincount(mass)
    return set(boundaries["id"][sizes[mass] >= min(_LARGE_LAND_MASS, sizes.max())])


def with_outlines(
    boundaries: gpd.GeoDataFrame, outlines: Mapping[str, str], names: Mapping[str, str]
) -> gpd.GeoDataFrame:
    """Return the boundaries with further municipalities, whose WKT `outlines` and `names` are given by code."""
    if not outlines:
        return boundaries
    geometry = gpd.GeoSeries.from_wkt(list(outlines.values()), crs=WGS84)
    added = gpd.GeoDataFrame({"id": list(outlines), "name": [names[code] for code in outlines]}, geometry=geometry)
    return pd.concat([boundaries, added]).sort_values("id", ignore_index=True)

"""Reading a GIS file in any format and CRS."""

import warnings
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from geo.errors import BadFileError

WGS84 = "EPSG:4326"

_FOLDERS_ARE_LAYERS = (".kml", ".kmz")
_ARCHIVED = (".shp", ".gpkg", ".geojson", ".kml", ".tab")
_MAX_UNPACKED_BYTES = 10**9
_GPX_LINES = ("routes", "tracks", "route_points", "track_points")
_DRAWING_FIELDS = (
    "description", "timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder",
    "icon", "snippet",
)  # fmt: skip


def read_layer(path: Path, layer: str | None = None, crs_if_unnamed: str | None = None) -> gpd.GeoDataFrame:
    """A layer in WGS 84. Without `layer`, the file's only one, or all the folders of a KML file."""
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # GDAL's remarks on what it mended
            parts = [gpd.read_file(source, layer=name) for source, name in _chosen_layers(path, layer)]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, zipfile.BadZipFile, ValueError) as error:
        raise BadFileError(f"{path}: not a GIS file, or a damaged one") from error
    frame = pd.concat(parts, ignore_index=True)
    if path.suffix.lower() in _FOLDERS_ARE_LAYERS:
        frame = _kml_attributes(frame)
    if frame.crs is None and crs_if_unnamed is None:
        raise BadFileError(f"{path}: names no coordinate system (a Shapefile needs its .prj file)")
    frame = (frame if frame.crs else frame.set_crs(crs_if_unnamed)).to_crs(WGS84)
    for row in np.flatnonzero(frame.geometry.isna() | frame.geometry.is_empty)[:1]:
        raise BadFileError(f"{path}, feature {row + 1}: it has no geometry")
    return frame


def _chosen_layers(path: Path, layer: str | None) -> list[tuple[str, str]]:
    suffix = path.suffix.lower()
    sources = _archived(path) if suffix == ".zip" else [str(path)]
    layers = [(source, name) for source in sources for name, geometry in pyogrio.list_layers(source) if geometry]
    if suffix == ".gpx":
        layers = [(source, name) for source, name in layers if name not in _GPX_LINES]
    chosen = [(source, name) for source, name in layers if layer in (None, name)]
    if not chosen or (len(chosen) > 1 and suffix not in _FOLDERS_ARE_LAYERS):
        names = ", ".join(name for _, name in layers) or "none"
        raise BadFileError(f"{path}: choose a `layer` with geometries; it has {names}")
    return chosen


def _archived(path: Path) -> list[str]:
    """GDAL's names for the GIS files in a zip archive, in whatever folder."""
    with zipfile.ZipFile(path) as archive:
        if sum(item.file_size for item in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise BadFileError(f"{path}: unpacks to more than the limit of {_MAX_UNPACKED_BYTES // 10**9} GB")
        names = [name for name in archive.namelist() if name.lower().endswith(_ARCHIVED) and "__MACOSX" not in name]
    if not names:
        raise BadFileError(f"{path}: the archive holds no Shapefile or other GIS file")
    return [f"/vsizip/{path.absolute().as_posix()}/{name}" for name in names]


def _kml_attributes(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """GDAL puts a placemark's own id in `id`, and may then call the user's field `id2`."""
    if "id2" in frame:
        frame = frame.assign(id=frame["id2"].where(frame["id2"].notna(), frame["id"]))
    return frame.drop(columns=["id2", *_DRAWING_FIELDS], errors="ignore")

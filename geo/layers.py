"""Reads a layer from a GIS file in any format and coordinate reference system (CRS)."""

import warnings
import zipfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import pyproj

from geo.errors import BadFileError

WGS84 = "EPSG:4326"

_KML_SUFFIXES = (".kml", ".kmz")  # GDAL reads each folder of such a file as a layer.
_SUFFIXES_IN_ARCHIVE = (".shp", ".gpkg", ".geojson", ".kml", ".tab")
_MAX_UNPACKED_BYTES = 10**9
_GPX_LINE_LAYERS = ("routes", "tracks", "route_points", "track_points")
_KML_DISPLAY_FIELDS = (
    "description", "timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder",
    "icon", "snippet",
)  # fmt: skip


def read_layer(
    path: Path, layer: str | None = None, crs_if_unnamed: str | None = None, may_lack_geometry: bool = False
) -> gpd.GeoDataFrame:
    """Return a layer in WGS 84.

    Without `layer`, this is the file's only layer, or all the folders of a KML file. `crs_if_unnamed` is assumed for a
    file that states no CRS. A feature without geometry is an error, or is left out if it `may_lack_geometry`.
    """
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # GDAL warns of what it repairs.
            parts = [
                gpd.read_file(source, layer=name, on_invalid="fix") for source, name in _chosen_layers(path, layer)
            ]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, zipfile.BadZipFile, ValueError) as error:
        raise BadFileError(f"{path}: not a GIS file, or a damaged one") from error
    frame = pd.concat(parts, ignore_index=True)
    if path.suffix.lower() in _KML_SUFFIXES:
        frame = _kml_attributes(frame)
    # A GeoPackage without a CRS has a placeholder, which is not tied to the Earth.
    if frame.crs is None or frame.crs.is_engineering:
        if crs_if_unnamed is None:
            raise BadFileError(f"{path}: names no coordinate system (a Shapefile needs its .prj file)")
        frame = frame.set_crs(crs_if_unnamed, allow_override=True)
    try:
        frame = frame.to_crs(WGS84)
    except pyproj.exceptions.ProjError as error:
        raise BadFileError(f"{path}: its coordinate system, {frame.crs.name!r}, cannot be converted") from error
    lacks_geometry = frame.geometry.isna() | frame.geometry.is_empty
    if lacks_geometry.any() and not may_lack_geometry:
        raise BadFileError(f"{path}, feature {lacks_geometry.argmax() + 1}: it has no geometry")
    return frame[~lacks_geometry]


def _chosen_layers(path: Path, layer: str | None) -> list[tuple[str, str]]:
    """Return the data source and the name of each layer to read."""
    suffix = path.suffix.lower()
    sources = _files_in_archive(path) if suffix == ".zip" else [str(path)]
    layers = [(source, name) for source in sources for name, geometry in pyogrio.list_layers(source) if geometry]
    if suffix == ".gpx":
        layers = [(source, name) for source, name in layers if name not in _GPX_LINE_LAYERS]
    chosen = [(source, name) for source, name in layers if layer in (None, name)]
    if not chosen or (len(chosen) > 1 and suffix not in _KML_SUFFIXES):
        names = ", ".join(name for _, name in layers) or "none"
        raise BadFileError(f"{path}: choose a `layer` with geometries; it has {names}")
    return chosen


def _files_in_archive(path: Path) -> list[str]:
    """Return GDAL's path for each GIS file in any folder of a zip archive."""
    with zipfile.ZipFile(path) as archive:
        if sum(item.file_size for item in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise BadFileError(f"{path}: unpacks to more than the limit of {_MAX_UNPACKED_BYTES // 10**9} GB")
        names = [name for name in archive.namelist() if "__MACOSX" not in name]
    names = [name for name in names if name.lower().endswith(_SUFFIXES_IN_ARCHIVE)]
    if not names:
        raise BadFileError(f"{path}: the archive holds no Shapefile or other GIS file")
    return [f"/vsizip/{path.absolute().as_posix()}/{name}" for name in names]


def _kml_attributes(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a KML layer with only the user's own fields.

    GDAL puts a placemark's internal id in `id`, and may then rename the user's field of that name to `id2`.
    """
    if "id2" in frame:
        frame = frame.assign(id=frame["id2"].where(frame["id2"].notna(), frame["id"]))
    return frame.drop(columns=["id2", *_KML_DISPLAY_FIELDS], errors="ignore")

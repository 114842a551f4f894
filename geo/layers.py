"""Reading a GIS file in any format and CRS."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio

from geo.errors import BadFileError

WGS84 = "EPSG:4326"


def read_layer(path: Path, layer: str | None = None, crs_if_unnamed: str | None = None) -> gpd.GeoDataFrame:
    """A layer in WGS 84."""
    try:
        layers = [name for name, geometry in pyogrio.list_layers(path) if geometry]
        if not layers or (layer is None and len(layers) > 1) or (layer and layer not in layers):
            raise BadFileError(f"{path}: choose a `layer` with geometries; it has {', '.join(layers) or 'none'}")
        frame = gpd.read_file(path, layer=layer or layers[0])
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeDecodeError) as error:
        raise BadFileError(f"{path}: not a GIS file, or a damaged one") from error
    if frame.crs is None and crs_if_unnamed is None:
        raise BadFileError(f"{path}: names no coordinate system (a Shapefile needs its .prj file)")
    frame = (frame if frame.crs else frame.set_crs(crs_if_unnamed)).to_crs(WGS84)
    for row in np.flatnonzero(frame.geometry.isna() | frame.geometry.is_empty)[:1]:
        raise BadFileError(f"{path}, feature {row + 1}: it has no geometry")
    return frame

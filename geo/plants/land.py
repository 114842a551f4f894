"""Measures how far sites are from a layer of protected land or homes."""

from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from geo.errors import BadFileError
from geo.layers import WGS84, read_layer

_MAX_NEAREST_METRES = 100_000  # A layer that is farther from every site has the wrong coordinate system.


def metres_from_layer(path: Path, layer: str | None, places: Sequence[tuple[float, float]]) -> list[float]:
    """Return the distance from each longitude and latitude to the layer's nearest feature, which is 0 inside one."""
    features = read_layer(path, layer, may_lack_geometry=True)
    if features.empty:
        raise BadFileError(f"{path}: the layer has no features")
    points = gpd.GeoSeries(shapely.points(places), crs=WGS84)
    crs = points.estimate_utm_crs()
    shapes = features.geometry.to_crs(crs)
    if not np.isfinite(shapes.total_bounds).all():
        raise BadFileError(f"{path}: its coordinates are not on Earth; is its coordinate system right?")
    # The default repair would turn the overlap of two parts, or a ring's loop, into a hole.
    tree = shapely.STRtree(shapes.make_valid(method="structure").array)
    _, metres = tree.query_nearest(points.to_crs(crs).array, return_distance=True, all_matches=False)
    if len(metres) < len(places) or metres.min() > _MAX_NEAREST_METRES:
        raise BadFileError(f"{path}: nothing in it is within 100 km of a site; is its coordinate system right?")
    return list(map(float, metres))

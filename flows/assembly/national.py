"""Keeps the part of a national extract that some regions need in the cache, for both `init` and a run."""

from collections.abc import Sequence
from pathlib import Path

import shapely

from flows.caching.cache import Cache
from flows.caching.code import code_of
from geo.locations.boundaries import read_boundaries
from geo.regions import REGIONS
from geo.roads.national import reduce_extract

_MARGIN_DEGREES = 0.3  # The quickest way between two towns may leave the regions by about this much.
_FILE = "reduced.osm.pbf"


def reduced_extract(cache: Cache, extract: Path, boundaries: Sequence[Path]) -> Path:
    """Return the reduced extract for the regions with these boundaries, or for all Italy if there are none."""
    boundaries = boundaries if len(boundaries) < len(REGIONS) else ()

    def build(folder: Path) -> None:
        outlines = [shapely.GeometryCollection(list(read_boundaries(*boundaries).envelope))] if boundaries else []
        reduce_extract(extract, folder / _FILE, *(outline.convex_hull.buffer(_MARGIN_DEGREES) for outline in outlines))

    return cache.stage("extract", (extract, boundaries), build, code_of(__name__, "reduced_extract")) / _FILE

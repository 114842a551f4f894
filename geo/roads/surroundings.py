"""Adds the main roads around a region to its extract, since the quickest way between two towns may leave the region.

They come from Overpass, which sends a few per cent of what the neighbouring regions' extracts would take.
"""

import tempfile
from pathlib import Path
from typing import Any

import geopandas as gpd
import osmium
import shapely

from geo.errors import BadFileError, CutShortError
from geo.layers import WGS84
from geo.locations.boundaries import read_boundaries
from geo.locations.osm import check_extract
from geo.roads.main_roads import read_main_roads

MARGIN_METRES = 25_000
_OVERLAP_METRES = 5_000  # The roads also reach this far into the region, so that they meet the extract's.
_OUTLINE_TOLERANCE_METRES = 3_000  # A coarse outline keeps the query short.
_CLASSES = "^(motorway|trunk|primary|secondary)(_link)?$"
_EVIDENCE_DEGREES = 0.1  # An extract that is cut at the border has no road that lies wholly this far outside it.


def overpass_query(municipalities: gpd.GeoDataFrame) -> str:
    """Return a query for the main roads within 25 km of a region, without those that reach well into it."""
    projected = municipalities.to_crs(municipalities.estimate_utm_crs())
    region = projected.union_all().simplify(_OUTLINE_TOLERANCE_METRES / 10)
    outer = region.buffer(MARGIN_METRES + _OUTLINE_TOLERANCE_METRES)
    inner = region.buffer(-_OVERLAP_METRES - _OUTLINE_TOLERANCE_METRES)
    roads = _roads_in(outer, projected.crs)
    if not inner.is_empty:
        roads = f"({roads} - {_roads_in(inner, projected.crs)});"
    return f"[timeout:180];{roads}(._;>;);out;"


def _roads_in(area: Any, crs: Any) -> str:
    """Return the statement that selects the main roads in the largest part of an area."""
    largest = max(shapely.get_parts(area), key=lambda part: part.area)
    outline = shapely.Polygon(largest.exterior).simplify(_OUTLINE_TOLERANCE_METRES)
    corners = shapely.get_coordinates(gpd.GeoSeries([outline], crs=crs).to_crs(WGS84))
    polygon = " ".join(f"{lat:.3f} {lon:.3f}" for lon, lat in corners[:-1])
    return f'way[highway~"{_CLASSES}"](poly:"{polygon}");'


def pack_answer(path: Path) -> None:
    """Replace Overpass's XML by the same data as PBF, and refuse an answer that is incomplete."""
    content = path.read_bytes()
    if not content.lstrip().startswith(b"<"):
        check_extract(path)
        return
    if b"<remark>" in content or not content.rstrip().endswith(b"</osm>"):
        raise CutShortError(f"{path}: Overpass gave up before the end")
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        packed = Path(folder, "roads.osm.pbf")
        try:
            with osmium.SimpleWriter(str(packed)) as writer:
                osmium.apply(osmium.io.Reader(osmium.io.FileBuffer(content, "osm")), writer)
        except RuntimeError as error:
            raise BadFileError(f"{path}: not OpenStreetMap data ({error})") from error
        packed.replace(path)


def merge(extract: Path, surroundings: Path, merged: Path) -> None:
    """Write an extract with the surroundings added. Only the surroundings are held in memory."""
    additions = osmium.MergeInputReader()
    additions.add_file(str(surroundings))
    with osmium.io.Reader(str(extract)) as reader:
        writer = osmium.io.Writer(str(merged))
        additions.apply_to_reader(reader, writer)
        writer.close()


def reach_beyond(main_roads: gpd.GeoDataFrame, municipalities: gpd.GeoDataFrame) -> bool:
    """Return whether any of an extract's main roads lies well outside the region."""
    near = municipalities.sindex.query(main_roads.geometry, predicate="dwithin", distance=_EVIDENCE_DEGREES)[0]
    return len(set(near)) < len(main_roads)


def reaches_beyond(extract: Path, boundaries: Path) -> bool:
    """Return the same for the files of an extract and of the region's boundaries."""
    return reach_beyond(read_main_roads(extract), read_boundaries(boundaries))

"""The main roads, by which a reader finds their way on a map."""

from pathlib import Path

import geopandas as gpd
import osmium
import shapely

from geo.errors import BadFileError
from geo.layers import WGS84

ROAD_CLASSES = ("primary", "trunk", "motorway")  # as OpenStreetMap has them, from the least to the greatest
_TOLERANCE = 0.0005  # degrees, or about 50 m


def read_main_roads(extract: Path) -> gpd.GeoDataFrame:
    """Simplified lines, each with its `road_class`."""
    ways: dict[str, list[shapely.LineString]] = {name: [] for name in ROAD_CLASSES}
    try:
        reader = osmium.FileProcessor(str(extract), osmium.osm.NODE | osmium.osm.WAY).with_locations()
        reader.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
        for way in reader.with_filter(osmium.filter.TagFilter(*(("highway", name) for name in ROAD_CLASSES))):
            assert isinstance(way, osmium.osm.Way)
            if len(points := [(node.lon, node.lat) for node in way.nodes if node.location.valid()]) > 1:
                ways[way.tags["highway"]].append(shapely.LineString(points))
    except RuntimeError as error:
        raise BadFileError(f"{extract}: not a whole OpenStreetMap extract ({error})") from error
    roads = [
        (name, line)
        for name, lines in ways.items()
        for line in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines)).simplify(_TOLERANCE))
    ]
    classes, lines = zip(*roads, strict=True) if roads else ((), ())
    return gpd.GeoDataFrame({"road_class": list(classes)}, geometry=list(lines), crs=WGS84, dtype="str")

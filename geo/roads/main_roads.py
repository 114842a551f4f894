"""Reads the main roads, which help a reader to recognise places on a map."""

from pathlib import Path

import geopandas as gpd
import osmium
import shapely

from geo.errors import BadFileError
from geo.layers import WGS84

ROAD_CLASSES = ("primary", "trunk", "motorway")  # OpenStreetMap's `highway` values, from the least important
_TOLERANCE = 0.0005  # degrees, or about 50 m


def read_main_roads(extract: Path) -> gpd.GeoDataFrame:
    """Return the main roads of an OpenStreetMap extract as joined and simplified lines, each with its `road_class`."""
    ways: dict[str, list[shapely.LineString]] = {name: [] for name in ROAD_CLASSES}
    try:
        reader = osmium.FileProcessor(str(extract), osmium.osm.NODE | osmium.osm.WAY).with_locations()
        reader.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
        reader.with_filter(osmium.filter.TagFilter(*(("highway", name) for name in ROAD_CLASSES)))
        for way in reader:
            assert isinstance(way, osmium.osm.Way)
            points = [(node.lon, node.lat) for node in way.nodes if node.location.valid()]
            if len(points) > 1:
                ways[way.tags["highway"]].append(shapely.LineString(points))
    except RuntimeError as error:
        raise BadFileError(f"{extract}: not a whole OpenStreetMap extract ({error})") from error
    joined = [shapely.line_merge(shapely.MultiLineString(lines)) for lines in ways.values()]
    roads = gpd.GeoDataFrame({"road_class": ROAD_CLASSES}, geometry=joined, crs=WGS84).explode(ignore_index=True)
    return roads.set_geometry(roads.simplify(_TOLERANCE))  # Simplifying them as one line would take far longer.

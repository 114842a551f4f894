"""Reads from an earlier export what the plan's own files do not hold."""

import logging
from pathlib import Path
from typing import NamedTuple

import pyogrio
import shapely

from geo.layers import WGS84, read_layer
from geo.results.maps.geometry import Backdrop

log = logging.getLogger("cernita")


class Stored(NamedTuple):
    """The boundaries and the roads of a plan's maps, and the settings with which it was exported."""

    backdrop: Backdrop = Backdrop()
    crs: str = WGS84
    language: str = "en"
    notice: str | None = None


def read_stored(geopackage: Path, tour_count: int) -> Stored:
    """Return what a GeoPackage holds. Its routes' paths count only if all `tour_count` of them are there, in order."""
    present = pyogrio.list_layers(geopackage)[:, 0]
    areas = paths = main_roads = None
    if "municipalities" in present:
        areas = read_layer(geopackage, "municipalities")[["id", "name", "tonnes_per_year", "role", "geometry"]]
    if "main_roads" in present:
        main_roads = read_layer(geopackage, "main_roads")[["road_class", "geometry"]]
    if "routes" in present:
        routes = read_layer(geopackage, "routes")
        numbers = list(routes.get("route", range(1, len(routes) + 1)))
        if numbers == list(range(1, tour_count + 1)) and (routes["drawn_as"] == "roads").any():
            paths = [shapely.get_coordinates(line).tolist() for line in routes.geometry]
    else:
        log.warning("%s has no layer `routes`, so the routes are drawn as straight lines.", geopackage)
    own = next((name for name in ("routes", "facilities", "flows") if name in present), None)
    crs = pyogrio.read_info(geopackage, layer=own)["crs"] if own else WGS84
    rows = pyogrio.read_dataframe(geopackage, layer="run").itertuples() if "run" in present else ()
    facts = {(row.topic, row.key): row.value for row in rows}
    language, notice = facts.get(("run", "language"), "en"), facts.get(("notice", "notice"))
    return Stored(Backdrop(areas, paths, main_roads), crs, language, notice)

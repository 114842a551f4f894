"""Writes all the files that people read about a network's plan, and reads the geometry of an earlier export back."""

from pathlib import Path

import pyogrio
import shapely

from geo.layers import WGS84, read_layer
from geo.results.gis.writer import read_facts
from geo.results.network.geopackage import write_geopackage
from geo.results.network.report import write_report
from geo.results.network.shapes import NetworkShapes, Routed, distinct_trips
from geo.results.network.sketch import NetworkSketch
from geo.results.network.slide import write_slide
from geo.results.network.tables import NetworkTables
from geo.results.network.workbook import write_workbook
from geo.results.notes import write_notes


def export_network(shapes: NetworkShapes, folder: Path, crs: str = WGS84) -> None:
    """Write the GeoPackage, report, workbook, slide and notes to `folder`. Each is written whole or not at all."""
    write_geopackage(shapes, crs, folder / "results.gpkg")
    sketch = NetworkSketch(shapes)
    write_report(sketch, folder / "report.html")
    write_workbook(shapes.results, folder / "results.xlsx")
    write_slide(sketch, folder / "map.png")
    write_notes(shapes.results, folder / "notes.txt")


def stored_shapes(
    results: NetworkTables, routed: Routed, geopackage: Path, language: str | None
) -> tuple[NetworkShapes, str]:
    """Return the shapes in an earlier export of the same plan, and its coordinate system.

    This also sets the notice and the language of `results` to the stored ones, unless `language` names another.
    """
    stored = read_facts(geopackage)
    results.notice = stored.get(("notice", "notice"))
    results.language = language or stored.get(("run", "language"), results.language)
    present = pyogrio.list_layers(geopackage)[:, 0]
    shapes = NetworkShapes(results, routed)
    if "municipalities" in present:
        shapes.areas = read_layer(geopackage, "municipalities")[["id", "name", "tonnes_per_year", "role", "geometry"]]
    if "main_roads" in present:
        shapes.main_roads = read_layer(geopackage, "main_roads")[["road_class", "geometry"]]
    if "routes" in present:
        routes = read_layer(geopackage, "routes")
        if len(routes) == len(distinct_trips(routed)) and (routes["drawn_as"] == "roads").all():
            shapes.roads = [shapely.get_coordinates(line).tolist() for line in routes.geometry]
    crs = pyogrio.read_info(geopackage, layer="destinations")["crs"] if "destinations" in present else WGS84
    return shapes, crs

"""Writes all the files that people read, and reads the geometry of an earlier export back."""

from pathlib import Path

import pyogrio
import shapely

from geo.layers import WGS84, read_layer
from geo.results.gis.geopackage import write_geopackage
from geo.results.gis.writer import read_facts
from geo.results.maps.shapes import Shapes
from geo.results.maps.sketch import Sketch
from geo.results.maps.slide import write_slide
from geo.results.notes import write_notes
from geo.results.page.report import write_report
from geo.results.tabular.tables import ResultTables
from geo.results.workbook import write_workbook


def export(shapes: Shapes, folder: Path, crs: str = WGS84) -> None:
    """Write the GeoPackage, report, workbook, slide and notes to `folder`. Each is written whole or not at all."""
    write_geopackage(shapes, crs, folder / "results.gpkg")
    sketch = Sketch(shapes)
    write_report(shapes, folder / "report.html", sketch)
    write_workbook(shapes.results, folder / "results.xlsx")
    write_slide(shapes, folder / "map.png", sketch)
    write_notes(shapes.results, folder / "notes.txt")


def stored_shapes(results: ResultTables, geopackage: Path, language: str | None = None) -> Shapes:
    """Return the plan's shapes, with the boundaries and roads from an earlier export of the same plan.

    This also sets the notice and the language of `results` to the stored ones, unless `language` names another.
    """
    present = pyogrio.list_layers(geopackage)[:, 0]
    stored = read_facts(geopackage)
    results.notice = stored.get(("notice", "notice"))
    results.language = language or stored.get(("run", "language"), results.language)

    shapes = Shapes(results)
    if "municipalities" in present:
        shapes.areas = read_layer(geopackage, "municipalities")
    if "main_roads" in present:
        shapes.main_roads = read_layer(geopackage, "main_roads")[["road_class", "geometry"]]
    if "routes" in present:
        routes = read_layer(geopackage, "routes")
        is_complete = list(routes["route"]) == list(range(1, len(results.plan.routes) + 1))
        if is_complete and (routes["drawn_as"] == "roads").any():
            shapes.roads = [shapely.get_coordinates(line).tolist() for line in routes.geometry]
    return shapes

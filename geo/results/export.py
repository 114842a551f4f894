"""Writing all the files for people, and reading their geometry back."""

from pathlib import Path

import pyogrio
import shapely

from geo.layers import WGS84, read_layer
from geo.results.gis.geopackage import write_geopackage
from geo.results.maps.shapes import Shapes
from geo.results.maps.sketch import Sketch
from geo.results.maps.slide import write_slide
from geo.results.notes import write_notes
from geo.results.page.report import write_report
from geo.results.tabular.tables import ResultTables
from geo.results.workbook import write_workbook


def export(shapes: Shapes, folder: Path, crs: str = WGS84) -> None:
    """Each file is written whole or not at all."""
    try:
        write_geopackage(shapes, crs, folder / "results.gpkg")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(f"results.gpkg could not be written; is the disk full? ({error})") from error
    sketch = Sketch(shapes)
    write_report(shapes, folder / "report.html", sketch)
    write_workbook(shapes.results, folder / "results.xlsx")
    write_slide(shapes, folder / "map.png", sketch)
    write_notes(shapes.results, folder / "notes.txt")


def stored_shapes(results: ResultTables, geopackage: Path, language: str | None = None) -> Shapes:
    """The boundaries and roads of an earlier export of the same plan. Its notice and language go to `results`."""
    present = set(pyogrio.list_layers(geopackage)[:, 0])
    facts = pyogrio.read_dataframe(geopackage, layer="run").to_dict("records") if "run" in present else []
    stated = {(fact["topic"], fact["key"]): fact["value"] for fact in facts}
    results.notice = stated.get(("notice", "notice"))
    results.language = language or stated.get(("run", "language"), results.language)
    areas, routes, main_roads = (
        read_layer(geopackage, name) if name in present else None for name in ("municipalities", "routes", "main_roads")
    )
    is_whole = routes is not None and list(routes["route"]) == list(range(1, len(results.plan.routes) + 1))
    roads = None
    if routes is not None and is_whole and (routes["drawn_as"] == "roads").any():
        roads = [shapely.get_coordinates(line).tolist() for line in routes.geometry]
    return Shapes(results, areas, roads, None if main_roads is None else main_roads[["road_class", "geometry"]])

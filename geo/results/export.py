"""Writing all the files for people, and reading their geometry back."""

from pathlib import Path

import pyogrio

from geo.layers import WGS84, read_layer
from geo.results.geopackage import write_geopackage
from geo.results.report import write_report
from geo.results.shapes import Shapes
from geo.results.slide import write_slide
from geo.results.tables import Results
from geo.results.workbook import write_workbook


def export(shapes: Shapes, folder: Path, crs: str = WGS84) -> None:
    """`folder` must be empty of these files."""
    try:
        write_geopackage(shapes, crs, folder / "results.gpkg")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(f"results.gpkg could not be written; is the disk full? ({error})") from error
    write_report(shapes, folder / "report.html")
    write_workbook(shapes.results, folder / "results.xlsx")
    write_slide(shapes, folder / "map.png")


def stored_shapes(results: Results, geopackage: Path, language: str | None = None) -> Shapes:
    """The boundaries and roads of an earlier export of the same plan."""
    routes = read_layer(geopackage, "routes")
    roads = [list(line.coords) for line in routes.geometry] if (routes["drawn_as"] == "roads").any() else None
    has_areas = "municipalities" in pyogrio.list_layers(geopackage)[:, 0]
    facts = pyogrio.read_dataframe(geopackage, layer="run")
    results.notice = next(iter(facts.loc[facts["key"] == "notice", "value"]), None)
    results.language = language or results.language
    return Shapes(results, read_layer(geopackage, "municipalities") if has_areas else None, roads)

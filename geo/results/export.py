"""Writes all the files that people read."""

from pathlib import Path

from geo.layers import WGS84
from geo.results.gis.geopackage import write_geopackage
from geo.results.maps.sketch import Sketch
from geo.results.notes import write_notes
from geo.results.page.report import write_report
from geo.results.presentation import Presentation
from geo.results.slide.slide import write_slide
from geo.results.workbook import write_workbook


def export(presentation: Presentation, folder: Path, crs: str = WGS84) -> None:
    """Write the GeoPackage, report, workbook, slide and notes to `folder`. Each is written whole or not at all."""
    sketch = Sketch(presentation.map)
    write_geopackage(presentation, crs, folder / "results.gpkg")
    write_report(presentation, sketch, folder / "report.html")
    write_workbook(presentation, folder / "results.xlsx")
    write_slide(presentation, sketch, folder / "map.png")
    write_notes(presentation.tables, folder / "notes.txt")

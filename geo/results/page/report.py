"""Writes report.html, by filling in the model's template."""

from datetime import date
from pathlib import Path

from geo.results import notes, scope
from geo.results.maps.sketch import Sketch
from geo.results.page.rendering import page_environment
from geo.results.page.webmap import map_data
from geo.results.presentation import Presentation
from optim.files import write_whole


def write_report(presentation: Presentation, sketch: Sketch, path: Path) -> None:
    """Write the report."""
    tables, page = presentation.tables, presentation.page
    environment = page_environment(tables.words, page.template.parent)
    environment.filters["say"] = tables.say
    text = environment.get_template(page.template.name).render(
        page.variables,
        results=tables,
        provenance=tables.provenance,
        answers=presentation.answers,
        left_out=scope.what_is_left_out(tables.provenance, tables.words) or "",
        long_lists=notes.long_lists(tables),
        keys=presentation.map.keys,
        caveat=tables.say(presentation.caveat or ""),
        map_data=map_data(sketch),
        charts=page.charts,
        today=date.today(),
    )
    write_whole(path, text)

"""Writes report.html, by filling in the model's template."""

from datetime import date
from pathlib import Path

from geo.results import notes, scope
from geo.results.maps.sketch import Sketch
from geo.results.page.rendering import page_environment
from geo.results.page.webmap import plan_data, region_data
from geo.results.presentation import Presentation
from optim.files import write_whole


def write_report(presentation: Presentation, sketch: Sketch, path: Path) -> None:
    write_whole(path, report_text(presentation, sketch))


def report_text(presentation: Presentation, sketch: Sketch) -> str:
    """Return the report as HTML."""
    tables, page = presentation.tables, presentation.page
    environment = page_environment(tables.words, page.template.parent)
    environment.filters["say"] = tables.say
    return environment.get_template(page.template.name).render(
        page.variables,
        results=tables,
        provenance=tables.provenance,
        answers=presentation.answers,
        left_out=scope.what_is_left_out(tables.provenance, tables.words) or "",
        long_lists=notes.long_lists(tables),
        plan_map=presentation.map,
        caveat=tables.say(presentation.caveat or ""),
        region_data=region_data(sketch),
        plan_data=plan_data(sketch),
        towns=page.towns,
        charts=page.charts,
        today=date.today(),
    )

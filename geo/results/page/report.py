"""Writes a plan's report by filling in report.html.jinja."""

from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from geo.results import notes
from geo.results.maps.shapes import Shapes
from geo.results.maps.sketch import Sketch
from geo.results.page.charts import report_charts
from geo.results.page.rendering import format_columns, page_environment
from geo.results.page.webmap import map_data
from geo.results.tabular import sweeps
from geo.results.wording import sentences
from optim.files import write_whole


def write_report(shapes: Shapes, path: Path, sketch: Sketch | None = None) -> None:
    """Write the report. Passing the `sketch` of `shapes` saves projecting them again."""
    results = shapes.results
    sketch = sketch or Sketch(shapes)

    def columns(table: pd.DataFrame, names: str = "", daily: bool = False) -> dict[str, Any]:
        """Format the columns that `names` lists between spaces, or all of them. Empty columns are left out."""
        table = results.readable(table)
        formatted = format_columns(table.filter(names.split() or table.columns), results.words, daily)
        if "cost" in formatted:
            formatted["cost"]["heading"] += f" ({results.say(results.provenance.cost_unit)})"
        return formatted

    environment = page_environment(results.words)
    environment.filters["say"] = results.say
    page = environment.get_template("report.html.jinja").render(
        results=results,
        columns=columns,
        sentences=sentences,
        sweeps=sweeps,
        long_lists=notes.long_lists(results),
        sketch=sketch,
        today=date.today(),
        charts=report_charts(results),
        map_data=map_data(sketch),
    )
    write_whole(path, page)

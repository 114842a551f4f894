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
from geo.results.page.towns import town_table, with_rounded_costs
from geo.results.page.webmap import map_data
from geo.results.tabular import sweeps
from geo.results.wording import comparisons, risks, scope, sentences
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
    towns, hidden_towns = town_table(shapes)
    page = environment.get_template("report.html.jinja").render(
        title=sentences.capitalised(scope.title(results.provenance, results.instance.name, results.words)),
        credit=results.credit_in(results.words),
        today=date.today(),
        charts=report_charts(results),
        map_data=map_data(sketch),
        results=results,
        sketch=sketch,
        columns=columns,
        towns_columns=format_columns(towns, results.words),
        hidden_towns=hidden_towns,
        with_rounded_costs=with_rounded_costs,
        long_lists=notes.long_lists(results),
        comparisons=comparisons,
        risks=risks,
        scope=scope,
        sentences=sentences,
        sweeps=sweeps,
    )
    write_whole(path, page)

"""The report: one HTML file that needs no network."""

from datetime import date
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from geo.results import notes
from geo.results.maps.shapes import Shapes, colour
from geo.results.maps.sketch import Sketch
from geo.results.page import charts
from geo.results.page.webmap import map_data
from geo.results.tabular import sweeps
from geo.results.tabular.tables import ResultTables
from geo.results.wording import sentences
from geo.results.wording.headings import heading, shown
from optim.files import write_whole

_LONG_TEXT = 18  # characters; a column of longer text gets a least width


def _grid(
    results: ResultTables, table: pd.DataFrame, columns: str | None = None, daily: bool = False
) -> dict[str, Any]:
    """A table as the template's macro takes it. Columns without a value are left out."""
    _, table = results.words, results.readable(table)
    names = [name for name in (columns.split() if columns else table.columns) if name in table]
    cells = [[shown(value, name, _) for value in table[name].tolist()] for name in names]
    kinds = [
        "number"
        if pd.api.types.is_numeric_dtype(table[name]) and table[name].dtype != bool
        else "long" * any(len(cell) > _LONG_TEXT for cell in column)
        for name, column in zip(names, cells, strict=True)
    ]
    headings = [heading(name, _, daily) for name in names]
    if "cost" in names:
        headings[names.index("cost")] += f" ({results.say(results.provenance.cost_unit)})"
    return {"names": names, "headings": headings, "kinds": kinds, "rows": list(zip(*cells, strict=True))}


def _figures(results: ResultTables) -> dict[str, charts.Chart]:
    figures = {"loads": charts.facility_loads(results), "tours": charts.truck_days(results)}
    if len(results.decision.options) > 1:
        figures["trade-off"] = charts.trade_off(results)
    if len(results.iterations) > 1:
        figures["iterations"] = charts.iterations(results)
    return figures | {f"sweep-{sweep.kind}": charts.sweep_chart(sweep, results.words) for sweep in results.sweeps}


def write_report(shapes: Shapes, path: Path, sketch: Sketch | None = None) -> None:
    results, sketch, here = shapes.results, sketch or Sketch(shapes), Path(__file__).parent
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(here), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.filters |= {"colour": colour, "say": results.say, "shown": partial(shown, _=results.words)}
    environment.globals |= {"_": results.words, "plural": results.words.plural, "grid": partial(_grid, results)}
    assets = {
        "style": here / "report.css",
        "map_script": here / "report_map.js",
        "plotly": files("plotly") / "package_data" / "plotly.min.js",
    }
    page = environment.get_template("report.html.jinja").render(
        results=results,
        decision=results.decision,
        provenance=results.provenance,
        totals=results.totals,
        sentences=sentences,
        sweeps=sweeps,
        lists=notes.long_lists(results),
        sketch=sketch,
        today=date.today(),
        figures=_figures(results),
        map_data=map_data(sketch),
        **{name: Markup(file.read_text(encoding="utf-8")) for name, file in assets.items()},
    )
    write_whole(path, page)

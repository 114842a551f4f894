"""The report: one HTML file that needs no network."""

import json
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from geo.results import charts
from geo.results.sentences import gap_in_words, overflow_warnings
from geo.results.shapes import Shapes, colour
from geo.results.words import heading, shown


def write_report(shapes: Shapes, path: Path) -> None:
    results = shapes.results
    figures = {
        "map": charts.plan_map(shapes),
        "loads": charts.facility_loads(results),
        "iterations": charts.iterations(results),
        "tours": charts.tour_lengths(results),
        **{f"sweep-{sweep.kind}": charts.sweep_chart(sweep) for sweep in results.sweeps},
    }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"heading": heading, "shown": shown, "colour": colour}
    environment.tests["numeric"] = lambda column: pd.api.types.is_numeric_dtype(column) and column.dtype != bool
    page = environment.get_template("report.html.jinja").render(
        results=results,
        totals=results.totals,
        provenance=results.provenance,
        caveat=shapes.caveat,
        gap=gap_in_words(results.plan),
        warnings=overflow_warnings(results.instance, results.plan),
        figures={name: json.loads(figure.to_json()) for name, figure in figures.items()},
        plotly=Markup(get_plotlyjs()),
    )
    path.write_text(page, encoding="utf-8")

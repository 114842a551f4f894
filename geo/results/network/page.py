"""Supplies the variables of report.html.jinja."""

from pathlib import Path
from typing import Any

import pandas as pd

from geo.results.maps.geometry import Backdrop
from geo.results.network import comparison_wording, comparisons, wording
from geo.results.network.alternatives import alternatives
from geo.results.network.charts import capacity_chart, frontier_chart, sankey_chart
from geo.results.network.tables import NetworkTables
from geo.results.network.town_rows import town_rows
from geo.results.page.rendering import format_columns
from geo.results.page.towns import town_notes, towns_data
from geo.results.presentation import Page

type _Columns = dict[str, dict[str, Any]]


def page(results: NetworkTables, backdrop: Backdrop) -> Page:
    _ = results.words

    def columns(table: pd.DataFrame, names: str = "") -> _Columns:
        """Format the columns that `names` lists between spaces. Empty ones, and a single fraction's, are left out."""
        table = results.readable(table)
        if "year" in table:
            table = table.assign(years=[results.span(year) for year in table["year"]])
        shown = table.filter(names.split() or table.columns).dropna(axis=1, how="all")
        repeated = ["fraction", "accepts"] if len(results.network.haul) == 1 else []
        return format_columns(shown.drop(columns=repeated, errors="ignore"), _)

    variables = {
        "columns": columns,
        "ruled_out": format_columns(results.ruled_out, _),
        "areas": results.areas.assign(verdict=[wording.verdict(area, _) for area in results.areas.itertuples()]),
        "alternatives": alternatives(results, _),
        "wording": wording,
        "compared": comparison_wording,
        "proposals": comparisons.proposals(results, results.checks, results.years, _),
    }
    charts = {f"capacity-{fraction}": capacity_chart(results, fraction) for fraction in results.fractions}
    charts |= {f"balance-{year}": sankey_chart(results, year) for year in results.network.years}
    charts |= {f"frontier-{sweep.kind}": frontier_chart(sweep, _) for sweep in results.sweeps if sweep.kind == "carbon"}
    towns = towns_data(town_rows(results), town_notes(results, results.town_names), results, backdrop.areas)
    return Page(Path(__file__).with_name("report.html.jinja"), variables, charts, towns)

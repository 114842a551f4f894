"""Supplies the variables of report.html.jinja."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from geo.results.headings import heading
from geo.results.maps.geometry import Backdrop
from geo.results.network import comparison_wording, comparisons, wording
from geo.results.network.charts import capacity_chart, frontier_chart, sankey_chart
from geo.results.network.tables import NetworkTables
from geo.results.page.rendering import format_columns
from geo.results.page.towns import town_notes, with_absent_towns, with_rounded_costs
from geo.results.presentation import Page

type _Columns = dict[str, dict[str, Any]]


def page(results: NetworkTables, backdrop: Backdrop) -> Page:
    _ = results.words

    def columns(table: pd.DataFrame, names: str = "") -> _Columns:
        """Format the columns that `names` lists between spaces. Empty ones, and a single fraction's, are left out."""
        table = results.readable(table)
        if "year" in table:
            table = table.assign(years=[wording.span(results, year) for year in table["year"]])
        shown = table.filter(names.split() or table.columns).dropna(axis=1, how="all")
        repeated = ["fraction", "accepts"] if len(results.network.haul) == 1 else []
        return format_columns(shown.drop(columns=repeated, errors="ignore"), _)

    towns, hidden_towns = _town_table(results, backdrop)
    variables = {
        "columns": columns,
        "ruled_out": format_columns(results.ruled_out, _),
        "view_figures": partial(_view_figures, results),
        "towns_columns": towns,
        "hidden_towns": hidden_towns,
        "wording": wording,
        "compared": comparison_wording,
        "proposals": comparisons.proposals(results, results.checks, results.years, _),
    }
    charts = {f"capacity-{fraction}": capacity_chart(results, fraction) for fraction in results.fractions}
    charts |= {f"balance-{year}": sankey_chart(results, year) for year in results.network.years}
    charts |= {f"frontier-{sweep.kind}": frontier_chart(sweep, _) for sweep in results.sweeps if sweep.kind == "carbon"}
    return Page(Path(__file__).with_name("report.html.jinja"), variables, charts)


def _view_figures(results: NetworkTables, year: int, fraction: str) -> list[tuple[str, str]]:
    """Return the name and the value of each figure that is shown beside the map of one year and fraction."""
    _ = results.words
    areas = results.areas[(results.areas["year"] == year) & (results.areas["fraction"] == fraction)]
    flows = results.flows[(results.flows["year"] == year) & (results.flows["fraction"] == fraction)]
    to_outlets = flows["waste_t_year"][[results.sites[site].kind == "outlet" for site in flows["to"]]].sum()
    if fraction not in results.fractions:  # The cost of a plant's output is part of that of the waste it is made from.
        amounts = {"waste_t_year": flows["waste_t_year"].sum(), "outlets_t_year": to_outlets}
        return [(heading(name, _), _.number(amount, ",.0f")) for name, amount in amounts.items()]
    tonnes, cost = areas["waste_t_year"].sum(), areas["cost_eur_year"].sum()
    return [
        (heading("waste_t_year", _), _.number(tonnes, ",.0f")),
        (heading("outlets_t_year", _), _.number(to_outlets, ",.0f")),
        (_("Cost a year"), _.euros(cost)),
        (_("Cost a tonne"), _.euros(cost / (tonnes or 1))),
    ]


def _town_table(results: NetworkTables, backdrop: Backdrop) -> tuple[_Columns, list[bool]]:
    """Return a row for each municipality and fraction with a group of columns for each year, and the hidden rows."""
    _ = results.words
    today = results.today[["id", "fraction", "cost_eur_t"]].rename(columns={"cost_eur_t": "today_eur_t"})
    shares = results.readable(with_rounded_costs(results.shares).merge(today, how="left"))
    # Only the main year has every column, so that the table fits a page. The workbook has them all.
    by_year = {year: ["goes_to", "rounded_eur_t"] for year in results.network.years}
    by_year[results.main_year] = ["goes_to", "waste_t_year", "rounded_eur_year", "rounded_eur_t"]
    years = {year: table.reset_index(drop=True) for year, table in shares.groupby("year")}
    served = years[results.main_year][["id", "name", "fraction", "today_eur_t"]]
    served = served.join([table[by_year[year]].add_suffix(f" {year}") for year, table in years.items()])
    islands = pd.DataFrame([{"id": island.id, "name": island.name} for island in results.provenance.handed_over])
    served = pd.concat([served, islands])
    table = with_absent_towns(served, town_notes(results, results.town_names), results, backdrop.areas)

    first = ["name", "fraction"] if len(results.fractions) > 1 else ["name"]
    columns = format_columns(table[first + ["today_eur_t"] * bool(len(today))], _)
    for year, names in by_year.items():
        of_year = format_columns(table[[f"{name} {year}" for name in names]].set_axis(names, axis=1), _)
        for name, column in of_year.items():
            columns[f"{name} {year}"] = column | {"heading": f"{year}: {column['heading']}"}
    columns |= format_columns(table[["note"]].dropna(axis=1, how="all"), _)
    return columns, table["is_hidden"].tolist()

"""Supplies the variables of report.html.jinja."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from geo.results.maps.geometry import Backdrop
from geo.results.page.rendering import format_columns
from geo.results.page.towns import town_notes, with_absent_towns, with_rounded_costs
from geo.results.paper import sweeps
from geo.results.paper.charts import report_charts
from geo.results.paper.tables import PaperTables
from geo.results.paper.wording import assumptions, comparisons, risks, sentences
from geo.results.presentation import Page

_TOWN_COLUMNS = "name goes_to tonnes_per_year collected_every_days rounded_eur_year rounded_eur_t co2e_t_year note"


def page(results: PaperTables, backdrop: Backdrop) -> Page:
    def columns(table: pd.DataFrame, names: str = "", daily: bool = False) -> dict[str, Any]:
        """Format the columns that `names` lists between spaces, or all of them. Empty columns are left out."""
        table = results.readable(table)
        formatted = format_columns(table.filter(names.split() or table.columns), results.words, daily)
        if "cost" in formatted:
            formatted["cost"]["heading"] += f" ({results.say(results.provenance.cost_unit)})"
        return formatted

    towns, hidden_towns = _town_table(results, backdrop)
    variables = {
        "columns": columns,
        "towns_columns": format_columns(towns, results.words),
        "hidden_towns": hidden_towns,
        "with_rounded_costs": with_rounded_costs,
        "assumptions": assumptions,
        "comparisons": comparisons,
        "risks": risks,
        "sentences": sentences,
        "sweeps": sweeps,
    }
    return Page(Path(__file__).with_name("report.html.jinja"), variables, report_charts(results))


def _town_table(results: PaperTables, backdrop: Backdrop) -> tuple[pd.DataFrame, list[bool]]:
    """Return the table of municipalities, and whether only a search should show each row."""
    _ = results.words
    notes = defaultdict(list, town_notes(results, dict(zip(results.shares["id"], results.shares["name"], strict=True))))
    for town in results.shares.itertuples():
        if not town.tonnes_per_year and town.id not in notes:
            notes[town.id].append(_("The data gives it no waste."))
        if town.is_estimated:
            notes[town.id].append(_("Its division into districts is estimated."))
    served = with_rounded_costs(results.shares)
    table = with_absent_towns(served, notes, results, backdrop.areas)
    return table[_TOWN_COLUMNS.split()].dropna(axis=1, how="all"), table["is_hidden"].tolist()

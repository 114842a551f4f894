"""Supplies the variables of report.html.jinja."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from geo.results.maps.geometry import Backdrop
from geo.results.page.plotly_json import Json
from geo.results.page.rendering import format_columns
from geo.results.page.towns import town_notes, towns_data, with_rounded_costs
from geo.results.paper import sweeps
from geo.results.paper.charts import report_charts
from geo.results.paper.tables import PaperTables
from geo.results.paper.wording import assumptions, comparisons, risks, sentences
from geo.results.presentation import Page
from geo.translation.language import N_

_TOWN_COLUMNS = "id name goes_to waste_t_year visits rounded_eur_year rounded_eur_t co2e_t_year"


def page(results: PaperTables, backdrop: Backdrop) -> Page:
    def columns(table: pd.DataFrame, names: str = "", daily: bool = False) -> dict[str, Any]:
        """Format the columns that `names` lists between spaces, or all of them. Empty columns are left out."""
        table = results.readable(table)
        formatted = format_columns(table.filter(names.split() or table.columns), results.words, daily)
        if "cost" in formatted:
            formatted["cost"]["heading"] += f" ({results.say(results.provenance.cost_unit)})"
        return formatted

    variables = {
        "columns": columns,
        "with_rounded_costs": with_rounded_costs,
        "assumptions": assumptions,
        "comparisons": comparisons,
        "risks": risks,
        "sentences": sentences,
        "sweeps": sweeps,
    }
    return Page(
        Path(__file__).with_name("report.html.jinja"), variables, report_charts(results), _towns(results, backdrop)
    )


def _towns(results: PaperTables, backdrop: Backdrop) -> Json:
    _ = results.words
    notes = defaultdict(list, town_notes(results, dict(zip(results.shares["id"], results.shares["name"], strict=True))))
    for town in results.shares.itertuples():
        if not town.tonnes_per_year and town.id not in notes:
            notes[town.id].append(_("The data gives it no waste."))
        if town.is_estimated:
            notes[town.id].append(_("Its division into districts is estimated."))
    served = with_rounded_costs(results.shares).rename(columns={"tonnes_per_year": "waste_t_year"})
    served["visits"] = served["id"].map(_visits(results))
    return towns_data(served[_TOWN_COLUMNS.split()], notes, results, backdrop.areas)


def _visits(results: PaperTables) -> dict[str, str]:
    """Return each town's pickups in a cycle with their tonnes, which may be far from equal."""
    _, days = results.words, results.instance.days
    texts = {}
    for town, stops in results.stops.groupby(results.stops["client"].map(results.provenance.municipality)):
        least, most = (_.number(tonnes, ",.1f") for tonnes in (stops["pickup_t"].min(), stops["pickup_t"].max()))
        values = {"count": len(stops), "days": days, "tonnes": least if least == most else f"{least}-{most}"}
        text = N_("{count:,} a day, of {tonnes} t") if days == 1 else N_("{count:,} in {days:g} days, of {tonnes} t")
        texts[town] = _(text, **values)
    return texts

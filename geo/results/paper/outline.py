"""Says what is compared between two plans of the paper's model."""

import pandas as pd

from geo.results.comparison import Figure, Outline, State, States
from geo.results.headings import decimals, heading
from geo.results.paper.options import MONEY_COLUMNS
from geo.results.paper.tables import PaperTables
from geo.translation.language import Language

_FIGURES = (
    "cost", *MONEY_COLUMNS, "travel_min", "co2e_kg_day", "co2e_t_year", "objective", "collected_t_day", "trucks",
)  # fmt: skip
_MAIN = "cost", "cost_eur_year", "travel_min", "co2e_t_year", "objective"


def outline(results: PaperTables, _: Language) -> Outline:
    """Return the size of each open facility, the facility that gets most of each town's waste, and the main figures."""
    instance = results.instance
    labels = {site.id: site.label for site in instance.facilities}
    towns = {}
    for town in results.shares.itertuples():
        site = None if pd.isna(town.facility) else town.facility
        towns[town.id] = State(f"{town.name} ({town.id})", labels[site] if site else _("no waste"), site=site)
    sections = {
        _("Facilities that change"): States(
            {s: State(labels[s], _.look_up(size)) for s, size in results.plan.layout.items()}, _("closed")
        ),
        _("Municipalities that move"): States(towns, _("not in the plan")),
    }
    totals = results.totals
    figures = {
        name: Figure(heading(name, _, daily=instance.days != 1), totals[name], decimals(name), name in _MAIN)
        for name in _FIGURES
        if name in totals
    }
    weights = instance.rules.weights, instance.rules.cost_weight
    return Outline(
        sections, figures, weights, "The objectives are under different weights, so they cannot be compared."
    )

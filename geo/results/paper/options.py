"""Builds the rows that give a plan's cost by part, and those that compare it with its alternatives.

The terminal's summary uses this module, so it avoids pandas, which is slow to import.
"""

from typing import Any

from geo.results.paper.decision import COST_PARTS, Decision, Option
from geo.results.paper.wording import comparisons, sentences
from geo.translation.language import N_, Language
from optim.plan import Objective

PART_NAMES = {
    "fixed": N_("Facilities, fixed"),
    "building": N_("of which building, with interest"),
    "processing": N_("Processing"),
    "distance": N_("Trucks, by km"),
    "time": N_("Trucks, by hour"),
    "total": N_("Total"),
}
MONEY_COLUMNS = tuple(f"{part}_eur_{unit}" for unit in ("year", "t") for part in ("cost", *COST_PARTS))


def money(decision: Decision, option: Option) -> dict[str, float]:
    """Return an option's euros for a year and for a tonne, in total and by part. Without prices there are none."""
    if option.cost_eur_year is None:
        return {}
    yearly = {"cost": option.cost_eur_year, **option.parts_eur_year}
    figures = {f"{part}_eur_year": euros for part, euros in yearly.items()}
    return figures | {f"{part}_eur_t": decision.per_tonne(euros) or 0.0 for part, euros in yearly.items()}


def daily_terms(decision: Decision, objective: Objective) -> dict[str, float]:
    """Return an objective and its terms for a day, by column. The cost, if there is one, is for a year."""
    names = ("objective", "co2e_kg_day", "safety_penalty", "mismatch_legs")
    figures = dict(zip(names, map(decision.calendar.per_day, (objective.total, *objective.terms)), strict=True))
    if objective.cost is not None:
        figures["cost_eur_year"] = decision.calendar.per_year(objective.cost)
    return figures


def cost_rows(decision: Decision) -> list[dict[str, Any]]:
    """Return a row for each part of the plan's cost and one for the total. Without prices there are none.

    The part `building` is included in `fixed`. It has a row only if the provenance records the study's financial terms.
    """
    chosen = decision.chosen
    if chosen.cost_eur_year is None:
        return []
    yearly = {**chosen.parts_eur_year, "total": chosen.cost_eur_year}
    if terms := decision.provenance.money:
        yearly["building"] = sum(map(terms.building_per_year, decision.instance.sizes(chosen.layout).values()))
    return [
        {
            "part": part,
            "cost_eur_year": yearly[part],
            "cost_eur_t": decision.per_tonne(yearly[part]),
            "cost_pct": 100 * yearly[part] / (chosen.cost_eur_year or 1),
        }
        for part in PART_NAMES
        if part in yearly
    ]


def option_rows(decision: Decision, _: Language) -> list[dict[str, Any]]:
    """Return a row for the plan and for each layout that it is compared with, or no rows if there is no such layout."""
    if len(decision.options) == 1:
        return []
    return [_option_row(decision, option, _) for option in decision.options]


def _option_row(decision: Decision, option: Option, _: Language) -> dict[str, Any]:
    excess = decision.excess(option)
    abatement_column = "avoided_cost_t_year" if option.cost_eur_year is None else "avoided_eur_t"
    return {
        "option": option.key,
        "why": comparisons.why_shown(decision, option, _),
        "facilities": len(option.layout),
        "layout": ", ".join(sentences.sites_with_sizes(decision, option.layout, _)),
        "changes": comparisons.changes(decision, option, _, most=None),
        "verdict": comparisons.verdict(decision, option, _),
        "ties": decision.ties(option),
        "objective": option.objective,
        "objective_change_pct": None if excess is None else 100 * excess,
        "cost": option.cost_to_build,
        "co2e_t_year": option.co2e_t_year,
        "travel_min": option.travel_min,
        "trucks_out_day": option.trucks_out,
        abatement_column: decision.price_of_avoiding(option),
        "safety_penalty": option.safety_penalty,
        **money(decision, option),
    }

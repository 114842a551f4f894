"""The plan's cost by part, and the plan beside its alternatives, as rows. Plain Python, quick to import."""

from typing import Any

from geo.results.metrics.decision import COST_PARTS, Decision, Option
from geo.results.wording import sentences
from geo.translation.language import N_, Language
from optim.plan import Objective

PART_NAMES = {
    "fixed": N_("Facilities, fixed"),
    "building": N_("of which building, with interest"),
    "processing": N_("Sorting"),
    "distance": N_("Trucks, by km"),
    "time": N_("Trucks, by hour"),
    "total": N_("Total"),
}
MONEY_COLUMNS = tuple(f"{part}_eur_{unit}" for unit in ("year", "t") for part in ("cost", *COST_PARTS))


def money(decision: Decision, option: Option) -> dict[str, float]:
    """Euros a year and a tonne, in all and by part. Empty without prices."""
    yearly = {} if option.cost_eur_year is None else {"cost": option.cost_eur_year, **option.parts_eur_year}
    figures = {f"{part}_eur_year": euros for part, euros in yearly.items()}
    return figures | {f"{part}_eur_t": decision.per_tonne(euros) or 0.0 for part, euros in yearly.items()}


def daily_terms(decision: Decision, objective: Objective) -> dict[str, float]:
    names = ("objective", "co2e_kg_day", "safety_penalty", "mismatch_legs")
    terms = objective.total, objective.emissions, objective.safety, objective.mismatch
    figures = {name: decision.calendar.per_day(term) for name, term in zip(names, terms, strict=True)}
    return (
        figures if objective.cost is None else figures | {"cost_eur_year": decision.calendar.per_year(objective.cost)}
    )


def cost_rows(decision: Decision) -> list[dict[str, Any]]:
    """`building` is within `fixed`, and is known only for a study's own prices."""
    chosen, terms = decision.chosen, decision.provenance.money
    if chosen.cost_eur_year is None:
        return []
    yearly = {**chosen.parts_eur_year, "total": chosen.cost_eur_year}
    if terms:
        yearly["building"] = sum(map(terms.building_per_year, decision.instance.sizes(chosen.layout).values()))
    return [
        {"part": part, "cost_eur_year": yearly[part], "cost_eur_t": decision.per_tonne(yearly[part])}
        | {"cost_pct": 100 * yearly[part] / (chosen.cost_eur_year or 1)}
        for part in PART_NAMES
        if part in yearly
    ]


def option_rows(decision: Decision, _: Language) -> list[dict[str, Any]]:
    """Empty for a plan that has no rival."""
    rows = []
    for option in decision.options:
        excess = decision.excess(option)
        price = "avoided_cost_t_year" if option.cost_eur_year is None else "avoided_eur_t"
        rows.append(
            {"option": option.key, "why": sentences.why_shown(decision, option, _), "facilities": len(option.layout)}
            | {"layout": ", ".join(sentences.sites_with_sizes(decision, option.layout, _))}
            | {"changes": sentences.changes(decision, option, _, most=None), "ties": decision.ties(option)}
            | {"objective": option.objective, "objective_change_pct": None if excess is None else 100 * excess}
            | {"cost": option.cost_to_build, "co2e_t_year": option.co2e_t_year, "travel_min": option.travel_min}
            | {"trucks_out_day": option.trucks_out, price: decision.price_of_avoiding(option)}
            | {"safety_penalty": option.safety_penalty}
            | money(decision, option)
        )
    return rows if len(rows) > 1 else []

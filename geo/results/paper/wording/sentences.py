"""Describes a plan in words: what to build, what it costs, and how sure that is."""

import math
from collections import Counter

from geo.results.paper.decision import Decision
from geo.results.scope import MAX_NAMES, capitalised, fraction_name, percent_rounded_up
from geo.translation.language import ENGLISH, N_, Language
from optim.instance import Layout
from optim.plan import Plan

_WORK_LISTS = {
    "new": N_("New: {sites}."),
    "enlarged": N_("Enlarged: {sites}."),
    "existing": N_("Kept as they are: {sites}."),
}


# What to build, and what it costs


def headline(decision: Decision, _: Language) -> str:
    """Return how many plants to build, to enlarge and to keep, as a sentence without its full stop."""
    count: Counter[str] = Counter(decision.works.values())
    parts = {
        "new": _.plural("build {count} new sorting plant", "build {count} new sorting plants", count["new"]),
        "enlarged": _.plural("enlarge {count} sorting plant", "enlarge {count} sorting plants", count["enlarged"]),
        "existing": _.plural("keep {count} sorting plant", "keep {count} sorting plants", count["existing"]),
    }
    return capitalised(_.listed(text for work, text in parts.items() if count[work]))


def sites_with_sizes(decision: Decision, layout: Layout, _: Language) -> list[str]:
    return [f"{decision.names[site]} ({_.look_up(size)})" for site, size in layout.items()]


def cost_to_build(decision: Decision, amount: float, _: Language) -> str:
    """Return a building cost in euros if the value of the instance's cost unit is known, and otherwise in that unit."""
    provenance = decision.provenance
    if provenance.money:
        return _.euros(amount * provenance.money.euros_per_cost_unit)
    if provenance.cost_unit == "EUR million":
        return _.euros(amount * 1e6)
    return f"{_.number(amount, ',.2f')} {_.look_up(provenance.cost_unit)}"


def what_is_served(decision: Decision, _: Language) -> str:
    served = _.plural(
        "{tonnes:,.0f} t a year from {count:,} municipality",
        "{tonnes:,.0f} t a year from {count:,} municipalities",
        decision.municipality_count,
        tonnes=decision.tonnes_per_year,
    )
    fraction = fraction_name(decision.provenance, _)
    return _("Waste planned: {fraction}, {served}", fraction=fraction, served=served) if fraction else served


def what_is_driven(decision: Decision, _: Language) -> str:
    return _.plural(
        "{count:,} truck, {hours:,.1f} hours of driving a day",
        "{count:,} trucks, {hours:,.1f} hours of driving a day",
        sum(decision.trucks.values()),
        hours=decision.chosen.travel_min / 60,
    )


def yearly_cost(decision: Decision, _: Language) -> str | None:
    """Return the plan's cost for a year and for a tonne, or None if the instance has no prices."""
    yearly = decision.chosen.cost_eur_year
    if yearly is None:
        return None
    per_tonne = decision.per_tonne(yearly) or 0.0
    return _("{yearly} a year, or {per_tonne} a tonne", yearly=_.euros(yearly), per_tonne=_.euros(per_tonne))


def what_to_build(decision: Decision, _: Language) -> list[str]:
    """Return sentences that list the new, the enlarged and the existing plants, and then give their capacity."""
    sizes = decision.instance.sizes(decision.plan.layout)
    largest_first = sorted(sizes, key=lambda site: -sizes[site].capacity)
    lines = []
    for work, text in _WORK_LISTS.items():
        if layout := {site: sizes[site].name for site in largest_first if decision.works[site] == work}:
            lines.append(_(text, sites=_.listed(sites_with_sizes(decision, layout, _), MAX_NAMES + 1)))
    if "new" not in decision.works.values() and "enlarged" not in decision.works.values():
        lines.insert(0, _("Nothing."))
    capacity = decision.calendar.per_year(sum(size.capacity for size in sizes.values()))
    used = decision.tonnes_per_year / (capacity or 1)
    total = _("That is a capacity of {capacity:,.0f} t a year, {share:.0%} of it used.", capacity=capacity, share=used)
    absent = {town.name for town in decision.provenance.left_out}
    if hosts := [name for name in decision.named(largest_first) if name in absent]:
        total += " " + _("A plant stands at {sites}, but takes only other towns' waste.", sites=_.listed(hosts))
    return [*lines, total]


def what_it_costs(decision: Decision, _: Language) -> list[str]:
    """Return sentences on the yearly cost, the cost to build and the emissions, with the main figure first."""
    chosen = decision.chosen
    budget = decision.instance.rules.budget
    build = _("{amount} to build", amount=cost_to_build(decision, chosen.cost_to_build, _))
    if budget is not None:
        build = _("{build}, of a budget of {budget}", build=build, budget=cost_to_build(decision, budget, _))
    emitted = _("Trucks and facilities emit {tonnes:,.0f} t of CO2e a year.", tonnes=chosen.co2e_t_year)
    yearly = yearly_cost(decision, _)
    if not yearly:
        return [f"{build}.", _("No prices for running were given."), emitted]
    if decision.provenance.money:
        build = _("{build}; its instalments are in the yearly cost", build=build)
    return [f"{yearly}.", f"{build}.", emitted]


def what_is_minimised(decision: Decision, _: Language) -> str:
    """Return an explanation of the objective."""
    rules = decision.instance.rules
    if decision.is_in_euros:
        return _(
            "Layouts are ranked by a score, the objective: their cost, plus EUR {carbon:,.0f} for each tonne of CO2e, "
            "plus penalties for overloaded facilities and for routes that cross between clusters. Lower is better.",
            carbon=1000 * rules.weights[0],
        )
    ranking = _(
        "Layouts are ranked by a score, the objective, which weighs emissions, overloaded facilities and routes that "
        "cross between clusters. Lower is better."
    )
    money = _("Cost counts too.") if rules.cost_weight else _("Cost is reported, but not minimised.")
    return f"{ranking} {money}"


def sharing_method(_: Language) -> str:
    """Return an explanation of how `client_shares` attributes costs and emissions."""
    return _(
        "The plants' costs and emissions are shared by tonnes, so every town bears the same for a tonne. The trucks' "
        "are shared by tonnes times the minutes of a round trip to the town's plant, with loading and unloading. "
        "This is an attribution, not a tariff."
    )


# What is proven


def certainty(decision: Decision, _: Language = ENGLISH) -> str:
    """Return how the layout was obtained, and how far its objective can be from the optimum."""
    if decision.plan.is_proven_best:
        return _("The plan is optimal: it is proven that no layout scores better, and that no routes are shorter.")
    is_given = decision.plan.is_fixed_layout
    origin = _("These facilities were given, not chosen.") if is_given else _("This is the best layout found.")
    if decision.plan.method == "paper" and not is_given:
        origin = _("This is the layout that the 2023 method found.")
    return " ".join(filter(None, [origin, _fresh_scores(decision, _), _objective_gap(decision, _)]))


def _fresh_scores(decision: Decision, _: Language) -> str | None:
    """Return how the score held when the routes were planned again, or None if they were not."""
    count = len(decision.plan.fresh_scores or ())
    if not count:
        return None
    if decision.noise < 0.0005:
        return _.plural(
            "Its routes were planned again {count} time, which moved its score by under 0.05%.",
            "Its routes were planned again {count} times, which moved its score by under 0.05%.",
            count,
        )
    return _.plural(
        "Its routes were planned again {count} time, which moved its score by {noise:g}%.",
        "Its routes were planned again {count} times, which moved its score by up to {noise:g}%.",
        count,
        noise=percent_rounded_up(decision.noise),
    )


def listed_fresh_scores(decision: Decision, _: Language) -> str:
    """Return the plan's fresh scores for a day, as a list in words."""
    scores = sorted(map(decision.calendar.per_day, decision.plan.fresh_scores or ()))
    return "; ".join(_.number(score, ",.2f") for score in scores)


def _objective_gap(decision: Decision, _: Language) -> str:
    gap = decision.plan.objective_gap
    if gap is None:
        return _("Nothing is proven about how much better another could be.")
    if gap == 0:
        return _("It is proven that no layout scores better, though carriers may yet find shorter routes.")
    if decision.is_in_euros:
        return _(
            "It is proven that no layout can score more than {gap:g}% better, which is about {amount} a year.",
            gap=percent_rounded_up(gap),
            amount=_.euros(gap * decision.chosen.objective * decision.calendar.days_per_year),
        )
    return _("It is proven that no layout can score more than {gap:g}% better.", gap=percent_rounded_up(gap))


def gap_in_words(plan: Plan, _: Language = ENGLISH, days: float = 1) -> str:
    """Return how far the routes can be from the shortest for their layout. `days` is the length of the cycle."""
    if plan.gap is None:
        return _("No bound was proven in the time, so it is not known how much shorter the routes could be.")
    if plan.is_optimal:
        return _("It is proven that no routes for these facilities take less time.")
    return _(
        "It is proven that no routes for these facilities take under {bound:,} minutes a day, "
        "so better routes could save at most {gap:g}% of the driving.",
        bound=math.floor((plan.lower_bound or 0) / days),
        gap=percent_rounded_up(plan.gap),
    )

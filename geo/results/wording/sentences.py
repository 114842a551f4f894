"""Describes a plan in words: what to build, what it costs, how sure that is, what is next best, and the risks.

The argument `_` is the reader's language. It has that name so that Babel extracts the messages that are passed to it.
"""

import math

from geo.results.metrics.decision import GOOD, Decision, Option
from geo.translation.language import ENGLISH, N_, Language
from geo.translation.solver_text import say_stored
from optim.instance import Instance, Layout
from optim.plan import TIE, Plan

_MIN_HOLD_CHANCE = 0.95  # A cluster that is less likely to hold its demand gets a warning.
_MAX_OVERFLOW_CHANCE = 0.25  # A facility that is more likely to overflow gets a warning.
_MAX_NAMES = 4  # A longer list of names is abbreviated.


# What to build, and what it costs


def headline(decision: Decision, _: Language) -> str:
    return _.plural("Open {count} sorting facility", "Open {count} sorting facilities", len(decision.plan.layout))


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
    return _.plural(
        "{tonnes:,.0f} t a year from {count:,} municipality",
        "{tonnes:,.0f} t a year from {count:,} municipalities",
        decision.municipality_count,
        tonnes=decision.tonnes_per_year,
    )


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
    """Return sentences that list the open sites from the largest down, their capacity, and those that already exist."""
    instance = decision.instance
    sizes = instance.sizes(decision.plan.layout)
    layout = {site: sizes[site].name for site in sorted(sizes, key=lambda site: -sizes[site].capacity)}
    capacity = decision.calendar.per_year(sum(size.capacity for size in sizes.values()))
    used = decision.tonnes_per_year / (capacity or 1)
    sentences = [
        _.listed(sites_with_sizes(decision, layout, _), _MAX_NAMES + 1) + ".",
        _("That is a capacity of {capacity:,.0f} t a year, {share:.0%} of it used.", capacity=capacity, share=used),
    ]
    if existing := decision.named(site for site in layout if instance.facility[site].status == "existing"):
        sentences.append(_("Already built: {sites}.", sites=_.listed(existing, _MAX_NAMES)))
    return sentences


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
    """Return an explanation of how `metrics.client_shares` attributes costs and emissions."""
    return _(
        "A facility's cost and emissions are shared by the tonnes that it receives, and those of a truck's day by the "
        "tonnes that it picks up. Those of a facility or truck that handles no waste are shared by all tonnes. "
        "This is an attribution, not a tariff."
    )


# What is proven


def _percent_rounded_up(gap: float) -> float:
    """Return a gap as a percentage with one decimal. Rounding up keeps a claim of "at most" true."""
    return math.ceil(gap * 1000) / 10


def certainty(decision: Decision, _: Language = ENGLISH) -> str:
    """Return how the layout was obtained, and how far its objective can be from the optimum."""
    if decision.plan.is_proven_best:
        return _("The plan is optimal: it is proven that no layout scores better, and that no routes are shorter.")
    is_given = decision.plan.is_fixed_layout
    origin = _("These facilities were given, not chosen.") if is_given else _("This is the best layout found.")
    return f"{origin} {_objective_gap(decision, _)}"


def _objective_gap(decision: Decision, _: Language) -> str:
    gap = decision.plan.objective_gap
    if gap is None:
        return _("Nothing is proven about how much better another could be.")
    if gap == 0:
        return _("It is proven that no layout scores better, though carriers may yet find shorter routes.")
    if decision.is_in_euros:
        return _(
            "It is proven that no layout can score more than {gap:g}% better, which is about {amount} a year.",
            gap=_percent_rounded_up(gap),
            amount=_.euros(gap * decision.chosen.objective * decision.calendar.days_per_year),
        )
    return _("It is proven that no layout can score more than {gap:g}% better.", gap=_percent_rounded_up(gap))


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
        gap=_percent_rounded_up(plan.gap),
    )


# The plan against other layouts


def changes(decision: Decision, option: Option, _: Language, most: int | None = _MAX_NAMES) -> str:
    """Return how an option's layout differs from the plan's. Each list of sites is abbreviated to about `most`."""
    own = decision.plan.layout
    closed = [site for site in own if site not in option.layout]
    opened = {site: size for site, size in option.layout.items() if site not in own}
    resized = {site: size for site, size in option.layout.items() if own.get(site, size) != size}
    old = _.listed(decision.named(closed), most)
    new = _.listed(sites_with_sizes(decision, opened, _), most)
    parts = []
    if closed and opened:
        parts.append(_("{new} in place of {old}", new=new, old=old))
    elif closed:
        parts.append(_("without {sites}", sites=old))
    elif opened:
        parts.append(_("adding {sites}", sites=new))
    if resized:
        parts.append(_("resizing {sites}", sites=_.listed(sites_with_sizes(decision, resized, _), most)))
    return "; ".join(parts)


def why_shown(decision: Decision, option: Option, _: Language) -> str:
    """Return the reason for which an option is listed, such as "best with 3 facilities"."""
    if option is decision.chosen:
        return _("the plan")
    if option is decision.baseline:
        return _("the baseline")
    reasons = []
    if option.is_best_of_count:
        reasons.append(_.plural("best with {count} facility", "best with {count} facilities", len(option.layout)))
    if option.without:
        reasons.append(_("best without {sites}", sites=_.listed(decision.named(option.without))))
    return "; ".join(reasons) or _("another good layout")


def _cost_difference(decision: Decision, option: Option, other: Option, _: Language) -> str:
    """Return a clause on what `option` costs against `other`: in a year, or to build if there are no prices."""
    is_yearly = option.cost_eur_year is not None
    if math.isclose(decision.price(option), decision.price(other), rel_tol=1e-6):
        return _("costs the same") if is_yearly else _("costs the same to build")
    extra = decision.price(option) - decision.price(other)
    if is_yearly:
        clause = N_("costs {amount} more a year") if extra > 0 else N_("costs {amount} less a year")
        return _(clause, amount=_.euros(abs(extra)))
    clause = N_("costs {amount} more to build") if extra > 0 else N_("costs {amount} less to build")
    return _(clause, amount=cost_to_build(decision, abs(extra), _))


def _emissions_difference(option: Option, other: Option, _: Language) -> str:
    """Return a clause on what `option` emits against `other`."""
    extra = option.co2e_t_year - other.co2e_t_year
    if abs(extra) < 0.05:  # This would be shown as 0.0 t.
        return _("emits about the same")
    clause = N_("emits {tonnes} t more CO2e a year") if extra > 0 else N_("emits {tonnes} t less CO2e a year")
    return _(clause, tonnes=_.number(abs(extra), ",.0f" if abs(extra) >= 10 else ".1f"))


def _differences(decision: Decision, option: Option, other: Option, _: Language) -> dict[str, str]:
    """Return the clauses for a message's fields `costs` and `emits`."""
    return {"costs": _cost_difference(decision, option, other, _), "emits": _emissions_difference(option, other, _)}


def _score_difference(decision: Decision, option: Option, _: Language) -> str:
    """Return a sentence on an option's objective against the plan's, or nothing if their ratio is undefined."""
    chosen = decision.chosen
    excess = decision.excess(option)
    if excess is None:
        return ""
    if decision.ties(option):
        return _("The two tie: their scores cannot be told apart.")
    if excess < 0:
        return _("It scores {share:.1%} better.", share=-excess)
    # Readers will ask why an option that is cheaper or cleaner was not chosen.
    looks_better = decision.price(option) < decision.price(chosen) or option.co2e_t_year < chosen.co2e_t_year
    if looks_better and option.safety_penalty > chosen.safety_penalty:
        return _("It leaves less room for days of high demand, and scores {share:.1%} worse.", share=excess)
    return _("It scores {share:.1%} worse.", share=excess)


def next_best(decision: Decision, _: Language = ENGLISH) -> str | None:
    """Return how the best alternative differs from the plan, or None if there is no alternative."""
    if not decision.alternatives:
        return None
    option = decision.alternatives[0]
    differences = _differences(decision, option, decision.chosen, _)
    site_changes = changes(decision, option, _, most=2)
    text = _.plural(
        "Option {key}, {count} facility: {changes}. It {costs} and {emits}.",
        "Option {key}, {count} facilities: {changes}. It {costs} and {emits}.",
        len(option.layout),
        key=option.key,
        changes=site_changes,
        **differences,
    )
    return f"{text} {_score_difference(decision, option, _)}".strip()


def against_baseline(decision: Decision, _: Language = ENGLISH) -> str | None:
    """Return how the plan differs from the baseline, or why the baseline has no plan. Return None if there is none."""
    plan = decision.plan
    baseline = decision.baseline
    if baseline is None:
        if not plan.baseline_note:
            return None
        reason = say_stored(plan.baseline_reason, plan.baseline_note, _, decision.calendar.days)
        return _("The baseline has no plan to compare with: {reason}.", reason=reason)
    if baseline.layout == plan.layout:
        return _("The plan keeps the baseline's facilities as they are.")
    text = _(
        "Against the baseline, which has {sites}, this plan {costs} and {emits}.",
        sites=_.listed(decision.named(baseline.layout), _MAX_NAMES),
        **_differences(decision, decision.chosen, baseline, _),
    )
    if decision.ties(baseline):
        text += " " + _("The two tie: their scores cannot be told apart.")
    return text


def ties(decision: Decision, _: Language) -> str | None:
    """Return which alternatives tie with the plan, or None if none does."""
    keys = [option.key for option in decision.alternatives if decision.ties(option)]
    if not keys:
        return None
    return _.plural(
        "Option {keys} ties with the plan. Scores within {tie:.1%} cannot be told apart, so choose on other grounds.",
        "Options {keys} tie with the plan. Scores within {tie:.1%} cannot be told apart, so choose on other grounds.",
        len(keys),
        keys=_.listed(keys),
        tie=TIE,
    )


def firm_sites(decision: Decision, _: Language) -> list[str]:
    """Return sentences on how many good layouts were found, and on the sites that all or none of them open."""
    return [
        _.plural(
            "{count} layout found is good, which means within {share:.0%} of the best score.",
            "{count} layouts found are good, which means within {share:.0%} of the best score.",
            len(decision.good),
            share=GOOD,
        ),
        _("Sites that every good layout uses: {sites}.", sites=_.listed(decision.named(decision.always_used))),
        _("Sites that no good layout uses: {sites}.", sites=_.listed(decision.named(decision.never_used))),
    ]


def cheapest_cut(decision: Decision, _: Language) -> str:
    """Return which alternative cuts the plan's emissions at the lowest cost for a tonne, or that none cuts them."""
    chosen = decision.chosen
    cleaner = [option for option in decision.alternatives if decision.avoids(option) > 0]
    if not cleaner:
        return _("No layout found emits clearly less than the plan.")
    if cheaper := [option.key for option in cleaner if decision.price(option) < decision.price(chosen)]:
        return _.plural(
            "Option {keys} is both cheaper and cleaner than the plan. The score also counts the penalties.",
            "Options {keys} are both cheaper and cleaner than the plan. The score also counts the penalties.",
            len(cheaper),
            keys=_.listed(cheaper),
        )
    option = min(cleaner, key=lambda option: decision.price_of_avoiding(option) or 0)
    text = _(
        "The cheapest way to emit less is option {key}, which {costs} and {emits}.",
        key=option.key,
        **_differences(decision, option, chosen, _),
    )
    price = decision.price_of_avoiding(option)
    if price and option.cost_eur_year is not None:
        text += " " + _("That is {price} for each tonne avoided.", price=_.euros(price))
    return text


def answer_names(plan: Plan, _: Language = ENGLISH) -> dict[str, str]:
    """Return a name for each key of `Plan.comparison`.

    The names make clear that the paper's answers come from Cernita's implementation of its method, not its authors'.
    """
    if plan.paper_seconds is None:
        best = _("Paper's best (our implementation, no time recorded)")
    else:
        seconds = round(plan.paper_seconds, 1 if plan.paper_seconds < 10 else 0)
        best = _("Paper's best (our implementation, {seconds:,g} s)", seconds=seconds)
    first = _("Paper's first answer (our implementation)")
    return {"paper_first": first, "paper_best": best, "search": _("Cernita's search")}


# Warnings from the stress test


def overflow_warnings(instance: Instance, plan: Plan, _: Language = ENGLISH) -> list[str]:
    """Return a warning for each cluster that often overflows although it holds its mean demand, with the worst first.

    An instance with a service level gets none, because its author has chosen the risk.
    """
    if plan.stress is None or instance.rules.service_level is not None:
        return []
    decision = Decision(instance, plan)
    warnings = []
    for cluster, chance in sorted(plan.stress.cluster_hold_chance.items(), key=lambda entry: entry[1]):
        if chance >= _MIN_HOLD_CHANCE:
            break
        sites = _.listed(decision.named(site.id for site in plan.facilities if site.cluster == cluster))
        when = N_("on {share:.0%} of days") if instance.days == 1 else N_("in {share:.0%} of {days:g}-day periods")
        warning = _(
            "The cluster of {sites} gets more waste than it can take {when}. Set a service level to allow for it.",
            sites=sites,
            when=_(when, share=1 - chance, days=instance.days),
        )
        warnings.append(warning)
    return warnings


def brim_warning(instance: Instance, plan: Plan, _: Language = ENGLISH) -> str | None:
    """Return a warning that names the facilities that often overflow, or None if there are none.

    A facility can overflow while its cluster has room, because the carriers unload wherever is quickest for them.
    """
    risks = plan.stress.facilities if plan.stress else ()
    full = [risk.id for risk in risks if risk.overflow_chance > _MAX_OVERFLOW_CHANCE]
    if not full:
        return None
    return _(
        "Loaded to full capacity: {sites}. Trucks will often have to divert. A higher penalty would leave room.",
        sites=_.listed(Decision(instance, plan).named(full)),
    )

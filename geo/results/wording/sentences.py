"""What a plan's figures mean, in plain words: what to build, what it costs, how sure that is, what is next best."""

import math
from collections.abc import Mapping

from geo.results.metrics.decision import GOOD, Decision, Option
from geo.translation.language import ENGLISH, Language
from geo.translation.solver_text import say_stored
from optim.instance import Instance
from optim.plan import TIE, Plan

_SAFE_HOLD_CHANCE = 0.95
_BRIM_CHANCE = 0.25
_MOST_NAMES = 4


def _at_most(share: float) -> float:
    """As a percentage, rounded so that the claim still holds."""
    return math.ceil(share * 1000) / 10


def headline(decision: Decision, _: Language) -> str:
    return _.plural("Open {count} sorting facility", "Open {count} sorting facilities", len(decision.plan.layout))


def sites_with_sizes(decision: Decision, layout: Mapping[str, str], _: Language) -> list[str]:
    return [f"{decision.names[site]} ({_.look_up(size)})" for site, size in layout.items()]


def cost_to_build(decision: Decision, amount: float, _: Language) -> str:
    money, unit = decision.provenance.money, decision.provenance.cost_unit
    if money or unit == "EUR million":
        return _.euros(amount * (money.euros_per_cost_unit if money else 1e6))
    return f"{_.number(amount, ',.2f')} {_.look_up(unit)}"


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
    yearly = decision.chosen.cost_eur_year
    if yearly is None:
        return None
    per_tonne = decision.per_tonne(yearly) or 0.0
    return _("{yearly} a year, or {per_tonne} a tonne", yearly=_.euros(yearly), per_tonne=_.euros(per_tonne))


def what_to_build(decision: Decision, _: Language) -> list[str]:
    """The sites, the largest first; then what they can take, and which of them stand already."""
    instance, per_year = decision.instance, decision.calendar.per_year
    sizes = instance.sizes(decision.plan.layout)
    largest = {site: sizes[site].name for site in sorted(sizes, key=lambda site: -sizes[site].capacity)}
    capacity = per_year(sum(size.capacity for size in sizes.values()))
    said = [
        _.listed(sites_with_sizes(decision, largest, _), _MOST_NAMES + 1) + ".",
        _(
            "That is a capacity of {capacity:,.0f} t a year, {share:.0%} of it used.",
            capacity=capacity,
            share=decision.tonnes_per_year / (capacity or 1),
        ),
    ]
    if existing := decision.named(site for site in largest if instance.facility[site].status == "existing"):
        said.append(_("Already standing: {sites}.", sites=_.listed(existing, _MOST_NAMES)))
    return said


def what_it_costs(decision: Decision, _: Language) -> list[str]:
    chosen, budget = decision.chosen, decision.instance.rules.budget
    build = _("{amount} to build", amount=cost_to_build(decision, chosen.cost_to_build, _))
    if budget is not None:
        build = _("{build}, of a budget of {budget}", build=build, budget=cost_to_build(decision, budget, _))
    emitted = _("Trucks and facilities emit {tonnes:,.0f} t of CO2e a year.", tonnes=chosen.co2e_t_year)
    if yearly := yearly_cost(decision, _):
        repaid = _("{build}; its instalments are in the yearly cost", build=build)
        return [f"{yearly}.", f"{repaid if decision.provenance.money else build}.", emitted]
    return [f"{build}.", _("No prices for running were given."), emitted]


def what_is_minimised(decision: Decision, _: Language) -> str:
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


def certainty(decision: Decision, _: Language = ENGLISH) -> str:
    """How far the whole plan can be from the best."""
    plan, gap = decision.plan, decision.plan.objective_gap
    if plan.is_proven_best:
        return _("The plan is optimal: it is proven that no layout scores better, and that no routes are shorter.")
    origin = (
        _("These facilities were given, not chosen.") if plan.is_fixed_layout else _("This is the best layout found.")
    )
    return f"{origin} {_proof(decision, gap, _)}"


def _proof(decision: Decision, gap: float | None, _: Language) -> str:
    if gap is None:
        return _("Nothing is proven about how much better another could be.")
    if not gap:
        return _("It is proven that no layout scores better, though carriers may yet find shorter routes.")
    if decision.is_in_euros:
        return _(
            "It is proven that no layout can score more than {gap:g}% better, which is about {amount} a year.",
            gap=_at_most(gap),
            amount=_.euros(gap * decision.chosen.objective * decision.calendar.days_per_year),
        )
    return _("It is proven that no layout can score more than {gap:g}% better.", gap=_at_most(gap))


def gap_in_words(plan: Plan, _: Language = ENGLISH, days: float = 1) -> str:
    """How far the routes can be from the shortest."""
    if plan.gap is None:
        return _("No bound was proven in the time, so it is not known how much shorter the routes could be.")
    if plan.is_optimal:
        return _("It is proven that no routes for these facilities take less time.")
    return _(
        "It is proven that no routes for these facilities take under {bound:,} minutes a day, "
        "so better routes could save at most {gap:g}% of the driving.",
        bound=math.floor((plan.lower_bound or 0) / days),
        gap=_at_most(plan.gap),
    )


def changes(decision: Decision, option: Option, _: Language, most: int | None = _MOST_NAMES) -> str:
    """How an option's layout differs from the plan's."""
    own, other = decision.plan.layout, option.layout
    closed = decision.named(site for site in own if site not in other)
    opened = sites_with_sizes(decision, {site: size for site, size in other.items() if site not in own}, _)
    resized = sites_with_sizes(decision, {s: size for s, size in other.items() if own.get(s, size) != size}, _)
    old, new, parts = _.listed(closed, most), _.listed(opened, most), []
    if closed and opened:
        parts.append(_("{new} in place of {old}", new=new, old=old))
    elif closed or opened:
        parts.append(_("without {sites}", sites=old) if closed else _("adding {sites}", sites=new))
    parts += [_("resizing {sites}", sites=_.listed(resized, most))] if resized else []
    return "; ".join(parts)


def why_shown(decision: Decision, option: Option, _: Language) -> str:
    if option is decision.chosen:
        return _("the plan")
    if option is decision.baseline:
        return _("the baseline")
    count = _.plural("best with {count} facility", "best with {count} facilities", len(option.layout))
    reasons = [count] if option.is_best_of_count else []
    reasons += [_("best without {sites}", sites=_.listed(decision.named(option.without)))] if option.without else []
    return "; ".join(reasons) or _("another good layout")


def _difference(decision: Decision, option: Option, other: Option, _: Language) -> dict[str, str]:
    """What `option` costs and emits beside `other`."""
    dearer, dirtier = decision.price(option) - decision.price(other), option.co2e_t_year - other.co2e_t_year
    if math.isclose(decision.price(option), decision.price(other), rel_tol=1e-6):
        cost = _("costs the same") if option.cost_eur_year is not None else _("costs the same to build")
    elif option.cost_eur_year is None:
        amount = cost_to_build(decision, abs(dearer), _)
        more, less = _("costs {amount} more to build", amount=amount), _("costs {amount} less to build", amount=amount)
        cost = more if dearer > 0 else less
    else:
        amount = _.euros(abs(dearer))
        more, less = _("costs {amount} more a year", amount=amount), _("costs {amount} less a year", amount=amount)
        cost = more if dearer > 0 else less
    tonnes = _.number(abs(dirtier), ",.0f" if abs(dirtier) >= 10 else ".1f")
    more = _("emits {tonnes} t more CO2e a year", tonnes=tonnes)
    less = _("emits {tonnes} t less CO2e a year", tonnes=tonnes)
    emissions = _("emits about the same") if abs(dirtier) < 0.05 else more if dirtier > 0 else less
    return {"costs": cost, "emits": emissions}


def next_best(decision: Decision, _: Language = ENGLISH) -> str | None:
    if not decision.alternatives:
        return None
    option = decision.alternatives[0]
    facts = _difference(decision, option, decision.chosen, _) | {"changes": changes(decision, option, _, most=2)}
    said = _.plural(
        "Option {key}, {count} facility: {changes}. It {costs} and {emits}.",
        "Option {key}, {count} facilities: {changes}. It {costs} and {emits}.",
        len(option.layout),
        key=option.key,
        **facts,
    )
    return f"{said} {_score(decision, option, _)}".strip()


def _score(decision: Decision, option: Option, _: Language) -> str:
    """An option that is cheaper or cleaner and still loses is owed a reason."""
    excess, chosen = decision.excess(option), decision.chosen
    if decision.ties(option):
        return _("The two tie: their scores cannot be told apart.")
    if excess is None or excess < 0:
        return "" if excess is None else _("It scores {share:.1%} better.", share=-excess)
    looks_better = decision.price(option) < decision.price(chosen) or option.co2e_t_year < chosen.co2e_t_year
    if looks_better and option.safety_penalty > chosen.safety_penalty:
        return _("It leaves less room for bad days, and scores {share:.1%} worse.", share=excess)
    return _("It scores {share:.1%} worse.", share=excess)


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
    said = _(
        "Against the baseline, which has {sites}, this plan {costs} and {emits}.",
        sites=_.listed(decision.named(baseline.layout), _MOST_NAMES),
        **_difference(decision, decision.chosen, baseline, _),
    )
    return f"{said} {_('The two tie: their scores cannot be told apart.')}" if decision.ties(baseline) else said


def ties(decision: Decision, _: Language) -> str | None:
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
    good = _.plural(
        "{count} layout found is good, which means within {share:.0%} of the best score.",
        "{count} layouts found are good, which means within {share:.0%} of the best score.",
        len(decision.good),
        share=GOOD,
    )
    return [
        good,
        _("Sites that every good layout uses: {sites}.", sites=_.listed(decision.named(decision.always_used))),
        _("Sites that no good layout uses: {sites}.", sites=_.listed(decision.named(decision.never_used))),
    ]


def cheapest_cut(decision: Decision, _: Language) -> str:
    """The option that avoids CO2e at the least price."""
    chosen = decision.chosen
    cleaner = [option for option in decision.alternatives if decision.avoids(option) > 0]
    if not cleaner:
        return _("No layout found emits clearly less than the plan.")
    if cheaper := [option.key for option in cleaner if decision.price(option) < decision.price(chosen)]:
        keys = _.listed(cheaper)
        return _.plural(
            "Option {keys} is both cheaper and cleaner than the plan. The score also counts the penalties.",
            "Options {keys} are both cheaper and cleaner than the plan. The score also counts the penalties.",
            len(cheaper),
            keys=keys,
        )
    option = min(cleaner, key=lambda option: decision.price_of_avoiding(option) or 0)
    said = _(
        "The cheapest way to emit less is option {key}, which {costs} and {emits}.",
        key=option.key,
        **_difference(decision, option, chosen, _),
    )
    price = decision.price_of_avoiding(option)
    if price is None or option.cost_eur_year is None:
        return said
    return f"{said} {_('That is {price} for each tonne avoided.', price=_.euros(price))}"


def answer_names(plan: Plan, _: Language = ENGLISH) -> dict[str, str]:
    """Names for the keys of `Plan.comparison`. The paper's answers are our runs of its method, not its authors'."""
    if plan.paper_seconds is None:
        best = _("Paper's best (our implementation, no time recorded)")
    else:
        seconds = round(plan.paper_seconds, 1 if plan.paper_seconds < 10 else 0)
        best = _("Paper's best (our implementation, {seconds:,g} s)", seconds=seconds)
    first = _("Paper's first answer (our implementation)")
    return {"paper_first": first, "paper_best": best, "search": _("Cernita's search")}


def overflow_warnings(instance: Instance, plan: Plan, _: Language = ENGLISH) -> list[str]:
    """The worst first. A plan that fits the mean demand may often fail; a service level is the study's own choice."""
    if plan.stress is None or instance.rules.service_level is not None:
        return []
    names, warnings = Decision(instance, plan).names, []
    for cluster, chance in sorted(plan.stress.cluster_hold_chance.items(), key=lambda entry: entry[1]):
        if chance < _SAFE_HOLD_CHANCE:
            share, days = 1 - chance, instance.days
            daily = _("on {share:.0%} of days", share=share)
            warnings.append(
                _(
                    "The cluster of {sites} gets more waste than it can take {when}. "
                    "Set a service level to allow for it.",
                    sites=_.listed(names[site.id] for site in plan.facilities if site.cluster == cluster),
                    when=daily if days == 1 else _("in {share:.0%} of {days:g}-day periods", share=share, days=days),
                )
            )
    return warnings


def brim_warning(instance: Instance, plan: Plan, _: Language = ENGLISH) -> str | None:
    """A cluster can hold while the carriers fill its nearest facility, which no official should find out later."""
    risks = plan.stress.facilities if plan.stress else ()
    if not (full := [risk.id for risk in risks if risk.overflow_chance > _BRIM_CHANCE]):
        return None
    names = Decision(instance, plan).names
    return _(
        "Filled to the brim: {sites}. Trucks will often have to divert. A higher penalty would leave room.",
        sites=_.listed(names[site] for site in full),
    )


def sharing_method(_: Language) -> str:
    return _(
        "A facility's cost and emissions are shared by the tonnes that it receives, and those of a truck's day by the "
        "tonnes that it picks up. Whatever handles no waste is shared by all tonnes. "
        "This is an attribution, not a tariff."
    )

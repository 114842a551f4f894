"""Sets a plan against other layouts in words: its alternatives, its baseline and the answers of the 2023 method."""

import math

from geo.results.paper.decision import Decision, Option
from geo.results.paper.wording.sentences import cost_to_build, sites_with_sizes
from geo.results.scope import MAX_NAMES, percent_rounded_up
from geo.translation.language import ENGLISH, N_, Language
from geo.translation.solver_text import say_stored
from optim.plan import Plan


def changes(decision: Decision, option: Option, _: Language, most: int | None = MAX_NAMES) -> str:
    """Return sentences on how an option's layout differs from the plan's. Each list has about `most` sites."""
    own = decision.plan.layout
    closed = [site for site in own if site not in option.layout]
    opened = {site: size for site, size in option.layout.items() if site not in own}
    resized = {site: size for site, size in option.layout.items() if own.get(site, size) != size}
    old = _.listed(decision.named(closed), most)
    new = _.listed(sites_with_sizes(decision, opened, _), most)
    lines = []
    if closed and opened:
        lines.append(_("It builds {new} in place of {old}.", new=new, old=old))
    elif closed:
        lines.append(_("It does without {sites}.", sites=old))
    elif opened:
        lines.append(_("It adds {sites}.", sites=new))
    if resized:
        sites = _.listed(sites_with_sizes(decision, resized, _), most)
        lines.append(_("It has another size at {sites}.", sites=sites))
    return " ".join(lines)


def why_shown(decision: Decision, option: Option, _: Language) -> str:
    """Return the reason for which an option is listed, such as "best found with 3 facilities"."""
    if option is decision.chosen:
        return _("the plan")
    if option is decision.baseline:
        return _("the baseline")
    reasons = []
    if option.is_best_of_count:
        reasons.append(
            _.plural("best found with {count} facility", "best found with {count} facilities", len(option.layout))
        )
    if option.without:
        reasons.append(_("best found without {sites}", sites=_.listed(decision.named(option.without))))
    return "; ".join(reasons) or _("another good layout")


def _cost_difference(decision: Decision, option: Option, other: Option, _: Language) -> str:
    """Return a clause on what `option` costs against `other`: in a year, or to build if there are no prices."""
    is_yearly = option.cost_eur_year is not None
    # A smaller difference would be shown as 0.00.
    if math.isclose(decision.price(option), decision.price(other), rel_tol=1e-6, abs_tol=0.005):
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


def verdict(decision: Decision, option: Option, _: Language) -> str:
    """Return how an option scores against the plan, with the reason wherever it could seem the better of the two."""
    chosen = decision.chosen
    excess = decision.excess(option)
    if excess is None or option is chosen:
        return ""
    if decision.ties(option):
        return _("Its score is too close to the plan's for the calculation to rank the two.")
    if excess < 0:
        return _("It scores {share:.1%} better.", share=-excess) + " " + _why_not_chosen(decision, option, _)
    is_cheaper = decision.price(option) < decision.price(chosen)
    is_cleaner = option.co2e_t_year < chosen.co2e_t_year
    if (is_cheaper or is_cleaner) and option.safety_penalty > chosen.safety_penalty:
        return _("It leaves less room for days of high demand, and scores {share:.1%} worse.", share=excess)
    if is_cheaper and not decision.instance.rules.cost_weight:
        return _("It scores {share:.1%} worse, since this study's score does not count money.", share=excess)
    if is_cleaner and not is_cheaper and decision.is_in_euros:
        return _("It scores {share:.1%} worse: the CO2e that it saves is not worth its cost.", share=excess)
    return _("It scores {share:.1%} worse.", share=excess)


def _why_not_chosen(decision: Decision, option: Option, _: Language) -> str:
    """Return why a layout that scores clearly better than the plan is not the plan."""
    if decision.plan.is_fixed_layout:
        return _("These facilities were given, not chosen.")
    if decision.plan.method == "paper":
        return _("The 2023 method, which chose the plan, does not consider it.")
    if option is decision.baseline:
        return _("It could not be chosen, because it breaks the budget or a rule on the sites.")
    return _("It was found after the plan had been chosen.")


def against_plan(decision: Decision, option: Option, _: Language) -> str:
    """Return what an option costs and emits against the plan, and how it scores."""
    text = _("It {costs} and {emits}.", **_differences(decision, option, decision.chosen, _))
    return f"{text} {verdict(decision, option, _)}".strip()


def next_best(decision: Decision, _: Language = ENGLISH) -> str | None:
    """Return how the best alternative differs from the plan, or None if there is no alternative."""
    if not decision.alternatives:
        return None
    option = decision.alternatives[0]
    site_changes = changes(decision, option, _, most=2)
    text = _.plural(
        "Option {key} has {count} facility. {changes}",
        "Option {key} has {count} facilities. {changes}",
        len(option.layout),
        key=option.key,
        changes=site_changes,
    )
    return f"{text} {against_plan(decision, option, _)}"


def against_baseline(decision: Decision, _: Language = ENGLISH) -> str | None:
    """Return how the plan differs from the baseline, or why the baseline has no plan. Return None if there is none."""
    plan = decision.plan
    baseline = decision.baseline
    if baseline is None:
        if not plan.baseline_note:
            return None
        reason = say_stored(plan.baseline_reason, plan.baseline_note, _)
        return _("The baseline has no plan to compare with: {reason}.", reason=reason)
    if baseline.layout == plan.layout:
        return _("The plan keeps the baseline's facilities as they are.")
    text = _(
        "Against the baseline, which has {sites}, this plan {costs} and {emits}.",
        sites=_.listed(decision.named(baseline.layout), MAX_NAMES),
        **_differences(decision, decision.chosen, baseline, _),
    )
    if decision.ties(baseline):
        text += " " + _("Their scores are too close for the calculation to rank the two.")
    elif (decision.excess(baseline) or 0) < 0:
        text += " " + _("The baseline scores better.") + " " + _why_not_chosen(decision, baseline, _)
    return text


def ties(decision: Decision, _: Language) -> str | None:
    """Return which alternatives tie with the plan, or None if none does."""
    keys = [option.key for option in decision.alternatives if decision.ties(option)]
    if not keys:
        return None
    return _.plural(
        "Option {keys} is too close to the plan to rank: planning the routes again can move a score by {noise:g}%. "
        "Choose on other grounds.",
        "Options {keys} are too close to the plan to rank: planning the routes again can move a score by {noise:g}%. "
        "Choose on other grounds.",
        len(keys),
        keys=_.listed(keys),
        noise=percent_rounded_up(decision.noise),
    )


def firm_sites(decision: Decision, _: Language) -> list[str]:
    """Return sentences on which of the plan's new sites the search could replace, and on what it has not tested."""
    new = [site for site, work in decision.works.items() if work == "new"]
    hard = [site for site in new if site in decision.always_used]
    easy = [site for site in new if any(site not in option.layout for option in decision.good)]
    unknown = [site for site in new if site not in hard and site not in easy]
    groups = {
        N_("Hard to replace, since the best layout found without the site is over {share:g}% worse: {sites}."): hard,
        N_("Easy to replace, since a layout without the site is at most {share:g}% worse: {sites}."): easy,
        N_("Not tested well enough to say whether a layout without the site is within {share:g}%: {sites}."): unknown,
    }
    margin = percent_rounded_up(decision.good_margin)
    lines = [_(text, sites=_.listed(decision.named(sites)), share=margin) for text, sites in groups.items() if sites]
    return [*lines, _("The search does not test every unused site, so a site that no option uses may still be good.")]


def routed_briefly(decision: Decision, _: Language) -> str | None:
    """Return which alternatives had no time for a routing in earnest, or None if all had one."""
    keys = [option.key for option in decision.alternatives if not option.is_routed_in_earnest]
    if not keys:
        return None
    listed = _.listed(keys)
    return _.plural(
        "Option {keys} was routed only briefly, so its figures are less sure than the plan's.",
        "Options {keys} were routed only briefly, so their figures are less sure than the plan's.",
        len(keys),
        keys=listed,
    )


def cheapest_cut(decision: Decision, _: Language) -> str:
    """Return which alternative cuts the plan's emissions at the lowest cost for a tonne, or that none cuts them."""
    chosen = decision.chosen
    cleaner = [option for option in decision.alternatives if decision.avoids(option) > 0]
    if not cleaner:
        return _("No layout found emits clearly less than the plan.")
    if cheaper := [option.key for option in cleaner if decision.price(option) < decision.price(chosen)]:
        return _.plural(
            "Option {keys} is both cheaper and cleaner than the plan. But the score also counts overloaded plants.",
            "Options {keys} are both cheaper and cleaner than the plan. But the score also counts overloaded plants.",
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
        best = _("2023 method, best answer (our implementation, no time recorded)")
    else:
        seconds = round(plan.paper_seconds, 1 if plan.paper_seconds < 10 else 0)
        best = _("2023 method, best answer (our implementation, {seconds:,g} s)", seconds=seconds)
    first = _("2023 method, first answer (our implementation)")
    return {"paper_first": first, "paper_best": best, "search": _("Cernita's search")}


def main_figures(decision: Decision, option: Option, _: Language) -> list[tuple[str, str]]:
    """Return the name and the value of each figure that is shown beside an option's map."""
    figures = [
        (_("Facilities"), str(len(option.layout))),
        (_("Cost to build"), cost_to_build(decision, option.cost_to_build, _)),
    ]
    if option.cost_eur_year is not None:
        figures.append((_("Cost a year"), _.euros(option.cost_eur_year)))
        figures.append((_("Cost a tonne"), _.euros(decision.per_tonne(option.cost_eur_year) or 0)))
    figures.append((_("CO2e a year"), f"{_.number(option.co2e_t_year, ',.0f')} t"))
    return figures

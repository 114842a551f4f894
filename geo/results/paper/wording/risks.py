"""Warns of facilities and clusters that are too full, and explains the figures of the stress test."""

from geo.results.paper.decision import Decision
from geo.translation.language import ENGLISH, N_, Language
from optim.instance import Instance
from optim.plan import Plan

_MIN_HOLD_CHANCE = 0.95  # A cluster that is less likely to hold its demand gets a warning.
_MAX_OVERFLOW_CHANCE = 0.25  # A facility that is more likely to overflow gets a warning.
_MAX_CLUSTER_WARNINGS = 3


def warnings(decision: Decision, _: Language) -> list[str]:
    """Return the warnings for the first screen."""
    instance = decision.instance
    provenance = decision.provenance
    cautions = [_.agreed(provenance.say(text, _.translate, _.number)) for text in provenance.cautions]
    clusters = overflow_warnings(instance, decision.plan, _)[:_MAX_CLUSTER_WARNINGS]
    others = brim_warning(instance, decision.plan, _), loss_warning(decision, _), largest_size_warning(decision, _)
    return [*cautions, *clusters, *filter(None, others)]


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
            "The cluster of {sites} gets more waste than it can take {when}. The study sets no margin for that.",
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
        "Filled to the limit: {sites}. Trucks will often have to go on to another plant. The plan accepts this, "
        "because the study rates more capacity as the greater cost.",
        sites=_.listed(Decision(instance, plan).named(full)),
    )


def loss_warning(decision: Decision, _: Language) -> str | None:
    """Return a warning if some waste would have nowhere to go while the largest plant is out of service."""
    sizes = decision.instance.sizes(decision.plan.layout)
    spare = sum(size.capacity for size in sizes.values()) - decision.instance.total_demand
    largest = max(sizes, key=lambda site: sizes[site].capacity)
    if (lacking := decision.calendar.per_day(sizes[largest].capacity - spare)) < 0.05:
        return None
    return _(
        "If the plant at {site} were out of service, {tonnes:,.1f} t a day would have nowhere to go.",
        site=decision.names[largest],
        tonnes=lacking,
    )


def largest_size_warning(decision: Decision, _: Language = ENGLISH) -> str | None:
    """Return a warning if the plan might build larger than the study offers, and otherwise None.

    That is so if it builds the largest size more than once, or if it builds it and uses its reserve.
    """
    instance = decision.instance
    largest = max(site.sizes[-1].capacity for site in instance.facilities)
    sizes = instance.sizes(decision.plan.layout)
    built = [site for site, size in sizes.items() if size.capacity == largest and decision.works[site] != "existing"]
    uses_reserve = any(sizes[site].safety_used(decision.plan.loads[site]) > 0 for site in built)
    if decision.plan.is_fixed_layout or not (len(built) > 1 or uses_reserve):
        return None
    return _(
        "The plan builds the study's largest size at {sites}. A study with a larger size may find a better plan.",
        sites=_.listed(decision.named(built), 4),
    )


def loss_explanation(_: Language) -> str:
    """Return why the figures for the loss of a facility cannot be read as an alternative to the plan."""
    return _(
        "Each plant was also taken out of service in turn. Where the others have room for its waste, the trucks were "
        "routed briefly to them. This shows how to get through a breakdown, and is not another plan: the others then "
        "work in their reserve, and the clusters and the service level are not checked."
    )

"""Lists the assumed figures that a plan rests on."""

from collections.abc import Iterable, Iterator

from geo.results.paper.decision import Decision
from geo.translation.language import Language


def what_is_assumed(decision: Decision, _: Language) -> str:
    """Return the first screen's statement of the inputs that nobody has measured."""
    assumed = _("Plant sizes, prices and trucks are assumptions, which are listed at the end.")
    if not any(site.status == "candidate" for site in decision.instance.facilities):
        return assumed
    return _("The sites are proposals: nothing here checks that they are available or permitted.") + " " + assumed


def _span(values: Iterable[float], spec: str, _: Language) -> str | None:
    """Return the one value or the range of the values, or None if there are none or all are zero."""
    listed = list(values)
    if not any(listed):
        return None
    low, high = _.number(min(listed), spec), _.number(max(listed), spec)
    return low if low == high else _("{low} to {high}", low=low, high=high)


def driving_figures(decision: Decision, _: Language) -> list[tuple[str, str]]:
    """Return the name and the value of each figure of the instance that affects the answer, apart from the data."""
    figures = [*_truck_figures(decision, _), *_site_figures(decision, _), *_rule_figures(decision, _)]
    return [(name, value) for name, value in figures if value]


def _truck_figures(decision: Decision, _: Language) -> Iterator[tuple[str, str | None]]:
    instance = decision.instance
    fleet = instance.fleet
    yield _("Trucks available"), _.number(sum(decision.calendar.trucks(truck.count) for truck in fleet), ",")
    yield _("A truck's payload (t)"), _span((truck.capacity for truck in fleet), "g", _)
    yield _("Length of a shift (min)"), _span((truck.max_duration for truck in fleet if truck.max_duration), "g", _)
    is_unlimited = any(truck.max_trips is None for truck in fleet)
    trips = _("as many as fit") if is_unlimited else _span((truck.max_trips or 0 for truck in fleet), "g", _)
    yield _("Trips in a shift"), trips
    yield _("A truck and its driver (EUR/hour)"), _span((truck.cost_per_hour for truck in fleet), ",.2f", _)
    yield _("A truck (EUR/km)"), _span((truck.cost_per_km for truck in fleet), ",.2f", _)
    if any(truck.emissions_factor != 1 for truck in fleet):
        yield _("Factor on a truck's emissions"), _span((truck.emissions_factor for truck in fleet), "g", _)
    yield _("Time at each stop (min)"), _span((client.service_time for client in instance.clients), "g", _)
    yield _("Days within which every town is served"), _.number(instance.days, "g")


def _site_figures(decision: Decision, _: Language) -> Iterator[tuple[str, str | None]]:
    sites = [site for site in decision.instance.facilities if site.allowed_sizes]
    shares = (100 * size.safety / (size.capacity or 1) for site in sites for size in site.allowed_sizes)
    penalties = (decision.calendar.per_day(site.penalty) for site in sites)
    yield _("Time to unload (min)"), _span((site.unload_time for site in sites), "g", _)
    yield _("Share of each capacity that is a reserve (%)"), _span(shares, ".0f", _)
    yield _("Penalty for a day on which a plant uses all of its reserve"), _span(penalties, ",.6g", _)


def _rule_figures(decision: Decision, _: Language) -> Iterator[tuple[str, str | None]]:
    rules = decision.instance.rules
    unit = _.look_up(decision.provenance.cost_unit)
    variation = (100 * client.demand_sd / client.demand for client in decision.instance.clients if client.demand)
    yield _("Budget ({unit})", unit=unit), None if rules.budget is None else _.number(rules.budget, ",.9g")
    yield _("Variation in a town's waste (%, one standard deviation)"), _span(variation, ".0f", _)
    level = _span([100 * (rules.service_level or 0)], "g", _)
    if rules.service_at_facilities:
        yield _("Service level: days on which each plant must have room for what arrives (%)"), level
    else:
        yield _("Service level: days on which each cluster must hold its waste (%)"), level
    yield _("Most plants in a cluster"), _.number(rules.max_facilities_per_cluster, "g")
    yield _("Most clusters"), _span([rules.max_clusters or 0], "g", _)
    yield _("Least share of a load in a partial pickup (%)"), _span([100 * rules.min_pickup_share], "g", _)
    if decision.is_in_euros:
        yield _("Carbon price (EUR/t CO2e)"), _.number(1000 * rules.weights[0], ",.6g")
        yield _("Penalty for a drive between towns of two clusters (EUR)"), _span([rules.weights[2]], "g", _)
    else:
        yield _("Weights of emissions, safety and mismatch"), "; ".join(_.number(w, "g") for w in rules.weights)

"""Lists the explorer's forms for a network, and words the changes that they make."""

from collections.abc import Iterator

from flows.explore.changes import Amount, Change, Form
from flows.network.changes import fees
from geo.results.network.results import PlanFlows
from geo.translation.language import Language
from geo.translation.phrases import Phrase
from optim.network.model import NetworkSite, NetworkUnit


def _from_years(results: PlanFlows, _: Language) -> dict[str, str]:
    """Return the years from which a change may hold. One between the modelled years would take effect too late."""
    return {str(year): _("from {year}", year=year) for year in results.network.years}


def region_forms(results: PlanFlows, _: Language) -> Iterator[Form]:
    network, rules = results.network, results.network.rules
    budget = _("Budget, EUR million (now no limit)")
    if rules.budget is not None:
        budget = _("Budget, EUR million (now {millions:,g})", millions=rules.budget / 1e6)
    carbon = _("EUR for a tonne of CO2e (now {price:,g})", price=1000 * rules.carbon_price)
    yield Form("demand", _("Change the waste"), amount=Amount(_("Change in all waste, %"), -90, 300))
    yield Form("budget", _("Set the budget"), amount=Amount(budget, most=1e6))
    yield Form("carbon", _("Set the price"), amount=Amount(carbon, most=1e5))
    limits = {}
    for limit in network.limits:
        now = next((most for most in reversed(limit.max) if most is not None), None)
        name = _.translate(limit.name)
        if limit.leaving and limit.fractions:
            waste = _.listed(map(_.translate, limit.fractions))
            name = _("{waste} leaving {areas}", waste=waste, areas=_.listed(limit.leaving, 2))
        limits[limit.name] = name + ("" if now is None else f" ({_('now {tonnes:,.0f} t', tonnes=now)})")
    if limits:
        yield Form("limit", _("Set the limit"), limits, _from_years(results, _), Amount(_("At most, t a year")))
    if len({client.area for client in network.clients}) > 1:
        share = Amount(_("Most of its waste that may leave an area, %"), most=100)
        yield Form("leaving", _("Set the share"), years=_from_years(results, _), amount=share)


def site_forms(results: PlanFlows, site: NetworkSite, _: Language) -> Iterator[Form]:
    new = [unit for unit in site.units if not unit.existing]
    years = [year for year in results.network.years if any(unit.may_be_built_in(year) for unit in new)]

    def waste(unit: NetworkUnit) -> str:
        return _.listed((_.translate(name) for name in results.network.haul if name in unit.accepts), 3)

    def size(unit: NetworkUnit) -> str:
        return _("no limit") if unit.capacity is None else _("{tonnes:,.0f} t a year", tonnes=unit.capacity)

    if years:
        sizes = {
            u.name: f"{_.translate(u.type) if u.type and site.kind == 'plant' else waste(u)}, {size(u)}" for u in new
        }
        by = {str(year): _("by {year}", year=year) for year in reversed(years)}
        yield Form("rule_out", _("Rule out"))
        yield Form("require", _("Require"), {"": _("any size")} | sizes, by)
    if existing := [unit for unit in site.units if unit.existing]:
        prices = {
            target: _("{fraction}, now EUR {fee:,.2f}", fraction=_.translate(name), fee=unit.accepts[name])
            for target, (unit, name) in fees(site).items()
            if name in results.network.haul
        }
        capacities = {unit.name: _("{waste}, now {size}", waste=waste(unit), size=size(unit)) for unit in existing}
        yield Form("closing", _("Set the closing"), years=_from_years(results, _) | {"": _("never")})
        yield from [Form("fee", _("Set the fee"), prices, amount=Amount(_("EUR a tonne"), -1e4, 1e5))] * bool(prices)
        yield Form("capacity", _("Set the capacity"), capacities, amount=Amount(_("t a year")))


def _term(word: str) -> Phrase:
    """Return the name of a fraction, a technology or a limit, which is translated if it is one of the usual ones."""
    return Phrase(word.replace("{", "{{").replace("}", "}}"))


def describe(change: Change, site: NetworkSite | None, name: str) -> Phrase:
    """Return a sentence on a change. The `site` is as it was before, and is None if it is not known."""
    value, year = change.value or 0, str(change.year)
    units = {unit.name: unit for unit in site.units} if site else {}
    if change.kind == "require" and (unit := units.get(change.target)):
        kind = _term(unit.type or ("transfer station" if site and site.kind == "transfer" else "treatment plant"))
        return Phrase(
            "By {year}, this must be built at {site}: {kind}, {tonnes:,.0f} t a year.",
            year=year, site=name, kind=kind, tonnes=unit.capacity or 0,
        )  # fmt: skip
    if change.kind == "closing" and not change.year:
        return Phrase("{site} stays open to the end, unless it is replaced.", site=name)
    technology = change.target and next((unit.type for unit in units.values()), change.target)
    waste = _term(change.target.rpartition(": ")[2])
    if change.kind == "capacity" and change.target in units:
        waste = _term(next(iter(units[change.target].accepts), change.target))
    return {
        "rule_out": Phrase("Nothing is built at {site}.", site=name),
        "require": Phrase("Something must be built at {site} by {year}.", site=name, year=year),
        "closing": Phrase("{site} is closed from {year}.", site=name, year=year),
        "fee": Phrase("{site} charges EUR {fee:,.2f} a tonne for {waste} waste.", site=name, fee=value, waste=waste),
        "capacity": Phrase(
            "At {site}, the unit for {waste} waste has a capacity of {tonnes:,.0f} t a year.",
            site=name,
            waste=waste,
            tonnes=value,
        ),
        "add": Phrase("{site} is a candidate site: {kind}.", site=name, kind=_term(technology or "transfer station")),
        "demand": Phrase("All waste changes by {change:+g}%.", change=value),
        "budget": Phrase("The budget is EUR {euros:,.0f}.", euros=1e6 * value),
        "carbon": Phrase("A tonne of CO2e is priced at EUR {price:,g}.", price=value),
        "limit": Phrase(
            "From {year}, the limit “{limit}” is {tonnes:,.0f} t a year.",
            year=year,
            limit=_term(change.target),
            tonnes=value,
        ),
        "leaving": Phrase("From {year}, at most {share:g}% of an area's waste may leave it.", year=year, share=value),
    }[change.kind]

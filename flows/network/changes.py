"""Applies the explorer's changes to a network and to a plan's builds, and says what each one means."""

from collections.abc import Callable, Mapping

from flows.explore.changes import Change, RefusedError
from geo.translation.phrases import Phrase
from optim.network.model import Network, NetworkSite, NetworkUnit
from optim.network.plan import Build, NetworkPlan
from optim.network.sweep import with_demand


def fees(site: NetworkSite) -> dict[str, tuple[NetworkUnit, str]]:
    """Return each existing unit with each of its fractions, by the target of a change to that fee."""
    return {f"{unit.name}: {name}": (unit, name) for unit in site.units if unit.existing for name in unit.accepts}


def with_change(network: Network, change: Change, limits_follow_demand: bool) -> Network:
    """Return a network with one change. Raise LookupError if that names something that the network lacks."""
    value = change.value or 0
    if change.site:
        site = {site.id: site for site in network.sites}[change.site]
        new = _SITE_CHANGES[change.kind](site, change)
        return network.replace(sites=[new if other is site else other for other in network.sites])
    if change.kind == "demand":
        return with_demand(network, 1 + value / 100, limits_follow_demand)
    if change.kind in ("budget", "carbon"):
        rule = {"budget": 1e6 * value} if change.kind == "budget" else {"carbon_price": value / 1000}
        return network.replace(rules=network.rules.replace(**rule))
    applies = [period.year >= (change.year or 0) for period in network.periods]
    if change.kind == "leaving":
        periods = zip(network.periods, applies, strict=True)
        return network.replace(periods=[p.replace(max_leaving=value / 100) if is_due else p for p, is_due in periods])
    limit = {limit.name: limit for limit in network.limits}[change.target]
    new_limit = limit.replace(max=[value if is_due else most for most, is_due in zip(limit.max, applies, strict=True)])
    return network.replace(limits=[new_limit if other is limit else other for other in network.limits])


def _required(site: NetworkSite, change: Change) -> NetworkSite:
    units = [unit for unit in site.units if unit.existing or change.target in ("", unit.name)]
    if all(unit.existing for unit in units):
        raise LookupError
    return site.replace(units=units, build_by=change.year, max_new=max(1, site.max_new))


def _with_unit(site: NetworkSite, old: NetworkUnit, **fields: object) -> NetworkSite:
    return site.replace(units=[unit.replace(**fields) if unit is old else unit for unit in site.units])


def _with_fee(site: NetworkSite, change: Change) -> NetworkSite:
    unit, fraction = fees(site)[change.target]
    return _with_unit(site, unit, accepts={**unit.accepts, fraction: change.value})


def _with_capacity(site: NetworkSite, change: Change) -> NetworkSite:
    """Return the site with a unit's safety margin and least intake changed in proportion to its capacity."""
    unit, capacity = {unit.name: unit for unit in site.units}[change.target], change.value or 0
    scale = capacity / unit.capacity if unit.capacity else 0
    return _with_unit(
        site, unit, capacity=capacity, safety=scale * unit.safety, min_intake=min(1, scale) * unit.min_intake
    )


def _with_closing(site: NetworkSite, change: Change) -> NetworkSite:
    """Return the site with its existing units open until just before a year, or to the end. The plan has no say."""

    def closing(unit: NetworkUnit) -> NetworkUnit:
        if change.year and (unit.first_year or 0) >= change.year:  # It never opens.
            return unit.replace(first_year=None, last_year=1, may_close=False)
        return unit.replace(last_year=change.year and change.year - 1, may_close=False)

    return site.replace(units=[closing(unit) if unit.existing else unit for unit in site.units])


_SITE_CHANGES: Mapping[str, Callable[[NetworkSite, Change], NetworkSite]] = {
    "rule_out": lambda site, _: site.replace(max_new=0, build_by=None),
    "require": _required,
    "fee": _with_fee,
    "capacity": _with_capacity,
    "closing": _with_closing,
    "add": lambda site, _: site,
}


def kept_decisions(network: Network, plan: NetworkPlan) -> NetworkPlan:
    """Return a plan's builds and closures as far as a changed network allows them, with those that it requires.

    Where it requires a unit that the plan lacks, that is the smallest, and it is built as late as it may be.
    """
    units = {(site.id, unit.name): unit for site in network.sites for unit in site.units}
    builds = []
    for site in network.sites:
        own = [build for build in plan.builds if build.site == site.id and (site.id, build.unit) in units]
        if site.build_by and not any(build.year <= site.build_by for build in own):
            needed = _needed_build(network, site, [build.unit for build in own])
            own = [needed, *(build for build in own if build.unit != needed.unit)]
        builds += own[: site.max_new]
    capital, budget = sum(units[build.site, build.unit].cost for build in builds), network.rules.budget
    if budget is not None and capital > budget * (1 + 1e-9):
        raise RefusedError(
            Phrase(
                "These builds cost EUR {cost:,.0f}, which is over the budget of EUR {budget:,.0f}.",
                cost=capital,
                budget=budget,
            )
        )
    closures = [closure for closure in plan.closures if units[closure.site, closure.unit].may_close]
    return NetworkPlan(objective=0, builds=tuple(builds), closures=tuple(closures), flows=())


def _needed_build(network: Network, site: NetworkSite, planned: list[str]) -> Build:
    years = [year for year in network.years if year <= (site.build_by or 0)]
    possible = [(unit, year) for unit in site.units for year in years if unit.may_be_built_in(year)]
    if not possible:
        name, year = site.name or site.id, site.build_by or 0
        raise RefusedError(Phrase("That cannot be built at {site} as early as {year}.", site=name, year=str(year)))
    unit, year = min(possible, key=lambda own: (own[0].name not in planned, own[0].usable_capacity, -own[1]))
    return Build(site=site.id, unit=unit.name, year=year)

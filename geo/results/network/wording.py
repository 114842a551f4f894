"""Describes a network's plan in words: what to build and when, what it costs, and how sure that is."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from geo.plants.kinds import LOADING_PLACE, SMALL_PLANT
from geo.results import scope
from geo.results.network.balance import ALL_AREAS
from geo.results.network.tables import NetworkTables
from geo.results.scope import MAX_NAMES, percent_rounded_up
from geo.translation.language import Language

_MAX_HAULAGE_ERROR = 0.1  # A larger error of the estimate gets a warning.
_WEAK_SAVING = 0.01  # A smaller saving against building nothing is within the error of any forecast.
_SELF_SUFFICIENT = 0.005  # An area from which at most this share leaves is called so.
_MAX_KINDS = 3  # in a headline
_IDLE_SHARE = 25  # per cent; an existing plant that is used less than this gets a warning


def _counted(kind: str, count: int, _: Language) -> str:
    forms = {
        "digester": _.plural("{count} digester", "{count} digesters", count),
        "composting plant": _.plural("{count} composting plant", "{count} composting plants", count),
        "sorting plant": _.plural("{count} sorting plant", "{count} sorting plants", count),
        "transfer station": _.plural("{count} transfer station", "{count} transfer stations", count),
        "treatment plant": _.plural("{count} treatment plant", "{count} treatment plants", count),
        "TMB plant": _.plural("{count} TMB plant", "{count} TMB plants", count),
        "incinerator": _.plural("{count} incinerator", "{count} incinerators", count),
        "landfill": _.plural("{count} landfill", "{count} landfills", count),
    }
    return forms.get(kind) or _.plural(
        "{count} plant ({kind})", "{count} plants ({kind})", count, kind=_.translate(kind)
    )


def routed_period(results: NetworkTables, _: Language) -> str:
    """Return the year that was routed, with its scenario and season if it has several."""
    period = results.network.periods[results.checks.period]
    if period.name is None:
        return str(period.year)
    return f"{period.year} ({results.state_name(period.name) if _ is results.words else period.name})"


def title(results: NetworkTables, _: Language) -> str:
    waste = _.listed(map(_.translate, results.fractions))
    return scope.title(results.provenance, results.network.name, _, waste)


def headline(results: NetworkTables, _: Language) -> str:
    """Return how many units of each kind to build and by when, as a sentence without its full stop."""
    builds = results.builds
    if builds.empty:
        return _("Build nothing before {year}", year=max(results.last_years.values()) + 1)
    kinds, years = Counter(builds["kind"]), Counter(builds["year"])
    units = _.listed(_counted(kind, count, _) for kind, count in kinds.items())
    if len(kinds) > _MAX_KINDS:
        units = _("{count} facilities of {kinds} kinds", count=len(builds), kinds=len(kinds))
    if len(years) == 1:
        return _("Build {units} by {year}", units=units, year=min(years))
    phases = _.listed(_("{count} by {year}", count=count, year=year) for year, count in years.items())
    return _("Build {units}: {phases}", units=units, phases=phases)


def what_is_served(results: NetworkTables, _: Language) -> str:
    first, last = results.network.years[0], results.network.years[-1]
    if not results.has_study:
        return _(
            "Waste planned: {fractions}, from {count:,} clients. It is {tonnes:,.0f} t a year in {year}.",
            fractions=_.listed(map(_.translate, results.fractions)),
            count=len(results.network.clients),
            tonnes=results.of_year(last)["waste_t_year"],
            year=last,
        )
    served = _(
        "Waste planned: {fractions}, from {count:,} municipalities until {horizon}. It is forecast at {first:,.0f} t a "
        "year in {first_year} and {last:,.0f} t in {last_year}.",
        fractions=_.listed(map(_.translate, results.fractions)),
        count=len(results.town_names) + len(results.provenance.handed_over),
        horizon=results.last_years[last],
        first=results.of_year(first)["waste_t_year"],
        first_year=results.span(first),
        last=results.of_year(last)["waste_t_year"],
        last_year=results.span(last),
    )
    year = results.provenance.data_year
    return f"{served} {_('The forecast starts from the tonnes of {year}.', year=year)}" if year else served


def what_is_assumed(results: NetworkTables, _: Language) -> str:
    if not results.has_study:
        return _("The network file does not say which of its numbers were measured.")
    lines = [_("The forecast, the prices and the trucks are assumptions, which are listed at the end.")]
    if len(results.builds):
        lines.insert(0, _("The sites are proposals: nothing here checks that they are available or permitted."))
    if results.provenance.treated:
        lines.append(_("For ISPRA's plants, the tonnes that they treated stand in for their capacity."))
    return " ".join(lines)


def what_to_build(results: NetworkTables, _: Language) -> list[str]:
    """Return a sentence for each year in which something opens."""
    lines = []
    for year, builds in results.builds.groupby("year"):
        groups = [
            _("{units} at {sites}", units=_for_waste(results, kind, accepts, len(own), _), sites=_sites(own, _))
            for (kind, accepts), own in builds.groupby(["kind", "accepts"], sort=False)
        ]
        lines.append(_("For {year}: {builds}.", year=year, builds="; ".join(groups)))
    if not lines:
        lines = [_("Nothing."), _("No new plant or station was found that would repay its cost.")]
        del lines[1 + (results.plan.bound is not None) :]
    return lines


def _for_waste(results: NetworkTables, kind: str, accepts: str, count: int, _: Language) -> str:
    """Return a number of units, with the collected fractions that they take if the plan has others too."""
    waste = [_.translate(name) for name in results.fractions if name in accepts.split()]
    if 0 < len(waste) < len(results.fractions):
        return _("{units} for {waste} waste", units=_counted(kind, count, _), waste=_.listed(waste))
    return _counted(kind, count, _)


def what_else_changes(results: NetworkTables, _: Language, most: int | None = MAX_NAMES + 1) -> Iterator[str]:
    """Yield sentences on what is committed, and on the closures. A plant that closes in part has those fractions."""
    if len(committed := results.builds[results.builds["work"] == "committed"]):
        yield _("Already committed: {sites}.", sites=_sites(committed, _))
    for year, units in results.closures.groupby("year"):
        staying = {site for site, name in results.open_units[year] if results.units[site, name].existing}
        names = (
            f"{unit.name} ({', '.join(map(_.translate, unit.accepts.split()))})" if unit.id in staying else unit.name
            for unit in units.sort_values("capacity_t_year", ascending=False, kind="stable").itertuples()
        )
        sites = _.listed(dict.fromkeys(names), most)
        yield _("Closed, replaced or no longer used from {year}: {sites}.", year=year, sites=sites)


def _sites(builds: pd.DataFrame, _: Language) -> str:
    return _.listed(dict.fromkeys(builds["name"]), MAX_NAMES + 1)


def what_it_costs(results: NetworkTables, _: Language) -> list[str]:
    """Return sentences on the whole cost against building nothing, on the cost to build, and on a year's cost."""
    first, last = results.network.years[0], results.network.years[-1]
    figures = results.of_year(last)
    total = _(
        "{total} from {first} to {horizon}, discounted and with CO2e priced.",
        total=_.euros(results.plan.objective),
        first=first,
        horizon=results.last_years[last],
    )
    yearly = _(
        "From {year}, a year costs {yearly}, or {per_tonne} a tonne.",
        year=last,
        yearly=_.euros(figures["cost_eur_year"]),
        per_tonne=_.euros(figures["cost_eur_year"] / (figures["waste_t_year"] or 1)),
    )
    if not results.has_study:
        total = _("{total} in all, with the periods weighted and CO2e priced.", total=_.euros(results.plan.objective))
    if results.builds.empty:
        return [total, yearly]
    building = _.euros(results.builds["building_eur"].sum())
    if not results.has_study:
        return [total, against_nothing(results, _), _("{amount} to build", amount=building) + ".", yearly]
    build = _("Building takes {amount}, whose instalments are in the yearly cost.", amount=building)
    saving = " ".join([against_nothing(results, _), *haulage_saved(results, _)])
    return [total, saving, " ".join([build, *_renewals(results, _)]), yearly]


def haulage_saved(results: NetworkTables, _: Language) -> Iterator[str]:
    """Yield a sentence on the last year's tonne-km against those without the plan's builds, if both are known."""
    year = results.network.years[-1]
    figures = results.of_year(year)
    if results.plan.builds and (without := figures["nothing_tonne_km_year"]) > 0:
        yield _(
            "From {year}, haulage is {planned:,.1f} million tonne-km a year, against {without:,.1f} million without "
            "the plan's choices.",
            year=year,
            planned=figures["tonne_km_year"] / 1e6,
            without=without / 1e6,
        )


def where_capacity_lacks(results: NetworkTables, _: Language) -> Iterator[str]:
    """Yield a sentence on the regions that lack most capacity without new plants, if the plan has several."""
    rows = results.indicators[results.indicators["year"] == results.network.years[-1]]
    rows = rows[(rows["area"] != ALL_AREAS) & (rows["need_t_year"] >= 1)].sort_values("need_t_year", ascending=False)
    if len(rows) and (region := results.provenance.region) and region.members:
        areas = (f"{row.area} ({_.number(row.need_t_year, ',.0f')} t)" for row in rows.itertuples())
        yield _("Without new plants, these lack capacity each year: {areas}.", areas=_.listed(areas, MAX_NAMES + 1))


def _renewals(results: NetworkTables, _: Language) -> Iterator[str]:
    """Yield a sentence if any new unit is still open after its lifetime."""
    lifetime = results.provenance.settings.get("money.lifetime", math.inf)
    horizon = max(results.last_years.values())
    builds = results.builds
    ends = [
        min(results.units[key].last_year or horizon, horizon) for key in zip(builds["id"], builds["unit"], strict=True)
    ]
    if len(renewed := builds[builds["year"] + lifetime < [end + 1 for end in ends]]):
        yield _(
            "The instalments also pay for renewal after {years:g} years, at {sites}.",
            years=lifetime,
            sites=_sites(renewed, _),
        )


def against_nothing(results: NetworkTables, _: Language) -> str:
    """Return how building nothing compares with the plan."""
    nothing = results.checks.nothing_built
    if nothing and any(site.build_by for site in results.network.sites) and not nothing.breaks_area_limits:
        more = _.euros(max(0.0, nothing.objective - results.plan.objective))
        return _("Building only what is committed would cost {amount} more.", amount=more)
    if nothing is None and (results.network.limits or any(site.build_by for site in results.network.sites)):
        return _("Building nothing is not possible under the rules.")
    if nothing is None:
        return _("Building nothing is not possible, because some waste would have nowhere to go.")
    extra = nothing.objective - results.plan.objective
    amount = _.euros(abs(extra))
    if not nothing.breaks_area_limits:
        if extra < -1e-9 * abs(results.plan.objective):  # Only builds that were given can be worse than none.
            return _("Building nothing would cost {amount} less.", amount=amount)
        lines = [_("Building nothing would cost {amount} more.", amount=amount)]
        if extra < _WEAK_SAVING * abs(results.plan.objective):
            lines.append(_("That is under 1%, so the case for building is weak."))
        periods = results.periods
        money = (periods["weight"] * (periods["cost_eur_year"] - periods["nothing_eur_year"])).sum()
        if money > 0:
            loss = _.euros(money)
            lines.append(_("The saving is all in CO2e: in money alone, the plan costs {amount} more.", amount=loss))
        return " ".join(lines)
    if extra >= 0:
        return _(
            "Building nothing would cost {amount} more, and break the limit on what leaves an area.", amount=amount
        )
    return _("Building nothing would cost {amount} less, but break the limit on what leaves an area.", amount=amount)


def certainty(results: NetworkTables, _: Language) -> str:
    """Return what is proven about the plan, and how well its haulage held when it was routed."""
    plan = results.plan
    if plan.bound is None:
        lines = [_("These facilities were given, not chosen.")]
    elif plan.gap is None:
        lines = [_("Nothing is proven about how much better another could be.")]
    elif plan.gap < 1e-7:
        lines = [_("On these assumptions, it is proven that no plan costs less.")]
    else:
        lines = [
            _(
                "On these assumptions, it is proven that no plan costs over {gap:g}% less, which is about {amount}.",
                gap=percent_rounded_up(plan.gap, decimals=2),
                amount=_.euros(plan.gap * abs(plan.objective)),
            )
        ]
    if plan.stopped_by == "time":
        lines.append(_("The time limit ended the search, so another run may give another plan."))
    if (error := results.checks.haulage_error) is not None:
        text = _(
            "The estimate of the haulage is within {error:g}% of the cost of the routes planned for {year}.",
            error=percent_rounded_up(abs(error)),
            year=results.main_year,
        )
        lines.append(text)
    return " ".join(lines)


def verdict(area: Any, _: Language) -> str:
    """Return whether an area deals with its own waste, given its row of `areas`."""
    if area.leaving_t_year <= _SELF_SUFFICIENT * area.waste_t_year:
        return _("Self-sufficient")
    if area.existing_t_year + area.new_t_year < area.waste_t_year:
        return _("Lacks capacity")
    return _("Has the capacity, but sends some out")


def free_carriers(results: NetworkTables, _: Language) -> list[str]:
    """Return sentences on what would happen if the carriers chose their destinations."""
    free = results.checks.free_carriers
    planned = results.periods.iloc[results.checks.period]
    lines = [_("No site would get more than it can take.")]
    if len(results.overflows):
        tonnes = results.overflows["excess_t_year"].sum()
        sites = _.listed(dict.fromkeys(results.overflows["name"]), MAX_NAMES)
        lines = [_("Too much would arrive at {sites}: {tonnes:,.0f} t a year in all.", sites=sites, tonnes=tonnes)]
        lines.append(_("Full sites would have to turn trucks away."))
    extra = free.cost - planned["cost_eur_year"]
    amount = _.euros(abs(extra))
    if abs(extra) < 1e-4 * abs(planned["cost_eur_year"]):
        lines.append(_("A year would cost about the same as in the plan."))
    elif extra > 0:
        lines.append(_("A year would cost {amount} more than with the plan's destinations.", amount=amount))
    else:
        text = _(
            "A year would cost {amount} less than in the plan, which also prices CO2e and keeps to the rules on areas.",
            amount=amount,
        )
        lines.append(text)
    if free.breaks_area_limits:
        lines.append(
            _("A limit on the flows would be broken.")
            if results.network.limits
            else _("More waste would leave an area than the study allows.")
        )
    return lines


def warnings(results: NetworkTables, _: Language) -> Iterator[str]:
    """Yield the warnings for the first screen."""
    provenance = results.provenance
    yield from (_.agreed(provenance.say(text, _.translate, _.number)) for text in provenance.cautions)
    if provenance.own_caution:
        yield provenance.own_caution.get(_.code) or next(iter(provenance.own_caution.values()))
    last = results.facilities[results.facilities["year"] == results.network.years[-1]]
    plants = last[~last["kind"].isin(["outlet", "transfer station", "landfill", LOADING_PLACE])]
    idle = plants[(plants["work"] == "existing") & (plants["used_pct"] < _IDLE_SHARE)]
    idle = idle[idle["capacity_t_year"] >= SMALL_PLANT]
    if len(idle):
        yield _(
            "Existing plants that get less than a quarter of their capacity from these towns in {year}: {sites}.",
            year=results.network.years[-1],
            sites=_sites(idle, _),
        )
    if abs(results.checks.haulage_error or 0) > _MAX_HAULAGE_ERROR:
        yield _("The estimate of the haulage is over 10% from the routed cost, so the plan's costs are less sure.")


def sharing_method(_: Language) -> str:
    """Return an explanation of how `town_costs` attributes the costs."""
    return _(
        "A town bears its own haulage, and what a tonne costs at its destination: the fee, or a new plant's yearly "
        "cost over its tonnes. That includes the haul and the treatment of whatever is sent on from there. This is an "
        "attribution, not a tariff."
    )

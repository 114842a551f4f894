"""Says what a network's map shows for each year and fraction, in the plan and in its alternatives."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, cycle

from geo.plants.kinds import LOADING_PLACE
from geo.results.headings import heading
from geo.results.maps.colours import COLOURS, EXPORT, colours_of
from geo.results.maps.geometry import Geography
from geo.results.maps.plan_map import ELSEWHERE, Choice, PlanMap, Town, View, legend_of
from geo.results.maps.symbols import KINDS, Symbol, plant_size
from geo.results.names import destinations
from geo.results.network.alternatives import drawn_alternatives
from geo.results.network.results import PlanFlows
from geo.results.network.tables import NetworkTables
from geo.translation.language import Language
from optim.network.model import NetworkUnit


def site_colours(results: PlanFlows, fraction: str, plan: PlanFlows | None = None) -> dict[str, str]:
    """Return the colour of each site that ever takes a fraction. It is the same in every year and in every output.

    The sites that another `plan` uses too keep their colours from that.
    """
    units = (item for units in results.open_units.values() for item in units.items())
    sites = dict.fromkeys(site for (site, _), unit in units if fraction in unit.accepts)
    outlets = {site: EXPORT for site in sites if results.sites[site].kind == "outlet"}
    known = site_colours(plan, fraction) if plan else colours_of(site for site in sites if site not in outlets)
    spare = chain((shade for shade in COLOURS if shade not in known.values()), cycle(COLOURS))
    return {site: outlets.get(site) or known.get(site) or next(spare) for site in sites}


def plan_map(results: NetworkTables, geography: Geography, plan: PlanFlows | None = None) -> PlanMap:
    """Return the map of a plan alone, in the colours of any other `plan`. It begins with the year that was routed."""
    _, network = results.words, results.network
    towns = {}
    for client in network.clients:
        tonnes = sum(amounts[results.checks.period] for amounts in client.tonnes.values())
        municipality = results.town_names[geography.municipality[client.id]]
        towns[client.id] = Town(results.names[client.id], client.area or "", tonnes, municipality, client.area)
    names = {
        site: results.names[site]
        for (site, _name), unit in results.units.items()
        if site in geography.points and unit.type != LOADING_PLACE
    }
    choices = {
        "year": Choice(_("Years"), {str(year): results.span(year) for year in network.years}),
        "fraction": Choice(_("Waste"), {name: _.translate(name) for name in network.haul}),
    }
    views = sorted(_Views(results, _, plan), key=lambda view: view.chosen["year"] != str(results.main_year))
    places = {site: Symbol.plain("closed", name, name) for site, name in names.items()}
    return PlanMap(geography, towns, places, choices, views)


def report_map(results: NetworkTables, geography: Geography) -> PlanMap:
    """Return the map with the plan's costs, and with each alternative that has flows."""
    _, own = results.words, plan_map(results, geography)
    views = [_with_costs(results, view) for view in own.views]
    options = {"A": f"A: {_('the plan')}"}
    for row, other in drawn_alternatives(results, _):
        options[row["option"]] = f"{row['option']}: {_('best found without {sites}', sites=row['site'])}"
        text = f"{row['changes']} {_('That costs {amount} more in all.', amount=_.euros(row['extra_eur']))}"
        views += [
            replace(view, chosen={"option": row["option"], **view.chosen}, text=text)
            for view in _Views(
                PlanFlows(results.network, results.plan.alternative_plan(other)), _, results, row["option"]
            )
        ]
    return replace(own, choices={"option": Choice(_("Option"), options), **own.choices}, views=views)


def _with_costs(results: NetworkTables, view: View) -> View:
    """Return one of the plan's views for the report. The cost of a plant's output is part of that of its input."""
    _, year, fraction = results.words, int(view.chosen["year"]), view.chosen["fraction"]
    areas = results.areas[(results.areas["year"] == year) & (results.areas["fraction"] == fraction)]
    tonnes, cost = areas["waste_t_year"].sum(), areas["cost_eur_year"].sum()
    costs = [(_("Cost a year"), _.euros(cost)), (_("Cost a tonne"), _.euros(cost / tonnes))] if tonnes else []
    is_printed = fraction in results.fractions and (year == results.main_year or len(results.fractions) == 1)
    return replace(view, chosen={"option": "A", **view.chosen}, figures=[*view.figures, *costs], is_printed=is_printed)


class _Views:
    """A plan's view for each year and fraction. Plants have one scale in all of them."""

    def __init__(self, results: PlanFlows, _: Language, plan: PlanFlows | None, option: str | None = None) -> None:
        self._results, self._words, self._plan = results, _, plan
        self._prefix = f"{_('Option')} {option}, " if option else ""
        plants = (unit for (site, _name), unit in results.units.items() if results.sites[site].kind == "plant")
        self._largest = max((unit.capacity or 0 for unit in plants), default=0)

    def __iter__(self) -> Iterator[View]:
        for fraction in self._results.network.haul:
            colours = site_colours(self._results, fraction, self._plan)
            yield from (self._view(year, fraction, colours) for year in self._results.network.years)

    def _view(self, year: int, fraction: str, colours: Mapping[str, str]) -> View:
        results, _ = self._results, self._words
        sent = results.sent(year, fraction)
        symbols = self._symbols(year, fraction, colours)
        loads: dict[str, float] = defaultdict(float)
        for (own_year, site, _unit, name), tonnes in results.loads.items():
            if (own_year, name) == (year, fraction) and results.sites[site].kind != "transfer":
                loads[site] += tonnes
        outlets = {to: loads[to] for own in sent.values() for to in own if results.sites[to].kind == "outlet"}
        outlets |= {site: tonnes for site, tonnes in loads.items() if results.sites[site].kind == "outlet" and tonnes}
        if outlets:
            symbols[ELSEWHERE] = self._export(outlets)

        def drawn(site: str) -> str:
            return ELSEWHERE if site in outlets else site

        towns = {origin: destinations(sent[origin], results.names) for origin in sent if origin not in results.sites}
        onward = ((site, drawn(to)) for site in sent if site in symbols for to in sent[site])
        amounts = {"waste_t_year": sum(loads.values()), "outlets_t_year": sum(outlets.values())}
        return View(
            {"year": str(year), "fraction": fraction},
            f"{self._prefix}{results.span(year)}: {_.translate(fraction)}",
            symbols,
            legend_of({site: symbol for site, symbol in symbols.items() if not KINDS[symbol.kind].is_minor}),
            groups={town: drawn(row["facility"]) for town, row in towns.items()},
            shares={t: row["goes_to"] for t, row in towns.items() if len(sent[t]) > 1 or row["facility"] in outlets},
            onward=list(dict.fromkeys(onward)),
            figures=[(heading(name, _), _.number(amount, ",.0f")) for name, amount in amounts.items()],
        )

    def _export(self, outlets: Mapping[str, float]) -> Symbol:
        _, names = self._words, self._results.names
        largest = sorted(outlets, key=lambda site: -outlets[site])
        lines = [f"{names[site]}: {_('{tonnes:,.0f} t a year', tonnes=outlets[site])}" for site in largest[:8]]
        name = _("Export: {tonnes:,.0f} t a year", tonnes=sum(outlets.values()))
        return Symbol.plain("export", name, "\n".join([name, *lines]))

    def _symbols(self, year: int, fraction: str, colours: Mapping[str, str]) -> dict[str, Symbol]:
        """Return the symbols of the sites that are open in a year, or will be built later."""
        results, _ = self._results, self._words
        units_at = defaultdict(list)
        for (site, name), unit in results.open_units[year].items():
            if unit.type != LOADING_PLACE or (year, site, name, fraction) in results.loads:
                units_at[site].append(unit)
        symbols = {}
        for build in reversed(results.plan.builds):
            if build.year > year and build.site not in units_at:
                name = results.names[build.site]
                symbols[build.site] = Symbol.plain("later", name, f"{name}\n{_('Opens in {year}', year=build.year)}")
        symbols |= {site: self._symbol(site, units, year, fraction, colours) for site, units in units_at.items()}
        return {site: symbol for site, symbol in symbols.items() if results.sites[site].kind != "outlet"}

    def _symbol(
        self, site: str, units: Sequence[NetworkUnit], year: int, fraction: str, colours: Mapping[str, str]
    ) -> Symbol:
        results, _, name = self._results, self._words, self._results.names[site]
        takers = [unit for unit in units if fraction in unit.accepts]
        about = [name]
        for unit in takers or units:
            load = results.loads.get((year, site, unit.name, fraction), 0)
            waste = _.listed(_.translate(other) for other in results.network.haul if other in unit.accepts)
            intake = f"{_.translate(fraction)}, {_('{tonnes:,.0f} t a year', tonnes=load)}" if takers else waste
            kind, work = _.translate(results.kind(site, unit.name)), _.translate(results.work(site, unit))
            about.append(f"{kind} ({work}): {intake}")
        is_new = not all(unit.existing for unit in takers or units)
        if not takers:
            return Symbol.plain("new_other" if is_new else "other", name, "\n".join(about))
        if results.sites[site].kind != "plant":
            return Symbol.plain("station", name, "\n".join(about))._replace(colour=colours[site])
        size = plant_size(min(self._largest, sum(unit.capacity or 0 for unit in takers)), self._largest)
        return Symbol("new" if is_new else "facility", name, "\n".join(about), colours[site], size)

"""Says what a plan's map shows: its routes, its trucks' days, a view of each option, and one of the clusters."""

from collections.abc import Iterable, Mapping
from itertools import chain, cycle
from typing import Any

import numpy as np
import shapely

from geo.results.maps.colours import COLOURS, colour, colours_of
from geo.results.maps.geometry import Geography
from geo.results.maps.plan_map import Call, Choice, Day, PlanMap, Route, Town, View, legend_of
from geo.results.maps.symbols import Symbol, plant_size
from geo.results.paper.decision import Option
from geo.results.paper.tables import PaperTables
from geo.results.paper.trips import UNLOAD
from geo.results.paper.wording import comparisons
from geo.translation.language import Language
from optim.instance import Layout

_PRINTED_OPTIONS = 3


def plan_map(results: PaperTables, geography: Geography, lines: Iterable[shapely.LineString], first: Layout) -> PlanMap:
    """Return the map of a plan whose routes have these `lines`. The `first` layout's sites get the first colours."""
    _ = results.words
    municipalities = dict(zip(results.shares["id"], results.shares["name"], strict=True))
    routes = zip(lines, results.routes.itertuples(), strict=True)
    decision = results.decision
    places = {site.id: Symbol.plain("closed", site.name, site.name) for site in results.facilities.itertuples()}
    places |= {row.id: Symbol.plain("depot", row.name, _about_depot(row, _)) for row in results.depots.itertuples()}
    options = {option.key: f"{option.key}: {comparisons.why_shown(decision, option, _)}" for option in decision.options}
    colours = {"": _("where the waste goes"), "clusters": _("clusters")}
    views = [_view(results, option, options[option.key], colours_of(first)) for option in decision.options]
    return PlanMap(
        geography,
        {row.id: _town(row, municipalities[row.municipality], _) for row in results.clients.itertuples()},
        places,
        {"option": Choice(_("Option"), options), "colours": Choice(_("Colours"), colours)},
        [*views, _cluster_view(results, views[0], _)],
        [Route(line, route.facility, int(route.truck)) for line, route in routes],
        _truck_days(results, _),
    )


def _town(client: Any, municipality: str, _: Language) -> Town:
    name = _("{name} (estimated)", name=client.name) if client.is_estimated else client.name
    return Town(name, _("{tonnes:,.1f} t a year", tonnes=client.tonnes_per_year), client.demand_t_day, municipality)


def _about_depot(depot: Any, _: Language) -> str:
    used, owned = depot.vehicles_used, depot.vehicles_owned
    return _("Depot {name}: {used:,} of {owned:,} trucks in use", name=depot.name, used=used, owned=owned)


def _truck_days(results: PaperTables, _: Language) -> list[Day]:
    days: list[list[Call]] = [[] for _day in results.timetable.days]
    for call in results.timetable.calls.itertuples():
        tonnes = call.load_t if call.task == UNLOAD else call.pickup_t
        clock = "{}:{:02}".format(*divmod(round(call.arrival_min), 60))
        cells = [clock, _.translate(call.task), call.name, "" if np.isnan(tonnes) else _.number(tonnes, ",.2f")]
        days[call.truck - 1].append(Call(call.id, cells))
    titles = (
        _.plural(
            "{number}: from {depot}, {count} trip, {load:,.1f} t",
            "{number}: from {depot}, {count} trips, {load:,.1f} t",
            int(day.trips),
            number=day.truck,
            depot=results.name(day.depot),
            load=day.load_t,
        )
        for day in results.trucks.itertuples()
    )
    return list(map(Day, titles, days))


def _symbols(results: PaperTables, option: Option, colours: Mapping[str, str]) -> dict[str, Symbol]:
    """Return an option's open sites. Their sizes have the same scale in every option."""
    _ = results.words
    largest = max(site.sizes[-1].capacity for site in results.instance.facilities)
    symbols = {}
    for site, size in results.instance.sizes(option.layout).items():
        about = f"{results.name(site)}, {results.say(size.name)}"
        if site in option.loads:
            capacity = results.decision.calendar.per_day(size.capacity)
            about += "\n" + _("{load:,.1f} of {capacity:,.1f} t a day", load=option.loads[site], capacity=capacity)
        kind = "facility" if results.decision.work(site, size) == "existing" else "new"
        symbols[site] = Symbol(kind, results.name(site), about, colours[site], plant_size(size.capacity, largest))
    return symbols


def _view(results: PaperTables, option: Option, title: str, planned: Mapping[str, str]) -> View:
    """Return the view of an option. The sites with `planned` colours keep those."""
    _, decision = results.words, results.decision
    spare = chain((shade for shade in COLOURS if shade not in planned.values()), cycle(COLOURS))
    symbols = _symbols(results, option, {site: planned.get(site) or next(spare) for site in option.layout})
    is_plan = option is decision.chosen
    clients = results.clients if is_plan else results.clients[:0]
    divided = clients[clients["goes_to"].notna() & (clients["goes_to"] != clients["facility"].map(decision.names))]
    only_plan = _("Routes, and the tables below, are given for the plan alone.")
    return View(
        {"option": option.key, "colours": ""},
        f"{_('Option')} {title}",
        symbols,
        legend_of(symbols),
        groups={client: site for client, site in option.destinations.items() if site in symbols},
        shares=dict(zip(divided["id"], divided["goes_to"], strict=True)),
        figures=comparisons.main_figures(decision, option, _),
        text="" if is_plan else f"{comparisons.against_plan(decision, option, _)} {only_plan}",
        is_printed=option is decision.baseline or option in decision.options[:_PRINTED_OPTIONS],
    )


def _cluster_view(results: PaperTables, plan: View, _: Language) -> View:
    clusters = enumerate(zip(results.clusters["cluster"], results.clusters["name"], strict=True))
    legend = {f"#{key}": (_("Cluster of {sites}", sites=name), colour(number)) for number, (key, name) in clusters}
    colours = {site.id: legend[f"#{site.cluster}"][1] for site in results.plan.facilities}
    groups = {client: f"#{results.cluster_of[client]}" for client in results.instance.client}
    return View(
        {"option": "A", "colours": "clusters"},
        plan.title,
        _symbols(results, results.decision.chosen, colours),
        legend,
        {client: key for client, key in groups.items() if key in legend},
        figures=plan.figures,
        text=_(
            "A cluster is a group of towns and plants whose capacity covers the group's waste. It is a unit for "
            "planning: carriers are free to unload outside it."
        ),
    )

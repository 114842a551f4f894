"""Says what a plan's map shows: its routes, its trucks' days, a view of each option, and one of the clusters."""

from collections.abc import Iterable, Mapping
from itertools import chain, cycle
from typing import Any

import numpy as np
import shapely

from geo.results.maps.colours import COLOURS, colour, colours_of
from geo.results.maps.geometry import Geography
from geo.results.maps.plan_map import Call, OpenSite, PlanMap, Route, Town, View, square_size
from geo.results.paper.decision import Option
from geo.results.paper.tables import PaperTables
from geo.results.paper.trips import UNLOAD
from geo.translation.language import Language


def plan_map(results: PaperTables, geography: Geography, lines: Iterable[shapely.LineString]) -> PlanMap:
    """Return the map of a plan whose routes have these `lines`."""
    _ = results.words
    municipalities = dict(zip(results.shares["id"], results.shares["name"], strict=True))
    routes = zip(lines, results.routes.itertuples(), strict=True)
    return PlanMap(
        geography,
        towns={row.id: _town(row, municipalities[row.municipality], _) for row in results.clients.itertuples()},
        sites={site.id: site.name for site in results.facilities.itertuples()},
        views=[_view(results, option) for option in results.decision.options],
        clusters=_cluster_view(results, _),
        depots={depot.id: _about_depot(depot, _) for depot in results.depots.itertuples()},
        routes=[Route(line, route.facility, int(route.truck)) for line, route in routes],
        days=_truck_days(results, _),
    )


def _town(client: Any, municipality: str, _: Language) -> Town:
    name = _("{name} (estimated)", name=client.name) if client.is_estimated else client.name
    return Town(name, _("{tonnes:,.1f} t a year", tonnes=client.tonnes_per_year), client.demand_t_day, municipality)


def _about_depot(depot: Any, _: Language) -> str:
    used, owned = depot.vehicles_used, depot.vehicles_owned
    return _("Depot {name}: {used:,} of {owned:,} trucks in use", name=depot.name, used=used, owned=owned)


def _truck_days(results: PaperTables, _: Language) -> list[list[Call]]:
    days: list[list[Call]] = [[] for _day in results.timetable.days]
    for call in results.timetable.calls.itertuples():
        tonnes = call.load_t if call.task == UNLOAD else call.pickup_t
        clock = "{}:{:02}".format(*divmod(round(call.arrival_min), 60))
        cells = [clock, _.translate(call.task), call.name, "" if np.isnan(tonnes) else _.number(tonnes, ",.2f")]
        days[call.truck - 1].append(Call(call.id, cells))
    return days


def _sites(results: PaperTables, option: Option, colours: Mapping[str, str]) -> dict[str, OpenSite]:
    """Return an option's open sites. Their sizes have the same scale in every option."""
    _ = results.words
    largest = max(site.sizes[-1].capacity for site in results.instance.facilities)
    sites = {}
    for site, size in results.instance.sizes(option.layout).items():
        about = f"{results.name(site)}, {results.say(size.name)}"
        if site in option.loads:
            capacity = results.decision.calendar.per_day(size.capacity)
            about += "\n" + _("{load:,.1f} of {capacity:,.1f} t a day", load=option.loads[site], capacity=capacity)
        sites[site] = OpenSite(colours[site], square_size(size.capacity, largest), about)
    return sites


def _view(results: PaperTables, option: Option) -> View:
    """Return the view of an option. The sites that the plan opens too keep their colours."""
    planned = colours_of(results.plan.layout)
    spare = chain((shade for shade in COLOURS if shade not in planned.values()), cycle(COLOURS))
    sites = _sites(results, option, {site: planned.get(site) or next(spare) for site in option.layout})
    index = {site: number for number, site in enumerate(sites)}
    clients = results.clients if option is results.decision.chosen else results.clients[:0]
    divided = clients[
        clients["goes_to"].notna() & (clients["goes_to"] != clients["facility"].map(results.decision.names))
    ]
    return View(
        option.key,
        sites,
        legend=[(results.name(site), symbol.colour) for site, symbol in sites.items()],
        groups={client: index[site] for client, site in option.destinations.items() if site in index},
        shares=dict(zip(divided["id"], divided["goes_to"], strict=True)),
    )


def _cluster_view(results: PaperTables, _: Language) -> View:
    index = {cluster: number for number, cluster in enumerate(results.clusters["cluster"])}
    colours = {site.id: colour(index[site.cluster]) for site in results.plan.facilities}
    return View(
        "clusters",
        _sites(results, results.decision.chosen, colours),
        legend=[(_("Cluster of {sites}", sites=name), colour(n)) for n, name in enumerate(results.clusters["name"])],
        groups={client: index.get(results.cluster_of[client], -1) for client in results.instance.client},
    )

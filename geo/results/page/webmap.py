"""Gathers the data from which report_map.js draws the report's map."""

from collections.abc import Iterable, Mapping
from itertools import chain, cycle
from typing import Any

import numpy as np

from geo.results.maps.base_map import ROAD_WIDTHS, BaseMap, Lines, svg_path
from geo.results.maps.colours import COLOURS, colour, colours_of
from geo.results.maps.sketch import Sketch
from geo.results.metrics.decision import Option
from geo.results.metrics.trips import UNLOAD
from geo.results.page.plotly_json import Json
from geo.translation.language import Language


def map_data(sketch: Sketch) -> Json:
    """Return the map's layers, the trucks' days, a view of each option with the plan's first, and one of the clusters.

    Each "at" is a position in map units, each "path" or "area" is SVG path data, and each "about" is a tooltip's text.
    """
    results = sketch.results
    _ = results.words
    at = sketch.at
    return {
        **background(sketch, sketch.other_land, sketch.landmarks),
        "towns": [_town(sketch, client, _) for client in results.clients.itertuples()],
        "depots": [{"at": at[depot.id], "about": _about_depot(depot, _)} for depot in results.depots.itertuples()],
        "sites": [{"id": site.id, "name": site.name, "at": at[site.id]} for site in results.facilities.itertuples()],
        "routes": [
            {"path": svg_path(lines), "site": route.facility, "truck": int(route.truck)}
            for lines, route in zip(sketch.routes, results.routes.itertuples(), strict=True)
        ],
        "days": _truck_days(sketch, _),
        "views": [_view(sketch, option, _) for option in results.decision.options],
        "clusters": _cluster_view(sketch, _),
    }


def background(base: BaseMap, land: Lines, landmarks: Iterable[tuple[str, tuple[float, float]]]) -> Json:
    """Return the part of the data that does not depend on the model."""
    return {
        "size": [base.width, base.height],
        "unitsPerKm": base.units_per_km,
        "land": svg_path(land),
        "roads": [{"path": svg_path(lines), "width": ROAD_WIDTHS[name]} for name, lines in base.main_roads.items()],
        "landmarks": [{"name": name, "at": place} for name, place in landmarks],
    }


def _town(sketch: Sketch, client: Any, _: Language) -> Json:
    return {
        "at": sketch.at[client.id],
        "size": sketch.town_sizes[client.id],
        "area": svg_path(sketch.client_areas.get(client.id, [])),
        "name": _("{name} (estimated)", name=client.name) if client.is_estimated else client.name,
        "about": _("{tonnes:,.1f} t a year", tonnes=client.tonnes_per_year),
    }


def _about_depot(depot: Any, _: Language) -> str:
    used, owned = depot.vehicles_used, depot.vehicles_owned
    return _("Depot {name}: {used:,} of {owned:,} trucks in use", name=depot.name, used=used, owned=owned)


def _truck_days(sketch: Sketch, _: Language) -> list[Json]:
    """Return the calls of each truck's day, both as the rows of a table and as positions."""
    timetable = sketch.results.timetable
    days: list[Json] = [{"calls": [], "places": []} for _day in timetable.days]
    for call in timetable.calls.itertuples():
        tonnes = call.load_t if call.task == UNLOAD else call.pickup_t
        clock = "{}:{:02}".format(*divmod(round(call.arrival_min), 60))
        cells = [clock, _.translate(call.task), call.name, "" if np.isnan(tonnes) else _.number(tonnes, ",.2f")]
        days[call.truck - 1]["calls"].append(cells)
        days[call.truck - 1]["places"].append(sketch.at[call.id])
    return days


def _sites(sketch: Sketch, option: Option, colours: Mapping[str, str], _: Language) -> list[tuple[str, Json]]:
    """Return the id and the symbol of each of an option's open sites."""
    results = sketch.results
    sites = []
    for site, size in results.instance.sizes(option.layout).items():
        about = f"{results.name(site)}, {results.say(size.name)}"
        if site in option.loads:
            capacity = results.decision.calendar.per_day(size.capacity)
            about += "\n" + _("{load:,.1f} of {capacity:,.1f} t a day", load=option.loads[site], capacity=capacity)
        sites.append((site, {"colour": colours[site], "size": sketch.site_size(size.capacity), "about": about}))
    return sites


def _view(sketch: Sketch, option: Option, _: Language) -> Json:
    """Return an option's open sites, their legend, and the index in both of each client's main site, or -1 for none.

    `shares` replaces the site's name in the tooltip of a client whose waste is divided.
    """
    results = sketch.results
    colours = _recoloured(option, colours_of(results.plan.layout))
    sites = _sites(sketch, option, colours, _)
    index = {site: number for number, (site, _symbol) in enumerate(sites)}
    clients = results.clients if option is results.decision.chosen else results.clients[:0]
    divided = clients[
        clients["goes_to"].notna() & (clients["goes_to"] != clients["facility"].map(results.decision.names))
    ]
    return {
        "key": option.key,
        "sites": sites,
        "legend": [(results.name(site), colours[site]) for site in index],
        "towns": [index.get(option.destinations.get(client, ""), -1) for client in results.instance.client],
        "shares": divided["goes_to"].to_dict(),
    }


def _cluster_view(sketch: Sketch, _: Language) -> Json:
    """Return a view of the plan in which the legend, and each client's index in it, are those of the clusters."""
    results = sketch.results
    index = {cluster: number for number, cluster in enumerate(results.clusters["cluster"])}
    colours = {site.id: colour(index[site.cluster]) for site in results.plan.facilities}
    return {
        "sites": _sites(sketch, results.decision.chosen, colours, _),
        "legend": [(_("Cluster of {sites}", sites=name), colour(n)) for n, name in enumerate(results.clusters["name"])],
        "towns": [index.get(results.cluster_of[client], -1) for client in results.instance.client],
        "shares": {},
    }


def _recoloured(option: Option, planned: dict[str, str]) -> dict[str, str]:
    """Return a colour for each of an option's sites. Those that the plan opens too keep theirs."""
    spare = chain((shade for shade in COLOURS if shade not in planned.values()), cycle(COLOURS))
    return {site: planned.get(site) or next(spare) for site in option.layout}

"""Gathers the data from which report_map.js draws the report's map."""

from itertools import chain, cycle
from typing import Any

import numpy as np

from geo.results.maps.base_map import ROAD_WIDTHS, svg_path
from geo.results.maps.colours import COLOURS, colour
from geo.results.maps.sketch import Sketch
from geo.results.metrics.decision import Option
from geo.results.metrics.trips import UNLOAD
from geo.results.page.plotly_json import Json
from geo.translation.language import Language


def map_data(sketch: Sketch) -> Json:
    """Return the map's layers, the trucks' days, and a view of each option, of which the plan's is the first.

    Each "at" is a position in map units, each "path" or "area" is SVG path data, and each "about" is a tooltip's text.
    """
    results = sketch.results
    _ = results.words
    at = sketch.at
    return {
        "size": [sketch.width, sketch.height],
        "unitsPerKm": sketch.units_per_km,
        "land": svg_path(sketch.other_land),
        "roads": [{"path": svg_path(lines), "width": ROAD_WIDTHS[name]} for name, lines in sketch.main_roads.items()],
        "towns": [_town(sketch, client, _) for client in results.clients.itertuples()],
        "depots": [{"at": at[depot.id], "about": _about_depot(depot, _)} for depot in results.depots.itertuples()],
        "sites": [{"id": site.id, "name": site.name, "at": at[site.id]} for site in results.facilities.itertuples()],
        "landmarks": [{"name": name, "at": place} for name, place in sketch.landmarks],
        "routes": [
            {"path": svg_path(lines), "colour": colour(route.cluster), "truck": int(route.truck)}
            for lines, route in zip(sketch.routes, results.routes.itertuples(), strict=True)
        ],
        "flows": [
            {"at": at[flow.client], "to": at[flow.facility], "colour": colour(flow.cluster)}
            for flow in results.flows.itertuples()
        ],
        "days": _truck_days(sketch, _),
        "views": [_view(sketch, option, _) for option in results.decision.options],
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


def _view(sketch: Sketch, option: Option, _: Language) -> Json:
    """Return an option's open sites, its legend, and each client's index in that legend, or -1 if it has none.

    The plan's legend lists its clusters. That of any other option lists its facilities.
    """
    results = sketch.results
    colours = {site.id: colour(site.cluster or 0) for site in results.plan.facilities}
    legend = {row.cluster: (row.name, colour(row.cluster)) for row in results.clusters.itertuples()}
    group_of: Any = results.cluster_of
    if option is not results.decision.chosen:
        colours = _recoloured(option, colours)
        legend = {site: (results.name(site), colours[site]) for site in option.layout}
        group_of = option.destinations
    sites = []
    for site, size in results.instance.sizes(option.layout).items():
        about = f"{results.name(site)}, {results.say(size.name)}"
        if site in option.loads:
            capacity = results.decision.calendar.per_day(size.capacity)
            about += "\n" + _("{load:,.1f} of {capacity:,.1f} t a day", load=option.loads[site], capacity=capacity)
        sites.append((site, {"colour": colours[site], "size": sketch.site_size(size.capacity), "about": about}))
    index = {group: number for number, group in enumerate(legend)}
    towns = [index.get(group_of.get(client.id), -1) for client in results.instance.clients]
    return {"key": option.key, "sites": sites, "legend": list(legend.values()), "towns": towns}


def _recoloured(option: Option, planned: dict[str, str]) -> dict[str, str]:
    """Return a colour for each of an option's sites. Of the sites that share one in the plan, the first keeps it."""
    keepers = {shade: site for site, shade in reversed(planned.items()) if site in option.layout}
    spare = chain((shade for shade in COLOURS if shade not in planned.values()), cycle(COLOURS))
    return {site: planned[site] if site in keepers.values() else next(spare) for site in option.layout}

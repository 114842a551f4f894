"""The report's map, as the data from which report_map.js draws it."""

from collections.abc import Iterable
from itertools import chain, cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geo.results.maps.shapes import COLOURS, colour
from geo.results.maps.sketch import ROAD_WIDTHS, Sketch
from geo.results.metrics.decision import Option
from geo.results.metrics.trips import UNLOAD
from geo.results.tabular.tables import ResultTables


def _path(lines: Iterable[NDArray[np.float64]]) -> str:
    """SVG path data in whole units, each point relative to the one before."""
    paths = []
    for line in lines:
        x, y, *steps = np.diff(line.round().astype(int), axis=0, prepend=[[0, 0]]).ravel().tolist()
        paths.append(f"M{x} {y}l{' '.join(map(str, steps))}")
    return "".join(paths).replace(" -", "-")


def _site_colours(results: ResultTables, option: Option) -> dict[str, str]:
    """In the plan, a cluster's. In another layout each site has its own, and keeps the plan's where it can."""
    planned = {site.id: colour(site.cluster or 0) for site in results.plan.facilities}
    if option is results.decision.chosen:
        return planned
    kept = {shade: site for site, shade in reversed(planned.items()) if site in option.layout}
    colours = {site: shade for shade, site in kept.items()}
    spare = chain((shade for shade in COLOURS if shade not in planned.values()), cycle(COLOURS))
    return {site: colours.get(site) or next(spare) for site in option.layout}


def _view(sketch: Sketch, option: Option) -> dict[str, Any]:
    """`towns` has each client's entry in the legend, or -1."""
    results, _ = sketch.shapes.results, sketch.shapes.results.words
    instance, decision = results.instance, results.decision
    colours, sites = _site_colours(results, option), {}
    for site, size in instance.sizes(option.layout).items():
        capacity = decision.calendar.per_day(size.capacity)
        load = option.loads.get(site)
        said = [f"{results.name(site)}, {results.say(size.name)}"]
        said += [] if load is None else [_("{load:,.1f} of {capacity:,.1f} t a day", load=load, capacity=capacity)]
        sites[site] = {"colour": colours[site], "size": sketch.site_size(size.capacity), "about": "\n".join(said)}
    groups: dict[Any, tuple[str, str]]
    if option is decision.chosen:
        groups = {c.cluster: (c.name, colour(c.cluster)) for c in results.clusters.itertuples()}
        group_of: Any = results.cluster_of
    else:
        groups, group_of = {site: (results.name(site), colours[site]) for site in option.layout}, option.destinations
    entry = {group: number for number, group in enumerate(groups)}
    towns = [entry.get(group_of.get(client.id), -1) for client in instance.clients]
    return {"key": option.key, "sites": list(sites.items()), "legend": list(groups.values()), "towns": towns}


def _days(sketch: Sketch) -> list[dict[str, Any]]:
    """Each truck's calls, as the cells of a table and as places."""
    results, _ = sketch.shapes.results, sketch.shapes.results.words
    days: list[dict[str, Any]] = [{"calls": [], "places": []} for _day in results.timetable.days]
    for call in results.timetable.calls.itertuples():
        tonnes = call.load_t if call.task == UNLOAD else call.pickup_t
        clock = "{}:{:02}".format(*divmod(round(call.arrival_min), 60))
        cells = [clock, _.translate(call.task), call.name, "" if np.isnan(tonnes) else _.number(tonnes, ",.2f")]
        days[call.truck - 1]["calls"].append(cells)
        days[call.truck - 1]["places"].append(sketch.at[call.id])
    return days


def map_data(sketch: Sketch) -> dict[str, Any]:
    results, _ = sketch.shapes.results, sketch.shapes.results.words
    towns = [
        {"at": sketch.at[c.id], "size": sketch.town_sizes[c.id], "area": _path(sketch.client_areas.get(c.id, ()))}
        | {"name": _("{name} (estimated)", name=c.name) if c.is_estimated else c.name}
        | {"about": _("{tonnes:,.1f} t a year", tonnes=c.tonnes_per_year)}
        for c in results.clients.itertuples()
    ]
    depots = [
        {"at": sketch.at[d.id]}
        | {
            "about": _(
                "Depot {name}: {used:,} of {owned:,} trucks in use",
                name=d.name,
                used=d.vehicles_used,
                owned=d.vehicles_owned,
            )
        }
        for d in results.depots.itertuples()
    ]
    routes = [
        {"path": _path(lines), "colour": colour(route.cluster), "truck": int(route.truck)}
        for lines, route in zip(sketch.routes, results.routes.itertuples(), strict=True)
    ]
    return {
        "size": [sketch.width, sketch.height],
        "unitsPerKm": sketch.units_per_km,
        "land": _path(sketch.other_land),
        "roads": [{"path": _path(lines), "width": ROAD_WIDTHS[name]} for name, lines in sketch.main_roads.items()],
        "towns": towns,
        "depots": depots,
        "sites": [{"id": f.id, "name": results.name(f.id), "at": sketch.at[f.id]} for f in results.instance.facilities],
        "landmarks": [{"name": name, "at": place} for name, place in sketch.landmarks],
        "routes": routes,
        "flows": [
            {"at": sketch.at[flow.client], "to": sketch.at[flow.facility], "colour": colour(flow.cluster)}
            for flow in results.flows.itertuples()
        ],
        "days": _days(sketch),
        "views": [_view(sketch, option) for option in results.decision.options],
    }

"""Gathers the data from which report_map.js draws the report's map."""

from geo.results.maps.plan_map import PlanMap, View
from geo.results.maps.sketch import ROAD_WIDTHS, Sketch, svg_path
from geo.results.page.plotly_json import Json


def map_data(sketch: Sketch) -> Json:
    """Return the map as JSON. Each "at" is a position in map units, and each "path" or "area" is SVG path data."""
    plan_map, at = sketch.map, sketch.at
    return {
        "size": [sketch.width, sketch.height],
        "unitsPerKm": sketch.units_per_km,
        "land": svg_path(sketch.other_land),
        "roads": [{"path": svg_path(lines), "width": ROAD_WIDTHS[name]} for name, lines in sketch.main_roads.items()],
        "landmarks": [{"name": name, "at": place} for name, place in sketch.landmarks],
        "towns": [
            {"name": town.name, "about": town.about, "at": at[client], "size": sketch.town_sizes[client]}
            | {"area": svg_path(sketch.client_areas.get(client, []))}
            for client, town in plan_map.towns.items()
        ],
        "depots": [{"at": at[depot], "about": about} for depot, about in plan_map.depots.items()],
        "sites": [{"id": site, "name": name, "at": at[site]} for site, name in plan_map.sites.items()],
        "routes": [
            {"path": svg_path(lines), "site": route.site, "truck": route.truck}
            for route, lines in zip(plan_map.routes, sketch.routes, strict=True)
        ],
        "days": [
            {"calls": [call.cells for call in day], "places": [at[call.place] for call in day]} for day in plan_map.days
        ],
        "views": [_view(plan_map, view) for view in plan_map.views],
        "clusters": plan_map.clusters and _view(plan_map, plan_map.clusters),
    }


def _view(plan_map: PlanMap, view: View) -> Json:
    """Return a view, in which towns are known by their position in the list of towns, and -1 stands for no group."""
    return vars(view) | {
        "sites": [(site, symbol._asdict()) for site, symbol in view.sites.items()],
        "groups": [view.groups.get(client, -1) for client in plan_map.towns],
        "shares": {n: view.shares[client] for n, client in enumerate(plan_map.towns) if client in view.shares},
    }

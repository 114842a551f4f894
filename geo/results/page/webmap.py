"""Gathers the data from which map.js draws. Each "at" is a position in map units, and each "path" is SVG path data."""

from collections.abc import Mapping

from geo.results.maps.plan_map import View
from geo.results.maps.sketch import ROAD_WIDTHS, Sketch, svg_path
from geo.results.maps.symbols import KINDS
from geo.results.page.plotly_json import Json

_BY_ID = ("symbols", "legend", "groups", "shares")


def region_data(sketch: Sketch) -> Json:
    """Return what is the same in every plan for these towns."""
    return {
        "size": [sketch.width, sketch.height],
        "unitsPerKm": sketch.units_per_km,
        "kinds": {name: {"outline": kind.outline, "isMinor": kind.is_minor} for name, kind in KINDS.items()},
        "land": svg_path(sketch.other_land),
        "roads": [{"path": svg_path(lines), "width": ROAD_WIDTHS[name]} for name, lines in sketch.main_roads.items()],
        "landmarks": [{"name": name, "at": place} for name, place in sketch.landmarks],
        "towns": [
            {"id": client, "name": town.name, "about": town.about, "area": town.area, "at": sketch.at[client]}
            | {"size": sketch.town_sizes[client], "path": svg_path(sketch.client_areas.get(client, []))}
            for client, town in sketch.map.towns.items()
        ],
    }


def plan_data(sketch: Sketch) -> Json:
    """Return the plan's places, routes and views. A symbol is a list of its fields."""
    plan_map, at = sketch.map, sketch.at
    own: dict[tuple[str, ...], int] = {}
    views = []
    for number, view in enumerate(plan_map.views):
        base = own.setdefault(tuple(value for name, value in view.chosen.items() if name != "option"), number)
        views.append(vars(view) if base == number else _difference(view, plan_map.views[base]) | {"base": base})
    return {
        "at": {place: position for place, position in at.items() if place not in plan_map.towns},
        "places": plan_map.places,
        "choices": {name: (choice.label, list(choice.values.items())) for name, choice in plan_map.choices.items()},
        "views": views,
        "routes": [
            {"path": svg_path(lines), "site": route.site, "truck": route.truck}
            for route, lines in zip(plan_map.routes, sketch.routes, strict=True)
        ],
        "days": [
            {"title": title, "calls": [call.cells for call in calls], "places": [at[call.place] for call in calls]}
            for title, calls in plan_map.days
        ],
    }


def _difference(view: View, base: View) -> Json:
    """Return a view with only the entries in which it differs from the plan's, because an alternative changes few."""

    def changed(own: Mapping[str, object], other: Mapping[str, object]) -> Json:
        return {key: own.get(key) for key in {**other, **own} if own.get(key) != other.get(key)}

    return vars(view) | {name: changed(getattr(view, name), getattr(base, name)) for name in _BY_ID}

"""Draws the first view of a plan's map, with the main figures and the legend on its right."""

from pathlib import Path

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from geo.results.maps.colours import GREY, LAND, tint
from geo.results.maps.sketch import Sketch
from geo.results.presentation import Presentation
from geo.results.slide.panel import Panel
from geo.results.slide.picture import MapPicture
from optim.files import atomic_path

_DEPOT_SIZE, _CLOSED_SIZE = 9.0, 7.0


def write_slide(presentation: Presentation, sketch: Sketch, path: Path) -> None:
    """Write the slide as a PNG file."""
    with atomic_path(path) as draft:
        draw_slide(presentation, sketch).savefig(draft, format="png", pil_kwargs={"compress_level": 3})


def draw_slide(presentation: Presentation, sketch: Sketch) -> Figure:
    """Return the slide as a figure of 1920 by 1080 pixels."""
    tables, answers = presentation.tables, presentation.answers
    _ = tables.words
    picture = MapPicture(sketch, _)
    _draw_map(picture, sketch)
    panel = Panel(picture.figure, _)
    panel.write(answers.title, size=19, weight="bold")
    panel.write(answers.headline, size=14, weight="bold")
    for text, is_detail in presentation.slide:
        panel.write(text, size=9.5 if is_detail else 11, space_above=0 if is_detail else 0.006)
    panel.draw_legends(sketch.map.views[0].legend, sketch.map.keys)
    warnings = list(map(tables.say, filter(None, [tables.notice, presentation.caveat])))
    if answers.warnings:
        warnings.append(_("Read the warnings in the report before you rely on this plan."))
    panel.finish(" ".join(warnings), tables.credit(_))
    return picture.figure


def _draw_map(picture: MapPicture, sketch: Sketch) -> None:
    """Draw the areas, the lines and the symbols in their sites' colours, and label the sites and the largest towns."""
    plan_map = sketch.map
    view = plan_map.views[0]
    colours = {site: symbol.colour for site, symbol in view.sites.items()}
    colours |= {client: view.legend[group][1] for client, group in view.groups.items()}
    tints = [tint(colours.get(client, GREY)) for client in sketch.client_areas]
    picture.fill([sketch.other_land, *sketch.client_areas.values()], [LAND, *tints])

    routes = zip(plan_map.routes, sketch.routes, strict=True)
    lines = [(line, colours[route.site]) for route, parts in routes for line in parts]
    onward = [([sketch.at[station], sketch.at[plant]], colours[plant]) for station, plant in view.onward]
    for coloured, width in ((lines, 1 if len(lines) < 150 else 0.5), (onward, 1.5)):
        segments, shades = [line for line, _ in coloured], [shade for _, shade in coloured]
        picture.axes.add_collection(LineCollection(segments, colors=shades, lw=width, zorder=3))

    opened = {site: symbol for site, symbol in view.sites.items() if site in sketch.at}
    symbols = {
        "town": sketch.town_sizes,
        "closed": {site: _CLOSED_SIZE for site in plan_map.sites if site not in opened},
        "depot": dict.fromkeys(plan_map.depots, _DEPOT_SIZE),
        "station": {site: symbol.size for site, symbol in opened.items() if symbol.is_station},
        "facility": {site: symbol.size for site, symbol in opened.items() if not symbol.is_station},
    }
    for kind, sizes in symbols.items():
        picture.draw_symbols(kind, sizes, sketch.at, colours)
    for depot in plan_map.depots:
        picture.reserve(sketch.at[depot], _DEPOT_SIZE)
    labels = [(plan_map.sites[site], sketch.at[site], symbol.size) for site, symbol in opened.items()]
    picture.label_places(labels, sketch.landmarks)

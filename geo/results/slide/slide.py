"""Draws the first view of a plan's map, with the main figures and the legend on its right."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from geo.results.maps.colours import GREY, LAND, tint
from geo.results.maps.sketch import Sketch
from geo.results.maps.symbols import KINDS, Symbol
from geo.results.presentation import Presentation
from geo.results.slide.panel import Panel
from geo.results.slide.picture import MapPicture
from optim.files import atomic_path


def write_slide(presentation: Presentation, sketch: Sketch, path: Path) -> None:
    """Write the slide as a PNG file."""
    with atomic_path(path) as draft:
        draw_slide(presentation, sketch).savefig(draft, format="png", pil_kwargs={"compress_level": 3})


def draw_slide(presentation: Presentation, sketch: Sketch) -> Figure:
    """Return the slide as a figure of 1920 by 1080 pixels."""
    tables, answers = presentation.tables, presentation.answers
    _ = tables.words
    picture = MapPicture(sketch, _)
    view = sketch.map.views[0]
    symbols = {**sketch.map.places, **view.symbols}
    _draw_map(picture, sketch, symbols)
    panel = Panel(picture.figure, _)
    panel.write(answers.title, size=19, weight="bold")
    panel.write(answers.headline, size=14, weight="bold")
    for text, is_detail in presentation.slide:
        if panel.has_room or not is_detail:
            panel.write(text, size=9.5 if is_detail else 11, space_above=0 if is_detail else 0.006)
    panel.draw_legends(view.legend.values(), {symbol.kind for symbol in symbols.values()}, sketch.map.keys)
    warnings = list(map(tables.say, filter(None, [tables.notice, presentation.caveat])))
    if answers.warnings:
        warnings.append(_("Read the warnings in the report before you rely on this plan."))
    panel.finish(" ".join(warnings), tables.credit(_))
    return picture.figure


def _draw_map(picture: MapPicture, sketch: Sketch, symbols: Mapping[str, Symbol]) -> None:
    """Draw the areas, the lines and the symbols in their sites' colours, and label the sites and the largest towns."""
    plan_map = sketch.map
    view = plan_map.views[0]
    colours = {site: symbol.colour for site, symbol in symbols.items()}
    colours |= {client: view.legend[group][1] for client, group in view.groups.items()}
    tints = [tint(colours.get(client, GREY)) for client in sketch.client_areas]
    picture.fill([sketch.other_land, *sketch.client_areas.values()], [LAND, *tints])

    routes = zip(plan_map.routes, sketch.routes, strict=True)
    lines = [(line, colours[route.site]) for route, parts in routes for line in parts]
    onward = [([sketch.at[station], sketch.at[plant]], colours[plant]) for station, plant in view.onward]
    for coloured, width in ((lines, 1 if len(lines) < 150 else 0.5), (onward, 1.5)):
        segments, shades = [line for line, _ in coloured], [shade for _, shade in coloured]
        picture.axes.add_collection(LineCollection(segments, colors=shades, lw=width, zorder=3))

    towns = sorted(sketch.town_sizes, key=lambda town: -sketch.town_sizes[town])
    sizes, shades = [sketch.town_sizes[town] for town in towns], [colours.get(town, GREY) for town in towns]
    picture.draw_dots([sketch.at[town] for town in towns], sizes, shades)
    labels = []
    for place, symbol in sorted(symbols.items(), key=lambda item: (not KINDS[item[1].kind].is_minor, -item[1].size)):
        picture.draw_symbol(symbol, sketch.at[place])
        if not KINDS[symbol.kind].is_minor:
            labels.append((symbol.name, sketch.at[place], symbol.size * (1.4 if symbol.kind == "new" else 1)))
        elif symbol.kind != "closed":
            picture.reserve(sketch.at[place], symbol.size)
    picture.label_places(labels, sketch.landmarks)

"""Draws a plan as a picture for slides, with the map on the left and the main figures and the legend on the right."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geo.results.maps.colours import BLUE, GREY, INK, LAND, ROAD
from geo.results.maps.picture import POINTS_PER_CSS_PIXEL, MapPicture
from geo.results.maps.shapes import Shapes
from geo.results.maps.sketch import Sketch
from geo.results.metrics.decision import Decision
from geo.results.tabular.options import PART_NAMES
from geo.results.wording import scope, sentences
from geo.translation.language import Language
from optim.files import atomic_path

_PANEL_LEFT = 0.655  # as a fraction of the figure's width
_MAX_SITES_IN_LEGEND = 16  # More do not fit, and the map names them anyway.
# The legend's sample for each of `sketch.KEYS`, as the arguments of a Line2D.
_SAMPLES: dict[str, dict[str, Any]] = {
    "facility": {"ls": "", "marker": "s", "color": GREY, "mec": INK, "ms": 9},
    "closed": {"ls": "", "marker": "s", "color": "white", "mec": GREY, "ms": 5},
    "depot": {"ls": "", "marker": "^", "color": INK, "ms": 6},
    "town": {"ls": "", "marker": "o", "color": GREY, "ms": 5},
    "route": {"color": BLUE, "lw": 1.2},
    "road": {"color": ROAD, "lw": 1.5},
    "land": {"ls": "", "marker": "s", "color": LAND, "ms": 10},
}


def write_slide(shapes: Shapes, path: Path, sketch: Sketch | None = None) -> None:
    """Write the slide as a PNG file. Passing the `sketch` of `shapes` saves projecting them again."""
    with atomic_path(path) as draft:
        draw_slide(sketch or Sketch(shapes)).savefig(draft, format="png", pil_kwargs={"compress_level": 3})


def draw_slide(sketch: Sketch) -> Figure:
    """Return the slide as a figure of 1920 by 1080 pixels."""
    results = sketch.results
    _ = results.words
    picture = MapPicture(sketch, _)
    _draw_areas_and_routes(picture, sketch)
    _draw_points(picture, sketch)
    figure = picture.figure
    top = _write_text(figure, results.decision, _)
    _draw_legends(figure, sketch, top, _)
    if warning := " ".join(map(results.say, filter(None, [results.notice, sketch.shapes.caveat]))):
        figure.text(_PANEL_LEFT, 0.04, textwrap.fill(warning, 72), size=8, color="#aa2200", parse_math=False)
    figure.text(0.01, 0.012, results.credit_in(_), size=8, color="#555", parse_math=False)
    return figure


def _draw_areas_and_routes(picture: MapPicture, sketch: Sketch) -> None:
    """Draw the clients' areas and the routes in their facilities' colours. The suffix "38" means 22% opaque."""
    tints = [sketch.colours[client] + "38" for client in sketch.client_areas]
    picture.fill([sketch.other_land, *sketch.client_areas.values()], [LAND, *tints])
    lines = [line for route in sketch.routes for line in route]
    sites = sketch.results.routes["facility"]
    colours = [sketch.colours[site] for route, site in zip(sketch.routes, sites, strict=True) for _line in route]
    picture.axes.add_collection(LineCollection(lines, colors=colours, lw=1 if len(lines) < 150 else 0.5, zorder=3))


def _draw_points(picture: MapPicture, sketch: Sketch) -> None:
    """Draw the towns, sites and depots, and then label the open facilities and the largest towns."""
    results = sketch.results
    instance = results.instance

    def scatter(sizes: dict[str, float], **style: Any) -> None:
        nodes = sorted(sizes, key=lambda node: -sizes[node])  # Small symbols are drawn over large ones.
        style.setdefault("c", [sketch.colours.get(node, GREY) for node in nodes])
        x, y = np.reshape([sketch.at[node] for node in nodes], (-1, 2)).T
        picture.axes.scatter(x, y, s=[(POINTS_PER_CSS_PIXEL * sizes[node]) ** 2 for node in nodes], **style)

    opened = {site: sketch.site_size(size.capacity) for site, size in instance.sizes(results.plan.layout).items()}
    depots = {depot.id: 9.0 for depot in instance.depots}
    closed = {site.id: 7.0 for site in instance.facilities if site.id not in opened}
    scatter(sketch.town_sizes, edgecolors="white", linewidths=0.3, zorder=4)
    scatter(closed, marker="s", c="white", edgecolors=GREY, linewidths=0.8, zorder=5)
    scatter(depots, marker="^", c=INK, edgecolors="white", linewidths=0.4, zorder=6)
    scatter(opened, marker="s", edgecolors=INK, linewidths=1.3, zorder=7)

    boxes = {node: picture.reserve(sketch.at[node], size) for node, size in (opened | depots).items()}
    sites = results.open_facilities.sort_values("capacity_t_day", ascending=False)
    for site in sites.itertuples():
        picture.label(site.name, boxes[site.id], reach=12, weight="bold", size=10 if len(sites) < 15 else 8.5)
    towns = {name: place for name, place in sketch.landmarks if name not in set(sites["name"])}
    dots = {name: picture.reserve(place, 8) for name, place in towns.items()}
    for rank, (name, dot) in enumerate(dots.items()):  # Only the largest town may have a leader line.
        picture.label(name, dot, reach=0 if rank else 4, color="#666666", size=8.5, style="italic")


def _write_text(figure: Figure, decision: Decision, _: Language) -> float:
    """Write the title and the main figures, and return the height at which they end, as a fraction of the figure's."""
    top = 0.96

    def write(text: str, size: float = 12, space_above: float = 0.006, weight: str = "normal") -> None:
        nonlocal top
        top -= space_above
        characters_per_line = int((530 if weight == "bold" else 590) / size)
        wrapped = textwrap.fill(text, characters_per_line, max_lines=2, placeholder="…")
        figure.text(_PANEL_LEFT, top, wrapped, size=size, weight=weight, va="top", parse_math=False)
        top -= (wrapped.count("\n") * 1.2 + 1.5) * size / 72 / figure.get_figheight()

    name = scope.title(decision.provenance, decision.instance.name, _)
    chosen = decision.chosen
    write(sentences.capitalised(name), size=19, space_above=0, weight="bold")
    write(sentences.headline(decision, _), size=14, space_above=0, weight="bold")
    write(sentences.what_is_served(decision, _), size=11)
    if left_out := scope.what_is_left_out(decision.provenance, _):
        write(left_out, size=9.5, space_above=0)
    if yearly := sentences.yearly_cost(decision, _):
        write(yearly)
        for part, euros in chosen.parts_eur_year.items():
            per_tonne = _.euros(decision.per_tonne(euros) or 0)
            cost = _("{yearly}, {per_tonne}/t", yearly=_.euros(euros), per_tonne=per_tonne)
            write(f"   {_.translate(PART_NAMES[part])}: {cost}", size=9.5, space_above=0)
    write(_("{amount} to build", amount=sentences.cost_to_build(decision, chosen.cost_to_build, _)))
    write(_("{tonnes:,.0f} t of CO2e a year", tonnes=chosen.co2e_t_year))
    write(sentences.what_is_driven(decision, _))
    return top


def _draw_legends(figure: Figure, sketch: Sketch, top: float, _: Language) -> None:
    """Draw the legend of the facilities from the height `top`, and that of the symbols below it."""
    symbols: list[Any] = [Line2D([], [], label=_.translate(text), **_SAMPLES[key]) for key, text in sketch.keys.items()]
    sites = [
        Patch(color=sketch.colours[row.id], label=row.name if len(row.name) < 28 else row.name[:26] + "…")
        for row in sketch.results.open_facilities.itertuples()
    ]
    if len(sites) > _MAX_SITES_IN_LEGEND:
        sites = [Patch(color=BLUE, label=_("Coloured as their facilities"))]
    for title, handles in ((_("Where each town's waste goes"), sites), (None, symbols)):
        legend = figure.legend(
            handles=handles,
            title=title,
            loc="upper left",
            bbox_to_anchor=(_PANEL_LEFT - 0.006, top - 0.005),
            ncols=2 if len(handles) > 3 else 1,
            frameon=False,
            alignment="left",
            fontsize=8.5,
            columnspacing=1,
            handlelength=1.4,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        top = legend.get_window_extent().y0 / figure.bbox.height

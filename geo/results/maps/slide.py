"""The map as a picture for slides."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke

from geo.results.maps.labels import Box, Placer
from geo.results.maps.shapes import Shapes, colour
from geo.results.maps.sketch import INK, LAND, MUTED, ROAD, ROAD_WIDTHS, Sketch, round_length
from geo.results.tabular import options
from geo.results.tabular.tables import ResultTables
from geo.results.wording import sentences
from optim.files import atomic_path

_MAP = (0.01, 0.04, 0.63, 0.95)  # of the figure: left, bottom, width, height
_PANEL = 0.655
_MOST_CLUSTERS_NAMED = 16  # more have no room in the legend; the map names their facilities anyway
_HALO = [withStroke(linewidth=3, foreground="white")]
_SYMBOLS: dict[str, dict[str, Any]] = {
    "facility": {"ls": "", "marker": "s", "color": "#888", "mec": INK, "ms": 9},
    "closed": {"ls": "", "marker": "s", "color": "white", "mec": "#888", "ms": 5},
    "depot": {"ls": "", "marker": "^", "color": INK, "ms": 6},
    "town": {"ls": "", "marker": "o", "color": "#888", "ms": 5},
    "route": {"color": colour(0), "lw": 1.2},
    "road": {"color": ROAD, "lw": 1.5},
    "land": {"ls": "", "marker": "s", "color": LAND, "ms": 10},
}


def write_slide(shapes: Shapes, path: Path, sketch: Sketch | None = None) -> None:
    with atomic_path(path) as draft:
        draw_slide(sketch or Sketch(shapes)).savefig(draft, format="png", pil_kwargs={"compress_level": 3})


def draw_slide(sketch: Sketch) -> Figure:
    figure = Figure(figsize=(12.8, 7.2), dpi=150)
    FigureCanvasAgg(figure)
    axes = figure.add_axes(_MAP)
    axes.set_axis_off()
    per_pixel = max(sketch.width / axes.bbox.width, sketch.height / axes.bbox.height)
    spare_x, spare_y = (np.array(axes.bbox.size) * per_pixel - (sketch.width, sketch.height)) / 2
    axes.set(xlim=(-spare_x, sketch.width + spare_x), ylim=(sketch.height + spare_y, -spare_y), autoscale_on=False)
    _draw_ground(axes, sketch)
    symbols = _draw_points(axes, sketch)
    _label(axes, sketch, symbols, _draw_scale(axes, sketch))
    _write_panel(figure, sketch)
    return figure


def _filled(rings: Sequence[Any]) -> Outline:
    return Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings))


def _draw_ground(axes: Axes, sketch: Sketch) -> None:
    results = sketch.shapes.results
    areas = [_filled(rings) for rings in (sketch.other_land, *sketch.client_areas.values())]
    tints = [LAND, *(colour(results.cluster_of[client] or 0) + "38" for client in sketch.client_areas)]
    axes.add_collection(PathCollection(areas, facecolors=tints, edgecolors="white", linewidths=0.4, zorder=1))
    for name, lines in sketch.main_roads.items():
        axes.add_collection(LineCollection(lines, colors=ROAD, linewidths=0.8 * ROAD_WIDTHS[name], alpha=0.7, zorder=2))
    drawn = [
        (line, colour(c)) for lines, c in zip(sketch.routes, results.routes["cluster"], strict=True) for line in lines
    ]
    if drawn:
        lines, colours = map(list, zip(*drawn, strict=True))
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=1 if len(lines) < 150 else 0.5, zorder=3))


def _draw_points(axes: Axes, sketch: Sketch) -> dict[str, Box]:
    """Returns the boxes, in pixels, of the symbols that no label may cover."""
    results, instance = sketch.shapes.results, sketch.shapes.results.instance

    def scatter(sizes: dict[str, float], **style: Any) -> None:
        nodes = sorted(sizes, key=lambda node: -sizes[node])
        style.setdefault("c", [colour(results.cluster_of.get(node) or 0) for node in nodes])
        x, y = np.reshape([sketch.at[node] for node in nodes], (-1, 2)).T
        axes.scatter(x, y, s=[(0.75 * sizes[node]) ** 2 for node in nodes], **style)

    opened = {site: sketch.site_size(size.capacity) for site, size in instance.sizes(results.plan.layout).items()}
    depots = dict.fromkeys((depot.id for depot in instance.depots), 9.0)
    closed = dict.fromkeys((site.id for site in instance.facilities if site.id not in opened), 7.0)
    scatter(sketch.town_sizes, edgecolors="white", linewidths=0.3, zorder=4)
    scatter(closed, marker="s", c="white", edgecolors="#888", linewidths=0.8, zorder=5)
    scatter(depots, marker="^", c=INK, edgecolors="white", linewidths=0.4, zorder=6)
    scatter(opened, marker="s", edgecolors=INK, linewidths=1.3, zorder=7)
    return {node: _symbol_box(axes, sketch.at[node], size) for node, size in (opened | depots).items()}


def _symbol_box(axes: Axes, place: tuple[float, float], size: float) -> Box:
    (x, y), side = axes.transData.transform(place), 0.75 * size * axes.figure.dpi / 72
    return Box(x, y, side, side)


def _draw_scale(axes: Axes, sketch: Sketch) -> Box:
    """A scale bar and a north arrow in the lower left corner. Returns their box in pixels."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    km = round_length((east - west) / 5 / sketch.units_per_km)
    x, y, tick = west + 0.02 * (east - west), south - 0.025 * (south - north), 0.008 * (south - north)
    end = x + km * sketch.units_per_km
    axes.plot([x, x, end, end], [y - tick, y, y, y - tick], color=INK, lw=1.2, path_effects=_HALO, zorder=8)
    label = f"{sketch.shapes.results.words.number(km, 'g')} km"
    axes.text((x + end) / 2, y - tick, label, ha="center", va="bottom", size=9, path_effects=_HALO, zorder=8)
    axes.text(x, y - 5 * tick, "↑ N", size=10, path_effects=_HALO, zorder=8)
    (left, bottom), (right, top) = axes.transData.transform([(x, y), (end, y - 9 * tick)])
    return Box((left + right) / 2, (bottom + top) / 2, right - left, top - bottom)


def _label(axes: Axes, sketch: Sketch, symbols: dict[str, Box], scale: Box) -> None:
    results, (left, bottom, width, height) = sketch.shapes.results, axes.bbox.bounds
    placer = Placer(Box(left + width / 2, bottom + height / 2, width, height), [*symbols.values(), scale])

    def write(text: str, symbol: Box, reach: int, **style: Any) -> None:
        label = axes.text(0, 0, text, ha="center", va="center", transform=None, parse_math=False, **style)
        label.set(path_effects=_HALO, zorder=9, gid="label")
        extent = label.get_window_extent()
        if (place := placer.place(symbol, extent.width + 4, extent.height + 4, reach)) is None:
            label.remove()
            return
        box, is_far = place
        label.set_position((box.x, box.y))
        if is_far:
            x = np.clip(symbol.x, box.x - box.width / 2, box.x + box.width / 2)
            y = np.clip(symbol.y, box.y - box.height / 2, box.y + box.height / 2)
            axes.add_artist(Line2D([symbol.x, x], [symbol.y, y], color=INK, lw=0.6, transform=None, zorder=6))

    sites = results.open_facilities.sort_values("capacity_t_day", ascending=False)
    for site in sites.itertuples():
        write(site.name, symbols[site.id], reach=12, weight="bold", size=10 if len(sites) < 15 else 8.5)
    towns = {name: _symbol_box(axes, place, 8) for name, place in sketch.landmarks if name not in set(sites["name"])}
    placer.taken += towns.values()
    for rank, (name, dot) in enumerate(towns.items()):  # only the largest is worth a line
        write(name, dot, reach=0 if rank else 4, color=MUTED, size=8.5, style="italic")


def _figures(results: ResultTables) -> list[tuple[str, float]]:
    """Lines of text, each with its size."""
    decision, _ = results.decision, results.words
    lines: list[tuple[str, float]] = [(sentences.what_is_served(decision, _), 12)]
    if yearly := sentences.yearly_cost(decision, _):
        lines.append((yearly, 12))
        for part, euros in decision.chosen.parts_eur_year.items():
            amounts = {"yearly": _.euros(euros), "per_tonne": _.euros(decision.per_tonne(euros) or 0)}
            lines.append(
                (f"   {_.translate(options.PART_NAMES[part])}: {_('{yearly}, {per_tonne}/t', **amounts)}", 9.5)
            )
    build = _("{amount} to build", amount=sentences.cost_to_build(decision, decision.chosen.cost_to_build, _))
    emitted = _("{tonnes:,.0f} t of CO2e a year", tonnes=decision.chosen.co2e_t_year)
    return [*lines, (build, 12), (emitted, 12), (sentences.what_is_driven(decision, _), 12)]


def _write_panel(figure: Figure, sketch: Sketch) -> None:
    results, _ = sketch.shapes.results, sketch.shapes.results.words
    top = 0.96

    def write(text: str, size: float, **style: Any) -> None:
        nonlocal top
        wrapped = textwrap.fill(text, int((530 if style else 590) / size), max_lines=2, placeholder="…")
        figure.text(_PANEL, top, wrapped, size=size, va="top", parse_math=False, **style)
        top -= (wrapped.count("\n") * 1.2 + 1.5) * size / 72 / figure.get_figheight()

    write(results.instance.name[:1].upper() + results.instance.name[1:], 19, weight="bold")
    write(sentences.headline(results.decision, _), 14, weight="bold")
    for text, size in _figures(results):
        top -= 0.006 * (size > 10)
        write(text, size)

    keys: list[Any] = [Line2D([], [], label=_.translate(text), **_SYMBOLS[key]) for key, text in sketch.keys.items()]
    clusters = [
        Patch(color=colour(c.cluster), label=c.name if len(c.name) < 28 else c.name[:26] + "…")
        for c in results.clusters.itertuples()
    ]
    if len(clusters) > _MOST_CLUSTERS_NAMED:
        clusters = [Patch(color=colour(0), label=_("Each has its facility's colour"))]
    for title, handles in ((_("Clusters"), clusters), (None, keys)):
        legend = figure.legend(
            handles=handles,
            title=title,
            loc="upper left",
            bbox_to_anchor=(_PANEL - 0.006, top - 0.005),
            ncols=2 if len(handles) > 3 else 1,
            frameon=False,
            alignment="left",
            fontsize=8.5,
            columnspacing=1,
            handlelength=1.4,
        )
        for text_artist in legend.get_texts():
            text_artist.set_parse_math(False)
        top = legend.get_window_extent().y0 / figure.bbox.height
    if warning := " ".join(map(results.say, filter(None, [results.notice, sketch.shapes.caveat]))):
        figure.text(_PANEL, 0.04, textwrap.fill(warning, 72), size=8, color="#aa2200", parse_math=False)
    figure.text(0.01, 0.012, results.credit_in(_), size=8, color="#555", parse_math=False)

"""Draws a base map with Matplotlib, on the left of a 16:9 figure."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from geo.results.maps.colours import INK, ROAD
from geo.results.maps.labels import Box, Placer
from geo.results.maps.sketch import ROAD_WIDTHS, Lines, Position, Sketch
from geo.results.maps.symbols import KINDS, Kind, Symbol
from geo.translation.language import Language

POINTS_PER_CSS_PIXEL = 0.75  # Symbols are sized in CSS pixels, as on the report's map.
_MAP_AREA = (0.01, 0.04, 0.63, 0.95)  # left, bottom, width and height, as fractions of the figure
_MAX_LABELS = 60  # of sites. More would hide the map.
_HALO = [withStroke(linewidth=3, foreground="white")]


def marker(kind: Kind, size: float, colour: str) -> dict[str, Any]:
    """Return the arguments with which a line shows a symbol. Matplotlib scales a marker by its farthest corner."""
    corners = np.multiply([*kind.outline, kind.outline[0]], (1, -1))
    look = {"marker": Path(corners, closed=True), "ms": POINTS_PER_CSS_PIXEL * size * abs(corners).max()}
    return look | {"ls": "", "color": colour, "mec": INK, "mew": 0.5 if kind.is_minor else 1.1}


def round_length(most: float) -> float:
    """Return the longest length up to `most` that is 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most)


class MapPicture:
    """A figure that starts with the main roads, a scale bar and a north arrow. Its `axes` are in map units.

    Areas have the z-order 1, roads 2, leader lines 6, the scale bar 8 and labels 9. Boxes are in the figure's pixels.
    """

    def __init__(self, base: Sketch, _: Language) -> None:
        self.figure = Figure(figsize=(12.8, 7.2), dpi=150)
        FigureCanvasAgg(self.figure)
        self.axes = axes = self.figure.add_axes(_MAP_AREA)
        axes.set_axis_off()
        units_per_pixel = max(base.width / axes.bbox.width, base.height / axes.bbox.height)
        spare_x, spare_y = (axes.bbox.size * units_per_pixel - (base.width, base.height)) / 2
        axes.set(xlim=(-spare_x, base.width + spare_x), ylim=(base.height + spare_y, -spare_y), autoscale_on=False)
        for name, lines in base.main_roads.items():
            width = 0.8 * ROAD_WIDTHS[name]
            axes.add_collection(LineCollection(lines, colors=ROAD, linewidths=width, alpha=0.7, zorder=2))
        scale_bar = self._draw_scale_bar(base.units_per_km, _)
        self._placer = Placer(_box_between(axes.bbox.get_points()), [scale_bar])

    def _draw_scale_bar(self, units_per_km: float, _: Language) -> Box:
        """Draw a scale bar and a north arrow in the lower left corner, and return their box."""
        west, east, south, north = self.axes.axis()
        km = round_length((east - west) / 5 / units_per_km)
        x, y = west + 0.02 * (east - west), south - 0.025 * (south - north)
        tick = 0.008 * (south - north)
        end = x + km * units_per_km
        style: dict[str, Any] = {"path_effects": _HALO, "zorder": 8}
        self.axes.plot([x, x, end, end], [y - tick, y, y, y - tick], color=INK, lw=1.2, **style)
        self.axes.text((x + end) / 2, y - tick, f"{_.number(km, 'g')} km", ha="center", va="bottom", size=9, **style)
        self.axes.text(x, y - 5 * tick, "↑ N", size=10, **style)
        return _box_between(self.axes.transData.transform([(x, y), (end, y - 9 * tick)]))

    def fill(self, areas: list[Lines], colours: list[str]) -> None:
        """Fill each area, which is given by its rings, with its colour."""
        paths = [Path.make_compound_path(*(Path(ring, closed=True) for ring in rings)) for rings in areas]
        self.axes.add_collection(PathCollection(paths, facecolors=colours, ec="white", lw=0.4, zorder=1))

    def draw_dots(self, places: Sequence[Position], sizes: Sequence[float], colours: Sequence[str]) -> None:
        """Draw the towns."""
        areas = np.square(np.multiply(sizes, POINTS_PER_CSS_PIXEL))
        x, y = np.transpose(places)
        self.axes.scatter(x, y, s=areas, c=colours, edgecolors="white", linewidths=0.3, zorder=4)

    def draw_symbol(self, symbol: Symbol, place: Position) -> None:
        """Draw a symbol over those that were drawn before it."""
        self.axes.plot(*place, zorder=7, **marker(KINDS[symbol.kind], symbol.size, symbol.colour))

    def label_places(self, sites: Sequence[tuple[str, Position, float]], towns: Sequence[tuple[str, Position]]) -> None:
        """Label the sites, which have a name, a position and a size, and then the towns, which come largest first."""
        boxes = [(name, self.reserve(at, size)) for name, at, size in sorted(sites, key=lambda site: -site[2])]
        for name, box in boxes[:_MAX_LABELS]:
            self.label(name, box, reach=12, weight="bold", size=10 if len(sites) < 15 else 8.5)
        dots = {name: self.reserve(at, 8) for name, at in towns if name not in dict(boxes)}
        for rank, (name, dot) in enumerate(dots.items()):  # Only the largest town may have a leader line.
            self.label(name, dot, reach=0 if rank else 4, color="#666666", size=8.5, style="italic")

    def reserve(self, place: tuple[float, float], size: float) -> Box:
        """Keep later labels off a symbol of this size at this place, and return the symbol's box."""
        x, y = self.axes.transData.transform(place)
        side = POINTS_PER_CSS_PIXEL * size * self.figure.dpi / 72
        box = Box(x, y, side, side)
        self._placer.taken.append(box)
        return box

    def label(self, text: str, symbol: Box, reach: int, **style: Any) -> None:
        """Write a label near a symbol, unless there is no room within `reach` lines of text."""
        label = self.axes.text(0, 0, text, ha="center", va="center", transform=None, parse_math=False, **style)
        label.set(path_effects=_HALO, zorder=9, gid="label")
        extent = label.get_window_extent()
        place = self._placer.place(symbol, extent.width + 4, extent.height + 4, reach)
        if place is None:
            label.remove()
            return
        box, needs_leader = place
        label.set_position((box.x, box.y))
        if needs_leader:
            x = np.clip(symbol.x, box.x - box.width / 2, box.x + box.width / 2)
            y = np.clip(symbol.y, box.y - box.height / 2, box.y + box.height / 2)
            self.axes.add_artist(Line2D([symbol.x, x], [symbol.y, y], color=INK, lw=0.6, transform=None, zorder=6))


def _box_between(corners: Any) -> Box:
    """Return the box whose lower left and upper right corners are the rows of an array."""
    return Box(*corners.mean(axis=0), *(corners[1] - corners[0]))

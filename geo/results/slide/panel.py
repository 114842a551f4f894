"""Writes the right side of a slide: its title, its main figures and its legends."""

import textwrap
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geo.results.maps.colours import BLUE, GREY, LAND, ROAD
from geo.results.maps.symbols import KINDS
from geo.results.slide.picture import marker
from geo.translation.language import Language

_PANEL_LEFT = 0.655  # as a fraction of the figure's width
_MAX_SITES_IN_LEGEND = 16  # More do not fit, and the map names them anyway.
# The legend's sample for what is not a symbol, as the arguments of a Line2D.
_SAMPLES: dict[str, dict[str, Any]] = {
    "town": {"ls": "", "marker": "o", "color": GREY, "ms": 5},
    "route": {"color": BLUE, "lw": 1.2},
    "road": {"color": ROAD, "lw": 1.5},
    "land": {"ls": "", "marker": "s", "color": LAND, "ms": 10},
}


class Panel:
    """The panel of a figure, which is filled from the top down."""

    def __init__(self, figure: Figure, _: Language) -> None:
        self._figure = figure
        self._words = _
        self._top = 0.96  # as a fraction of the figure's height

    @property
    def has_room(self) -> bool:
        """Whether one more paragraph would leave enough room for the legends."""
        return self._top > 0.45

    def write(self, text: str, size: float, space_above: float = 0, weight: str = "normal") -> None:
        """Write a paragraph, and cut it short after three lines."""
        self._top -= space_above
        characters_per_line = int((530 if weight == "bold" else 590) / size)
        wrapped = textwrap.fill(text, characters_per_line, max_lines=3, placeholder="…")
        self._figure.text(_PANEL_LEFT, self._top, wrapped, size=size, weight=weight, va="top", parse_math=False)
        self._top -= (wrapped.count("\n") * 1.2 + 1.5) * size / 72 / self._figure.get_figheight()

    def draw_legends(
        self, destinations: Iterable[tuple[str, str]], kinds: Collection[str], keys: Mapping[str, str]
    ) -> None:
        """Draw the legend of the destinations, which have a name and a colour, and that of the symbols below it."""
        _ = self._words
        samples = {kind.text: marker(kind, 8, kind.colour) for key, kind in KINDS.items() if key in kinds}
        samples |= {text: _SAMPLES[key] for key, text in keys.items()}
        symbols: list[Any] = [Line2D([], [], label=_.translate(text), **look) for text, look in samples.items()]
        sites = [Patch(color=shade, label=name if len(name) < 28 else name[:26] + "…") for name, shade in destinations]
        if len(sites) > _MAX_SITES_IN_LEGEND:
            sites = [Patch(color=BLUE, label=_("Coloured as their facilities"))]
        for title, handles in ((_("Where each town's waste goes"), sites), (None, symbols)):
            legend = self._figure.legend(
                handles=handles,
                title=title,
                loc="upper left",
                bbox_to_anchor=(_PANEL_LEFT - 0.006, self._top - 0.005),
                ncols=2 if len(handles) > 3 else 1,
                frameon=False,
                alignment="left",
                fontsize=8.5,
                columnspacing=1,
                handlelength=1.4,
            )
            for text in legend.get_texts():
                text.set_parse_math(False)
            self._top = legend.get_window_extent().y0 / self._figure.bbox.height

    def finish(self, warning: str, credit: str) -> None:
        """Write any warning at the foot of the panel, and the credit at the foot of the slide."""
        if warning:
            self._figure.text(_PANEL_LEFT, 0.04, textwrap.fill(warning, 72), size=8, color="#aa2200", parse_math=False)
        self._figure.text(0.01, 0.012, credit, size=8, color="#555", parse_math=False)

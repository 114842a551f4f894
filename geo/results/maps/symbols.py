"""Defines the symbols of places, which the report, the slide and their legends all draw from the same outlines."""

import math
from typing import NamedTuple

from geo.results.maps.colours import BLUE, EXPORT, INK, OTHER, WHITE
from geo.translation.language import N_

type Outline = tuple[tuple[float, float], ...]
"""A polygon around the origin, in halves of the symbol's size. As on a screen, y runs down."""

_SQUARE = ((-1, -1), (1, -1), (1, 1), (-1, 1))
_DIAMOND = ((0, -1.4), (1.4, 0), (0, 1.4), (-1.4, 0))
_TRIANGLE = ((0, -1.2), (1.1, 0.8), (-1.1, 0.8))
_ARROW = ((-1.3, -0.5), (0, -0.5), (0, -1.2), (1.4, 0), (0, 1.2), (0, 0.5), (-1.3, 0.5))
_STAR = tuple(
    (round(radius * math.sin(n * math.pi / 5), 2), round(-radius * math.cos(n * math.pi / 5), 2))
    for n, radius in enumerate([1.7, 0.8] * 5)
)


class Kind(NamedTuple):
    """A kind of symbol, with its text in the legend. A minor one always has this colour and size, and no label."""

    text: str
    outline: Outline
    colour: str = BLUE
    size: float = 9
    is_minor: bool = False


# From the top of the map to the bottom
KINDS = {
    "new": Kind(N_("New or enlarged plant"), _STAR),
    "facility": Kind(N_("Existing plant"), _SQUARE),
    "station": Kind(N_("Transfer station"), _DIAMOND),
    "export": Kind(N_("Export"), _ARROW, EXPORT, 18),
    "later": Kind(N_("To be built later"), _STAR, WHITE, 8, is_minor=True),
    "new_other": Kind(N_("New, for other waste"), _STAR, OTHER, 8, is_minor=True),
    "other": Kind(N_("Existing, for other waste"), _SQUARE, OTHER, 7, is_minor=True),
    "depot": Kind(N_("Depot"), _TRIANGLE, INK, is_minor=True),
    "closed": Kind(N_("Site not open"), _SQUARE, WHITE, 6, is_minor=True),
}


class Symbol(NamedTuple):
    """A place as one view shows it. `about` is the text of its tooltip, and `size` is in CSS pixels."""

    kind: str
    name: str
    about: str
    colour: str
    size: float

    @classmethod
    def plain(cls, kind: str, name: str, about: str) -> "Symbol":
        """Return a symbol in its kind's own colour and size."""
        return cls(kind, name, about, KINDS[kind].colour, KINDS[kind].size)


def plant_size(capacity: float, largest_capacity: float) -> float:
    """Return the size of a plant's symbol."""
    return round(8 + 10 * math.sqrt(capacity / (largest_capacity or 1)), 1)

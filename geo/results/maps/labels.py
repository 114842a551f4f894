"""Places labels so that none covers another label or a symbol."""

from collections.abc import Iterable
from typing import NamedTuple

_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))  # in order of preference


class Box(NamedTuple):
    """A rectangle, given by its centre and its size."""

    x: float
    y: float
    width: float
    height: float

    def overlaps(self, other: "Box") -> bool:
        overlaps_in_x = abs(self.x - other.x) < (self.width + other.width) / 2
        return overlaps_in_x and abs(self.y - other.y) < (self.height + other.height) / 2

    def holds(self, other: "Box") -> bool:
        """Return whether `other` lies wholly inside this box."""
        holds_in_x = abs(self.x - other.x) <= (self.width - other.width) / 2
        return holds_in_x and abs(self.y - other.y) <= (self.height - other.height) / 2


class Placer:
    """A greedy placement of labels inside `frame`. Place the most important label first."""

    def __init__(self, frame: Box, symbols: Iterable[Box]) -> None:
        self.frame = frame
        self.taken = list(symbols)

    def place(self, symbol: Box, width: float, height: float, reach: int) -> tuple[Box, bool] | None:
        """Take the nearest free box around a symbol, and return it with whether it needs a leader line.

        `reach` is the greatest distance to try, in lines of text. The result is None if no box within it is free.
        """
        for step in range(reach + 1):
            gap = (0.15 + step) * height
            for dx, dy in _DIRECTIONS:
                x = symbol.x + dx * ((symbol.width + width) / 2 + gap)
                y = symbol.y + dy * ((symbol.height + height) / 2 + gap)
                box = Box(x, y, width, height)
                if self.frame.holds(box) and not any(map(box.overlaps, self.taken)):
                    self.taken.append(box)
                    return box, step > 0
        return None

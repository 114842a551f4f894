"""Placing labels so that none covers another, or a symbol."""

from collections.abc import Iterable
from typing import NamedTuple

_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))


class Box(NamedTuple):
    """By its centre."""

    x: float
    y: float
    width: float
    height: float

    def overlaps(self, other: "Box") -> bool:
        across, along = (self.width + other.width) / 2, (self.height + other.height) / 2
        return abs(self.x - other.x) < across and abs(self.y - other.y) < along

    def holds(self, other: "Box") -> bool:
        across, along = (self.width - other.width) / 2, (self.height - other.height) / 2
        return abs(self.x - other.x) <= across and abs(self.y - other.y) <= along


class Placer:
    """Greedy: each label takes the nearest free place around its symbol, so place the most important first."""

    def __init__(self, frame: Box, symbols: Iterable[Box]) -> None:
        self.frame, self.taken = frame, list(symbols)

    def place(self, symbol: Box, width: float, height: float, reach: int) -> tuple[Box, bool] | None:
        """The label's box, and whether it is so far off as to need a line. `reach` is in lines of text."""
        for step in range(reach + 1):
            gap = (0.15 + step) * height
            for dx, dy in _DIRECTIONS:
                x = symbol.x + dx * ((symbol.width + width) / 2 + gap)
                box = Box(x, symbol.y + dy * ((symbol.height + height) / 2 + gap), width, height)
                if self.frame.holds(box) and not any(map(box.overlaps, self.taken)):
                    self.taken.append(box)
                    return box, step > 0
        return None

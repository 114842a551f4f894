"""The parts of best-first branch and bound that the search trees share."""

import heapq
import itertools
import math

import numpy as np

from optim._arrays import Floats, Ints


class LeafQueue[Node]:
    """The open leaves of a search tree. The leaf with the lowest bound comes first, and the oldest among equals."""

    def __init__(self, root: Node, bound: float = 0.0) -> None:
        self._order = itertools.count()
        self._heap = [(bound, next(self._order), root)]

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def min_bound(self) -> float:
        """The lowest bound of any leaf, or infinity if there is none."""
        return self._heap[0][0] if self._heap else math.inf

    def push(self, node: Node, bound: float) -> None:
        heapq.heappush(self._heap, (bound, next(self._order), node))

    def pop(self) -> tuple[Node, float]:
        """Remove the first leaf, and return it with its bound."""
        bound, _, node = heapq.heappop(self._heap)
        return node, bound


def branching_index(values: Floats, priorities: Ints, tolerance: float) -> int | None:
    """Return the index of the value to branch on, or None if all with a positive priority are integer.

    Among the fractional values whose priority comes first, it is the most fractional.
    """
    distance = np.abs(values - np.round(values))
    candidates = np.flatnonzero((priorities > 0) & (distance > tolerance))
    return int(candidates[np.argmin((priorities - distance)[candidates])]) if len(candidates) else None

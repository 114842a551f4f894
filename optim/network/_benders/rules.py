"""States the rules on the builds as linear constraints on a flattened point, and lists the counts to branch on."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np
from scipy.sparse import lil_array

from optim._arrays import Bools, Floats, Sparse
from optim.network._benders.arrays import NetworkArrays

_TOLERANCE = 1e-9


class BuildRules:
    """The constraints `matrix y <= limits`.

    A unit stays open, it opens only in a build year, a site has at most `max_new`, and the budget holds.
    """

    def __init__(self, arrays: NetworkArrays) -> None:
        index = np.arange(arrays.buildable.size).reshape(arrays.buildable.shape)
        rows: list[tuple[dict[int, float], float]] = []
        last: dict[int, int] = {}  # A unit has been built if it is open in its last year.
        for year, unit in np.argwhere(arrays.buildable):
            if unit in last:
                rows.append(({last[unit]: 1, index[year, unit]: -1}, 0))
            if not arrays.may_start[year, unit]:
                rows.append(({index[year, unit]: 1, last[unit]: -1}, 0))
            last[unit] = index[year, unit]
        built: dict[int, dict[int, float]] = defaultdict(dict)
        for unit, column in last.items():
            built[arrays.site[unit]][column] = 1
        rows += [(built[site], most) for site, most in enumerate(arrays.max_new) if len(built[site]) > most]
        if arrays.budget < np.inf:
            scale = max(arrays.budget, 1)
            costs = {column: min(arrays.building_cost[unit] / scale, 2) for unit, column in last.items()}
            rows.append((costs, arrays.budget / scale))
        matrix = lil_array((len(rows), index.size))
        for row, (terms, _) in enumerate(rows):
            matrix[row, list(terms)] = list(terms.values())
        self.matrix: Sparse = matrix.tocsr()
        self.limits = np.array([limit for _, limit in rows], float)

    def allow(self, y: Floats) -> bool:
        """Return whether a point obeys the rules."""
        return bool((self.matrix @ y.ravel() <= self.limits + _TOLERANCE).all())

    def allow_changes(self, y: Floats, changes: Sparse) -> Bools:
        """Return whether a point obeys the rules after each change, which is a row of the matrix `changes`."""
        room = self.limits + _TOLERANCE - self.matrix @ y.ravel()
        effects = (changes @ self.matrix.T).tocoo()
        newly_broken = (effects.data > room[effects.col]).astype(int) - (room[effects.col] < 0)
        return np.asarray((room < 0).sum() + np.bincount(effects.row, newly_broken, changes.shape[0]) == 0)


def count_groups(arrays: NetworkArrays) -> list[tuple[int, ...]]:
    """Return the groups of units, as indices into a flattened point, whose number is worth branching on.

    The relaxation builds parts of large units. If one is forbidden, it builds a part at the next site, so branching
    on single units hardly raises the bound. A group has one year's units of a kind: all of them, or those of one
    size, and in the whole network, in one area or at one site.
    """
    accepts = np.zeros(arrays.onward.shape, bool)
    np.logical_or.at(accepts, arrays.fraction, arrays.has_arc)
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index in np.flatnonzero(arrays.buildable):
        year, unit = divmod(int(index), len(arrays.site))
        kind = year, arrays.is_station[unit], accepts[:, unit].tobytes()
        for size in (None, arrays.capacity[unit]):
            for place in (None, ("area", arrays.unit_area[unit]), ("site", arrays.site[unit])):
                groups[kind, size, place].append(int(index))
    return list(dict.fromkeys(tuple(group) for group in groups.values() if len(group) > 1))

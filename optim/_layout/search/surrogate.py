"""Proposing layouts from an estimate of their score that needs no routing.

The estimate keeps the stops of a few known routings, lets each route choose its depot and facility again by time alone,
and takes the mean score. Every layout meets the same routes, so no luck in the routing separates two of them.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from optim._arrays import Ints
from optim._layout.evaluation.kernels import PooledRoutes, States, score_layouts
from optim._layout.evaluation.layouts import Layouts
from optim._layout.evaluation.sizing import Sizer
from optim._layout.search.endings import Endings
from optim._layout.strategic.location import most_facilities
from optim._search.travel_times import travel_times
from optim.effort import Effort
from optim.instance import Instance, Layout

type Condition = Callable[[States], Ints]
"""A function that gives, for each row of states, the number of sites by which it misses a condition."""

_PARENTS = 30
_CHILDREN = 200  # in a generation
_PATIENCE = 20  # generations in a row that find nothing better
_MOST_CHANGES = 4  # from a parent to a child
_NEARBY_FACILITIES = 3  # The changes lie within about as many open facilities of each other.
_RESIZING_CHANCE = 0.25  # that a change gives a site a random size, and does not just open or close it


def _always(rows: States) -> Ints:
    return np.zeros(len(rows), int)


class Surrogate:
    """The estimate for some `routings`, and an evolutionary search on it from `starts`, which keeps all that it finds.

    A row of `limits` holds each site's largest allowed size. The kernel fits the sizes to the loads within those.
    """

    def __init__(
        self, instance: Instance, sizer: Sizer, routings: Sequence[Endings], starts: Sequence[Layout], seed: int
    ) -> None:
        sites = len(instance.clients) + np.arange(len(instance.facilities))
        self._sizer = sizer
        self._layouts = Layouts(instance)
        self._nearest_sites = travel_times(instance).time[np.ix_(sites, sites)].argsort(kind="stable")
        self._is_existing = np.array([site.status == "existing" for site in instance.facilities])
        self._most_facilities = most_facilities(instance)
        self._pool = _pooled(routings)
        self._work = sizer.work_arrays(len(routings), len(self._pool.load))
        self._rng = np.random.default_rng(seed)
        self._seen: set[bytes] = set()
        self._limits = self._sizes = np.zeros((0, len(instance.facilities)), np.int8)
        self._scores = np.zeros(0)
        self._score(np.array([sizer.states(layout) for layout in starts]))

    def best_layouts(self, effort: Effort, condition: Condition = _always) -> Iterator[dict[str, str]]:
        """Search on from the best layouts so far, and then yield those that meet the condition, the best first."""
        best = -1
        stale = 0
        while stale < _PATIENCE and len(self._scores):
            parents = self._ranked(condition)[:_PARENTS]
            stale = stale + 1 if parents[0] == best else 0
            best = parents[0]
            self._score(self._children(self._limits[parents]))
            if effort.seconds_left <= 0:
                break
        for row in self._ranked(condition):
            layout = self._sizer.layout(self._sizes[row])
            if not condition(self._sizes[row, None])[0] and self._layouts.may_be_feasible(layout):
                yield layout

    def _ranked(self, condition: Condition) -> Ints:
        """Return the indices of the scored layouts, by how nearly they meet the condition and then by their score."""
        return np.lexsort((self._scores, condition(self._sizes)))

    def _children(self, parents: States) -> States:
        """Return copies of random parents, each with a few changes at sites that lie near one another."""
        rng = self._rng
        largest = self._sizer.largest
        rows: States = parents[rng.integers(len(parents), size=_CHILDREN)]
        reach = min(len(largest), _NEARBY_FACILITIES * len(largest) // int(np.count_nonzero(parents[0])))
        centres = rng.integers(len(largest), size=_CHILDREN)
        changes = rng.integers(1, _MOST_CHANGES + 1, _CHILDREN)
        for number in range(_MOST_CHANGES):
            children = np.flatnonzero(changes > number)
            sites = self._nearest_sites[centres[children], rng.integers(reach, size=len(children))]
            flipped = np.where(rows[children, sites], 0, largest[sites])
            is_resizing = rng.random(len(children)) < _RESIZING_CHANCE
            rows[children, sites] = np.where(is_resizing, rng.integers(largest[sites] + 1), flipped)
        counts = np.count_nonzero(rows, axis=1)
        is_allowed = (counts > 0) & (counts <= self._most_facilities) & rows[:, self._is_existing].all(axis=1)
        return np.asarray(rows[is_allowed])

    def _score(self, rows: States) -> None:
        """Score the rows, and record those that give new feasible sizes."""
        totals = np.zeros(len(rows))
        sizes = np.zeros_like(rows)
        is_full = np.zeros(rows.shape, bool)
        score_layouts(self._sizer.sizing, self._pool, self._work, rows, sizes, is_full, totals)
        # A limit matters only where a site is full. Lifting the others lets a child's sizes grow.
        limits = np.where(is_full | (rows == 0), rows, self._sizer.largest)
        new = []
        for row in np.flatnonzero(np.isfinite(totals)):
            key = limits[row].tobytes() + sizes[row].tobytes()
            if key not in self._seen:
                self._seen.add(key)
                new.append(row)
        self._limits = np.concatenate([self._limits, limits[new]])
        self._sizes = np.concatenate([self._sizes, sizes[new]])
        self._scores = np.concatenate([self._scores, totals[new]])


def _pooled(routings: Sequence[Endings]) -> PooledRoutes:
    starts = np.cumsum([0, *(len(routing.load) for routing in routings)])
    load, minutes, score = map(np.concatenate, zip(*routings, strict=True))
    return PooledRoutes(starts, load, minutes, score, minutes.argsort(kind="stable"))

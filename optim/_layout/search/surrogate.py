"""Proposing layouts by a beam search on a surrogate objective.

The surrogate is the mean score over a pool of routings whose routes choose their facility afresh. Every layout meets
the same routes, so no luck in the routing separates two of them.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._arrays import Floats
from optim._layout.evaluation.endings import Endings
from optim._layout.evaluation.kernels import PooledRoutes, States, score_layouts
from optim._layout.evaluation.layouts import Layouts
from optim._layout.evaluation.sizing import Sizer
from optim.effort import Effort
from optim.instance import Layout
from optim.plan import Route

type Condition = Callable[[States], NDArray[np.bool_]]
"""Tells for each row of states whether it may be proposed."""

_FEW_LAYOUTS = 1500
_MOST_PAIRS = 500
_KEPT_NEIGHBOURS = 40
_SCORED_AT_ONCE = 128
_LOCAL_CHANGES = 400
_NEARBY_FACILITIES = 3  # a local change reaches about as far as so many open ones
_FOR_EACH_CHANGE = 0.05  # of one facility's share of the score


def with_count(count: int) -> Condition:
    return lambda rows: (rows > 0).sum(axis=1) == count


class Proposal(NamedTuple):
    """`limits` has the sizes to route with: the largest, unless the proposal counts on a site being full."""

    score: float
    layout: dict[str, str]
    limits: dict[str, str] | None


class Neighbours(NamedTuple):
    """By layout: the sizes to route with, and the change in score that the surrogate expects."""

    limits: States
    change: Floats


class Surrogate:
    def __init__(self, endings: Endings, sizer: Sizer, routings: Sequence[Sequence[Route]]) -> None:
        self.instance, self._sizer, self._layouts = endings.instance, sizer, Layouts(endings.instance)
        self._least = np.array([site.status == "existing" for site in self.instance.facilities], np.int8)
        self._pool, self._nearest_sites = _pooled(endings, routings), endings.nearest_sites
        self._work = sizer.work_arrays(len(routings), len(self._pool.load))
        self._rng = np.random.default_rng(len(self._pool.load))
        self._scored: set[bytes] = set()
        self._found: dict[bytes, tuple[float, States, States]] = {}

    def proposals(
        self, starts: Sequence[Layout], expansions: int, effort: Effort, condition: Condition | None = None
    ) -> Iterator[Proposal]:
        """From the best down. Each expansion scores the neighbours of the best layout that has not had its turn."""
        if (rows := self._every_layout()) is not None:
            return self._all(rows, condition)
        expanded: set[bytes] = set()
        centres = [(states, self._widened(states)) for states in map(self._sizer.states, starts)]
        for _ in range(expansions):
            for sizes, limits in centres:
                self._keep_best(self._permitted(self._around(sizes, limits), condition), effort)
            best = next((entry for entry in self._ranked(condition) if entry[2].tobytes() not in expanded), None)
            if best is None or effort.seconds_left <= 0:
                break
            expanded.add(best[2].tobytes())
            centres = [best[1:]]
        layout = self._sizer.layout
        found = (Proposal(score, layout(sizes), layout(limits)) for score, sizes, limits in self._ranked(condition))
        return (proposal for proposal in found if self._layouts.may_be_feasible(proposal.layout))

    def neighbours(self, sizes: States, limits: States, rng: np.random.Generator) -> Neighbours:
        """Return the layouts a few changes away, or all if there are few."""
        self._rng = rng
        rows = self._every_layout()
        if is_sample := rows is None:
            rows = np.concatenate([self._around(sizes, limits), self._local_changes(limits)])
        rows = np.vstack([limits, self._permitted(rows, None)])
        totals, _, is_full = self._score(rows)
        needed = np.where(is_full, rows, self._widened(rows))
        # Each further change gives the surrogate's errors one more chance to add up.
        changes = (needed != needed[0]).sum(axis=1) + (0 if is_sample else (rows != needed).sum(axis=1))
        own = totals[0] if np.isfinite(totals[0]) else totals.min()
        rows, first = np.unique(needed if is_sample else rows, axis=0, return_index=True)
        is_new = (rows != limits).any(axis=1) & np.isfinite(totals[first])
        rows, first = rows[is_new], first[is_new]
        return Neighbours(
            rows, totals[first] - own + _FOR_EACH_CHANGE * own / np.count_nonzero(limits) * (changes[first] - 1)
        )

    def _every_layout(self) -> States | None:
        ranges = [range(least, most + 1) for least, most in zip(self._least, self._sizer.largest, strict=True)]
        return np.array(list(product(*ranges)), np.int8) if math.prod(map(len, ranges)) <= _FEW_LAYOUTS else None

    def _local_changes(self, limits: States) -> States:
        """Three or four sites that lie near one another, each opened or closed."""
        sites, largest = len(limits), self._sizer.largest
        reach = min(sites, _NEARBY_FACILITIES * sites // int(np.count_nonzero(limits)))
        centres = self._rng.integers(sites, size=(_LOCAL_CHANGES, 1))
        changed = self._nearest_sites[centres, self._rng.integers(reach, size=(_LOCAL_CHANGES, 4))]
        changed[_LOCAL_CHANGES // 3 :, 3] = changed[_LOCAL_CHANGES // 3 :, 0]
        return _changed(limits, *np.stack([changed, np.where(limits, 0, largest)[changed]]).T)

    def _all(self, rows: States, condition: Condition | None) -> Iterator[Proposal]:
        """Each layout as it stands. Those that would be better at other sizes come after all that would not."""
        rows = self._permitted(rows, condition)
        totals, chosen, _ = self._score(rows)
        for row in np.lexsort((totals, (chosen != rows).any(axis=1))):
            if self._layouts.may_be_feasible(layout := self._sizer.layout(rows[row])):
                yield Proposal(float(totals[row]), layout, None)

    def _ranked(self, condition: Condition | None) -> list[tuple[float, States, States]]:
        found = sorted(self._found.values(), key=lambda entry: entry[0])
        if condition is None or not found:
            return found
        return [found[i] for i in np.flatnonzero(condition(np.array([sizes for _, sizes, _ in found])))]

    def _permitted(self, rows: States, condition: Condition | None) -> States:
        most = self.instance.cluster_limit * self.instance.rules.max_facilities_per_cluster
        count, capacities = (rows > 0).sum(axis=1), self._sizer.sizing.sizes["capacity"]
        has_room = capacities[np.arange(rows.shape[1]), rows].sum(axis=1) >= self.instance.total_demand * (1 - 1e-6)
        rows = rows[(count > 0) & (count <= most) & (rows >= self._least).all(axis=1) & has_room]
        return rows if condition is None else rows[condition(rows)]

    def _score(self, limits: States) -> tuple[Floats, States, NDArray[np.bool_]]:
        totals, chosen, is_full = np.zeros(len(limits)), np.zeros_like(limits), np.zeros(limits.shape, bool)
        score_layouts(self._sizer.sizing, self._pool, self._work, limits, chosen, is_full, totals)
        return totals, chosen, is_full

    def _keep_best(self, rows: States, effort: Effort) -> None:
        new = {key: row for row in rows if (key := row.tobytes()) not in self._scored}
        keys, found = list(new), []
        for first in range(0, len(keys), _SCORED_AT_ONCE):
            if first and effort.seconds_left <= 0:
                break
            self._scored.update(part := keys[first : first + _SCORED_AT_ONCE])
            limits = np.array([new[key] for key in part])
            totals, chosen, is_full = self._score(limits)
            limits = np.where(is_full, limits, self._widened(limits))
            best = np.argsort(totals, kind="stable")[:_KEPT_NEIGHBOURS]
            found += [(float(totals[i]), chosen[i], limits[i]) for i in best if np.isfinite(totals[i])]
        for entry in sorted(found, key=lambda entry: entry[0])[:_KEPT_NEIGHBOURS]:
            if (key := entry[2].tobytes()) not in self._found or entry[0] < self._found[key][0]:
                self._found[key] = entry

    def _widened(self, states: States) -> States:
        return np.where(states > 0, self._sizer.largest, 0).astype(np.int8)

    def _around(self, sizes: States, limits: States) -> States:
        """Every change at one site, and pairs that open or close two, or hold one to a smaller size."""
        largest = self._sizer.largest
        changes = np.array([(j, state) for j, most in enumerate(largest) for state in range(most + 1)])
        site, state = changes.T
        flips = changes[(largest[site] > 0) & (state == np.where(limits[site], 0, largest[site]))]
        resizings = changes[(state > 0) & (state != sizes[site]) & (sizes[site] > 0)]
        # Where there are too many pairs, those that move a facility come first.
        first, second = (flips[index] for index in np.triu_indices(len(flips), 1))
        turn = np.argsort(((first[:, 1] > 0) == (second[:, 1] > 0)) + self._rng.random(len(first)))[:_MOST_PAIRS]
        rows = [_changed(limits, changes), _changed(sizes, changes), _changed(limits, first[turn], second[turn])]
        if len(resizings):
            drawn = (self._rng.choice(options, _MOST_PAIRS // 4) for options in (changes, resizings))
            rows.append(_changed(sizes, *drawn))
        return np.concatenate(rows)


def _changed(states: States, *changes: NDArray[np.int64]) -> States:
    """Return a copy of `states` for each row of the changes, which hold a site and its new state."""
    rows = np.tile(states, (len(changes[0]), 1))
    for change in changes:
        rows[np.arange(len(rows)), change[:, 0]] = change[:, 1]
    return rows


def _pooled(endings: Endings, routings: Sequence[Sequence[Route]]) -> PooledRoutes:
    """Routes with the same stops count as one, so that a city's many full loads cost no time."""
    sites = len(endings.sites)
    loads: list[float] = []
    minutes, scores, starts = [np.zeros((0, sites))], [np.zeros((0, sites))], [0]
    for routes in routings:
        alike = defaultdict(list)
        for route in routes:
            alike[tuple(route.clients)].append(route.load)
        if routes:
            route_minutes, route_scores = endings.estimate(routes, list(alike))
            times = np.array(list(map(len, alike.values())))[:, None]
            minutes.append(times * route_minutes)
            scores.append(times * route_scores)
        loads += map(sum, alike.values())
        starts.append(len(loads))
    table = np.concatenate(minutes)
    return PooledRoutes(
        np.array(starts), np.array(loads, np.float64), table, np.concatenate(scores), table.argsort(kind="stable")
    )

"""Scoring a layout in microseconds, with routes that keep their stops and only choose where to unload."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._jit import entry, inlined, kernel

type Floats = NDArray[np.float64]
type States = NDArray[np.int8]  # by site: 0 for closed, else the rank of its size among those allowed, from 1

SIZE = np.dtype([(name, "f8") for name in ("capacity", "safe_load", "opening", "tonne", "safety_rate", "cost")])


class Sizing(NamedTuple):
    sizes: NDArray[Any]  # by site and state
    budget: float
    need: float  # the least total capacity


class Pool(NamedTuple):
    """The routes of a few routings. Routing `k` has those from `starts[k]` up to `starts[k + 1]`."""

    starts: NDArray[np.int64]
    load: Floats
    minutes: Floats  # by route and site
    score: Floats  # likewise, in units of the objective
    choices: NDArray[np.int64]  # by route: the sites from quickest to slowest


class Work(NamedTuple):
    site: NDArray[np.int64]  # by route
    left: Floats  # by route: the tonnes still at that site
    loads: Floats  # by routing and site
    scores: Floats  # by site and state


@inlined
def _next_with_room(sizing: Sizing, pool: Pool, limits: States, loads: Floats, r: int) -> int:
    for site in pool.choices[r]:
        if limits[site] and loads[site] < sizing.sizes[site, limits[site]].capacity - 1e-9:
            return int(site)
    return -1


@inlined
def _divert(sizing: Sizing, pool: Pool, work: Work, limits: States, k: int, site: int) -> float:
    """Send a full site's excess elsewhere, first by the routes that lose least by it. Returns the change in score."""
    loads, change = work.loads[k], 0.0
    excess = loads[site] - sizing.sizes[site, limits[site]].capacity
    while excess > 1e-6:
        best, target, lowest = -1, -1, np.inf
        for r in range(pool.starts[k], pool.starts[k + 1]):
            if work.site[r] == site and work.left[r] > 0:
                other = _next_with_room(sizing, pool, limits, loads, r)
                regret = (pool.minutes[r, other] - pool.minutes[r, site]) / pool.load[r]
                if other >= 0 and regret < lowest:
                    best, target, lowest = r, other, regret
        if best < 0:
            return np.inf
        moved = min(excess, work.left[best], sizing.sizes[target, limits[target]].capacity - loads[target])
        work.left[best] -= moved
        loads[site], excess = loads[site] - moved, excess - moved
        loads[target] += moved
        change += moved / pool.load[best] * (pool.score[best, target] - pool.score[best, site])
    return change


@inlined
def _unload(sizing: Sizing, pool: Pool, work: Work, limits: States, k: int, is_full: NDArray[np.bool_]) -> float:
    """Let the carriers of routing `k` choose by time alone. Returns the score of their routes."""
    work.loads[k], total = 0.0, 0.0
    for r in range(pool.starts[k], pool.starts[k + 1]):
        rank = 0
        while not limits[pool.choices[r, rank]]:
            rank += 1
        site = pool.choices[r, rank]
        work.site[r], work.left[r] = site, pool.load[r]
        work.loads[k, site] += pool.load[r]
        total += pool.score[r, site]
    for site in range(len(limits)):
        if work.loads[k, site] > sizing.sizes[site, limits[site]].capacity + 1e-6:
            is_full[site] = True
            total += _divert(sizing, pool, work, limits, k, site)
    return total


@inlined
def _score_sizes(sizing: Sizing, work: Work, site: int, limit: int) -> int:
    """Each size's mean score over the routings, infinite if too small. Returns the best."""
    best = limit
    for state in range(limit, 0, -1):
        size, score, mean = sizing.sizes[site, state], 0.0, 0.0
        for load in work.loads[:, site]:
            score += size.tonne * load + size.safety_rate * max(0.0, min(load, size.capacity) - size.safe_load)
            mean += load / len(work.loads)
        fits = mean <= size.capacity * (1 + 1e-7) + 1e-7
        work.scores[site, state] = size.opening + score / len(work.loads) if fits else np.inf
        best = state if work.scores[site, state] <= work.scores[site, best] else best
    return best


@kernel
def _choose_sizes(sizing: Sizing, work: Work, limits: States, chosen: States) -> float:
    """The sizes within `limits` that suit the loads, mended greedily to meet the need and the budget."""
    sizes, scores, short, over = sizing.sizes, work.scores, sizing.need, -sizing.budget
    for site in range(len(limits)):
        scores[site, 0] = 0.0
        chosen[site] = _score_sizes(sizing, work, site, limits[site])
        short, over = short - sizes[site, chosen[site]].capacity, over + sizes[site, chosen[site]].cost
    while short > 1e-6 or over > 1e-6:
        best, to, lowest = -1, 0, np.inf
        for site in range(len(limits)):
            now = sizes[site, chosen[site]]
            for state in range(1, limits[site] + 1):
                more, saved = sizes[site, state].capacity - now.capacity, now.cost - sizes[site, state].cost
                gain = min(more, short) if short > 1e-6 else min(saved, over) * (short - more <= 1e-6)
                loss = scores[site, state] - scores[site, chosen[site]]
                if gain > 0 and loss / gain < lowest:
                    best, to, lowest = site, state, loss / gain
        if best < 0:
            return np.inf
        short -= sizes[best, to].capacity - sizes[best, chosen[best]].capacity
        over += sizes[best, to].cost - sizes[best, chosen[best]].cost
        chosen[best] = to
    total = 0.0
    for site in range(len(limits)):
        total += scores[site, chosen[site]]
    return total


@entry
def fit_sizes(sizing: Sizing, work: Work, limits: States, chosen: States) -> float:
    """For the loads in `work`. Returns the facilities' score, which is infinite if no sizes were found."""
    return _choose_sizes(sizing, work, limits, chosen)


@entry
def score_layouts(
    sizing: Sizing, pool: Pool, work: Work, limits: States, chosen: States, is_full: NDArray[np.bool_], totals: Floats
) -> None:
    """For each row of `limits`, which must open some site: its best sizes, its full sites and its mean score."""
    routings = len(work.loads)
    for row in range(len(limits)):
        transport = 0.0
        for k in range(routings):
            transport += _unload(sizing, pool, work, limits[row], k, is_full[row]) / routings
        totals[row] = transport + _choose_sizes(sizing, work, limits[row], chosen[row])

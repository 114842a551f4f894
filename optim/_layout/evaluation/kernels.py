"""Compiled kernels that choose a layout's sizes, and score it from routes that choose only where to unload.

A score is a contribution to the authority's objective. `limits` holds the largest size that each site may have.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._arrays import Bools, Floats
from optim._jit import entry, inlined

type States = NDArray[np.int8]  # by site: 0 for closed, and otherwise the rank of its size among those allowed, from 1

# `safe_load` is the capacity less the safety capacity, and `cost` counts against the budget. The other three are
# scores: for opening, for each tonne, and for each tonne above the safe load.
SIZE = np.dtype([(name, "f8") for name in ("capacity", "safe_load", "opening", "tonne", "safety_rate", "cost")])


class Sizing(NamedTuple):
    """The data for choosing sizes."""

    sizes: NDArray[Any]  # `SIZE` records by site and state
    budget: float
    need: float  # the least total capacity, in tonnes


class PooledRoutes(NamedTuple):
    """The routes of a few routings. Routing `k` has those from `starts[k]` up to `starts[k + 1]`."""

    starts: NDArray[np.int64]
    load: Floats  # by route
    minutes: Floats  # by route and site
    score: Floats  # by route and site
    choices: NDArray[np.int64]  # by route: the sites from quickest to slowest


class WorkArrays(NamedTuple):
    """The kernels' working memory, which they cannot allocate themselves."""

    site: NDArray[np.int64]  # by route: its quickest open site
    left: Floats  # by route: the tonnes that still go to that site
    loads: Floats  # by routing and site
    scores: Floats  # by site and state


@inlined
def _quickest_with_room(sizing: Sizing, pool: PooledRoutes, limits: States, loads: Floats, route: int) -> int:
    """Return the route's quickest open site that is not full, or -1."""
    for site in pool.choices[route]:
        if limits[site] and loads[site] < sizing.sizes[site, limits[site]].capacity - 1e-9:
            return int(site)
    return -1


@inlined
def _divert(sizing: Sizing, pool: PooledRoutes, work: WorkArrays, limits: States, routing: int, site: int) -> float:
    """Send a site's excess elsewhere, and return the change in score, which is infinite if there is no room.

    The routes that lose the fewest minutes a tonne are diverted first, and a route may be diverted in part.
    """
    loads = work.loads[routing]
    excess = loads[site] - sizing.sizes[site, limits[site]].capacity
    change = 0.0
    while excess > 1e-6:
        best = target = -1
        least_regret = np.inf
        for route in range(pool.starts[routing], pool.starts[routing + 1]):
            if work.site[route] == site and work.left[route] > 0:
                other = _quickest_with_room(sizing, pool, limits, loads, route)
                regret = (pool.minutes[route, other] - pool.minutes[route, site]) / pool.load[route]
                if other >= 0 and regret < least_regret:
                    best = route
                    target = other
                    least_regret = regret
        if best < 0:
            return np.inf
        moved = min(excess, work.left[best], sizing.sizes[target, limits[target]].capacity - loads[target])
        work.left[best] -= moved
        excess -= moved
        loads[site] -= moved
        loads[target] += moved
        change += moved / pool.load[best] * (pool.score[best, target] - pool.score[best, site])
    return change


@inlined
def _unload(
    sizing: Sizing, pool: PooledRoutes, work: WorkArrays, limits: States, routing: int, is_full: Bools
) -> float:
    """Send each route of a routing to its quickest open site, divert any excess, and return the routes' score."""
    loads = work.loads[routing]
    loads[:] = 0.0
    total = 0.0
    for route in range(pool.starts[routing], pool.starts[routing + 1]):
        rank = 0
        while not limits[pool.choices[route, rank]]:
            rank += 1
        site = pool.choices[route, rank]
        work.site[route] = site
        work.left[route] = pool.load[route]
        loads[site] += pool.load[route]
        total += pool.score[route, site]
    for site in range(len(limits)):
        if loads[site] > sizing.sizes[site, limits[site]].capacity + 1e-6:
            is_full[site] = True
            total += _divert(sizing, pool, work, limits, routing, site)
    return total


@inlined
def _score_sizes(sizing: Sizing, work: WorkArrays, site: int, limit: int) -> int:
    """Fill in a site's mean score over the routings at each size up to `limit`, and return the best state.

    The score is infinite for a size that does not hold the mean load.
    """
    work.scores[site, 0] = 0.0
    best = limit
    for state in range(limit, 0, -1):
        size = sizing.sizes[site, state]
        score = mean_load = 0.0
        for load in work.loads[:, site]:
            score += size.tonne * load + size.safety_rate * max(0.0, min(load, size.capacity) - size.safe_load)
            mean_load += load / len(work.loads)
        fits = mean_load <= size.capacity * (1 + 1e-7) + 1e-7
        work.scores[site, state] = size.opening + score / len(work.loads) if fits else np.inf
        if work.scores[site, state] <= work.scores[site, best]:
            best = state
    return best


@inlined
def _best_repair(
    sizing: Sizing, work: WorkArrays, limits: States, chosen: States, shortfall: float, overspend: float
) -> tuple[int, int]:
    """Return the site and the state that remove a violation at the least score for each unit, or a site of -1.

    A shortfall of capacity is repaired first. After that, only changes that leave no shortfall may save money.
    """
    best = -1, 0
    least_rate = np.inf
    for site in range(len(limits)):
        current = sizing.sizes[site, chosen[site]]
        for state in range(1, limits[site] + 1):
            size = sizing.sizes[site, state]
            added = size.capacity - current.capacity
            if shortfall > 1e-6:
                gain = min(added, shortfall)
            elif shortfall - added <= 1e-6:
                gain = min(current.cost - size.cost, overspend)
            else:
                continue
            loss = work.scores[site, state] - work.scores[site, chosen[site]]
            if gain > 0 and loss / gain < least_rate:
                best = site, state
                least_rate = loss / gain
    return best


@inlined
def _use_slack(
    sizing: Sizing, work: WorkArrays, limits: States, chosen: States, shortfall: float, overspend: float
) -> None:
    """Make each change of one size that lowers the score and stays feasible, since the last repair may overshoot."""
    for site in range(len(limits)):
        for state in range(1, limits[site] + 1):
            current = sizing.sizes[site, chosen[site]]
            added = sizing.sizes[site, state].capacity - current.capacity
            spent = sizing.sizes[site, state].cost - current.cost
            is_feasible = shortfall - added <= 1e-6 and overspend + spent <= 1e-6
            if is_feasible and work.scores[site, state] < work.scores[site, chosen[site]]:
                shortfall -= added
                overspend += spent
                chosen[site] = state


@entry
def fit_sizes(sizing: Sizing, work: WorkArrays, limits: States, chosen: States) -> float:
    """Write the best sizes for `work.loads` to `chosen`, and return the facilities' score.

    Each site takes its own best size, and the result is repaired greedily to meet the need and the budget. The score is
    infinite if that fails.
    """
    sizes = sizing.sizes
    shortfall = sizing.need
    overspend = -sizing.budget
    for site in range(len(limits)):
        chosen[site] = _score_sizes(sizing, work, site, limits[site])
        shortfall -= sizes[site, chosen[site]].capacity
        overspend += sizes[site, chosen[site]].cost
    while shortfall > 1e-6 or overspend > 1e-6:
        site, state = _best_repair(sizing, work, limits, chosen, shortfall, overspend)
        if site < 0:
            return np.inf
        shortfall -= sizes[site, state].capacity - sizes[site, chosen[site]].capacity
        overspend += sizes[site, state].cost - sizes[site, chosen[site]].cost
        chosen[site] = state
    _use_slack(sizing, work, limits, chosen, shortfall, overspend)
    total = 0.0
    for site in range(len(limits)):
        total += work.scores[site, chosen[site]]
    return total


@entry
def score_layouts(
    sizing: Sizing, pool: PooledRoutes, work: WorkArrays, limits: States, chosen: States, is_full: Bools, totals: Floats
) -> None:
    """Score each row of `limits`, which must open at least one site, and fill in that row of the last three arrays.

    They get its best sizes, the sites that overflow in some routing, and its mean score over the routings.
    """
    routings = len(work.loads)
    for row in range(len(limits)):
        transport = 0.0
        for routing in range(routings):
            transport += _unload(sizing, pool, work, limits[row], routing, is_full[row]) / routings
        totals[row] = transport + fit_sizes(sizing, work, limits[row], chosen[row])

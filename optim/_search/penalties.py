"""What it costs to exceed a limit, and how those penalties adapt."""

import math
from typing import Any

import numpy as np

from optim._jit import inlined
from optim._search.state import Problem, State

MINUTE_NOISE = 1e-7
PENALTY_PERIOD = 100
_PENALTY_RANGE = (1e-2, 1e7)


@inlined
def extra_excess(load: float, more: float, limit: float) -> float:
    """How much of `more` lies above the limit."""
    return min(more, max(0.0, load + more - limit))


@inlined
def overtime(route: Any) -> float:
    return float(max(0.0, route.outbound + route.tail + route.service - route.shift - MINUTE_NOISE))


@inlined
def overload(route: Any) -> float:
    return float(max(0.0, route.load - route.capacity))


@inlined
def overfill(p: Problem, s: State) -> float:
    total = 0.0
    for site in range(len(p.sites)):
        total += max(0.0, s.now.site_load[site] - p.sites[site].capacity)
    return total


@inlined
def site_room(p: Problem, s: State, site: int, r: int) -> float:
    """What a facility could take if route `r` (-1 for none) did not go there."""
    room: float = p.sites[site].capacity - s.now.site_load[site]
    if r >= 0 and s.now.routes[r].site == site:
        room += s.now.routes[r].load
    return max(0.0, room)


@inlined
def ending_cost(s: State, tail: float, slack: float, load: float, room: float) -> float:
    """The driving after the last stop, with the penalty of overtime and of overfilling the facility."""
    tally = s.tally[0]
    return float(
        tail + tally.overtime_penalty * max(0.0, tail - slack) + tally.overfill_penalty * max(0.0, load - room)
    )


@inlined
def best_ending(p: Problem, s: State, r: int, depot: int, last: int, load: float, slack: float) -> tuple[int, float]:
    """The cheapest facility for route `r` if it ends at `last` with `load`, and its `ending_cost`."""
    nearest = p.endings[last, depot]
    if site_room(p, s, nearest.site, r) >= load:
        return nearest.site, ending_cost(s, nearest.minutes, slack, 0.0, 0.0)
    best, lowest = 0, np.inf
    for site in range(len(p.sites)):
        tail = p.time[last, p.sites[site].node] + p.homeward[depot, site]
        if tail < lowest:
            cost = ending_cost(s, tail, slack, load, site_room(p, s, site, r))
            if cost < lowest:
                best, lowest = site, cost
    return best, lowest


@inlined
def _adapted(p: Problem, penalty: float, unit: float, violated_steps: int) -> float:
    penalty *= math.exp(p.tuning.penalty_rate * (violated_steps / PENALTY_PERIOD - p.tuning.violated_share))
    return min(max(penalty, _PENALTY_RANGE[0] * unit), _PENALTY_RANGE[1] * unit)


@inlined
def adapt_penalties(p: Problem, s: State) -> None:
    """Raise the penalty of each limit that was exceeded too often of late, and lower the others."""
    tally = s.tally[0]
    tally.overload_penalty = _adapted(p, tally.overload_penalty, p.leg / p.tonne, tally.overloaded)
    tally.overfill_penalty = _adapted(p, tally.overfill_penalty, p.leg / p.tonne, tally.overfilled)
    tally.overtime_penalty = _adapted(p, tally.overtime_penalty, 1.0, tally.late)
    tally.overloaded = tally.overfilled = tally.late = 0

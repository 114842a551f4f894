"""What it costs to exceed a limit, and how those penalties adapt."""

import math
from typing import Any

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
def overload(route: Any) -> float:
    return float(max(0.0, route.load - route.capacity))


@inlined
def overfill(p: Problem, s: State) -> float:
    total = 0.0
    for site in range(len(p.sites)):
        total += max(0.0, s.now.site_load[site] - p.sites[site].capacity)
    return total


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

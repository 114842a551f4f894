"""The excess over each limit, and the adaptive penalties for it.

Overload is the load above a truck's capacity, overfill the load above a site's capacity, and overtime the minutes
beyond a shift.
"""

import math
from typing import Any

from optim._jit import inlined
from optim._search.state import Problem, State

MINUTE_TOLERANCE = 1e-7  # times that differ by less are taken to be equal
PENALTY_PERIOD = 100  # steps between two updates of the penalties
_LEAST_PENALTY, _MOST_PENALTY = 1e-2, 1e7  # in typical legs per typical pickup, or in minutes per minute


@inlined
def added_excess(load: float, added: float, limit: float) -> float:
    """Return the part of an added amount that lies above the limit."""
    return min(added, max(0.0, load + added - limit))


@inlined
def overload(route: Any) -> float:
    return float(max(0.0, route.load - route.capacity))


@inlined
def is_infeasible(route: Any) -> bool:
    """Return whether a route is overloaded, or begins a day with overtime."""
    return bool(route.load > route.capacity or route.overtime > 0)


@inlined
def total_overfill(p: Problem, s: State) -> float:
    total = 0.0
    for site in range(len(p.sites)):
        total += max(0.0, s.site_load[site] - p.sites[site].capacity)
    return total


@inlined
def _adapted(p: Problem, penalty: float, unit: float, violated_steps: int) -> float:
    """Return the next value of a penalty whose limit was exceeded in so many steps of the period."""
    penalty *= math.exp(p.tuning.penalty_rate * (violated_steps / PENALTY_PERIOD - p.tuning.violated_share))
    return min(max(penalty, _LEAST_PENALTY * unit), _MOST_PENALTY * unit)


@inlined
def adapt_penalties(p: Problem, s: State) -> None:
    """Raise the penalty of each limit that was exceeded too often in this period, and lower the others."""
    load_unit = p.typical_leg / p.typical_pickup
    s.penalties.overload = _adapted(p, s.penalties.overload, load_unit, s.counters.overloaded)
    s.penalties.overfill = _adapted(p, s.penalties.overfill, load_unit, s.counters.overfilled)
    s.penalties.overtime = _adapted(p, s.penalties.overtime, 1.0, s.counters.late)
    s.counters.overloaded = s.counters.overfilled = s.counters.late = 0

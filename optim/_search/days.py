"""A truck's day is a chain of routes, linked by `previous` and `following`. These kernels read it."""

from typing import Any

from optim._jit import inlined
from optim._search.state import State


@inlined
def busy_minutes(route: Any) -> float:
    return float(route.outbound + route.tail + route.service + route.unload)


@inlined
def first_trip(s: State, r: int) -> int:
    while s.now.routes[r].previous >= 0:
        r = s.now.routes[r].previous
    return r


@inlined
def other_trips(s: State, r: int) -> tuple[int, float]:
    """How many other routes share the day of route `r`, and their minutes."""
    routes, count, minutes = s.now.routes, 0, 0.0
    other = routes[r].previous
    while other >= 0:
        count, minutes, other = count + 1, minutes + busy_minutes(routes[other]), routes[other].previous
    other = routes[r].following
    while other >= 0:
        count, minutes, other = count + 1, minutes + busy_minutes(routes[other]), routes[other].following
    return count, minutes


@inlined
def ending_slack(s: State, r: int) -> float:
    """What the shift leaves for a route's tail and its unloading."""
    route = s.now.routes[r]
    return float(route.shift - route.outbound - route.service - other_trips(s, r)[1])


@inlined
def day_slack(s: State, r: int) -> float:
    """What is left of the shift of the truck that drives route `r`; negative for overtime."""
    return float(ending_slack(s, r) - s.now.routes[r].tail - s.now.routes[r].unload)


@inlined
def last_stop(s: State, r: int) -> int:
    return int(s.now.stops[r, s.now.routes[r].length - 1])

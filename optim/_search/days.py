"""Kernels that read a truck's day, which is a list of routes linked by `previous` and `following`."""

from typing import Any

from optim._jit import inlined
from optim._search.state import Problem, State


@inlined
def duration(route: Any) -> float:
    """Return a route's minutes of driving, service and unloading."""
    return float(route.outbound + route.tail + route.service + route.unload)


@inlined
def is_only_trip(route: Any) -> bool:
    return bool(route.previous < 0 and route.following < 0)


@inlined
def first_trip(s: State, r: int) -> int:
    """Return the first route of the day that route `r` is in."""
    while s.routes[r].previous >= 0:
        r = s.routes[r].previous
    return r


@inlined
def later_trips(s: State, r: int, count: int, minutes: float) -> tuple[int, float]:
    """Return `count` plus the number of trips that follow route `r` in its day, and `minutes` plus their duration."""
    while s.routes[r].following >= 0:
        r = s.routes[r].following
        count += 1
        minutes += duration(s.routes[r])
    return count, minutes


@inlined
def other_trips(s: State, r: int) -> tuple[int, float]:
    """Return the number of other routes in the day of route `r`, and their duration."""
    count = 0
    minutes = 0.0
    earlier = s.routes[r].previous
    while earlier >= 0:
        count += 1
        minutes += duration(s.routes[earlier])
        earlier = s.routes[earlier].previous
    return later_trips(s, r, count, minutes)


@inlined
def trips_left(p: Problem, s: State, r: int, vehicle_type: int) -> int:
    """Return how many trips a truck of this type could add to the day of route `r`; negative if it has too many."""
    return int(p.fleet[vehicle_type].trips - 1 - other_trips(s, r)[0])


@inlined
def ending_slack(s: State, r: int) -> float:
    """Return the minutes of the shift that are left for a route's tail and its unloading."""
    route = s.routes[r]
    return float(route.shift - route.outbound - route.service - other_trips(s, r)[1])


@inlined
def day_slack(s: State, r: int) -> float:
    """Return the unused minutes in the shift of the truck that drives route `r`; negative for overtime."""
    return float(ending_slack(s, r) - s.routes[r].tail - s.routes[r].unload)


@inlined
def last_stop(s: State, r: int) -> int:
    return int(s.stops[r, s.routes[r].length - 1])

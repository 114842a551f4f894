"""The end of a route: from its last stop through a facility to the `onward` node, a depot or the next trip's stop."""

import numpy as np

from optim._jit import inlined
from optim._search.state import Problem, State


@inlined
def tail_via(p: Problem, last: int, site: int, onward: int) -> float:
    node = p.sites[site].node
    return float(p.time[last, node] + p.time_into[onward, node])


@inlined
def quickest_ending(p: Problem, last: int, onward: int) -> tuple[int, float]:
    """The facility and the minutes, whatever the loads."""
    if onward >= p.first_depot:
        ending = p.endings[last, onward - p.first_depot]
        return ending.site, ending.minutes
    best, lowest = 0, np.inf
    for site in range(len(p.sites)):
        tail = tail_via(p, last, site, onward)
        best, lowest = (site, tail) if tail < lowest else (best, lowest)
    return best, lowest


@inlined
def site_room(p: Problem, s: State, site: int, r: int) -> float:
    """What a facility could take if route `r` (-1 for none) did not go there."""
    room: float = p.sites[site].capacity - s.now.site_load[site]
    if r >= 0 and s.now.routes[r].site == site:
        room += s.now.routes[r].load
    return max(0.0, room)


@inlined
def ending_cost(s: State, tail: float, slack: float, load: float, room: float) -> float:
    """The driving after the last stop, with the penalties for passing `slack` minutes and the facility's `room`."""
    late, spilt = max(0.0, tail - slack), max(0.0, load - room)
    return float(tail + s.tally[0].overtime_penalty * late + s.tally[0].overfill_penalty * spilt)


@inlined
def current_ending_cost(p: Problem, s: State, r: int, slack: float) -> float:
    route = s.now.routes[r]
    return ending_cost(s, route.tail, slack - route.unload, route.load, site_room(p, s, route.site, r))


@inlined
def best_ending(p: Problem, s: State, r: int, last: int, onward: int, load: float, slack: float) -> tuple[int, float]:
    """The cheapest facility for route `r` if it ends at `last` with `load`, and its `ending_cost`.

    `slack` is what the shift leaves for the tail and for unloading.
    """
    best, tail = quickest_ending(p, last, onward)
    unload = p.sites[best].unload
    if site_room(p, s, best, r) >= load and (unload == p.quickest_unload or tail + unload <= slack):
        return best, ending_cost(s, tail, slack - unload, 0.0, 0.0)
    best, lowest = 0, np.inf
    for site in range(len(p.sites)):
        tail = tail_via(p, last, site, onward)
        if tail < lowest:
            cost = ending_cost(s, tail, slack - p.sites[site].unload, load, site_room(p, s, site, r))
            if cost < lowest:
                best, lowest = site, cost
    return best, lowest

"""The choice of a route's ending: the way from its last stop through a site to the onward node.

The onward node is the depot, or the first stop of the truck's next trip. The ending's driving time is called the tail.
"""

import numpy as np

from optim._jit import inlined
from optim._search.state import Problem, State


@inlined
def tail_via(p: Problem, last: int, site: int, onward: int) -> float:
    """Return the minutes of driving from the client `last` through a site to the `onward` node."""
    node = p.sites[site].node
    return float(p.time[last, node] + p.time_into[onward, node])


@inlined
def quickest_ending(p: Problem, last: int, onward: int) -> tuple[int, float]:
    """Return the site with the shortest tail, and that tail, whatever the loads."""
    if onward >= p.first_depot:
        ending = p.endings[last, onward - p.first_depot]
        return ending.site, ending.minutes
    best, lowest = 0, np.inf
    for site in range(len(p.sites)):
        tail = tail_via(p, last, site, onward)
        if tail < lowest:
            best, lowest = site, tail
    return best, lowest


@inlined
def free_capacity(p: Problem, s: State, site: int) -> float:
    """Return the load units that a site can still take; negative if it is overfilled."""
    return float(p.sites[site].capacity - s.site_load[site])


@inlined
def site_room(p: Problem, s: State, site: int, r: int) -> float:
    """Return the load units that a site could take if route `r`, which may be NONE, did not unload there."""
    room = free_capacity(p, s, site)
    if r >= 0 and s.routes[r].site == site:
        room += s.routes[r].load
    return max(0.0, room)


@inlined
def ending_cost(s: State, tail: float, slack: float, load: float, room: float) -> float:
    """Return the tail plus the penalties for a tail longer than `slack` and a load larger than the site's `room`."""
    overtime = max(0.0, tail - slack)
    overfill = max(0.0, load - room)
    return float(tail + s.penalties.overtime * overtime + s.penalties.overfill * overfill)


@inlined
def current_ending_cost(p: Problem, s: State, r: int, slack: float) -> float:
    """Return the `ending_cost` of route `r` as it is, with `slack` minutes for the tail and the unloading."""
    route = s.routes[r]
    return ending_cost(s, route.tail, slack - route.unload, route.load, site_room(p, s, route.site, r))


@inlined
def best_ending(p: Problem, s: State, r: int, last: int, onward: int, load: float, slack: float) -> tuple[int, float]:
    """Return the cheapest site for route `r` if it ends at `last` with `load`, and its `ending_cost`.

    `slack` is the minutes of the shift that are left for the tail and the unloading.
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

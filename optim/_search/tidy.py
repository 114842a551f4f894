"""Cheap improvements to the routes that a step has touched."""

from optim._jit import inlined, kernel
from optim._search.edit import drop_stop, finish, set_site, touch
from optim._search.prices import MINUTE_NOISE, ending_cost, overload
from optim._search.shift import make_room
from optim._search.state import Problem, State


@inlined
def _drop_empty_visits(p: Problem, s: State, r: int) -> None:
    """Drop visits that pick up nothing, unless they are shortcuts or all that keeps a truck out."""
    route, stops = s.now.routes[r], s.now.stops
    for position in range(route.length - 1, -1, -1):
        client = stops[r, position]
        if s.now.amount[r, client] > 0 or (route.length == 1 and p.use_all):
            continue
        previous = int(stops[r, position - 1]) if position else p.kinds[route.kind].node
        following = int(stops[r, position + 1]) if position + 1 < route.length else p.sites[route.site].node
        if route.length == 1 or p.time[previous, following] <= p.time[previous, client] + p.time[client, following]:
            drop_stop(s, r, position)
            finish(p, s, r)


@inlined
def _cost_at(p: Problem, s: State, r: int, site: int) -> float:
    route = s.now.routes[r]
    tail = p.time[s.now.stops[r, route.length - 1], p.sites[site].node] + p.homeward[route.depot, site]
    return ending_cost(s, tail, route.shift - route.outbound - route.service, 0.0, 0.0)


@inlined
def _overfill_change(p: Problem, s: State, site: int, more: float) -> float:
    above: float = s.now.site_load[site] - p.sites[site].capacity
    return max(0.0, above + more) - max(0.0, above)


@inlined
def _trade_sites(p: Problem, s: State, r: int) -> None:
    """If a full facility holds this route back, swap facilities with the route that gains most by it."""
    route, here = s.now.routes[r], s.now.routes[r].site
    quickest = p.endings[s.now.stops[r, route.length - 1], route.depot].minutes
    if route.tail <= quickest + MINUTE_NOISE and s.now.site_load[here] <= p.sites[here].capacity:
        return
    best, lowest, current = -1, -MINUTE_NOISE, _cost_at(p, s, r, here)
    for other in range(s.tally[0].slots):
        there = s.now.routes[other].site
        if there == here or s.now.routes[other].length == 0:
            continue
        more = s.now.routes[other].load - route.load
        change = _cost_at(p, s, r, there) - current + _cost_at(p, s, other, here) - _cost_at(p, s, other, there)
        change += s.tally[0].overfill_price * (_overfill_change(p, s, here, more) + _overfill_change(p, s, there, -more))
        if change < lowest:
            best, lowest = other, change
    if best >= 0:
        touch(s, best)
        set_site(p, s, r, s.now.routes[best].site)
        set_site(p, s, best, here)


@kernel
def tidy(p: Problem, s: State) -> None:
    for i in range(s.tally[0].touched):
        r = s.journal.touched[i]
        if p.any_split:
            if overload(s.now.routes[r]) > 0:
                make_room(p, s, r, overload(s.now.routes[r]), -1)
            _drop_empty_visits(p, s, r)
        if s.now.routes[r].length and len(p.sites) > 1:
            _trade_sites(p, s, r)

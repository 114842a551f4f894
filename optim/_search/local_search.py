"""Cheap improvements to the routes that a step has touched."""

from optim._jit import inlined, kernel
from optim._search.edit import set_site, touch
from optim._search.penalties import MINUTE_NOISE, ending_cost, overload
from optim._search.split_repair import drop_empty_visits, repair_by_splitting
from optim._search.state import Problem, State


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
        change += s.tally[0].overfill_penalty * (
            _overfill_change(p, s, here, more) + _overfill_change(p, s, there, -more)
        )
        if change < lowest:
            best, lowest = other, change
    if best >= 0:
        touch(s, best)
        set_site(p, s, r, s.now.routes[best].site)
        set_site(p, s, best, here)


@kernel
def local_search(p: Problem, s: State) -> None:
    touched = s.journal.touched
    if p.any_split:
        for r in touched[: s.tally[0].touched]:
            if overload(s.now.routes[r]) > 0:
                repair_by_splitting(p, s, r)
    for r in touched[: s.tally[0].touched]:
        drop_empty_visits(p, s, r)
    if len(p.sites) > 1:
        for r in touched[: s.tally[0].touched]:
            if s.now.routes[r].length:
                _trade_sites(p, s, r)

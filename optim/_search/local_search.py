"""Cheap improvements to the routes that a step has touched."""

from optim._jit import inlined, kernel
from optim._search.days import ending_slack, last_stop
from optim._search.edit import set_site, touch
from optim._search.endings import ending_cost, tail_via
from optim._search.penalties import MINUTE_NOISE, overload
from optim._search.rehoming import rehome
from optim._search.split_repair import drop_empty_visits, repair_by_splitting
from optim._search.state import Problem, State, below, first_slot, uniform
from optim._search.trip_moves import relocate_trip, swap_day_tails

_MOST_TRADERS = 150


@inlined
def _cost_at(p: Problem, s: State, r: int, site: int, slack: float) -> float:
    tail = tail_via(p, last_stop(s, r), site, s.now.routes[r].onward)
    return ending_cost(s, tail, slack - p.sites[site].unload, 0.0, 0.0)


@inlined
def _overfill_change(p: Problem, s: State, site: int, more: float) -> float:
    above: float = s.now.site_load[site] - p.sites[site].capacity
    return max(0.0, above + more) - max(0.0, above)


@inlined
def trade_sites(p: Problem, s: State, r: int) -> float:
    """If a full facility holds this route back, swap facilities with the route that gains most by it.

    Returns the change foreseen.
    """
    route, here = s.now.routes[r], s.now.routes[r].site
    if route.tail <= route.quickest + MINUTE_NOISE and s.now.site_load[here] <= p.sites[here].capacity:
        return 0.0
    slack = ending_slack(s, r)
    best, lowest, current = -1, -MINUTE_NOISE, _cost_at(p, s, r, here, slack)
    first, slots = first_slot(s, _MOST_TRADERS), s.tally[0].slots
    for i in range(first, first + min(slots, _MOST_TRADERS)):
        other = i if i < slots else i - slots
        there = s.now.routes[other].site
        if there == here or s.now.routes[other].length == 0:
            continue
        more, theirs = s.now.routes[other].load - route.load, ending_slack(s, other)
        change = _cost_at(p, s, r, there, slack) - current + _cost_at(p, s, other, here, theirs)
        change -= _cost_at(p, s, other, there, theirs)
        overfill = _overfill_change(p, s, here, more) + _overfill_change(p, s, there, -more)
        change += s.tally[0].overfill_penalty * overfill
        if change < lowest:
            best, lowest = other, change
    if best < 0:
        return 0.0
    touch(s, best)
    set_site(p, s, r, s.now.routes[best].site)
    set_site(p, s, best, here)
    return lowest


@kernel
def local_search(p: Problem, s: State) -> None:
    touched = s.journal.touched
    if p.any_split:
        for r in touched[: s.tally[0].touched]:
            if overload(s.now.routes[r]) > 0:
                repair_by_splitting(p, s, r)
    for r in touched[: s.tally[0].touched]:
        drop_empty_visits(p, s, r)
    if p.any_trips and s.tally[0].touched and uniform(s) < p.tuning.resequence_chance:
        r = touched[below(s, s.tally[0].touched)]
        if s.now.routes[r].length and relocate_trip(p, s, r) == 0:
            swap_day_tails(p, s, r)
    if uniform(s) < p.tuning.rehome_chance:
        for r in touched[: s.tally[0].touched]:
            if s.now.routes[r].length:
                rehome(p, s, r)
    if len(p.sites) > 1:
        for r in touched[: s.tally[0].touched]:
            if s.now.routes[r].length:
                trade_sites(p, s, r)

"""Quick improving moves on the routes that a step has touched."""

from optim._jit import inlined, kernel
from optim._search.days import ending_slack, last_stop
from optim._search.depot_reassignment import reassign_depot
from optim._search.edit import set_site, touch
from optim._search.endings import ending_cost, free_capacity, tail_via
from optim._search.penalties import MINUTE_TOLERANCE, overload
from optim._search.rng import random_touched_route, scan_start, uniform
from optim._search.split_repair import drop_empty_visits, repair_by_splitting
from optim._search.state import NONE, Problem, State
from optim._search.trip_moves import relocate_trip, swap_day_tails

_MOST_SWAP_PARTNERS = 150  # the slots that one `swap_sites` scans


@inlined
def _cost_at(p: Problem, s: State, r: int, site: int, slack: float) -> float:
    """Return the `ending_cost` of route `r` at a site, apart from overfill."""
    tail = tail_via(p, last_stop(s, r), site, s.routes[r].onward)
    return ending_cost(s, tail, slack - p.sites[site].unload, 0.0, 0.0)


@inlined
def _overfill_change(p: Problem, s: State, site: int, added: float) -> float:
    free = free_capacity(p, s, site)
    return max(0.0, added - free) - max(0.0, -free)


@inlined
def swap_sites(p: Problem, s: State, r: int) -> float:
    """Make the best improving exchange of sites between route `r` and another, and return the change in cost.

    It is tried only if the route's site is overfilled or is not its quickest.
    """
    route = s.routes[r]
    here = route.site
    if route.tail <= route.least_tail + MINUTE_TOLERANCE and free_capacity(p, s, here) >= 0:
        return 0.0
    slack = ending_slack(s, r)
    current = _cost_at(p, s, r, here, slack)
    best, lowest = NONE, -MINUTE_TOLERANCE
    slots = s.counters.used_slots
    first = scan_start(s, _MOST_SWAP_PARTNERS)
    for i in range(first, first + min(slots, _MOST_SWAP_PARTNERS)):
        other = i if i < slots else i - slots
        there = s.routes[other].site
        if there == here or s.routes[other].length == 0:
            continue
        other_slack = ending_slack(s, other)
        change = _cost_at(p, s, r, there, slack) - current + _cost_at(p, s, other, here, other_slack)
        change -= _cost_at(p, s, other, there, other_slack)
        added = s.routes[other].load - route.load
        change += s.penalties.overfill * (_overfill_change(p, s, here, added) + _overfill_change(p, s, there, -added))
        if change < lowest:
            best, lowest = other, change
    if best < 0:
        return 0.0
    touch(s, best)
    set_site(p, s, r, s.routes[best].site)
    set_site(p, s, best, here)
    return lowest


@inlined
def _improve_splits(p: Problem, s: State) -> None:
    """Split clients to remove the overload of the touched routes, then drop the visits that pick up nothing."""
    if p.any_split:
        for r in s.journal.touched[: s.counters.touched]:
            if overload(s.routes[r]) > 0:
                repair_by_splitting(p, s, r)
    for r in s.journal.touched[: s.counters.touched]:
        drop_empty_visits(p, s, r)


@kernel
def local_search(p: Problem, s: State) -> None:
    """Make one pass of each move. A move may touch more routes, which the later moves then include."""
    _improve_splits(p, s)
    if p.any_trips and s.counters.touched and uniform(s) < p.tuning.resequence_chance:
        r = random_touched_route(s)
        if s.routes[r].length and relocate_trip(p, s, r) == 0:
            swap_day_tails(p, s, r)
    if uniform(s) < p.tuning.reassign_chance:
        for r in s.journal.touched[: s.counters.touched]:
            if s.routes[r].length:
                reassign_depot(p, s, r)
    if len(p.sites) > 1:
        for r in s.journal.touched[: s.counters.touched]:
            if s.routes[r].length:
                swap_sites(p, s, r)

"""Moving whole trips within a truck's day, and between trucks."""

import numpy as np

from optim._jit import inlined, kernel
from optim._search.days import busy_minutes, day_slack, first_trip, last_stop, other_trips
from optim._search.edit import attach, connect, detach, finish, set_kind
from optim._search.endings import quickest_ending
from optim._search.penalties import MINUTE_NOISE
from optim._search.state import NONE, Problem, State, first_slot

_MOST_RIVALS = 40


@inlined
def _list_alike(s: State, r: int) -> int:
    """Shortlist some other routes with the same depot and payload, and return how many."""
    routes, slots, size, other = s.now.routes, s.tally[0].slots, 0, first_slot(s, _MOST_RIVALS)
    for _ in range(slots):
        there = routes[other]
        if there.depot == routes[r].depot and there.length and there.capacity == routes[r].capacity and other != r:
            s.scratch.shortlist[size], size = other, size + 1
            if size == _MOST_RIVALS:
                break
        other = other + 1 if other + 1 < slots else 0
    return size


@inlined
def _link(p: Problem, s: State, r: int, depot: int, onward: int) -> float:
    """The minutes from the end of route `r`, or from the depot for NONE, to the `onward` node.

    A route that a full facility keeps from its quickest ending is taken to stay where it unloads now.
    """
    if r < 0:
        return 0.0 if onward == depot else float(p.time[depot, onward])
    route, last = s.now.routes[r], last_stop(s, r)
    site, minutes = quickest_ending(p, last, onward)
    if site == route.site or s.now.site_load[site] + route.load <= p.sites[site].capacity:
        return minutes
    node = p.sites[route.site].node
    return float(p.time[last, node] + p.time[node, onward])


@inlined
def _lead_in(s: State, r: int) -> float:
    """The minutes that now lead to the first stop of route `r`."""
    previous = s.now.routes[r].previous
    return float(s.now.routes[previous].tail if previous >= 0 else s.now.legs[r, 0])


@inlined
def _overtime_cost(s: State, slack: float, more: float) -> float:
    return float(s.tally[0].overtime_penalty * (max(0.0, more - slack) - max(0.0, -slack)))


@kernel
def relocate_trip(p: Problem, s: State, r: int) -> float:
    """Move a trip to the place among its depot's trucks where it costs least. Returns the change foreseen."""
    routes, route, first = s.now.routes, s.now.routes[r], int(s.now.stops[r, 0])
    depot, own_day = p.kinds[route.kind].node, first_trip(s, r)
    inside = busy_minutes(route) - route.tail - s.now.legs[r, 0]
    saved = _lead_in(s, r) + route.tail - _link(p, s, route.previous, depot, route.onward)
    slack = day_slack(s, r)
    gain = saved - _overtime_cost(s, slack, -saved - inside)
    is_alone = route.previous < 0 and route.following < 0
    if is_alone and p.use_all:
        return 0.0
    best, lowest = (NONE, NONE), np.inf
    if not is_alone and s.now.idle[route.kind]:
        added = p.time[depot, first] + _link(p, s, r, depot, depot)
        lowest = added + _overtime_cost(s, route.shift, added + inside)
    for other in s.scratch.shortlist[: _list_alike(s, r)]:
        there = routes[other]
        for before in range(2 if there.previous < 0 else 1):
            previous, following = (NONE, other) if before else (other, int(there.following))
            if following == r:
                continue
            onward = int(s.now.stops[other, 0]) if before else there.onward
            added = _link(p, s, previous, depot, first) + _link(p, s, r, depot, onward)
            added -= s.now.legs[other, 0] if before else there.tail
            if added >= min(lowest, gain):
                continue
            if first_trip(s, other) == own_day:
                cost = added + _overtime_cost(s, slack + saved + inside, added + inside)
            elif other_trips(s, other)[0] + 1 < p.kinds[there.kind].trips:
                cost = added + _overtime_cost(s, day_slack(s, other), added + inside)
            else:
                continue
            if cost < lowest:
                best, lowest = (previous, following), cost
    # Between equal times, a truck that can stay at home is the better answer.
    if lowest - gain > (MINUTE_NOISE if is_alone else -MINUTE_NOISE):
        return 0.0
    detach(p, s, r)
    if max(best) >= 0:
        set_kind(p, s, r, routes[max(best)].kind)
        attach(p, s, r, best[0], best[1])
    return float(lowest - gain)


@inlined
def _day_up_to(s: State, r: int) -> tuple[int, float]:
    """The trips and the minutes of a day as far as the last stop of route `r`, its unloading included."""
    trips, minutes = 0, -s.now.routes[r].tail
    while r >= 0:
        trips, minutes, r = trips + 1, minutes + busy_minutes(s.now.routes[r]), s.now.routes[r].previous
    return trips, minutes


@inlined
def _day_after(s: State, r: int) -> tuple[int, float]:
    trips, minutes, r = 0, 0.0, s.now.routes[r].following
    while r >= 0:
        trips, minutes, r = trips + 1, minutes + busy_minutes(s.now.routes[r]), s.now.routes[r].following
    return trips, minutes


@kernel
def swap_day_tails(p: Problem, s: State, r: int) -> float:
    """2-opt* on days: two alike trucks exchange all that follows one trip of each. Returns the change foreseen."""
    routes, route = s.now.routes, s.now.routes[r]
    truck, own_day, slack = p.kinds[route.kind], first_trip(s, r), day_slack(s, r)
    before, after = _day_up_to(s, r), _day_after(s, r)
    best, lowest = NONE, -MINUTE_NOISE
    for other in s.scratch.shortlist[: _list_alike(s, r)]:
        there = routes[other]
        if there.kind != route.kind or there.onward == route.onward:
            continue
        ours, theirs = _link(p, s, r, truck.node, there.onward), _link(p, s, other, truck.node, route.onward)
        change = ours + theirs - route.tail - there.tail
        if (change >= lowest and slack >= 0) or first_trip(s, other) == own_day:
            continue
        their_before, their_after = _day_up_to(s, other), _day_after(s, other)
        if max(before[0] + their_after[0], their_before[0] + after[0]) > truck.trips:
            continue
        change += _overtime_cost(s, slack, ours + their_after[1] - route.tail - after[1])
        change += _overtime_cost(s, day_slack(s, other), theirs + after[1] - there.tail - their_after[1])
        if change < lowest:
            best, lowest = other, change
    if best < 0:
        return 0.0
    our_next, their_next = route.following, routes[best].following
    connect(p, s, r, their_next)
    connect(p, s, best, our_next)
    finish(p, s, r)
    finish(p, s, best)
    return lowest

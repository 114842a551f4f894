"""Improving moves on whole trips: relocate, within a day or between days, and 2-opt* between days."""

import numpy as np

from optim._jit import inlined, kernel
from optim._search.days import day_slack, duration, first_trip, is_only_trip, last_stop, later_trips, trips_left
from optim._search.edit import attach, connect, detach, set_vehicle_type, update_route
from optim._search.endings import free_capacity, quickest_ending, tail_via
from optim._search.penalties import MINUTE_TOLERANCE
from optim._search.rng import scan_start
from optim._search.state import NONE, Problem, State

_MOST_PARTNERS = 40  # the other routes that one move considers


@inlined
def _shortlist_partners(s: State, r: int) -> int:
    """Shortlist some other routes with the same depot and capacity as route `r`, and return their number."""
    route = s.routes[r]
    slots = s.counters.used_slots
    other = scan_start(s, _MOST_PARTNERS)
    size = 0
    for _ in range(slots):
        partner = s.routes[other]
        if partner.depot == route.depot and partner.length and partner.capacity == route.capacity and other != r:
            s.scratch.shortlist[size] = other
            size += 1
            if size == _MOST_PARTNERS:
                break
        other = other + 1 if other + 1 < slots else 0
    return size


@inlined
def _connection(p: Problem, s: State, r: int, depot: int, onward: int) -> float:
    """Return the minutes from the last stop of route `r`, or from the `depot` node for NONE, to the `onward` node.

    The route is assumed to unload at the quickest site, or at its current one if the quickest has no room.
    """
    if r < 0:
        return 0.0 if onward == depot else float(p.time[depot, onward])
    route = s.routes[r]
    last = last_stop(s, r)
    site, minutes = quickest_ending(p, last, onward)
    if site == route.site or route.load <= free_capacity(p, s, site):
        return minutes
    return tail_via(p, last, route.site, onward)


@inlined
def _overtime_cost(s: State, slack: float, added: float) -> float:
    """Return the change in the overtime penalty of a day with `slack` unused minutes, if it gets `added` minutes."""
    return float(s.penalties.overtime * (max(0.0, added - slack) - max(0.0, -slack)))


@inlined
def _best_relocation(
    p: Problem, s: State, r: int, inner: float, own_slack: float, gain: float
) -> tuple[int, int, float]:
    """Return the two trips between which route `r` costs least, and that cost. Both are NONE for an idle truck.

    `inner` is the trip's duration apart from the way to it and its tail, and `own_slack` is the slack of its day
    without it. Places that add as much driving as its removal would `gain` are skipped.
    """
    route = s.routes[r]
    first = s.stops[r, 0]
    depot = p.fleet[route.vehicle_type].node
    own_day = first_trip(s, r)
    best, lowest = (NONE, NONE), np.inf
    if not is_only_trip(route) and s.idle[route.vehicle_type]:
        added = p.time[depot, first] + _connection(p, s, r, depot, depot)
        lowest = added + _overtime_cost(s, route.shift, added + inner)
    for other in s.scratch.shortlist[: _shortlist_partners(s, r)]:
        partner = s.routes[other]
        # The place after each trip is tried, and the place before it too if it begins a day.
        for is_before in range(2 if partner.previous < 0 else 1):
            previous, following = (NONE, other) if is_before else (other, partner.following)
            if following == r:
                continue
            onward = s.stops[other, 0] if is_before else partner.onward
            added = _connection(p, s, previous, depot, first) + _connection(p, s, r, depot, onward)
            added -= s.legs[other, 0] if is_before else partner.tail
            if added >= min(lowest, gain):
                continue
            is_own_day = first_trip(s, other) == own_day
            if is_own_day or trips_left(p, s, other, partner.vehicle_type) > 0:
                cost = added + _overtime_cost(s, own_slack if is_own_day else day_slack(s, other), added + inner)
                if cost < lowest:
                    best, lowest = (previous, following), cost
    return best[0], best[1], lowest


@kernel
def relocate_trip(p: Problem, s: State, r: int) -> float:
    """Move a trip to its best place among its depot's trucks if that improves, and return the change in cost."""
    route = s.routes[r]
    was_only_trip = is_only_trip(route)
    if was_only_trip and p.use_all:
        return 0.0
    inner = duration(route) - route.tail - s.legs[r, 0]
    inbound = s.routes[route.previous].tail if route.previous >= 0 else s.legs[r, 0]
    saved = inbound + route.tail - _connection(p, s, route.previous, p.fleet[route.vehicle_type].node, route.onward)
    slack = day_slack(s, r)
    gain = saved - _overtime_cost(s, slack, -saved - inner)
    previous, following, cost = _best_relocation(p, s, r, inner, slack + saved + inner, gain)
    # At equal cost, the move is made if it saves a truck.
    if cost - gain > (MINUTE_TOLERANCE if was_only_trip else -MINUTE_TOLERANCE):
        return 0.0
    detach(p, s, r)
    adjacent = max(previous, following)
    if adjacent >= 0:
        set_vehicle_type(p, s, r, s.routes[adjacent].vehicle_type)
        attach(p, s, r, previous, following)
    return float(cost - gain)


@kernel
def swap_day_tails(p: Problem, s: State, r: int) -> float:
    """Make the best improving 2-opt* move on days, and return the change in cost.

    Two trucks of one type exchange all the trips that follow route `r` and another route.
    """
    route = s.routes[r]
    depot = p.fleet[route.vehicle_type].node
    own_day = first_trip(s, r)
    slack = day_slack(s, r)
    our_trips, our_minutes = later_trips(s, r, 0, 0.0)
    best, lowest = NONE, -MINUTE_TOLERANCE
    for other in s.scratch.shortlist[: _shortlist_partners(s, r)]:
        partner = s.routes[other]
        if partner.vehicle_type != route.vehicle_type or partner.onward == route.onward:
            continue
        our_tail = _connection(p, s, r, depot, partner.onward)
        their_tail = _connection(p, s, other, depot, route.onward)
        change = our_tail + their_tail - route.tail - partner.tail
        if (change >= lowest and slack >= 0) or first_trip(s, other) == own_day:
            continue
        their_trips, their_minutes = later_trips(s, other, 0, 0.0)
        growing_day = r if their_trips > our_trips else other
        if abs(their_trips - our_trips) > trips_left(p, s, growing_day, route.vehicle_type):
            continue
        change += _overtime_cost(s, slack, our_tail + their_minutes - route.tail - our_minutes)
        change += _overtime_cost(s, day_slack(s, other), their_tail + our_minutes - partner.tail - their_minutes)
        if change < lowest:
            best, lowest = other, change
    if best < 0:
        return 0.0
    our_next, their_next = route.following, s.routes[best].following
    connect(p, s, r, their_next)
    connect(p, s, best, our_next)
    update_route(p, s, r)
    update_route(p, s, best)
    return lowest

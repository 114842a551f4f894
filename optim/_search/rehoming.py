"""Moving routes to the depot that suits them best. Insertion alone keeps a route where it began."""

from typing import Any

import numpy as np

from optim._jit import inlined, kernel
from optim._search.days import last_stop
from optim._search.edit import finish, set_kind
from optim._search.endings import site_room
from optim._search.penalties import MINUTE_NOISE
from optim._search.route_pool import list_group
from optim._search.state import Problem, State

_LARGEST_GROUP = 16


@inlined
def _spill(p: Problem, s: State, r: int, site: int) -> float:
    return float(s.tally[0].overfill_penalty * max(0.0, s.now.routes[r].load - site_room(p, s, site, r)))


@inlined
def _way_home(p: Problem, s: State, r: int, last: int, truck: Any) -> float:
    ending = p.endings[last, truck.depot]
    return float(ending.minutes + _spill(p, s, r, ending.site))


@inlined
def _closed_rounds(p: Problem, s: State, r: int) -> tuple[float, float]:
    """The minutes around a route's stops and back to the first, forwards and backwards."""
    forwards, backwards, previous = 0.0, 0.0, last_stop(s, r)
    for client in s.now.stops[r, : s.now.routes[r].length]:
        forwards, backwards = forwards + p.time[previous, client], backwards + p.time_into[previous, client]
        previous = client
    return forwards, backwards


@kernel
def _best_opening(p: Problem, s: State, r: int, kind: int, rounds: tuple[float, float]) -> tuple[float, int, bool]:
    """For a day of one trip: its least cost with this truck, the stop before which its round opens, and its sense."""
    truck, previous = p.kinds[kind], last_stop(s, r)
    lowest, best, is_reversed = np.inf, 0, False
    for position in range(s.now.routes[r].length):
        client = s.now.stops[r, position]
        cost = rounds[0] - p.time[previous, client] + p.time[truck.node, client]
        if cost + p.endings[previous, truck.depot].minutes < lowest:
            cost += _way_home(p, s, r, previous, truck)
            if cost < lowest:
                lowest, best, is_reversed = cost, position, False
        cost = rounds[1] - p.time_into[previous, client] + p.time[truck.node, previous]
        if cost + p.endings[client, truck.depot].minutes < lowest:
            cost += _way_home(p, s, r, client, truck)
            if cost < lowest:
                lowest, best, is_reversed = cost, position, True
        previous = client
    return lowest, best, is_reversed


@inlined
def _reverse(s: State, r: int, first: int, end: int) -> None:
    stops = s.now.stops[r]
    for i in range((end - first) // 2):
        stops[first + i], stops[end - 1 - i] = stops[end - 1 - i], stops[first + i]


@inlined
def _is_whole_day(s: State, r: int) -> bool:
    return bool(s.now.routes[r].previous < 0 and s.now.routes[r].following < 0)


@inlined
def _add_changes(p: Problem, s: State, r: int) -> None:
    """Add to each kind's entry in the scratch what route `r` would cost more with such a truck."""
    route, changes, rounds = s.now.routes[r], s.scratch.by_kind, _closed_rounds(p, s, r)
    head, ending = s.now.stops[r, 0], route.tail + _spill(p, s, r, route.site)
    for kind in range(len(p.kinds)):
        truck = p.kinds[kind]
        is_alike = truck.capacity == route.capacity and truck.shift >= route.shift
        if changes[kind] == np.inf or not is_alike or truck.trips < p.kinds[route.kind].trips:
            changes[kind] = np.inf
        elif _is_whole_day(s, r):
            # The way out to any stop and on to the first is hardly shorter than the way to the first.
            is_near = p.time_into[head, truck.node] < route.outbound + ending
            changes[kind] += _best_opening(p, s, r, kind, rounds)[0] - route.outbound - ending if is_near else np.inf
        elif route.previous < 0:
            changes[kind] += p.time_into[head, truck.node] - s.now.legs[r, 0]
        elif route.following < 0:
            changes[kind] += _way_home(p, s, r, last_stop(s, r), truck) - ending


@kernel
def rehome(p: Problem, s: State, r: int) -> None:
    """Give the group of route `r` the best kind of idle truck, and open each round of stops where it pays most."""
    tally, changes = s.tally[0], s.scratch.by_kind
    tally.scan, tally.chain = tally.scan + 1, tally.chain + 1
    group = s.scratch.shortlist[: list_group(s, r, _LARGEST_GROUP)]
    if len(group) > _LARGEST_GROUP:
        return
    own, days, own_days = s.now.routes[r].kind, 0, 0
    for r in group:
        days += s.now.routes[r].previous < 0
        own_days += s.now.routes[r].previous < 0 and s.now.routes[r].kind == own
    for kind in range(len(p.kinds)):
        changes[kind] = 0.0 if s.now.idle[kind] + own_days * (kind == own) >= days else np.inf
    for r in group:
        _add_changes(p, s, r)
    best = own
    for kind in range(len(p.kinds)):
        best = kind if changes[kind] < changes[best] else best
    if changes[best] > -MINUTE_NOISE:
        return
    for r in group:
        set_kind(p, s, r, best)
        if _is_whole_day(s, r):
            _, first, is_reversed = _best_opening(p, s, r, best, _closed_rounds(p, s, r))
            _reverse(s, r, 0, first)
            _reverse(s, r, first, s.now.routes[r].length)
            if not is_reversed:
                _reverse(s, r, 0, s.now.routes[r].length)
    for r in group:
        finish(p, s, r)

"""Moves that add and remove split visits, so that waste can pass from overloaded trucks to those with room."""

from optim._jit import inlined, kernel
from optim._search.days import is_only_trip
from optim._search.edit import add_stop, drop_stop, least_pickup, update_route
from optim._search.insertion import cheapest_position, shortlist_routes
from optim._search.penalties import overload
from optim._search.rebalance import collect_at_least, make_room, movable_load, spare_pickup
from optim._search.rng import random_below
from optim._search.state import ABSENT, NONE, Problem, State

_MOST_SOURCES = 4  # the routes whose clients one repair may split
_MOST_NEW_VISITS = 3  # in one repair


@inlined
def removal_gain(p: Problem, s: State, r: int, position: int) -> float:
    """Return the minutes of driving that removing one stop would save, if no trip changed its site."""
    route = s.routes[r]
    client = s.stops[r, position]
    if position:
        previous = s.stops[r, position - 1]
    elif route.previous >= 0:
        previous = p.sites[s.routes[route.previous].site].node
    else:
        previous = p.fleet[route.vehicle_type].node
    if route.length == 1:
        direct = 0.0 if previous == route.onward else p.time[previous, route.onward]
        return float(p.time[previous, client] + route.tail - direct)
    following = s.stops[r, position + 1] if position + 1 < route.length else p.sites[route.site].node
    return float(p.time[previous, client] + p.time[client, following] - p.time[previous, following])


@inlined
def _best_split(p: Problem, s: State, r: int, sources: int) -> tuple[int, int, int]:
    """Return the route, position and client of the new visit that reduces the cost of route `r`'s overload most.

    The client comes from one of the first `sources` routes in the route list. The route is NONE if no visit improves.
    """
    route = s.routes[r]
    best, lowest = (NONE, 0, 0), 0.0
    shortlisted = shortlist_routes(p, s, s.stops[r, random_below(s, route.length)], False)
    for other in s.scratch.shortlist[:shortlisted]:
        target = s.routes[other]
        if target.length == 0 or target.depot != route.depot or other == r:
            continue
        room = max(0.0, target.capacity - target.load)
        if room < route.load:
            room += movable_load(p, s, other, route.load - room, NONE, False)[0]
        if room <= 0:
            continue
        for source in s.scratch.route_list[:sources]:
            for stop in range(s.routes[source].length):
                client = s.stops[source, stop]
                movable = min(spare_pickup(p, s, source, client), room)
                if s.amount[other, client] != ABSENT or least_pickup(p, client, target.capacity) > movable:
                    continue
                position, cost = cheapest_position(p, s, other, client)
                cost -= s.penalties.overload * min(overload(route), movable)
                if s.amount[source, client] <= movable:
                    cost -= removal_gain(p, s, source, stop)
                if cost < lowest:
                    best, lowest = (other, position, int(client)), cost
    return best


@kernel
def repair_by_splitting(p: Problem, s: State, r: int) -> None:
    """Reduce a route's overload by splitting its clients, or those of the routes to which it can pass waste."""
    route = s.routes[r]
    for _ in range(_MOST_NEW_VISITS):
        make_room(p, s, r, overload(route), NONE)
        if overload(route) == 0:
            return
        # The tree that `make_room` has left holds the routes that this one can reach.
        sources = min(s.counters.tree_size, _MOST_SOURCES)
        for i in range(sources):
            s.scratch.route_list[i] = s.scratch.tree[i].route
        target, position, client = _best_split(p, s, r, sources)
        if target < 0:
            return
        add_stop(s, target, position, client)
        collect_at_least(p, s, target, client, 0.0)
        update_route(p, s, target)
    make_room(p, s, r, overload(route), NONE)


@inlined
def drop_empty_visits(p: Problem, s: State, r: int) -> None:
    """Remove the visits that pick up nothing, except shortcuts and the only stop of a truck that must be used."""
    route = s.routes[r]
    needs_a_stop = p.use_all and is_only_trip(route)
    for position in range(route.length - 1, -1, -1):
        if s.amount[r, s.stops[r, position]] > 0 or (route.length == 1 and needs_a_stop):
            continue
        if removal_gain(p, s, r, position) >= 0:
            drop_stop(s, r, position)
            update_route(p, s, r)

"""Adding and removing split visits so that waste can flow from overloaded trucks to those with room."""

from optim._jit import inlined, kernel
from optim._search.edit import add_stop, drop_stop, finish, least_pickup
from optim._search.insertion import cheapest_position, shortlist_routes
from optim._search.penalties import overload
from optim._search.rebalance import collect_at_least, make_room, movable, spare_pickup
from optim._search.state import ABSENT, Problem, State, below

_SOURCE_ROUTES = 4
_NEW_VISITS = 3


@inlined
def removal_gain(p: Problem, s: State, r: int, position: int) -> float:
    """The driving saved without one stop, if no trip changed its facility."""
    route, stops = s.now.routes[r], s.now.stops
    origin = p.sites[s.now.routes[route.previous].site].node if route.previous >= 0 else p.kinds[route.kind].node
    previous, client = int(stops[r, position - 1]) if position else origin, stops[r, position]
    if route.length == 1:
        direct = 0.0 if previous == route.onward else p.time[previous, route.onward]
        return float(p.time[previous, client] + route.tail - direct)
    following = int(stops[r, position + 1]) if position + 1 < route.length else p.sites[route.site].node
    return float(p.time[previous, client] + p.time[client, following] - p.time[previous, following])


@inlined
def _cheapest_outlet(p: Problem, s: State, r: int, sources: int) -> tuple[int, int, int]:
    """The new visit (route, position, client) that best relieves route `r`; route -1 if none pays."""
    now, excess = s.now, overload(s.now.routes[r])
    best, lowest = (-1, 0, 0), 0.0
    for i in range(shortlist_routes(p, s, now.stops[r, below(s, now.routes[r].length)], False)):
        target = s.scratch.shortlist[i]
        if now.routes[target].length == 0 or now.routes[target].depot != now.routes[r].depot or target == r:
            continue
        room = max(0.0, now.routes[target].capacity - now.routes[target].load)
        if room < now.routes[r].load:
            room += movable(p, s, target, now.routes[r].load - room, -1, False)[0]
        for source in s.scratch.sources[: sources if room > 0 else 0]:
            for stop in range(now.routes[source].length):
                client = int(now.stops[source, stop])
                spare = spare_pickup(p, s, source, client)
                if now.amount[target, client] != ABSENT:
                    continue
                if least_pickup(p, client, now.routes[target].capacity) > min(spare, room):
                    continue
                position, cost = cheapest_position(p, s, target, client)
                cost -= s.tally[0].overload_penalty * min(excess, room, spare)
                if now.amount[source, client] <= min(spare, room):
                    cost -= removal_gain(p, s, source, stop)
                if cost < lowest:
                    best, lowest = (target, position, client), cost
    return best


@kernel
def repair_by_splitting(p: Problem, s: State, r: int) -> None:
    """Relieve an overloaded route, by splitting clients of it or of the routes that it can pass waste to."""
    for _ in range(_NEW_VISITS):
        make_room(p, s, r, overload(s.now.routes[r]), -1)
        if overload(s.now.routes[r]) == 0:
            return
        sources = min(s.tally[0].links, _SOURCE_ROUTES)
        for i in range(sources):
            s.scratch.sources[i] = s.scratch.links[i].route
        target, position, client = _cheapest_outlet(p, s, r, sources)
        if target < 0:
            return
        add_stop(s, target, position, client)
        collect_at_least(p, s, target, client, 0.0)
        finish(p, s, target)
    make_room(p, s, r, overload(s.now.routes[r]), -1)


@inlined
def drop_empty_visits(p: Problem, s: State, r: int) -> None:
    """Drop visits that pick up nothing, unless they are shortcuts or all that keeps a truck out."""
    route = s.now.routes[r]
    must_go_out = p.use_all and route.previous < 0 and route.following < 0
    for position in range(route.length - 1, -1, -1):
        if s.now.amount[r, s.now.stops[r, position]] > 0 or (route.length == 1 and must_go_out):
            continue
        if removal_gain(p, s, r, position) >= 0:
            drop_stop(s, r, position)
            finish(p, s, r)

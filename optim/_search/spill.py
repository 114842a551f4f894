"""Adding and removing split visits so that waste can flow from overloaded trucks to those with room."""

from optim._jit import inlined, kernel
from optim._search.edit import add_stop, collect, drop_stop, finish, least_pickup
from optim._search.offers import cheapest_position, shortlist_routes
from optim._search.prices import overload
from optim._search.shift import collect_at_least, make_room, movable, spare_pickup
from optim._search.state import ABSENT, Problem, State, below

_SOURCE_ROUTES = 4


@inlined
def removal_gain(p: Problem, s: State, r: int, position: int) -> float:
    route, stops = s.now.routes[r], s.now.stops
    if route.length == 1:
        return float(route.outbound + route.tail)
    previous = int(stops[r, position - 1]) if position else p.kinds[route.kind].node
    following = int(stops[r, position + 1]) if position + 1 < route.length else p.sites[route.site].node
    return float(s.now.legs[r, position] + p.time[stops[r, position], following] - p.time[previous, following])


@inlined
def _room(p: Problem, s: State, r: int, wanted: float, fixed_client: int) -> float:
    free: float = max(0.0, s.now.routes[r].capacity - s.now.routes[r].load)
    return wanted if free >= wanted else free + movable(p, s, r, wanted - free, fixed_client, False)[0]


@inlined
def _cheapest_outlet(p: Problem, s: State, r: int, sources: int) -> tuple[int, int, int]:
    """The new visit (route, position, client) that best relieves route `r`; route -1 if none pays."""
    now, excess = s.now, overload(s.now.routes[r])
    best, lowest = (-1, 0, 0), 0.0
    for i in range(shortlist_routes(p, s, now.stops[r, below(s, now.routes[r].length)], False)):
        target = s.scratch.shortlist[i]
        if now.routes[target].length == 0 or now.routes[target].depot != now.routes[r].depot or target == r:
            continue
        room = _room(p, s, target, now.routes[r].load, -1)
        for source in s.scratch.sources[: sources if room > 0 else 0]:
            for stop in range(now.routes[source].length):
                client = int(now.stops[source, stop])
                spare = spare_pickup(p, s, source, client)
                if now.amount[target, client] != ABSENT:
                    continue
                if least_pickup(p, client, now.routes[target].capacity) > min(spare, room):
                    continue
                position, cost = cheapest_position(p, s, target, client)
                cost -= s.tally[0].overload_price * min(excess, room, spare)
                if now.amount[source, client] <= min(spare, room):
                    cost -= removal_gain(p, s, source, stop)
                if cost < lowest:
                    best, lowest = (target, position, client), cost
    return best


@kernel
def spill(p: Problem, s: State, r: int) -> None:
    """Relieve an overloaded route, by splitting clients of it or of the routes that it can pass waste to."""
    for _ in range(int(p.tuning.spills)):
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
def drop_needless_visits(p: Problem, s: State, r: int) -> None:
    """Drop visits whose pickup another of the client's trucks can take, unless they are shortcuts."""
    now = s.now
    for position in range(now.routes[r].length - 1, -1, -1):
        client = int(now.stops[r, position])
        amount = now.amount[r, client]
        if (amount > 0 and (now.visits[client] < 2 or p.tuning.needless == 0)) or (now.routes[r].length == 1 and p.use_all):
            continue
        if removal_gain(p, s, r, position) < 0:
            continue
        collect(s, r, client, -amount)
        other = int(now.visitors[client, 0] if now.visitors[client, 0] != r else now.visitors[client, 1]) if amount else r
        if amount == 0 or _room(p, s, other, amount, client) >= amount:
            drop_stop(s, r, position)
            finish(p, s, r)
            if amount:
                collect(s, other, client, amount)
                make_room(p, s, other, overload(now.routes[other]), -1)
        else:
            collect(s, r, client, amount)

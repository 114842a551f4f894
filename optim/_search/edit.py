"""The elementary changes to routes, and the journal that undoes them."""

from optim._jit import inlined, kernel
from optim._search.days import ending_slack, last_stop
from optim._search.endings import best_ending, quickest_ending, tail_via
from optim._search.state import ABSENT, NONE, Problem, State


@inlined
def least_pickup(p: Problem, client: int, capacity: float) -> float:
    return float(int(p.min_share * min(p.clients[client].demand, capacity)))


@inlined
def depot_of(s: State, client: int) -> int:
    """The depot that the client's visits tie it to, or -1."""
    return int(s.now.routes[s.now.visitors[client, 0]].depot) if s.now.visits[client] else -1


@inlined
def position_of(s: State, r: int, client: int) -> int:
    position = 0
    while s.now.stops[r, position] != client:
        position += 1
    return position


@inlined
def touch(s: State, r: int) -> None:
    """Journal a route before its first change in this step."""
    now, journal, tally = s.now, s.journal, s.tally[0]
    if journal.is_touched[r]:
        return
    journal.is_touched[r] = True
    journal.touched[tally.touched] = r
    journal.routes[tally.touched] = now.routes[r]
    for position in range(now.routes[r].length):
        journal.stops[tally.touched, position] = now.stops[r, position]
        journal.amounts[tally.touched, position] = now.amount[r, now.stops[r, position]]
    tally.touched += 1


@inlined
def _link(s: State, r: int, client: int, amount: float) -> None:
    now = s.now
    now.amount[r, client] = amount
    now.visitors[client, now.visits[client]] = r
    now.visits[client] += 1


@inlined
def _unlink(s: State, r: int, client: int) -> None:
    now = s.now
    now.amount[r, client] = ABSENT
    now.visits[client] -= 1
    for i in range(now.visits[client]):
        if now.visitors[client, i] == r:
            now.visitors[client, i] = now.visitors[client, now.visits[client]]
            break


@inlined
def _count_idle(s: State, kind: int, change: int) -> None:
    s.now.idle[kind] += change
    s.tally[0].idle += change


@inlined
def collect(s: State, r: int, client: int, more: float) -> None:
    """Change what an existing visit picks up."""
    now = s.now
    touch(s, r)
    now.amount[r, client] += more
    now.waiting[client] -= more
    now.routes[r].load += more
    now.site_load[now.routes[r].site] += more


@inlined
def set_site(p: Problem, s: State, r: int, site: int) -> None:
    route, last = s.now.routes[r], last_stop(s, r)
    s.now.site_load[route.site] -= route.load
    s.now.site_load[site] += route.load
    route.site, route.unload = site, p.sites[site].unload
    route.tail, route.quickest = tail_via(p, last, site, route.onward), quickest_ending(p, last, route.onward)[1]


@inlined
def _choose_site(p: Problem, s: State, r: int) -> None:
    route = s.now.routes[r]
    set_site(p, s, r, best_ending(p, s, r, last_stop(s, r), route.onward, route.load, ending_slack(s, r))[0])


@inlined
def _measure(p: Problem, s: State, r: int) -> None:
    route = s.now.routes[r]
    previous, outbound, service = p.kinds[route.kind].node, 0.0, 0.0
    for position in range(route.length):
        client = s.now.stops[r, position]
        leg = p.time[previous, client] if position or route.previous < 0 else 0.0
        s.now.legs[r, position] = leg
        outbound += leg
        service += p.clients[client].service
        previous = client
    route.outbound, route.service = outbound, service


@kernel
def connect(p: Problem, s: State, previous: int, following: int) -> None:
    """Make one route follow another. With NONE for either, the other begins or ends its day."""
    routes = s.now.routes
    if following >= 0:
        touch(s, following)
        routes[following].previous = previous
        _measure(p, s, following)
    if previous >= 0:
        touch(s, previous)
        routes[previous].following = following
        routes[previous].onward = s.now.stops[following, 0] if following >= 0 else p.kinds[routes[previous].kind].node
        if routes[previous].length:
            _choose_site(p, s, previous)


@inlined
def attach(p: Problem, s: State, r: int, previous: int, following: int) -> None:
    """Put a truck's only route between two trips of another's day, and send the first truck home."""
    _count_idle(s, s.now.routes[r].kind, 1)
    connect(p, s, r, following)
    connect(p, s, previous, r)
    finish(p, s, r)


@inlined
def detach(p: Problem, s: State, r: int) -> None:
    """Take a route out of its day and give it a truck of its own, even if none is idle."""
    previous, following = s.now.routes[r].previous, s.now.routes[r].following
    if previous >= 0 or following >= 0:
        _count_idle(s, s.now.routes[r].kind, -1)
        connect(p, s, previous, following)
        connect(p, s, NONE, r)
        connect(p, s, r, NONE)


@inlined
def finish(p: Problem, s: State, r: int) -> None:
    """Bring a changed route's times up to date, and send it to the facility that now suits it."""
    route = s.now.routes[r]
    _measure(p, s, r)
    if route.length == 0:
        detach(p, s, r)
        route.tail = route.unload = 0.0
        return
    if route.previous >= 0 and s.now.routes[route.previous].onward != s.now.stops[r, 0]:
        connect(p, s, route.previous, r)
    _choose_site(p, s, r)


@inlined
def set_kind(p: Problem, s: State, r: int, kind: int) -> None:
    touch(s, r)
    route = s.now.routes[r]
    if route.length and route.previous < 0:
        _count_idle(s, route.kind, 1)
        _count_idle(s, kind, -1)
    route.kind, route.depot = kind, p.kinds[kind].depot
    route.capacity, route.shift = p.kinds[kind].capacity, p.kinds[kind].shift
    if route.following < 0:
        route.onward = p.kinds[kind].node


@inlined
def has_free_slot(p: Problem, s: State) -> bool:
    return bool(s.tally[0].routes < p.slots)


@inlined
def start_route(p: Problem, s: State, kind: int) -> int:
    """Give a free slot to a truck."""
    r = 0
    while s.now.routes[r].length:
        r += 1
    s.tally[0].slots = max(s.tally[0].slots, r + 1)
    set_kind(p, s, r, kind)
    return r


@inlined
def add_stop(s: State, r: int, position: int, client: int) -> None:
    """Add a visit that picks up nothing yet. Call `finish` after the last change."""
    touch(s, r)
    route = s.now.routes[r]
    if route.length == 0:
        _count_idle(s, route.kind, -1)
        s.tally[0].routes += 1
    for later in range(route.length, position, -1):
        s.now.stops[r, later] = s.now.stops[r, later - 1]
    s.now.stops[r, position] = client
    route.length += 1
    _link(s, r, client, 0.0)


@inlined
def enqueue(s: State, client: int) -> None:
    """Queue a client for `recreate`, just before it first has waste waiting."""
    if s.now.waiting[client] == 0:
        s.scratch.queue[s.tally[0].queued].client = client
        s.tally[0].queued += 1


@inlined
def drop_stop(s: State, r: int, position: int) -> None:
    """Remove a visit and leave its waste waiting. Call `finish` after the last change."""
    route, client = s.now.routes[r], s.now.stops[r, position]
    if s.now.amount[r, client] > 0:
        enqueue(s, client)
    collect(s, r, client, -s.now.amount[r, client])
    _unlink(s, r, client)
    route.length -= 1
    for later in range(position, route.length):
        s.now.stops[r, later] = s.now.stops[r, later + 1]
    if route.length == 0:
        _count_idle(s, route.kind, 1)
        s.tally[0].routes -= 1


@kernel
def drop_client(p: Problem, s: State, client: int) -> None:
    while s.now.visits[client]:
        r = int(s.now.visitors[client, 0])
        drop_stop(s, r, position_of(s, r, client))
        finish(p, s, r)


@inlined
def minutes_now(s: State) -> float:
    """The total driving, this step's changes included."""
    minutes: float = s.tally[0].minutes
    for i in range(s.tally[0].touched):
        new, old = s.now.routes[s.journal.touched[i]], s.journal.routes[i]
        minutes += new.outbound + new.tail - old.outbound - old.tail
    return minutes


@inlined
def keep_changes(s: State) -> None:
    for i in range(s.tally[0].touched):
        s.journal.is_touched[s.journal.touched[i]] = False
    s.tally[0].touched = 0


@inlined
def _count_route(s: State, r: int, sign: int) -> None:
    route = s.now.routes[r]
    if route.length:
        s.tally[0].routes += sign
        _count_idle(s, route.kind, -sign * (route.previous < 0))


@kernel
def undo_changes(p: Problem, s: State) -> None:
    now, journal = s.now, s.journal
    for i in range(s.tally[0].touched):
        r = journal.touched[i]
        route = now.routes[r]
        for position in range(route.length):
            _unlink(s, r, now.stops[r, position])
        now.site_load[route.site] -= route.load
        _count_route(s, r, -1)
        now.routes[r] = journal.routes[i]
        for position in range(route.length):
            now.stops[r, position] = journal.stops[i, position]
            _link(s, r, journal.stops[i, position], journal.amounts[i, position])
        now.site_load[route.site] += route.load
        _count_route(s, r, 1)
        _measure(p, s, r)
    for i in range(s.tally[0].queued):
        now.waiting[s.scratch.queue[i].client] = 0
    s.tally[0].queued = 0
    keep_changes(s)

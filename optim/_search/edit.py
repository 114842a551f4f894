"""The elementary changes to routes, and the journal that undoes them."""

from optim._arrays import Records
from optim._jit import inlined, kernel
from optim._search.days import ending_slack, is_only_trip, last_stop
from optim._search.endings import best_ending, quickest_ending, tail_via
from optim._search.state import ABSENT, NONE, Problem, State


@inlined
def least_pickup(p: Problem, client: int, capacity: float) -> float:
    """Return the minimum pickup at a client for a truck of this capacity, in whole load units."""
    return float(int(p.min_pickup_share * min(p.clients[client].demand, capacity)))


@inlined
def depot_of(s: State, client: int) -> int:
    """Return the depot of the routes that visit a client, or NONE if there are none."""
    return int(s.routes[s.visitors[client, 0]].depot) if s.visits[client] else NONE


@inlined
def position_of(s: State, r: int, client: int) -> int:
    """Return the position of a client on route `r`, which must visit it."""
    position = 0
    while s.stops[r, position] != client:
        position += 1
    return position


@inlined
def touch(s: State, r: int) -> None:
    """Copy a route to the journal, unless this step has already done so. Call it before changing the route."""
    journal = s.journal
    if journal.is_touched[r]:
        return
    entry = s.counters.touched
    s.counters.touched += 1
    journal.is_touched[r] = True
    journal.touched[entry] = r
    journal.routes[entry] = s.routes[r]
    for position in range(s.routes[r].length):
        client = s.stops[r, position]
        journal.stops[entry, position] = client
        journal.amounts[entry, position] = s.amount[r, client]


@inlined
def _add_visitor(s: State, r: int, client: int, amount: float) -> None:
    s.amount[r, client] = amount
    s.visitors[client, s.visits[client]] = r
    s.visits[client] += 1


@inlined
def _remove_visitor(s: State, r: int, client: int) -> None:
    s.amount[r, client] = ABSENT
    s.visits[client] -= 1
    for i in range(s.visits[client]):
        if s.visitors[client, i] == r:
            s.visitors[client, i] = s.visitors[client, s.visits[client]]
            break


@inlined
def _count_idle(s: State, vehicle_type: int, change: int) -> None:
    s.idle[vehicle_type] += change
    s.counters.idle += change


@inlined
def collect(s: State, r: int, client: int, change: float) -> None:
    """Change the amount that an existing visit picks up."""
    touch(s, r)
    s.amount[r, client] += change
    s.waiting[client] -= change
    s.routes[r].load += change
    s.site_load[s.routes[r].site] += change


@inlined
def set_site(p: Problem, s: State, r: int, site: int) -> None:
    """Send route `r`, which must already be touched, to a site."""
    route = s.routes[r]
    last = last_stop(s, r)
    s.site_load[route.site] -= route.load
    s.site_load[site] += route.load
    route.site = site
    route.unload = p.sites[site].unload
    route.tail = tail_via(p, last, site, route.onward)
    route.least_tail = quickest_ending(p, last, route.onward)[1]


@inlined
def _choose_site(p: Problem, s: State, r: int) -> None:
    route = s.routes[r]
    site, _ = best_ending(p, s, r, last_stop(s, r), route.onward, route.load, ending_slack(s, r))
    set_site(p, s, r, site)


@inlined
def _update_times(p: Problem, s: State, r: int) -> None:
    """Compute a route's legs, outbound minutes and service minutes from its stops."""
    route = s.routes[r]
    previous = p.fleet[route.vehicle_type].node
    outbound = service = 0.0
    for position in range(route.length):
        client = s.stops[r, position]
        # The way to a later trip's first stop is part of the previous trip's tail.
        leg = p.time[previous, client] if position or route.previous < 0 else 0.0
        s.legs[r, position] = leg
        outbound += leg
        service += p.clients[client].service
        previous = client
    route.outbound = outbound
    route.service = service


@kernel
def connect(p: Problem, s: State, previous: int, following: int) -> None:
    """Make one route follow another. If either is NONE, the other begins or ends its day."""
    if following >= 0:
        touch(s, following)
        s.routes[following].previous = previous
        _update_times(p, s, following)
    if previous >= 0:
        touch(s, previous)
        route = s.routes[previous]
        route.following = following
        route.onward = s.stops[following, 0] if following >= 0 else p.fleet[route.vehicle_type].node
        if route.length:
            _choose_site(p, s, previous)


@inlined
def attach(p: Problem, s: State, r: int, previous: int, following: int) -> None:
    """Put a truck's only route between two trips of another truck's day, which makes the first truck idle."""
    _count_idle(s, s.routes[r].vehicle_type, 1)
    connect(p, s, r, following)
    connect(p, s, previous, r)
    update_route(p, s, r)


@inlined
def detach(p: Problem, s: State, r: int) -> None:
    """Take a route out of its day and give it a truck of its own, even if none is idle."""
    route = s.routes[r]
    if not is_only_trip(route):
        _count_idle(s, route.vehicle_type, -1)
        connect(p, s, route.previous, route.following)
        connect(p, s, NONE, r)
        connect(p, s, r, NONE)


@inlined
def update_route(p: Problem, s: State, r: int) -> None:
    """Bring a changed route's times up to date and choose its best site. An empty route leaves its day."""
    route = s.routes[r]
    _update_times(p, s, r)
    if route.length == 0:
        detach(p, s, r)
        route.tail = route.unload = 0.0
        return
    if route.previous >= 0 and s.routes[route.previous].onward != s.stops[r, 0]:
        connect(p, s, route.previous, r)
    _choose_site(p, s, r)


@inlined
def set_vehicle_type(p: Problem, s: State, r: int, vehicle_type: int) -> None:
    """Change the vehicle type of one route. Call `update_route` after the last change."""
    touch(s, r)
    route = s.routes[r]
    truck = p.fleet[vehicle_type]
    if route.length and route.previous < 0:
        _count_idle(s, route.vehicle_type, 1)
        _count_idle(s, vehicle_type, -1)
    route.vehicle_type = vehicle_type
    route.depot = truck.depot
    route.capacity = truck.capacity
    route.shift = truck.shift
    if route.following < 0:
        route.onward = truck.node


@inlined
def has_free_slot(p: Problem, s: State) -> bool:
    return bool(s.counters.routes < p.slots)


@inlined
def start_route(p: Problem, s: State, vehicle_type: int) -> int:
    """Give the first free slot to a truck of this type, and return it. It stays free until it has a stop."""
    r = 0
    while s.routes[r].length:
        r += 1
    s.counters.used_slots = max(s.counters.used_slots, r + 1)
    set_vehicle_type(p, s, r, vehicle_type)
    return r


@inlined
def add_stop(s: State, r: int, position: int, client: int) -> None:
    """Add a visit that picks up nothing yet. Call `update_route` after the last change."""
    touch(s, r)
    route = s.routes[r]
    if route.length == 0:
        _count_idle(s, route.vehicle_type, -1)
        s.counters.routes += 1
    for later in range(route.length, position, -1):
        s.stops[r, later] = s.stops[r, later - 1]
    s.stops[r, position] = client
    route.length += 1
    _add_visitor(s, r, client, 0.0)


@inlined
def load_visits(p: Problem, s: State, start: Records) -> None:
    """Build the routes and days that the visits describe."""
    r = previous = NONE
    for i in range(len(start)):
        visit = start[i]
        begins_route = i == 0 or visit.route != start[i - 1].route
        if begins_route:
            previous = r if i and visit.truck == start[i - 1].truck else NONE
            r = start_route(p, s, visit.vehicle_type)
        add_stop(s, r, s.routes[r].length, visit.client)
        collect(s, r, visit.client, visit.amount)
        # `attach` and `update_route` choose sites, so the given ones are set again after them.
        if begins_route and previous >= 0:
            attach(p, s, r, previous, NONE)
            if start[i - 1].site >= 0:
                set_site(p, s, previous, start[i - 1].site)
        update_route(p, s, r)
        if visit.site >= 0:
            set_site(p, s, r, visit.site)


@inlined
def enqueue(s: State, client: int) -> None:
    """Queue a client for `recreate`."""
    s.scratch.queue[s.counters.queued].client = client
    s.counters.queued += 1


@inlined
def drop_stop(s: State, r: int, position: int) -> None:
    """Remove a visit and leave its waste waiting. Call `update_route` after the last change."""
    route = s.routes[r]
    client = s.stops[r, position]
    if s.amount[r, client] > 0 and s.waiting[client] == 0:
        enqueue(s, client)
    collect(s, r, client, -s.amount[r, client])
    _remove_visitor(s, r, client)
    route.length -= 1
    for later in range(position, route.length):
        s.stops[r, later] = s.stops[r, later + 1]
    if route.length == 0:
        _count_idle(s, route.vehicle_type, 1)
        s.counters.routes -= 1


@kernel
def drop_client(p: Problem, s: State, client: int) -> None:
    """Remove all of a client's visits and leave its waste waiting."""
    while s.visits[client]:
        r = s.visitors[client, 0]
        drop_stop(s, r, position_of(s, r, client))
        update_route(p, s, r)


@inlined
def _reverse(s: State, r: int, first: int, end: int) -> None:
    stops = s.stops[r]
    for i in range((end - first) // 2):
        stops[first + i], stops[end - 1 - i] = stops[end - 1 - i], stops[first + i]


@inlined
def rotate_stops(s: State, r: int, first: int, is_reversed: bool) -> None:
    """Rotate a touched route's stops so that position `first` begins it, and then reverse them if `is_reversed`.

    Call `update_route` after the last change.
    """
    _reverse(s, r, 0, first)
    _reverse(s, r, first, s.routes[r].length)
    if not is_reversed:
        _reverse(s, r, 0, s.routes[r].length)


@inlined
def current_minutes(s: State) -> float:
    """Return the total driving time, with this step's changes."""
    minutes: float = s.totals.minutes
    for i in range(s.counters.touched):
        new, old = s.routes[s.journal.touched[i]], s.journal.routes[i]
        minutes += new.outbound + new.tail - old.outbound - old.tail
    return minutes


@inlined
def keep_changes(s: State) -> None:
    """Empty the journal."""
    for i in range(s.counters.touched):
        s.journal.is_touched[s.journal.touched[i]] = False
    s.counters.touched = 0


@inlined
def _count_route(s: State, r: int, sign: int) -> None:
    """Add a route to its site's load and to the counts of routes and trucks, or with a sign of -1 subtract it."""
    route = s.routes[r]
    s.site_load[route.site] += sign * route.load
    if route.length:
        s.counters.routes += sign
        if route.previous < 0:
            _count_idle(s, route.vehicle_type, -sign)


@inlined
def undo_changes(p: Problem, s: State) -> None:
    """Restore the routes in the journal, and empty both the journal and the queue."""
    journal = s.journal
    for i in range(s.counters.touched):
        r = journal.touched[i]
        for position in range(s.routes[r].length):
            _remove_visitor(s, r, s.stops[r, position])
        _count_route(s, r, -1)
        s.routes[r] = journal.routes[i]
        for position in range(s.routes[r].length):
            s.stops[r, position] = journal.stops[i, position]
            _add_visitor(s, r, journal.stops[i, position], journal.amounts[i, position])
        _count_route(s, r, 1)
        _update_times(p, s, r)
    for i in range(s.counters.queued):
        s.waiting[s.scratch.queue[i].client] = 0
    s.counters.queued = 0
    keep_changes(s)

"""The candidate places for a client's waiting waste, and the cost of each.

Candidate 0 is the cheapest way to take all of it in one load, at a penalty if the truck is then overloaded. The other
candidates each take a part. `s.insertion` holds the best candidate or pair so far, whose cost prunes the later ones.
"""

import numpy as np

from optim._jit import inlined, kernel
from optim._search.days import day_slack, ending_slack, last_stop, trips_left
from optim._search.edit import depot_of, has_free_slot, least_pickup
from optim._search.endings import best_ending, current_ending_cost, quickest_ending, site_room, tail_via
from optim._search.penalties import added_excess
from optim._search.rebalance import donor_bit, movable_load, total_spare
from optim._search.rng import random_below, uniform
from optim._search.state import ABSENT, MANY_VISITS, NONE, Problem, State, add_to_shortlist, is_full_load

TOP_UP = -1  # in place of a position: the route already visits the client
_FULL_LOAD_CHANCE = 0.1  # that a full scan includes a given full load of a large client

# A candidate's route, vehicle_type, position, previous, following and copies.
type Place = tuple[int, int, int, int, int, int]


@inlined
def cheapest_position(p: Problem, s: State, r: int, client: int) -> tuple[int, float]:
    """Return the position on route `r` at which a visit adds least driving, and the added minutes.

    At most one position is skipped at random, which is SISR's blink.
    """
    route = s.routes[r]
    blink = int(uniform(s) * max(route.length, 1 / p.tuning.blink_chance))
    best, lowest = 0, np.inf
    if route.previous < 0:
        inbound = p.time_into[client, p.fleet[route.vehicle_type].node]
    else:
        inbound = quickest_ending(p, last_stop(s, route.previous), client)[1] - s.routes[route.previous].least_tail
    for position in range(route.length):
        following = s.stops[r, position]
        detour = inbound + p.time[client, following] - s.legs[r, position]
        if (detour < lowest) & (position != blink):  # `&` lets the hottest loop compile without a branch
            best, lowest = position, detour
        inbound = p.time_into[client, following]
    detour = inbound + quickest_ending(p, client, route.onward)[1] - route.least_tail
    return (route.length, detour) if (detour < lowest) & (route.length != blink) else (best, lowest)


@inlined
def _write_candidate(p: Problem, s: State, index: int, place: Place, cost: float, amount: float) -> None:
    new = s.scratch.candidates[index]
    new.route, new.vehicle_type, new.position, new.previous, new.following, new.copies = place
    new.depot = p.fleet[new.vehicle_type].depot
    new.cost = cost
    new.amount = amount


@inlined
def _add_part(p: Problem, s: State, wanted: float, place: Place, cost: float, amount: float, donors: int) -> None:
    """Add a candidate that takes a part of `wanted`, and check whether it makes a best pair with an earlier one."""
    insertion = s.insertion
    if cost >= insertion.best_cost:
        return
    index = insertion.candidates
    insertion.candidates += 1
    _write_candidate(p, s, index, place, cost, amount)
    new = s.scratch.candidates[index]
    new.donors = donors
    for i in range(1, index):
        old = s.scratch.candidates[i]
        is_cheaper_cover = old.amount + amount >= wanted and old.cost + cost < insertion.best_cost
        if is_cheaper_cover and old.depot == new.depot and not old.donors & donors:
            insertion.best_cost = old.cost + cost
            insertion.best = i if old.amount > amount else index


@inlined
def _evaluate(
    p: Problem, s: State, client: int, place: Place, last: int, onward: int, slack: float, base: float
) -> None:
    """Price a place for all of the client's waiting waste and for parts of it, and record the candidates.

    The route would end from `last` to `onward`, with `slack` minutes of the shift left for that ending. `base` is the
    cost of the insertion apart from the new ending.
    """
    r, vehicle_type, position = place[:3]
    insertion = s.insertion
    capacity = p.fleet[vehicle_type].capacity
    nearest, least_tail = quickest_ending(p, last, onward)
    load = s.routes[r].load if r >= 0 else 0.0
    wanted = s.waiting[client]
    free = max(0.0, capacity - load)
    moved = 0.0
    donors = 0
    if p.any_split and r >= 0 and wanted > free:
        moved, donors = movable_load(p, s, r, wanted - free, client, False)

    # The truck takes everything. A small excess may be priced as the split that would later remove it.
    excess = added_excess(load, wanted - moved, capacity)
    cost = base + s.penalties.overload * excess
    if p.clients[client].can_split and excess < capacity / 2 and load <= capacity:
        cost = min(cost, base + insertion.split_cost * (0.5 + excess / p.typical_pickup))
    if cost + least_tail < insertion.best_cost:
        cost += best_ending(p, s, r, last, onward, load + wanted - moved, slack)[1]
        if cost < insertion.best_cost:
            _write_candidate(p, s, 0, place, cost, wanted)
            insertion.best, insertion.best_cost = 0, cost
    if not p.clients[client].can_split or free + moved == 0:
        return

    # The truck takes the part that fits it.
    if r >= 0 and free > 0:
        donors |= donor_bit(r)
    least = 1.0 if position == TOP_UP else max(1.0, least_pickup(p, client, capacity))
    if least <= free + moved < wanted:
        ending = best_ending(p, s, r, last, onward, load + free, slack)[1]
        _add_part(p, s, wanted, place, base + ending, free + moved, donors)

    # The truck takes the part that fits a site, if the nearest site has less room than the truck.
    if site_room(p, s, nearest, r) - load < min(wanted, free):
        site, ending = best_ending(p, s, r, last, onward, load + least, slack)
        room = site_room(p, s, site, r) - load
        if least <= room < min(wanted, free):
            _add_part(p, s, wanted, place, base + ending, room, donors)


@inlined
def _redirection(p: Problem, s: State, r: int, client: int) -> tuple[float, float]:
    """Return the added cost, apart from overtime, and the added minutes if `client` became route `r`'s onward node."""
    route = s.routes[r]
    last = last_stop(s, r)
    site, cost = best_ending(p, s, r, last, client, route.load, np.inf)
    minutes = tail_via(p, last, site, client) + p.sites[site].unload - route.tail - route.unload
    return cost - current_ending_cost(p, s, r, np.inf), minutes


@inlined
def _try_route(p: Problem, s: State, client: int, r: int, depot: int, available: float) -> None:
    """Evaluate the cheapest position on route `r`, or a larger pickup if the route already visits the client."""
    route = s.routes[r]
    if route.length == 0 or (depot >= 0 and route.depot != depot):
        return
    if not p.any_split:
        excess = added_excess(route.load, s.waiting[client], route.capacity)
        if excess > 0 and s.penalties.overload * excess >= s.insertion.best_cost:
            return
    position, detour = TOP_UP, 0.0
    if depot < 0 or s.amount[r, client] == ABSENT:
        position, detour = cheapest_position(p, s, r, client)
        if detour >= s.insertion.best_cost or least_pickup(p, client, route.capacity) > available:
            return
    last = last_stop(s, r)
    slack = ending_slack(s, r)
    ending = current_ending_cost(p, s, r, slack)
    minutes = detour
    if position == route.length:  # `_evaluate` adds the new ending
        detour = minutes = p.time_into[client, last]
        last = client
    elif position == 0 and route.previous >= 0:  # the previous trip's ending changes
        detour, minutes = _redirection(p, s, route.previous, client)
        leg = p.time[client, s.stops[r, 0]]
        detour += leg
        minutes += leg
    if position != TOP_UP:
        slack -= minutes + p.clients[client].service
    place = r, route.vehicle_type, position, NONE, NONE, 1
    _evaluate(p, s, client, place, last, route.onward, slack, detour - ending)


@inlined
def _shuttle_trips(p: Problem, client: int, slack: float, most: int) -> int:
    """Estimate how many trips for the client alone fit in a day that has `slack` minutes left after the first."""
    return int(min(most, 1 + max(0.0, slack) / p.clients[client].shuttle))


@inlined
def _try_new_trip(p: Problem, s: State, client: int, previous: int, following: int) -> None:
    """Evaluate a new trip between two adjacent trips of a day, either of which may be NONE."""
    if previous >= 0:
        r = previous
        onward = s.routes[r].onward
        cost = p.clients[last_stop(s, r)].to_site + p.clients[client].from_site - s.routes[r].tail  # a lower bound
    else:
        r = following
        onward = s.stops[r, 0]
        cost = p.time_into[client, p.fleet[s.routes[r].vehicle_type].node] - s.legs[r, 0]
    route = s.routes[r]
    if following >= 0:
        least_tail = p.clients[client].to_site + p.clients[onward].from_site
    else:
        least_tail = p.endings[client, route.depot].minutes
    if cost + least_tail >= s.insertion.best_cost:
        return
    most_trips = trips_left(p, s, r, route.vehicle_type)
    if most_trips <= 0:
        return
    minutes = cost
    if previous >= 0:
        cost, minutes = _redirection(p, s, r, client)
    slack = day_slack(s, r)
    cost -= s.penalties.overtime * max(0.0, -slack)  # `_evaluate` charges for the whole day's overtime
    slack -= minutes + p.clients[client].service
    place = NONE, route.vehicle_type, 0, previous, following, _shuttle_trips(p, client, slack - least_tail, most_trips)
    _evaluate(p, s, client, place, client, onward, slack, cost)


@kernel
def _try_new_trips(p: Problem, s: State, client: int, shortlisted: int, depot: int, available: float) -> None:
    """Evaluate a new trip after and before each route of the shortlist."""
    for r in s.scratch.shortlist[:shortlisted]:
        route = s.routes[r]
        if route.length == 0 or (depot >= 0 and route.depot != depot):
            continue
        if least_pickup(p, client, route.capacity) > available:
            continue
        # The place before this route is also the place after the previous one, and is evaluated only once.
        is_previous_listed = route.previous >= 0 and s.scratch.scan_mark[route.previous] == s.stamps.scan
        for is_before in range(1 if is_previous_listed else 2):
            previous, following = (route.previous, r) if is_before else (r, route.following)
            _try_new_trip(p, s, client, previous, following)


@inlined
def _try_idle_trucks(p: Problem, s: State, client: int, depot: int, available: float) -> None:
    """Evaluate a new day for each vehicle type that has an idle truck."""
    vehicle_type = random_below(s, len(p.fleet))  # a random start breaks ties between the types of one depot
    if p.clients[client].round_trip >= s.insertion.best_cost:
        return
    for _ in range(len(p.fleet)):
        vehicle_type = vehicle_type + 1 if vehicle_type + 1 < len(p.fleet) else 0
        truck = p.fleet[vehicle_type]
        outbound = p.time_into[client, truck.node]
        tail = p.endings[client, truck.depot].minutes
        if outbound + tail >= s.insertion.best_cost or not s.idle[vehicle_type]:
            continue
        if (depot < 0 or truck.depot == depot) and least_pickup(p, client, truck.capacity) <= available:
            slack = truck.shift - outbound - p.clients[client].service
            copies = s.idle[vehicle_type] * _shuttle_trips(p, client, slack - tail, truck.trips)
            _evaluate(p, s, client, (NONE, vehicle_type, 0, NONE, NONE, copies), client, truck.node, slack, outbound)


@inlined
def _shortlist_sample(s: State, client: int, size: int, draws: int) -> int:
    """Shortlist a large client's routes that have room, and a few random ones. Return the shortlist's new size."""
    visitors = s.visitors[client, : s.visits[client]]
    for r in visitors:
        if s.routes[r].load < s.routes[r].capacity:
            size = add_to_shortlist(s, r, size)
    for _ in range(draws):
        size = add_to_shortlist(s, visitors[random_below(s, len(visitors))], size)
    return size


@inlined
def shortlist_routes(p: Problem, s: State, client: int, scan_all: bool) -> int:
    """Shortlist the routes that are promising for a client, and return their number.

    The routes of nearby clients come first, then those that this step has touched, and with `scan_all` the others.
    """
    s.stamps.scan += 1
    size = 0
    for rank in range(min(p.neighbours.shape[1], int(p.tuning.nearby_clients))):
        neighbour = p.neighbours[client, rank]
        if s.visits[neighbour] > MANY_VISITS:
            size = _shortlist_sample(s, neighbour, size, MANY_VISITS if rank == 0 else 2)
            continue
        for i in range(s.visits[neighbour]):
            size = add_to_shortlist(s, s.visitors[neighbour, i], size)
    for i in range(s.counters.touched):
        size = add_to_shortlist(s, s.journal.touched[i], size)
    if scan_all:
        for r in range(s.counters.used_slots):
            is_sampled = is_full_load(s.routes[r]) and s.visits[s.stops[r, 0]] > MANY_VISITS
            if not is_sampled or uniform(s) < _FULL_LOAD_CHANCE:
                size = add_to_shortlist(s, r, size)
    return size


@inlined
def gather_candidates(p: Problem, s: State, client: int, scan_all: bool) -> None:
    """Evaluate the places for a client's waiting waste: existing routes, new trips and idle trucks."""
    s.insertion.best_cost = np.inf
    s.insertion.candidates = 1
    depot = depot_of(s, client)  # all of a client's visits must come from one depot
    available = s.waiting[client] + total_spare(p, s, client)  # for the minimum pickup of a new visit
    shortlisted = shortlist_routes(p, s, client, scan_all)
    for i in range(shortlisted):
        _try_route(p, s, client, s.scratch.shortlist[i], depot, available)
    if has_free_slot(p, s):
        if p.any_trips:
            _try_new_trips(p, s, client, shortlisted, depot, available)
        _try_idle_trucks(p, s, client, depot, available)

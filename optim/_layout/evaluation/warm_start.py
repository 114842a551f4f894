"""Adapting one layout's routes to another layout. They keep their stops, and may change their facility and depot."""

import numpy as np

from optim._arrays import Bools, Floats, Ints, Records
from optim._layout.evaluation.endings import Endings
from optim._search.state import NONE, Problem
from optim._search.visits import Trips, trips_of

_NEARLY_FULL = 0.9  # of a site's capacity
_FEW_CLIENTS = 60  # with no more than these, all are in focus
_CLIENTS_NEAR_SITE = 20  # in focus around each site that has changed
_NEIGHBOURS = 4  # in focus around each client that is in it
_NEARLY_ALL = 0.7  # of the clients: a focus this large is widened to all


def warm_start(endings: Endings, before: Problem, visits: Records, after: Problem) -> tuple[Records, Ints]:
    """Return the visits adapted to `after`, and the focus: the clients around which they need to be searched.

    A trip chooses a site again if its own has closed or is overfull, or if a quicker one has opened or has grown from
    being nearly full.
    """
    if not len(visits):
        return visits, np.arange(len(before.clients))
    trips = trips_of(before, visits)
    visits = visits.copy()
    is_same_site = before.sites["node"][:, None] == after.sites["node"]
    stays_open = is_same_site.any(axis=1)
    own_site = np.where(stays_open, is_same_site.argmax(axis=1), NONE)[visits["site"][trips.first]]
    loads = np.add.reduceat(visits["amount"], trips.first)

    capacity = after.sites["capacity"]
    old_capacity = before.sites["capacity"] @ is_same_site
    received = _site_loads(own_site, loads, capacity)
    has_grown = (capacity > old_capacity) & (received >= _NEARLY_FULL * old_capacity)
    is_overfull = received > capacity

    # A trip may change its depot only if it is its truck's whole day and shares no client with another.
    is_shared = np.bincount(visits["client"])[visits["client"]] > 1
    is_free = trips.begins_day & trips.ends_day & ~np.logical_or.reduceat(is_shared, trips.first)
    cuts = _cut_minutes(endings, after, visits, trips)
    minutes = np.where(is_free[:, None], np.minimum.reduceat(cuts, trips.first), _tail_minutes(after, visits, trips))
    has_quicker = (minutes[:, has_grown] < minutes[np.arange(len(loads)), own_site, None]).any(axis=1)
    sites = np.where(has_quicker | is_overfull[own_site], NONE, own_site)
    room = _assign_by_regret(sites, minutes, loads, capacity)
    has_moved = sites != own_site

    idle = after.fleet["count"].copy()
    np.subtract.at(idle, visits["vehicle_type"][trips.first[trips.begins_day]], 1)
    for trip in np.flatnonzero(is_free & has_moved):
        stops = slice(trips.first[trip], trips.last[trip] + 1)
        _rotate(after, visits[stops], int(cuts[stops, sites[trip]].argmin()), sites[trip], idle)
    visits["site"] = sites[trips.of_visit]

    changed_nodes = np.append(after.sites["node"][has_grown | is_overfull], before.sites["node"][~stays_open])
    is_full = room < np.median(loads) / 2
    return visits, _focus(after, visits, has_moved[trips.of_visit], changed_nodes, is_full)


def _site_loads(sites: Ints, loads: Floats, capacity: Floats) -> Floats:
    """Return the tonnes that each site receives, leaving out the trips whose site is NONE."""
    return np.bincount(sites + 1, loads, len(capacity) + 1)[1:]


def _cut_minutes(endings: Endings, problem: Problem, visits: Records, trips: Trips) -> Floats:
    """Return, by visit and site, the minutes added to a trip's cycle of stops if it begins at that visit.

    The leg into the visit is then replaced by the way through the site and the best depot.
    """
    clients = visits["client"]
    nodes = problem.sites["node"]
    previous = np.roll(clients, 1)
    previous[trips.first] = clients[trips.last]
    via_depot = endings.via_depot[:, nodes - len(problem.clients)][clients]
    saved = np.where(previous == clients, 0, problem.time[previous, clients])
    return np.asarray(problem.time_into[nodes][:, previous].T + via_depot - saved[:, None])


def _tail_minutes(problem: Problem, visits: Records, trips: Trips) -> Floats:
    """Return, by trip and site, the minutes from the last stop through the site to the truck's next node."""
    nodes = problem.sites["node"][:, None]
    return np.asarray(problem.time_into[nodes, visits["client"][trips.last]] + problem.time[nodes, trips.onward]).T


def _assign_by_regret(sites: Ints, minutes: Floats, loads: Floats, capacity: Floats) -> Floats:
    """Fill in a site for each trip that has NONE, and return the capacity that is then left at each site.

    Trips choose in descending order of regret for each tonne. Each takes its quickest site with room, or else the site
    with most room.
    """
    waiting = np.flatnonzero(sites == NONE)
    room = capacity - _site_loads(sites, loads, capacity)
    quickest = np.sort(minutes[waiting], axis=1)[:, :2]
    regret = (quickest[:, -1] - quickest[:, 0]) / np.maximum(1, loads[waiting])
    for trip in waiting[np.argsort(-regret, kind="stable")]:
        fits = room >= loads[trip]
        sites[trip] = np.where(fits, minutes[trip], np.inf).argmin() if fits.any() else room.argmax()
        room[sites[trip]] -= loads[trip]
    return room


def _rotate(problem: Problem, stops: Records, first: int, site: int, idle: Ints) -> None:
    """Make a trip begin at its stop `first`, and give it the idle truck that is large enough and drives least.

    `idle` counts the unused trucks of each type, and is kept up to date.
    """
    stops[:] = np.roll(stops, -first)
    fleet = problem.fleet
    own_type = stops["vehicle_type"][0]
    idle[own_type] += 1
    minutes = problem.time[problem.sites["node"][site]] + problem.time_into[stops["client"][0]]
    is_suitable = (idle > 0) & (fleet["capacity"] >= min(stops["amount"].sum(), fleet["capacity"][own_type]))
    chosen = np.where(is_suitable, minutes[fleet["node"]], np.inf).argmin()
    stops["vehicle_type"] = chosen
    idle[chosen] -= 1


def _focus(problem: Problem, visits: Records, has_moved: Bools, changed_nodes: Ints, is_full: Bools) -> Ints:
    """Return the clients of the visits that have moved, those near the changed sites, and their neighbours."""
    n = len(problem.clients)
    in_focus = np.full(n, n <= _FEW_CLIENTS)
    in_focus[visits["client"][has_moved]] = True
    for node in changed_nodes:
        in_focus[np.argsort(problem.time_into[node, :n], kind="stable")[:_CLIENTS_NEAR_SITE]] = True
    in_focus[problem.neighbours[in_focus, : 1 + _NEIGHBOURS]] = True
    # At a full facility, a change for one client can displace any of the others.
    is_affected = np.bincount(visits["site"], in_focus[visits["client"]], len(is_full)) > 0
    in_focus[visits["client"][(is_full & is_affected)[visits["site"]]]] = True
    return np.flatnonzero(in_focus) if 0 < in_focus.sum() < _NEARLY_ALL * n else np.arange(n)

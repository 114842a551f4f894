"""One layout's routes as a start for another: they keep their stops, and choose their facility and depot afresh."""

import numpy as np

from optim._layout.evaluation.endings import Endings, Floats
from optim._search.state import NONE, Problem, Records
from optim._search.visits import Flags, Places, Trips, trips_of

_NEARLY_FULL = 0.9
_FEW_CLIENTS = 60
_LEAST_FOCUS = 20
_FRINGE = 4  # each client's neighbours that come into focus with it
_NEARLY_ALL = 0.7


def warm_start(endings: Endings, before: Problem, visits: Records, after: Problem) -> tuple[Records, Places]:
    """The visits for `after`, and the clients around which they need searching.

    Trips that lose their site, or prefer one with more room than before, choose in order of regret.
    """
    if not len(visits):
        return visits, np.arange(len(before.clients))
    trips, visits = trips_of(before, visits), visits.copy()
    is_same = before.sites["node"][:, None] == after.sites["node"]
    own = np.where(is_same.any(axis=1), is_same.argmax(axis=1), NONE)[visits["site"][trips.first]]
    loads, capacity = np.add.reduceat(visits["amount"], trips.first), after.sites["capacity"]
    held, had_room = np.bincount(own + 1, loads, len(capacity) + 1)[1:], before.sites["capacity"] @ is_same
    has_grown, is_overfull = (capacity > had_room) & (held >= _NEARLY_FULL * had_room), held > capacity

    # A shared client ties a trip to its depot, and so do the other trips of its truck.
    is_shared = np.bincount(visits["client"])[visits["client"]] > 1
    is_free = trips.begins_day & trips.ends_day & ~np.logical_or.reduceat(is_shared, trips.first)
    openings = _openings(endings, after, visits, trips)
    minutes = np.where(is_free[:, None], np.minimum.reduceat(openings, trips.first), _tails(after, visits, trips))
    is_drawn = (minutes[:, has_grown] < minutes[np.arange(len(own)), own, None]).any(axis=1)
    sites, room = _choose(minutes, loads, capacity, np.where(is_drawn | is_overfull[own], NONE, own))

    idle = after.kinds["count"].copy()
    np.subtract.at(idle, visits["kind"][trips.first[trips.begins_day]], 1)
    for trip in np.flatnonzero(is_free & (sites != own)):
        stops = slice(trips.first[trip], trips.last[trip] + 1)
        _restart(after, visits[stops], int(openings[stops, sites[trip]].argmin()), sites[trip], idle)
    visits["site"] = sites[trips.of_visit]

    changed = np.append(after.sites["node"][has_grown | is_overfull], before.sites["node"][~is_same.any(axis=1)])
    return visits, _focus(after, visits, (sites != own)[trips.of_visit], changed, room < np.median(loads) / 2)


def _openings(endings: Endings, problem: Problem, visits: Records, trips: Trips) -> Floats:
    """By visit and site: what it adds to the closed round of a trip's stops to open it before this one."""
    clients, nodes = visits["client"], problem.sites["node"]
    previous = np.roll(clients, 1)
    previous[trips.first] = clients[trips.last]
    restart = endings.restart[:, nodes - len(problem.clients)][clients]
    saved = np.where(previous == clients, 0, problem.time[previous, clients])
    return np.asarray(problem.time_into[nodes][:, previous].T + restart - saved[:, None])


def _tails(problem: Problem, visits: Records, trips: Trips) -> Floats:
    """By trip and site: the way from its last stop to where its truck goes next."""
    nodes = problem.sites["node"][:, None]
    return np.asarray(problem.time_into[nodes, visits["client"][trips.last]] + problem.time[nodes, trips.onward]).T


def _choose(minutes: Floats, loads: Floats, capacity: Floats, settled: Places) -> tuple[Places, Floats]:
    """A site for each trip that has NONE, and the room that is then left."""
    sites, waiting = settled.copy(), np.flatnonzero(settled == NONE)
    room = capacity - np.bincount(settled + 1, loads, len(capacity) + 1)[1:]
    quickest = np.sort(minutes[waiting], axis=1)[:, :2]
    regret = (quickest[:, -1] - quickest[:, 0]) / np.maximum(1, loads[waiting])
    for trip in waiting[np.argsort(-regret, kind="stable")]:
        fits = room >= loads[trip]
        sites[trip] = np.where(fits, minutes[trip], np.inf).argmin() if fits.any() else room.argmax()
        room[sites[trip]] -= loads[trip]
    return sites, room


def _restart(problem: Problem, stops: Records, first: int, site: int, idle: Places) -> None:
    """Begin at another stop, with the best idle truck that is large enough."""
    stops[:], kinds, own = np.roll(stops, -first), problem.kinds, stops["kind"][0]
    idle[own] += 1
    minutes = problem.time[problem.sites["node"][site]] + problem.time_into[stops["client"][0]]
    is_suited = (idle > 0) & (kinds["capacity"] >= min(stops["amount"].sum(), kinds["capacity"][own]))
    stops["kind"] = kind = np.where(is_suited, minutes[kinds["node"]], np.inf).argmin()
    idle[kind] -= 1


def _focus(problem: Problem, visits: Records, has_moved: Flags, changed_nodes: Places, is_full: Flags) -> Places:
    n = len(problem.clients)
    in_focus = np.full(n, n <= _FEW_CLIENTS)
    in_focus[visits["client"][has_moved]] = True
    for node in changed_nodes:
        in_focus[np.argsort(problem.time_into[node, :n], kind="stable")[:_LEAST_FOCUS]] = True
    in_focus[problem.neighbours[in_focus, : 1 + _FRINGE]] = True
    # A full facility passes a change on to all whom it serves.
    is_touched = np.bincount(visits["site"], in_focus[visits["client"]], len(is_full)) > 0
    in_focus[visits["client"][(is_full & is_touched)[visits["site"]]]] = True
    return np.flatnonzero(in_focus) if 0 < in_focus.sum() < _NEARLY_ALL * n else np.arange(n)

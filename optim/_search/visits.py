"""Reading a routing's visits as trips and legs, all at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._search.state import NONE, Problem, Records

type Places = NDArray[np.int64]
type Flags = NDArray[np.bool_]


class Trips(NamedTuple):
    """By trip: the places of its first and last visit, and the node to which its truck drives after unloading."""

    first: Places
    last: Places
    onward: Places
    begins_day: Flags
    ends_day: Flags
    of_visit: Places


class Legs(NamedTuple):
    """By leg: its two nodes, and the place of a visit on the same trip."""

    origins: Places
    targets: Places
    visit: Places


def trips_of(problem: Problem, visits: Records) -> Trips:
    is_first = np.diff(visits["route"], prepend=NONE) != 0
    first = np.flatnonzero(is_first)
    begins_day = np.diff(visits["truck"][first], prepend=NONE) != 0
    ends_day, next_stop = np.roll(begins_day, -1), np.roll(visits["client"][first], -1)
    onward = np.where(ends_day, problem.kinds["node"][visits["kind"][first]], next_stop)
    return Trips(first, np.append(first, len(visits))[1:] - 1, onward, begins_day, ends_day, is_first.cumsum() - 1)


def legs_of(problem: Problem, visits: Records) -> Legs:
    trips, clients = trips_of(problem, visits), visits["client"]
    sites, setting_out = problem.sites["node"][visits["site"][trips.first]], trips.first[trips.begins_day]
    following = np.roll(clients, -1)
    following[trips.last] = sites
    return Legs(
        np.concatenate([clients, sites, problem.kinds["node"][visits["kind"][setting_out]]]),
        np.concatenate([following, trips.onward, clients[setting_out]]),
        np.concatenate([np.arange(len(visits)), trips.first, setting_out]),
    )


def safety_of(problem: Problem, visits: Records) -> float:
    loads = np.bincount(visits["site"], visits["amount"], len(problem.sites))
    return float(problem.sites["safety_rate"] @ np.maximum(0, loads - problem.sites["safe_load"]))

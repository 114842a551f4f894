"""Vectorised views of a solution's visits: its trips, its legs and its safety penalty."""

from typing import NamedTuple

import numpy as np

from optim._arrays import Bools, Ints, Records
from optim._search.state import NONE, Problem


class Trips(NamedTuple):
    """A solution's trips. Every array is by trip, except the last."""

    first: Ints  # the index of its first visit
    last: Ints  # the index of its last visit
    onward: Ints  # the node to which its truck drives after unloading
    begins_day: Bools
    ends_day: Bools
    of_visit: Ints  # by visit: its trip


class Legs(NamedTuple):
    """All the legs that a solution drives, in no particular order."""

    origins: Ints  # nodes
    targets: Ints  # nodes
    visit: Ints  # the index of a visit on the same trip


def is_run_start(numbers: Ints) -> Bools:
    """Return whether each number begins a run of equal ones, such as the visits of one truck."""
    return np.not_equal(np.diff(numbers, prepend=NONE), 0)


def trips_of(problem: Problem, visits: Records) -> Trips:
    is_first = is_run_start(visits["route"])
    first = np.flatnonzero(is_first)
    last = np.append(first, len(visits))[1:] - 1
    begins_day = is_run_start(visits["truck"][first])
    ends_day = np.roll(begins_day, -1)
    next_first_stop = np.roll(visits["client"][first], -1)
    onward = np.where(ends_day, problem.fleet["node"][visits["vehicle_type"][first]], next_first_stop)
    return Trips(first, last, onward, begins_day, ends_day, is_first.cumsum() - 1)


def legs_of(problem: Problem, visits: Records) -> Legs:
    """Return the legs that leave the clients, then those that leave the sites, then those that leave the depots."""
    trips = trips_of(problem, visits)
    clients = visits["client"]
    sites = problem.sites["node"][visits["site"][trips.first]]
    first_of_day = trips.first[trips.begins_day]
    following = np.roll(clients, -1)
    following[trips.last] = sites
    return Legs(
        np.concatenate([clients, sites, problem.fleet["node"][visits["vehicle_type"][first_of_day]]]),
        np.concatenate([following, trips.onward, clients[first_of_day]]),
        np.concatenate([np.arange(len(visits)), trips.first, first_of_day]),
    )


def safety_of(problem: Problem, visits: Records) -> float:
    """Return the total penalty for the safety capacity that the visits use."""
    loads = np.bincount(visits["site"], visits["amount"], len(problem.sites))
    return float(problem.sites["safety_rate"] @ np.maximum(0, loads - problem.sites["safe_load"]))

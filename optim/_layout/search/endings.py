"""Estimates of what a route would drive and score if it kept its stops but unloaded at another site.

A route's stops are treated as a cycle. One leg of the cycle is replaced by the route's ending: the way to the site, and
from there to the next stop, either directly or through a depot.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optim._arrays import Floats, Ints
from optim._routes import Route, truck_days
from optim._search.travel_times import travel_times
from optim.instance import Instance
from optim.objective import Rates


class Endings(NamedTuple):
    """The estimates for one routing. Routes with the same depot and stops share a row, which holds their totals."""

    load: Floats  # by row
    minutes: Floats  # by row and site
    score: Floats  # by row and site: the contribution to the authority's objective


def estimate_endings(instance: Instance, routes: Sequence[Route]) -> Endings:
    """Return the estimates, with each cycle cut where that is quickest.

    A route that shares no client with another may change to a depot that has a spare truck. Its ending is the mean of
    the ways with and without a depot, weighted by the share of the routes that begin a day.
    """
    sites = len(instance.clients) + np.arange(len(instance.facilities))
    if not routes:
        return Endings(np.zeros(0), np.zeros((0, len(sites))), np.zeros((0, len(sites))))
    row = instance.row
    time = travel_times(instance).time
    alike = defaultdict(list)
    for route in routes:
        alike[instance.vehicle[route.vehicle].depot, *route.clients].append(route.load)
    cycles = [[row[client] for client in clients] for _, *clients in alike]
    lengths = np.array(list(map(len, cycles)))
    starts = np.cumsum(lengths) - lengths
    stops = np.concatenate(cycles)
    previous = np.concatenate([np.roll(cycle, 1) for cycle in cycles])
    own_depots = np.repeat([row[depot] for depot, *_ in alike], lengths)
    depots = _quickest_depots(time, sites, stops, own_depots, _depots_with_spare_trucks(instance, routes))
    visits = np.bincount([row[client] for route in routes for client in route.clients])
    is_shared = np.repeat(np.maximum.reduceat(visits[stops], starts) > 1, lengths)
    depots[is_shared] = own_depots[is_shared, None]
    depot_share = len(truck_days(routes)) / len(routes)

    def totals(cost: Callable[[Ints, Ints], Floats]) -> Floats:
        """Return a cycle's total by stop and site, if the ending replaces the leg into that stop."""
        legs = np.where(stops == previous, 0, cost(previous, stops))
        other_legs = np.repeat(np.add.reduceat(legs, starts), lengths) - legs
        to_site = other_legs[:, None] + cost(previous[:, None], sites)
        via_depot = cost(sites, depots) + cost(depots, stops[:, None])
        return np.asarray(to_site + depot_share * via_depot + (1 - depot_share) * cost(sites, stops[:, None]))

    minutes = totals(lambda origins, targets: time[origins, targets])
    scores = totals(lambda origins, targets: leg_scores(instance, origins, targets))
    best = starts[:, None] + [part.argmin(axis=0) for part in np.split(minutes, starts[1:])]
    repeats = np.array(list(map(len, alike.values())))[:, None]
    return Endings(
        load=np.array(list(map(sum, alike.values())), float),
        minutes=repeats * np.take_along_axis(minutes, best, axis=0),
        score=repeats * np.take_along_axis(scores, best, axis=0),
    )


def leg_scores(instance: Instance, origins: Ints, targets: Ints) -> Floats:
    """Return the legs' scores for the type of truck with the largest total capacity.

    A forbidden leg's score is large but finite, since another order of stops may avoid it.
    """
    truck = max(instance.fleet, key=lambda truck: truck.count * truck.capacity)
    scores = Rates(instance).legs(truck, origins, targets)
    return np.where(np.isinf(scores), 10 * scores.max(initial=1, where=np.isfinite(scores)), scores)


def _depots_with_spare_trucks(instance: Instance, routes: Sequence[Route]) -> list[int]:
    in_use = Counter(day.vehicle for day in truck_days(routes))
    return sorted({instance.row[truck.depot] for truck in instance.fleet if in_use[truck.id] < truck.count})


def _quickest_depots(time: Floats, sites: Ints, stops: Ints, own: Ints, others: Sequence[int]) -> Ints:
    """Return, by stop and site, the depot on the quickest way from the site to the stop: `own` or one of `others`."""
    depots = np.repeat(own[:, None], len(sites), axis=1)
    least = time[sites, depots] + time[own, stops][:, None]
    for depot in others:
        minutes = time[sites, depot] + time[depot, stops][:, None]
        depots[minutes < least] = depot
        least = np.minimum(minutes, least)
    return depots

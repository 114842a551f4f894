"""Estimates of what a route would drive and score if it kept its stops but unloaded at another site.

A route's stops are treated as a cycle. One leg of the cycle is replaced by the route's ending: the way to the site, and
from there to the next stop, either directly or through a depot.
"""

from collections.abc import Callable, Sequence

import numpy as np

from optim._arrays import Floats, Ints
from optim._search.travel_times import travel_times
from optim.instance import Instance
from optim.objective import Rates
from optim.plan import Route, truck_days


class Endings:
    """The estimates for one instance. A score is a contribution to the authority's objective.

    Every truck is scored as the kind with the largest total capacity, and every depot is assumed to have a spare truck.

    Attributes:
        sites: The sites' rows in the matrices.
        nearest_sites: For each site, all the sites from the nearest to the farthest.
        via_depot: By client and site, the minutes of the quickest way from the site through a depot to the client.
    """

    def __init__(self, instance: Instance) -> None:
        n = len(instance.clients)
        self.instance = instance
        self._time = time = travel_times(instance).time
        self._truck = max(instance.fleet, key=lambda truck: truck.count * truck.capacity)
        self._clients = np.arange(n)[:, None]
        self.sites = n + np.arange(len(instance.facilities))
        self.nearest_sites = np.argsort(time[np.ix_(self.sites, self.sites)], kind="stable")
        self.via_depot = np.full((n, len(self.sites)), np.inf)
        best_depot = np.zeros_like(self.via_depot, int)
        for depot in sorted({instance.row[truck.depot] for truck in instance.fleet}):
            minutes = time[depot, :n, None] + time[self.sites, depot]
            best_depot[minutes < self.via_depot] = depot
            self.via_depot = np.minimum(minutes, self.via_depot)
        self._via_depot_score = self._score(self.sites, best_depot) + self._score(best_depot, self._clients)

    def _score(self, origins: Ints, targets: Ints) -> Floats:
        """Return the legs' scores. A forbidden leg's is large but finite, since another order of stops may avoid it."""
        scores = Rates(self.instance).legs(self._truck, origins, targets)
        return np.where(np.isinf(scores), 10 * scores.max(initial=1, where=np.isfinite(scores)), scores)

    def _minutes(self, origins: Ints, targets: Ints) -> Floats:
        return self._time[origins, targets]

    def per_tonne(self) -> Floats:
        """Return the score of a tonne by client and site, if every truck left its depot to fill up at one client."""
        return (self._via_depot_score + self._score(self._clients, self.sites)) / self._truck.capacity

    def estimate(self, routes: Sequence[Route], cycles: Sequence[Sequence[str]]) -> tuple[Floats, Floats]:
        """Return the minutes and the scores by cycle of clients and site, with each cycle cut where that is quickest.

        An ending is the mean of the ways with and without a depot, weighted by the share of `routes` that begin a day.
        """
        row = self.instance.row
        stops = np.array([row[client] for cycle in cycles for client in cycle])
        previous = np.array([row[cycle[i - 1]] for cycle in cycles for i in range(len(cycle))])
        lengths = np.array(list(map(len, cycles)))
        starts = np.cumsum(lengths) - lengths
        depot_share = len(truck_days(routes)) / len(routes)

        def totals(cost: Callable[[Ints, Ints], Floats], via_depot: Floats) -> Floats:
            """Return a cycle's total by stop and site, if the ending replaces the leg into that stop."""
            legs = np.where(stops == previous, 0, cost(previous, stops))
            other_legs = np.repeat(np.add.reduceat(legs, starts), lengths) - legs
            to_site = other_legs[:, None] + cost(previous[:, None], self.sites)
            direct = cost(self.sites, stops[:, None])
            return np.asarray(to_site + depot_share * via_depot[stops] + (1 - depot_share) * direct)

        minutes = totals(self._minutes, self.via_depot)
        scores = totals(self._score, self._via_depot_score)
        best = starts[:, None] + [part.argmin(axis=0) for part in np.split(minutes, starts[1:])]
        return np.take_along_axis(minutes, best, axis=0), np.take_along_axis(scores, best, axis=0)

"""What a route would drive and score if it kept its round of stops, but unloaded at another site."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._search.travel_times import travel_times
from optim.instance import Instance
from optim.objective import Rates
from optim.plan import Route, truck_days

type Floats = NDArray[np.float64]
type Rows = NDArray[np.int64]


class Choices(NamedTuple):
    """By route and site. The round would begin at its stop number `first`."""

    minutes: Floats
    score: Floats
    first: Rows


class Endings:
    """All trucks are scored as the kind that carries most, and every depot is taken to have one to spare."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self._network, n = instance, travel_times(instance), len(instance.clients)
        self._truck = max(instance.fleet, key=lambda truck: truck.count * truck.capacity)
        self.sites, clients, time = n + np.arange(len(instance.facilities)), np.arange(n), self._network.time
        # By client and site: the quickest way from the site through a depot to the client.
        self.restart, self.depot = np.full((n, len(self.sites)), np.inf), np.zeros((n, len(self.sites)), int)
        for depot in sorted({instance.row[truck.depot] for truck in instance.fleet}):
            minutes = time[depot, :n, None] + time[self.sites, depot]
            self.depot[minutes < self.restart], self.restart = depot, np.minimum(minutes, self.restart)
        self.nearest_sites = np.argsort(time[np.ix_(self.sites, self.sites)], kind="stable")
        self._restart_score = self._score(self.sites, self.depot) + self._score(self.depot, clients[:, None])

    def _score(self, origins: Rows, targets: Rows) -> Floats:
        """A leg that nobody may drive is dear but finite, since rearranging the stops may avoid it."""
        scores = Rates(self.instance).legs(self._truck, origins, targets)
        return np.where(np.isinf(scores), 10 * scores.max(initial=1, where=np.isfinite(scores)), scores)

    def per_tonne(self) -> Floats:
        """The score by client and site, if every truck went out full for one client."""
        clients = np.arange(len(self.instance.clients))[:, None]
        return (self._restart_score + self._score(clients, self.sites)) / self._truck.capacity

    def of(self, routes: Sequence[Route], rounds: Sequence[Sequence[str]] | None = None) -> Choices:
        """For each route, or for other `rounds` of stops that are driven in days like those of the routes."""
        rounds = rounds or [route.clients for route in routes]
        time, row, lengths = self._network.time, self.instance.row, np.array(list(map(len, rounds)))
        first = np.array([row[client] for stops in rounds for client in stops])
        last = np.array([row[stops[i - 1]] for stops in rounds for i in range(len(stops))])
        starts, via_depot = np.cumsum(lengths) - lengths, len(truck_days(routes)) / len(routes)

        def opened(legs: Floats, to_site: Floats, restart: Floats, from_site: Floats) -> Floats:
            """The round's legs but one, with the way through each site in its place."""
            legs = np.where(first == last, 0, legs)
            others = np.repeat(np.add.reduceat(legs, starts), lengths) - legs
            return np.asarray(others[:, None] + to_site + via_depot * restart + (1 - via_depot) * from_site)

        minutes = opened(
            time[last, first], time[np.ix_(last, self.sites)], self.restart[first], time[np.ix_(self.sites, first)].T
        )
        to_site, from_site = self._score(last[:, None], self.sites), self._score(self.sites, first[:, None])
        scores = opened(self._score(last, first), to_site, self._restart_score[first], from_site)
        cut = np.array(
            [minutes[start : start + length].argmin(axis=0) for start, length in zip(starts, lengths, strict=True)]
        )
        best = starts[:, None] + cut
        return Choices(np.take_along_axis(minutes, best, axis=0), np.take_along_axis(scores, best, axis=0), cut)

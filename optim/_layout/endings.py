"""What a route would drive and score if it kept its round of stops, but unloaded at another site."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._search.network import network
from optim.check import exceeds
from optim.instance import Instance, Layout
from optim.objective import Rates
from optim.plan import Plan, Route, truck_days

type Floats = NDArray[np.float64]
type Rows = NDArray[np.int64]

NEARLY_FULL = 0.9


class Choices(NamedTuple):
    """By route and site. The round would begin at its stop number `first`."""

    minutes: Floats
    score: Floats
    first: Rows


class Endings:
    """All trucks are scored as the kind that carries most, and every depot is taken to have one to spare."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self._network, n = instance, network(instance), len(instance.clients)
        self._truck = max(instance.fleet, key=lambda truck: truck.count * truck.capacity)
        self.sites, clients, time = n + np.arange(len(instance.facilities)), np.arange(n), self._network.time
        # By client and site: the quickest way from the site through a depot to the client.
        self._restart, self.depot = np.full((n, len(self.sites)), np.inf), np.zeros((n, len(self.sites)), int)
        for depot in sorted({instance.row[truck.depot] for truck in instance.fleet}):
            minutes = time[depot, :n, None] + time[self.sites, depot]
            self.depot[minutes < self._restart], self._restart = depot, np.minimum(minutes, self._restart)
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
            time[last, first], time[np.ix_(last, self.sites)], self._restart[first], time[np.ix_(self.sites, first)].T
        )
        to_site, from_site = self._score(last[:, None], self.sites), self._score(self.sites, first[:, None])
        scores = opened(self._score(last, first), to_site, self._restart_score[first], from_site)
        cut = np.array(
            [minutes[start : start + length].argmin(axis=0) for start, length in zip(starts, lengths, strict=True)]
        )
        best = starts[:, None] + cut
        return Choices(np.take_along_axis(minutes, best, axis=0), np.take_along_axis(scores, best, axis=0), cut)

    def reseat(self, plan: Plan, layout: Layout) -> tuple[list[Route], set[str]]:
        """A plan's routes as a start for another layout, and the clients of those that change their facility.

        Routes that lose their site, or prefer one with more room than before, choose in order of regret.
        """
        instance, routes, before = self.instance, list(plan.routes), self.instance.sizes(plan.layout)
        sizes, choices = instance.sizes(layout), self.of(routes)
        sites, columns = list(sizes), [instance.row[site] - len(instance.clients) for site in sizes]
        minutes, room = choices.minutes[:, columns], np.array([size.capacity for size in sizes.values()])
        loads = plan.loads
        is_full = {site: site in before and loads[site] > NEARLY_FULL * before[site].capacity for site in sites}
        grown = {
            j
            for j, site in enumerate(sites)
            if site not in before or (is_full[site] and room[j] > before[site].capacity)
        }
        nearest = np.sort(minutes, axis=1)[:, :2]
        order, moving = np.argsort(nearest[:, 0] - nearest[:, -1], kind="stable").tolist(), []
        for r in order:
            own = sites.index(routes[r].facility) if routes[r].facility in sizes else None
            is_drawn = own is not None and any(minutes[r, j] < minutes[r, own] for j in grown)
            if own is None or is_drawn or exceeds(routes[r].load, room[own]):
                moving.append(r)
            else:
                room[own] -= routes[r].load
        visits = Counter(client for route in routes for client in route.clients)
        for r in moving:
            fits = room >= routes[r].load
            j = int(np.where(fits, minutes[r], np.inf).argmin() if fits.any() else room.argmax())
            room[j] -= routes[r].load
            routes[r] = routes[r].model_copy(update={"facility": sites[j]})
            # A shared client ties the route to its depot, and other trips to its truck.
            if routes[r].truck is None and all(visits[client] == 1 for client in routes[r].clients):
                routes[r] = self._from_best_depot(routes[r], int(choices.first[r, columns[j]]), columns[j])
        return routes, {client for r in moving for client in routes[r].clients}

    def _from_best_depot(self, route: Route, first: int, site: int) -> Route:
        instance, stops = self.instance, route.stops[first:] + route.stops[:first]
        depot = instance.nodes[self.depot[instance.row[stops[0].client], site]].id
        capacity = instance.vehicle[route.vehicle].capacity
        truck = min((t for t in instance.fleet if t.depot == depot), key=lambda t: abs(t.capacity - capacity))
        return route.model_copy(update={"stops": stops, "vehicle": truck.id})

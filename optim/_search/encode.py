"""Translation between instances and routes on one side, and the kernels' arrays on the other."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from optim._search.state import CLIENT, ENDING, KIND, SITE, TUNING, VISIT, Problem, Records
from optim.instance import Instance, Layout, Vehicle
from optim.plan import Route, Stop

_NEIGHBOURS = 100
_DIGITS = 13  # of total demand; sums of whole numbers this long are exact in a float


@lru_cache(maxsize=2)
def _network(instance: Instance) -> tuple[NDArray[np.float64], NDArray[np.uint32]]:
    """The transposed times and each client's neighbours, which all layouts share."""
    n = len(instance.clients)
    time_into = np.ascontiguousarray(instance.duration.T)
    neighbours = np.empty((n, min(n, _NEIGHBOURS)), np.uint32)
    for client in range(n):
        round_trip = instance.duration[client, :n] + time_into[client, :n]
        round_trip[client] = -1
        neighbours[client] = np.argsort(round_trip, kind="stable")[:_NEIGHBOURS]
    return time_into, neighbours


class Encoding:
    """One layout's routing problem as arrays."""

    def __init__(self, instance: Instance, layout: Layout) -> None:
        self.instance = instance
        self.sizes = instance.sizes(layout)
        self.scale = 10.0 ** (_DIGITS - math.ceil(math.log10(max(1.0, instance.total_demand))))
        time_into, neighbours = _network(instance)
        sites, kinds = self._sites(), self._kinds()
        depots = [instance.row[depot.id] for depot in instance.depots]
        homeward = np.ascontiguousarray(time_into[np.ix_(depots, sites["node"])] * instance.rules.count_return_leg)
        endings = self._endings(sites, homeward)
        round_trips = time_into[: len(instance.clients), kinds["node"]] + endings["minutes"][:, kinds["depot"]]
        clients = self._clients(round_trips.min(axis=1))
        tonne = max(1.0, float(np.minimum(clients["demand"], kinds["capacity"].max()).mean()))
        self.problem = Problem(
            time=instance.duration,
            time_into=time_into,
            clients=clients,
            neighbours=neighbours,
            kinds=kinds,
            sites=sites,
            homeward=homeward,
            endings=endings,
            trucks=int(kinds["count"].sum()),
            min_share=float(instance.rules.min_pickup_share),
            any_split=bool(clients["can_split"].any()),
            use_all=instance.rules.use_all_vehicles,
            leg=self._typical_leg(clients, neighbours, tonne / kinds["capacity"].mean()),
            tonne=tonne,
            tuning=TUNING,
        )

    def _units(self, tonnes: float) -> float:
        return float(math.floor(tonnes * self.scale + 0.01))

    def _limit(self, tonnes: float) -> float:
        """Limits round up and demands down, so that what fits exactly still fits."""
        return float(math.ceil(tonnes * self.scale - 0.01))

    def _sites(self) -> Records:
        rows = []
        for site, size in self.sizes.items():
            rate = self.instance.facility[site].penalty / size.safety / self.scale if size.safety else 0.0
            safe_load = self._limit(size.capacity - size.safety)
            rows.append((self.instance.row[site], self._limit(size.capacity), safe_load, rate))
        return np.array(rows, SITE)

    def _kinds(self) -> Records:
        instance = self.instance
        first_depot = len(instance.clients) + len(instance.facilities)
        rows = []
        for truck in instance.fleet:
            node, shift = instance.row[truck.depot], math.inf if truck.max_duration is None else truck.max_duration
            rows.append((node - first_depot, node, self._useful_count(truck), self._limit(truck.capacity), shift))
        return np.array(rows, KIND)

    def _useful_count(self, truck: Vehicle) -> int:
        """A fleet stated as huge need not take memory for trucks that nothing could fill."""
        if self.instance.rules.use_all_vehicles:
            return truck.count
        enough = len(self.instance.clients) + len(self.sizes) + 2 * self.instance.total_demand / truck.capacity
        return min(truck.count, math.ceil(enough))

    def _endings(self, sites: Records, homeward: NDArray[np.float64]) -> Records:
        to_sites = self.instance.duration[: len(self.instance.clients), sites["node"]]
        endings = np.zeros((len(to_sites), len(homeward)), ENDING)
        for depot, back in enumerate(homeward):
            endings["site"][:, depot] = (to_sites + back).argmin(axis=1)
            endings["minutes"][:, depot] = (to_sites + back).min(axis=1)
        return endings

    def _clients(self, remoteness: NDArray[np.float64]) -> Records:
        smallest = min(self.instance.fleet, key=lambda truck: truck.capacity)
        rows = [
            (2 * self.instance.least_pickup(c, smallest) <= c.demand + 1e-9, self._units(c.demand), c.service_time, far)
            for c, far in zip(self.instance.clients, remoteness, strict=True)
        ]
        return np.array(rows, CLIENT)

    def _typical_leg(self, clients: Records, neighbours: NDArray[np.uint32], fill: float) -> float:
        """The way to a near neighbour, plus a stop's share of the way from and to the depot."""
        near = np.take_along_axis(self.instance.duration[: len(clients)], neighbours[:, :6], axis=1)
        return float(near.mean() + min(1.0, fill) * clients["remoteness"].mean() / 2) or 1.0

    def encode(self, routes: Sequence[Route]) -> Records:
        """The visits of earlier routes that still have a truck and a client, scaled to today's demand."""
        instance, demands = self.instance, self.problem.clients["demand"]
        kinds = {truck.id: kind for kind, truck in enumerate(instance.fleet)}
        sites = {site: index for index, site in enumerate(self.sizes)}
        collected: dict[str, float] = defaultdict(float)
        for stop in (stop for route in routes for stop in route.stops):
            collected[stop.client] += max(0.0, stop.amount)
        visits = []
        for number, route in enumerate(routes):
            for stop in route.stops:
                if route.vehicle in kinds and stop.client in instance.client:
                    client, share = instance.row[stop.client], stop.amount / (collected[stop.client] or 1)
                    amount = round(demands[client] * share)
                    visits.append((number, kinds[route.vehicle], sites.get(route.facility, -1), client, amount))
        return np.array(visits, VISIT)

    def decode(self, visits: Records) -> tuple[Route, ...]:
        instance, sites = self.instance, list(self.sizes)
        return tuple(
            Route(
                vehicle=instance.fleet[kind].id,
                stops=tuple(Stop(client=instance.clients[c].id, amount=amount / self.scale) for *_, c, amount in stops),
                facility=sites[site],
            )
            for (_, kind, site), stops in groupby(visits.tolist(), key=lambda visit: visit[:3])
        )


def lawful(problem: Problem, visits: Records) -> Records:
    """Cut visits down to what the kernels take for granted, first come first served.

    That is: a truck for each route, one depot for each client, one call at a client on a route, and pickups that
    are large enough and add up to no more than the demand.
    """
    demands, kinds = problem.clients["demand"].tolist(), problem.kinds[["depot", "capacity"]].tolist()
    left, idle = list(demands), problem.kinds["count"].tolist()
    depots: dict[int, int] = {}
    kept: list[tuple[int, int, int, int, float]] = []
    for (number, kind, site), stops in groupby(visits.tolist(), key=lambda visit: visit[:3]):
        if not idle[kind]:
            continue
        (depot, capacity), before = kinds[kind], len(kept)
        for client, amount in dict(stop[3:] for stop in stops).items():
            least = int(problem.min_share * min(demands[client], capacity))
            taken = min(left[client], max(least, amount))
            if taken >= least and (taken or amount <= 0) and depots.setdefault(client, depot) == depot:
                left[client] -= taken
                kept.append((number, kind, site, client, taken))
        idle[kind] -= len(kept) > before
    return np.array(kept, VISIT)

"""Translation between instances and routes on one side, and the kernels' arrays on the other."""

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from optim._search.state import CLIENT, ENDING, KIND, SITE, VISIT, Problem, Records
from optim._search.travel_times import travel_times
from optim._tuning import Tuning
from optim.instance import Instance, Layout, Vehicle
from optim.plan import Route, Stop, truck_days

_DIGITS = 13  # of total demand; sums of whole numbers this long are exact in a float
_SPARE_SLOTS = 50
_LEAST_BLINK_CHANCE = 1e-12  # the kernels divide by it
_MANY_TRIPS = 10**6


class Encoding:
    """One layout's routing problem as arrays."""

    def __init__(self, instance: Instance, layout: Layout, tuning: Tuning) -> None:
        self.instance = instance
        self._tuning = tuning._replace(blink_chance=max(tuning.blink_chance, _LEAST_BLINK_CHANCE))
        self.scale = 10.0 ** (_DIGITS - math.ceil(math.log10(max(1.0, instance.total_demand))))
        self._network = travel_times(instance)
        kinds, clients = self._kinds(), self._clients()
        tonne = max(1.0, float(np.minimum(clients["demand"], kinds["capacity"].max()).mean()))
        slots = self._slots(kinds)
        kinds["trips"] = np.minimum(kinds["trips"], slots)
        self.problem = Problem(
            time=self._network.time,
            time_into=self._network.time_into,
            clients=clients,
            neighbours=self._network.neighbours,
            kinds=kinds,
            sites=np.zeros(0, SITE),
            endings=np.zeros((0, 0), ENDING),
            first_depot=len(instance.clients) + len(instance.facilities),
            slots=slots,
            quickest_unload=0.0,
            min_share=float(instance.rules.min_pickup_share),
            any_split=bool(clients["can_split"].any()),
            any_trips=bool(kinds["trips"].max() > 1),
            use_all=instance.rules.use_all_vehicles,
            leg=1.0,
            tonne=tonne,
            tuning=self._tuning,
        )
        self._open(layout)

    def for_layout(self, layout: Layout) -> "Encoding":
        """The same instance with other facilities, much sooner than from scratch."""
        other = copy.copy(self)
        other._open(layout)
        return other

    def _open(self, layout: Layout) -> None:
        """Fill in all that depends on the layout."""
        self.sizes, problem, n = self.instance.sizes(layout), self.problem, len(self.instance.clients)
        sites, clients, kinds = self._sites(), problem.clients.copy(), problem.kinds
        endings, quickest_unload = self._endings(sites), float(sites["unload"].min())
        round_trips = problem.time_into[:n, kinds["node"]] + endings["minutes"][:, kinds["depot"]]
        clients["remoteness"] = round_trips.min(axis=1)
        clients["to_site"] = problem.time_into[sites["node"], :n].min(axis=0)
        clients["from_site"] = problem.time[sites["node"], :n].min(axis=0)
        standing = clients["service"] + quickest_unload
        clients["shuttle"] = np.maximum(1e-9, clients["to_site"] + clients["from_site"] + standing)
        leg = self._typical_leg(clients, problem.tonne / kinds["capacity"].mean())
        tuning = self._tuning
        if len(sites) > 1 or kinds["depot"].min() < kinds["depot"].max():
            tuning = tuning._replace(hot=tuning.hot_with_choice, cold=tuning.cold_with_choice)
        else:
            tuning = tuning._replace(rehome_chance=0.0)
        self.problem = problem._replace(
            clients=clients, sites=sites, endings=endings, quickest_unload=quickest_unload, leg=leg, tuning=tuning
        )

    def _units(self, tonnes: float) -> float:
        return float(math.floor(tonnes * self.scale + 0.01))

    def _limit(self, tonnes: float) -> float:
        """Limits round up and demands down, so that what fits exactly still fits."""
        return float(math.ceil(tonnes * self.scale - 0.01))

    def _sites(self) -> Records:
        rows = []
        for name, size in self.sizes.items():
            site, safe_load = self.instance.facility[name], self._limit(size.capacity - size.safety)
            rate = site.penalty / size.safety / self.scale if size.safety else 0.0
            rows.append((self.instance.row[name], self._limit(size.capacity), safe_load, rate, site.unload_time))
        return np.array(rows, SITE)

    def _kinds(self) -> Records:
        instance = self.instance
        first_depot = len(instance.clients) + len(instance.facilities)
        rows = []
        for truck in instance.fleet:
            node, trips = instance.row[truck.depot], min(truck.max_trips or _MANY_TRIPS, _MANY_TRIPS)
            shift = min(self._network.longest_day, math.inf if truck.max_duration is None else truck.max_duration)
            rows.append(
                (node - first_depot, node, self._useful_count(truck), trips, self._limit(truck.capacity), shift)
            )
        return np.array(rows, KIND)

    def _useful_count(self, truck: Vehicle) -> int:
        """A fleet stated as huge need not take memory for trucks that nothing could fill."""
        instance = self.instance
        if instance.rules.use_all_vehicles:
            return truck.count
        enough = len(instance.clients) + len(instance.facilities) + 2 * instance.total_demand / truck.capacity
        return min(truck.count, math.ceil(enough))

    def _slots(self, kinds: Records) -> int:
        """One for each truck, and with trips enough for half-full loads besides."""
        instance, trucks = self.instance, int(kinds["count"].sum())
        loads = instance.total_demand / min(truck.capacity for truck in instance.fleet)
        useful = trucks + math.ceil(2 * loads) + len(instance.facilities) + _SPARE_SLOTS
        return min(int(kinds["count"] @ kinds["trips"]), useful)

    def _endings(self, sites: Records) -> Records:
        n, depots = len(self.instance.clients), len(self.instance.depots)
        best, lowest = np.zeros((depots, n), np.int64), np.full((depots, n), np.inf)
        for site, node in enumerate(sites["node"]):
            minutes = self._network.time_into[node, :n] + self._network.time[node, -depots:, None]
            np.putmask(best, minutes < lowest, site)
            np.minimum(lowest, minutes, out=lowest)
        endings = np.zeros((n, depots), ENDING)
        endings["site"], endings["minutes"] = best.T, lowest.T
        return endings

    def _clients(self) -> Records:
        instance = self.instance
        smallest, clients = (
            min(instance.fleet, key=lambda truck: truck.capacity),
            np.zeros(len(instance.clients), CLIENT),
        )
        clients["can_split"] = [2 * instance.least_pickup(c, smallest) <= c.demand + 1e-9 for c in instance.clients]
        clients["demand"] = [self._units(client.demand) for client in instance.clients]
        clients["service"] = [client.service_time for client in instance.clients]
        return clients

    def _typical_leg(self, clients: Records, fill: float) -> float:
        """The way to a near neighbour, plus a stop's share of the way from and to the depot. Real legs only."""
        time, _, neighbours, longest, _ = self._network
        near, far = np.take_along_axis(time[: len(clients)], neighbours[:, :6], axis=1), clients["remoteness"]
        near, far = near[near <= longest], far[far <= 3 * longest]
        return (
            float((near.mean() if len(near) else 0) + min(1.0, fill) * (far.mean() if len(far) else longest) / 2) or 1.0
        )

    def encode(self, routes: Sequence[Route]) -> Records:
        """The visits of earlier routes that still have a truck and a client, scaled to today's demand."""
        instance, demands = self.instance, self.problem.clients["demand"]
        kinds = {truck.id: kind for kind, truck in enumerate(instance.fleet)}
        sites = {site: index for index, site in enumerate(self.sizes)}
        collected: dict[str, float] = defaultdict(float)
        for stop in (stop for route in routes for stop in route.stops):
            collected[stop.client] += max(0.0, stop.amount)
        trips = [(truck, route) for truck, day in enumerate(truck_days(routes)) for route in day.routes]
        visits = []
        for number, (truck, route) in enumerate(trips):
            for stop in route.stops:
                if route.vehicle in kinds and stop.client in instance.client:
                    client, share = instance.row[stop.client], stop.amount / (collected[stop.client] or 1)
                    amount = round(demands[client] * share)
                    visits.append((truck, number, kinds[route.vehicle], sites.get(route.facility, -1), client, amount))
        return np.array(visits, VISIT)

    def decode(self, visits: Records) -> tuple[Route, ...]:
        """Trucks are numbered from 1 for each vehicle, and only where it may make several trips."""
        instance, sites = self.instance, list(self.sizes)
        numbers: dict[int, dict[int, int]] = defaultdict(dict)
        routes = []
        for (truck, _, kind, site), group in groupby(visits.tolist(), key=lambda visit: visit[:4]):
            vehicle, number = instance.fleet[kind], numbers[kind].setdefault(truck, len(numbers[kind]) + 1)
            stops = tuple(Stop(client=instance.clients[c].id, amount=amount / self.scale) for *_, c, amount in group)
            routes.append(
                Route(
                    vehicle=vehicle.id,
                    truck=None if vehicle.max_trips == 1 else number,
                    stops=stops,
                    facility=sites[site],
                )
            )
        return tuple(routes)


def repair_visits(problem: Problem, visits: Records) -> Records:
    """Cut visits down to what the kernels take for granted, first come first served.

    That is: a truck for each day and a slot for each route, no more trips than a truck may make, one depot for each
    client, one call at a client on a route, and pickups that are large enough and add up to no more than the demand.
    """
    demands, kinds = problem.clients["demand"].tolist(), problem.kinds[["depot", "trips", "capacity"]].tolist()
    left, idle, slots = list(demands), problem.kinds["count"].tolist(), problem.slots
    depots: dict[int, int] = {}
    trips: dict[int, int] = defaultdict(int)
    kept: list[tuple[int, int, int, int, int, float]] = []
    for (truck, number, kind, site), stops in groupby(visits.tolist(), key=lambda visit: visit[:4]):
        (depot, most_trips, capacity), before = kinds[kind], len(kept)
        if not slots or trips[truck] == most_trips or not (trips[truck] or idle[kind]):
            continue
        for client, amount in dict(stop[4:] for stop in stops).items():
            least = int(problem.min_share * min(demands[client], capacity))
            taken = min(left[client], max(least, amount))
            if taken >= least and (taken or amount <= 0) and depots.setdefault(client, depot) == depot:
                left[client] -= taken
                kept.append((truck, number, kind, site, client, taken))
        if len(kept) > before:
            idle[kind], slots, trips[truck] = idle[kind] - (not trips[truck]), slots - 1, trips[truck] + 1
    return np.array(kept, VISIT)

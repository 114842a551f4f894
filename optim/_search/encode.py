"""The conversion of an instance and its routes to the kernels' arrays, and of visits back to routes."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from optim._arrays import Records
from optim._routes import Route, Stop, truck_days
from optim._search.state import CLIENT, ENDING, NONE, SITE, VEHICLE_TYPE, VISIT, Problem
from optim._search.travel_times import travel_times
from optim._tuning import Tuning
from optim.instance import Instance, Layout, Vehicle

_DIGITS = 13  # of the total demand in load units; sums of whole numbers of this length are exact in a float
_SPARE_SLOTS = 50
_LEAST_BLINK_CHANCE = 1e-12  # the kernels divide by it
_UNLIMITED_TRIPS = 10**6


class Encoding:
    """One layout's routing problem as arrays.

    `problem` is the kernels' input, `scale` the load units in a tonne, and `sizes` the size of each site, in order.
    """

    def __init__(self, instance: Instance, layout: Layout, tuning: Tuning) -> None:
        self.instance = instance
        self.scale = 10.0 ** (_DIGITS - math.ceil(math.log10(max(1.0, instance.total_demand))))
        self._tuning = tuning._replace(blink_chance=max(tuning.blink_chance, _LEAST_BLINK_CHANCE))
        self._times = travel_times(instance)
        first_depot = len(instance.clients) + len(instance.facilities)
        clients = self._clients()
        fleet = self._vehicle_types(first_depot)
        slots = self._slots(fleet)
        fleet["trips"] = np.minimum(fleet["trips"], slots)
        self.problem = Problem(
            time=self._times.time,
            time_into=self._times.time_into,
            clients=clients,
            neighbours=self._times.neighbours,
            fleet=fleet,
            first_depot=first_depot,
            slots=slots,
            min_pickup_share=float(instance.rules.min_pickup_share),
            any_split=bool(clients["can_split"].any()),
            any_trips=bool(fleet["trips"].max() > 1),
            use_all=instance.rules.use_all_vehicles,
            typical_pickup=max(1.0, float(np.minimum(clients["demand"], fleet["capacity"].max()).mean())),
            # `_set_layout` replaces the remaining fields.
            sites=np.zeros(0),
            endings=np.zeros(0),
            quickest_unload=0.0,
            typical_leg=1.0,
            tuning=tuning,
        )
        self._set_layout(layout)

    def _set_layout(self, layout: Layout) -> None:
        """Compute everything that depends on the layout."""
        self.sizes = self.instance.sizes(layout)
        problem = self.problem
        fleet = problem.fleet
        sites = self._sites()
        endings = self._endings(sites)
        quickest_unload = float(sites["unload"].min())

        clients = problem.clients.copy()
        n = len(clients)
        round_trips = problem.time_into[:n, fleet["node"]] + endings["minutes"][:, fleet["depot"]]
        clients["round_trip"] = round_trips.min(axis=1)
        clients["to_site"] = problem.time_into[sites["node"], :n].min(axis=0)
        clients["from_site"] = problem.time[sites["node"], :n].min(axis=0)
        standing = clients["service"] + quickest_unload
        clients["shuttle"] = np.maximum(1e-9, clients["to_site"] + clients["from_site"] + standing)

        tuning = self._tuning
        if len(sites) > 1 or fleet["depot"].min() < fleet["depot"].max():
            tuning = tuning._replace(hot=tuning.hot_with_choice, cold=tuning.cold_with_choice)
        else:
            tuning = tuning._replace(reassign_chance=0.0)
        self.problem = problem._replace(
            clients=clients,
            sites=sites,
            endings=endings,
            quickest_unload=quickest_unload,
            typical_leg=self._typical_leg(clients, problem.typical_pickup / fleet["capacity"].mean()),
            tuning=tuning,
        )

    def _capacity_units(self, tonnes: float) -> float:
        """Return a capacity in load units. Capacities round up and demands down, so that an exact fit still fits."""
        return float(math.ceil(tonnes * self.scale - 0.01))

    def _clients(self) -> Records:
        """Return the clients' records, without the fields that depend on the layout."""
        instance = self.instance
        smallest = min(instance.fleet, key=lambda truck: truck.capacity)
        clients = np.zeros(len(instance.clients), CLIENT)
        clients["can_split"] = [2 * instance.least_pickup(c, smallest) <= c.demand + 1e-9 for c in instance.clients]
        clients["demand"] = [math.floor(client.demand * self.scale + 0.01) for client in instance.clients]
        clients["service"] = [client.service_time for client in instance.clients]
        return clients

    def _sites(self) -> Records:
        rows = []
        for name, size in self.sizes.items():
            facility = self.instance.facility[name]
            capacity = self._capacity_units(self.instance.max_load(size))
            safe_load = self._capacity_units(size.capacity - size.safety)
            safety_rate = facility.penalty / size.safety / self.scale if size.safety else 0.0
            rows.append((self.instance.row[name], capacity, safe_load, safety_rate, facility.unload_time))
        return np.array(rows, SITE)

    def _vehicle_types(self, first_depot: int) -> Records:
        rows = []
        for truck in self.instance.fleet:
            node = self.instance.row[truck.depot]
            trips = min(truck.max_trips or _UNLIMITED_TRIPS, _UNLIMITED_TRIPS)
            capacity = self._capacity_units(truck.capacity)
            shift = min(self._times.longest_day, math.inf if truck.max_duration is None else truck.max_duration)
            rows.append((node - first_depot, node, self._useful_count(truck), trips, capacity, shift))
        return np.array(rows, VEHICLE_TYPE)

    def _useful_count(self, truck: Vehicle) -> int:
        """Return a vehicle's count, less the trucks that no solution needs, so that a huge fleet takes no memory."""
        instance = self.instance
        if instance.rules.use_all_vehicles:
            return truck.count
        enough = len(instance.clients) + len(instance.facilities) + 2 * instance.total_demand / truck.capacity
        return min(truck.count, math.ceil(enough))

    def _slots(self, fleet: Records) -> int:
        """Return the most routes in a solution: one per truck, and with several trips enough for half-full loads."""
        instance = self.instance
        loads = instance.total_demand / min(truck.capacity for truck in instance.fleet)
        useful = int(fleet["count"].sum()) + math.ceil(2 * loads) + len(instance.facilities) + _SPARE_SLOTS
        return min(int(fleet["count"] @ fleet["trips"]), useful)

    def _endings(self, sites: Records) -> Records:
        """Return the quickest ending from each client to each depot."""
        n = len(self.instance.clients)
        depots = len(self.instance.depots)
        best, lowest = np.zeros((depots, n), np.int64), np.full((depots, n), np.inf)
        for site, node in enumerate(sites["node"]):
            minutes = self._times.time_into[node, :n] + self._times.time[node, -depots:, None]
            np.putmask(best, minutes < lowest, site)
            np.minimum(lowest, minutes, out=lowest)
        endings = np.zeros((n, depots), ENDING)
        endings["site"] = best.T
        endings["minutes"] = lowest.T
        return endings

    def _typical_leg(self, clients: Records, load_share: float) -> float:
        """Return the mean minutes to a near neighbour, plus a stop's share of half the round trip from a depot.

        `load_share` is the part of a truck that a typical pickup fills. Big-M legs are left out.
        """
        longest = self._times.longest_real_leg
        legs = np.take_along_axis(self._times.time[: len(clients)], self._times.neighbours[:, :6], axis=1)
        legs = legs[legs <= longest]
        round_trips = clients["round_trip"][clients["round_trip"] <= 3 * longest]
        mean_leg = legs.mean() if len(legs) else 0
        mean_round_trip = round_trips.mean() if len(round_trips) else longest
        return float(mean_leg + min(1.0, load_share) * mean_round_trip / 2) or 1.0

    def encode(self, routes: Sequence[Route]) -> Records:
        """Return the visits of routes, which may come from another layout or an earlier version of the instance.

        Unknown vehicles and clients are left out, a closed facility becomes NONE, and each client's pickups are scaled
        to its current demand.
        """
        instance = self.instance
        vehicle_types = {truck.id: index for index, truck in enumerate(instance.fleet)}
        sites = {site: index for index, site in enumerate(self.sizes)}
        demands = self.problem.clients["demand"]
        collected: dict[str, float] = defaultdict(float)
        for route in routes:
            for stop in route.stops:
                collected[stop.client] += max(0.0, stop.amount)
        trips = [(truck, route) for truck, day in enumerate(truck_days(routes)) for route in day.routes]
        visits = []
        for number, (truck, route) in enumerate(trips):
            site = sites.get(route.facility, NONE)
            for stop in route.stops:
                if route.vehicle in vehicle_types and stop.client in instance.client:
                    client = instance.row[stop.client]
                    share = stop.amount / (collected[stop.client] or 1)
                    amount = round(demands[client] * share)
                    visits.append((truck, number, vehicle_types[route.vehicle], site, client, amount))
        return np.array(visits, VISIT)

    def decode(self, visits: Records) -> tuple[Route, ...]:
        """Return the routes of the visits. The trucks of a vehicle that may make several trips are numbered from 1."""
        instance = self.instance
        sites = list(self.sizes)
        numbers: dict[int, dict[int, int]] = defaultdict(dict)
        routes = []
        for (truck, _, vehicle_type, site), group in groupby(visits.tolist(), key=lambda visit: visit[:4]):
            vehicle = instance.fleet[vehicle_type]
            number = None
            if vehicle.max_trips != 1:
                number = numbers[vehicle_type].setdefault(truck, len(numbers[vehicle_type]) + 1)
            stops = tuple(Stop(client=instance.clients[c].id, amount=amount / self.scale) for *_, c, amount in group)
            routes.append(Route(vehicle=vehicle.id, truck=number, stops=stops, facility=sites[site]))
        return tuple(routes)


def repair_visits(problem: Problem, visits: Records) -> Records:
    """Return the visits, reduced to satisfy the rules that the kernels never break. Earlier visits have priority.

    Each day has a truck and no more trips than that may make, and each route has a slot. Each client has one depot and
    at most one visit on a route. Its pickups are at least the minimum, and add up to no more than its demand.
    """
    demands = problem.clients["demand"].tolist()
    fleet = problem.fleet[["depot", "trips", "capacity"]].tolist()
    waiting = list(demands)
    idle = problem.fleet["count"].tolist()
    free_slots = problem.slots
    depots: dict[int, int] = {}
    trips: dict[int, int] = defaultdict(int)
    kept: list[tuple[float, ...]] = []
    for (truck, number, vehicle_type, site), stops in groupby(visits.tolist(), key=lambda visit: visit[:4]):
        depot, most_trips, capacity = fleet[vehicle_type]
        begins_day = trips[truck] == 0
        if not free_slots or trips[truck] == most_trips or (begins_day and not idle[vehicle_type]):
            continue
        kept_before = len(kept)
        for client, amount in dict(stop[4:] for stop in stops).items():
            least = int(problem.min_pickup_share * min(demands[client], capacity))
            taken = min(waiting[client], max(least, amount))
            if taken >= least and (taken or amount <= 0) and depots.setdefault(client, depot) == depot:
                waiting[client] -= taken
                kept.append((truck, number, vehicle_type, site, client, taken))
        if len(kept) > kept_before:
            free_slots -= 1
            trips[truck] += 1
            if begins_day:
                idle[vehicle_type] -= 1
    return np.array(kept, VISIT)

"""Tiny instances over every rule, and their optima by exhaustive dynamic programming.

Nothing here uses Cernita's solvers or formulas: instances and plans are plain documents. For given visits, the pickups
form a network flow whose limits all lie on a grid of tonnes, so some best plan lies on that grid too.
"""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import pairwise, permutations, product
from operator import add, le
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

_MINUTE = 1e5  # outweighs any objective of a tiny instance, whose minutes are whole


def _steps_a_tonne(share):
    return Fraction(share).limit_denominator(10).denominator


def tiny_document(seed):
    """An instance file of up to four clients. About a quarter have no plan."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def draw(low, high):
        return int(rng.integers(low, high + 1))

    has_trips, has_prices, share = pick(False, True), pick(False, True), pick(0, 0.5, 0.5, 1, 1 / 3)
    n, steps = pick(2, 3, 3, 4 - has_trips), _steps_a_tonne(share)
    demands = [pick(0, 1, 2, 2, 3, 3, 4, 5) for _ in range(n)]
    while math.prod(steps * demand + 1 + (share == 0) for demand in demands) > (60 if has_trips else 150):
        demands[np.argmax(demands)] -= 1  # so that enumeration stays quick
    sites, depots = pick(1, 2, 2, 2, 3 if n < 3 else 2), draw(1, 2)

    def size(name, capacity):
        prices = {"fixed_cost": draw(0, 30), "cost_per_tonne": draw(0, 5)} if has_prices else {}
        figures = {"capacity": capacity, "safety": draw(0, capacity), "cost": draw(1, 5), "emissions": draw(0, 30)}
        return {"name": name} | figures | prices

    def facility(j):
        small = draw(1, max(1, sum(demands)))
        sizes = [size("small", small), size("large", max(small, sum(demands) // sites) + draw(1, 4))]
        status = pick(*[{}] * 8, {"status": "existing"}, {"min_size": "large"}, {"max_size": "small"})
        status = pick(*[status] * 9, {"status": "ruled_out"}) if j else status
        unloading = {"unload_time": draw(0, 6)} if has_trips or has_prices else {}
        return {"id": f"f{j}", "penalty": pick(0, 10, 60), "sizes": sizes} | status | unloading

    def vehicle(k):
        truck = {"id": f"v{k}", "depot": f"d{draw(0, depots - 1)}", "count": pick(1, 1, 2, 2, 0 if k else 2)}
        truck |= {"capacity": draw(2, 5), "max_duration": pick(None, 50, 80, 120), "emissions_factor": pick(1, 1, 1.5)}
        truck |= {"max_trips": pick(1, 2, 3, None)} if has_trips else {}
        return truck | ({"cost_per_km": pick(0, 0.5), "cost_per_hour": pick(0, 45)} if has_prices else {})

    shape, points = (n + sites + depots,) * 2, rng.integers(0, 15, (n + sites + depots, 2))
    is_null, is_huge = (rng.random(shape) < pick(0, 0, chance) for chance in (0.12, 0.05))

    def matrix():
        cells = pick(rng.integers(1, 30, shape), np.abs(points[:, None] - points).sum(axis=2))
        cells = np.where(is_huge, 9_999_999, cells * (rng.random(shape) >= pick(0, 0.2)))
        return np.where(np.eye(len(cells)), 0, np.where(is_null, None, cells)).tolist()

    return {
        "format": "cernita-instance",
        "version": 2,
        "name": f"tiny-{seed}",
        "clients": [
            {"id": f"c{i}", "demand": demand, "demand_sd": pick(0, 0.3 * demand), "service_time": pick(0, 2, 9)}
            for i, demand in enumerate(demands)
        ],
        "facilities": [facility(j) for j in range(sites)],
        "depots": [{"id": f"d{k}"} for k in range(depots)],
        "vehicles": [vehicle(k) for k in range(2)],
        "duration": matrix(),
        "distance": matrix(),
        "emissions": matrix(),
        "rules": {
            "budget": pick(None, None, draw(4, 8)),
            "max_clusters": pick(None, None, 1, 2),
            "max_facilities_per_cluster": pick(1, 2, 2),
            "min_pickup_share": share,
            "use_all_vehicles": pick(False, False, False, True),
            "count_return_leg": pick(True, True, False),
            "mismatch": pick("crossing", "literal"),
            "service_level": pick(None, None, 0.9),
            "weights": pick([0.3, 0.3, 0.4], [1, 0, 0], [0.25, 1, 5]),
            "cost_weight": pick(0, 1, 1) if has_prices else 0,
        },
    }


class Optimum(NamedTuple):
    """`value` is infinite, and the rest None, where there is no plan."""

    value: float = math.inf
    layout: dict | None = None
    routes: list | None = None  # as in a plan file
    clusters: dict | None = None  # of the clients and the open facilities, by id


class _Work(NamedTuple):
    """What some trucks have done. Tonnes are in steps of the grid."""

    tonnes: tuple  # taken from each client, then brought to each facility
    visited: frozenset  # rows of clients and facilities

    def plus(self, other):
        return _Work(tuple(map(add, self.tonnes, other.tonnes)), self.visited | other.visited)


class Enumeration:
    def __init__(self, document):
        self.document, self.rules = document, document["rules"]
        self.clients, self.sites = document["clients"], document["facilities"]
        self.ids = [node["id"] for node in (*self.clients, *self.sites, *document["depots"])]
        self.n, self.cluster_limit = len(self.clients), self.rules["max_clusters"] or len(self.sites)
        self.steps = _steps_a_tonne(self.rules["min_pickup_share"])
        self.demand = tuple(client["demand"] * self.steps for client in self.clients)
        self._idle = _Work((0,) * (self.n + len(self.sites)), frozenset())
        self._routings, self._trips = cache(self._all_routings), cache(self._all_trips)

    def layouts(self):
        """Every layout that the sites' statuses and the budget allow."""
        for sizes in product(*map(self._choices, self.sites)):
            cost, budget = sum(size["cost"] for size in sizes if size), self.rules["budget"]
            if any(sizes) and (budget is None or cost <= budget):
                yield {site["id"]: size["name"] for site, size in zip(self.sites, sizes, strict=True) if size}

    def shortest(self, layout):
        """The least driving of any valid routing of a layout."""
        fitting = [(cost, days) for work, (cost, days) in self._routings(1, None).items() if self._fits(work, layout)]
        minutes, days = min(fitting, default=(math.inf, None))
        return Optimum() if days is None else Optimum(minutes, layout, self._routes(days))

    def least_objective(self, selfish=False, layout=None):
        """The least full objective, over all valid routings or, if carriers are `selfish`, over the shortest ones."""
        best = Optimum()
        for sites in [layout] if layout else self.layouts():
            minutes = self.shortest(sites).value
            for together, clusters in self._clusterings(sites).items() if minutes < math.inf else ():
                for work, (cost, days) in self._routings(_MINUTE * selfish, together).items():
                    if self._fits(work, sites) and (not selfish or self._driving(days) == minutes):
                        total = cost - _MINUTE * selfish * minutes + self._facility_score(work, sites)
                        if total < best.value:
                            best = Optimum(total, sites, self._routes(days), clusters)
        return best

    @staticmethod
    def _choices(site):
        names, status = [size["name"] for size in site["sizes"]], site.get("status")
        first, last = names.index(site.get("min_size", names[0])), names.index(site.get("max_size", names[-1]))
        return [None] * (status != "existing") + site["sizes"][first : last + 1] * (status != "ruled_out")

    def _sizes(self, layout):
        sites = enumerate(self.sites, self.n)
        return {row: size for row, site in sites for size in site["sizes"] if layout.get(site["id"]) == size["name"]}

    def _fits(self, work, layout):
        sizes = self._sizes(layout)
        used = [row for row in work.visited if row >= self.n]
        most = {row: size["capacity"] - self.document.get("margin", 0) for row, size in sizes.items()}
        return all(row in sizes and work.tonnes[row] <= most[row] * self.steps for row in used)

    def _facility_score(self, work, layout):
        (per_kg, per_penalty, _), score = self.rules["weights"], 0
        for row, size in self._sizes(layout).items():
            load = work.tonnes[row] / self.steps
            used = max(0, load - size["capacity"] + size["safety"]) / size["safety"] if size["safety"] else 0
            score += per_kg * size["emissions"] + per_penalty * used * self.sites[row - self.n]["penalty"]
            score += self.rules["cost_weight"] * (size.get("fixed_cost", 0) + size.get("cost_per_tonne", 0) * load)
        return score

    def _clusterings(self, layout):
        """Valid clusters, by the pairs of clients that they keep together. Only the best of them are kept."""
        sizes, level, found = self._sizes(layout), self.rules["service_level"], {}
        z, rows = NormalDist().inv_cdf(level) if level else 0, [*range(self.n), *sizes]

        def holds(members):
            plants, clients = [sizes[r] for r in members if r in sizes], [self.clients[r] for r in members - {*sizes}]
            need = sum(c["demand"] for c in clients) + z * math.hypot(*(c["demand_sd"] for c in clients))
            room = sum(size["capacity"] for size in plants)
            return 1 <= len(plants) <= self.rules["max_facilities_per_cluster"] and need <= room + 1e-9

        for labels in product(range(min(self.cluster_limit, len(sizes))), repeat=len(rows)):
            if all(holds({row for row, own in zip(rows, labels, strict=True) if own == c}) for c in set(labels)):
                together = frozenset((a, b) for a, b in permutations(range(self.n), 2) if labels[a] == labels[b])
                found[together] = {self.ids[row]: label for row, label in zip(rows, labels, strict=True)}
        return {pairs: clusters for pairs, clusters in found.items() if not any(pairs < more for more in found)}

    def _along(self, name, path):
        legs = [self.document[name][a][b] for a, b in pairwise(path)]
        return math.inf if None in legs else sum(legs)

    def _drive(self, truck, path, per_minute, together):
        """The cost of a trip or of the way home, and its minutes of the shift.

        Driving costs `per_minute`. With the pairs of clients that clusters keep `together`, the objective is added.
        """
        minutes, is_home = self._along("duration", path), len(path) == 2
        standing = 0 if is_home else self.sites[path[-1] - self.n].get("unload_time", 0)
        standing += sum(self.clients[row]["service_time"] for row in path[1:-1])
        counted = 0 if is_home and not self.rules["count_return_leg"] else minutes
        if minutes == math.inf:
            return math.inf, math.inf
        cost = per_minute * counted
        if together is not None:
            per_kg, _, per_mismatch = self.rules["weights"]
            extra = self.cluster_limit - 1 if self.rules["mismatch"] == "literal" else 0
            cost += per_kg * truck["emissions_factor"] * self._along("emissions", path)
            cost += per_mismatch * sum(extra + (leg not in together) for leg in pairwise(path[1:-1]))
            money = truck.get("cost_per_km", 0) * self._along("distance", path)
            cost += self.rules["cost_weight"] * (money + truck.get("cost_per_hour", 0) * (minutes + standing) / 60)
        return cost, counted + standing

    def _all_trips(self, capacity):
        """For each order of clients and each facility, every way to load a truck."""
        trips = defaultdict(list)
        for clients in (order for k in range(self.n) for order in permutations(range(self.n), k + 1)):
            most = [min(self.demand[row], capacity * self.steps) for row in clients]
            ranges = [range(round(self.rules["min_pickup_share"] * top), top + 1) for top in most]
            for amounts, site in product(product(*ranges), range(self.n, self.n + len(self.sites))):
                if sum(amounts) <= capacity * self.steps:
                    tonnes = dict(zip(clients, amounts, strict=True)) | {site: sum(amounts)}
                    work = _Work(tuple(tonnes.get(row, 0) for row in range(len(self._idle.tonnes))), frozenset(tonnes))
                    trips[*clients, site].append(work)
        return trips

    def _days(self, kind, *weights):
        """The cheapest day of one truck for each piece of work that it can do."""
        truck = self.document["vehicles"][kind]
        depot, shift = self.ids.index(truck["depot"]), truck["max_duration"] or math.inf
        drive = cache(lambda path: self._drive(truck, path, *weights))
        days = {} if self.rules["use_all_vehicles"] else {self._idle: (0, ())}
        labels, seen, trips_left = [(self._idle, depot, 0, 0, ())], defaultdict(list), truck.get("max_trips", 1)
        while labels and trips_left != 0:
            longer, trips_left = [], trips_left and trips_left - 1
            for (done, here, cost, clock, trips), (path, loadings) in product(
                labels, self._trips(truck["capacity"]).items()
            ):
                price, minutes = map(add, (cost, clock), drive((here, *path)))
                for trip in loadings if price < math.inf and minutes <= shift else ():
                    if all(map(le, map(add, done.tonnes, trip.tonnes), self.demand)):
                        work = done.plus(trip)
                        rivals = seen[work, path[-1]]
                        if not any(c <= price and (m <= minutes or shift == math.inf) for c, m in rivals):
                            rivals.append((price, minutes))
                            longer.append((work, path[-1], price, minutes, (*trips, (path, trip.tonnes))))
            labels = longer
            for work, here, cost, clock, trips in labels:
                price, minutes = map(add, (cost, clock), drive((here, depot)))
                if minutes <= shift and price < days.get(work, (math.inf,))[0]:
                    days[work] = price, ((kind, trips),)
        return days

    def _all_routings(self, *weights):
        """The cheapest days that collect everything, for each way to load the facilities."""
        routings, clients = {self._idle: (0, ())}, frozenset(range(self.n))
        for depot in self.document["depots"]:
            local = {self._idle: (0, ())}
            for kind, truck in enumerate(self.document["vehicles"]):
                if truck["depot"] == depot["id"] and truck["count"]:
                    days = self._days(kind, *weights)
                    for _ in range(truck["count"]):
                        local = self._joined(local, days)
            local = {work: day for work, day in local.items() if self._has_emptied(work, work.visited & clients)}
            routings = self._joined(routings, local, unshared=clients)
        return {work: days for work, days in routings.items() if self._has_emptied(work, clients)}

    def _has_emptied(self, work, clients):
        return all(work.tonnes[row] == self.demand[row] for row in clients)

    def _joined(self, some, others, unshared=frozenset()):
        joined = {}
        for (a, (cost_a, days_a)), (b, (cost_b, days_b)) in product(some.items(), others.items()):
            if all(map(le, map(add, a.tonnes, b.tonnes), self.demand)) and not unshared & a.visited & b.visited:
                work = a.plus(b)
                if cost_a + cost_b < joined.get(work, (math.inf,))[0]:
                    joined[work] = cost_a + cost_b, days_a + days_b
        return joined

    def _driving(self, days):
        minutes = 0
        for kind, trips in days:
            depot = self.ids.index(self.document["vehicles"][kind]["depot"])
            tour = [depot, *(row for path, _ in trips for row in path)] + [depot] * self.rules["count_return_leg"]
            minutes += self._along("duration", tour)
        return minutes

    def _routes(self, days):
        return [
            {
                "vehicle": self.document["vehicles"][kind]["id"],
                "stops": [{"client": self.ids[row], "amount": tonnes[row] / self.steps} for row in path[:-1]],
                "facility": self.ids[path[-1]],
            }
            | ({"truck": number} if len(trips) > 1 else {})
            for number, (kind, trips) in enumerate(days)
            for path, tonnes in trips
        ]

"""Breaks ties in the routing stage: for the same stops and driving, it takes what scores best for the authority."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optim._arrays import Floats
from optim._routes import Route, Stop, TruckDay, facility_loads, truck_days
from optim._solver.mip import Model, Solution, ones
from optim.effort import Effort
from optim.instance import Instance, Layout, Vehicle
from optim.objective import Rates, full_objective, prices_of, safety_penalty

_EFFORT_ITERATIONS = 20_000  # The limit is not in seconds, so that the result is repeatable.
_SAME_MINUTES = 1e-9


class _Choice(NamedTuple):
    """A type of truck that can drive a day's stops in the same time, and for each trip the facilities that allow it."""

    truck: Vehicle
    sites: list[list[str]]


def break_ties(instance: Instance, layout: Layout, routes: Sequence[Route]) -> tuple[Route, ...]:
    """Return the routes with the trucks, pickups and facilities that score best, for the same stops and driving.

    The routes change only if the score falls. Without an emissions matrix, the score is the safety penalty alone.
    """
    is_priced_by_load = len(set(map(Rates(instance).tonne, instance.sizes(layout).values()))) > 1
    has_one_tariff = len(set(map(prices_of, instance.fleet))) == 1
    if len(layout) == 1 and has_one_tariff:
        return tuple(routes)
    days = truck_days(routes)
    visits = Counter(client for route in routes for client in route.clients)
    loads_matter = is_priced_by_load or safety_penalty(instance, layout, routes) > 0
    choices = {}
    is_worth_solving = False
    for number, day in enumerate(days):
        is_split = any(visits[client] > 1 for route in day.routes for client in route.clients)
        options = list(_choices(instance, layout, day, may_change_depot=not is_split))
        has_other_sites = any(len(sites) > 1 for option in options for sites in option.sites)
        has_other_trucks = len(options) > 1
        if is_split or has_other_sites or has_other_trucks:
            choices[number] = options
        is_worth_solving |= has_other_sites or (is_split and loads_matter) or (has_other_trucks and not has_one_tariff)
    if not is_worth_solving:
        return tuple(routes)
    program = _TieBreak(instance, layout, days, choices)
    solution = program.model.solve(Effort(iterations=_EFFORT_ITERATIONS))
    if solution.values is None:
        return tuple(routes)
    changed = program.routes(solution)
    return changed if _score(instance, layout, changed) < _score(instance, layout, routes) - 1e-7 else tuple(routes)


def _score(instance: Instance, layout: Layout, routes: Sequence[Route]) -> float:
    if instance.emissions is None:
        return safety_penalty(instance, layout, routes)
    return full_objective(instance, layout, routes, {}).total


def _choices(instance: Instance, layout: Layout, day: TruckDay, may_change_depot: bool) -> Iterator[_Choice]:
    """Yield each type of truck with which every trip of a day takes as long as it does now, its own included."""
    row = instance.row
    time = instance.drivable_duration
    sites = list(layout)
    site_rows = [row[site] for site in sites]
    own_depot = row[instance.vehicle[day.vehicle].depot]
    first_stops = [row[route.stops[0].client] for route in day.routes]
    last_stops = [row[route.stops[-1].client] for route in day.routes]
    own_sites = [sites.index(route.facility) for route in day.routes]
    to_sites = time[np.ix_(last_stops, site_rows)]

    def endings(depot: int) -> Floats:
        """Return the minutes from each trip's last stop through each site to the truck's next node."""
        return np.asarray(to_sites + time[np.ix_(site_rows, [*first_stops[1:], depot])].T)

    now = endings(own_depot)[np.arange(len(own_sites)), own_sites, None]
    for truck in instance.fleet:
        depot = row[truck.depot]
        starts_alike = abs(time[depot, first_stops[0]] - time[own_depot, first_stops[0]]) < _SAME_MINUTES
        if starts_alike and (may_change_depot or depot == own_depot) and len(day.routes) <= (truck.max_trips or np.inf):
            is_as_quick = abs(endings(depot) - now) < _SAME_MINUTES
            if is_as_quick.any(axis=1).all():
                yield _Choice(truck, [[sites[j] for j in np.flatnonzero(mask)] for mask in is_as_quick])


class _TieBreak:
    """The integer program over the trucks' days that have `choices`. The other days stay as they are.

    Day t takes a truck of type v if z[t,v] = 1, and its trip r then unloads at facility j if y[r,v,j] = 1. The trip
    picks up q[r,i] at client i, and brings w[r,j] to j. The fraction of j's safety capacity in use is u[j]. The
    days that stay use n[v] trucks and bring L[j] tonnes. The costs c are those of `Rates`, and the other symbols are
    those of docs/paper-model.md.

        minimise    sum c[r,v,j] y[r,v,j]  +  sum_j (tonne[j] sum_r w[r,j] + safety[j] u[j])
        subject to  sum_v z[t,v] = 1,  sum_j y[r,v,j] = z[t,v],  sum_t z[t,v] <= count[v] - n[v]
                    sum_rj unload[j] y[r,v,j] <= (what the shift of v leaves for unloading) z[t,v]
                    sum_r q[r,i] = d[i],  q[r,i] >= sum_v least_pickup[i,v] z[t,v]
                    sum_i q[r,i] = sum_j w[r,j],  w[r,j] <= sum_v Q[v] y[r,v,j]
                    L[j] + sum_r w[r,j] <= C[j] - S[j] + S[j] u[j],  0 <= u[j] <= 1
    """

    def __init__(
        self, instance: Instance, layout: Layout, days: Sequence[TruckDay], choices: dict[int, list[_Choice]]
    ) -> None:
        self.instance = instance
        self.model = model = Model()
        self._days = days
        self._rates = Rates(instance)
        self._objective: list[tuple[int, float]] = []
        self._takes: dict[int, dict[str, int]] = {}  # z, by day and type of truck
        self._unloads: dict[tuple[int, int], dict[tuple[str, str], int]] = defaultdict(dict)  # y, by day and trip
        self._pickups: dict[tuple[int, int], dict[str, int]] = {}  # q, by day and trip
        self._brought: dict[str, list[int]] = defaultdict(list)  # w, by facility
        for number, options in choices.items():
            self._takes[number] = {option.truck.id: self._add_choice(number, option) for option in options}
            model.equal(ones(self._takes[number].values()), 1)
            for trip, route in enumerate(days[number].routes):
                self._add_loads(number, trip, route)
        staying = [day for number, day in enumerate(days) if number not in choices]
        self._require_demands()
        self._require_trucks(Counter(day.vehicle for day in staying))
        self._require_capacity(layout, facility_loads(route for day in staying for route in day.routes))
        model.minimise(self._objective)

    def _add_choice(self, number: int, choice: _Choice) -> int:
        """Add the variables z and y of one day and one type of truck, and return z."""
        instance = self.instance
        model = self.model
        truck = choice.truck
        day = self._days[number]
        takes = model.binary()
        unloading = []
        firsts = [route.stops[0].client for route in day.routes]
        for trip, (route, onward) in enumerate(zip(day.routes, [*firsts[1:], truck.depot], strict=True)):
            goes_to = {site: model.binary() if len(choice.sites[trip]) > 1 else takes for site in choice.sites[trip]}
            model.equal([*ones(goes_to.values()), (takes, -1)], 0)
            for site, variable in goes_to.items():
                path = [truck.depot] * (trip == 0) + [*route.clients, site, onward]
                self._objective.append((variable, self._cost(truck, path)))
                self._unloads[number, trip][truck.id, site] = variable
                unloading.append((variable, instance.facility[site].unload_time))
        if truck.max_duration is not None:
            spare = truck.max_duration - day.shift(instance)
            spare += sum(instance.facility[route.facility].unload_time for route in day.routes)
            model.at_most([*unloading, (takes, -spare - 1e-7 * truck.max_duration)], 0)
        return takes

    def _cost(self, truck: Vehicle, path: Sequence[str]) -> float:
        if self.instance.emissions is None:
            return 0.0
        rows = np.array([self.instance.row[node] for node in path])
        return float(self._rates.legs(truck, rows[:-1], rows[1:]).sum())

    def _add_loads(self, number: int, trip: int, route: Route) -> None:
        """Add the variables q and w of one trip."""
        instance = self.instance
        model = self.model
        pickups = self._pickups[number, trip] = {client: model.variable() for client in route.clients}
        for client, amount in pickups.items():
            least = [
                (takes, -instance.least_pickup(instance.client[client], instance.vehicle[truck]))
                for truck, takes in self._takes[number].items()
            ]
            model.at_least([(amount, 1), *least], 0)
        room = defaultdict(list)
        for (truck, site), variable in self._unloads[number, trip].items():
            room[site].append((variable, -instance.vehicle[truck].capacity))
        brought = {site: model.variable() for site in room}
        model.equal([*ones(pickups.values()), *ones(brought.values(), -1)], 0)
        for site, load in brought.items():
            model.at_most([(load, 1), *room[site]], 0)
            self._brought[site].append(load)

    def _require_demands(self) -> None:
        at_client = defaultdict(list)
        for pickups in self._pickups.values():
            for client, amount in pickups.items():
                at_client[client].append(amount)
        for client, amounts in at_client.items():
            self.model.equal(ones(amounts), self.instance.client[client].demand)

    def _require_trucks(self, in_use: Counter[str]) -> None:
        """Limit each type to its count. Where every truck must go out, all the limits are then met exactly."""
        for truck in self.instance.fleet:
            if takers := [takes[truck.id] for takes in self._takes.values() if truck.id in takes]:
                self.model.at_most(ones(takers), truck.count - in_use[truck.id])

    def _require_capacity(self, layout: Layout, fixed_loads: dict[str, float]) -> None:
        instance = self.instance
        for site, size in instance.sizes(layout).items():
            regular, reserve = instance.usable_capacities(size)
            used = self.model.variable(upper=reserve / size.safety if size.safety else 1)
            room = regular - fixed_loads[site]
            self.model.at_most([*ones(self._brought[site]), (used, -size.safety)], room)
            if instance.emissions is None:
                self._objective.append((used, instance.facility[site].penalty))
            else:
                self._objective += [
                    (used, self._rates.safety(site)),
                    *ones(self._brought[site], self._rates.tonne(size)),
                ]

    def routes(self, solution: Solution) -> tuple[Route, ...]:
        """Return all the routes. The trucks of a type that may make several trips are numbered from 1."""
        assert solution.values is not None
        routes = []
        in_use: Counter[str] = Counter()
        for number, day in enumerate(self._days):
            vehicle = solution.chosen(self._takes[number])[0] if number in self._takes else day.vehicle
            in_use[vehicle] += 1
            truck = None if self.instance.vehicle[vehicle].max_trips == 1 else in_use[vehicle]
            for trip, route in enumerate(day.routes):
                stops, site = route.stops, route.facility
                if number in self._takes:
                    _, site = solution.chosen(self._unloads[number, trip])[0]
                    stops = tuple(
                        Stop(client=client, amount=max(0.0, round(float(solution.values[amount]), 9)))
                        for client, amount in self._pickups[number, trip].items()
                    )
                routes.append(Route(vehicle=vehicle, truck=truck, stops=stops, facility=site))
        return tuple(routes)

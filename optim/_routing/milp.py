"""The routing stage as the paper's integer program, with one set of variables for each trip of each truck."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from optim._solver.mip import Model, Solution, ones
from optim.effort import Effort
from optim.errors import InfeasibleError, InputError
from optim.instance import Instance, Layout, Vehicle
from optim.messages import Message
from optim.plan import Route, Stop

_MAX_VARIABLES = 1_000_000


class _Trip:
    """One load's variables and the constraints on it alone. Numbers are the paper's equations.

    starts[a, i]  it sets out from a, the depot or the facility of the trip before, for client i
    drives[a, b]  it drives from a client to another or to a facility, or from there home (z)
    visits[a]     it calls at a client or a facility (h)
    amount[i]     what it picks up at client i (theta)
    unloads[j]    what it brings to facility j (v)
    """

    def __init__(self, model: Model, instance: Instance, sites: Sequence[str], truck: Vehicle, is_first: bool) -> None:
        self.model, self.instance, self.sites, self.truck = model, instance, sites, truck
        self.clients = clients = list(instance.client)
        arcs = [(j, truck.depot) for j in sites] + [(i, b) for i in clients for b in (*clients, *sites) if b != i]
        self.starts = self._arcs([(a, i) for a in ([truck.depot] if is_first else sites) for i in clients])
        self.drives = self._arcs(arcs)  # (16)-(19)
        self.is_made = model.binary()
        self.visits = {node: model.binary() for node in (*clients, *sites)}
        self.amount = {i: model.variable() for i in clients}
        self.unloads = {j: model.variable() for j in sites}
        self._forbid_subtours()
        self._limit_loads()

    def _arcs(self, arcs: Sequence[tuple[str, str]]) -> dict[tuple[str, str], int]:
        instance = self.instance
        return {arc: self.model.binary() for arc in arcs if math.isfinite(instance.along(instance.duration, arc))}

    def minutes(self) -> list[tuple[int, float]]:
        """(37), over the legs that count."""
        instance, arcs = self.instance, self.starts | self.drives
        return [(variable, instance.along(instance.counted_duration, arc)) for arc, variable in arcs.items()]

    def standing(self) -> list[tuple[int, float]]:
        service = [(self.visits[i], client.service_time) for i, client in self.instance.client.items()]
        return service + [(self.visits[j], self.instance.facility[j].unload_time) for j in self.sites]

    def conserve_flow(self, following: "_Trip | None") -> None:
        """(11)-(13) and (20)-(22): a node that is visited is entered once and left once."""
        leaving, entering = defaultdict(list), defaultdict(list)
        for (a, _), variable in (self.drives | (following.starts if following else {})).items():
            leaving[a].append(variable)
        for (_, b), variable in (self.starts | self.drives).items():
            entering[b].append(variable)
        for node, visited in self.visits.items():
            self.model.equal([*ones(leaving[node]), (visited, -1)], 0)
            self.model.equal([*ones(entering[node]), (visited, -1)], 0)
            self.model.at_most([(visited, 1), (self.is_made, -1)], 0)
        self.model.equal([*ones(self.starts.values()), (self.is_made, -1)], 0)

    def _forbid_subtours(self) -> None:
        """Ranks in place of the arrival times (26), which allow a cycle between clients that are no time apart."""
        n = len(self.clients)
        rank = {i: self.model.variable(upper=n - 1) for i in self.clients}
        for a, b in self.drives:
            if a in rank and b in rank:
                back = [(self.drives[b, a], n - 2)] if (b, a) in self.drives else []
                self.model.at_most([(rank[a], 1), (rank[b], -1), (self.drives[a, b], n), *back], n - 1)

    def _limit_loads(self) -> None:
        """(23)-(25), (30) and (32)."""
        capacity = self.truck.capacity
        for i, client in self.instance.client.items():
            least = self.instance.least_pickup(client, self.truck)
            self.model.at_most([(self.amount[i], 1), (self.visits[i], -min(client.demand, capacity))], 0)
            self.model.at_least([(self.amount[i], 1), (self.visits[i], -least)], 0)
        self.model.equal([*ones(self.amount.values()), *ones(self.unloads.values(), -1)], 0)
        for j in self.sites:
            self.model.at_most([(self.unloads[j], 1), (self.visits[j], -capacity)], 0)

    def route(self, solution: Solution, truck: int) -> Route | None:
        assert solution.values is not None
        following, stops = dict(solution.chosen(self.drives)), []
        node = next((client for _, client in solution.chosen(self.starts)), None)
        while node in self.amount:
            stops.append(Stop(client=node, amount=max(0.0, float(solution.values[self.amount[node]]))))
            node = following[node]
        number = None if self.truck.max_trips == 1 else truck
        return None if node is None else Route(vehicle=self.truck.id, truck=number, stops=tuple(stops), facility=node)


def _day(model: Model, instance: Instance, sites: Sequence[str], truck: Vehicle, trips: int) -> list[_Trip]:
    day = [_Trip(model, instance, sites, truck, is_first=not number) for number in range(trips)]
    for trip, following in zip(day, [*day[1:], None], strict=True):
        trip.conserve_flow(following)
    if instance.rules.use_all_vehicles:
        model.equal(ones([day[0].is_made]), 1)
    if truck.max_duration is not None:  # (29)
        model.at_most([term for trip in day for term in (*trip.minutes(), *trip.standing())], truck.max_duration)
    return day


def _trips_to_model(instance: Instance, sites: Sequence[str], truck: Vehicle) -> tuple[int, float]:
    """How many trips a day get variables, and the least driving of any day with more.

    Where times are zero or not metric, nothing limits the useful trips. So the program stops at a generous number,
    and its bound holds only as far as a longer day must drive more.
    """
    n, rows, time = len(instance.clients), [instance.row[site] for site in sites], instance.duration
    to_stop = time[[*rows, instance.row[truck.depot]], :n].min(axis=0)
    driving = float(to_stop.min() + time[:n, rows].min())
    standing = min(c.service_time for c in instance.clients) + min(instance.facility[j].unload_time for j in sites)
    possible = float(truck.max_trips or math.inf)
    if truck.max_duration is not None and driving + standing:
        possible = min(possible, (truck.max_duration * (1 + 1e-6) + 1e-6) // (driving + standing))
    if min(least := [instance.least_pickup(client, truck) for client in instance.clients]) > 1e-5:
        possible = min(
            possible, sum(int(c.demand / low + 1e-4) for c, low in zip(instance.clients, least, strict=True))
        )
    generous = n + len(sites) + math.ceil(instance.total_demand / truck.capacity)
    return (max(1, int(possible)), math.inf) if possible <= generous else (generous, (generous + 1) * driving)


def route_exactly(instance: Instance, layout: Layout, effort: Effort) -> tuple[list[Route] | None, float]:
    """The best routes found, if any, and a lower bound."""
    sizes, model, n = instance.sizes(layout), Model(), len(instance.clients)
    limits = {truck: _trips_to_model(instance, list(sizes), truck) for truck in instance.fleet}
    variables = sum(truck.count * most for truck, (most, _) in limits.items()) * (n + 4) * (n + len(sizes))
    if variables > _MAX_VARIABLES:
        raise InputError(f"the milp engine would need {variables:,} variables, over its limit of {_MAX_VARIABLES:,}")
    days = [_day(model, instance, list(sizes), t, most) for t, (most, _) in limits.items() for _ in range(t.count)]
    trips = [trip for day in days for trip in day]
    for i, client in instance.client.items():
        model.equal(ones(trip.amount[i] for trip in trips), client.demand)  # (14)
        served_from = {depot.id: model.binary() for depot in instance.depots}  # (15)
        model.at_most(ones(served_from.values()), 1)
        for trip in trips:
            model.at_most([(trip.visits[i], 1), (served_from[trip.truck.depot], -1)], 0)
    for j, size in sizes.items():
        model.at_most(ones(trip.unloads[j] for trip in trips), size.capacity)  # (31)
    for first, second in pairwise(day[0] for day in days):
        if first.truck is second.truck:  # alike trucks go out in order
            model.at_least([(first.is_made, 1), (second.is_made, -1)], 0)
    model.minimise(term for trip in trips for term in trip.minutes())

    solution = model.solve(effort, gap=1e-8)
    bound = min(solution.bound, *(longer_day for _, longer_day in limits.values()))
    if solution.values is None:
        if solution.is_final and math.isinf(bound):
            raise InfeasibleError(Message("routing_infeasible"))
        return None, bound
    routes = (trip.route(solution, number) for number, day in enumerate(days, 1) for trip in day)
    return [route for route in routes if route], bound

"""Solves the routing stage as the paper's integer program, with one set of variables for each trip of each truck.

Trip r belongs to a truck with capacity Q and shift T, and r+ is that truck's next trip. There are n clients i and k,
with demands d. The open facilities j have capacities C, and the depots are p. Node a has the standing time s[a], and
the leg from a to b counts t[a,b] minutes. A leg that nobody may drive has no variable.

    Variable    In the code   Meaning
    x[r,a,i]    starts        1 if r goes first to client i, from a: the depot, or the facility of the previous trip
    z[r,a,b]    drives        1 if r drives from a client to a client or a facility, or from a facility to the depot
    h[r,a]      visits        1 if r calls at the client or facility a
    m[r]        is_made       1 if r is made
    q[r,i]      amount        the tonnes that r picks up at client i (the paper's theta)
    v[r,j]      unloads       the tonnes that r brings to facility j
    u[r,i]      rank          the position of client i in r, from 0 to n - 1
    w[i,p]      served_from   1 if depot p serves client i

With the paper's equation numbers, and D[r] = sum t[a,i] x[r,a,i] + sum t[a,b] z[r,a,b] for the driving of a trip:

    minimise    sum_r D[r]                                                                    (37)
    subject to  sum_a,i x[r,a,i] = m[r],  h[r,a] <= m[r]                                      (11)-(13), (20)-(22)
                sum_a x[r,a,b] + sum_a z[r,a,b] = h[r,b]        a visited node is entered once
                sum_b z[r,a,b] + sum_i x[r+,a,i] = h[r,a]       and is left once
                sum_r q[r,i] = d[i]                                                           (14)
                sum_p w[i,p] <= 1,  h[r,i] <= w[i, depot of r]                                (15)
                least_pickup h[r,i] <= q[r,i] <= min(d[i], Q) h[r,i]                          (23)-(25), (30), (32)
                sum_i q[r,i] = sum_j v[r,j],  v[r,j] <= Q h[r,j]
                u[r,i] - u[r,k] + n z[r,i,k] + (n - 2) z[r,k,i] <= n - 1                      in place of (26)
                sum over a truck's trips of (D[r] + sum_a s[a] h[r,a]) <= T                   (29)
                sum_r v[r,j] <= C[j]                                                          (31)

Under `use_all_vehicles`, m is 1 for every truck's first trip. Trucks of one type go out in order, to break symmetry.
"""

import math
from collections import defaultdict
from itertools import pairwise

from optim._routes import Route, Stop
from optim._routing.feasibility import most_pickups
from optim._solver.mip import Model, Solution, Terms, ones
from optim.effort import Effort
from optim.errors import InfeasibleError, InputError
from optim.instance import Instance, Layout, Vehicle, standing_times
from optim.messages import Message

_MAX_VARIABLES = 1_000_000


class _Trip:
    """The variables of one trip, and the constraints on it alone."""

    def __init__(self, model: Model, instance: Instance, sites: list[str], truck: Vehicle, is_first: bool) -> None:
        self.model = model
        self.instance = instance
        self.truck = truck
        clients = instance.client
        nodes = [*clients, *sites]
        origins = [truck.depot] if is_first else sites
        self.starts = self._arcs([(a, i) for a in origins for i in clients])
        # The paper's (16)-(19) hold because no other arc has a variable.
        self.drives = self._arcs([(j, truck.depot) for j in sites] + [(i, b) for i in clients for b in nodes if b != i])
        self.is_made = model.binary()
        self.visits = {node: model.binary() for node in nodes}
        self.amount = {i: model.variable() for i in clients}
        self.unloads = {j: model.variable() for j in sites}
        self._forbid_subtours()
        self._limit_loads()

    def _arcs(self, arcs: list[tuple[str, str]]) -> dict[tuple[str, str], int]:
        """Return a new binary variable for each of the arcs that may be driven."""
        instance = self.instance
        return {arc: self.model.binary() for arc in arcs if math.isfinite(instance.along(instance.duration, arc))}

    def driving(self) -> Terms:
        """Return the minutes of the trip's driving that the rules count."""
        instance = self.instance
        arcs = self.starts | self.drives
        return [(variable, instance.along(instance.counted_duration, arc)) for arc, variable in arcs.items()]

    def standing(self) -> Terms:
        """Return the minutes of the trip's service and unloading."""
        minutes = standing_times(self.instance)
        return [(visited, minutes[self.instance.row[node]]) for node, visited in self.visits.items()]

    def conserve_flow(self, following: "_Trip | None") -> None:
        """Add (11)-(13) and (20)-(22): a node that is visited is entered once and left once."""
        leaving = defaultdict(list)
        entering = defaultdict(list)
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
        """Add lifted Miller-Tucker-Zemlin constraints on the clients' ranks.

        They replace the paper's arrival times (26), which allow a subtour among clients that are zero minutes apart.
        """
        n = len(self.amount)
        rank = {i: self.model.variable(upper=n - 1) for i in self.amount}
        for a, b in self.drives:
            if a in rank and b in rank:
                back = [(self.drives[b, a], n - 2)] if (b, a) in self.drives else []
                self.model.at_most([(rank[a], 1), (rank[b], -1), (self.drives[a, b], n), *back], n - 1)

    def _limit_loads(self) -> None:
        """Add (23)-(25), (30) and (32), which limit the pickups and take their sum to the facility that is visited."""
        capacity = self.truck.capacity
        for i, client in self.instance.client.items():
            least = self.instance.least_pickup(client, self.truck)
            self.model.at_most([(self.amount[i], 1), (self.visits[i], -min(client.demand, capacity))], 0)
            self.model.at_least([(self.amount[i], 1), (self.visits[i], -least)], 0)
        self.model.equal([*ones(self.amount.values()), *ones(self.unloads.values(), -1)], 0)
        for j, load in self.unloads.items():
            self.model.at_most([(load, 1), (self.visits[j], -capacity)], 0)

    def route(self, solution: Solution, day_number: int) -> Route | None:
        """Return the trip's route in a solution, or None if the trip is not made."""
        assert solution.values is not None
        following = dict(solution.chosen(self.drives))
        stops = []
        node = next((client for _, client in solution.chosen(self.starts)), None)
        while node in self.amount:
            stops.append(Stop(client=node, amount=max(0.0, float(solution.values[self.amount[node]]))))
            node = following[node]
        number = None if self.truck.max_trips == 1 else day_number
        return None if node is None else Route(vehicle=self.truck.id, truck=number, stops=tuple(stops), facility=node)


def _add_day(model: Model, instance: Instance, sites: list[str], truck: Vehicle, trips: int) -> list[_Trip]:
    """Add one truck's trips and its shift to the model, and return the trips in order."""
    day = [_Trip(model, instance, sites, truck, is_first=number == 0) for number in range(trips)]
    for trip, following in zip(day, [*day[1:], None], strict=True):
        trip.conserve_flow(following)
    if instance.rules.use_all_vehicles:
        model.equal(ones([day[0].is_made]), 1)
    if truck.max_duration is not None:  # (29)
        model.at_most([term for trip in day for term in (*trip.driving(), *trip.standing())], truck.max_duration)
    return day


def _trips_to_model(instance: Instance, sites: list[str], truck: Vehicle) -> tuple[int, float]:
    """Return the number of trips to model in a truck's day, and a lower bound on the driving of a day with more.

    Where times are zero or not metric, nothing limits the number of useful trips. The program then models a generous
    number, and its bound is valid only up to the driving of a longer day. That is infinite if no longer day exists.
    """
    n = len(instance.clients)
    rows = [instance.row[site] for site in sites]
    time = instance.duration
    standing = standing_times(instance)
    least_driving = float(time[[*rows, instance.row[truck.depot]], :n].min() + time[:n, rows].min())
    shortest_trip = least_driving + (standing[:n].min() + standing[rows].min())
    possible = min(truck.max_trips or math.inf, most_pickups(instance, truck))
    if truck.max_duration is not None and shortest_trip:
        possible = min(possible, (truck.max_duration * (1 + 1e-6) + 1e-6) // shortest_trip)
    generous = n + len(sites) + math.ceil(instance.total_demand / truck.capacity)
    if possible <= generous:
        return max(1, int(possible)), math.inf
    return generous, (generous + 1) * least_driving


def route_exactly(instance: Instance, layout: Layout, effort: Effort) -> tuple[list[Route] | None, float]:
    """Solve the program, and return the best routes found, or None, and a lower bound on the driving."""
    sizes = instance.sizes(layout)
    sites = list(sizes)
    n = len(instance.clients)
    limits = {truck: _trips_to_model(instance, sites, truck) for truck in instance.fleet}
    variables = sum(truck.count * most for truck, (most, _) in limits.items()) * (n + 4) * (n + len(sizes))
    if variables > _MAX_VARIABLES:
        raise InputError(f"the milp engine would need {variables:,} variables, over its limit of {_MAX_VARIABLES:,}")

    model = Model()
    days = [
        _add_day(model, instance, sites, truck, most) for truck, (most, _) in limits.items() for _ in range(truck.count)
    ]
    trips = [trip for day in days for trip in day]
    for i, client in instance.client.items():
        model.equal(ones(trip.amount[i] for trip in trips), client.demand)  # (14)
        served_from = {depot.id: model.binary() for depot in instance.depots}  # (15)
        model.at_most(ones(served_from.values()), 1)
        for trip in trips:
            model.at_most([(trip.visits[i], 1), (served_from[trip.truck.depot], -1)], 0)
    for j, size in sizes.items():
        model.at_most(ones(trip.unloads[j] for trip in trips), instance.max_load(size))  # (31)
    for first, second in pairwise(day[0] for day in days):
        if first.truck is second.truck:  # Trucks of one type go out in order.
            model.at_least([(first.is_made, 1), (second.is_made, -1)], 0)
    model.minimise(term for trip in trips for term in trip.driving())

    solution = model.solve(effort, gap=1e-8)
    bound = min(solution.bound, *(longer_day for _, longer_day in limits.values()))
    if solution.values is None:
        if solution.is_final and math.isinf(bound):
            raise InfeasibleError(Message("routing_infeasible"))
        return None, bound
    routes = (trip.route(solution, number) for number, day in enumerate(days, 1) for trip in day)
    return [route for route in routes if route], bound

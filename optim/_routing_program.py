"""The routing stage as the paper's integer program, with one set of variables for each truck."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from optim._mip import Model, Solution, Terms, ones
from optim.effort import Effort
from optim.errors import InfeasibleError, InputError
from optim.instance import Instance, Layout, Vehicle
from optim.plan import Route, Stop

_MAX_VARIABLES = 1_000_000


class _Tour:
    """One truck's variables and the constraints on it alone. Numbers are the paper's equations.

    drives[a, b]  the truck drives from a to b (z)
    visits[a]     it calls at a client or a facility (h)
    amount[i]     what it picks up at client i (theta)
    unloads[j]    what it brings to facility j (v)
    """

    def __init__(self, model: Model, instance: Instance, sites: Sequence[str], truck: Vehicle) -> None:
        self.model, self.instance, self.sites, self.truck = model, instance, sites, truck
        self.clients = clients = list(instance.client)
        arcs = [(truck.depot, i) for i in clients] + [(j, truck.depot) for j in sites]
        arcs += [(i, b) for i in clients for b in (*clients, *sites) if b != i]  # (16)-(19)
        self.drives = {arc: model.binary() for arc in arcs}
        self.visits = {node: model.binary() for node in (*clients, *sites, truck.depot)}
        self.amount = {i: model.variable() for i in clients}
        self.unloads = {j: model.variable() for j in sites}
        self._conserve_flow()
        self._forbid_subtours()
        self._limit_loads()
        self._limit_shift()

    @property
    def goes_out(self) -> int:
        return self.visits[self.truck.depot]

    def minutes(self) -> Terms:
        """(37), with the return leg where the rules count it."""
        counts_return = self.instance.rules.count_return_leg
        arcs = [arc for arc in self.drives if counts_return or arc[1] != self.truck.depot]
        return [(self.drives[arc], self.instance.along(self.instance.duration, arc)) for arc in arcs]

    def _conserve_flow(self) -> None:
        """(11)-(13) and (20)-(22): a node that is visited is entered once and left once."""
        leaving, entering = defaultdict(list), defaultdict(list)
        for (a, b), variable in self.drives.items():
            leaving[a].append(variable)
            entering[b].append(variable)
        for node, visited in self.visits.items():
            self.model.equal([*ones(leaving[node]), (visited, -1)], 0)
            self.model.equal([*ones(entering[node]), (visited, -1)], 0)
            self.model.at_most([(visited, 1), (self.goes_out, -1)], 0)
        if self.instance.rules.use_all_vehicles:
            self.model.equal(ones([self.goes_out]), 1)

    def _forbid_subtours(self) -> None:
        """Ranks in place of the arrival times (26), which allow a cycle between clients that are no time apart."""
        n = len(self.clients)
        rank = {i: self.model.variable(upper=n - 1) for i in self.clients}
        for a, b in self.drives:
            if a in rank and b in rank:
                arcs = [(self.drives[a, b], n), (self.drives[b, a], n - 2)]
                self.model.at_most([(rank[a], 1), (rank[b], -1), *arcs], n - 1)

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

    def _limit_shift(self) -> None:
        """(29), with service times."""
        if self.truck.max_duration is not None:
            service = [(self.visits[i], client.service_time) for i, client in self.instance.client.items()]
            self.model.at_most([*self.minutes(), *service], self.truck.max_duration)

    def route(self, solution: Solution) -> Route | None:
        assert solution.values is not None
        following = dict(solution.chosen(self.drives))
        node, stops = following.get(self.truck.depot), []
        while node in self.amount:
            stops.append(Stop(client=node, amount=max(0.0, float(solution.values[self.amount[node]]))))
            node = following[node]
        return None if node is None else Route(vehicle=self.truck.id, stops=tuple(stops), facility=node)


def route_exactly(instance: Instance, layout: Layout, effort: Effort) -> tuple[list[Route] | None, float]:
    """The best routes found, if any, and the solver's lower bound."""
    sizes, model = instance.sizes(layout), Model()
    n, trucks = len(instance.clients), [truck for truck in instance.fleet for _ in range(truck.count)]
    if (variables := len(trucks) * (n + 4) * (n + len(sizes))) > _MAX_VARIABLES:
        raise InputError(f"the milp engine would need {variables:,} variables, over its limit of {_MAX_VARIABLES:,}")
    tours = [_Tour(model, instance, list(sizes), truck) for truck in trucks]
    for i, client in instance.client.items():
        model.equal(ones(tour.amount[i] for tour in tours), client.demand)  # (14)
        served_from = {depot.id: model.binary() for depot in instance.depots}  # (15)
        model.at_most(ones(served_from.values()), 1)
        for tour in tours:
            model.at_most([(tour.visits[i], 1), (served_from[tour.truck.depot], -1)], 0)
    for j, size in sizes.items():
        model.at_most(ones(tour.unloads[j] for tour in tours), size.capacity)  # (31)
    for first, second in pairwise(tours):
        if first.truck is second.truck:  # alike trucks go out in order
            model.at_least([(first.goes_out, 1), (second.goes_out, -1)], 0)
    model.minimise(term for tour in tours for term in tour.minutes())

    solution = model.solve(effort, gap=1e-8)
    if solution.values is None:
        if solution.is_final:
            raise InfeasibleError("the integer program proves that no routing obeys all the rules on this layout")
        return None, solution.bound
    return [route for tour in tours if (route := tour.route(solution))], solution.bound

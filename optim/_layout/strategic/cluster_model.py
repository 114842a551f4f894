"""The strategic stage's integer program."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from optim._layout.strategic.location import facility_terms
from optim._search.travel_times import travel_times
from optim._solver.mip import Model, Solution, ones
from optim.check import exceeds
from optim.effort import Effort
from optim.instance import Client, Instance, Layout, Size
from optim.parameters import ClusterShares

_CUT_ROUNDS = 25
_MOST_ASSIGNMENTS = 1500


def is_large(instance: Instance, sites: int) -> bool:
    """Whether the program over single clients may well find nothing in a small share of the time."""
    return len(instance.clients) * sites > _MOST_ASSIGNMENTS


@dataclass(frozen=True)
class Clustering:
    """A layout, with the cluster of each client and of each open facility."""

    layout: dict[str, str]
    clients: dict[str, int]
    facilities: dict[str, int]


class ClusterModel:
    """Equations (2)-(10), for a given layout or for any. A cluster goes by one of its facilities, its seat.

    joins[g, s]        group g of clients is in the cluster with seat s (x)
    opens[j, size, s]  facility j is open at that size, in that cluster (r)
    used[j, size, s]   the fraction of its safety capacity that the cluster counts on (eta)
    """

    def __init__(
        self,
        instance: Instance,
        shares: ClusterShares,
        layout: Layout | None = None,
        groups: Sequence[Sequence[Client]] | None = None,
    ) -> None:
        self.instance = instance
        self.shares = shares
        self.model = Model()
        self.groups = groups or [[client] for client in instance.clients]
        if layout is None:
            sizes = {site.id: site.allowed_sizes for site in instance.facilities if site.allowed_sizes}
        else:
            sizes = {site: (size,) for site, size in instance.sizes(layout).items()}
        self.seats = list(sizes)
        self.joins = {(g, seat): self.model.binary() for g in range(len(self.groups)) for seat in self.seats}
        self.opens = {(j, size, s): self.model.binary() for j in sizes for size in sizes[j] for s in self.seats}
        self.used = {option: self.model.variable(upper=1) for option in self.opens}
        self._intake, self._terms = facility_terms(instance, self.model, self.opens, self.used)
        self.member: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._options: dict[str, list[tuple[str, Size, str]]] = defaultdict(list)
        for (site, size, seat), variable in self.opens.items():
            self.member[site, seat].append(variable)
            self._options[seat].append((site, size, seat))
        self._assign_everything(must_open=layout is not None)
        self._limit_clusters()
        self._fit_demand()
        if layout is None:
            self._fit_budget()

    def _assign_everything(self, must_open: bool) -> None:
        """(2) and (3)."""
        for g in range(len(self.groups)):
            self.model.equal(ones(self.joins[g, seat] for seat in self.seats), 1)
        for site in self.seats:
            least = must_open or self.instance.facility[site].status == "existing"
            self.model.between(least, ones(v for seat in self.seats for v in self.member[site, seat]), 1)

    def _limit_clusters(self) -> None:
        """(5) and (8), and the number of clusters."""
        most = self.instance.rules.max_facilities_per_cluster
        for seat in self.seats:
            exists = self.member[seat, seat]
            self.model.at_most([*ones(self.opens[option] for option in self._options[seat]), *ones(exists, -most)], 0)
            for g in range(len(self.groups)):
                self.model.at_most([(self.joins[g, seat], 1), *ones(exists, -1)], 0)
        self.model.at_most(ones(v for s in self.seats for v in self.member[s, s]), self.instance.cluster_limit)

    def _fit_demand(self) -> None:
        """(4) and (6)."""
        demands = [sum(client.demand for client in group) for group in self.groups]
        for seat in self.seats:
            row = [(self.joins[g, seat], demand) for g, demand in enumerate(demands)]
            for option in self._options[seat]:
                row += [(variable, -tonnes) for variable, tonnes in self._intake[option]]
                self.model.at_most([(self.used[option], 1), (self.opens[option], -1)], 0)
            self.model.at_most(row, 0)

    def _fit_budget(self) -> None:
        """(7)."""
        if (budget := self.instance.rules.budget) is not None:
            self.model.at_most([(variable, size.cost) for (_, size, _), variable in self.opens.items()], budget)

    def reduced_objective(self) -> list[tuple[int, float]]:
        """(46)."""
        return self._terms

    def proximity(self) -> list[tuple[int, float]]:
        """Mean minutes for a tonne from its client to its cluster's seat, and from there to its other facilities."""
        instance = self.instance
        total, time, row = instance.total_demand or 1.0, travel_times(instance).time, instance.row
        floor = 1e-3 * total / len(instance.clients)  # a client with no waste still belongs nearby
        inward = [
            (variable, sum((c.demand + floor) * time[row[c.id], row[seat]] for c in self.groups[g]) / total)
            for (g, seat), variable in self.joins.items()
        ]
        onward = [
            (variable, (size.capacity - size.safety) * time[row[seat], row[site]] / total)
            for (site, size, seat), variable in self.opens.items()
            if site != seat
        ]
        return inward + onward

    def solve(self, effort: Effort, gap: float = 1e-6, start: Solution | None = None) -> Solution:
        """Solve, adding the service level's cuts until the answer obeys it."""
        for rounds in range(2 * _CUT_ROUNDS):
            # Without a clock every round may have the same number of nodes.
            is_shared = effort.is_timed and self.instance.rules.service_z
            share = effort.take(self.shares.service_cut_round) if is_shared else effort
            solution = self.model.solve(share, gap, None if start is None else start.values)
            if solution.values is None and not (solution.is_final and rounds > _CUT_ROUNDS):
                return solution
            if solution.values is None or not (short := self._short_clusters(solution)):
                return (
                    solution
                    if rounds <= _CUT_ROUNDS
                    else Solution(solution.values, solution.objective, -math.inf, False)
                )
            for seat, members in short.items():
                if rounds < _CUT_ROUNDS:
                    self._add_service_cut(members)
                else:
                    self._add_service_tangent(seat, members)
        return Solution(None, math.inf, -math.inf, False)

    def _short_clusters(self, solution: Solution) -> dict[str, list[int]]:
        members: dict[str, list[int]] = defaultdict(list)
        capacity: dict[str, float] = defaultdict(float)
        for g, seat in solution.chosen(self.joins):
            members[seat].append(g)
        for _, size, seat in solution.chosen(self.opens):
            capacity[seat] += size.capacity
        needs = {
            s: self.instance.capacity_needed(c for g in groups for c in self.groups[g]) for s, groups in members.items()
        }
        return {seat: members[seat] for seat, need in needs.items() if exceeds(need, capacity[seat])}

    def _variance(self, g: int) -> float:
        return sum(client.demand_sd**2 for client in self.groups[g])

    def _require_spare(self, seat: str, deviations: Mapping[int, float], constant: float) -> None:
        z = self.instance.rules.service_z
        needs = [(self.joins[g, seat], sum(c.demand for c in self.groups[g]) + z * d) for g, d in deviations.items()]
        capacity = [(self.opens[option], -option[1].capacity) for option in self._options[seat]]
        self.model.at_most([*needs, *capacity, *ones(self.member[seat, seat], z * constant)], 0)

    def _add_service_cut(self, members: Sequence[int]) -> None:
        """The root of a sum is submodular, so its increments in any order give a valid cut, which is exact for the
        groups that come first (Atamtürk and Narayanan, 2008, doi:10.1016/j.orl.2008.04.006)."""
        inside, variance, increments = set(members), 0.0, {}
        for g in sorted(range(len(self.groups)), key=lambda g: (g not in inside, -self._variance(g))):
            increments[g] = math.sqrt(variance + self._variance(g)) - math.sqrt(variance)
            variance += self._variance(g)
        for seat in self.seats:
            self._require_spare(seat, increments, 0.0)

    def _add_service_tangent(self, seat: str, members: Sequence[int]) -> None:
        """When cuts converge too slowly: a tangent lies above the root, so it errs on the safe side."""
        deviation = math.sqrt(sum(map(self._variance, members))) or 1e-9
        slopes = {g: self._variance(g) / (2 * deviation) for g in range(len(self.groups))}
        self._require_spare(seat, slopes, deviation / 2)

    def clustering(self, solution: Solution) -> Clustering:
        chosen = solution.chosen(self.opens)
        number = {seat: i for i, seat in enumerate(dict.fromkeys(seat for _, _, seat in chosen))}
        seat_of = {client.id: seat for g, seat in solution.chosen(self.joins) for client in self.groups[g]}
        return Clustering(
            layout={site: size.name for site, size, _ in chosen},
            clients={client.id: number[seat_of[client.id]] for client in self.instance.clients},
            facilities={site: number[seat] for site, _, seat in chosen},
        )

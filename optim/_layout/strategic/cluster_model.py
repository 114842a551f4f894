"""The cluster program, which assigns clients and facilities to clusters and may also choose the layout."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from optim._layout.strategic.clustering import Clustering
from optim._layout.strategic.facility_model import Expression, FacilityModel, SizeOption
from optim._search.travel_times import travel_times
from optim._solver.mip import Model, Solution, ones
from optim.effort import Effort
from optim.instance import Client, Instance, Layout
from optim.parameters import ClusterShares

_CUT_ROUNDS = 25  # rounds of the exact cuts (C9), after which as many rounds of (C10) may follow
_MOST_ASSIGNMENTS = 1500  # pairs of a client and a facility


def is_large(instance: Instance, layout: Layout) -> bool:
    """Return whether the program over single clients is likely to find no solution in a small share of the time."""
    return len(instance.clients) * len(layout) > _MOST_ASSIGNMENTS


class ClusterModel(FacilityModel):
    """The paper's equations (2) to (10), in which each cluster s is named by one of its sites, its representative.

    The binary x[g,s], `joins`, puts group g in cluster s. A group is a set of clients that stay together, by default a
    single one, with demand d[g] and variance v[g]. `FacilityModel` defines r, eta, I and C for site j at size h in
    cluster s. The sum e[s] = sum_h r[s,h,s] is 1 if cluster s exists. There are at most K clusters of m facilities.

        sum_s x[g,s] = 1                                    for each g          (C1), the paper's (2)
        sum_hs r[j,h,s] <= 1, with equality if j exists     for each j          (C2), the paper's (3)
        sum_jh r[j,h,s] <= m e[s]                           for each s          (C3), the paper's (8)
        x[g,s] <= e[s]                                      for each g, s       (C4), the paper's (5)
        sum_s e[s] <= K                                                         (C5)
        eta[j,h,s] <= r[j,h,s]                              for each j, h, s    (C6), the paper's (6)
        sum_g d[g] x[g,s] <= sum_jh I[j,h,s]                for each s          (C7), the paper's (4)
        sum_jhs cost[j,h] r[j,h,s] <= budget                                    (C8), the paper's (7)

    Given a `layout`, only its sites and sizes have variables, (C2) is an equation, and (C8) is left out. The caller
    sets the objective. A service level with normal quantile z adds a constraint for each s, which `solve` enforces
    lazily by (C9) and (C10):

        sum_g d[g] x[g,s] + z sqrt(sum_g v[g] x[g,s]) <= sum_jh C[j,h] r[j,h,s]
    """

    def __init__(
        self,
        instance: Instance,
        shares: ClusterShares,
        layout: Layout | None = None,
        groups: Sequence[Sequence[Client]] | None = None,
    ) -> None:
        self.shares = shares
        self.groups = groups or [[client] for client in instance.clients]
        self._demand = [sum(client.demand for client in group) for group in self.groups]
        self._variance = [sum(client.demand_sd**2 for client in group) for group in self.groups]
        if layout is None:
            sizes = {site.id: site.allowed_sizes for site in instance.facilities if site.allowed_sizes}
        else:
            sizes = {site: (size,) for site, size in instance.sizes(layout).items()}
        self._sites = list(sizes)
        model = Model()
        self.joins = {(g, s): model.binary() for g in range(len(self.groups)) for s in sizes}
        super().__init__(instance, model, [SizeOption(j, size, s) for j in sizes for size in sizes[j] for s in sizes])

        self._member: dict[tuple[str, str], list[int]] = defaultdict(list)  # r[j,h,s] for all h, by j and s
        self._options: dict[str, list[SizeOption]] = defaultdict(list)  # by s
        for option, opens in self.opens.items():
            self._member[option.site, option.representative].append(opens)
            self._options[option.representative].append(option)
        self._assign_once(must_open=layout is not None)
        self._limit_clusters()
        self._cover_demand()
        if layout is None:
            self.require_budget()

    def _assign_once(self, must_open: bool) -> None:
        """Add (C1) and (C2)."""
        for g in range(len(self.groups)):
            self.model.equal(ones(self.joins[g, s] for s in self._sites), 1)
        for site in self._sites:
            least = must_open or self.instance.facility[site].status == "existing"
            self.model.between(least, ones(opens for s in self._sites for opens in self._member[site, s]), 1)

    def _limit_clusters(self) -> None:
        """Add (C3) to (C5)."""
        most = self.instance.rules.max_facilities_per_cluster
        for s, options in self._options.items():
            exists = self._member[s, s]
            self.model.at_most(ones(self.opens[option] for option in options) + ones(exists, -most), 0)
            for g in range(len(self.groups)):
                self.model.at_most([(self.joins[g, s], 1), *ones(exists, -1)], 0)
        cluster_count = ones(opens for s in self._sites for opens in self._member[s, s])
        self.model.at_most(cluster_count, self.instance.cluster_limit)

    def _cover_demand(self) -> None:
        """Add (C6) and (C7)."""
        for s, options in self._options.items():
            row = [(self.joins[g, s], demand) for g, demand in enumerate(self._demand)]
            for option in options:
                row += [(variable, -tonnes) for variable, tonnes in self.intake[option]]
                self.model.at_most([(self.used[option], 1), (self.opens[option], -1)], 0)
            self.model.at_most(row, 0)

    def proximity(self) -> Expression:
        """Return an estimate of the minutes that a mean tonne travels within its cluster.

        Waste goes from its client to the representative, and from there each other facility is filled up to its safety
        capacity. With travel times t, total demand D, and a small weight w that keeps clients without waste nearby:

            (sum_gs sum_{i in g} (d[i] + w) t[i,s] x[g,s] + sum_{jhs, j != s} (C[j,h] - S[j,h]) t[s,j] r[j,h,s]) / D
        """
        instance = self.instance
        total = instance.total_demand or 1.0
        time = travel_times(instance).time
        row = instance.row
        least_weight = 1e-3 * total / len(instance.clients)
        inward = [
            (joins, sum((c.demand + least_weight) * time[row[c.id], row[s]] for c in self.groups[g]) / total)
            for (g, s), joins in self.joins.items()
        ]
        onward = [
            (opens, (size.capacity - size.safety) * time[row[s], row[site]] / total)
            for (site, size, s), opens in self.opens.items()
            if site != s
        ]
        return inward + onward

    def add_separation[Pair: tuple[int, int | str]](self, weights: Mapping[Pair, float]) -> Expression:
        """Add variables that detect pairs in different clusters, and return the total weight of those pairs.

        A pair is a group g and either another group k or a site j. Its variables a[s] >= 0 obey, for each s,

            a[s] >= x[g,s] - x[k,s]    or    a[s] >= x[g,s] - sum_h r[j,h,s]
        """
        terms = []
        for (g, other), weight in weights.items():
            for s in self._sites:
                apart = self.model.variable()
                other_joins = self._member[other, s] if isinstance(other, str) else [self.joins[other, s]]
                self.model.at_least([(apart, 1), (self.joins[g, s], -1), *ones(other_joins)], 0)
                terms.append((apart, weight))
        return terms

    def solve(self, effort: Effort, gap: float = 1e-6, start: Solution | None = None) -> Solution:
        """Solve the program, adding constraints until the solution meets the service level, and return the result."""
        for number in range(2 * _CUT_ROUNDS):
            # Without a time limit, every round may have the same number of nodes.
            is_shared = effort.is_timed and self.instance.rules.service_z
            part = effort.take(self.shares.service_cut_round) if is_shared else effort
            solution = self.model.solve(part, gap, start.values if start else None)
            overloaded = self._overloaded_clusters(solution)
            if not overloaded:
                if number > _CUT_ROUNDS:  # (C10) may have cut off feasible solutions, so nothing is proven
                    return Solution(solution.values, solution.objective, -math.inf, False)
                return solution
            for s, members in overloaded.items():
                if number < _CUT_ROUNDS:
                    self._add_service_cut(members)
                else:
                    self._add_service_tangent(s, members)
        return Solution(None, math.inf, -math.inf, False)

    def _overloaded_clusters(self, solution: Solution) -> dict[str, list[int]]:
        """Return the groups of each cluster that misses the service level, by its representative."""
        members = defaultdict(list)
        if clustering := self.clustering(solution):
            overloaded = clustering.overloaded(self.instance)
            for g, s in solution.chosen(self.joins):
                if clustering.facilities[s] in overloaded:
                    members[s].append(g)
        return members

    def _add_service_cut(self, members: Sequence[int]) -> None:
        """Add an extended polymatroid inequality to every cluster. It is tight for a cluster of `members`.

        The square root of a sum is submodular, so its increments b[g] along any order of the groups give a valid cut
        (Atamtürk and Narayanan, 2008, doi:10.1016/j.orl.2008.04.006). Here the members come first.

            sum_g (d[g] + z b[g]) x[g,s] <= sum_jh C[j,h] r[j,h,s]                              (C9)
        """
        inside = set(members)
        variance = 0.0
        increments = {}
        for g in sorted(range(len(self.groups)), key=lambda g: (g not in inside, -self._variance[g])):
            increments[g] = math.sqrt(variance + self._variance[g]) - math.sqrt(variance)
            variance += self._variance[g]
        for s in self._sites:
            self._require_margin(s, increments, 0.0)

    def _add_service_tangent(self, s: str, members: Sequence[int]) -> None:
        """Replace the square root in cluster `s` by its tangent at the standard deviation q of `members`.

        This is for when the cuts converge too slowly. The tangent lies above the root, so it is conservative.

            sum_g (d[g] + z v[g] / (2 q)) x[g,s] + z q e[s] / 2 <= sum_jh C[j,h] r[j,h,s]       (C10)
        """
        deviation = math.sqrt(sum(self._variance[g] for g in members)) or 1e-9
        slopes = {g: variance / (2 * deviation) for g, variance in enumerate(self._variance)}
        self._require_margin(s, slopes, deviation / 2)

    def _require_margin(self, s: str, slopes: Mapping[int, float], constant: float) -> None:
        """Add the service level's constraint for cluster `s`, with a linear function in place of the square root."""
        z = self.instance.rules.service_z
        need = [(self.joins[g, s], self._demand[g] + z * slope) for g, slope in slopes.items()]
        capacity = [(self.opens[option], -option.size.capacity) for option in self._options[s]]
        self.model.at_most(need + capacity + ones(self._member[s, s], z * constant), 0)

    def clustering(self, solution: Solution) -> Clustering | None:
        """Return the solution's layout and clusters, numbered from 0, or None if no solution was found."""
        if solution.values is None:
            return None
        number: dict[str, int] = {}
        facilities = {site: number.setdefault(s, len(number)) for site, _, s in solution.chosen(self.opens)}
        cluster = {client.id: number[s] for g, s in solution.chosen(self.joins) for client in self.groups[g]}
        return Clustering(
            self.layout(solution), {client: cluster[client] for client in self.instance.client}, facilities
        )

"""The authority's choice of sites and sizes, as rows and variables of a linear program.

Symbols, besides those of `common/limits.py`:

    s             a site at one of its allowed sizes, with capacity C_s, of which S_s is safety capacity
    f_s, B_s      what opening it adds to the objective, and what it takes of the budget B
    g_s, h_s      what a tonne adds to the objective, and what a tonne of safety capacity adds to that
    W             the capacity that all clients would need as one cluster, with the service level
    o_j, z_s      whether the site is open (1 if it exists), and whether it has that size; both lie in [0, 1]
    u_s, w_s      the truckloads that go into its regular capacity and into its safety capacity; both are >= 0
    N, N_p        the number of open sites, and of those that have the p-th size of their list

    cost          sum_s f_s z_s + Q g_s u_s + Q (g_s + h_s) w_s
    (L1)          sum_{s of j} z_s = o_j                       for each site
    (L2)          sum_s z_s = N,  1 <= N <= the most facilities that the clusters can hold
    (L3)          sum_{s that is p-th} z_s = N_p               for each p
    (L4)          Q u_s <= min(C_s - S_s, D) z_s,  Q w_s <= min(S_s, D) z_s        for each s
    (L5)          sum_s min(1, C_s / W) z_s >= 1
    (L6)          sum_s min(2, B_s / B) z_s <= 1               if there is a budget

N and N_p exist to be branched on. Clusters appear only in (L2) and (L5), which holds because several clusters need at
least as much capacity as one would. In the trip master, (L7) takes the place of (T3), (T7) has no limit, and the
linking rows (L8) let no site take a larger share of a client's demand than the share to which it is open:

    (L7)          sum_{t to j} (q_t / Q) x_t <= sum_{s of j} (u_s + w_s)       for each site               [sigma_j]
    (L8)          sum_{t to j} (P_i / d_i) q_it x_t <= P_i o_j                 for each site and client    [lambda_ji]
"""

import numpy as np

from optim._arrays import Floats, Ints
from optim._bound.common.linear import MatrixBuilder, Ranges
from optim._bound.common.trip_graph import TripGraph
from optim._bound.lagrangian.master import TripMaster
from optim.check import tolerance
from optim.objective import Rates


class LocationBlock:
    """The variables and the rows (L1)-(L6), which it adds to the given program.

    Attributes:
        is_open: By site, the index of o_j.
        is_chosen: By s, the index of z_s.
        intake: The indices of u_s in `intake[0]`, and those of w_s in `intake[1]`.
        site_of, capacity: By s, its site and C_s.
    """

    def __init__(self, graph: TripGraph, rows: Ranges, variables: Ranges, matrix: MatrixBuilder) -> None:
        self._graph = graph
        self._rows, self._variables = rows, variables
        self._matrix = matrix
        instance = graph.instance
        rules = instance.rules
        rates = Rates(instance)
        sites = [instance.facility[site] for site in graph.site_ids]
        self._sizes = sizes = [size for site in sites for size in site.allowed_sizes]
        self.site_of = np.repeat(np.arange(len(sites)), [len(site.allowed_sizes) for site in sites])

        self.is_open = variables.add(len(sites), [site.status == "existing" for site in sites], 1, priority=2)
        self.is_chosen = variables.add(len(sizes), 0, 1, priority=4, cost=[rates.opening(size) for size in sizes])
        self._add_counts(self.is_open, self.site_of)  # (L1)
        max_open = min(len(sites), instance.cluster_limit * rules.max_facilities_per_cluster)
        self._add_counts(variables.add(1, 1, max_open, priority=1), np.zeros(len(sizes), int))  # (L2)
        positions = np.array([site.sizes.index(size) for site in sites for size in site.allowed_sizes])
        self._add_counts(variables.add(positions.max() + 1, 0, max_open, priority=3), positions)  # (L3)

        whole, safety = np.array([(graph.loosen(size.capacity), size.safety) for size in sizes]).T
        self.capacity = np.array([graph.loosen(instance.max_load(size)) for size in sizes])
        reserve = np.array([instance.usable_capacities(size)[1] for size in sizes])
        per_tonne = np.array([rates.tonne(size) for size in sizes])
        penalty = np.array([rates.safety(site.id) for site in sites])[self.site_of] / np.where(safety, safety, np.inf)
        max_loads = np.minimum([self.capacity - reserve, reserve], graph.total_demand) / graph.truckload
        per_load = np.array([per_tonne, per_tonne + penalty]) * graph.truckload
        self.intake = variables.add(max_loads.shape, 0, max_loads, cost=per_load)
        self._intake_rows = rows.add(max_loads.shape, upper=0)  # (L4)
        matrix.add(self._intake_rows, self.intake)
        matrix.add(self._intake_rows, self.is_chosen, -max_loads)

        scale = len(sites)  # of the last two rows
        if needed := instance.capacity_needed(instance.clients):
            matrix.add(rows.add(1, lower=scale), self.is_chosen, scale * np.minimum(1, whole / needed))  # (L5)
        if rules.budget is not None:
            shares = np.array([size.cost for size in sizes]) / (rules.budget + tolerance(rules.budget))
            matrix.add(rows.add(1, upper=scale), self.is_chosen, scale * np.minimum(2, shares))  # (L6)

    def _add_counts(self, totals: Ints, total_of: Ints) -> None:
        """Add rows that make each of the variables `totals` a sum of z_s. `total_of` gives, by s, its total."""
        rows = self._rows.add(len(totals), 0, 0)
        self._matrix.add(rows, totals, -1)
        self._matrix.add(rows[total_of], self.is_chosen)

    def set_initial_duals(self, duals: Floats) -> float:
        """Return the least mean cost of a truckload at any size, and set the duals of (L4) to suit that price."""
        costs = self._variables.costs
        max_loads = self._variables.limits[1, self.intake]
        # The mean cost is least where the regular capacity is full, or where the safety capacity is full too.
        loads = max_loads.cumsum(axis=0)
        totals = costs[self.is_chosen] + (costs[self.intake] * max_loads).cumsum(axis=0)
        price = float((totals / np.maximum(1e-9, loads)).min()) if loads.any() else 0.0
        duals[self._intake_rows] = np.minimum(0, costs[self.intake] - price)
        return price

    def layout(self, values: Floats) -> dict[str, str]:
        """Return the layout of the sizes that a solution chooses by more than half."""
        chosen = np.flatnonzero(values[self.is_chosen] > 0.5)
        return {self._graph.site_ids[self.site_of[s]]: self._sizes[s].name for s in chosen}


def add_location(master: TripMaster) -> LocationBlock:
    """Add (L1)-(L8) to a trip master, so that its sites may open at any allowed size, and return the block."""
    graph = master.graph
    location = LocationBlock(graph, master.rows, master.variables, master.per_variable)
    master.per_variable.add(master.capacity_rows[location.site_of], location.intake, -1)  # (L7)
    master.linking_rows = master.rows.add((len(graph.sites), graph.n), upper=0)  # (L8)
    master.per_variable.add(master.linking_rows, location.is_open[:, None], -master.client_scale)
    master.open_variables = location.is_open
    master.site_capacity = np.zeros(len(graph.sites))
    np.maximum.at(master.site_capacity, location.site_of, location.capacity)

    # A site that no trip visits yet keeps its initial capacity dual, which must therefore be realistic.
    master.initial_duals = np.zeros(len(master.rows))
    price = location.set_initial_duals(master.initial_duals)
    master.initial_duals[master.capacity_rows] = -price
    master.raise_initial_client_duals(price / graph.truckload)
    return location

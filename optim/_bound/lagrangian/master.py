"""The trip master: its rows, its variables other than trips, and the coefficients that a trip has in each row.

A trip runs from an origin through some clients to a site. The origin is a depot or, for trucks that make several trips
a day, a site. For trucks that make one trip, the way home is part of the trip's cost and driving. For the others it is
a variable, and their days are added up instead of being packed one by one.

Symbols, besides those of `common/limits.py`:

    g, Q_g        a group of trucks (see `TruckGroup`), and their capacity
    t, x_t, c_t   a trip of some group with its pickups, how often it is driven, and its cost
    q_it, q_t     the tonnes that the trip picks up at client i, and in all
    P_i           max(1, d_i / Q), which scales the client's row to truckloads
    v_it          the trip's visits to client i; a partial pickup counts 1/2 if loads(d_i) = 1
    n_St          how often the trip enters the set S of clients
    y_jk, c_jk    the trucks of kind k that drive home from site j, and the cost of that leg
    T, U          a limit on the minutes of driving, and the minutes of a typical trip
    x(...)        the sum of x_t over the trips that are named

    minimise      sum_t c_t x_t  +  sum_jk c_jk y_jk,  x >= 0,  0 <= y_jk <= M_k
    (T1)          sum_t (P_i / d_i) q_it x_t = P_i          for each client with demand                  [pi_i]
    (T2)          sum_t v_it x_t >= loads(d_i)              for each such client that may be split       [nu_i]
    (T3)          sum_{t to j} (q_t / Q) x_t <= C_j / Q     for each site                                [sigma_j]
    (T4)          (the minutes driven in x and y) / U <= T / U                                           [theta]
    (T5)          x(all) >= loads(D)
    (T6)          x(from a depot) has no limit
    (T7)          x(to j) >= loads(intake_j)                for each site
    (T8)          m_k <= x(from the depot of k) <= M_k      for each kind
    (T9)          sum_{t of g to j} (q_t / Q_g - 1) x_t <= 0      for each group and site
    (T10)         sum_t n_St x_t >= loads(d(S))             for some sets S of clients                   [mu_S]

pi and sigma are the client and capacity duals. T is infinite, except where `benders` uses (T4) as its value-function
constraint. Branching tightens the limits of (T5)-(T8) and of y. (T9) is needed because pricing rounds loads down, and
so also finds overloaded trips.

Each group that makes several trips has the rows below, over its own trips and kinds. (T13) and (T14) occur once for the
trips of a day and once for its minutes, where those are limited. H_k is that daily limit and H the largest H_k. u_t is
what a trip uses of it (1, or its minutes with its stops), and e_jk is what the way home uses (0, or its minutes).

    (T11)         x(to j) - x(from j) - sum_k y_jk = 0                                          for each site
    (T12)         x(from the depot of k) - sum_j y_jk = 0                                       for each kind
    (T13)         sum_t u_t x_t + sum_jk e_jk y_jk <= sum_k H_k x(from the depot of k)
    (T14)         sum_{t to j} u_t x_t + sum_k e_jk y_jk
                      <= sum_k H_k x(from the depot of k to j) + H x(from another site to j)    for each site

`reduced_costs.py` gives a trip's reduced cost, and `column_generation.py` the Lagrangian bound.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optim._arrays import Floats, Ints
from optim._bound.common.linear import MatrixBuilder, Ranges
from optim._bound.common.trip_graph import TripGraph, TruckGroup


@dataclass(frozen=True, eq=False)
class OdPairs:
    """The origin-destination (OD) pairs of one group's trips.

    Attributes:
        origins: The nodes of the origins: each kind's depot and then, if the group makes several trips, each site.
        indices: By site and origin, the pair's index among those of all groups.
        home_costs: By site and origin, the cost of the way home if it is part of the trip, and otherwise zero.
        home_minutes: By site and origin, the least time that the trip must leave of a shift for the way home.
        subproblems: By site, the index of the pricing problem among those of all groups.
    """

    group: TruckGroup
    origins: Ints
    indices: Ints
    home_costs: Floats
    home_minutes: Floats
    subproblems: Ints


class TripMaster:
    """The program without its trips and its cuts. Rows are in truckloads and in days, so that their scales are alike.

    A trip's column is the sum of a part for each visit, which `columns.py` writes, and three parts that are kept here.
    The sites get their capacities from `fix_capacities`, or from `add_location` in `benders/location.py`.

    Attributes:
        per_od_pair: By row and OD pair, the constant part of a trip's column.
        per_minute, per_tonne: By row and pricing problem, the part for each minute and for each tonne of a trip.
        per_variable: By row and variable, the columns of the variables other than trips.
        initial_duals: Duals at which no trip has a very negative reduced cost.
        linking_rows, open_variables: The rows (L8) by site and client, and o_j by site, if the layout is not fixed.
    """

    def __init__(self, graph: TripGraph) -> None:
        self.graph = graph
        self.rows = Ranges()
        self.variables = Ranges()
        self.per_od_pair = MatrixBuilder()
        self.per_minute = MatrixBuilder()
        self.per_tonne = MatrixBuilder()
        self.per_variable = MatrixBuilder()
        self.od_pair_count = 0
        self.site_capacity = np.full(len(graph.sites), graph.total_demand)
        self.initial_duals = np.zeros(0)
        self.linking_rows: Ints | None = None
        self.open_variables: Ints | None = None

        loads = np.ceil(graph.demand / graph.truckload - 1e-9)
        # A visit that leaves waste behind needs another, so it counts half (Archetti, Bianchessi and Speranza, 2011).
        self.partial_visit_weight = np.where(loads > 1, 1.0, 0.5)
        self.client_scale = np.maximum(1, graph.demand / graph.truckload)  # P_i
        median_leg = np.median(graph.instance.duration[: graph.n, graph.sites].clip(max=1e4))
        self.typical_trip_minutes = 3 * float(np.clip(median_leg, 1, 1e3))  # U

        has_demand = graph.demand > 0
        scaled_demand = np.where(has_demand, self.client_scale, 0)
        self.demand_rows = self.rows.add(graph.n, scaled_demand, scaled_demand)  # (T1)
        self.visit_rows = self.rows.add(graph.n, np.where(has_demand & ~graph.is_unsplit, loads, -np.inf))  # (T2)
        self.capacity_rows = self.rows.add(len(graph.sites), upper=0)  # (T3)
        self.driving_row = int(self.rows.add(1)[0])  # (T4)
        self._all_trips_row = self.rows.add(1, graph.min_loads(graph.total_demand), priority=4)  # (T5)
        self._all_trucks_row = self.rows.add(1, priority=4)  # (T6)
        self._site_trip_rows = self.rows.add(len(graph.sites), priority=5)  # (T7)
        self._fleet_rows = self.rows.add(len(graph.count), graph.min_count, graph.count, priority=6)  # (T8)
        self.od_pairs = [self._add_group(group, number) for number, group in enumerate(graph.groups)]

    @property
    def has_fixed_layout(self) -> bool:
        return self.linking_rows is None

    def _add_group(self, group: TruckGroup, number: int) -> OdPairs:
        """Add a group's coefficients and its own rows, and return its OD pairs."""
        graph = self.graph
        site_count = len(graph.sites)
        depots = graph.depots[group.kinds]
        origins = np.append(depots, graph.sites) if group.has_trips else depots
        pairs = self.od_pair_count + np.arange(site_count * len(origins)).reshape(site_count, -1)
        self.od_pair_count += pairs.size
        subproblems = number * site_count + np.arange(site_count)

        self.per_tonne.add(self.capacity_rows, subproblems, 1 / graph.truckload)  # (T3)
        # (T4) A trip's minutes include its stops, which are subtracted again: unloading here, service in `columns.py`.
        self.per_minute.add(self.driving_row, subproblems, 1 / self.typical_trip_minutes)
        unloading = graph.stop_minutes[graph.sites, None]
        self.per_od_pair.add(self.driving_row, pairs, -unloading / self.typical_trip_minutes)
        self.per_od_pair.add(self._all_trips_row, pairs)  # (T5)
        self.per_od_pair.add(self._all_trucks_row, pairs[:, : len(depots)])  # (T6)
        self.per_od_pair.add(self._site_trip_rows[:, None], pairs)  # (T7)
        self.per_od_pair.add(self._fleet_rows[group.kinds], pairs[:, : len(depots)])  # (T8)
        load_rows = self.rows.add(site_count, upper=0)  # (T9)
        self.per_tonne.add(load_rows, subproblems, 1 / group.capacity)
        self.per_od_pair.add(load_rows[:, None], pairs, -1)

        home_costs = graph.costs(group, graph.sites[:, None], depots)
        home_minutes = graph.minutes(graph.sites[:, None], depots)
        home_driving = np.where(home_costs < np.inf, home_minutes, 0)
        if not group.has_trips:
            self.per_od_pair.add(self.driving_row, pairs, home_driving / self.typical_trip_minutes)  # (T4)
            return OdPairs(group, origins, pairs, home_costs, home_minutes, subproblems)
        quickest_home = np.full(pairs.shape, home_minutes.min())
        od_pairs = OdPairs(group, origins, pairs, np.zeros(pairs.shape), quickest_home, subproblems)
        self._add_days(od_pairs, home_costs, home_driving)
        return od_pairs

    def _add_days(self, od_pairs: OdPairs, home_costs: Floats, home_minutes: Floats) -> None:
        """Add the variables y and the rows (T11)-(T14), which join a group's trips into days."""
        graph = self.graph
        kinds = od_pairs.group.kinds
        is_drivable = home_costs < np.inf
        max_trucks = np.where(is_drivable, graph.count[kinds], 0)
        costs = np.where(is_drivable, home_costs, 0)
        going_home = self.variables.add(costs.shape, 0, max_trucks, priority=7, cost=costs)
        self.per_variable.add(self.driving_row, going_home, home_minutes / self.typical_trip_minutes)  # (T4)

        from_depots, from_sites = np.hsplit(od_pairs.indices, [len(kinds)])
        site_rows = self.rows.add(len(graph.sites), 0, 0)  # (T11)
        self.per_od_pair.add(site_rows[:, None], od_pairs.indices)
        self.per_od_pair.add(site_rows, from_sites, -1)
        self.per_variable.add(site_rows[:, None], going_home, -1)
        depot_rows = self.rows.add(len(kinds), 0, 0)  # (T12)
        self.per_od_pair.add(depot_rows, from_depots)
        self.per_variable.add(depot_rows, going_home, -1)

        trips = graph.max_daily_trips[kinds].max(axis=1)
        if trips.max() < np.inf:
            self._add_daily_limit(od_pairs, np.maximum(1, trips), going_home, 0, in_minutes=False)
        if 0 < od_pairs.group.shift < np.inf:
            self._add_daily_limit(od_pairs, graph.shift[kinds], going_home, home_minutes, in_minutes=True)

    def _add_daily_limit(
        self, od_pairs: OdPairs, limits: Floats, going_home: Ints, home_use: Any, in_minutes: bool
    ) -> None:
        """Add (T13) and (T14), divided by H, for trips or for minutes. `limits` is H_k, and `home_use` is e_jk."""
        site_count = len(self.graph.sites)
        from_depots, from_sites = np.hsplit(od_pairs.indices, [len(limits)])
        scale = 1 / limits.max()
        total_row = self.rows.add(1, upper=0)  # (T13)
        site_rows = self.rows.add(site_count, upper=0)  # (T14)
        for rows in (total_row, site_rows):
            if in_minutes:
                self.per_minute.add(rows, od_pairs.subproblems, scale)
            else:
                self.per_od_pair.add(rows[:, None], od_pairs.indices, scale)
            self.per_od_pair.add(rows[:, None], from_depots, -scale * limits)
            self.per_variable.add(rows[:, None], going_home, scale * home_use)
        self.per_od_pair.add(site_rows[:, None], from_sites, np.eye(site_count) - 1)

    def raise_initial_client_duals(self, per_tonne: Floats | float) -> None:
        """Raise the initial duals of (T1) by a price per tonne. Call this after the last row has been added."""
        self.initial_duals = np.pad(self.initial_duals, (0, len(self.rows) - len(self.initial_duals)))
        self.initial_duals[self.demand_rows] += per_tonne * self.graph.demand / self.client_scale

    def fix_capacities(self, capacities: Floats) -> None:
        """Set the limits of (T3) and (T7) for a fixed layout."""
        graph = self.graph
        self.site_capacity = capacities
        self.rows.limits[1, self.capacity_rows] = capacities / graph.truckload
        min_trips = [graph.min_loads(tonnes) if tonnes else -np.inf for tonnes in graph.min_intake(capacities)]
        self.rows.limits[0, self._site_trip_rows] = min_trips

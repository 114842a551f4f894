"""Trips as columns of the trip master."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from optim._arrays import Bools, Floats, Ints, Sparse
from optim._bound.common.linear import MatrixBuilder
from optim._bound.lagrangian.master import OdPairs, TripMaster
from optim._routes import Route, truck_days
from optim.check import exceeds


class TripBatch(NamedTuple):
    """Some trips of one group. The first three arrays are by trip, and the others hold all their stops in order."""

    sites: Ints
    origins: Ints  # indices into `OdPairs.origins`
    lengths: Ints
    clients: Ints
    tonnes: Floats
    is_whole: Bools  # whether the stop picks up the client's whole demand


class TripColumns(NamedTuple):
    """The columns of some trips."""

    costs: Floats
    subproblems: Ints
    is_feasible: Bools  # whether the trip fits the truck and the shift without rounding
    matrix: Sparse  # CSC, in the master's rows without the cuts
    legs: Sparse  # CSR, by trip and leg to a client; legs are cells of a flattened matrix whose node n is any origin


class ColumnBuilder:
    """The maker of a trip master's columns. The master must already have all its rows."""

    def __init__(self, master: TripMaster) -> None:
        self.master = master
        self.graph = graph = master.graph
        subproblem_count = len(graph.groups) * len(graph.sites)
        self.per_od_pair = master.per_od_pair.build(len(master.rows), master.od_pair_count)
        self.per_minute = master.per_minute.build(len(master.rows), subproblem_count)
        self.per_tonne = master.per_tonne.build(len(master.rows), subproblem_count)
        # This is P_i / d_i.
        self.tonne_scale = np.divide(master.client_scale, graph.demand, out=np.zeros(graph.n), where=graph.demand > 0)

    def columns(self, od_pairs: OdPairs, trips: TripBatch) -> TripColumns:
        graph = self.graph
        group = od_pairs.group
        count = len(trips.lengths)
        ends = np.cumsum(trips.lengths)
        trip_of_stop = np.repeat(np.arange(count), trips.lengths)
        previous = np.roll(trips.clients, 1)
        previous[ends - trips.lengths] = od_pairs.origins[trips.origins]

        # There is one leg to each stop, and one from each trip's last stop to its site.
        tails, heads = np.append(previous, trips.clients[ends - 1]), np.append(trips.clients, graph.sites[trips.sites])
        trip_of_leg = np.append(trip_of_stop, np.arange(count))
        costs = np.bincount(trip_of_leg, graph.costs(group, tails, heads))
        minutes = np.bincount(trip_of_leg, graph.minutes(tails, heads))
        loads = np.bincount(trip_of_stop, trips.tonnes)

        pairs = trips.sites, trips.origins
        subproblems = od_pairs.subproblems[trips.sites]
        matrix = self._visit_coefficients(trips, trip_of_stop) + self.per_od_pair[:, od_pairs.indices[pairs]]
        for per_unit, amounts in ((self.per_minute, minutes), (self.per_tonne, loads)):
            scaled = per_unit[:, subproblems]
            scaled.data *= np.repeat(amounts, np.diff(scaled.indptr))
            matrix += scaled

        cells = np.minimum(previous, graph.n) * (graph.n + 1) + trips.clients
        legs = csr_matrix((np.ones(len(cells)), cells, np.append(0, ends)), shape=(count, (graph.n + 1) ** 2))
        is_feasible = (loads <= group.capacity) & (minutes + od_pairs.home_minutes[pairs] <= group.shift)
        return TripColumns(costs + od_pairs.home_costs[pairs], subproblems, is_feasible, matrix, legs)

    def _visit_coefficients(self, trips: TripBatch, trip_of_stop: Ints) -> Sparse:
        """Return the part of the trips' columns that comes from their visits."""
        master = self.master
        clients = trips.clients
        scaled_pickups = trips.tonnes * self.tonne_scale[clients]
        visits = np.where(trips.is_whole, 1, master.partial_visit_weight[clients])
        service = self.graph.stop_minutes[clients] / master.typical_trip_minutes
        matrix = MatrixBuilder()
        matrix.add(master.demand_rows[clients], trip_of_stop, scaled_pickups)  # (T1)
        matrix.add(master.visit_rows[clients], trip_of_stop, visits)  # (T2)
        matrix.add(master.driving_row, trip_of_stop, -service)  # (T4)
        if master.linking_rows is not None:
            matrix.add(master.linking_rows[trips.sites[trip_of_stop], clients], trip_of_stop, scaled_pickups)  # (L8)
        return matrix.build(len(master.rows), len(trips.lengths))

    def plan_columns(self, routes: Sequence[Route]) -> list[TripColumns]:
        """Return the columns of a plan's trips, in one batch for each group."""
        first_origins = {
            self.graph.instance.fleet[kind].id: (od_pairs, origin)
            for od_pairs in self.master.od_pairs
            for origin, kind in enumerate(od_pairs.group.kinds)
        }
        by_group: dict[OdPairs, list[tuple[int, int, Route]]] = defaultdict(list)
        for day in truck_days(routes):
            od_pairs, origin = first_origins[day.vehicle]
            for route in day.routes:
                site = self.graph.site_ids.index(route.facility)
                by_group[od_pairs].append((site, origin, route))
                origin = len(od_pairs.group.kinds) + site
        return [self.columns(od_pairs, self._as_batch(trips)) for od_pairs, trips in by_group.items()]

    def _as_batch(self, trips: Sequence[tuple[int, int, Route]]) -> TripBatch:
        """Return routes, each with its site and origin, as a batch whose pickups are scaled to the loosened demands."""
        instance = self.graph.instance
        stops = [stop for _, _, route in trips for stop in route.stops]
        clients = np.array([instance.row[stop.client] for stop in stops])
        stated = np.array([instance.client[stop.client].demand for stop in stops])
        shares = np.divide([stop.amount for stop in stops], stated, out=np.ones(len(stops)), where=stated > 0)
        # This uses the checker's tolerance, because rounding can be a large share of a demand of a few kilograms.
        is_whole = np.array([not exceeds(demand, stop.amount) for demand, stop in zip(stated, stops, strict=True)])
        tonnes = np.where(is_whole, 1, shares) * self.graph.demand[clients]
        sites, origins, lengths = np.array([(site, origin, len(route.stops)) for site, origin, route in trips]).T
        return TripBatch(sites, origins, lengths, clients, tonnes, is_whole)

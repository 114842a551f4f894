"""Trips as columns of the master program."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from optim._bound.common.trip_graph import Floats, Ints
from optim._bound.lagrangian.master import Entries, Starts, TripMaster
from optim.check import exceeds
from optim.plan import Route, truck_days


class TripBatch(NamedTuple):
    """Some trips of one group. Their stops lie end to end in the last three arrays."""

    sites: Ints
    starts: Ints
    lengths: Ints
    clients: Ints
    tonnes: Floats
    is_whole: NDArray[np.bool_]


class Columns(NamedTuple):
    costs: Floats
    subproblems: Ints
    is_real: NDArray[np.bool_]  # whether the truck can carry the load, and be home in time
    matrix: Any  # CSC, in the program's rows
    legs: Any  # CSR, by trip and by the leg to each of its stops, in a flattened matrix where node n is any start


class Encoder:
    def __init__(self, program: TripMaster) -> None:
        self.program, rows = program, len(program.rows)
        subproblems = len(program.starts) * len(program.network.sites)
        self.by_course = program.by_course.matrix(rows, program.courses)
        self.by_minute, self.by_tonne = (e.matrix(rows, subproblems) for e in (program.by_minute, program.by_tonne))
        demand = program.network.demand
        self.portions_a_tonne = np.divide(program.portions, demand, out=np.zeros(len(demand)), where=demand > 0)

    def columns(self, starts: Starts, trips: TripBatch) -> Columns:
        program, network, count = self.program, self.program.network, len(trips.lengths)
        ends, owners = np.cumsum(trips.lengths), np.repeat(np.arange(count), trips.lengths)
        firsts, origins = ends - trips.lengths, np.roll(trips.clients, 1)
        origins[firsts] = starts.origins[trips.starts]
        tails, heads = np.append(origins, trips.clients[ends - 1]), np.append(trips.clients, network.sites[trips.sites])
        leg_owners = np.append(owners, np.arange(count))
        costs = np.bincount(leg_owners, network.costs(starts.group, tails, heads))
        minutes = np.bincount(leg_owners, network.minutes(tails, heads))

        entries, portions = Entries(), trips.tonnes * self.portions_a_tonne[trips.clients]
        entries.add(program.collected[trips.clients], owners, portions)
        visits = np.where(trips.is_whole, 1, program.part_counts[trips.clients])
        entries.add(program.visited[trips.clients], owners, visits)
        entries.add(program.driving, owners, -network.standing[trips.clients] / program.usual_trip)
        if program.linked is not None:
            entries.add(program.linked[trips.sites[owners], trips.clients], owners, portions)
        subproblems = starts.subproblems[trips.sites]
        matrix = entries.matrix(len(program.rows), count) + self.by_course[:, starts.courses[trips.sites, trips.starts]]
        loads = np.bincount(owners, trips.tonnes)
        for rates, amounts in ((self.by_minute, minutes), (self.by_tonne, loads)):
            scaled = rates[:, subproblems]
            scaled.data *= np.repeat(amounts, np.diff(scaled.indptr))
            matrix += scaled

        nodes = network.n + 1
        places = np.minimum(origins, network.n) * nodes + trips.clients
        legs = csr_matrix((np.ones(len(places)), places, np.append(0, ends)), shape=(count, nodes**2))
        course, group = (trips.sites, trips.starts), starts.group
        is_real = (loads <= group.capacity) & (minutes + starts.minutes[course] <= group.shift)
        return Columns(costs + starts.costs[course], subproblems, is_real, matrix, legs)

    def plan_columns(self, routes: Sequence[Route]) -> list[Columns]:
        instance, network = self.program.network.instance, self.program.network
        places = {
            instance.fleet[kind].id: (starts, start)
            for starts in self.program.starts
            for start, kind in enumerate(starts.group.kinds)
        }
        found: dict[Starts, list[tuple[int, int, Route]]] = defaultdict(list)
        for day in truck_days(routes):
            starts, start = places[day.vehicle]
            for route in day.routes:
                site = network.site_ids.index(route.facility)
                found[starts].append((site, start, route))
                start = len(starts.group.kinds) + site
        return [self.columns(starts, self._as_trips(trips)) for starts, trips in found.items()]

    def _as_trips(self, trips: Sequence[tuple[int, int, Route]]) -> TripBatch:
        network = self.program.network
        stops = [stop for _, _, route in trips for stop in route.stops]
        clients = np.array([network.instance.row[stop.client] for stop in stops])
        stated = np.array([network.instance.client[stop.client].demand for stop in stops])
        shares = np.divide([stop.amount for stop in stops], stated, out=np.ones(len(stops)), where=stated > 0)
        # Within the checker's tolerance, since rounding may take a good share of a few kilograms.
        is_whole = np.array([not exceeds(tonnes, stop.amount) for tonnes, stop in zip(stated, stops, strict=True)])
        sites, starts, lengths = np.array([(site, start, len(route.stops)) for site, start, route in trips]).T
        return TripBatch(
            sites, starts, lengths, clients, np.where(is_whole, 1, shares) * network.demand[clients], is_whole
        )

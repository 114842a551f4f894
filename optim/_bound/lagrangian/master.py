"""The master program over trips, but for its columns: the rows, the other variables, and how a trip enters them.

A trip runs from a depot or a facility past some clients to a facility. With one trip a day, the way home is part of it.
Otherwise trucks are counted into and out of each facility, and their shifts are added up.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix

from optim._bound.common.trip_graph import Floats, Group, Ints, TripGraph

INF = np.inf


class Entries:
    """A sparse matrix that is filled block by block. Arguments broadcast."""

    def __init__(self) -> None:
        self._blocks: list[list[Any]] = [[np.zeros(0, int), np.zeros(0, int), np.zeros(0)]]

    def add(self, rows: Any, columns: Any, values: Any = 1.0) -> None:
        self._blocks.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def matrix(self, rows: int, columns: int) -> Any:
        i, j, values = map(np.concatenate, zip(*self._blocks, strict=True))
        matrix = csc_matrix((values, (i, j)), shape=(rows, columns))
        matrix.eliminate_zeros()
        return matrix


class Ranges:
    """Rows or variables, with their limits. One of positive `rank` is whole in any plan; low ranks branch first."""

    def __init__(self) -> None:
        self.limits, self.ranks, self.costs = np.zeros((2, 0)), np.zeros(0, int), np.zeros(0)

    def __len__(self) -> int:
        return len(self.ranks)

    def add(self, shape: Any, lower: Any = -INF, upper: Any = INF, rank: int = 0, cost: Any = 0.0) -> Ints:
        places = len(self) + np.arange(int(np.prod(shape))).reshape(shape)
        lower, upper, cost = (np.broadcast_to(part, shape).ravel() for part in (lower, upper, cost))
        self.limits, self.costs = np.hstack([self.limits, [lower, upper]]), np.append(self.costs, cost)
        self.ranks = np.append(self.ranks, np.full(places.size, rank))
        return places


def most_fractional(values: Floats, ranks: Ints, least: float) -> int | None:
    """The place to branch on: of the lowest rank, and farthest from a whole number."""
    distance = np.abs(values - np.round(values))
    candidates = np.flatnonzero((ranks > 0) & (distance > least))
    return int(candidates[np.argmin((ranks - distance)[candidates])]) if len(candidates) else None


@dataclass(frozen=True, eq=False)
class Starts:
    """Where a group's trips may begin: at each kind's depot and then, with several trips a day, at each site.

    The pair of a start and a site is a course. Its `costs` and `minutes` are for the way home.
    """

    group: Group
    origins: Ints
    courses: Ints  # this and the next two by site and start
    costs: Floats
    minutes: Floats
    subproblems: Ints  # by site


class TripMaster:
    """Loads are in truckloads and times in shifts, so that all rows are of a size."""

    def __init__(self, network: TripGraph) -> None:
        self.network, self.rows, self.variables = network, Ranges(), Ranges()
        self.by_variable, self.by_course, self.by_minute, self.by_tonne = Entries(), Entries(), Entries(), Entries()
        self.courses, sites, has_waste = 0, len(network.sites), network.demand > 0

        # A visit that leaves waste behind needs another, so it counts half (Archetti, Bianchessi and Speranza, 2011).
        loads = np.ceil(network.demand / network.truckload - 1e-9)
        self.part_counts = np.where(loads > 1, 1.0, 0.5)
        self.portions = np.maximum(1, network.demand / network.truckload)  # what a client's row adds up to
        self.collected = self.rows.add(network.n, has_waste * self.portions, has_waste * self.portions)
        self.visited = self.rows.add(network.n, np.where(has_waste & ~network.is_unsplit, loads, -INF))
        self.delivered = self.rows.add(sites, upper=0)
        self.capacities = np.full(sites, network.demand.sum())
        self.first_duals = np.zeros(0)  # at which no trip lies far below zero
        self.linked: Ints | None = None  # by site and client, where sites may close
        self.is_open: Ints | None = None

        # The minutes that all trucks drive are free, unless they are known to be selfish.
        self.driving, self.usual_trip = int(self.rows.add(1)[0]), 3 * network.usual_leg

        self._all_trips = self.rows.add(1, network.trucks_needed(network.demand.sum()), rank=4)
        self._all_trucks = self.rows.add(1, rank=4)
        self.trips_to = self.rows.add(sites, rank=5)
        self._trucks = self.rows.add(len(network.count), network.least_count, network.count, rank=6)
        self.starts = [self._add_group(group, number) for number, group in enumerate(network.groups)]

    def _add_group(self, group: Group, number: int) -> Starts:
        network, sites = self.network, len(self.network.sites)
        homes = network.homes[group.kinds]
        origins = np.append(homes, network.sites) if group.has_trips else homes
        courses = self.courses + np.arange(sites * len(origins)).reshape(sites, -1)
        self.courses += courses.size
        subproblems = number * sites + np.arange(sites)
        self.by_tonne.add(self.delivered, subproblems, 1 / network.truckload)
        self.by_course.add(self.trips_to[:, None], courses)
        self.by_course.add(self._all_trips, courses)
        self.by_course.add(self._all_trucks, courses[:, : len(homes)])
        self.by_course.add(self._trucks[group.kinds], courses[:, : len(homes)])

        # Pricing rounds loads down, and these rows win some of that back.
        carried = self.rows.add(sites, upper=0)
        self.by_tonne.add(carried, subproblems, 1 / group.capacity)
        self.by_course.add(carried[:, None], courses, -1)

        costs, minutes = (
            network.costs(group, network.sites[:, None], homes),
            network.minutes(network.sites[:, None], homes),
        )
        self.by_minute.add(self.driving, subproblems, 1 / self.usual_trip)
        self.by_course.add(self.driving, courses, -network.standing[network.sites, None] / self.usual_trip)
        if not group.has_trips:
            self.by_course.add(self.driving, courses, np.where(costs < INF, minutes, 0) / self.usual_trip)
            return Starts(group, origins, courses, costs, minutes, subproblems)
        quickest_home = np.full(courses.shape, minutes.min())
        starts = Starts(group, origins, courses, np.zeros(courses.shape), quickest_home, subproblems)
        self._add_days(starts, costs, minutes)
        return starts

    def _add_days(self, starts: Starts, home_costs: Floats, home_minutes: Floats) -> None:
        """Join a group's trips into days, with a variable for each way home."""
        network, group, courses = self.network, starts.group, starts.courses
        kinds, sites, is_drivable = group.kinds, len(network.sites), home_costs < INF
        most, costs = network.count[kinds] * is_drivable, np.where(is_drivable, home_costs, 0)
        going_home = self.variables.add((sites, len(kinds)), 0, most, rank=7, cost=costs)
        from_depots, from_sites = courses[:, : len(kinds)], courses[:, len(kinds) :]

        at_site, at_depot = self.rows.add(sites, 0, 0), self.rows.add(len(kinds), 0, 0)
        self.by_course.add(at_site[:, None], courses)
        self.by_course.add(at_site, from_sites, -1)
        self.by_variable.add(at_site[:, None], going_home, -1)
        self.by_course.add(at_depot, from_depots)
        self.by_variable.add(at_depot, going_home, -1)

        home_minutes = np.where(is_drivable, home_minutes, 0)
        self.by_variable.add(self.driving, going_home, home_minutes / self.usual_trip)

        trips = network.trips_a_day[kinds].max(axis=1)
        if trips.max() < INF:
            self._add_daily_limit(starts, np.maximum(1, trips), None, going_home, 0)
        if 0 < group.shift < INF:
            self._add_daily_limit(starts, network.shift[kinds], self.by_minute, going_home, home_minutes)

    def _add_daily_limit(
        self, starts: Starts, limits: Floats, by_use: Entries | None, going_home: Ints, home_use: Any
    ) -> None:
        """Limit the trips, or their minutes, to what the trucks can do: all of them, and those that come to a site."""
        sites, kinds, scale = len(starts.subproblems), len(limits), 1 / limits.max()
        in_all, at_site = self.rows.add(1, upper=0), self.rows.add(sites, upper=0)
        for rows in (in_all, at_site):
            if by_use is None:
                self.by_course.add(rows[:, None], starts.courses, scale)
            else:
                by_use.add(rows, starts.subproblems, scale)
            self.by_course.add(rows[:, None], starts.courses[:, :kinds], -scale * limits)
            self.by_variable.add(rows[:, None], going_home, scale * home_use)
        self.by_course.add(at_site[:, None], starts.courses[:, kinds:], np.eye(sites) - 1)

    def price_tonnes(self, per_tonne: Floats | float) -> None:
        """Raise the first duals by a price for each client's waste."""
        self.first_duals = np.pad(self.first_duals, (0, len(self.rows) - len(self.first_duals)))
        self.first_duals[self.collected] += per_tonne * self.network.demand / self.portions

    def fix_capacities(self, capacities: Floats) -> None:
        """Give each site a capacity. What the others cannot take must come to it."""
        network, self.capacities = self.network, capacities
        self.rows.limits[1, self.delivered] = capacities / network.truckload
        beyond_the_others = network.demand.sum() - capacities.sum() + capacities
        self.rows.limits[0, self.trips_to] = [network.trucks_needed(t) if t > 0 else -INF for t in beyond_the_others]

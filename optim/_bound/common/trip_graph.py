"""The legs that trips may use, with their costs and times, and the groups of trucks that are priced together."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optim._arrays import Bools, Floats, Ints
from optim._bound.common.limits import Limits
from optim.instance import Instance, Vehicle
from optim.objective import prices_of
from optim.parameters import BoundParameters

type LegCosts = Callable[[Vehicle, Any, Any], Floats]
"""The cost of a truck's legs between rows of the matrices, which are given as index arrays that broadcast."""

# For a client with more than this share of all demand, it pays to price separately the depots that cannot serve it.
_DOMINANT_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class TruckGroup:
    """Kinds of truck that share one pricing problem for each site. They have the same capacity and prices."""

    kinds: Ints
    truck: Vehicle  # any one of them
    capacity: float
    shift: float  # the longest of their shifts
    has_trips: bool  # whether they may make several trips a day
    min_pickup: Floats  # by client; infinite where none of the kinds may serve it


class TripGraph(Limits):
    """The clients, sites and depots, with legs whose cost is in minutes or in the authority's objective.

    Nodes are rows of the instance's matrices. With `merge_depots`, kinds of truck are never put into different groups
    because of their depots alone, which is quicker and weaker.

    Attributes:
        floor: A lower bound that includes the `leg_bound`, and so counts the last legs of loads(D) trips only.
        ceiling: Legs that cost more than this are left out, so a bound on this graph is valid only up to it.
        parameters: The settings for every algorithm that runs on this graph.
        depots: By kind, the node of its depot.
        stop_minutes: By node, the time for service or for unloading.
        min_visit_minutes: By client, the least time to drive there and serve it.
        max_daily_trips: By kind and client, the most trips that one truck can make to the client in a day.
        may_serve: By kind and client, whether the kind's depot can collect all of the client's demand.
    """

    def __init__(
        self,
        instance: Instance,
        site_ids: Sequence[str],
        costs: LegCosts,
        floor: float,
        ceiling: float,
        parameters: BoundParameters,
        merge_depots: bool = False,
    ) -> None:
        super().__init__(instance)
        self.site_ids = list(site_ids)
        self.leg_costs = costs
        self.parameters = parameters
        self.floor, self.ceiling = floor, ceiling
        self.clients = np.arange(self.n)
        self.sites = np.array([instance.row[site] for site in site_ids])
        self.depots = np.array([instance.row[truck.depot] for truck in instance.fleet])
        self.stop_minutes = np.zeros(len(instance.nodes))
        self.stop_minutes[self.clients] = [client.service_time for client in instance.clients]
        self.stop_minutes[self.sites] = [instance.facility[site].unload_time for site in site_ids]

        origins = np.concatenate([self.clients, self.sites, self.depots])
        self.min_visit_minutes = self.minutes(origins[:, None], self.clients).min(axis=0)
        min_last_leg = float(self.minutes(self.clients[:, None], self.sites).min())
        min_trip_minutes = np.maximum(1e-12, self.min_visit_minutes + min_last_leg)
        trip_limits = np.array([truck.max_trips or math.inf for truck in instance.fleet])
        with np.errstate(invalid="ignore"):
            trips_in_shift = np.floor(self.shift[:, None] / min_trip_minutes + 1e-9)
        self.max_daily_trips = np.fmin(trip_limits[:, None], trips_in_shift)
        self.may_serve = self._depots_that_can_serve()[self.depot_of]
        self.groups = self._group_kinds(merge_depots)

    def minutes(self, origins: Any, targets: Any) -> Floats:
        """Return the time that legs take of a shift, including the stop at their far end."""
        minutes = self.instance.drivable_duration[origins, targets] + self.stop_minutes[targets]
        return np.where(origins == targets, np.inf, minutes)

    def costs(self, group: TruckGroup, origins: Any, targets: Any) -> Floats:
        """Return the cost of legs for a group, or infinity where a leg is null or exceeds the ceiling or the shift."""
        costs = self.leg_costs(group.truck, origins, targets)
        minutes = self.minutes(origins, targets)
        return np.where((costs <= self.ceiling) & (minutes <= group.shift) & (minutes < np.inf), costs, np.inf)

    def _depots_that_can_serve(self) -> Bools:
        """Return, by depot and client, whether the depot's trucks alone can collect the demand, as the rules ask."""
        tonnes = np.zeros((self.depot_of.max() + 1, self.n))
        np.add.at(tonnes, self.depot_of, self.max_daily_trips * (self.count * self.capacity)[:, None])
        return np.asarray(tonnes >= self.demand)

    def _group_kinds(self, merge_depots: bool) -> list[TruckGroup]:
        """Return the groups. More groups give a stronger bound, and each adds its own pricing problems."""
        fleet = self.instance.fleet
        is_dominant = self.demand > max(self.truckload, _DOMINANT_SHARE * self.total_demand)
        is_small = self.n * len(self.sites) * len(fleet) <= self.parameters.max_size_for_separate_kinds
        groups = defaultdict(list)
        for kind, truck in enumerate(fleet):
            has_trips = truck.max_trips != 1
            depot_key = kind if has_trips and is_small else self.may_serve[kind, is_dominant].tobytes()
            groups[truck.capacity, prices_of(truck), has_trips, None if merge_depots else depot_key].append(kind)
        return [
            TruckGroup(
                kinds=np.array(kinds),
                truck=fleet[kinds[0]],
                capacity=float(self.capacity[kinds[0]]),
                shift=float(self.shift[kinds].max()),
                has_trips=has_trips,
                min_pickup=np.where(self.may_serve[kinds].any(axis=0), self.min_pickup[kinds[0]], np.inf),
            )
            for (_, _, has_trips, _), kinds in groups.items()
        ]

    def max_stops(self, group: TruckGroup) -> int:
        """Return the most clients that one trip of the group can visit, and at least 1."""
        fits_truck = np.cumsum(np.sort(group.min_pickup)) <= group.capacity
        fits_shift = np.cumsum(np.sort(self.min_visit_minutes)) <= group.shift
        return max(1, int((fits_truck & fits_shift).sum()))

    def max_trips(self) -> float:
        """Return the most trips that a plan within the ceiling can have, which may be infinite."""
        by_fleet = self.count @ self.max_daily_trips.max(axis=1)
        min_pickup = self.min_pickup.min(axis=0)
        by_pickups = np.floor(self.demand / min_pickup + 1e-9).sum() if min_pickup.all() else math.inf
        origins = np.concatenate([self.sites, self.depots])[:, None]
        first_leg = min(self.costs(group, origins, self.clients).min() for group in self.groups)
        last_leg = min(self.costs(group, self.clients[:, None], self.sites).min() for group in self.groups)
        by_cost = self.ceiling / (first_leg + last_leg) if first_leg + last_leg else math.inf
        # Each trip beyond those that the floor counts adds a last leg to it.
        extra_trips = (self.ceiling - self.floor) / last_leg if last_leg else math.inf
        return float(min(by_fleet, by_pickups, by_cost, self.min_loads(self.total_demand) + extra_trips))

"""The legs that trucks may drive, at their cost in minutes or in the authority's objective."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optim._bound.common.limits import Limits
from optim.instance import Instance, Vehicle
from optim.objective import prices_of

type Floats = NDArray[np.float64]
type Ints = NDArray[np.int64]
type LegCosts = Callable[[Vehicle, Any, Any], Floats]
"""The cost of a truck's legs between rows of the matrices, given as index arrays that broadcast."""

_DOMINANT_SHARE = 0.1  # of all waste: such a client is worth pricing apart the depots that cannot serve it
_MOST_PAIRS_APART = 3000  # clients times sites times kinds of truck, up to which each kind's trips are followed


@dataclass(frozen=True, eq=False)
class Group:
    """Kinds of truck that differ in little but their depot, and so are priced together."""

    kinds: Ints
    truck: Vehicle  # any one of them
    capacity: float
    shift: float
    has_trips: bool
    least: Floats  # pickup by client; infinite where none of the trucks may call


class TripGraph(Limits):
    """Legs that cost more than `ceiling` are left out, so a bound on this network holds only up to that.

    `floor` is a bound that counts the last legs of the fewest trips, and of no others. If the network `is_coarse`,
    trucks are never priced apart for their depots alone.
    """

    def __init__(
        self,
        instance: Instance,
        site_ids: Sequence[str],
        costs: LegCosts,
        floor: float,
        ceiling: float,
        is_coarse: bool = False,
    ) -> None:
        super().__init__(instance)
        self.site_ids, self.leg_costs, self.floor, self.ceiling = list(site_ids), costs, floor, ceiling
        self.clients = np.arange(self.n)
        self.sites = np.array([instance.row[site] for site in site_ids])
        self.homes = np.array([instance.row[truck.depot] for truck in instance.fleet])
        self.standing = np.zeros(len(instance.nodes))
        self.standing[self.clients] = [client.service_time for client in instance.clients]
        self.standing[self.sites] = [instance.facility[site].unload_time for site in site_ids]
        self.truckload = float(self.capacity.max())

        ways_in = self.minutes(np.concatenate([self.clients, self.sites, self.homes])[:, None], self.clients)
        self.quickest_stop = ways_in.min(axis=0)
        self.quickest_unloading = float(self.minutes(self.clients[:, None], self.sites).min())
        to_sites = instance.counted_duration[: self.n, self.sites]
        self.usual_leg = float(np.clip(np.median(np.minimum(to_sites, 1e4)), 1, 1e3))
        limits = np.array([truck.max_trips or math.inf for truck in instance.fleet])
        quickest_trips = np.maximum(1e-12, self.quickest_stop + self.quickest_unloading)
        with np.errstate(invalid="ignore"):
            self.trips_a_day = np.fmin(limits[:, None], np.floor(self.shift[:, None] / quickest_trips + 1e-9))
        self.may_serve = self._depots_that_can_empty()[self.depot]
        self.groups = self._grouped(is_coarse)

    def minutes(self, origins: Any, targets: Any) -> Floats:
        """What legs take of a shift, with the stop at their far end."""
        minutes = self.instance.counted_duration[origins, targets] + self.standing[targets]
        return np.where(origins == targets, np.inf, minutes)

    def costs(self, group: Group, origins: Any, targets: Any) -> Floats:
        costs, minutes = self.leg_costs(group.truck, origins, targets), self.minutes(origins, targets)
        return np.where((costs <= self.ceiling) & (minutes <= group.shift) & (minutes < np.inf), costs, np.inf)

    def _depots_that_can_empty(self) -> NDArray[np.bool_]:
        """By depot and client. One depot must collect all of a client's waste."""
        tonnes = np.zeros((self.depot.max() + 1, self.n))
        np.add.at(tonnes, self.depot, self.trips_a_day * (self.count * self.capacity)[:, None])
        return np.asarray(tonnes >= self.demand)

    def _grouped(self, is_coarse: bool) -> list[Group]:
        fleet, alike = self.instance.fleet, defaultdict(list)
        is_dominant = self.demand > max(self.truckload, _DOMINANT_SHARE * self.demand.sum())
        is_small = self.n * len(self.sites) * len(fleet) <= _MOST_PAIRS_APART
        for kind, truck in enumerate(fleet):
            has_trips = truck.max_trips != 1
            apart = kind if has_trips and is_small else self.may_serve[kind, is_dominant].tobytes()
            alike[truck.capacity, prices_of(truck), has_trips, None if is_coarse else apart].append(kind)
        return [
            Group(
                kinds=np.array(kinds),
                truck=fleet[kinds[0]],
                capacity=float(self.capacity[kinds[0]]),
                shift=float(self.shift[kinds].max()),
                has_trips=has_trips,
                least=np.where(self.may_serve[kinds].any(axis=0), self.least[kinds[0]], np.inf),
            )
            for (_, _, has_trips, _), kinds in alike.items()
        ]

    def most_stops(self, group: Group) -> int:
        by_load = np.cumsum(np.sort(group.least)) <= group.capacity
        by_time = np.cumsum(np.sort(self.quickest_stop)) <= group.shift
        return max(1, int((by_load & by_time).sum()))

    def most_trips(self) -> float:
        """How many trips a plan within the ceiling can have; possibly infinite."""
        by_fleet = self.count @ self.trips_a_day.max(axis=1)
        least = self.least.min(axis=0)
        by_pickups = np.floor(self.demand / least + 1e-9).sum() if least.all() else math.inf
        origins = np.concatenate([self.sites, self.homes])[:, None]
        first = min(self.costs(group, origins, self.clients).min() for group in self.groups)
        last = min(self.costs(group, self.clients[:, None], self.sites).min() for group in self.groups)
        by_cost = self.ceiling / (first + last) if first + last else math.inf
        by_spare = self.trucks_needed(self.demand.sum()) + (self.ceiling - self.floor) / last if last else math.inf
        return float(min(by_fleet, by_pickups, by_cost, by_spare))

"""The authority's objective: equations (38) and (45) of the paper, with a term for money.

`full_objective` scores a plan. `Rates` gives the same objective piece by piece, for programs and estimates that add it
up themselves. Only the checker has a copy, which is independent on purpose.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optim.instance import Instance, Layout, Size, Vehicle
from optim.plan import Costs, Objective, Route, facility_loads, truck_days


def safety_penalty(instance: Instance, layout: Layout, routes: Iterable[Route]) -> float:
    loads, sizes = facility_loads(routes), instance.sizes(layout)
    return sum(instance.facility[site].penalty * size.safety_used(loads[site]) for site, size in sizes.items())


def costs(instance: Instance, layout: Layout, routes: Sequence[Route]) -> Costs:
    """A truck is paid for all its time and distance, even where the rules do not count its way home."""
    loads, sizes = facility_loads(routes), instance.sizes(layout)
    distance = time = 0.0
    for day in truck_days(routes):
        truck = instance.vehicle[day.vehicle]
        minutes = instance.along(instance.duration, day.tour(instance)) + day.standing_time(instance)
        distance += truck.cost_per_km * (day.distance(instance) or 0)
        time += truck.cost_per_hour * minutes / 60
    return Costs(
        fixed=sum(size.fixed_cost for size in sizes.values()),
        processing=sum(size.cost_per_tonne * loads[site] for site, size in sizes.items()),
        distance=distance,
        time=time,
    )


def _mismatch_of_any_leg(instance: Instance) -> int:
    """Equation (38) sums over the clusters, so to the letter even a leg inside one counts."""
    return instance.cluster_limit - 1 if instance.rules.mismatch == "literal" else 0


def full_objective(
    instance: Instance, layout: Layout, routes: Sequence[Route], clusters: Mapping[str, int]
) -> Objective:
    """Empty `clusters` count as one cluster, in which no leg crosses."""
    emissions = sum(size.emissions for size in instance.sizes(layout).values())
    emissions += sum(day.emissions(instance) for day in truck_days(routes))
    legs = [leg for route in routes for leg in pairwise(route.clients)]
    mismatch = sum(clusters.get(a) != clusters.get(b) for a, b in legs) + len(legs) * _mismatch_of_any_leg(instance)
    cost = costs(instance, layout, routes).total if instance.has_prices else None
    terms = emissions, safety_penalty(instance, layout, routes), mismatch
    return Objective.weigh(terms, instance.rules.weights, cost, instance.rules.cost_weight)


def prices_of(truck: Vehicle) -> tuple[float, ...]:
    """All that a leg's cost depends on."""
    return truck.emissions_factor, truck.cost_per_km, truck.cost_per_hour


@dataclass(frozen=True)
class Rates:
    """What each part of a plan adds to the objective. Only legs that cross between clusters are left out."""

    instance: Instance

    def opening(self, size: Size) -> float:
        rules = self.instance.rules
        return rules.weights[0] * size.emissions + rules.cost_weight * size.fixed_cost

    def tonne(self, size: Size) -> float:
        return self.instance.rules.cost_weight * size.cost_per_tonne

    def safety(self, site: str) -> float:
        """For all of a facility's safety capacity."""
        return self.instance.rules.weights[1] * self.instance.facility[site].penalty

    def facility(self, site: str, size: Size, load: Any) -> Any:
        """An open facility with a load, or with each of an array of loads."""
        used = np.maximum(0.0, load - size.capacity + size.safety) / size.safety if size.safety else 0.0
        return self.opening(size) + self.tonne(size) * load + self.safety(site) * used

    def legs(self, truck: Vehicle, origins: Any, targets: Any) -> NDArray[np.float64]:
        """Driving between rows of the matrices and standing at the far end; infinite where nobody may drive.

        `origins` and `targets` are index arrays that broadcast against each other.
        """
        instance, rules, n = self.instance, self.instance.rules, len(self.instance.clients)
        assert instance.emissions is not None
        standing = [client.service_time for client in instance.clients]
        standing += [site.unload_time for site in instance.facilities] + [0.0] * len(instance.depots)
        minutes = instance.duration[origins, targets]
        with np.errstate(invalid="ignore"):
            money = truck.cost_per_hour / 60 * (minutes + np.array(standing)[targets])
            if instance.distance is not None:
                money += truck.cost_per_km * instance.distance[origins, targets]
            rates = rules.weights[0] * truck.emissions_factor * instance.emissions[origins, targets]
            rates += rules.cost_weight * money
        rates += rules.weights[2] * _mismatch_of_any_leg(instance) * ((origins < n) & (targets < n))
        return np.where(np.isinf(minutes), np.inf, rates)

"""Computes the authority's objective: equations (38) and (45) of the paper, with a term for money.

`full_objective` scores a plan. `Rates` gives the same objective term by term, for programs and estimates that add it
up themselves. Only the checker has a copy, which is independent on purpose.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from optim._arrays import Floats
from optim._routes import Route, facility_loads, truck_days
from optim.instance import Instance, Layout, Size, Vehicle, standing_times
from optim.plan import Costs, Objective


def safety_penalty(instance: Instance, layout: Layout, routes: Iterable[Route]) -> float:
    """Return the sum over the open facilities of the penalty times the fraction of safety capacity in use."""
    loads = facility_loads(routes)
    sizes = instance.sizes(layout)
    return sum(instance.facility[site].penalty * size.safety_used(loads[site]) for site, size in sizes.items())


def costs(instance: Instance, layout: Layout, routes: Sequence[Route]) -> Costs:
    """Return a cycle's costs. A truck is paid for all its time and distance, even for an uncounted way home."""
    loads = facility_loads(routes)
    sizes = instance.sizes(layout)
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
    """Return the mismatch that every leg between two clients adds, whether or not it crosses between clusters.

    Equation (38) sums over the clusters, so in its literal reading even a leg inside one cluster counts.
    """
    return instance.cluster_limit - 1 if instance.rules.mismatch == "literal" else 0


def full_objective(
    instance: Instance, layout: Layout, routes: Sequence[Route], clusters: Mapping[str, int]
) -> Objective:
    """Return the terms of the objective and their weighted total. If `clusters` is empty, no leg counts as crossing."""
    emissions = sum(size.emissions for size in instance.sizes(layout).values())
    emissions += sum(day.emissions(instance) for day in truck_days(routes))
    legs = [leg for route in routes for leg in pairwise(route.clients)]
    mismatch = sum(clusters.get(a) != clusters.get(b) for a, b in legs) + len(legs) * _mismatch_of_any_leg(instance)
    cost = costs(instance, layout, routes).total if instance.has_prices else None
    terms = emissions, safety_penalty(instance, layout, routes), mismatch
    return Objective.weigh(terms, instance.rules.weights, cost, instance.rules.cost_weight)


def prices_of(truck: Vehicle) -> tuple[float, ...]:
    """Return the figures of a truck on which the objective of its legs depends."""
    return truck.emissions_factor, truck.cost_per_km, truck.cost_per_hour


@dataclass(frozen=True)
class Rates:
    """The weighted objective of each part of a plan. Only the mismatch of crossing between clusters is left out."""

    instance: Instance

    def opening(self, size: Size) -> float:
        """Return the objective of opening a facility at this size, before it has any load."""
        rules = self.instance.rules
        return rules.weights[0] * size.emissions + rules.cost_weight * size.fixed_cost

    def tonne(self, size: Size) -> float:
        """Return the objective of processing one tonne at a facility of this size."""
        return self.instance.rules.cost_weight * size.cost_per_tonne

    def safety(self, site: str) -> float:
        """Return the objective of using all of a facility's safety capacity."""
        return self.instance.rules.weights[1] * self.instance.facility[site].penalty

    def facility(self, site: str, size: Size, load: Any) -> Any:
        """Return the objective of an open facility with a load, or with each of an array of loads."""
        used = np.maximum(0.0, load - size.capacity + size.safety) / size.safety if size.safety else 0.0
        return self.opening(size) + self.tonne(size) * load + self.safety(site) * used

    def legs(self, truck: Vehicle, origins: Any, targets: Any) -> Floats:
        """Return the objective of driving each leg and standing at its end. It is infinite where nobody may drive.

        `origins` and `targets` are arrays of matrix rows that broadcast against each other.
        """
        instance = self.instance
        rules = instance.rules
        assert instance.emissions is not None
        minutes = instance.duration[origins, targets]
        with np.errstate(invalid="ignore"):
            money = truck.cost_per_hour / 60 * (minutes + standing_times(instance)[targets])
            if instance.distance is not None:
                money += truck.cost_per_km * instance.distance[origins, targets]
            rates = rules.weights[0] * truck.emissions_factor * instance.emissions[origins, targets]
            rates += rules.cost_weight * money
        is_between_clients = np.maximum(origins, targets) < len(instance.clients)
        rates += rules.weights[2] * _mismatch_of_any_leg(instance) * is_between_clients
        return np.where(np.isinf(minutes), np.inf, rates)

"""Proven lower bounds on the authority's objective, over all layouts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optim._bound.benders.tree import LayoutTree
from optim._bound.common.counting import least_facilities, least_transport, radial_prices
from optim._bound.common.limits import Limits
from optim._bound.common.trip_graph import Floats, LegCosts, TripGraph
from optim._bound.driving import can_bound, is_worth_starting
from optim.effort import Effort
from optim.instance import Instance, Vehicle
from optim.objective import Rates
from optim.plan import Plan

_CLOSED_GAP = 5e-6


def objective_bounds(instance: Instance, plan: Plan, effort: Effort) -> Iterator[float]:
    """Yield valid bounds, not always rising, and none above the objective of `plan`, which is any valid full plan."""
    assert plan.objective is not None
    best, limits, costs = plan.objective.total, Limits(instance), _leg_costs(instance)
    site_ids = [site.id for site in instance.facilities if site.allowed_sizes]
    of_facilities = least_facilities(limits)
    floor = of_facilities + least_transport(limits, site_ids, costs, effort)
    yield min(best, floor)
    if can_bound(instance) and is_worth_starting(instance, plan.routes, effort):
        network = TripGraph(instance, site_ids, costs, floor, best * (1 + 1e-9), is_coarse=True)
        prices = radial_prices(network)
        yield min(best, of_facilities + float(prices @ limits.demand))
        for bound in LayoutTree(network, prices, plan, best * (1 - _CLOSED_GAP), effort).bounds():
            yield min(best, bound)


def _leg_costs(instance: Instance) -> LegCosts:
    """A way home that does not count is free where it is null, since its minutes need not be known."""

    def costs(truck: Vehicle, origins: Any, targets: Any) -> Floats:
        legs = Rates(instance).legs(truck, origins, targets)
        return np.where(np.isinf(legs) & np.isfinite(instance.counted_duration[origins, targets]), 0, legs)

    return costs

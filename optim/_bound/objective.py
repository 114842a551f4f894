"""Proven lower bounds on the authority's objective, over all layouts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optim._bound.counting import least_facilities, least_transport
from optim._bound.location import add_location
from optim._bound.loosened import Loosened
from optim._bound.network import Floats, LegCosts, Network
from optim._bound.program import Program
from optim._bound.prove import can_bound, is_worth_starting
from optim._bound.trip_tree import TripTree
from optim.effort import Effort
from optim.instance import Instance, Layout, Vehicle
from optim.objective import Rates
from optim.plan import Plan

_CLOSED_GAP = 5e-6


def objective_bounds(instance: Instance, plan: Plan, effort: Effort, layout: Layout | None = None) -> Iterator[float]:
    """Yield valid bounds, not always rising, and none above the objective of `plan`, which is any valid full plan.

    `layout` is a hint that no present method needs.
    """
    assert plan.objective is not None
    best, limits, costs = plan.objective.total, Loosened(instance), _leg_costs(instance)
    site_ids = [site.id for site in instance.facilities if site.allowed_sizes]
    yield min(best, least_facilities(limits) + least_transport(limits, site_ids, costs, effort))
    if can_bound(instance) and is_worth_starting(instance, plan.routes, effort):
        program = Program(Network(instance, site_ids, costs, best))
        add_location(program)
        yield from TripTree(program, plan.routes, lambda: best * (1 - _CLOSED_GAP), effort).bounds()


def _leg_costs(instance: Instance) -> LegCosts:
    """A way home that does not count is free where it is null, since its minutes need not be known."""

    def costs(truck: Vehicle, origins: Any, targets: Any) -> Floats:
        legs = Rates(instance).legs(truck, origins, targets)
        return np.where(np.isinf(legs) & np.isfinite(instance.counted_duration[origins, targets]), 0, legs)

    return costs

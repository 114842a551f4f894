"""No bound passes the optimum that enumeration finds. CERNITA_ENUMERATED sets the number of instances."""

import math
import os

import pytest

from optim._bound.objective import objective_bounds
from optim._bound.prove import lower_bounds
from optim.effort import Effort
from optim.instance import Instance
from optim.plan import Objective, Plan, Route
from tests.enumeration import Enumeration, tiny_document

SEEDS = range(int(os.environ.get("CERNITA_ENUMERATED", "24")))


def is_within(bound, optimum):
    return bound <= optimum + 1e-6 * max(1, optimum)


@pytest.mark.kernels
@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_passes_the_optimum(seed):
    """The bounds are told of a far worse plan, so that nothing but their own validity keeps them down."""
    document = tiny_document(seed)
    instance, oracle = Instance.model_validate(document), Enumeration(document)
    routable = [(layout, best) for layout in oracle.layouts() if (best := oracle.shortest(layout)).routes is not None]
    if routable:
        layout, shortest = routable[seed % len(routable)]
        routes, known = [Route(**route) for route in shortest.routes], 2 * shortest.value + 100
        bounds = lower_bounds(instance, layout, routes, lambda: known, lambda _: None, Effort(iterations=20_000))
        assert is_within(max(bounds), shortest.value)
    if (best := oracle.least_objective()).value < math.inf:
        objective = Objective(emissions=0, safety=0, mismatch=0, total=2 * best.value + 100)
        facilities = [{"id": site, "size": size} for site, size in best.layout.items()]
        plan = Plan(facilities=facilities, routes=best.routes, travel_time=0, objective=objective)
        assert is_within(max(objective_bounds(instance, plan, Effort(iterations=20_000))), best.value)

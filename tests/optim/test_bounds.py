"""No bound passes the optimum that enumeration finds. CERNITA_ENUMERATED sets how many instances are tried."""

import math
import os
from itertools import count, islice

import pytest

from optim._bound import driving as prove
from optim._bound.benders import tree as layout_tree
from optim._bound.benders.value_function import ValueFunction
from optim._bound.common import trip_graph as network
from optim._bound.lagrangian import pricing as subproblems
from optim._bound.lagrangian import schedule as rounds
from optim._bound.objective import _leg_costs, objective_bounds
from optim.effort import Effort
from optim.instance import Instance
from optim.plan import Objective, Plan, Route, travel_time
from tests.enumeration import Enumeration, tiny_document

INSTANCES = int(os.environ.get("CERNITA_ENUMERATED", "16"))


def as_if_regional(monkeypatch):
    """Send a tiny instance down the paths that a region takes."""
    for module, name in [
        (prove, "_MOST_CLIENTS_FOR_TREE"),
        (rounds, "_EXACT_UP_TO"),
        (layout_tree, "_MOST_CLIENTS_FOR_TINY"),
        (network, "_MOST_PAIRS_APART"),
        (subproblems, "_TIGHT_SHIFT"),
    ]:
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(rounds, "_NARROW_ROUNDS", 1)
    monkeypatch.setattr(rounds, "_ROUNDS_TO_SETTLE", 0.1)


def somewhat_worse(optimum):
    """What the bounds are told is the best known, so that nothing but their own validity keeps them down."""
    return 1.05 * optimum + 2


def bound_on_driving(instance, shortest, iterations):
    routes, known = [Route(**route) for route in shortest.routes], somewhat_worse(shortest.value)
    effort = Effort(iterations=iterations)
    return max(prove.lower_bounds(instance, shortest.layout, routes, lambda: known, lambda _: None, effort))


def as_known_plan(instance, best):
    routes = [Route(**route) for route in best.routes]
    return Plan(
        facilities=[{"id": site, "size": size} for site, size in best.layout.items()],
        routes=routes,
        travel_time=travel_time(instance, routes),
        objective=Objective(emissions=0, safety=0, mismatch=0, total=somewhat_worse(best.value)),
    )


def bound_on_objective(instance, best, iterations):
    """The tree of the best layout is also run alone, since little effort may not reach it."""
    plan, effort = as_known_plan(instance, best), Effort(iterations=40)
    bounds = list(objective_bounds(instance, plan, Effort(iterations=iterations)))
    if not instance.has_trips:
        bounds += ValueFunction(instance, plan).bounds(plan.layout, _leg_costs(instance), plan.objective.total, effort)
    return max(bounds)


def solvable(number):
    """The first instance with a plan among those set aside for this number. Late ones are small, to save time."""
    for seed in islice(count(100 * number), 100):
        oracle = Enumeration(tiny_document(seed))
        has_trips = any(truck.get("max_trips", 1) != 1 for truck in oracle.document["vehicles"])
        is_small = math.prod(steps + 1 for steps in oracle.demand) <= (27 if has_trips else 64)
        if (is_small or number < 200) and (best := oracle.least_objective(selfish=True)).value < math.inf:
            return oracle, best
    raise AssertionError


@pytest.mark.kernels
@pytest.mark.parametrize("number", range(INSTANCES))
def test_no_bound_passes_the_optimum(number, monkeypatch, record_property):
    if number % 2:
        as_if_regional(monkeypatch)
    oracle, best = solvable(number)
    instance = Instance.model_validate(oracle.document)
    routings = [routing for routing in map(oracle.shortest, oracle.layouts()) if routing.value < math.inf]
    shortest = routings[number // 2 % len(routings)]
    iterations = 12_000 if number < 400 or number % 10 < 2 else 3000  # most of a long run stays near the root
    bounds = bound_on_driving(instance, shortest, iterations // 3), bound_on_objective(instance, best, iterations)
    for name, bound, optimum in zip(("driving", "objective"), bounds, (shortest.value, best.value), strict=True):
        record_property(name, float((bound + 1) / (optimum + 1)))  # xdist cannot send NumPy's
        assert bound <= optimum + 1e-6 * max(1, optimum), name

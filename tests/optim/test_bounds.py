"""No bound exceeds the optimum that enumeration finds. CERNITA_ENUMERATED sets how many instances are tried."""

import math
import os
from functools import partial
from itertools import count, islice

import pytest

from optim._bound.benders.value_function import ValueFunction
from optim._bound.driving import lower_bounds
from optim._bound.objective import objective_bounds
from optim._routes import travel_time
from optim.effort import Effort
from optim.instance import Instance
from optim.parameters import BoundParameters, Parameters
from optim.plan import Objective, Plan, Route
from optim.route import route
from tests.enumeration import Enumeration, tiny_document

INSTANCES = int(os.environ.get("CERNITA_ENUMERATED", "16"))

# With these parameters, a tiny instance is bounded by the algorithms that a region gets.
AS_IF_REGIONAL = BoundParameters(
    max_clients_for_branch_and_price=0,
    max_clients_for_exact_pricing=0,
    max_clients_for_early_branch_and_price=0,
    max_size_for_separate_kinds=0,
    tight_shift_share=0,
    local_pricing_iterations=1,
    min_iterations_after_refining=0.1,
)


def somewhat_worse(optimum):
    """Return a best known value above the optimum. Bounds are capped at that value, which would hide an invalid one."""
    return 1.05 * optimum + 2


def bound_on_driving(instance, shortest, iterations, parameters):
    routes = [Route(**route) for route in shortest.routes]
    known = somewhat_worse(shortest.value)
    effort = Effort(iterations=iterations)
    return max(
        lower_bounds(instance, shortest.layout, routes, lambda: known, lambda _: None, effort, parameters.bounds)
    )


def as_known_plan(instance, best):
    routes = [Route(**route) for route in best.routes]
    return Plan(
        facilities=[{"id": site, "size": size} for site, size in best.layout.items()],
        routes=routes,
        travel_time=travel_time(instance, routes),
        objective=Objective(emissions=0, safety=0, mismatch=0, total=somewhat_worse(best.value)),
    )


def bound_on_objective(instance, best, iterations, parameters):
    """Return the best bound. The best layout's own tree also runs alone, since a small effort may not reach it."""
    plan = as_known_plan(instance, best)
    bounds = list(objective_bounds(instance, plan, Effort(iterations=iterations), parameters))
    if not instance.has_trips:
        value_function = ValueFunction(instance, plan, parameters)
        bounds += value_function.bounds(plan.layout, plan.objective.total, Effort(iterations=40))
    return max(bounds)


def without_its_way_home(document, one_trip):
    """Return the instance with uncounted ways home, and with a null for one that its best plan would drive."""
    document["rules"]["count_return_leg"] = False
    if one_trip:
        document["vehicles"] = [truck | {"max_trips": 1} for truck in document["vehicles"]]
    oracle = Enumeration(document)
    if routes := oracle.least_objective(selfish=True).routes:
        depot = next(truck["depot"] for truck in document["vehicles"] if truck["id"] == routes[-1]["vehicle"])
        for matrix in ("duration", "distance", "emissions"):
            document[matrix][oracle.ids.index(routes[-1]["facility"])][oracle.ids.index(depot)] = None
    return document


def solvable(number, change=lambda document: document):
    """Return the first instance with a plan among this number's seeds. Later ones are small, to save time."""
    for seed in islice(count(100 * number), 100):
        document = tiny_document(seed)
        has_trips = any(truck.get("max_trips", 1) != 1 for truck in document["vehicles"])
        is_small = math.prod(steps + 1 for steps in Enumeration(document).demand) <= (27 if has_trips else 64)
        if is_small or number < 200:
            oracle = Enumeration(change(document))
            best = oracle.least_objective(selfish=True)
            if best.value < math.inf:
                return oracle, best
    raise AssertionError


def check_bounds(number, oracle, best, record_property):
    parameters = Parameters(bounds=AS_IF_REGIONAL) if number % 2 else Parameters()
    instance = Instance.model_validate(oracle.document)
    routings = [routing for routing in map(oracle.shortest, oracle.layouts()) if routing.value < math.inf]
    shortest = routings[number // 2 % len(routings)]
    iterations = 12_000 if number < 400 or number % 10 < 2 else 3000  # Most cases of a long run stay near the root.
    driving = bound_on_driving(instance, shortest, iterations // 3, parameters)
    objective = bound_on_objective(instance, best, iterations, parameters)
    for name, bound, optimum in (("driving", driving, shortest.value), ("objective", objective, best.value)):
        record_property(name, float((bound + 1) / (optimum + 1)))  # pytest-xdist cannot send NumPy's floats.
        assert bound <= optimum + 1e-6 * max(1, optimum), name


@pytest.mark.kernels
@pytest.mark.parametrize("number", range(INSTANCES))
def test_no_bound_passes_the_optimum(number, record_property):
    check_bounds(number, *solvable(number), record_property)


@pytest.mark.kernels
@pytest.mark.parametrize("number", range(INSTANCES // 4))
def test_no_bound_passes_the_optimum_where_an_uncounted_way_home_is_null(number, record_property):
    """Few random instances have such a leg where it matters, so this test adds one to each."""
    change = partial(without_its_way_home, one_trip=number % 4 < 2)
    check_bounds(number, *solvable(number, change), record_property)


@pytest.mark.kernels
@pytest.mark.parametrize("number", range(INSTANCES // 2))
def test_the_bounds_and_the_routes_keep_to_a_margin_at_each_facility(number, record_property, monkeypatch):
    """The oracle counts whole tonnes, so a margin of one tonne stands in for that of a service level."""
    monkeypatch.setattr(Instance, "max_load", lambda _, size: size.capacity - 1)
    oracle, best = solvable(number, lambda document: document | {"margin": 1})
    check_bounds(number, oracle, best, record_property)
    instance = Instance.model_validate(oracle.document)
    for engine in ("search", "milp"):
        plan = route(instance, best.layout, effort=Effort(iterations=20_000), engine=engine, bound=False)
        assert all(plan.loads[site] <= size.capacity - 1 + 1e-6 for site, size in instance.sizes(best.layout).items())

"""The bounds are close to the optimum, are repeatable, and use the known plan and the carriers' objective."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csc_matrix

from optim._bound.benders.value_function import ValueFunction
from optim._bound.common.trip_graph import TripGraph
from optim._bound.driving import lower_bounds
from optim._bound.lagrangian.master import TripMaster
from optim._bound.lagrangian.pdhg import Pdhg
from optim._bound.lagrangian.schedule import PricingSchedule
from optim._bound.objective import objective_bounds
from optim._routes import travel_time
from optim.effort import Effort
from optim.objective import full_objective
from optim.parameters import BoundParameters, Parameters
from optim.route import route
from tests.instances import on_a_line, scattered, steps, tour, with_trucks

pytestmark = pytest.mark.kernels


def routed(instance, layout=None):
    plan = route(instance, layout, effort=steps(20_000), bound=False, workers=1)
    return plan.replace(objective=full_objective(instance, plan.layout, plan.routes, {}))


def driving_bounds(instance, plan, effort):
    """Return the bounds for a best known time above the plan's. They are capped there, which would hide an error."""
    known = 1.05 * plan.travel_time
    return list(
        lower_bounds(instance, plan.layout, plan.routes, lambda: known, lambda _: None, effort, BoundParameters())
    )


def test_the_first_order_method_reaches_the_optimum_of_a_program():
    rng = np.random.default_rng(0)
    matrix = (rng.random((12, 40)) < 0.3).astype(float)
    cost = rng.uniform(1, 2, 40)
    limits, row_limits = np.outer([0, 5], np.ones(40)), np.outer([1, np.inf], np.ones(12))
    solver = Pdhg(csc_matrix(matrix), cost, limits, row_limits, 1.0)
    values, duals = np.zeros(40), np.zeros(12)
    for _ in range(100):
        values, duals = solver.restart(values, duals)
    optimum = linprog(cost, -matrix, -np.ones(12)).fun
    assert (cost @ values, duals.sum()) == pytest.approx((optimum, optimum), rel=1e-3)


def test_a_region_with_trips_gets_a_close_bound_and_the_same_one_twice():
    instance = with_trucks(scattered(1, 70, capacities=(70,), trucks=3), max_trips=None, max_duration=400)
    plan = routed(instance)
    first, second = (driving_bounds(instance, plan, steps(60_000)) for _ in range(2))
    assert first == second
    assert 0.9 * plan.travel_time < max(first) <= plan.travel_time


def test_a_stopped_effort_still_gets_the_counting_bounds():
    instance = with_trucks(scattered(0), max_trips=2)
    plan = routed(instance)
    effort = Effort(seconds=600)
    effort.stop.set()
    assert 0 < max(driving_bounds(instance, plan, effort)) <= plan.travel_time
    worse = plan.replace(objective=plan.objective.replace(total=1.05 * plan.objective.total))
    assert 0 < max(objective_bounds(instance, worse, effort, Parameters())) <= plan.objective.total


@pytest.mark.parametrize("trips", [1, 2])
def test_a_null_way_home_that_does_not_count_is_forbidden_all_the_same(trips):
    """The site at 11 has no way home, so the shortest routing drives to the one at 30."""
    instance = on_a_line([(10, 4)], [11, 30], [0], [(0, 1, 8)], count_return_leg=False)
    duration = instance.duration.copy()
    duration[instance.row["f0"], instance.row["d0"]] = np.inf
    instance = with_trucks(instance.replace(duration=duration), max_trips=trips)
    plan = routed(instance, {"f0": "small", "f1": "small"})
    assert plan.travel_time == 30
    assert max(driving_bounds(instance, plan, steps(60_000))) == 30
    # The objective of the layout with the far site alone is the optimum, and it includes that site's way home.
    best = routed(instance, {"f1": "small"})
    assert max(objective_bounds(instance, best, steps(60_000), Parameters())) == pytest.approx(
        best.objective.total, rel=0.01
    )


def test_column_generation_starts_from_the_whole_plan_with_its_equal_trips_and_rounded_pickups():
    instance = on_a_line([(1, 0.0012344), (2, 16)], [3], [0], [(0, 3, 8)])
    routes = [tour("v0", "f0", c0=0.001234), tour("v0", "f0", c1=8), tour("v0", "f0", c1=8)]
    graph = TripGraph(instance, ["f0"], lambda _, *legs: instance.duration[legs], 0, 100, BoundParameters())
    master = TripMaster(graph)
    master.fix_capacities(np.array([100.0]))
    root = PricingSchedule(master, routes, steps()).root
    assert root.value == pytest.approx(travel_time(instance, routes))
    for rows in (master.demand_rows, master.visit_rows):
        assert (root.activities()[rows] >= root.row_limits[0, rows] - 1e-6).all()


def with_a_crowded_nearest_site():
    """Return an instance in which a few more minutes of driving would avoid the nearest site's safety penalty."""
    instance = on_a_line([(1, 5), (2, 5)], [0, 4], [0], [(0, 2, 5)], capacities=(10,), penalty=200, min_pickup_share=1)
    return instance.replace(facilities=[site.replace(status="existing") for site in instance.facilities])


def test_the_objective_bound_uses_the_value_function_constraint():
    instance = with_a_crowded_nearest_site()
    plan = routed(instance)
    assert plan.objective.safety == pytest.approx(200)
    assert max(objective_bounds(instance, plan, steps(200_000), Parameters())) == pytest.approx(
        plan.objective.total, rel=1e-4
    )


def test_a_tree_that_was_given_too_long_a_routing_finds_the_shortest_and_begins_again():
    instance = with_a_crowded_nearest_site()
    plan = routed(instance)
    routes = (plan.routes[0], plan.routes[1].replace(facility="f1"))
    longer = plan.replace(routes=routes, travel_time=travel_time(instance, routes))
    value_function = ValueFunction(instance, longer, Parameters())
    bounds = list(value_function.bounds(plan.layout, 2 * plan.objective.total, steps()))
    assert min(bounds) < plan.objective.total / 2
    assert max(bounds) == pytest.approx(plan.objective.total, rel=1e-4)
    assert value_function.shortest(plan.layout).travel_time == plan.travel_time

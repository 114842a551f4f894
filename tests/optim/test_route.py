"""Routing obeys each rule, matches the exact engine on tiny instances, and says why when there is no plan."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optim._routing.tie_break import break_ties
from optim.check import check_plan
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.objective import safety_penalty
from optim.plan import Plan
from optim.route import route
from tests.instances import on_a_line, scattered, steps, tiny, tour, with_sites, with_trucks

EXACT = 10**8
ENGINES = pytest.mark.parametrize("engine", ["search", "milp"])


@pytest.mark.parametrize(
    ("share", "all_out", "returns"), list(itertools.product([0, 0.1, 0.5, 1], [False, True], [False, True]))
)
@settings(max_examples=3, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 10**6))
def test_the_search_agrees_with_the_integer_program(share, all_out, returns, seed):
    instance = tiny(seed, min_pickup_share=share, use_all_vehicles=all_out, count_return_leg=returns)
    try:
        exact = route(instance, effort=steps(EXACT), engine="milp")
    except InfeasibleError:
        with pytest.raises((InfeasibleError, NoPlanFoundError)):
            route(instance, effort=steps())
        return
    found = route(instance, effort=steps(30_000), seed=seed, bound=False)
    assert check_plan(instance, found) == check_plan(instance, exact) == []
    assert found.travel_time == pytest.approx(exact.travel_time)


def test_the_gap_closes_on_a_small_instance():
    plan = route(scattered(3, clients=7), effort=steps(10**6))
    assert plan.is_optimal
    assert plan.travel_time == pytest.approx(route(scattered(3, clients=7), effort=steps(), bound=False).travel_time)


def test_the_bound_covers_what_the_checker_tolerates():
    instance = on_a_line([(10, 4.000002), (10, 4.000002)], [0], [0], [(0, 2, 8)], min_pickup_share=1)
    plan = route(instance, effort=steps(50_000))
    assert plan.travel_time == 40
    assert plan.lower_bound <= 20  # one truck, overloaded within the tolerance, is accepted


@ENGINES
def test_splitting_saves_a_truck(engine):
    clients = [(10, 4), (11, 4), (12, 4)]
    split = route(on_a_line(clients, [0], [0], [(0, 3, 6)]), effort=steps(), engine=engine)
    whole = route(on_a_line(clients, [0], [0], [(0, 3, 6)], min_pickup_share=1), effort=steps(), engine=engine)
    assert (split.travel_time, whole.travel_time) == (22 + 24, 20 + 22 + 24)


@ENGINES
def test_a_client_is_split_to_fit_the_facilities(engine):
    plan = route(on_a_line([(5, 10)], [0, 9], [0], [(0, 2, 10)], capacities=(5,)), effort=steps(), engine=engine)
    assert plan.loads == pytest.approx({"f0": 5, "f1": 5})


@ENGINES
def test_clients_no_time_apart_form_no_subtour(engine):
    plan = route(
        on_a_line([(1, 1), (50, 1), (50, 1), (50, 1)], [0], [0], [(0, 1, 9)]), effort=steps(EXACT), engine=engine
    )
    assert plan.travel_time == 100


@ENGINES
def test_equal_times_prefer_the_least_safety_penalty(engine):
    instance = on_a_line([(5, 7), (5, 7)], [0, 0], [0], [(0, 2, 8)], capacities=(15,))
    plan = route(instance, effort=steps(), engine=engine)
    assert safety_penalty(instance, plan.layout, plan.routes) == 0


def test_a_city_of_many_loads_gets_the_one_depot_that_can_serve_it():
    clients = [(0, 230), *((x, 1.5) for x in range(1, 9))]
    instance = on_a_line(clients, [2, 4, 30], [0, 20], [(0, 3, 8), (1, 20, 12)], capacities=(90,))
    plan = route(instance, effort=steps(), bound=False)
    assert {r.vehicle for r in plan.routes if "c0" in r.clients} == {"v1"}


def test_a_fleet_with_no_room_to_spare_is_packed():
    rng = np.random.default_rng(0)
    demands = [int(d) for _ in range(8) for d in np.diff([0, *sorted(rng.choice(99, 3, replace=False) + 1), 100])]
    instance = on_a_line(
        list(zip(rng.uniform(0, 50, 32), demands, strict=True)), [0], [0], [(0, 8, 100)], (900,), min_pickup_share=1
    )
    assert [r.load for r in route(instance, effort=steps(200_000), bound=False).routes] == [100] * 8


def test_the_same_seed_and_iterations_give_the_same_plan_on_any_cores():
    plans = [route(scattered(1, 25, trucks=8), effort=steps(30_000), seed=5, workers=workers) for workers in (1, 3)]
    assert plans[0] == plans[1]


def test_a_start_is_kept_and_follows_a_new_layout_and_demand():
    instance = scattered(2, 30, trucks=8, capacities=(40, 60))
    good = route(instance, effort=steps(40_000), bound=False)
    assert route(instance, effort=steps(2), bound=False, start=good).travel_time <= good.travel_time + 1e-6
    changed = instance.replace(clients=[dict(client) | {"demand": 0.9 * client.demand} for client in instance.clients])
    warm, cold = (
        route(changed, {"f0": "medium", "f2": "medium"}, effort=steps(20), bound=False, start=s) for s in (good, None)
    )
    assert warm.travel_time < cold.travel_time


def test_a_stopped_effort_still_gives_a_plan():
    effort = Effort(seconds=600)
    effort.stop.set()
    assert check_plan(scattered(0), route(scattered(0), effort=effort)) == []


def test_the_default_layout_leaves_out_what_is_ruled_out():
    instance = with_sites(scattered(0), f0={"status": "ruled_out"}, f1={"max_size": "small"})
    assert route(instance, effort=steps(), bound=False).layout == {"f1": "small", "f2": "medium"}


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (on_a_line([(1, 9)], [0], [0], [(0, 3, 4)], (8,)), "the open facilities take 8 t, demand is 9 t"),
        (on_a_line([(1, 9)], [0], [0], [(0, 2, 4)]), "the fleet carries 8 t, demand is 9 t"),
        (on_a_line([(1, 9)], [0], [0, 1], [(0, 2, 4), (1, 2, 4)]), "c0 has 9 t .* more than 8 t"),
        (on_a_line([(1, 9)], [0], [0], [(0, 3, 4)], min_pickup_share=1), "9 t of c0 cannot be divided"),
        (on_a_line([(1, 1), (40, 1)], [0], [0], [(0, 2, 4, 60)]), "no depot reaches c1 .* 20 minutes too long"),
        (on_a_line([(1, 2)], [0], [0], [(0, 3, 4)], min_pickup_share=0.5, use_all_vehicles=True), "only 2 pickups"),
    ],
)
def test_infeasibility_comes_with_its_numbers(instance, cause):
    with pytest.raises(InfeasibleError, match=cause):
        route(instance, effort=steps())


def test_not_finding_is_not_called_infeasible():
    instance = on_a_line([(1, 3), (2, 3), (3, 3)], [0], [0], [(0, 2, 5)], min_pickup_share=1)
    with pytest.raises(NoPlanFoundError, match="one may exist"):
        route(instance, effort=steps())
    with pytest.raises(InfeasibleError, match="proves"):
        route(instance, effort=steps(EXACT), engine="milp")


def test_a_failed_routing_leaves_the_rest_of_its_effort_alone():
    effort = Effort(seconds=600, iterations=100)
    with pytest.raises(NoPlanFoundError):
        route(on_a_line([(1, 3), (2, 3), (3, 3)], [0], [0], [(0, 2, 5)], min_pickup_share=1), effort=effort)
    assert not effort.stop.is_set()


@pytest.mark.parametrize("engine", ["search", "milp"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("other_depot", [0, 1])
def test_of_two_equally_quick_trucks_the_cleaner_goes(engine, seed, other_depot):
    instance = on_a_line([(5, 1)], [9], [0, 0], [(0, 1, 8), (other_depot, 1, 8)])
    instance = instance.replace(vehicles=[instance.vehicles[0], instance.vehicles[1].replace(emissions_factor=0.1)])
    assert [trip.vehicle for trip in route(instance, effort=steps(), seed=seed, engine=engine).routes] == ["v1"]


@pytest.mark.parametrize(("shift", "count", "cheap_days"), [(None, 2, 2), (None, 1, 1), (9, 2, 0)])
def test_a_split_is_changed_to_suit_cheaper_trucks_as_far_as_they_can_go(shift, count, cheap_days):
    instance = on_a_line([(5, 13)], [0], [0], [(0, 2, 8), (0, count, 7, shift)])
    instance = instance.replace(vehicles=[instance.vehicles[0], instance.vehicles[1].replace(emissions_factor=0.5)])
    routes = break_ties(instance, {"f0": "small"}, [tour("v0", "f0", c0=8), tour("v0", "f0", c0=5)])
    plan = Plan(facilities=[{"id": "f0", "size": "small"}], routes=routes, travel_time=20)
    assert (check_plan(instance, plan), [trip.vehicle for trip in routes].count("v1")) == ([], cheap_days)


def test_shifts_that_cannot_hold_all_the_trips_are_proven_too_few():
    def three_loads(shift):
        return with_trucks(on_a_line([(10, 24)], [0], [0], [(0, 1, 8, shift)], service=5), max_trips=None)

    assert route(three_loads(75), effort=steps()).travel_time == 60
    with pytest.raises(InfeasibleError, match=r"need at least 75 minutes .* their shifts add up to 74 minutes"):
        route(three_loads(74), effort=steps())

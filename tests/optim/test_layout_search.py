"""The parts of the layout search: trials, the surrogate, the choice of the winner, and the best of two routings."""

import numpy as np
import pytest

from optim._analysis.alternatives import list_alternatives
from optim._analysis.choice import Choice
from optim._layout.evaluation.evaluator import Evaluator
from optim._layout.evaluation.sizing import Sizer
from optim._layout.evaluation.trial import Trial
from optim._layout.search.endings import estimate_endings
from optim._layout.search.surrogate import Surrogate
from optim._routes import travel_time
from optim._search import driver
from optim._search.crossover import partition_crossover
from optim._search.encode import Encoding
from optim._tuning import Tuning
from optim.objective import full_objective
from optim.parameters import Parameters
from optim.plan import Objective, OpenFacility, Plan
from optim.route import route
from optim.solve import solve
from tests.instances import on_a_line, scattered, steps, tour

pytestmark = [pytest.mark.slow, pytest.mark.kernels]


def routed(site, *results):
    """Return a trial with a fresh routing for each pair of minutes and score."""
    trial = Trial({site: "small"}, "a move")
    for minutes, score in results:
        objective = Objective(emissions=0, safety=0, mismatch=0, total=score)
        sites = [OpenFacility(id=site, size="small")]
        trial.add(Plan(facilities=sites, routes=(), travel_time=minutes, objective=objective), is_fresh=True)
    return trial


def test_a_layout_is_expected_to_score_its_mean_until_its_shortest_time_is_found_twice():
    assert (routed("f0", (11, 90), (10, 100), (12, 140)).total, routed("f0", (11, 90), (10, 100)).expected) == (100, 95)
    assert routed("f0", (11, 90), (10, 100), (10, 100)).expected == 100
    assert routed("f0", (10, 100), (10, 100), (9, 130)).expected == 110


def test_one_lucky_routing_neither_wins_nor_is_listed():
    instance = scattered(0)
    lucky, steady = routed("f0", (10, 80), (11, 130), (12, 120)), routed("f1", (10, 100), (11, 102))
    winner = Choice(Evaluator(instance, 0, 1, Parameters()), [lucky, steady]).winner(steps(0))
    (listed,) = list_alternatives(instance, winner, [lucky, steady])
    assert (winner, listed.objective.total, listed.fresh_scores) == (steady, 130, (80, 130, 120))


def test_no_question_is_answered_by_a_worse_layout_while_a_better_one_is_unlisted():
    winner, better, worse = routed("f0", (10, 100)), routed("f1", (10, 99.9)), routed("f2", (10, 150))
    assert list_alternatives(scattered(0), winner, [better, worse]) == ()


def test_the_surrogate_is_exact_on_simple_routes_and_finds_the_better_sites():
    towns = [(100 * i, 6) for i in range(4)]
    instance = on_a_line(towns, range(0, 350, 50), [0, 100, 200, 300], [(k, 1, 9) for k in range(4)], (10, 20, 30))
    plan = route(instance, {"f3": "large"}, effort=steps(), bound=False)
    endings = estimate_endings(instance, plan.routes)
    assert endings.score[:, 3].sum() + 0.3 * 40 + 0.3 * 50 / 3 == pytest.approx(
        full_objective(instance, plan.layout, plan.routes, {}).total
    )
    surrogate = Surrogate(instance, Sizer(instance), [endings], [plan.layout], seed=0)
    assert next(surrogate.best_layouts(steps())) == dict.fromkeys(["f0", "f2", "f4", "f6"], "small")
    assert len(next(surrogate.best_layouts(steps(), lambda rows: abs((rows > 0).sum(axis=1) - 2)))) == 2


@pytest.mark.parametrize(("near_trucks", "minutes"), [(1, [0, 100]), (2, [0, 0])])
def test_an_estimate_moves_a_route_only_to_a_depot_with_a_spare_truck(near_trucks, minutes):
    instance = on_a_line([(0, 6), (0, 6)], [0], [0, 50], [(0, near_trucks, 9), (1, 1, 9)])
    routes = [tour("v0", "f0", c0=6), tour("v1", "f0", c1=6)]
    assert estimate_endings(instance, routes).minutes[:, 0].tolist() == minutes


def test_a_short_search_from_another_layout_uses_the_new_site_and_leaves_far_routes_alone():
    positions = np.concatenate([np.arange(60) / 6, 1000 + np.arange(60) / 6])
    trucks = [(0, 9, 10), (1, 9, 10)]
    instance = on_a_line([(x, 1) for x in positions], [5, 1020, 1005, -9], [0, 1000], trucks, capacities=(200,))
    layout = dict.fromkeys(["f0", "f1", "f3"], "small")
    before = route(instance, layout, effort=steps(2000), bound=False)
    (after,) = Evaluator(instance, 0, 1, Parameters()).route([(layout | {"f2": "small"}, before)], steps(600))
    assert after.loads["f2"] == 60
    assert {r for r in after.routes if r.facility == "f0"} == {r for r in before.routes if r.facility == "f0"}


def two_valleys(capacity=100):
    towns = [(x, 1) for x in (1, 2, 101, 102)]
    instance = on_a_line(towns, [0, 100], [0, 100], [(0, 2, 9), (1, 2, 9)], capacities=(capacity,))
    return instance, Encoding(instance, {"f0": "small", "f1": "small"}, Tuning())


def test_two_routings_each_give_their_better_valley():
    instance, encoding = two_valleys()
    west, east = (truck.id for truck in instance.fleet)
    first = [tour(west, "f0", c0=1, c1=1), tour(east, "f1", c2=1), tour(east, "f1", c3=1)]
    second = [tour(west, "f0", c0=1), tour(west, "f0", c1=1), tour(east, "f1", c2=1, c3=1)]
    saved, visits = partition_crossover(encoding.problem, encoding.encode(first), encoding.encode(second))
    assert set(encoding.decode(visits)) == {first[0], second[2]}
    assert saved == travel_time(instance, first) - travel_time(instance, encoding.decode(visits)) == 2


def test_a_better_part_is_left_if_its_facility_has_no_room():
    instance = on_a_line([(1, 2), (2, 2)], [0, 50], [0], [(0, 2, 2)], capacities=(2,))
    encoding = Encoding(instance, {"f0": "small", "f1": "small"}, Tuning())
    truck = instance.fleet[0].id
    first = [tour(truck, "f0", c0=2), tour(truck, "f1", c1=2)]
    second = [tour(truck, "f1", c0=2), tour(truck, "f0", c1=2)]
    saved, visits = partition_crossover(encoding.problem, encoding.encode(first), encoding.encode(second))
    assert (saved, set(encoding.decode(visits))) == (0, set(first))


def test_districts_give_a_valid_routing_whatever_the_cores(monkeypatch):
    monkeypatch.setattr(driver, "_LEAST_CLIENTS_FOR_DISTRICTS", 0)
    instance = scattered(5, 70, capacities=(70,), trucks=14)
    options = {"bound": False, "parameters": Parameters().changed({"tuning.recombined_groups": 100})}
    first, second = (route(instance, effort=steps(60_000), workers=workers, **options) for workers in (1, 2))
    assert first == second
    assert first.travel_time < route(instance, effort=steps(500), bound=False).travel_time


def test_a_search_without_a_clock_is_the_same_on_any_cores():
    instance = scattered(2, 70, sites=7, capacities=(40, 80), trucks=14)
    first, second = (solve(instance, effort=steps(150_000), workers=workers) for workers in (1, 2))
    assert first == second
    assert first.objective.total < first.comparison["paper_first"].objective.total

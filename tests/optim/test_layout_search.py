"""The parts of the layout search: drafts, the best of two routings, and the ladder."""

import math

import numpy as np
import pytest

from optim._layout.evaluation.trials import Trials
from optim._layout.search.drafts import Drafter
from optim._layout.search.ladder import Ladder, Rival
from optim._routing.plans import routing_plan
from optim._search import driver
from optim._search.crossover import partition_crossover
from optim._search.encode import Encoding
from optim._tuning import Tuning
from optim.objective import full_objective
from optim.parameters import Parameters
from optim.plan import travel_time
from optim.route import route
from optim.solve import solve
from tests.instances import on_a_line, priced, scattered, steps, tour, with_trucks

pytestmark = pytest.mark.kernels


def drafted(instance, layout):
    trials = Trials(instance, 0, 1, Parameters())
    trial = trials.get(layout, "a start")
    trials.route(trial, steps())
    drafter = Drafter(trials)
    return trials, drafter, drafter.of(trial)


@pytest.mark.parametrize("trips", [1, 3])
@pytest.mark.parametrize("rules", [{}, {"use_all_vehicles": True, "count_return_leg": False, "mismatch": "literal"}])
def test_a_changed_draft_is_valid_and_scores_as_its_plan_would(trips, rules):
    instance = priced(with_trucks(scattered(3, 30, sites=5, capacities=(30, 60), trucks=8, **rules), max_trips=trips))
    trials, drafter, draft = drafted(instance, {"f0": "medium", "f1": "medium", "f2": "small"})
    for limits in ([0, 2, 1, 2, 0], [1, 1, 1, 1, 1], [2, 0, 0, 0, 2]):
        draft = drafter.shortened(drafter.changed(draft, np.array(limits, np.int8)), 30, steps())
        layout = trials.sizer.layout(draft.sizes)
        routes = draft.routes()
        assert routing_plan(instance, layout, routes, -math.inf).travel_time == pytest.approx(draft.minutes)
        assert full_objective(instance, layout, routes, {}).total == pytest.approx(draft.score)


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


def test_the_ladder_finds_a_rival_that_was_misjudged_and_then_gives_up():
    instance, _ = two_valleys()
    _, drafter, leader = drafted(instance, {"f0": "small"})
    both, other = (Rival(np.array(limits, np.int8), 0.05 * leader.share) for limits in ([1, 1], [0, 1]))
    ladder = Ladder([drafter], 1)
    ahead = []
    while not ahead:
        ahead = ladder.climb(leader, [both, other], steps(10**6), 10**6)
    assert both in ahead
    assert (both.runs, both.change < 0) == (5, True)
    assert ladder.climb(both.draft, [Rival(leader.limits, -both.change)], steps(10**6), 10**6) is None


def test_districts_give_a_valid_routing_whatever_the_cores(monkeypatch):
    monkeypatch.setattr(driver, "_LEAST_CLIENTS_FOR_DISTRICTS", 0)
    instance = scattered(5, 70, capacities=(70,), trucks=14)
    first, second = (route(instance, effort=steps(60_000), workers=workers, bound=False) for workers in (1, 2))
    assert first == second
    assert first.travel_time < route(instance, effort=steps(500), bound=False).travel_time


def test_a_search_without_a_clock_is_the_same_on_any_cores():
    instance = scattered(2, 70, sites=7, capacities=(40, 80), trucks=14)
    first, second = (solve(instance, effort=steps(150_000), workers=workers) for workers in (1, 2))
    assert first == second
    assert first.objective.total < first.comparison["paper_first"].objective.total

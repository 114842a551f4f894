"""Each operator of the routing search alone: it predicts its change in cost, and the state stays consistent."""

import numpy as np
import pytest

from optim._routing.feasibility import largest_layout
from optim._search.state import NONE
from tests.instances import on_a_line, scattered, with_sites, with_trucks
from tests.optim.interpreted import assert_consistent, cost, days, initial_state, kernels, minutes, stops

pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered")  # the random generator wraps around
ANY_FLEET = pytest.mark.parametrize("trips", [1, 3])


def state(seed, trips=3, capacity=60, shift=None, **rules):
    instance = scattered(seed, 14, capacities=(capacity,), trucks=4 if trips == 1 else 3, **rules)
    instance = with_sites(with_trucks(instance, max_trips=trips, max_duration=shift), f0={"unload_time": 7})
    instance = with_trucks(instance, capacity=8 if trips == 1 else 5)
    return initial_state(instance, largest_layout(instance), seed)


def in_use(s):
    return [r for day in days(s) for r in day]


def snapshot(s):
    routes = s.routes
    return [[(routes[r].item(), stops(s, r), s.amount[r].tolist()) for r in day] for day in days(s)]


def shuffled(p, s):
    """Move some trips at random, so that the greedy initial solution has something to improve."""
    for seed_client in range(6):
        kernels.touch(s, in_use(s)[seed_client % len(in_use(s))])
        kernels.move_trip(p, s, seed_client)
    kernels.recreate(p, s, False, np.inf)
    return p, s


@ANY_FLEET
@pytest.mark.parametrize("operator", ["force_visit", "swap_truck", "move_trip", "drop_client"])
def test_ruin_a_perturbation_recreate_and_undo(operator, trips):
    p, s = state(1, trips, capacity=14, shift=200)
    before = snapshot(s)
    changed = 0
    for seed_client in range(12):
        kernels.ruin(p, s, seed_client)
        assert_consistent(p, s)
        assert s.waiting.sum() > 0
        ruined = snapshot(s)
        getattr(kernels, operator)(p, s, (seed_client + 5) % 14)
        changed += snapshot(s) != ruined
        assert_consistent(p, s)
        assert kernels.recreate(p, s, False, np.inf)
        kernels.local_search(p, s)
        assert_consistent(p, s)
        assert not s.waiting.any()
        kernels.undo_changes(p, s)
        assert_consistent(p, s)
        assert snapshot(s) == before
    assert changed


@ANY_FLEET
@pytest.mark.parametrize("limits", [{}, {"capacity": 13}, {"shift": 130}])
def test_an_insertion_costs_what_its_candidate_predicted(trips, limits):
    p, s = state(2, trips, min_pickup_share=1, **limits)
    s.insertion.split_cost = np.inf
    exact = 0
    for client in range(14):
        kernels.drop_client(p, s, client)
        kernels.gather_candidates(p, s, client, True)
        predicted = cost(p, s) + s.insertion.best_cost
        kernels._apply_candidate(p, s, client, 0)
        s.counters.queued = 0
        assert_consistent(p, s)
        exact += cost(p, s) == pytest.approx(predicted)
        assert cost(p, s) <= predicted + 1e-6  # the trip before may find a still better facility
    assert exact >= (14 if trips == 1 or not limits else 12)


def test_a_new_trip_is_offered_when_no_truck_is_idle():
    instance = with_trucks(scattered(0, 4, trucks=1), max_trips=None, capacity=4)
    p, s = initial_state(instance.replace(vehicles=instance.vehicles[:1]), {"f0": "medium"}, 0)
    s.penalties.overload *= 1000
    for client in range(4):
        kernels.drop_client(p, s, client)
    kernels.recreate(p, s, True, np.inf)
    (day,) = days(s)
    assert len(day) > 1
    assert (s.routes.load <= s.routes.capacity).all()


@pytest.mark.parametrize("operator", ["relocate_trip", "swap_day_tails"])
def test_a_move_of_trips_gains_what_it_predicted(operator):
    gains = []
    for seed in range(4):
        p, s = shuffled(*state(seed))
        for r in in_use(s):
            before = cost(p, s)
            gains.append(getattr(kernels, operator)(p, s, r))
            assert_consistent(p, s)
            assert cost(p, s) - before == pytest.approx(gains[-1], abs=1e-6)
    assert min(gains) < -1


@ANY_FLEET
def test_swapping_sites_gains_what_it_predicted(trips):
    p, s = state(3, trips, capacity=13)
    gains = []
    for r in in_use(s):
        kernels.touch(s, r)
        kernels.set_site(p, s, r, (s.routes[r].site + 1) % 3)
        before = cost(p, s)
        gains.append(kernels.swap_sites(p, s, r))
        assert_consistent(p, s)
        assert cost(p, s) - before == pytest.approx(gains[-1], abs=1e-6)
    assert min(gains) < -1


@ANY_FLEET
def test_dropping_a_stop_saves_what_was_predicted(trips):
    instance = with_trucks(scattered(4, 14, sites=1, capacities=(60,)), max_trips=trips, capacity=6)
    p, s = initial_state(instance, {"f0": "small"}, 0)
    for r in in_use(s):
        for position in range(s.routes[r].length):
            predicted = minutes(p, s) - kernels.removal_gain(p, s, r, position)
            kernels.drop_stop(s, r, position)
            kernels.update_route(p, s, r)
            assert minutes(p, s) == pytest.approx(predicted)
            kernels.undo_changes(p, s)


def test_rebalancing_frees_the_room_that_it_predicted_without_driving():
    freed = []
    for seed in range(4):
        p, s = state(seed)
        for r in in_use(s):
            load = s.routes[r].load
            driving = minutes(p, s)
            freed.append(kernels.movable_load(p, s, r, load / 2, NONE, False)[0])
            kernels.make_room(p, s, r, load / 2, NONE)
            assert (load - s.routes[r].load, minutes(p, s)) == (freed[-1], driving)
            assert_consistent(p, s)
            kernels.undo_changes(p, s)
    assert max(freed) > 0


@ANY_FLEET
def test_splitting_relieves_an_overloaded_truck(trips):
    instance = on_a_line([(10, 4), (11, 4), (12, 4)], [0], [0], [(0, 2 if trips == 1 else 1, 6)])
    p, s = initial_state(with_trucks(instance, max_trips=min(trips, 2)), {"f0": "small"}, 0)
    kernels.drop_client(p, s, 1)
    r = int(s.visitors[0, 0])
    kernels.add_stop(s, r, 0, 1)
    kernels.collect(s, r, 1, s.waiting[1])
    kernels.update_route(p, s, r)
    assert kernels.overload(s.routes[r]) > 0
    s.penalties.overload *= 1000
    kernels.repair_by_splitting(p, s, r)
    assert kernels.overload(s.routes[r]) == 0
    assert_consistent(p, s)


@ANY_FLEET
def test_idle_trucks_are_sent_out(trips):
    p, s = state(6, trips)
    for client in range(7):  # so that not every client is tied to one depot
        kernels.drop_client(p, s, client)
    assert s.counters.idle
    kernels.dispatch_idle_trucks(p, s)
    assert not s.counters.idle
    assert_consistent(p, s)


def test_overtime_is_counted_once_a_day():
    p, s = shuffled(*state(7, shift=100))
    driving, _, overtime = kernels._totals_after_step(s)
    s.penalties.overload = s.penalties.overfill = 0
    assert overtime > 0
    assert driving + s.penalties.overtime * overtime == pytest.approx(cost(p, s))


@ANY_FLEET
def test_depot_reassignment_shortens_and_leaves_each_client_to_one_depot(trips):
    gains = []
    for seed in range(4):
        p, s = state(seed, trips)
        for seed_client in range(8):  # which puts days on trucks that do not suit them
            kernels.touch(s, in_use(s)[seed_client % len(in_use(s))])
            kernels.swap_truck(p, s, seed_client)
        kernels.recreate(p, s, False, np.inf)
        for r in in_use(s):
            before = minutes(p, s)
            kernels.reassign_depot(p, s, r)
            assert_consistent(p, s)
            gains.append(before - minutes(p, s))
    assert min(gains) > -1e-9
    assert max(gains) > 1


def test_a_large_client_takes_all_its_loads_to_the_better_depot():
    p, s = initial_state(on_a_line([(10, 15)], [11], [0, 9], [(0, 3, 5), (1, 3, 5)]), {"f0": "small"}, 0)
    for r in in_use(s):
        kernels.set_vehicle_type(p, s, r, 0)
        kernels.update_route(p, s, r)
    kernels.reassign_depot(p, s, in_use(s)[0])
    assert s.routes.depot[in_use(s)].tolist() == [1, 1, 1]
    assert_consistent(p, s)

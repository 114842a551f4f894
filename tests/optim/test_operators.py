"""Each operator of the routing search alone: the change that it foresees is the real one, and the state stays sound."""

import numpy as np
import pytest

from optim._routing.feasibility import largest_layout
from optim._search.state import NONE
from tests.instances import on_a_line, scattered, with_sites, with_trucks
from tests.optim.interpreted import assert_consistent, begun, cost, days, kernels, minutes, stops

pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered")  # the random generator wraps round
ANY_FLEET = pytest.mark.parametrize("trips", [1, 3])


def state(seed, trips=3, capacity=60, shift=None, **rules):
    instance = scattered(seed, 14, capacities=(capacity,), trucks=4 if trips == 1 else 3, **rules)
    instance = with_sites(with_trucks(instance, max_trips=trips, max_duration=shift), f0={"unload_time": 7})
    instance = with_trucks(instance, capacity=8 if trips == 1 else 5)
    return begun(instance, largest_layout(instance), seed)


def in_use(s):
    return [r for day in days(s) for r in day]


def snapshot(s):
    routes = s.now.routes
    return [[(routes[r].item(), stops(s, r), s.now.amount[r].tolist()) for r in day] for day in days(s)]


def shuffled(p, s):
    """Undo the greedy start's good order, so that there is something to improve."""
    for centre in range(6):
        kernels.touch(s, in_use(s)[centre % len(in_use(s))])
        kernels.move_trip(p, s, centre)
    kernels.recreate(p, s, False, np.inf)
    return p, s


@ANY_FLEET
@pytest.mark.parametrize("operator", ["force_visit", "swap_truck", "move_trip", "drop_client"])
def test_ruin_a_perturbation_recreate_and_undo(operator, trips):
    p, s = state(1, trips, capacity=14, shift=200)
    before, changed = snapshot(s), 0
    for centre in range(12):
        kernels.ruin(p, s, centre)
        assert_consistent(p, s)
        assert s.now.waiting.sum() > 0
        ruined = snapshot(s)
        getattr(kernels, operator)(p, s, (centre + 5) % 14)
        changed += snapshot(s) != ruined
        assert_consistent(p, s)
        assert kernels.recreate(p, s, False, np.inf)
        kernels.local_search(p, s)
        assert_consistent(p, s)
        assert not s.now.waiting.any()
        kernels.undo_changes(p, s)
        assert_consistent(p, s)
        assert snapshot(s) == before
    assert changed


@ANY_FLEET
@pytest.mark.parametrize("limits", [{}, {"capacity": 13}, {"shift": 130}])
def test_an_insertion_costs_what_its_candidate_said(trips, limits):
    p, s = state(2, trips, min_pickup_share=1, **limits)
    s.tally[0].split_cost, exact = np.inf, 0
    for client in range(14):
        kernels.drop_client(p, s, client)
        kernels.gather_candidates(p, s, client, True)
        foreseen = cost(p, s) + s.tally[0].ceiling
        kernels._accept(p, s, client, 0)
        s.tally[0].queued = 0
        assert_consistent(p, s)
        exact += cost(p, s) == pytest.approx(foreseen)
        assert cost(p, s) <= foreseen + 1e-6  # the trip before may find a still better facility
    assert exact >= (14 if trips == 1 or not limits else 12)


def test_a_new_trip_is_offered_when_no_truck_is_idle():
    instance = with_trucks(scattered(0, 4, trucks=1), max_trips=None, capacity=4)
    p, s = begun(instance.replace(vehicles=instance.vehicles[:1]), {"f0": "medium"}, 0)
    s.tally[0].overload_penalty *= 1000
    for client in range(4):
        kernels.drop_client(p, s, client)
    kernels.recreate(p, s, True, np.inf)
    (day,) = days(s)
    assert len(day) > 1
    assert (s.now.routes.load <= s.now.routes.capacity).all()


@pytest.mark.parametrize("operator", ["relocate_trip", "swap_day_tails"])
def test_a_move_of_trips_gains_what_it_foresaw(operator):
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
def test_trading_facilities_gains_what_it_foresaw(trips):
    p, s = state(3, trips, capacity=13)
    gains = []
    for r in in_use(s):
        kernels.touch(s, r)
        kernels.set_site(p, s, r, (s.now.routes[r].site + 1) % 3)
        before = cost(p, s)
        gains.append(kernels.trade_sites(p, s, r))
        assert_consistent(p, s)
        assert cost(p, s) - before == pytest.approx(gains[-1], abs=1e-6)
    assert min(gains) < -1


@ANY_FLEET
def test_dropping_a_stop_saves_what_was_foreseen(trips):
    instance = with_trucks(scattered(4, 14, sites=1, capacities=(60,)), max_trips=trips, capacity=6)
    p, s = begun(instance, {"f0": "small"}, 0)
    for r in in_use(s):
        for position in range(s.now.routes[r].length):
            foreseen = minutes(p, s) - kernels.removal_gain(p, s, r, position)
            kernels.drop_stop(s, r, position)
            kernels.finish(p, s, r)
            assert minutes(p, s) == pytest.approx(foreseen)
            kernels.undo_changes(p, s)


def test_rebalancing_frees_the_room_that_it_promised_without_driving():
    freed = []
    for seed in range(4):
        p, s = state(seed)
        for r in in_use(s):
            load, driving = s.now.routes[r].load, minutes(p, s)
            freed.append(kernels.movable(p, s, r, load / 2, NONE, False)[0])
            kernels.make_room(p, s, r, load / 2, NONE)
            assert (load - s.now.routes[r].load, minutes(p, s)) == (freed[-1], driving)
            assert_consistent(p, s)
            kernels.undo_changes(p, s)
    assert max(freed) > 0


@ANY_FLEET
def test_splitting_relieves_an_overloaded_truck(trips):
    instance = on_a_line([(10, 4), (11, 4), (12, 4)], [0], [0], [(0, 2 if trips == 1 else 1, 6)])
    p, s = begun(with_trucks(instance, max_trips=min(trips, 2)), {"f0": "small"}, 0)
    kernels.drop_client(p, s, 1)
    r = int(s.now.visitors[0, 0])
    kernels.add_stop(s, r, 0, 1)
    kernels.collect(s, r, 1, s.now.waiting[1])
    kernels.finish(p, s, r)
    assert kernels.overload(s.now.routes[r]) > 0
    s.tally[0].overload_penalty *= 1000
    kernels.repair_by_splitting(p, s, r)
    assert kernels.overload(s.now.routes[r]) == 0
    assert_consistent(p, s)


@ANY_FLEET
def test_idle_trucks_are_sent_out(trips):
    p, s = state(6, trips)
    for client in range(7):  # so that not every client is tied to one depot
        kernels.drop_client(p, s, client)
    assert s.tally[0].idle
    kernels.dispatch_idle_trucks(p, s)
    assert not s.tally[0].idle
    assert_consistent(p, s)


def test_overtime_is_counted_once_a_day():
    p, s = shuffled(*state(7, shift=100))
    driving, _, overtime = kernels._totals_after_step(s)
    s.tally[0].overload_penalty = s.tally[0].overfill_penalty = 0
    assert overtime > 0
    assert driving + s.tally[0].overtime_penalty * overtime == pytest.approx(cost(p, s))


@ANY_FLEET
def test_rehoming_shortens_and_leaves_each_client_to_one_depot(trips):
    gains = []
    for seed in range(4):
        p, s = state(seed, trips)
        for centre in range(8):  # which puts days on trucks that do not suit them
            kernels.touch(s, in_use(s)[centre % len(in_use(s))])
            kernels.swap_truck(p, s, centre)
        kernels.recreate(p, s, False, np.inf)
        for r in in_use(s):
            before = minutes(p, s)
            kernels.rehome(p, s, r)
            assert_consistent(p, s)
            gains.append(before - minutes(p, s))
    assert min(gains) > -1e-9
    assert max(gains) > 1


def test_a_city_takes_all_its_loads_to_the_better_depot():
    p, s = begun(on_a_line([(10, 15)], [11], [0, 9], [(0, 3, 5), (1, 3, 5)]), {"f0": "small"}, 0)
    for r in in_use(s):
        kernels.set_kind(p, s, r, 0)
        kernels.finish(p, s, r)
    kernels.rehome(p, s, in_use(s)[0])
    assert s.now.routes.depot[in_use(s)].tolist() == [1, 1, 1]
    assert_consistent(p, s)

"""Several trips a day, prices and null legs: the search, the checker and the files, against enumeration."""

import json
import math

import numpy as np
import pytest

from optim._routes import travel_time
from optim._search.encode import Encoding
from optim._tuning import Tuning
from optim.check import check_plan, write_plan
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, read_instance, write_instance
from optim.objective import Rates, costs, full_objective
from optim.plan import OpenFacility, Plan, read_plan, truck_days
from optim.route import route
from optim.solve import solve
from tests.enumeration import Enumeration, tiny_document
from tests.instances import on_a_line, priced, scattered, steps, tour, with_sites, with_trucks

ENGINES = pytest.mark.parametrize("engine", ["search", "milp"])


def shuttle(**truck):
    """Return an instance with three full loads 2 minutes from the facility, which is 10 from the depot."""
    instance = on_a_line([(12, 15)], [10], [0], [(0, 3, 5)], service=1)
    return with_sites(with_trucks(instance, **{"max_trips": None} | truck), f0={"unload_time": 5})


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(40))
def test_routing_reaches_the_optimum_of_enumeration(seed):
    document = tiny_document(seed)
    enumeration = Enumeration(document)
    instance = Instance.model_validate(document)
    layouts = list(enumeration.layouts())
    if not layouts:
        return
    best = enumeration.shortest(layouts[-1]).value
    efforts = {"search": 20_000}
    if seed % 4 == 0:
        efforts["milp"] = 10**6
    for engine, effort in efforts.items():
        try:
            found = route(instance, layouts[-1], effort=steps(effort), engine=engine, bound=False).travel_time
        except (InfeasibleError, NoPlanFoundError):
            found = math.inf
        assert found == pytest.approx(best)


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(100, 112))
def test_a_solve_is_valid_and_its_bounds_hold(seed):
    document = tiny_document(seed)
    enumeration = Enumeration(document)
    instance = Instance.model_validate(document)
    best = enumeration.least_objective(selfish=True).value
    try:
        plan = solve(instance, effort=steps(60_000))
    except (InfeasibleError, NoPlanFoundError):
        assert best == math.inf
        return
    assert plan.travel_time == pytest.approx(enumeration.shortest(plan.layout).value)
    assert plan.objective_bound <= best + 1e-6 * max(1, best)


def test_the_checker_agrees_with_the_referee(referee, tmp_path):
    verdicts = set()
    for seed in range(200, 216):
        document = tiny_document(seed)
        rng = np.random.default_rng(seed)
        best = Enumeration(document).least_objective()
        instance = Instance.model_validate(document)
        if best.layout is None:
            continue
        routes = [route | ({"truck": 0} if rng.random() < 0.4 else {}) for route in best.routes]  # may break a rule
        sites = [{"id": site, "size": size, "cluster": best.clusters[site]} for site, size in best.layout.items()]
        plan = Plan(facilities=sites, routes=routes, travel_time=0)
        if any(math.isinf(instance.along(instance.duration, day.tour(instance))) for day in truck_days(plan.routes)):
            continue
        clusters = {client: best.clusters[client] for client in instance.client}
        objective = full_objective(instance, best.layout, plan.routes, clusters)
        plan = plan.replace(clusters=clusters, objective=objective, travel_time=travel_time(instance, plan.routes))
        write_instance(instance, tmp_path / "instance.json")
        (tmp_path / "plan.json").write_text(plan.model_dump_json(exclude_none=True))
        is_valid = not check_plan(instance, plan)
        verdicts.add(is_valid)
        if is_valid:
            referee(tmp_path)
        else:
            with pytest.raises(pytest.fail.Exception):
                referee(tmp_path)
    assert verdicts == {True, False}


@ENGINES
@pytest.mark.parametrize(
    ("truck", "minutes", "trucks"),
    [
        ({}, 12 + 5 * 2 + 10, 1),
        ({"max_trips": 2}, 28 + 24, 2),
        ({"max_duration": 49}, 28 + 24, 2),
        ({"max_duration": 50}, 32, 1),
    ],
)
def test_a_truck_goes_on_from_the_facility_within_its_limits(engine, truck, minutes, trucks):
    plan = route(shuttle(**truck), effort=steps(20_000), engine=engine)
    assert (plan.travel_time, len(truck_days(plan.routes))) == (minutes, trucks)


def test_equal_times_prefer_fewer_trucks():
    instance = with_trucks(on_a_line([(5, 15)], [0], [0], [(0, 3, 5)]), max_trips=None)
    assert len(truck_days(route(instance, effort=steps(), bound=False).routes)) == 1


def test_a_start_with_trips_is_kept():
    instance = with_trucks(scattered(2, 30, trucks=2, capacities=(40, 60)), max_trips=None, max_duration=400)
    good = route(instance, effort=steps(20_000), bound=False)
    assert len(good.routes) > len(truck_days(good.routes))
    assert route(instance, effort=steps(2), bound=False, start=good).travel_time <= good.travel_time + 1e-6


@pytest.mark.parametrize(
    ("truck", "fault"),
    [({"max_trips": 2}, "truck 1 of v0 makes 3 trips"), ({"max_duration": 49}, "truck 1 of v0 takes 50 minutes")],
)
def test_the_checker_follows_a_whole_day(truck, fault):
    day = [tour("v0", "f0", c0=5).replace(truck=1)] * 3
    plan = Plan(facilities=[OpenFacility(id="f0", size="small")], routes=day, travel_time=32)
    assert check_plan(shuttle(), plan) == []
    assert fault in check_plan(shuttle(**truck), plan)[0]


def test_money_by_part():
    instance = priced(shuttle(), count_return_leg=False)
    day = [tour("v0", "f0", c0=5).replace(truck=1)] * 3
    parts = costs(instance, {"f0": "small"}, day)
    assert dict(parts) == pytest.approx({"fixed": 300, "processing": 15 * 20, "distance": 32 / 2, "time": 50 * 45 / 60})
    assert full_objective(instance, {"f0": "small"}, day, {}).total == pytest.approx(0.25 * (110 + 32) + parts.total)


def test_the_rates_add_up_to_the_objective():
    instance = priced(with_trucks(scattered(1, capacities=(16,)), max_trips=2), mismatch="literal")
    plan = route(instance, effort=steps(), bound=False)
    rates = Rates(instance)
    total = 0.0
    for day in truck_days(plan.routes):
        rows = np.array([instance.row[node] for node in day.tour(instance)])
        total += rates.legs(instance.vehicle[day.vehicle], rows[:-1], rows[1:]).sum()
    total += sum(rates.facility(site, size, plan.loads[site]) for site, size in instance.sizes(plan.layout).items())
    assert total == pytest.approx(full_objective(instance, plan.layout, plan.routes, {}).total)


def with_legs(instance, value, legs):
    duration = instance.duration.copy()
    duration[legs] = value
    return instance.replace(duration=duration)


@ENGINES
def test_a_null_leg_is_never_driven(engine):
    line = on_a_line([(1, 1), (2, 1)], [3], [0], [(0, 2, 9)])
    instance = with_legs(line, np.inf, (0, 1))
    direct = route(line, effort=steps())
    assert [r.clients for r in route(instance, effort=steps(), engine=engine).routes] == [["c1", "c0"]]
    assert check_plan(instance, direct) == ["nobody may drive from c0 to c1"]
    with pytest.raises(InfeasibleError, match=r"c1 .* without a leg that nobody may drive"):
        route(with_legs(line, np.inf, (slice(None), 1)), effort=steps(), engine=engine)


def test_big_m_legs_do_not_worsen_the_routes():
    instance = scattered(3, 20, trucks=6, capacities=(60,))
    barred = np.random.default_rng(0).random(instance.duration.shape) < 0.4
    variants = [with_legs(instance, value, barred) for value in (2000, 1e6, 1e15, np.inf)]
    # Equal typical legs give the same temperatures.
    assert len({Encoding(variant, {"f0": "small"}, Tuning()).problem.typical_leg for variant in variants}) == 1
    minutes = [route(variant, effort=steps(20_000), bound=False).travel_time for variant in variants]
    assert max(minutes) < 1.02 * min(minutes)


def test_files_say_version_2_only_where_they_need_it(tmp_path):
    def versions(instance):
        write_instance(instance, tmp_path / "instance.json")
        plan = solve(instance, effort=steps(2000))
        write_plan(instance, plan, tmp_path / "plan.json")
        assert read_instance(tmp_path / "instance.json").digest == instance.digest
        assert read_plan(tmp_path / "plan.json") == plan
        return [json.loads((tmp_path / name).read_text())["version"] for name in ("instance.json", "plan.json")]

    plain = scattered(0, 4)
    assert versions(plain) == versions(with_trucks(with_trucks(plain, max_trips=2), max_trips=1)) == [1, 1]
    assert "max_trips" not in (tmp_path / "instance.json").read_text()
    assert versions(with_legs(plain, np.inf, (0, 1))) == versions(plain.replace(days=7)) == [2, 1]
    assert versions(with_trucks(plain, max_trips=None)) == versions(priced(plain)) == [2, 2]

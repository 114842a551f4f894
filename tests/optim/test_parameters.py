"""Parameters are passed in and reach every part of the solver, and a share of 0 switches its step off."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import optim.route
import optim.solve
from optim._analysis import cross_seeding
from optim._analysis.choice import Choice
from optim._layout.search.layout_search import LayoutSearch
from optim._search import driver
from optim._tuning import Tuning
from optim.check import check_plan
from optim.effort import Effort
from optim.errors import InputError
from optim.instance import write_instance
from optim.parameters import Parameters
from optim.route import route
from optim.solve import challenge, solve
from tests.instances import scattered, steps

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
INSTANCE = scattered(1, 8)


def paths(node, prefix):
    if not isinstance(node, dict | tuple):
        return [prefix]
    items = node.items() if isinstance(node, dict) else enumerate(node)
    return [path for key, child in items for path in paths(child, f"{prefix}.{key}")]


def may_be_zero(path):
    try:
        return Parameters().changed({path: 0}) != Parameters()
    except InputError:
        return False


OPTIONAL = list(filter(may_be_zero, paths(Parameters().shares.model_dump(), "shares")))


def without(*names):
    return Parameters().changed({f"shares.{name}": 0 for name in names})


def calls_of(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args, **options: calls.append(args) or function(*args, **options))
    return calls


@pytest.fixture(scope="module")
def start():
    return solve(INSTANCE, effort=steps(), layout=dict.fromkeys(["f0", "f1", "f2"], "medium"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shares.solve.surveys": 0}, "no parameter shares.solve.surveys: in place of 'surveys', choose from bounds"),
        ({"tuning.blink": 0}, "choose from .*blink_chance"),
        ({"bounds.finer_resolutions.3.levels": 0}, "choose from 0, 1"),
        ({"tuning.hot.ter": 0}, "is a number"),
        ({"shares.solve": 0}, "shares.solve: Input should be"),
        ({"shares.solve.race": 2}, "shares.solve.race: Input should be less than or equal to 1"),
        ({"shares.evaluation.routing": 0}, "greater than 0"),
        ({"shares.solve.bounds": 0.98}, "add up to less than 1"),
        ({"tuning.cold": 0}, "tuning.cold: Input should be greater than 0"),
    ],
)
def test_a_wrong_name_or_value_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Parameters().changed(change)


def test_whole_numbers_become_floats_so_that_no_kernel_is_compiled_again():
    for parameters in (Parameters(tuning=Tuning(population=4)), Parameters().changed({"tuning.population": 4})):
        assert {type(value) for value in parameters.tuning} == {float}


def test_a_share_of_zero_is_a_spent_effort_of_the_same_kind():
    for whole in (Effort(seconds=60), Effort(iterations=100)):
        part = whole.take(0)
        assert (part.is_spent, part.is_timed, whole.is_spent) == (True, whole.is_timed, False)


@pytest.mark.parametrize(
    ("share", "owner", "step"),
    [
        ("solve.bounds", optim.solve, "with_bounds"),
        ("solve.screening", LayoutSearch, "screen"),
        ("solve.race", LayoutSearch, "race"),
        ("solve.alternatives", optim.solve, "route_alternatives"),
        ("solve.fresh_scores", Choice, "with_fresh_scores"),
        ("solve.stress_test", optim.solve, "add_stress_test"),
    ],
)
def test_a_solve_skips_a_phase_whose_share_is_zero(share, owner, step, start, monkeypatch):
    calls = calls_of(monkeypatch, owner, step)
    plan = solve(INSTANCE, effort=steps(), start=start, parameters=without(share))
    assert (calls, check_plan(INSTANCE, plan)) == ([], [])
    solve(INSTANCE, effort=steps(), start=start)
    assert calls


@pytest.mark.parametrize(
    ("share", "owner", "step"),
    [
        ("routing.bound", optim.route, "lower_bounds"),
        ("routing.districts", driver, "_anneal_districts"),
        ("routing.recombination", driver, "recombine"),
        ("routing.closing_after_districts", driver, "_recombine_and_polish"),
    ],
)
def test_a_routing_skips_a_step_whose_share_is_zero(share, owner, step, monkeypatch):
    monkeypatch.setattr(driver, "_LEAST_CLIENTS_FOR_DISTRICTS", 0)
    calls = calls_of(monkeypatch, owner, step)
    route(INSTANCE, effort=steps(8000), parameters=without(share))
    assert not calls
    route(INSTANCE, effort=steps(8000))
    assert calls


@pytest.mark.parametrize("limit", [{"iterations": 20_000}, {"seconds": 1}])
def test_all_optional_steps_can_be_off_at_once_and_no_step_makes_its_own_parameters(limit, start, monkeypatch):
    parameters = Parameters().changed(dict.fromkeys(OPTIONAL, 0))
    monkeypatch.setattr(Parameters, "__init__", lambda _: pytest.fail("a step fell back to the defaults"))
    plan = solve(INSTANCE, effort=Effort(**limit), start=start, baseline=start.layout, parameters=parameters)
    assert (plan.lower_bound, plan.objective_bound, plan.stress, plan.alternatives) == (None, None, None, ())
    assert route(INSTANCE, effort=Effort(**limit), workers=2, parameters=parameters).lower_bound is None
    calls = calls_of(monkeypatch, cross_seeding, "route_alternatives")
    better = challenge(INSTANCE, start, [plan], Effort(**limit), 0, parameters=parameters)
    assert (better.layout, better.stress, calls) == (plan.layout, None, [])


def test_the_tuning_reaches_every_routing_of_a_solve(monkeypatch):
    runs = calls_of(monkeypatch, driver.Annealer, "run")
    changes = {"tuning.blink_chance": 0, "tuning.hot_with_choice": 0.7, "tuning.hot": 0.7, "shares.solve.bounds": 0}
    solve(INSTANCE, effort=steps(20_000), parameters=Parameters().changed(changes))
    assert {(problem.tuning.hot, problem.tuning.blink_chance < 1e-9) for _, problem, *_ in runs} == {(0.7, True)}


def test_a_size_limit_of_zero_switches_the_bound_on_the_driving_off():
    parameters = Parameters().changed({"bounds.max_clients": 0})
    assert route(INSTANCE, effort=steps(), parameters=parameters).lower_bound is None
    assert route(INSTANCE, effort=steps()).lower_bound > 0


def test_a_benchmark_passes_its_parameters_to_the_command(tmp_path):
    write_instance(INSTANCE, given := tmp_path / "instance.json")
    parameters = without("routing.bound").model_dump_json()
    command = ["benchmarks.tuned", parameters, "route", given, "--out", tmp_path / "plan.json", "--iterations", "500"]
    subprocess.run([sys.executable, "-m", *command], cwd=ROOT, check=True)
    assert json.loads((tmp_path / "plan.json").read_text())["lower_bound"] is None
    wrong = [sys.executable, "-m", "benchmarks", "--set", "tuning.blink=0"]
    refused = subprocess.run(wrong, cwd=ROOT, capture_output=True, text=True)
    assert (refused.returncode, "there is no parameter tuning.blink" in refused.stderr) == (2, True)

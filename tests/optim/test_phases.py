"""A timed solve runs its whole course and records each phase. No test here asserts a speed."""

from itertools import pairwise

import pytest

from optim.check import check_plan, write_plan
from optim.compile import compile_kernels
from optim.effort import Effort
from optim.plan import read_plan
from optim.route import route
from optim.solve import solve
from tests.instances import scattered, steps

pytestmark = pytest.mark.slow

INSTANCE = scattered(2, 14, sites=4)
LAYOUT = {"f0": "medium", "f1": "medium"}


@pytest.fixture(autouse=True)
def _compiled():
    compile_kernels()


def test_a_timed_search_runs_every_phase_in_order_and_proves_both_bounds(tmp_path):
    start = solve(INSTANCE, effort=steps(), layout=LAYOUT)
    plan = solve(INSTANCE, effort=Effort(seconds=4), workers=2, start=start, baseline=LAYOUT)
    assert check_plan(INSTANCE, plan) == []
    assert 0 < plan.lower_bound <= plan.travel_time
    assert 0 < plan.objective_bound <= plan.objective.total
    assert [phase.name for phase in plan.phases] == [
        "first_answer", "tabu_search", "earlier_layout", "screening", "race",
        "baseline", "alternatives", "choice", "fresh_scores", "stress_test", "bounds",
    ]  # fmt: skip
    assert all(first.start + first.seconds <= second.start + 0.002 for first, second in pairwise(plan.phases))
    write_plan(INSTANCE, plan, tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json").phases == plan.phases


def test_a_timed_routing_records_its_search_and_its_bound():
    plan = route(INSTANCE, LAYOUT, effort=Effort(seconds=0.5), workers=1)
    assert [phase.name for phase in plan.phases[:2]] == ["search", "bound"]


def test_a_plan_without_a_time_limit_has_no_phases_even_if_it_starts_from_a_timed_one(tmp_path):
    start = solve(INSTANCE, effort=Effort(seconds=0.5), layout=LAYOUT)
    assert [phase.name for phase in start.phases] == ["given_layout", "fresh_scores", "choice", "stress_test", "bounds"]
    for plan in (solve(INSTANCE, effort=steps(), start=start), route(INSTANCE, effort=steps(), start=start)):
        write_plan(INSTANCE, plan, tmp_path / "plan.json")
        assert "phases" not in (tmp_path / "plan.json").read_text()

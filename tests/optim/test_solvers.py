"""Gurobi and HiGHS agree on the same models."""

import logging

import gurobipy
import pytest

from optim import solvers
from optim._layout.strategic.cluster_model import ClusterModel
from optim._solver.mip import Model, ones
from optim.errors import CernitaError, InputError
from optim.parameters import ClusterShares
from optim.route import route
from optim.solve import solve
from optim.solvers import gurobi_has_full_licence, solver_name
from tests.instances import scattered, steps


def on_both(monkeypatch, solve):
    answers = []
    for name in ("highs", "gurobi"):
        monkeypatch.setenv("CERNITA_SOLVER", name)
        answers.append(solve())
    return answers


@pytest.mark.parametrize("seed", range(3))
def test_on_the_strategic_program(monkeypatch, seed):
    def solve():
        clusters = ClusterModel(scattered(seed, 10, budget=5, service_level=0.9), ClusterShares())
        clusters.model.minimise(clusters.reduced_objective())
        return clusters.solve(steps(10**8))

    highs, gurobi = on_both(monkeypatch, solve)
    assert highs.is_final
    assert highs.objective == pytest.approx(gurobi.objective)


@pytest.mark.parametrize("seed", range(3))
def test_on_the_routing_program(monkeypatch, seed):
    highs, gurobi = on_both(
        monkeypatch, lambda: route(scattered(seed, 4, trucks=1), effort=steps(10**8), engine="milp")
    )
    assert highs.is_optimal
    assert gurobi.is_optimal
    assert highs.travel_time == pytest.approx(gurobi.travel_time)


def test_on_infeasibility(monkeypatch):
    model = Model()
    model.equal([(model.binary(), 2)], 1)
    assert [(s.values, s.is_final) for s in on_both(monkeypatch, lambda: model.solve(steps()))] == [(None, True)] * 2


def test_the_trial_licence_is_used_only_when_asked_for(monkeypatch):
    if gurobi_has_full_licence():
        pytest.skip("this machine has a full Gurobi licence")
    assert solver_name() == "highs"
    monkeypatch.setenv("CERNITA_SOLVER", "gurobi")
    model = Model()
    model.at_most(ones(model.binary() for _ in range(2500)), 1)
    with pytest.raises(CernitaError, match="Gurobi refused a model of 2,500 variables"):
        model.solve(steps())
    monkeypatch.setenv("CERNITA_SOLVER", "cplex")
    with pytest.raises(InputError, match="CERNITA_SOLVER"):
        solver_name()


@pytest.fixture
def fresh_gurobi():
    caches = solvers._gurobi_environment, gurobi_has_full_licence
    for cached in caches:
        cached.cache_clear()
    yield
    for cached in caches:
        cached.cache_clear()


def test_gurobi_has_one_environment_and_one_thread_a_model(monkeypatch, fresh_gurobi):
    monkeypatch.setenv("CERNITA_SOLVER", "gurobi")
    assert solve(scattered(0, 4), effort=steps()).solver == "gurobi"
    assert solvers._gurobi_environment.cache_info().misses == 1
    with solvers.gurobi_model() as model:
        assert model.Params.Threads == 1


def test_a_licence_that_fails_is_a_warning(monkeypatch, fresh_gurobi, caplog):
    def expired(**_):
        raise gurobipy.GurobiError(gurobipy.GRB.Error.NO_LICENSE, "License expired")

    monkeypatch.setattr(gurobipy, "Env", expired)
    monkeypatch.setattr(logging.getLogger("cernita"), "propagate", True)
    assert solver_name() == "highs"
    assert "Gurobi's licence failed, so HiGHS is used" in caplog.text
    monkeypatch.setenv("CERNITA_SOLVER", "gurobi")
    with pytest.raises(CernitaError, match="licence failed: License expired"):
        route(scattered(0, 3), effort=steps(), engine="milp")


def test_a_row_that_highs_refuses_is_an_error(monkeypatch):
    monkeypatch.setenv("CERNITA_SOLVER", "highs")
    model = Model()
    variable = model.variable(integer=True)
    model.at_least([(variable, 1e16)], 2e16)
    model.minimise([(variable, 1)])
    with pytest.raises(CernitaError, match="HiGHS refused"):
        model.solve(steps())

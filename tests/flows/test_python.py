"""`import cernita`, as a notebook or a caller's own flow uses it."""

import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pytest

import cernita
import geo.errors
import optim.errors
from tests.instances import scattered

ROOT = Path(__file__).parents[2]


def test_importing_it_loads_nothing_slow():
    script = "import cernita, sys, json; print(json.dumps(list(sys.modules)))"
    loaded = json.loads(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout)
    assert not {"prefect", "numba", "pandas", "scipy", "highspy", "gurobipy"} & set(loaded)


def test_there_is_one_hierarchy_of_errors():
    errors = [kind for module in (geo.errors, optim.errors) for _, kind in inspect.getmembers(module, inspect.isclass)]
    assert all(issubclass(kind, cernita.CernitaError) for kind in errors)
    assert issubclass(cernita.BadFileError, cernita.InputError)


@pytest.mark.parametrize("name", cernita.__all__)
def test_each_public_name_is_documented(name):
    thing = getattr(cernita, name)
    assert f"`{name}" in (ROOT / "docs" / "api.md").read_text()
    assert thing.__doc__
    if inspect.isfunction(thing):
        wanted = [f"{parameter}:" for parameter in inspect.signature(thing).parameters] + ["Raises:", ">>>"]
        assert [words for words in wanted if words not in thing.__doc__] == []


def test_solve_route_check_and_write(tmp_path):
    cernita.write_instance(scattered(0), tmp_path / "instance.json")
    instance = cernita.read_instance(str(tmp_path / "instance.json"))
    plan = cernita.solve(instance, iterations=5000, seed=1)
    cernita.write_plan(instance, plan, str(tmp_path / "plan.json"))
    assert cernita.read_plan(tmp_path / "plan.json") == plan
    routed = cernita.route(instance, plan.layout, iterations=500, start=plan, bound=False)
    assert routed.travel_time <= plan.travel_time + 1e-9
    with pytest.raises(cernita.BrokenPlanError):
        cernita.check(instance, routed.model_copy(update={"routes": routed.routes[1:]}))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda instance: cernita.solve("instance.json"), "cernita.read_instance"),
        (lambda instance: cernita.solve(instance, time_limit=0), "time_limit"),
        (lambda instance: cernita.solve(instance, method="best"), "method"),
        (lambda instance: cernita.solve(instance, layout={"f9": "small"}), "no facility 'f9'"),
        (lambda instance: cernita.solve(instance, start="plan.json"), "cernita.read_plan"),
        (lambda instance: cernita.route(instance, engine="exact"), "engine: Input should be 'search' or 'milp'"),
        (lambda instance: cernita.route(instance, workers=0), "workers"),
        (lambda instance: cernita.sweep("carbon", instance, "out"), "has no prices"),
        (lambda instance: cernita.run("atlantis"), "no such study"),
        (lambda instance: cernita.report("nowhere"), "not a results folder"),
        (lambda instance: cernita.read_results("nowhere"), "plan.json"),
    ],
)
def test_a_wrong_argument_is_an_input_error(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(cernita.InputError, match=message):
        call(scattered(0))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.usefixtures("prefect")
def test_inside_a_callers_flow_a_run_is_a_subflow(world, monkeypatch):
    from prefect import flow, get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.runtime import flow_run

    @flow(persist_result=False)
    def callers():
        return flow_run.id, cernita.run(world.study, out="results", iterations=5000)

    monkeypatch.delenv("PREFECT_API_URL")  # the caller's flow may have its server from anywhere
    caller, results = callers()
    with get_client(sync_client=True) as client:
        (ours,) = client.read_flow_runs(flow_run_filter=FlowRunFilter(parent_flow_run_id={"any_": [caller]}))
        assert ours.state.is_completed()
    assert {"facilities", "clients", "routes", "run"} <= results.layers.keys() <= set(dir(results))
    assert all(isinstance(layer, gpd.GeoDataFrame) for layer in results.layers.values())
    assert set(results.facilities.query("open")["id"]) == set(results.plan.layout)
    assert results.routes.crs == "EPSG:4326"
    assert pickle.loads(pickle.dumps(results)).plan == results.plan
    with pytest.raises(AttributeError, match=r"they have .*clusters"):
        results.plants  # noqa: B018

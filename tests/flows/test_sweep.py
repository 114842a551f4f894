"""Sweeps resume, reach the report, and give the same answers on a Dask cluster that loses a worker."""

import contextlib
import csv
import json
import math
import shutil
import sys
from pathlib import Path

import pytest
from distributed import Client, get_task_stream

import cernita as package
from geo.servers.process import free_port, running, wait_for_port
from optim.instance import write_instance
from tests.conftest import eventually, read_until
from tests.instances import on_a_line, scattered, with_sites
from tests.optim.test_network_model import NETWORK

pytestmark = pytest.mark.usefixtures("prefect")
EFFORT = ["--iterations", 4000, "--seed", 3]


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    """A sweep keeps its solves in the cache under the working folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def instance(tmp_path):
    write_instance(scattered(0, 10, budget=3), tmp_path / "given.json")
    return tmp_path / "given.json"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_killed_sweep_resumes_and_shows_in_the_report(instance, cernita, fork, tmp_path):
    out = tmp_path / "out"
    sweep = fork("sweep", "budget", instance, "--out", out, *EFFORT)
    read_until(sweep, "Scenario 1.00")
    sweep.kill()
    sweep.wait()
    said = cernita("sweep", "budget", instance, "--out", out, *EFFORT).said
    assert "Resuming" in said
    assert "Scenario 1.00" not in said
    table = rows(out / "sweep-budget.csv")
    assert table[0]["status"].startswith("infeasible: the budget of 2.4 buys 15 t")
    assert [row["status"] for row in table[4:]] == ["solved"] * 5
    cernita("check", out / "budget-1.20" / "instance.json", out / "budget-1.20" / "plan.json")
    assert (out / "sweep-budget.png").exists()

    cernita("solve", instance, "--out", tmp_path, *EFFORT)
    cernita("sweep", "weights", instance, "--out", tmp_path, *EFFORT)
    assert "What if the weights" not in (tmp_path / "report.html").read_text()
    cernita("report", tmp_path)
    assert all(f"What if the {kind}" in (tmp_path / "report.html").read_text() for kind in ("budget", "weights"))
    terms = [
        [float(row[name]) for name in ("co2e_kg_day", "safety_penalty", "mismatch_legs")]
        for row in rows(tmp_path / "sweep-weights.csv")
    ]
    ideal = list(map(min, zip(*terms, strict=True)))
    assert [float(row["distance_from_ideal"]) for row in rows(tmp_path / "sweep-weights.csv")] == pytest.approx(
        [math.dist(t, ideal) for t in terms], abs=1e-5
    )


def test_a_repeated_sweep_solves_nothing_and_writes_its_files_again(instance, cernita, tmp_path, monkeypatch):
    def sweep():
        said = cernita("sweep", "budget", instance, "--out", "out", "--iterations", 2000).said
        return said, {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.json")}

    _, files = sweep()
    for path in (tmp_path / "out").glob("*/first-plan.json"):
        assert files[path] != files[path.with_name("plan.json")]
    shutil.rmtree(tmp_path / "out")
    monkeypatch.setattr("flows.paper.sweep.solve_job", lambda job: pytest.fail(f"{job.name} was solved again"))
    said, restored = sweep()
    assert "Resuming: 9 of 9" in said
    assert "Resuming: 5 of 5" in said
    assert restored == files


def test_a_scenario_with_no_plan_in_the_time_is_tried_again(instance, cernita, monkeypatch):
    def give_up(job):
        raise package.NoPlanFoundError("no plan was found in the time")

    arguments = "sweep", "weights", instance, "--out", "out", "--method", "paper", "--iterations", 500
    with monkeypatch.context() as patch:
        patch.setattr("flows.paper.sweep.solve_job", give_up)
        assert "no plan was found" in cernita(*arguments, status=1).said
    assert "Resuming" not in cernita(*arguments).said


def test_a_sweep_gives_its_reasons_by_the_day_also_when_it_resumes(cernita, tmp_path):
    write_instance(scattered(0, 10, budget=1).replace(days=5), given := tmp_path / "given.json")
    arguments = "sweep", "demand", given, "--out", tmp_path / "out", *EFFORT
    reason = "infeasible: the budget of 1 buys 0.00 t a day, demand is "
    assert f"Scenario 1.00: {reason}" in cernita(*arguments, status=1).said
    first = (tmp_path / "out" / "sweep-demand.json").read_text()
    assert "Resuming: 9 of 9" in cernita(*arguments, status=1).said
    assert (tmp_path / "out" / "sweep-demand.json").read_text() == first
    assert '"budget_too_small"' in first


def test_an_instance_larger_than_prefect_takes_as_an_argument_is_swept(cernita, tmp_path):
    write_instance(scattered(0, 100, sites=1, capacities=(400,), trucks=25), given := tmp_path / "given.json")
    assert given.stat().st_size > 512 * 1024
    cernita("sweep", "weights", given, "--out", tmp_path / "out", "--method", "paper", "--iterations", 5000)
    assert {row["status"] for row in rows(tmp_path / "out" / "sweep-weights.csv")} == {"solved"}


@pytest.mark.parametrize(("method", "cost_weight"), [("paper", 1), ("search", 0)])
def test_a_higher_carbon_price_buys_the_cleaner_plant(method, cost_weight):
    """Two sites in one place. The clean one costs 30 more and saves 100 kg, so it pays from 300 a tonne."""
    size = {"name": "only", "capacity": 9, "safety": 0, "cost": 1}
    instance = with_sites(
        on_a_line([(1, 1), (2, 1)], [0, 0], [0], [(0, 1, 5)], cost_weight=cost_weight, weights=(0.08, 1, 1)),
        f0={"sizes": [size | {"fixed_cost": 50, "emissions": 110}]},
        f1={"sizes": [size | {"fixed_cost": 80, "emissions": 10}]},
    )
    table = package.sweep("carbon", instance, "out", iterations=500, method=method)
    for price in table["scenario"]:
        plan = package.read_plan(f"out/carbon-{price}/plan.json")
        assert list(plan.layout) == ["f1" if float(price) > 300 else "f0"]
    assert len(table) == 7


@pytest.fixture
def cluster(tmp_path_factory, monkeypatch):
    """A scheduler and two workers, each a process in a folder of its own."""
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address = f"tcp://127.0.0.1:{port}"
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            with contextlib.chdir(folder := tmp_path_factory.mktemp("dask")):
                options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
                return stack.enter_context(running([*dask, *arguments, *options], folder / "log"))

        assert wait_for_port(start("scheduler", "--port", str(port)), port, 120)
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, workers, client


def test_a_networks_cases_are_solved_on_dask_as_they_are_here(prefect, cernita, cluster, tmp_path, monkeypatch):
    address, _, client = cluster
    monkeypatch.chdir(tmp_path)
    Path("network.json").write_text(json.dumps(NETWORK))
    with get_task_stream(client) as stream:
        cernita("sweep", "demand", "network.json", "--out", "remote", "--dask", address)
    monkeypatch.setenv("CERNITA_CACHE", str(tmp_path / "empty"))
    cernita("sweep", "demand", "network.json", "--out", "local")
    local, remote = (
        json.loads(Path(side, "sweep-demand.json").read_text())["outcomes"] for side in ("local", "remote")
    )
    assert len(stream.data) == len(remote) == 5
    assert [case["objective"] for case in remote] == pytest.approx([case["objective"] for case in local])


def test_dask_matches_the_local_sweep_though_a_worker_is_killed(instance, cernita, fork, cluster, tmp_path, world):
    address, workers, client = cluster
    remote = fork("sweep", "capacity", instance, "--out", "remote", "--dask", address, *EFFORT)
    eventually(lambda: all(client.processing().values()))
    workers[0].kill()
    said = remote.communicate(timeout=300)[0]
    assert remote.returncode == 0, said
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CERNITA_CACHE", str(tmp_path / "empty"))
        assert "Resuming" not in cernita("sweep", "capacity", instance, "--out", "local", *EFFORT).said
    plans = [
        {path.parent.name: path.read_text() for path in (tmp_path / side).glob("*/plan.json")}
        for side in ("local", "remote")
    ]
    assert len(plans[0]) >= 5
    assert plans[0] == plans[1]
    reasons = [
        json.loads((tmp_path / side / "sweep-capacity.json").read_text())["reasons"] for side in ("local", "remote")
    ]
    assert reasons[0] == reasons[1] != {}

    arguments = "sweep", "budget", instance, "--out", "killed", "--dask", address, "--iterations", 2000
    killed = fork(*arguments)
    finished = read_until(killed, "Scenario ").splitlines()[-1].partition(":")[0]
    killed.kill()
    killed.wait()
    said = cernita(*arguments).said
    assert "Resuming" in said
    assert finished not in said
    assert len(rows(tmp_path / "killed" / "sweep-budget.csv")) == 9

    assert "paper: first answer" not in cernita("run", world.study, "--dask", address).said
    cernita("check", world.out / "instance.json", world.out / "plan.json")


def test_a_scheduler_that_is_not_there_is_named(instance, cernita):
    assert (
        "does not answer"
        in cernita("sweep", "demand", instance, "--out", "x", "--dask", f"127.0.0.1:{free_port()}", status=1).said
    )

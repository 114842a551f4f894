"""`cernita network` writes a plan that `cernita check` accepts, and each failure has its exit status."""

import contextlib
import copy
import json
import os
import random
import re
from pathlib import Path

import pytest

import cernita as package
from tests.networks import tiny_chain, tiny_network
from tests.optim.test_network_model import NETWORK, changed


@pytest.fixture
def solved(cernita, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (tmp_path / "network.json").write_text(json.dumps(NETWORK))
    return cernita("network", "network.json", "--out", "out")


def test_the_plan_is_summarised_checked_and_the_same_when_solved_again(solved, cernita, tmp_path):
    assert "build 2 units, for EUR 9" in solved.said
    assert "cannot serve all waste" in solved.said
    plan = tmp_path / "out" / "network-plan.json"
    first = plan.read_bytes()
    figures = json.loads(cernita("check", "network.json", plan).output.partition(". ")[2])
    assert figures == {
        "objective": 260,
        "bound": pytest.approx(260),
        "capital": 9,
        "cost": [70, 190],
        "emissions": [0, 0],
    }
    cernita("network", "network.json", "--out", "out", "--start", plan, "--workers", 1)
    assert json.loads(plan.read_bytes())["builds"] == json.loads(first)["builds"]
    assert [path.name for path in plan.parent.glob("[!.]*")] == [plan.name]


def test_each_failure_has_its_status(solved, cernita, tmp_path):
    (tmp_path / "poor.json").write_text(json.dumps(changed("rules.budget", 5)))
    assert "over the budget" in cernita("check", "poor.json", "out/network-plan.json", status=1).said
    assert "the budget of 5 is too small" in cernita("network", "poor.json", "--out", "out", status=1).said
    assert "not a cernita-network file" in cernita("network", "out/network-plan.json", "--out", "out", status=2).said
    assert "share" in cernita("network", "network.json", "--out", "out", "--gap", 5, status=2).said
    cernita("check", "network.json", "out/network-plan.json")


def test_a_proposal_is_costed_exactly_or_is_refused_with_the_cause(solved, cernita):
    def propose(builds, status=0):
        Path("proposal.json").write_text(json.dumps({"format": "cernita-network-plan", "version": 1, "builds": builds}))
        return cernita("network", "network.json", "--out", "costed", "--builds", "proposal.json", status=status).said

    builds = json.loads(Path("out/network-plan.json").read_text())["builds"]
    propose(early := [build | {"year": 2026} for build in builds])
    plan = package.read_network_plan("costed/network-plan.json")
    assert ([build.model_dump() for build in plan.builds], plan.bound, plan.alternatives) == (early, None, ())
    assert plan.objective > 260
    assert "are left in 2030" in propose([], status=1)
    assert "nowhere" in propose([builds[0] | {"site": "nowhere"}], status=2)


@pytest.mark.parametrize("seed", range(12))
def test_the_results_of_a_chain_add_up_and_list_its_closures(cernita, tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    for attempt in range(1000 * seed, 1000 * (seed + 1)):
        document = tiny_chain(attempt)
        with contextlib.suppress(package.InfeasibleError):
            plan = package.solve_network(network := package.Network(**document))
            if plan.closed_units(network) and any(flow.fraction in ("fuel", "ash") for flow in plan.flows):
                break
    for number, place in enumerate([*document["clients"], *document["sites"]]):
        place |= {"lon": 14 + number / 10, "lat": 41 + number % 2 / 10}
    Path("given.json").write_text(json.dumps(document))
    cernita("network", "given.json", "--out", "out")
    results = package.read_results("out")
    assert results.periods["total_eur"].sum() == pytest.approx(plan.objective)
    assert len(results.layers["closures"]) == len(plan.closed_units(network))
    assert "no longer used from" in Path("out/report.html").read_text()


def test_a_network_with_coordinates_gets_the_usual_results(cernita, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    network = copy.deepcopy(NETWORK)
    for number, place in enumerate([*network["clients"], *network["sites"]]):
        place |= {"lon": 14 + number / 10, "lat": 41 + number % 2 / 10}
    Path("given.json").write_text(json.dumps(network))
    assert "report.html" in cernita("network", "given.json", "--out", "a").said
    results = package.read_results("a")
    assert results.periods["total_eur"].sum() == pytest.approx(260)
    assert len(results.builds) == 2
    assert "in all, with the periods weighted" in Path("a/report.html").read_text()
    Path("a/plan.json").write_text("a file of the user's")
    cernita("report", "a", "--language", "it")
    assert 'lang="it"' in Path("a/report.html").read_text()

    network["clients"][0]["tonnes"] = {name: [0] * len(t) for name, t in network["clients"][0]["tonnes"].items()}
    Path("given.json").write_text(json.dumps(network))
    cernita("network", "given.json", "--out", "b")
    assert "CO2e priced (EUR): 260 -> " in cernita("compare", "a", "b/network-plan.json").said

    Path("network.json").write_text(json.dumps(NETWORK))
    assert "Plan in" in cernita("network", "given.json", "--out", ".").said
    assert json.loads(Path("network.json").read_text()) == NETWORK


@pytest.mark.parametrize("seed", range(int(os.environ.get("CERNITA_TEST_STUDIES", "4"))))
def test_the_results_of_any_network_add_up_to_its_objective(cernita, tmp_path, seed):
    network = tiny_network(seed)
    draw = random.Random(seed)
    for place in [*network["clients"], *network["sites"]]:
        place |= {"lon": 14 + draw.randrange(3) / 10, "lat": 41 + draw.randrange(3) / 10}
    package.write_network(package.Network(**network), tmp_path / "given.json")
    try:
        package.solve_network(package.Network(**network))
    except package.InfeasibleError:
        return
    cernita("network", tmp_path / "given.json", "--out", tmp_path / "out")
    results = package.read_results(tmp_path / "out")
    assert results.periods["total_eur"].sum() == pytest.approx(results.plan.objective)
    assert not re.search(r"\b(nan|None)\b", (tmp_path / "out/report.html").read_text().partition("<script>")[0])

"""`cernita network` writes a plan that `cernita check` accepts, and each failure has its exit status."""

import json

import pytest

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
    assert "Infeasible: no plan serves" in cernita("network", "poor.json", "--out", "out", status=1).said
    assert "not a cernita-network file" in cernita("network", "out/network-plan.json", "--out", "out", status=2).said
    assert "share" in cernita("network", "network.json", "--out", "out", "--gap", 5, status=2).said
    cernita("check", "network.json", "out/network-plan.json")

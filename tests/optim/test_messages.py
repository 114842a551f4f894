"""The solver gives its moves and reasons as codes and values, and their English is the text that was released."""

import ast
import pickle
from pathlib import Path

import numpy as np
import pytest

from optim.check import write_plan
from optim.errors import CernitaError, InfeasibleError
from optim.messages import TEMPLATES, Message, tonnes
from optim.plan import read_plan
from optim.solve import challenge, solve
from tests.instances import on_a_line, scattered, steps, with_sites

ROOT = Path(__file__).parents[2]
EXISTING = {"status": "existing"}


def towns(trucks=(0, 3, 9), clients=((0, 12), (0, 6)), capacities=(10,), **rules):
    return on_a_line(clients, [0, 1, 2], [0], [trucks], capacities, **rules)


def cut_off(instance):
    minutes = instance.duration.copy()
    minutes[1:, 0] = np.inf
    return instance.replace(duration=minutes)


@pytest.mark.parametrize(
    ("instance", "layout", "text"),
    [
        (towns(), {"f0": "small"}, "the open facilities take 10 t, demand is 18 t"),
        (towns(trucks=(0, 1, 9)), None, "the fleet carries 9 t, demand is 18 t"),
        (
            on_a_line([(0, 12)], [0], [0, 0], [(0, 1, 9), (1, 1, 9)]),
            None,
            "c0 has 12 t and must be served from one depot, but no depot's trucks carry more than 9 t",
        ),
        (
            towns(min_pickup_share=1),
            None,
            "the 12 t of c0 cannot be divided among the trucks of any depot in pickups of at least 100% of a truck "
            "(min_pickup_share)",
        ),
        (
            towns(trucks=(0, 3, 20), min_pickup_share=1, use_all_vehicles=True),
            None,
            "all 3 trucks must go out, but the demand allows only 2 pickups",
        ),
        (
            towns(trucks=(0, 3, 9, 10), clients=[(20, 1), (10, 1)]),
            None,
            "no depot reaches c0 (and 1 more clients) and an open facility within a shift: "
            "the quickest route is 30 minutes too long",
        ),
        (cut_off(towns()), None, "no depot reaches c0 and an open facility without a leg that nobody may drive"),
        (
            towns(sd=0.5, service_level=0.99),
            {"f0": "small", "f1": "small"},
            "the open facilities take 20 t, and the service level needs 33.6056 t",
        ),
        (
            with_sites(towns(budget=1), f0=EXISTING, f1={"status": "ruled_out"}),
            {"f1": "small", "f2": "small"},
            "facility f0 exists, but the plan closes it; facility f1 may not open at size small; "
            "the facilities cost 2, over the budget of 1",
        ),
        (
            with_sites(towns(budget=1.5), f0=EXISTING, f1=EXISTING),
            None,
            "the existing facilities cost 2, and the budget is 1.5",
        ),
        (
            with_sites(towns(max_clusters=1, max_facilities_per_cluster=1), f0=EXISTING, f1=EXISTING),
            None,
            "2 facilities exist, and the clusters can hold 1",
        ),
        (
            towns(budget=2, sd=0.5, service_level=0.99),
            None,
            "the budget of 2 buys 20 t, demand is 18 t, or 33.6056 t at the service level",
        ),
        (
            towns(budget=3, max_facilities_per_cluster=1),
            None,
            "c0 needs 12 t, and the largest cluster of 1 facilities takes 10 t: no layout within the budget of 3 has "
            "room for all 18 t in at most 3 clusters, and a facility within a shift of every client",
        ),
    ],
)
def test_a_proof_carries_its_data_and_keeps_its_released_text(instance, layout, text):
    with pytest.raises(InfeasibleError) as raised:
        solve(instance, effort=steps(10**6), layout=layout)
    assert raised.value.args == (text,)
    assert str(raised.value.reason) == text


def test_an_error_keeps_its_data_through_pickling_and_can_be_made_from_text():
    reason = Message.of("fleet_too_small", capacity=tonnes(1200, 7), demand=tonnes(1300.5, 7))
    error = pickle.loads(pickle.dumps(InfeasibleError(reason)))
    assert (type(error), error.reason) == (InfeasibleError, reason)
    assert str(error) == "the fleet carries 1,200 t, demand is 1,300.5 t"
    plain = pickle.loads(pickle.dumps(CernitaError("the disk is full")))
    assert (str(plain), plain.reason) == ("the disk is full", None)


def test_the_source_uses_every_code_and_no_other():
    strings, codes = set(), set()
    for path in (path for package in ("optim", "geo", "flows") for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and path.name != "messages.py":
                strings.add(node.value)
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("Message", "Message.of", "_too_small"):
                codes |= {node.args[0].value} if isinstance(node.args[0], ast.Constant) else set()
    only_in_released_plans = {"location_model"}
    assert codes <= TEMPLATES.keys() <= strings | only_in_released_plans


def test_a_plan_file_keeps_each_move_and_reason_beside_its_text(tmp_path):
    instance = scattered(0)
    plan = solve(instance, effort=steps(20_000), baseline={"f0": "small"})
    write_plan(instance, plan, tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json") == plan
    assert all(str(step.move_data) == step.move for step in (*plan.iterations, *plan.comparison.values()))
    assert plan.baseline_reason.values["capacity"] == tonnes(15, 1)
    reasons = {risk.loss_note: risk.loss_reason for risk in plan.stress.facilities if risk.loss_note}
    assert reasons
    assert all(str(reason) == note for note, reason in reasons.items())


@pytest.mark.parametrize("data", [None, Message("from_a_later_release")])
def test_a_challenge_keeps_the_text_of_a_move_that_another_release_stored(data):
    instance = on_a_line([(0, 5), (0, 5)], [0, 1], [0], [(0, 2, 5)], capacities=(10,), penalty=0)
    instance = with_sites(instance, f0=EXISTING, f1=EXISTING)
    short = solve(instance, effort=steps(20_000))
    papers = short.comparison["paper_best"].replace(move="an old move", move_data=data)
    longer = short.replace(travel_time=short.travel_time + 2, comparison={"paper_best": papers})
    assert challenge(instance, longer, [short], steps(20_000), seed=0).comparison["paper_best"].move == "an old move"

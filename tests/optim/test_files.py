"""Instance and plan files keep their meaning, and damaged ones are refused by place and cause."""

import importlib
import json

import pytest

from optim.check import check_plan, write_plan
from optim.errors import BrokenPlanError, InputError
from optim.instance import read_instance, write_instance
from optim.plan import read_plan
from tests.instances import scattered

VERSION_1_INSTANCE = {
    "format": "cernita-instance",
    "version": 1,
    "clients": [{"id": "a", "demand": 2, "population": 900}],
    "facilities": [
        {"id": "f", "penalty": 10, "sizes": [{"name": "s", "capacity": 4, "safety": 3, "cost": 1, "emissions": 7}]}
    ],
    "depots": [{"id": "d"}],
    "vehicles": [{"id": "v", "depot": "d", "capacity": 3, "max_duration": None}],
    "duration": [[0, 5, 9], [9, 0, 2], [4, 9, 0]],
    "emissions": [[0, 1, 9], [9, 0, 1], [1, 9, 0]],
}
VERSION_1_PLAN = {
    "format": "cernita-plan",
    "version": 1,
    "facilities": [{"id": "f", "size": "s", "cluster": 0}],
    "clusters": {"a": 0},
    "routes": [{"vehicle": "v", "stops": [{"client": "a", "amount": 2}], "facility": "f"}],
    "travel_time": 11,
    "lower_bound": None,
    "objective": {"emissions": 10, "safety": 10 / 3, "mismatch": 0, "total": 4},
}


def stored(tmp_path, document, name="file.json"):
    (tmp_path / name).write_text(json.dumps(document))
    return tmp_path / name


def test_files_of_version_1_open_whole(tmp_path):
    instance, plan = read_instance(stored(tmp_path, VERSION_1_INSTANCE)), read_plan(stored(tmp_path, VERSION_1_PLAN))
    assert check_plan(instance, plan) == []
    write_plan(instance, plan, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == VERSION_1_PLAN


def test_an_instance_survives_being_written(tmp_path):
    write_instance(scattered(0, budget=7), tmp_path / "instance.json")
    assert read_instance(tmp_path / "instance.json").digest == scattered(0, budget=7).digest != scattered(0).digest


def test_a_plan_that_breaks_a_rule_is_not_written(tmp_path):
    instance = read_instance(stored(tmp_path, VERSION_1_INSTANCE))
    with pytest.raises(BrokenPlanError, match="travel_time is stated as 10"):
        write_plan(instance, read_plan(stored(tmp_path, VERSION_1_PLAN | {"travel_time": 10})), tmp_path / "plan.json")
    assert not (tmp_path / "plan.json").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3, but this Cernita reads up to version 2"),
        ({"format": "other"}, "not a cernita-instance file"),
        ({"clients": [{"id": "a", "demand": -1}]}, r"clients\[0\].demand: .* equal to 0"),
        ({"clients": [{"id": "a", "demand": float("nan")}]}, r"clients\[0\].demand"),
        ({"clients": [{"id": "a", "demand": 1, "service_tim": 3}]}, "did you mean 'service_time'"),
        ({"clients": [{"id": "f", "demand": 1}]}, "'f' is used more than once"),
        ({"vehicles": [{"id": "v", "depot": "x", "capacity": 1}]}, "unknown depot 'x'"),
        ({"duration": [[0, 1], [1, 0]]}, "duration has 2 rows for 3"),
        ({"duration": [[0, 1, 1], [1, 0], [1, 1, 0]]}, "duration: row 1 must hold 3 numbers"),
        ({"duration": [[0, 1, 1], [1, 0, None], [1, 1, 0]]}, "row 1, column 2 is None"),
        ({"duration": [[0, 1, 1], [1, 0, -2], [1, 1, 0]]}, "row 1, column 2 is -2"),
        ({"rules": {"colour": 1}}, "rules.colour: unknown key"),
    ],
)
def test_a_damaged_instance_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=f"file.json: .*{message}"):
        read_instance(stored(tmp_path, VERSION_1_INSTANCE | change))


def test_a_cut_file_is_refused_by_line(tmp_path):
    (tmp_path / "cut.json").write_text(json.dumps(VERSION_1_INSTANCE, indent=1)[:200])
    with pytest.raises(InputError, match=r"cut.json, line \d+, column \d+: damaged JSON"):
        read_instance(tmp_path / "cut.json")


def test_the_public_names_stay():
    promised = {
        "check": "check_plan require_valid write_plan",
        "effort": "Effort",
        "instance": "Client Depot Facility Instance Layout Rules Size Vehicle read_instance write_instance",
        "plan": "FacilityRisk Iteration Objective OpenFacility Plan Route Stop Stress read_plan",
        "route": "route",
        "settings": "PaperSettings",
        "solve": "solve",
        "sweep": "Scenario scenarios",
    }
    for module, names in promised.items():
        assert set(names.split()) <= set(importlib.import_module(f"optim.{module}").__all__)

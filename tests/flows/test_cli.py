"""The commands that need no Prefect, and the study file."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from pydantic import BaseModel

from flows.models import read_inputs
from flows.paper.study import PaperStudy
from flows.settings.file import find_study
from geo.provenance import Provenance
from optim.errors import InputError
from optim.instance import read_instance, write_instance
from optim.plan import read_plan
from tests.conftest import eventually
from tests.instances import on_a_line, scattered
from tests.world import waste_table

ROOT = Path(__file__).parents[2]


@pytest.fixture
def instance(tmp_path):
    write_instance(scattered(0), tmp_path / "given.json")
    return tmp_path / "given.json"


def test_route_writes_a_routing_plan_that_check_accepts(cernita, instance, tmp_path):
    plan = tmp_path / "plan.json"
    cernita("route", instance, "--out", plan, "--open", "f0=medium, f2=small", "--iterations", 2000, "--no-bound")
    written = json.loads(plan.read_text())
    assert written["facilities"] == [{"id": "f0", "size": "medium"}, {"id": "f2", "size": "small"}]
    assert written["lower_bound"] is None
    assert not {"clusters", "objective"} & written.keys()
    cernita("check", instance, plan)
    plan.write_text(json.dumps(written | {"routes": written["routes"][1:]}))
    assert "are collected" in cernita("check", instance, plan, status=1).said


@pytest.mark.parametrize(
    ("option", "status", "message"),
    [
        (["--open", "f9=small"], 2, "there is no facility 'f9'"),
        (["--open", "f0=huge"], 2, "has no size 'huge'"),
        (["--open", "f0"], 2, "write ID=SIZE"),
        (["--time-limit", "0"], 2, "above zero"),
        (["--open", "f0=small"], 1, "Infeasible: the open facilities take 15 t"),
    ],
)
def test_route_refuses(cernita, instance, tmp_path, option, status, message):
    assert message in cernita("route", instance, "--out", tmp_path / "plan.json", *option, status=status).said
    assert not (tmp_path / "plan.json").exists()


@pytest.mark.parametrize("command", ["route", "solve"])
def test_the_terminal_gives_a_cycles_tonnes_by_the_day(command, cernita, tmp_path):
    write_instance(scattered(0).replace(days=5), given := tmp_path / "given.json")
    said = cernita(command, given, "--out", tmp_path / "out", "--open", "f0=small", status=1).said
    assert "Infeasible: the open facilities take 3.00 t a day, demand is " in said


def test_solve_writes_maps_only_where_there_are_coordinates(cernita, instance, tmp_path):
    out = tmp_path / "out"
    said = cernita("solve", instance, "--out", out, "--iterations", 20_000).said
    assert all(answer in said for answer in ("2023 method, first", "2023 method, best", "Cernita's search"))
    assert {"plan.json", "results.gpkg", "report.html", "results.xlsx", "map.png"} <= {
        path.name for path in out.iterdir()
    }
    assert "Facilities that change:\n  none" in cernita("compare", out, out / "plan.json").said
    write_instance(on_a_line([(1, 1)], [0], [0], [(0, 1, 2)]), instance)
    cernita("solve", instance, "--out", out, "--iterations", 20_000)
    assert {path.name for path in out.glob("[!.]*")} == {"plan.json", "instance.json", "run.json"}


def test_solve_makes_a_full_plan_for_a_given_layout_from_a_compressed_instance(cernita, tmp_path):
    write_instance(scattered(0), given := tmp_path / "given.json.gz")
    options = ["--open", "f0=medium,f2=medium", "--baseline", "f1=medium,f2=medium", "--language", "it"]
    cernita("solve", given, "--out", tmp_path / "out", "--iterations", 2000, *options)
    plan = read_plan(tmp_path / "out" / "plan.json")
    assert (plan.layout, set(plan.baseline.layout)) == ({"f0": "medium", "f2": "medium"}, {"f1", "f2"})
    assert plan.clusters
    assert json.loads((tmp_path / "out" / "instance.json").read_bytes())["format"] == "cernita-instance"
    assert 'lang="it"' in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Infeasible" in cernita("solve", given, "--out", tmp_path / "no", "--open", "f0=small", status=1).said


def test_solve_does_not_overwrite_another_instance(cernita, instance, tmp_path):
    write_instance(scattered(1), tmp_path / "instance.json")
    assert "choose another --out" in cernita("solve", instance, "--out", tmp_path, status=2).said


def test_ctrl_c_writes_the_best_plan_so_far(spawn, tmp_path):
    write_instance(scattered(0, 150, trucks=40, capacities=(200,)), tmp_path / "big.json")
    child = spawn("route", tmp_path / "big.json", "--out", tmp_path / "plan.json", "--time-limit", 600)
    eventually(lambda: sum(psutil.Process(child.pid).cpu_times()[:2]) > 6)
    child.send_signal(signal.SIGINT)
    assert child.wait(120) == 0, child.stdout.read()
    assert read_plan(tmp_path / "plan.json").routes


def test_the_quick_commands_do_not_import_prefect(instance, tmp_path):
    (tmp_path / "waste.csv").write_text(waste_table())
    commands = [
        ["solve", str(instance), "--out", str(tmp_path / "out"), "--iterations", "5000"],
        ["route", str(instance), "--out", str(tmp_path / "plan.json"), "--iterations", "500"],
        ["check", str(instance), str(tmp_path / "plan.json")],
        ["waste", str(tmp_path / "waste.csv"), "--region", "molise", "--fraction", "glass"],
    ]
    script = f"from flows.cli import app; [app(c, standalone_mode=False) for c in {commands}]"
    script += "; import sys; print('prefect' in sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "istat_code,name,tonnes\n070001,SANT'ELIA,730.0\n" in printed
    assert "False" in printed.splitlines()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgte", "rules: unknown key 'budgte'; did you mean 'budget'"),
        ("[solver]", "[solvers]", "solvers: unknown key"),
        ("molise", "atlantis", "waste.region: there is no region 'atlantis'"),
        ("capacity = 15", "capacity = -1", r"facilities.sizes\[0\].capacity"),
        ("capacity = 15", "capacity = 99", "list them from small to large"),
        ("variation = 0.2", 'variation = "years"', "needs at least two years"),
        ("version = 1", "version = 99", "version"),
        ('"corner"', '"../up"', "name"),
        ("budget = 10", "budget = ", "line 14"),
        ("[solver]", '[output]\ncrs = "EPSG:1"\n[solver]', "output.crs: not a known coordinate system"),
    ],
)
def test_a_wrong_setting_is_named(world, old, new, message):
    world.edit(old, new)
    with pytest.raises(InputError, match=f"study.toml: .*{message}"):
        read_inputs(world.study, world.home)


def test_the_manual_names_every_setting():
    def settings(model):
        for name, field in model.model_fields.items():
            yield name
            for kind in (field.annotation, *getattr(field.annotation, "__args__", ())):
                if isinstance(kind, type) and issubclass(kind, BaseModel):
                    yield from settings(kind)

    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", (ROOT / "docs" / "paper-study.md").read_text()))))
    assert set(settings(PaperStudy)) - words <= {"cost_weight"}  # which a study refuses, since [money] sets it


def test_the_bundled_instance_matches_the_lazio_study(tmp_path):
    study = find_study("lazio")
    instance = read_instance(study.with_name("instance.json"))
    assert Provenance.of(instance).fingerprint == read_inputs(study, tmp_path).fingerprint
    assert [
        len(instance.clients),
        len(instance.facilities),
        len(instance.depots),
        sum(v.count for v in instance.vehicles),
    ] == [40, 10, 10, 60]
    names = {client.name for client in instance.clients}
    assert {"Viterbo", "Rieti", "Latina", "Frosinone"} <= names
    assert "Roma" not in names  # The study excludes Rome, and always includes the other provincial seats.

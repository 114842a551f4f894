"""A results folder keeps what its user put there, and an unchanged study is answered from the cache."""

import os
import shutil
import subprocess
import sys

import geopandas as gpd
import pyogrio

from optim.instance import write_instance
from optim.plan import read_plan
from tests.instances import scattered

WITHOUT_PREFECT = "import sys; from flows.cli import app; app(standalone_mode=False); print('prefect' in sys.modules)"


def test_an_unchanged_study_needs_no_prefect_and_any_change_is_noticed(world, cernita, has_run, monkeypatch):
    before = world.results()
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    for command, expected in (("run", has_run.stdout), ("refresh", "Nothing new")):
        arguments = [sys.executable, "-c", WITHOUT_PREFECT, command, world.study]
        said = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=True).stdout
        assert expected in said
        assert said.endswith("False\n")
    assert world.results() == before

    (world.out / "report.html").unlink()
    (world.out / "plan.json").write_text("{}")
    for out in (world.out, world.home / "elsewhere"):
        assert "Every stage is unchanged" in cernita("run", world.study, "--out", out).said
        assert all((out / name).read_bytes() == before[name] for name in ("report.html", "plan.json"))

    monkeypatch.setenv("CERNITA_SOLVER", "gurobi")
    assert "solve: building" in cernita("run", world.study).said
    assert read_plan(world.out / "plan.json").solver == "gurobi"


def test_a_users_layer_and_sweep_outlive_every_kind_of_run(world, cernita, has_run):
    own = gpd.GeoDataFrame({"note": ["a well"]}, geometry=gpd.points_from_xy([14.5], [41.5]), crs=4326)
    own.to_file(world.out / "results.gpkg", layer="wells")
    cernita(
        "sweep", "weights", world.out / "instance.json", "--out", world.out, "--method", "paper", "--iterations", 500
    )
    sweep = (world.out / "sweep-weights.json").read_bytes()
    world.add('[output]\ncrs = "EPSG:32633"')
    solve = ["solve", shutil.copy(world.out / "instance.json", world.home), "--out", world.out, "--iterations", 500]
    for command in (["refresh", world.study], ["run", world.study], ["report", world.out], solve):
        cernita(*command)
        assert list(pyogrio.read_dataframe(world.out / "results.gpkg", layer="wells")["note"]) == ["a well"], command
        assert "What if the weights" in (world.out / "report.html").read_text(), command
    world.edit("budget = 10", "budget = 9")
    assert "sweep-weights.json is of an earlier instance" in cernita("run", world.study).said
    assert (world.out / "sweep-weights.json").read_bytes() == sweep


def test_a_failed_export_keeps_the_plan_and_the_earlier_results(cernita, tmp_path, monkeypatch):
    def solve(seed):
        write_instance(scattered(seed), tmp_path / "given.json")
        with monkeypatch.context() as patch:
            patch.setattr("geo.results.export.export", lambda *_: 1 / 0)
            return cernita("solve", tmp_path / "given.json", "--out", out, "--iterations", 500, status=1).said

    out = tmp_path / "out"
    assert f"The plan is kept as {out / 'plan.json'}" in solve(0)
    cernita("report", out)
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert out / "results.gpkg" in before
    assert f"cernita report {out / 'unexported'}" in solve(1)
    cernita("check", tmp_path / "given.json", out / "unexported" / "plan.json")
    assert {path: path.read_bytes() for path in before} == before

"""What has been released keeps working: its names, its flags and its files.

Each folder in released/ is a results folder that a release wrote for the invented region of tests/world.py, with the
study beside it. Never write one again.
"""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import typer

import cernita as package
from flows.cli import app
from tests.world import waste_table

RELEASED = Path(__file__).with_name("released")
SOLVING = "--out --time-limit --iterations --seed"
FLAGS = {
    "run": f"{SOLVING} --method --dask --bundle",
    "init": "--year --fraction --clients",
    "waste": "--region --year --fraction",
    "solve": f"{SOLVING} --method --workers --start",
    "route": f"{SOLVING} --open --engine --workers --bound --no-bound --start",
    "sweep": f"{SOLVING} --method --dask",
    "refresh": "--out --accept",
    "serve": "--cron --out --port",
} | dict.fromkeys(["check", "compare", "report", "compile"], "")


def unpacked(version, folder):
    shutil.copytree(RELEASED / version, folder, dirs_exist_ok=True)
    (folder / "results.gpkg").write_bytes(gzip.decompress((folder / "results.gpkg.gz").read_bytes()))
    return folder


def columns(geopackage):
    with closing(sqlite3.connect(geopackage)) as database:
        return set(database.execute("SELECT table_name, name FROM gpkg_contents, pragma_table_info(table_name)"))


@pytest.mark.parametrize("version", sorted(path.name for path in RELEASED.iterdir()))
def test_a_released_results_folder_opens_whole(version, cernita, tmp_path):
    old, new = unpacked(version, tmp_path / "old"), tmp_path / "new"
    stored, layers = (old / "plan.json").read_bytes(), columns(old / "results.gpkg")
    cernita("check", old / "instance.json", old / "plan.json")
    assert package.read_results(old).plan.travel_time == json.loads(stored)["travel_time"]
    cernita("report", old)
    assert "What if the capacity" in (old / "report.html").read_text()
    assert columns(old / "results.gpkg") >= layers
    assert (old / "plan.json").read_bytes() == stored
    assert list(old.glob("results-edited*")) == []

    options = ["--start", old / "plan.json", "--iterations", 2000, "--seed", 1, "--workers", 1]
    cernita("solve", old / "instance.json", "--out", new, "--method", "search", *options)
    assert "Facilities that change:\n  none" in cernita("compare", old, new).said
    assert json.loads((new / "plan.json").read_text())["version"] == json.loads(stored)["version"]
    cernita("route", old / "instance.json", "--out", new / "routed.json", "--no-bound", *options)


def test_every_released_name_of_optim(tmp_path):
    from optim import errors
    from optim.check import check_plan, require_valid, write_plan
    from optim.effort import Effort
    from optim.instance import Layout, read_instance, write_instance  # noqa: F401
    from optim.plan import Objective, read_plan
    from optim.route import route
    from optim.settings import PaperSettings
    from optim.solve import solve
    from optim.sweep import scenarios

    instance, plan = read_instance(RELEASED / "version-1/instance.json"), read_plan(RELEASED / "version-1/plan.json")
    effort, site, truck, first = Effort(seconds=60, iterations=4000, stop=None), *(
        parts[0] for parts in (instance.facilities, instance.vehicles, plan.routes)
    )  # fmt: skip
    paper = PaperSettings(struggling_above=0.3, underused_below=0.4, max_iterations=1)
    assert all(scenarios(kind=kind, instance=instance) for kind in ("capacity", "weights", "budget", "demand"))

    assert instance.digest == json.loads((RELEASED / "version-1/sweep-capacity.json").read_text())["instance"]
    assert first.travel_time(instance) == pytest.approx(instance.along(instance.duration, first.tour(instance)))
    assert first.shift(instance) == pytest.approx(first.travel_time(instance) + 15 * len(first.stops))
    assert first.emissions(instance) == pytest.approx(instance.along(instance.emissions, first.tour(instance)))
    assert Objective.weigh(plan.objective.terms, instance.rules.weights).total == pytest.approx(plan.objective.total)
    assert plan.objective.distance_from(plan.objective.terms) == 0
    assert instance.sizes(plan.layout)[site.id].safety_used(32) == pytest.approx(1)
    assert instance.least_pickup(instance.clients[0], truck) == pytest.approx(0.4)
    assert instance.capacity_needed(instance.clients) == pytest.approx(instance.total_demand)

    solved = solve(instance, effort=effort.take(0.5), seed=1, method="paper", workers=1, start=plan, paper=paper)
    part = effort.split(2, 1)[0]
    routed = route(
        instance, layout=plan.layout, effort=part, seed=1, engine="search", workers=1, bound=False, start=plan
    )
    assert routed.travel_time == pytest.approx(plan.travel_time)
    assert check_plan(instance=instance, plan=solved) == []
    write_instance(instance=instance.replace(name=instance.name), path=tmp_path / "instance.json")
    write_plan(instance=instance, plan=plan, path=tmp_path / "plan.json")
    for name in ("instance.json", "plan.json"):
        written, released = (json.loads((folder / name).read_text()) for folder in (tmp_path, RELEASED / "version-1"))
        assert {key: written[key] for key in released} == released

    with pytest.raises(errors.BrokenPlanError):
        require_valid(instance=instance, plan=plan.model_copy(update={"travel_time": 1}))
    with pytest.raises(errors.InfeasibleError):
        route(instance, {site.id: "small"}, effort=effort)
    with pytest.raises(errors.InputError):
        read_plan(path=tmp_path / "instance.json")
    assert issubclass(errors.NoPlanFoundError, errors.CernitaError)


def test_every_released_flag_is_there():
    commands = typer.main.get_command(app).commands
    for name, flags in FLAGS.items():
        assert set(flags.split()) <= {flag for p in commands[name].params for flag in (*p.opts, *p.secondary_opts)}


@pytest.mark.usefixtures("prefect")
def test_every_released_command_with_its_flags(world, cernita):
    """On a released study, whose released results a refresh carries on from. `--dask` has a real cluster elsewhere."""
    old = unpacked("version-1", world.home / "old")
    instance, effort = old / "instance.json", ["--time-limit", 5, "--iterations", 500, "--seed", 1]
    world.write_waste(factor=1.01)
    assert "history/" in cernita("refresh", old, "--out", old, "--accept").said
    assert "Facilities that change:\n  none" in (old / "changes.txt").read_text()
    cernita("run", old, "--out", "run", "--method", "paper", "--bundle", *effort)
    cernita("solve", instance, "--out", "solve", "--method", "paper", *effort)
    for engine in ("search", "milp"):
        cernita(
            "route", instance, "--out", "plan.json", "--open", "f1=large", "--engine", engine, "--bound", *effort[:2]
        )
        cernita("check", instance, "plan.json")
    cernita("sweep", "demand", instance, "--out", "sweep", "--method", "paper", *effort)
    cernita("init", "molise", "new", "--year", 2023, "--fraction", "glass", "--clients", 4)
    world.write(world.home / "waste.csv", waste_table())
    assert "070001" in cernita("waste", "waste.csv", "--region", "molise", "--year", 2023, "--fraction", "glass").stdout
    assert "not a cron" in cernita("serve", old, "--cron", "often", "--out", "served", "--port", 4200, status=2).said
    assert "is not a Dask" in cernita("run", old, "--dask", "127.0.0.1:port", "--seed", 2, status=2).said
    assert (
        "is not a Dask" in cernita("sweep", "demand", instance, "--out", "x", "--dask", "127.0.0.1:port", status=2).said
    )
    cernita("compile")

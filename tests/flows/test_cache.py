"""Earlier work is reused exactly as long as its inputs and its code are unchanged."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from flows.caching import code
from flows.caching.cache import Cache, stage_code
from flows.network.model import checks_stage, network_stage, solve_network_stage
from flows.runtime.server import cache_folder
from flows.tasks import matrices_stage, waste_stage
from optim.plan import read_plan

ROOT = Path(__file__).parents[2]
PACKAGES = ("flows", "geo", "optim")


def built(result):
    return re.findall(r"(\w+): building", result.said)


@pytest.fixture
def edit_code(tmp_path_factory, monkeypatch):
    """Make the cache take its digests from a copy of the code, and yield a function that edits a file there."""
    copy = tmp_path_factory.mktemp("code")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, copy / package, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(code, "_ROOT", copy)

    def forget():
        for function in (code.whole_code, code.code_of, code._dependencies):
            function.cache_clear()

    def edit(pattern):
        (path,) = copy.glob(pattern)
        path.write_bytes(path.read_bytes() + b"\n")
        forget()

    yield edit
    forget()


@pytest.mark.usefixtures("has_run")
def test_an_edit_to_the_code_rebuilds_only_the_stages_that_it_can_affect(world, cernita, edit_code):
    for pattern in ("geo/**/report.css", "geo/**/paper/report.html.jinja", "geo/**/messages.po"):
        edit_code(pattern)
        assert built(cernita("run", world.study)) == ["export"], pattern
    edit_code("geo/roads/matrices.py")
    assert built(cernita("run", world.study)) == ["matrices", "instance"]
    for pattern in ("optim/_layout/search/surrogate.py", "flows/runtime/solver_job.py"):
        edit_code(pattern)
        assert built(cernita("run", world.study)) == ["solve"], pattern


def test_each_stage_of_a_network_follows_its_own_code(edit_code):
    stages = waste_stage, matrices_stage, network_stage, solve_network_stage, checks_stage

    def changed_by(pattern):
        before = list(map(stage_code, stages))
        edit_code(pattern)
        return [
            stage.name.removesuffix("_stage")
            for stage, old in zip(stages, before, strict=True)
            if stage_code(stage) != old
        ]

    assert changed_by("flows/network/model.py") == ["network", "solve_network", "checks"]
    assert changed_by("optim/network/_benders/cuts.py") == ["solve_network", "checks"]
    assert changed_by("flows/network/haulage.py") == ["network"]
    assert "waste" in changed_by("geo/tables/numbers.py")


def test_the_digest_of_the_code_covers_every_kind_of_file_in_the_packages():
    files = [path for package in PACKAGES for path in (ROOT / package).rglob("[!.]*.*")]
    suffixes = {path.suffix for path in files if "__pycache__" not in path.parts}
    assert suffixes - {".typed"} <= {".py", *code._DATA_SUFFIXES}


@pytest.mark.usefixtures("has_run")
def test_a_refresh_needs_neither_the_same_code_nor_the_cache(world, cernita, edit_code, monkeypatch):
    before = world.results()
    edit_code("optim/objective.py")
    shutil.rmtree(cache_folder(world.home))
    with monkeypatch.context() as patch:
        patch.delenv("PREFECT_API_URL")
        without_server = cernita("refresh", world.study)
    assert "Nothing new" in without_server.said
    assert built(without_server) == []
    assert "Nothing new" in cernita("refresh", world.study).said
    assert world.results() == before

    world.add('[output]\ncrs = "EPSG:32633"')
    assert "solve" not in built(cernita("refresh", world.study))
    assert world.results()["plan.json"] == before["plan.json"]
    assert world.results()["results.gpkg"] != before["results.gpkg"]


@pytest.mark.usefixtures("has_run")
def test_an_unchanged_run_imports_nothing_slow_and_publishes_an_edited_folder_only_once(world, cernita):
    (world.out / "results.xlsx").unlink()
    cernita("run", world.study)
    files = {path: path.stat().st_ino for path in world.out.glob("[!.]*")}
    assert world.out / "results.xlsx" in files
    script = "import sys; from flows.cli import app; app(standalone_mode=False); "
    script += "print(sorted({'prefect', 'pandas', 'numba'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script, "run", world.study], text=True).endswith("[]\n")
    assert {path: path.stat().st_ino for path in files} == files


@pytest.mark.usefixtures("has_run")
@pytest.mark.parametrize("name", ["manifest.json", "report.html"])
def test_a_stored_run_that_lacks_a_file_is_stored_again(world, cernita, name):
    plan = read_plan(world.out / "plan.json")
    for path in cache_folder(world.home).glob(f"stages/run-*/{name}"):
        path.unlink()
    assert "solve: unchanged" in cernita("run", world.study).said
    assert "Every stage is unchanged" in cernita("run", world.study).said
    assert read_plan(world.out / "plan.json") == plan


@pytest.mark.usefixtures("has_run")
def test_a_proof_of_infeasibility_is_reused(world, cernita):
    world.edit("budget = 10", "budget = 0.1")
    first, second = (cernita("run", world.study, status=1) for _ in range(2))
    assert "solve: unchanged" in second.said
    assert second.output == first.output
    assert "Infeasible: the budget of 0.1" in first.output


def test_a_failed_build_leaves_no_entry_and_unused_entries_are_pruned(tmp_path):
    cache = Cache(tmp_path)
    with pytest.raises(ZeroDivisionError):
        cache.stage("old", 1, lambda folder: (folder / "part").write_text(str(1 / 0)))
    assert not cache.folder("old", 1).exists()
    old, recent = (cache.stage(name, 1, lambda folder: (folder / "file").touch()) for name in ("old", "recent"))
    os.utime(old, (0, 0))
    cache.prune()
    assert list(cache.root.glob("*/")) == [recent]
    assert not old.with_suffix(".lock").exists()

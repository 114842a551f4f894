"""Whatever fails, the last good results stay whole and consistent, and the next run recovers."""

import contextlib
import itertools
import shutil
import signal
import sqlite3
import subprocess
import sys

import psutil
import pytest

from flows.outputs.publish import exclusive, publishing
from geo.roads.osrm.client import OsrmClient
from tests.conftest import eventually, read_until
from tests.world import waste_table, write_roads

pytestmark = pytest.mark.slow

TABLE = waste_table(factor=1.1).encode()


@pytest.fixture
def good(world, has_run):
    return world.results()


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_source_that_is_down_empty_cut_or_a_page(world, cernita, good, online):
    kept = (world.raw / "ispra" / "2023-italy.csv").read_bytes()
    faults = {
        "HTTP 503": (503, b""),
        "empty": b"",
        "cut short": (200, TABLE[:200], len(TABLE)),
        "web page": b"<html></html>",
    }
    for cause, reply in faults.items():
        online.replies["/waste/2023"] = reply
        assert cause in cernita("refresh", world.study, status=1).said
        assert world.results() == good
        assert (world.raw / "ispra" / "2023-italy.csv").read_bytes() == kept
    online.replies["/waste/2023"] = TABLE
    assert "Facilities that change" in cernita("refresh", world.study).said


def test_osrm_dying_mid_table(world, cernita, good, monkeypatch):
    write_roads(world.extract, {3: {"hgv": "no"}})
    ask, answered = OsrmClient._ask, itertools.count()

    def kill_after_one_block(client, *request):
        if next(answered) == 1:
            next(
                child for child in psutil.Process().children() if client._url.rpartition(":")[2] in child.cmdline()
            ).kill()
        return ask(client, *request)

    with monkeypatch.context() as patch:
        patch.setattr("flows.tasks.OsrmClient", lambda url, **_: OsrmClient(url, 4))
        patch.setattr(OsrmClient, "_ask", kill_after_one_block)
        assert "stopped answering" in cernita("run", world.study, status=1).said
    assert world.results() == good
    assert "matrices: building" in cernita("run", world.study).said


@pytest.mark.parametrize("full", ["results", "cache"])
def test_a_full_disk(world, cernita, prefect, full):
    disk = world.out if full == "results" else world.out.with_name(".cache")
    disk.mkdir(parents=True)
    if (
        not shutil.which("mount")
        or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", disk], capture_output=True).returncode
    ):
        pytest.skip("needs the right to mount a small file system")
    try:
        cernita("run", world.study)
        good = world.results()
        world.write_waste(factor=1.1)
        (disk / "ballast").write_bytes(bytes(shutil.disk_usage(disk).free - 120_000))
        assert "Failed" in cernita("refresh", world.study, status=1).said
        (disk / "ballast").unlink()
        assert world.results() == good
        assert "Facilities that change" in cernita("refresh", world.study).said
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_ctrl_c_and_kill_at_each_stage(world, cernita, good, fork):
    write_roads(world.extract, {3: {"hgv": "no"}})
    world.write_waste(factor=1.1)
    stages = ["waste", "places", "graph", "matrices", "instance", "solve", "paths", "export"]
    for stage, how in zip(stages, itertools.cycle([signal.SIGKILL, signal.SIGINT])):
        run = fork("run", world.study)
        said = read_until(run, f"{stage}: building")
        run.send_signal(how)
        said += run.communicate(timeout=120)[0]
        assert run.returncode != 0
        assert "Traceback" not in said, said
        assert world.results() == good, stage
    cernita("run", world.study)
    cernita("check", world.out / "instance.json", world.out / "plan.json")
    assert world.results()["plan.json"] != good["plan.json"]


@pytest.mark.usefixtures("quick_prefect_start")
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_run_with_its_own_prefect_excludes_others_and_leaves_no_server(world, cernita, spawn, how):
    run = spawn("run", world.study, "--time-limit", 600, without=["PREFECT_API_URL"])
    said = read_until(run, "graph: building")
    servers = psutil.Process(run.pid).children(recursive=True)
    assert "another run is working on" in cernita("run", world.study, status=1).said
    run.send_signal(how)
    assert "Traceback" not in said + run.communicate(timeout=120)[0]
    assert servers
    eventually(lambda: all(map(is_gone, servers)))


@pytest.mark.usefixtures("quick_prefect_start")
def test_prefect_dying_mid_run_is_named(world, spawn, monkeypatch):
    monkeypatch.setenv("PREFECT_CLIENT_MAX_RETRIES", "0")
    run = spawn("run", world.study, without=["PREFECT_API_URL"])
    said = read_until(run, "waste: building")
    next(child for child in psutil.Process(run.pid).children() if "prefect" in child.cmdline()).kill()
    said += run.communicate(timeout=120)[0]
    assert "Failed: the Prefect server failed during the run" in said
    assert "Traceback" not in said


KILLED_WHILE_PUBLISHING = """
import itertools, os, pathlib, signal, sys
from flows.outputs.publish import _clean_up, exclusive, publishing
out, steps = pathlib.Path(sys.argv[1]), itertools.count()
with exclusive(out):
    for step in itertools.count():
        with publishing(out) as new:
            for name in ("plan.json", "report.html", "changes.txt"):
                (new / name).write_text("old")
        if (child := os.fork()) == 0:
            def die(event, _):
                if event.startswith("os.") and event != "os.kill" and next(steps) == step:
                    os.kill(os.getpid(), signal.SIGKILL)
            with publishing(out) as new:
                for name in ("plan.json", "report.html", "map.png"):
                    (new / name).write_text("new")
                sys.addaudithook(die)
            os._exit(0)
        status = os.waitpid(child, 0)[1]
        print(sorted((path.name, path.read_text()) for path in out.glob("[!.]*") if path.exists()), flush=True)
        _clean_up(out)
        assert not any(path.is_symlink() for path in out.iterdir())
        if status == 0:
            break
"""


def test_a_kill_at_every_step_of_publishing_leaves_all_old_or_all_new(tmp_path):
    seen = subprocess.run(
        [sys.executable, "-c", KILLED_WHILE_PUBLISHING, tmp_path], capture_output=True, text=True, check=True
    )
    old = [("changes.txt", "old"), ("plan.json", "old"), ("report.html", "old")]
    new = [("map.png", "new"), ("plan.json", "new"), ("report.html", "new")]
    assert len(seen.stdout.splitlines()) > 20
    assert [state for state, _ in itertools.groupby(seen.stdout.splitlines())] == [str(old), str(new)]


def test_a_locked_geopackage_is_left_alone_and_the_result_is_kept(tmp_path, caplog):
    def publish():
        with exclusive(tmp_path), publishing(tmp_path) as new:
            (new / "results.gpkg").write_text("new")

    with contextlib.closing(sqlite3.connect(tmp_path / "results.gpkg")) as qgis:
        qgis.executescript("PRAGMA journal_mode = WAL; CREATE TABLE old (x);")
        publish()
        assert qgis.execute("SELECT count(*) FROM old").fetchone() == (0,)
    assert (tmp_path / "results-new.gpkg").read_text() == "new"
    assert "locked by another program" in caplog.text
    publish()
    assert {path.name: path.read_text() for path in tmp_path.glob("results[.-][gn]*")} == {"results.gpkg": "new"}
    assert len(list(tmp_path.glob("results-kept-*.gpkg"))) == 1  # Cernita did not write the locked file.

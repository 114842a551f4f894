"""The Python interface refuses every wrong name and value, and leaves its caller's process as it was."""

import os
import pickle
import subprocess
import sys
import threading
import time

import pytest
from pydantic import ValidationError

import cernita
from optim import solvers
from optim.effort import Effort
from optim.errors import InputError
from optim.instance import Client, write_instance
from optim.route import route
from optim.settings import PaperSettings
from optim.solve import solve
from optim.sweep import scenarios
from tests.instances import scattered, steps

pytestmark = pytest.mark.slow

INSTANCE = scattered(0)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: INSTANCE.replace(budget=0.1), "budget"),
        (lambda: INSTANCE.vehicles[0].replace(max_trip=None), "max_trip"),
        (lambda: INSTANCE.replace(days=0), "days"),
        (lambda: INSTANCE.replace(depots=[{"id": "d0", "trucks": 3}]), r"depots\[0\].*trucks"),
        (lambda: INSTANCE.rules.replace(budgett=1), "budgett"),
        (lambda: Client(id="c", demand=-1), "demand"),
        (lambda: PaperSettings(max_iterations="many"), "max_iterations"),
        (lambda: Effort(seconds=-1), "seconds"),
        (lambda: cernita.solve(INSTANCE, layout=["f1"]), "layout"),
        (lambda: cernita.solve(INSTANCE, timelimit=5), "timelimit"),
        (lambda: cernita.route(INSTANCE, bound="perhaps"), "bound"),
        (lambda: cernita.read_instance(None), "path"),
        (lambda: cernita.write_instance("instance.json", INSTANCE), "instance"),
        (lambda: cernita.run("lazio", out=5), "out"),
        (lambda: route(INSTANCE, effort=steps(), engine="typo"), "engine"),
        (lambda: route(INSTANCE, effort=5), "effort"),
        (lambda: solve(INSTANCE, effort=steps(), method="typo"), "method"),
        (lambda: solve(INSTANCE, effort=steps(), seed=-1), "seed"),
        (lambda: solve(INSTANCE, effort=steps(), workers=0), "workers"),
        (lambda: scenarios("typo", INSTANCE), "kind"),
    ],
)
def test_a_wrong_name_or_value_is_an_input_error(call, named):
    with pytest.raises(cernita.InputError, match=named):
        call()


def test_the_matrices_are_read_only_and_the_callers_own_array_is_not():
    minutes = INSTANCE.duration.copy()
    instance = INSTANCE.replace(duration=minutes, rules=INSTANCE.rules.replace(count_return_leg=False))
    minutes[0, 1] = 9999
    assert instance.duration[0, 1] == INSTANCE.duration[0, 1]
    for matrix in (instance.duration, instance.emissions, instance.counted_duration, instance.drivable_duration):
        with pytest.raises(ValueError, match="read-only"):
            matrix[0, 1] = 9999


def python(script, **environment):
    environment = {name: value for name, value in (os.environ | environment).items() if value}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.usefixtures("has_run", "quick_prefect_start")
def test_a_run_leaves_the_callers_logging_as_it_was_and_mentions_an_unused_profile(world):
    world.write(world.home / "profiles.toml", 'active = "a"\n[profiles.a]\nPREFECT_API_URL = "http://127.0.0.1:9/api"')
    script = """
import logging, cernita
logger = logging.getLogger("cernita")
logger.addHandler(logging.FileHandler("own.log", "w"))
logger.setLevel("INFO")
cernita.run("study", seed=1, iterations=300)
logger.info("the end")
logging.basicConfig(level="INFO", format="mine: %(message)s")
logging.info("configured")
"""
    said = python(script, PREFECT_API_URL="", PREFECT_PROFILES_PATH=str(world.home / "profiles.toml"))
    assert said == "mine: configured\n"
    log = (world.home / "own.log").read_text()
    assert log.endswith("the end\n")
    assert "solve: building" in log
    assert "names a server at http://127.0.0.1:9, which is not used. To run there, set PREFECT_API_URL" in log


def test_a_callers_own_flows_package_is_named(world):
    world.write(world.home / "flows" / "__init__.py", "")
    script = "import cernita\ntry: cernita.run('study')\nexcept cernita.CernitaError as error: print(error)"
    assert "hides Cernita's package" in python(script)


def test_kernels_are_cached_among_the_temporary_files_if_nowhere_else_is_writable(world):
    """Files stand where Numba would make its folders, which stops even root."""
    for name in ("__pycache__", "home"):
        world.write(world.home / name, "")
    world.write(world.home / "double.py", "from optim._jit import entry\n@entry\ndef double(x):\n    return 2 * x\n")
    (world.home / "temporary").mkdir()
    nowhere = {"HOME": str(world.home / "home"), "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": ""}
    script = "import optim._jit, double; print(double.double(4))"
    assert python(script, TMPDIR=str(world.home / "temporary"), **nowhere) == "8\n"
    assert list(world.home.glob("temporary/cernita-kernels-*/**/*.nbi"))


@pytest.mark.parametrize("is_own_solve", [False, True])
def test_waiting_for_another_solves_turn_with_gurobi_is_not_counted(is_own_solve):
    effort = Effort(seconds=1)
    is_holding = threading.Event()

    def hold():
        with solvers.gurobi_model(effort.take(0.5) if is_own_solve else Effort(seconds=9)):
            is_holding.set()
            time.sleep(2)

    threading.Thread(target=hold).start()
    with effort.clock.paused():
        is_holding.wait()
    with solvers.gurobi_model(effort.take(0.9)):
        assert effort.is_spent == is_own_solve


def test_extreme_files_are_refused_with_a_message(tmp_path, monkeypatch):
    (tmp_path / "study.toml").write_text("a = " + "[" * 5000 + "]" * 5000)
    with pytest.raises(cernita.InputError, match="nested too deeply"):
        cernita.run(tmp_path)
    write_instance(INSTANCE, tmp_path / "instance.json.gz")
    monkeypatch.setattr("optim.files.MAX_FILE_BYTES", (tmp_path / "instance.json.gz").stat().st_size + 1)
    with pytest.raises(cernita.InputError, match="larger than the limit"):
        cernita.read_instance(tmp_path / "instance.json.gz")


def test_a_wrong_field_is_still_the_error_that_earlier_releases_raised():
    with pytest.raises(ValidationError, match="Instance: days") as caught:
        scattered(0).replace(days=0)
    assert caught.value.errors()[0]["loc"] == ("days",)
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), InputError)

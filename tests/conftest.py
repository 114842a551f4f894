import contextlib
import logging
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from typer.testing import CliRunner

from flows import launch
from flows.cli import app
from flows.runtime.server import cache_folder, prefect_server
from geo.servers import http
from tests.world import World

_GIVEN_RAW = os.environ.get("CERNITA_RAW")
RAW = Path(_GIVEN_RAW).absolute() if _GIVEN_RAW else None
os.environ.update(CERNITA_OFFLINE="1", DO_NOT_TRACK="1")
for _name in ("PREFECT_API_URL", "CERNITA_CACHE", "CERNITA_DASK", "CERNITA_SOLVER"):
    os.environ.pop(_name, None)


def need(available, what):
    """CI installs everything, so there a missing thing is a failure."""
    if not available:
        (pytest.fail if os.environ.get("CERNITA_TEST_EVERYTHING") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def raw():
    need(RAW and (RAW / "osm" / "lazio.osm.pbf").exists(), "the real data: set CERNITA_RAW")
    return RAW


@pytest.fixture(scope="session")
def referee(raw):
    def judge(folder):
        script = raw.parent / "tools" / "referee.py"
        need(script.exists(), "the independent referee beside CERNITA_RAW")
        verdict = subprocess.run(
            [sys.executable, script, folder / "instance.json", folder / "plan.json"], capture_output=True, text=True
        )
        return verdict.returncode == 0 or pytest.fail(verdict.stdout)

    return judge


@pytest.fixture(autouse=True)
def _no_real_data_by_accident(monkeypatch):
    monkeypatch.delenv("CERNITA_RAW", raising=False)


@pytest.fixture(autouse=True)
def _restore_signals():
    """`route` and `solve` take Ctrl-C over."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture(scope="session")
def prefect(tmp_path_factory):
    """One real server for the tests that do not start their own. Yields its cache folder."""
    with prefect_server(home := tmp_path_factory.mktemp("prefect")):
        yield cache_folder(home)


@pytest.fixture
def quick_prefect_start(prefect, world):
    """For a command that starts its own server: the empty database of an earlier start."""
    shutil.copytree(prefect, cache_folder(world.home))


@pytest.fixture
def cernita(caplog, monkeypatch):
    """Run the command in this process. The result's `said` has all that it printed and logged."""
    monkeypatch.setattr(logging.getLogger("cernita"), "propagate", False)
    monkeypatch.setattr(logging.getLogger("cernita"), "handlers", [caplog.handler])

    def run(*arguments, status=0):
        caplog.clear()
        caplog.set_level(logging.INFO, "cernita")
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        result.said = "\n".join([*caplog.messages, result.output])
        assert result.exit_code == status, result.said
        return result

    return run


@pytest.fixture
def spawn():
    """Start the command as a process of its own, with its errors merged into its output."""
    children = []
    signal.signal(signal.SIGINT, signal.default_int_handler)  # or a background job's children would ignore Ctrl-C

    def start(*arguments, without=(), **options):
        environment = {name: value for name, value in os.environ.items() if name not in without}
        command = [sys.executable, "-m", "flows", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        children.append(subprocess.Popen(command, env=environment, **pipes | options))
        return children[-1]

    yield start
    for child in children:
        child.kill()
        child.wait()


def read_until(child, words):
    said = ""
    while words not in said:
        line = child.stdout.readline()
        assert line, f"it ended without saying {words!r}:\n{said}"
        said += line
    return said


def eventually(condition, seconds=150, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return result


@pytest.fixture
def world(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return World(tmp_path)


@pytest.fixture(scope="session")
def _stages_of_a_run(prefect, tmp_path_factory):
    with contextlib.chdir(home := tmp_path_factory.mktemp("world")), pytest.MonkeyPatch.context() as patch:
        patch.delenv("CERNITA_RAW", raising=False)
        launch.run([str(World(home).study)], None, {}, len)
    return cache_folder(home)


@pytest.fixture
def has_run(world, cernita, _stages_of_a_run):
    """The world after its first run, whose stages are built once for all tests. Returns the run's result."""
    shutil.copytree(_stages_of_a_run, cache_folder(world.home))
    return cernita("run", world.study)


class StandIn(ThreadingHTTPServer):
    """A server on loopback. A reply is bytes, (status, bytes[, stated length or headers]) or a function for one."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.replies, self.asked = f"http://127.0.0.1:{self.server_port}", {}, []


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.asked.append(self.path)
        reply = next((r for start, r in self.server.replies.items() if self.path.startswith(start)), (404, b""))
        reply = reply(self.path) if callable(reply) else reply
        status, body, more = (*reply, {})[:3] if isinstance(reply, tuple) else (200, reply, {})
        self.send_response(status)
        for header in (
            {"Content-Length": len(body)} | more if isinstance(more, dict) else {"Content-Length": more}
        ).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET  # noqa: N815

    def log_message(self, *_):
        pass


@pytest.fixture
def stand_in():
    with StandIn() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def online(monkeypatch, stand_in):
    """Allow downloads, with every source in the register pointing at the stand-in."""
    from geo.sources import REGISTER

    monkeypatch.delenv("CERNITA_OFFLINE")
    monkeypatch.setattr(http, "_RETRY", http._RETRY.new(backoff_factor=0))
    for name, source in REGISTER.items():
        monkeypatch.setitem(
            REGISTER, name, source._replace(url=f"{stand_in.url}/{name}" + "/{year}" * (name == "waste"))
        )
    return stand_in

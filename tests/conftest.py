"""Fixtures that the tests share: real data, a Prefect server, the command line and a mock HTTP server."""

import contextlib
import gc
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

import certifi
import pytest
from playwright.sync_api import sync_playwright
from typer.testing import CliRunner

from flows import launch
from flows.cli import app
from flows.runtime.server import cache_folder, prefect_server
from geo.servers import http
from tests.forked import Forked
from tests.world import World

NO_NETWORK_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_GIVEN_RAW = os.environ.get("CERNITA_RAW")
RAW = Path(_GIVEN_RAW).absolute() if _GIVEN_RAW else None
os.environ.update(CERNITA_OFFLINE="1", DO_NOT_TRACK="1", PYTHONPATH=str(Path(__file__).with_name("child_site")))
for _name in ("PREFECT_API_URL", "CERNITA_CACHE", "CERNITA_DASK", "CERNITA_SOLVER"):
    os.environ.pop(_name, None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as slow what needs a server, a browser, a process or the real data, and all but a property's first seeds."""
    for item in items:
        seed = getattr(item, "callspec", None) and item.callspec.params.get("seed")
        if {"prefect", "browser", "spawn", "fork", "raw"} & set(item.fixturenames) or (seed or 0) > 2:
            item.add_marker("slow")


def pytest_collection_finish():
    """Spare the garbage collector the imported libraries, which it would otherwise go through again and again."""
    gc.freeze()
    gc.set_threshold(20_000)  # as in the command


def need(available, what):
    """Skip the test if something is not available. In CI, which installs everything, fail it instead."""
    if not available:
        (pytest.fail if os.environ.get("CERNITA_TEST_EVERYTHING") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def raw():
    need(RAW and (RAW / "osm" / "lazio.osm.pbf").exists(), "the real data: set CERNITA_RAW")
    return RAW


@pytest.fixture(scope="session")
def referee(raw):
    """Return a function that checks a results folder with the independent referee."""

    def judge(folder):
        is_network = (folder / "network.json").exists()
        files = ("network.json", "network-plan.json") if is_network else ("instance.json", "plan.json")
        script = raw.parent / "tools" / ("network_referee.py" if is_network else "referee.py")
        need(script.exists(), "the independent referee beside CERNITA_RAW")
        verdict = subprocess.run([sys.executable, script, *map(folder.joinpath, files)], capture_output=True, text=True)
        return verdict.returncode == 0 or pytest.fail(verdict.stdout)

    return judge


@pytest.fixture(autouse=True)
def _no_real_data_by_accident(monkeypatch):
    monkeypatch.delenv("CERNITA_RAW", raising=False)


@pytest.fixture(autouse=True)
def _restore_signals():
    """Restore the signal handlers, which `route` and `solve` replace."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture(scope="session")
def prefect(tmp_path_factory):
    """Run one real server for the tests that do not start their own, and yield its cache folder."""
    home = tmp_path_factory.mktemp("prefect")
    with prefect_server(home):
        from prefect.settings import PREFECT_API_SSL_CERT_FILE, temporary_settings

        # Each of Prefect's clients would read all the public authorities, though this server has no certificate.
        authority = home / "one-authority.pem"
        authority.write_text("".join(certifi.contents().partition("-----END CERTIFICATE-----")[:2]))
        with temporary_settings({PREFECT_API_SSL_CERT_FILE: str(authority)}):
            yield cache_folder(home)


@pytest.fixture
def quick_prefect_start(prefect, world):
    """Copy Prefect's empty database into the cache, so that a command starts its own server quickly."""
    shutil.copytree(prefect, cache_folder(world.home), dirs_exist_ok=True)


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
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job's children would ignore Ctrl-C.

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


@pytest.fixture
def fork():
    """Do as `spawn` does, but sooner. Prefect's settings are then not read from the test's environment."""
    children = []
    yield lambda *arguments, **options: children.append(Forked(*arguments, **options)) or children[-1]
    for child in children:
        child.kill()
        child.wait()


def read_until(child, words):
    """Return a child's output up to the first line that has these words."""
    said = ""
    while words not in said:
        line = child.stdout.readline()
        assert line, f"it ended without saying {words!r}:\n{said}"
        said += line
    return said


def eventually(condition, seconds=150, pause=0.05):
    """Call `condition` until its result is true, and return that result."""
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
    """Run the world's study from stages that are built once for all tests, and return the command's result."""
    shutil.copytree(_stages_of_a_run, cache_folder(world.home))
    return cernita("run", world.study)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    need(chromium, "Chromium")
    with (
        sync_playwright() as playwright,
        contextlib.closing(playwright.chromium.launch(executable_path=chromium, args=NO_NETWORK_FLAGS)) as browser,
    ):
        yield browser


@contextlib.contextmanager
def printing(page):
    """Keep a page as it is while it is printed."""
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    yield
    page.emulate_media(media="screen")
    page.evaluate("dispatchEvent(new Event('afterprint'))")


class StandIn(ThreadingHTTPServer):
    """A mock HTTP server on loopback, which records the paths that it is `asked` for and their `headers`.

    `replies` maps the start of a path to bytes, to (status, bytes[, stated length or headers]), or to a function that
    returns one of these.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.replies = {}
        self.asked = []
        self.headers = []


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.asked.append(self.path)
        self.server.headers.append(self.headers)
        reply = next((r for start, r in self.server.replies.items() if self.path.startswith(start)), (404, b""))
        reply = reply(self.path) if callable(reply) else reply
        status, body, more = (*reply, {})[:3] if isinstance(reply, tuple) else (200, reply, {})
        self.send_response(status)
        headers = more if isinstance(more, dict) else {"Content-Length": more}
        for header in ({"Content-Length": len(body)} | headers).items():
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
    """Allow downloads, with every source in the register pointing at the mock server."""
    from geo.sources import REGISTER

    monkeypatch.delenv("CERNITA_OFFLINE")
    monkeypatch.setattr(http, "_BACKOFF_SECONDS", 0)
    monkeypatch.setattr(http, "_cookies", type(http._cookies)())
    monkeypatch.setattr(http, "PATIENT_WAITS", [0.01, 0.01, 0.01])
    for name, source in REGISTER.items():
        path = f"{name}/{{year}}" if name in ("waste", "plants") else name
        monkeypatch.setitem(REGISTER, name, source._replace(url=f"{stand_in.url}/{path}"))
    return stand_in

"""Provides a Prefect server for flows: the caller's, or Cernita's own. Prefect is imported only when one is used."""

import contextlib
import logging
import os
import secrets
import shutil
import sqlite3
import sys
import tempfile
import textwrap
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path

from flows.caching.cache import Cache
from flows.runtime.logs import import_prefect
from geo.errors import SourceError
from geo.servers.process import failure_to_start, free_port, running
from geo.servers.urls import require_allowed, without_secrets
from optim import progress
from optim.errors import CernitaError

log = logging.getLogger("cernita")

_START_SECONDS = 180
# This does as `python -m` does, but collects garbage less often. Collecting would take a third of the server's start.
_RUN_MODULE = "import gc, runpy, sys; gc.set_threshold(500_000); runpy.run_module(sys.argv.pop(1), run_name='__main__')"
_NO_ANALYTICS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
_SHARED_WITH_OWN_SERVER = ("LOGGING_LEVEL", "UI_API_URL")
PASSWORD_FILE = "password"
"""The file in the folder of Cernita's own server that has its auth string."""


def cache_folder(home: Path) -> Path:
    """Return CERNITA_CACHE, or else the default cache folder under the working folder `home`."""
    return Path(os.environ.get("CERNITA_CACHE") or home / "data" / "processed" / ".cache").absolute()


@contextlib.contextmanager
def prefect_server(
    home: Path, *, lasting: Path | None = None, port: int | None = None, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[str]:
    """Yield the API's URL of the running flow's server, or of PREFECT_API_URL, or else of a new server on loopback.

    If `lasting` names a folder, a new server keeps its database there, runs schedules and serves the UI. The caller's
    environment and Prefect settings are restored afterwards. `meanwhile` is called first, while any new server starts.
    """
    if url := _server_of_running_flow():
        meanwhile()
        yield url
        return
    with contextlib.ExitStack() as stack:
        stack.enter_context(_environment(_NO_ANALYTICS))
        if url := os.environ.get("PREFECT_API_URL"):
            stack.enter_context(_client_settings({"PREFECT_API_URL": url}, is_quiet=not lasting))
            _require_healthy(url)
            meanwhile()
        else:
            folder = lasting or Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="cernita-prefect-", ignore_cleanup_errors=True))
            )
            # Without a secret, any local user or web page could start runs and choose the code that they execute.
            secret = os.environ.get("PREFECT_SERVER_API_AUTH_STRING") or f"cernita:{secrets.token_urlsafe()}"
            server = _own_server(folder, port or free_port(), secret, cache_folder(home), bool(lasting), meanwhile)
            url = stack.enter_context(server)
            bypass = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"]))
            client = {"PREFECT_API_URL": url, "PREFECT_API_AUTH_STRING": secret}
            stack.enter_context(_environment(client | {"no_proxy": bypass}))
            stack.enter_context(_client_settings(client, is_quiet=not lasting))
            stack.callback(_deliver_events)
        yield url


def has_callers_server() -> bool:
    """Return whether flows run on a server of the caller's, whose records outlast the run."""
    return bool(_server_of_running_flow() or os.environ.get("PREFECT_API_URL"))


def _server_of_running_flow() -> str | None:
    """Return the API's URL if the caller is inside a Prefect flow or task, and otherwise None."""
    if "prefect" not in sys.modules:
        return None
    from prefect.context import FlowRunContext, TaskRunContext

    context = FlowRunContext.get() or TaskRunContext.get()
    return str(context.client.api_url) if context else None


@contextlib.contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for the length of the block."""
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextlib.contextmanager
def _client_settings(changes: Mapping[str, str], is_quiet: bool) -> Iterator[None]:
    """Point Prefect's client at a server for the length of the block, and turn its failures into CernitaError.

    Setting the environment is not enough, because Prefect reads that on import, which a notebook may have done earlier.
    """
    import httpx

    import_prefect()
    from prefect import settings

    loggers = [logging.getLogger(name) for name in ("prefect", "prefect.client")]
    levels = [logger.level for logger in loggers]
    if is_quiet and "PREFECT_LOGGING_LEVEL" not in os.environ:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)  # Cernita reports the failures itself.
    try:
        with settings.temporary_settings({getattr(settings, name): value for name, value in changes.items()}):
            yield
    except Exception as error:
        if _follows_an_interrupt(error):
            raise KeyboardInterrupt from None
        if isinstance(error, httpx.HTTPError):  # Only Prefect's client uses httpx.
            raise CernitaError(f"the Prefect server failed during the run: {_briefly(error)}") from error
        raise
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _follows_an_interrupt(error: BaseException | None) -> bool:
    """Return whether Ctrl-C led to an error. Prefect's clean-up fails if Ctrl-C comes just as a task starts."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _follows_an_interrupt(error.__context__))


def _briefly(error: Exception) -> str:
    """Return an error's text, shortened and without secrets, or else the name of its type."""
    return textwrap.shorten(without_secrets(str(error)), 300) or type(error).__name__


def _require_healthy(url: str) -> None:
    """Raise CernitaError unless the server answers Prefect's client, which has the user's certificates and keys."""
    from prefect.client.orchestration import get_client

    try:
        require_allowed(url)
        with get_client(sync_client=True) as client:
            error = client.api_healthcheck()
    except (SourceError, OSError) as refusal:
        error = refusal
    if error:
        hint = ". Name its authority in PREFECT_API_SSL_CERT_FILE" if "CERTIFICATE_VERIFY" in str(error) else ""
        raise CernitaError(f"the Prefect server in PREFECT_API_URL cannot be used: {_briefly(error)}{hint}")


@contextlib.contextmanager
def _own_server(
    folder: Path, port: int, secret: str, cache: Path, has_services: bool, meanwhile: Callable[[], object]
) -> Iterator[str]:
    """Run a Prefect server in `folder`, and yield its API's URL.

    Creating Prefect's empty database takes longer than starting the server on one, so `cache` keeps a copy of it.
    """
    database = folder / "prefect.db"
    entries = Cache(cache)
    empty = entries.find("prefect", (), code=version("prefect"))
    log_file = folder / "server.log"
    url = f"http://127.0.0.1:{port}/api"
    folder.mkdir(parents=True, exist_ok=True)
    folder.chmod(0o700)
    (folder / PASSWORD_FILE).touch(mode=0o600)
    (folder / PASSWORD_FILE).write_text(secret + "\n", encoding="utf-8")
    is_new = not database.exists()
    settings = _settings_of_own_server(database, url, secret)
    if is_new and empty:
        shutil.copyfile(empty / database.name, database)
        empty.touch()
        settings["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
    command = [sys.executable, "-c", _RUN_MODULE, "prefect", "server", "start", "--analytics-off"]
    command += ["--host", "127.0.0.1", "--port", str(port)]
    if not has_services:
        command += ["--no-services", "--no-ui"]
    log.info("Starting Prefect")
    with running(command, log_file, settings, folder) as server:
        meanwhile()
        import_prefect()  # This is slow, so it overlaps with the server's start.
        _mention_profile()
        with progress.step("Prefect"):
            if failure := failure_to_start("The Prefect server", server, port, _START_SECONDS, log_file):
                raise CernitaError(failure)
        if is_new and not empty:
            with contextlib.suppress(sqlite3.Error):
                entries.stage("prefect", (), partial(_copy_database, database), code=version("prefect"), quiet=True)
        yield url
        if not has_services:
            server.kill()  # Its database is about to be deleted, so an orderly stop would only take time.


def _copy_database(database: Path, folder: Path) -> None:
    with contextlib.closing(sqlite3.connect(database)) as connection:
        connection.execute("VACUUM INTO ?", [str(folder / database.name)])


def _mention_profile() -> None:
    """Tell a user whose Prefect profile names a server how to use it. A run goes there only if they ask for that."""
    from prefect.settings import get_current_settings

    if url := get_current_settings().api.url:
        message = "Your Prefect profile names a server at %s, which is not used. To run there, set PREFECT_API_URL"
        log.warning(f"{message} as `prefect config view` shows it.", without_secrets(url))


def _settings_of_own_server(database: Path, url: str, secret: str) -> dict[str, str | None]:
    """Return the changes to the environment of Cernita's own server. None removes a variable.

    A server migrates whichever database its settings name, so it must not see the user's settings. Running it in a
    folder of its own also hides their prefect.toml, pyproject.toml and .env.
    """
    inherited = [name for name in os.environ if name.upper().startswith("PREFECT_")]
    return {
        **{name: None for name in inherited if not name.endswith(_SHARED_WITH_OWN_SERVER)},
        **_NO_ANALYTICS,
        "PREFECT_HOME": str(database.absolute().parent),
        "PREFECT_API_URL": url,
        "PREFECT_SERVER_API_AUTH_STRING": secret,
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": url.removesuffix("/api"),
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    }


def _deliver_events() -> None:
    """Send Prefect's queued events and logs now, or its threads would wait at exit for a server that has stopped."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    with ThreadPoolExecutor(1) as thread:  # In a notebook's event loop, `drain_all` would only return a coroutine.
        for worker in (EventsWorker, APILogWorker):
            thread.submit(worker.drain_all, timeout=5).result()

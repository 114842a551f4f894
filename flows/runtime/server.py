"""A Prefect server to run flows on: the caller's, or one of our own. Prefect is imported only on entering it."""

import contextlib
import logging
import os
import shutil
import sqlite3
import sys
import tempfile
import textwrap
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

from geo.errors import SourceError
from geo.servers.process import failure_to_start, free_port, running
from geo.servers.urls import require_allowed, without_secrets
from optim.errors import CernitaError
from optim.files import atomic_path

log = logging.getLogger("cernita")

_START_SECONDS = 180
_NO_ANALYTICS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
_SHARED_WITH_OWN_SERVER = ("AUTH_STRING", "LOGGING_LEVEL", "UI_API_URL")


def cache_folder(home: Path) -> Path:
    return Path(os.environ.get("CERNITA_CACHE") or home / "data" / "processed" / ".cache").absolute()


@contextlib.contextmanager
def prefect_server(home: Path, *, lasting: Path | None = None, port: int | None = None) -> Iterator[str]:
    """Use the running flow's server, or PREFECT_API_URL's, or else run one on loopback. Yields the API's URL.

    A `lasting` server keeps its database in that folder, runs schedules and has the UI.
    The caller's environment and Prefect settings are afterwards as they were.
    """
    if url := _server_of_running_flow():
        yield url
        return
    with contextlib.ExitStack() as stack:
        stack.enter_context(_environment(_NO_ANALYTICS))
        if url := os.environ.get("PREFECT_API_URL"):
            stack.enter_context(_talking_to(url, is_quiet=not lasting))
            _require_healthy(url)
        else:
            folder = lasting or Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="cernita-prefect-", ignore_cleanup_errors=True))
            )
            url = stack.enter_context(_own_server(folder, port or free_port(), cache_folder(home), bool(lasting)))
            bypass = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"]))
            stack.enter_context(_environment({"PREFECT_API_URL": url, "no_proxy": bypass}))
            stack.enter_context(_talking_to(url, is_quiet=not lasting))
            stack.callback(_deliver_events)
        yield url


def _server_of_running_flow() -> str | None:
    if "prefect" not in sys.modules:
        return None
    from prefect.context import FlowRunContext, TaskRunContext

    context = FlowRunContext.get() or TaskRunContext.get()
    return str(context.client.api_url) if context else None


@contextlib.contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextlib.contextmanager
def _talking_to(url: str, is_quiet: bool) -> Iterator[None]:
    """Prefect reads the environment once, on import, which in a notebook may be long past."""
    import httpx
    import prefect.main  # noqa: F401  (sets its loggers up)
    from prefect.settings import PREFECT_API_URL, temporary_settings

    loggers = [logging.getLogger(name) for name in ("prefect", "prefect.client")]
    levels = [logger.level for logger in loggers]
    for logger in loggers if is_quiet and "PREFECT_LOGGING_LEVEL" not in os.environ else ():
        logger.setLevel(logging.CRITICAL)  # we report failures ourselves
    try:
        with temporary_settings({PREFECT_API_URL: url}):
            yield
    except Exception as error:
        if _follows_an_interrupt(error):
            raise KeyboardInterrupt from None
        if isinstance(error, httpx.HTTPError):  # only Prefect's client uses httpx
            raise CernitaError(f"the Prefect server failed during the run: {_briefly(error)}") from error
        raise
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _follows_an_interrupt(error: BaseException | None) -> bool:
    """Prefect fails in its own cleaning up if Ctrl-C comes just as a task starts."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _follows_an_interrupt(error.__context__))


def _briefly(error: Exception) -> str:
    return textwrap.shorten(without_secrets(str(error)), 300) or type(error).__name__


def _require_healthy(url: str) -> None:
    """Asked by Prefect's own client, which knows the user's certificate authority and credentials."""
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
def _own_server(folder: Path, port: int, cache: Path, has_services: bool) -> Iterator[str]:
    """Making Prefect's empty database takes longer than starting on one, so a copy of it is kept in the cache."""
    database, empty = folder / "prefect.db", cache / f"prefect-{version('prefect')}-empty.db"
    url, log_file = f"http://127.0.0.1:{port}/api", folder / "server.log"
    folder.mkdir(parents=True, exist_ok=True)
    is_new = not database.exists()
    if is_new and empty.exists():
        shutil.copyfile(empty, database)
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--analytics-off", *([] if has_services else ["--no-services", "--no-ui"])]
    log.info("Starting Prefect")
    with running(command, log_file, _settings_of_own_server(database, url), folder) as server:
        import prefect.main  # noqa: F401  (slow, so it is done while the server starts)

        if failure := failure_to_start("The Prefect server", server, port, _START_SECONDS, log_file):
            raise CernitaError(failure)
        if is_new and not empty.exists():
            with (
                contextlib.suppress(sqlite3.Error),
                atomic_path(empty) as temporary,
                contextlib.closing(sqlite3.connect(database)) as connection,
            ):
                connection.execute("VACUUM INTO ?", [str(temporary)])
        yield url


def _settings_of_own_server(database: Path, url: str) -> dict[str, str | None]:
    """A server migrates whichever database it is pointed at, so ours must see none of the user's settings.

    Running it in its own folder keeps their prefect.toml, pyproject.toml and .env from it as well.
    """
    users = [name for name in os.environ if name.upper().startswith("PREFECT_")]
    return {
        **{name: None for name in users if not name.endswith(_SHARED_WITH_OWN_SERVER)},
        **_NO_ANALYTICS,
        "PREFECT_HOME": str(database.absolute().parent),
        "PREFECT_API_URL": url,
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    }


def _deliver_events() -> None:
    """Prefect sends these from background threads, which would wait at exit for a server that has gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    with ThreadPoolExecutor(1) as thread:  # in a notebook's event loop, draining would only return a coroutine
        for worker in (EventsWorker, APILogWorker):
            thread.submit(worker.drain_all, timeout=5).result()

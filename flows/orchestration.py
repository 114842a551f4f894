"""A Prefect server to run flows on. Enter it before importing Prefect, which reads its settings on import."""

import contextlib
import logging
import os
import shutil
import sqlite3
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import httpx

from geo import http
from geo.errors import SourceError
from geo.process import free_port, last_words, running, wait_for_port
from optim.errors import CernitaError

log = logging.getLogger("cernita")

_START_SECONDS = 180
_NO_ANALYTICS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}


def cache_folder(home: Path) -> Path:
    return Path(os.environ.get("CERNITA_CACHE") or home / "data" / "processed" / ".cache").absolute()


@contextlib.contextmanager
def _failures_named() -> Iterator[None]:
    try:
        yield
    except httpx.HTTPError as error:  # only Prefect's client uses httpx
        cause = textwrap.shorten(str(error), 300) or type(error).__name__
        raise CernitaError(f"the Prefect server failed during the run: {cause}") from error


@contextlib.contextmanager
def prefect_server(home: Path, *, lasting: Path | None = None, port: int | None = None) -> Iterator[str]:
    """Use PREFECT_API_URL where set, and otherwise run a server on loopback. Yields the API's URL.

    A `lasting` server keeps its database in that folder, runs schedules and has the UI.
    """
    os.environ.update(_NO_ANALYTICS)
    os.environ.setdefault("PREFECT_LOCAL_STORAGE_PATH", str(cache_folder(home) / "prefect-results"))
    os.environ.setdefault("PREFECT_LOGGING_LEVEL", "INFO" if lasting else "CRITICAL")  # we report failures ourselves
    if url := os.environ.get("PREFECT_API_URL"):
        try:
            http.fetch(f"{url.rstrip('/')}/health", lambda reply: reply.status_code)
        except SourceError as error:
            raise CernitaError(f"the Prefect server in PREFECT_API_URL cannot be used: {error}") from error
        with _failures_named():
            yield url
        return
    with tempfile.TemporaryDirectory(prefix="cernita-prefect-") as scratch:
        folder, port = lasting or Path(scratch), port or free_port()
        url, bypass = f"http://127.0.0.1:{port}/api", os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        os.environ.update(PREFECT_HOME=str(folder), no_proxy=",".join(filter(None, [bypass, "127.0.0.1"])))
        os.environ["PREFECT_API_URL"] = url
        try:
            with _own_server(folder, port, cache_folder(home), has_services=lasting is not None), _failures_named():
                yield url
                _deliver_events()
        finally:
            del os.environ["PREFECT_API_URL"]


@contextlib.contextmanager
def _own_server(folder: Path, port: int, cache: Path, has_services: bool) -> Iterator[None]:
    """Making Prefect's empty database takes longer than starting on one, so a copy of it is kept in the cache."""
    database, empty = folder / "prefect.db", cache / f"prefect-{version('prefect')}-empty.db"
    folder.mkdir(parents=True, exist_ok=True)
    is_new = not database.exists()
    if is_new and empty.exists():
        shutil.copyfile(empty, database)
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--analytics-off", *([] if has_services else ["--no-services", "--no-ui"])]
    log.info("Starting Prefect")
    with running(command, folder / "server.log", {"PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false"}) as server:
        import prefect.flows  # noqa: F401  (slow, so it is done while the server starts)

        if not wait_for_port(server, port, _START_SECONDS):
            raise CernitaError(f"the Prefect server did not start: {last_words(folder / 'server.log')}")
        if is_new and not empty.exists():
            cache.mkdir(parents=True, exist_ok=True)
            draft = empty.with_suffix(f".{port}")
            with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(database)) as connection:
                connection.execute("VACUUM INTO ?", [str(draft)])
                draft.replace(empty)
        yield


def _deliver_events() -> None:
    """Prefect sends these from background threads, which would wait at exit for a server that has gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=5)

"""Makes HTTP requests with timeouts and a few retries, and keeps a download only if it is complete and valid.

Every request for a source file or to OSRM passes through here. Requests to Overpass are made by osmnx.
"""

import contextlib
import hashlib
import json
import logging
import os
from collections.abc import Callable
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import requests
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TransferSpeedColumn
from urllib3 import BaseHTTPResponse, Retry
from urllib3.exceptions import InvalidHeader, MaxRetryError

from geo.errors import BadFileError, NotPublishedError, SourceError
from geo.servers.urls import is_loopback, is_offline, require_allowed, without_secrets
from optim.files import atomic_path, write_whole

__all__ = ["download", "fetch", "is_offline", "record_path", "require_allowed", "sha256"]

log = logging.getLogger("cernita")

_TIMEOUT_SECONDS = (2.5, 120)  # The first is to connect, and the second is between two parts of a reply.
_RETRY = Retry(total=2, backoff_factor=0.5, status_forcelist=(408, 429, 500, 502, 503, 504))
_MAX_WAIT_SECONDS = 300
_MAX_BYTES = 6 * 10**9
_CHUNK_BYTES = 1 << 16
_FAULTS = {
    requests.exceptions.ChunkedEncodingError: "the reply was cut short",
    requests.Timeout: "no answer in time",
    requests.exceptions.SSLError: "its certificate was not accepted",
    requests.RequestException: "no connection",
}


def _hide_secrets(record: logging.LogRecord) -> bool:
    record.msg = without_secrets(record.getMessage())
    record.args = None
    return True


logging.getLogger("urllib3.connectionpool").addFilter(_hide_secrets)  # It logs each URL at the debug level.


def fetch[T](url: str, read: Callable[[requests.Response], T]) -> T:
    """Send a GET request, and return what `read` makes of the reply.

    A temporary fault is retried, after any wait that the server requests. The retries are counted here, because an
    adapter of `requests` would not see a body that is cut short.
    """
    require_allowed(url)
    shown_url = f"{without_secrets(url):.150}"
    retry = _RETRY
    while True:
        refusal = None
        try:
            with _session(url) as session, session.get(url, timeout=_TIMEOUT_SECONDS, stream=True) as reply:
                if not retry.is_retry("GET", reply.status_code):
                    return read(reply)
                refusal = reply.raw
                fault = f"HTTP {reply.status_code}"
        except requests.RequestException as error:  # Its text has the URL's secrets, so it is never chained.
            fault = next(words for kind, words in _FAULTS.items() if isinstance(error, kind))
        try:
            retry = retry.increment("GET", shown_url, refusal)
        except MaxRetryError:
            raise SourceError(f"{shown_url}: {fault} ({len(retry.history) + 1} attempts)") from None
        wait = _requested_wait(retry, refusal)
        if wait > _MAX_WAIT_SECONDS:
            raise SourceError(f"{shown_url}: {fault}, and it asks to be left alone for {wait / 60:,.0f} minutes")
        if wait:
            log.info("%s is busy (%s). Waiting %.0f s, as it asks", shown_url.partition("?")[0], fault, wait)
        retry.sleep(refusal if wait else None)


def _session(url: str) -> requests.Session:
    session = requests.Session()
    session.headers["User-Agent"] = f"cernita/{version('cernita')}"
    if is_loopback(url):
        # A proxy cannot reach this machine's servers, so only the certificates are taken from the environment.
        session.trust_env = False
        session.verify = os.environ.get("REQUESTS_CA_BUNDLE") or True
    return session


def _requested_wait(retry: Retry, refusal: BaseHTTPResponse | None) -> float:
    """Return the seconds in a reply's Retry-After header, or 0 if there is no valid one."""
    if refusal is not None:
        with contextlib.suppress(InvalidHeader):
            return retry.get_retry_after(refusal) or 0
    return 0


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def record_path(path: Path) -> Path:
    """Return the path of the file that records a download's URL, time and checksum."""
    return path.with_name(path.name + ".source.json")


def download(url: str, target: Path, vet: Callable[[Path], object]) -> None:
    """Download a file to `target`, and record where it came from.

    `vet` validates the new file before it replaces the old one. It raises an error to reject the file, and may also
    unpack it in place. If the content has not changed, the old file and its record are left as they are.
    """
    if is_offline():
        raise SourceError("CERNITA_OFFLINE is set, so nothing is downloaded")
    shown_url = without_secrets(url)
    with atomic_path(target) as temporary:
        fetch(url, lambda reply: _save(reply, shown_url, temporary))
        try:
            vet(temporary)
        except BadFileError as error:
            cause = str(error).replace(f"{temporary.parent}{os.sep}", "")
            raise SourceError(f"{shown_url} did not send usable data: {cause}") from error
        checksum = sha256(temporary)
        if target.exists() and sha256(target) == checksum:
            temporary.unlink()
            return
    retrieved = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    record = {"version": 1, "url": shown_url, "sha256": checksum, "retrieved": retrieved}
    write_whole(record_path(target), json.dumps(record, indent=1))


def _save(reply: requests.Response, shown_url: str, path: Path) -> None:
    """Write the body of a successful reply to a file, with a progress bar if there is a terminal."""
    if reply.status_code != 200:
        error = NotPublishedError if reply.status_code == 404 else SourceError
        raise error(f"{shown_url}: HTTP {reply.status_code}")
    length = reply.headers.get("Content-Length", "")
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn(), TransferSpeedColumn()
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress, path.open("wb") as file:
        bar = progress.add_task(path.name, total=int(length) if length.isdecimal() else None)
        for chunk in reply.iter_content(_CHUNK_BYTES):
            file.write(chunk)
            progress.advance(bar, len(chunk))
            if file.tell() > _MAX_BYTES:
                raise SourceError(f"{shown_url} sent more than the limit of {_MAX_BYTES // 10**9} GB")
    with path.open("rb") as file:
        if not file.read(_CHUNK_BYTES).strip():
            raise NotPublishedError(f"{shown_url} sent an empty file")

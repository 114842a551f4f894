"""The one place that talks HTTP: timeouts, bounded retries, and downloads that are whole or absent."""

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

_TIMEOUTS = (2.5, 120)  # seconds to connect, and of silence
_RETRY = Retry(total=2, backoff_factor=0.5, status_forcelist=(408, 429, 500, 502, 503, 504))
_LONGEST_WAIT = 300  # seconds
_MAX_BYTES = 6 * 10**9
_FAULTS = {
    requests.exceptions.ChunkedEncodingError: "the reply was cut short",
    requests.Timeout: "no answer in time",
    requests.exceptions.SSLError: "its certificate was not accepted",
    requests.RequestException: "no connection",
}


def _hide_secrets(record: logging.LogRecord) -> bool:
    record.msg, record.args = without_secrets(record.getMessage()), None
    return True


logging.getLogger("urllib3.connectionpool").addFilter(_hide_secrets)  # it logs each URL for whoever is debugging


def fetch[T](url: str, read: Callable[[requests.Response], T]) -> T:
    """GET a URL and `read` the reply, trying again after faults that may pass, when the server says to.

    The retries are counted here and not in an adapter, which would not see a body that is cut short.
    """
    require_allowed(url)
    shown, retry = f"{without_secrets(url):.150}", _RETRY
    while True:
        refusal = None
        try:
            with _session(url) as session, session.get(url, timeout=_TIMEOUTS, stream=True) as reply:
                if not retry.is_retry("GET", reply.status_code):
                    return read(reply)
                refusal, fault = reply.raw, f"HTTP {reply.status_code}"
        except requests.RequestException as error:  # never chained, because its text holds the whole URL
            fault = next(words for kind, words in _FAULTS.items() if isinstance(error, kind))
        try:
            retry = retry.increment("GET", shown, refusal)
        except MaxRetryError:
            raise SourceError(f"{shown}: {fault} ({len(retry.history) + 1} attempts)") from None
        if (wait := _asked_wait(retry, refusal)) > _LONGEST_WAIT:
            raise SourceError(f"{shown}: {fault}, and it asks to be left alone for {wait / 60:,.0f} minutes")
        if wait:
            log.info("%s is busy (%s). Waiting %.0f s, as it asks", shown.partition("?")[0], fault, wait)
        retry.sleep(refusal if wait else None)


def _session(url: str) -> requests.Session:
    session = requests.Session()
    session.headers["User-Agent"] = f"cernita/{version('cernita')}"
    if is_loopback(url):  # a proxy cannot reach this machine's own servers
        session.trust_env, session.verify = False, os.environ.get("REQUESTS_CA_BUNDLE") or True
    return session


def _asked_wait(retry: Retry, refusal: BaseHTTPResponse | None) -> float:
    with contextlib.suppress(InvalidHeader):
        return (retry.get_retry_after(refusal) or 0) if refusal is not None else 0
    return 0


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def record_path(path: Path) -> Path:
    return path.with_name(path.name + ".source.json")


def download(url: str, target: Path, vet: Callable[[Path], object]) -> None:
    """Replace `target` only by a complete reply that `vet` accepts. `vet` may also unpack the file in place."""
    if is_offline():
        raise SourceError("CERNITA_OFFLINE is set, so nothing is downloaded")
    shown = without_secrets(url)
    with atomic_path(target) as temporary:
        fetch(url, lambda reply: _save(reply, shown, temporary))
        try:
            vet(temporary)
        except BadFileError as error:
            cause = str(error).replace(f"{temporary.parent}{os.sep}", "")
            raise SourceError(f"{shown} did not send usable data: {cause}") from error
        checksum = sha256(temporary)
        if target.exists() and sha256(target) == checksum:
            temporary.unlink()
            return
    retrieved = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    record = {"version": 1, "url": shown, "sha256": checksum, "retrieved": retrieved}
    write_whole(record_path(target), json.dumps(record, indent=1))


def _save(reply: requests.Response, url: str, draft: Path) -> None:
    if reply.status_code != 200:
        error = NotPublishedError if reply.status_code == 404 else SourceError
        raise error(f"{url}: HTTP {reply.status_code}")
    length, console = reply.headers.get("Content-Length", ""), Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn(), TransferSpeedColumn()
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress, draft.open("wb") as file:
        bar = progress.add_task(draft.name, total=int(length) if length.isdecimal() else None)
        for chunk in reply.iter_content(1 << 16):
            progress.advance(bar, file.write(chunk))
            if file.tell() > _MAX_BYTES:
                raise SourceError(f"{url} sent more than the limit of {_MAX_BYTES // 10**9} GB")
    with draft.open("rb") as file:
        if not file.read(1 << 16).strip():
            raise NotPublishedError(f"{url} sent an empty file")

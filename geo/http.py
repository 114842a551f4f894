"""The one place that talks HTTP: timeouts, bounded retries, and downloads that are whole or absent."""

import hashlib
import ipaddress
import json
import os
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

import requests
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TransferSpeedColumn

from geo.errors import BadFileError, NotPublishedError, SourceError

_TIMEOUTS = (2.5, 120)  # seconds to connect, and of silence
_PAUSES = (0.3, 1.0)  # before each further attempt
_MAX_BYTES = 6 * 10**9
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}


def is_offline() -> bool:
    return os.environ.get("CERNITA_OFFLINE", "").lower() not in ("", "0", "false", "no")


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def require_allowed(url: str) -> None:
    if is_offline() and not _is_loopback(url):
        raise SourceError(f"{url} is not on this machine, and CERNITA_OFFLINE is set")


def fetch[T](url: str, read: Callable[[requests.Response], T]) -> T:
    """GET a URL and `read` the reply, trying again after faults that may pass."""
    require_allowed(url)
    fault = ""
    for pause in (0, *_PAUSES):
        time.sleep(pause)
        try:
            with requests.Session() as session:
                session.trust_env = not _is_loopback(url)  # a proxy cannot reach this machine's own servers
                session.headers["User-Agent"] = f"cernita/{version('cernita')}"
                with session.get(url, timeout=_TIMEOUTS, stream=True) as reply:
                    if reply.status_code not in _PASSING_STATUSES:
                        return read(reply)
                    fault = f"HTTP {reply.status_code}"
        except requests.exceptions.ChunkedEncodingError:
            fault = "the reply was cut short"
        except requests.Timeout:
            fault = "no answer in time"
        except requests.exceptions.SSLError:
            fault = "its certificate was not accepted"
        except requests.RequestException:
            fault = "no connection"
    raise SourceError(f"{url:.150}: {fault} ({1 + len(_PAUSES)} attempts)")


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def record_path(path: Path) -> Path:
    return path.with_name(path.name + ".source.json")


def download(url: str, target: Path, vet: Callable[[Path], object]) -> None:
    """Replace `target` only by a complete reply that `vet` accepts. `vet` may also unpack the file in place."""
    if is_offline():
        raise SourceError("CERNITA_OFFLINE is set, so nothing is downloaded")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".download-", dir=target.parent) as folder:
        draft = Path(folder, target.name)
        fetch(url, lambda reply: _save(reply, url, draft))
        try:
            vet(draft)
        except BadFileError as error:
            raise SourceError(f"{url} did not send usable data: {str(error).replace(folder + os.sep, '')}") from error
        checksum = sha256(draft)
        if target.exists() and sha256(target) == checksum:
            return
        record = {"version": 1, "url": url, "sha256": checksum, "retrieved": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"}
        record_path(draft).write_text(json.dumps(record, indent=1), encoding="utf-8")
        draft.replace(target)
        record_path(draft).replace(record_path(target))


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
        file.flush()
        os.fsync(file.fileno())
    with draft.open("rb") as file:
        if not file.read(1 << 16).strip():
            raise NotPublishedError(f"{url} sent an empty file")

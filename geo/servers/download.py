"""Downloads a file, resumes the transfer where it breaks off, and keeps the file only if it is complete and valid."""

import json
import logging
import os
import re
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import requests

from geo.backup import back_up
from geo.checksums import sha256
from geo.errors import (
    BadFileError,
    CutShortError,
    NoDataError,
    NotPublishedError,
    SourceError,
    TemporaryError,
    UnreachableError,
)
from geo.servers.http import Retrying, fetch, patiently
from geo.servers.urls import is_offline, server_address
from optim import progress
from optim.files import atomic_path, write_whole

log = logging.getLogger("cernita")

_MAX_BYTES = 6 * 10**9
_CHUNK_BYTES = 1 << 16
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body|script|meta|!--)", re.IGNORECASE)


def record_path(path: Path) -> Path:
    """Return the path of the file that records a download's URL, time and checksum."""
    return path.with_name(path.name + ".source.json")


def read_record(path: Path) -> dict[str, str]:
    """Return the record of a download, which is empty for a file that Cernita did not download."""
    try:
        record = json.loads(record_path(path).read_bytes())
        return {key: record[key] for key in ("url", "sha256", "retrieved")}
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def is_as_downloaded(path: Path) -> bool:
    """Return whether Cernita downloaded a file, and it has not changed since."""
    return read_record(path).get("sha256") == sha256(path)


def download(
    url: str, target: Path, vet: Callable[[Path], object], retrying: Retrying = patiently, is_public: bool = False
) -> None:
    """Download a file to `target`, and record where it came from.

    `vet` validates the new file before it replaces the old one. It raises an error to reject the file, and may also
    unpack it in place. If the content has not changed, the old file and its record are left as they are. An old file
    that the user supplied or edited is backed up. Unless the URL `is_public`, only its server is recorded and shown.
    """
    if is_offline():
        raise UnreachableError("CERNITA_OFFLINE is set, so nothing is downloaded")
    with atomic_path(target) as temporary:
        transfer = _Transfer(url, url if is_public else server_address(url), temporary, vet)
        retrying(target.name, transfer.attempt)
        checksum = sha256(temporary)
        if target.exists() and sha256(target) == checksum:
            temporary.unlink()
            return
        if target.exists() and not is_as_downloaded(target):
            log.warning("%s is not as it was downloaded, so it is kept as %s.", target, back_up(target, "kept"))
    retrieved = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    record = {"version": 1, "url": transfer.shown_url, "sha256": checksum, "retrieved": retrieved}
    write_whole(record_path(target), json.dumps(record, indent=1))


class _Transfer:
    """The attempts to fetch a URL into the file `path`.

    `_length` is the whole file's, if the transfer can be resumed. `_version` is its ETag or its time of change.
    """

    def __init__(self, url: str, shown_url: str, path: Path, vet: Callable[[Path], object]) -> None:
        self.shown_url = shown_url
        self._url = url
        self._path = path
        self._vet = vet
        self._length: int | None = None
        self._version: str | None = None

    def attempt(self) -> None:
        """Fetch what is missing and validate the file. Raise TemporaryError if another attempt may succeed."""
        log.info("Downloading %s", self.shown_url)
        try:
            fetch(self._url, self._save, self._headers)
        except UnreachableError as error:
            if not self._path.exists():  # Without any network, waiting would only delay the fallback.
                raise
            raise TemporaryError(str(error)) from None
        self._length = None
        with self._path.open("rb") as file:
            start = file.read(_CHUNK_BYTES)
        if not start.strip():
            raise NotPublishedError(f"{self.shown_url} sent an empty file")
        if _WEB_PAGE.match(start):
            raise NoDataError(f"{self.shown_url} did not send usable data, but a web page")
        try:
            self._vet(self._path)
        except BadFileError as error:
            cause = str(error).replace(f"{self._path.parent}{os.sep}", "")
            kind = TemporaryError if isinstance(error, CutShortError) else SourceError
            raise kind(f"{self.shown_url} did not send usable data: {cause}") from error

    @property
    def _received(self) -> int:
        return self._path.stat().st_size if self._length and self._path.exists() else 0

    def _headers(self) -> dict[str, str]:
        if not self._received:
            return {}
        headers = {"Range": f"bytes={self._received}-", "Accept-Encoding": "identity"}
        return headers | {"If-Range": self._version} if self._version else headers

    def _save(self, reply: requests.Response) -> None:
        """Write a reply's body to the file, or append it if it is the rest of the same file."""
        if reply.status_code in (requests.codes.partial_content, requests.codes.range_not_satisfiable):
            rest = f"bytes {self._received}-{(self._length or 0) - 1}/{self._length}"
            if reply.headers.get("Content-Range") != rest:
                self._length = None
                raise TemporaryError(f"{self.shown_url} changed during the download")
        elif reply.status_code == requests.codes.ok:
            self._path.write_bytes(b"")
            length = reply.headers.get("Content-Length", "")
            self._length = int(length) if length.isdecimal() and "Content-Encoding" not in reply.headers else None
            tag = reply.headers.get("ETag", "W/")  # A weak tag, which begins with W/, may not be used for a range.
            self._version = reply.headers.get("Last-Modified") if tag.startswith("W/") else tag
        else:
            kind = NotPublishedError if reply.status_code == requests.codes.not_found else SourceError
            raise kind(f"{self.shown_url}: HTTP {reply.status_code}")
        self._append(reply)

    def _append(self, reply: requests.Response) -> None:
        """Append a reply's body to the file."""
        total = f" of {self._length / 1e6:,.0f}" if self._length else ""
        with progress.step("download"), self._path.open("ab") as file:
            resumed_at = file.tell()
            for chunk in reply.iter_content(_CHUNK_BYTES):
                file.write(chunk)
                if file.tell() > _MAX_BYTES:
                    raise SourceError(f"{self.shown_url} sent more than the limit of {_MAX_BYTES // 10**9} GB")
                progress.show("received", f"{file.tell() / 1e6:,.0f}{total} MB")
                if self._length:
                    progress.reach((file.tell() - resumed_at) / (self._length - resumed_at))

"""Retries wait as long as the server asks, and keys appear in no message, log or stored file."""

import json
import logging
import sys
import time
from base64 import b64decode
from email.utils import formatdate

import pytest
from pydantic import TypeAdapter

from flows.settings.sections import Url
from geo.checksums import sha256
from geo.errors import SourceError
from geo.servers import http
from geo.servers.download import download, record_path
from geo.servers.process import failure_to_start, free_port, running
from geo.sources import RawData


@pytest.fixture
def waits(monkeypatch):
    monkeypatch.setattr("urllib3.util.retry.time.sleep", (slept := []).append)
    return slept


@pytest.mark.parametrize(
    ("status", "retry_after", "expected"),
    [
        (429, lambda: "7", [7]),
        (503, lambda: formatdate(time.time() + 100, usegmt=True), [100]),
        (503, lambda: "soon", []),
    ],
)
def test_a_retry_waits_as_the_server_asks(stand_in, waits, status, retry_after, expected):
    replies = iter([(status, b"", {"Retry-After": retry_after()}), b"data"])
    stand_in.replies["/"] = lambda _: next(replies)
    assert http.fetch(stand_in.url, lambda reply: reply.content) == b"data"
    assert [wait for wait in waits if wait > 2] == pytest.approx(expected, rel=0.2)  # Shorter ones keep the pace.


def test_a_server_that_asks_for_a_wait_of_hours_is_not_retried(stand_in, waits):
    stand_in.replies["/"] = 429, b"", {"Retry-After": "7200"}
    with pytest.raises(SourceError, match="HTTP 429, and it asks to be left alone for 120 minutes"):
        http.fetch(stand_in.url, print)
    assert (len(stand_in.asked), waits) == (1, [])


@pytest.mark.parametrize(
    "form",
    [
        "//{host}/{name}?code=hush",
        "//{host}/{name}/hush/api",
        "//me:hush@hush@{host}/{name}",
        "//me:hush/hush@{host}/{name}",
    ],
)
def test_a_sources_key_is_sent_but_neither_logged_nor_recorded(online, tmp_path, caplog, form):
    def url(name):
        return TypeAdapter(Url).validate_python("http:" + form.format(host=online.url.partition("//")[2], name=name))

    caplog.set_level(logging.DEBUG)
    online.replies |= {"/good": b"data", "/busy": (503, b"")}
    download(url("good"), tmp_path / "file", sha256)
    assert "hush" in online.asked[0] + b64decode(online.headers[0].get("Authorization", "Basic ")[6:]).decode()
    said = record_path(tmp_path / "file").read_text()
    for name in ("bad", "busy"):
        with pytest.raises(SourceError) as failure:
            download(url(name), tmp_path / "file", sha256)
        said += str(failure.value)
    assert f'"url": "{online.url}"' in said
    assert "hush" not in said + caplog.text


def test_an_earlier_record_of_a_download_is_shown_without_its_key(tmp_path):
    (tmp_path / "file").write_text("data")
    record = {"url": "https://mirror.example/hush/x", "sha256": sha256(tmp_path / "file"), "retrieved": "noon"}
    record_path(tmp_path / "file").write_text(json.dumps(record))
    assert (
        RawData(tmp_path).describe(tmp_path / "file", "osm").origin == "downloaded from https://mirror.example at noon"
    )


@pytest.mark.parametrize(
    ("script", "seconds", "message"),
    [("import time; time.sleep(60)", 0.4, "too slow to start"), ("exit('no disk')", 60, "did not start: no disk")],
)
def test_a_slow_server_is_distinguished_from_one_that_ended(tmp_path, script, seconds, message):
    with running([sys.executable, "-c", script], tmp_path / "log") as child:
        assert message in failure_to_start("it", child, free_port(), seconds, tmp_path / "log")

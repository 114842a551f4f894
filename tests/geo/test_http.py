"""Retries wait as long as the server asks, and keys appear in no message, log or stored file."""

import logging
import sys
import time
from email.utils import formatdate

import pytest

from geo.checksums import sha256
from geo.errors import SourceError
from geo.servers import http
from geo.servers.download import download, record_path
from geo.servers.process import failure_to_start, free_port, running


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


def test_a_sources_key_is_sent_but_neither_logged_nor_recorded(online, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    online.replies["/good"] = b"data"
    download(f"{online.url}/good?aa=2023&token=hush-hush", tmp_path / "file", sha256)
    with pytest.raises(SourceError) as failure:
        download(f"{online.url}/bad?token=hush-hush", tmp_path / "file", sha256)
    assert online.asked[0] == "/good?aa=2023&token=hush-hush"
    said = caplog.text + str(failure.value) + record_path(tmp_path / "file").read_text()
    assert "aa=2023" in said
    assert "hush" not in said


@pytest.mark.parametrize(
    ("script", "seconds", "message"),
    [("import time; time.sleep(60)", 0.4, "too slow to start"), ("exit('no disk')", 60, "did not start: no disk")],
)
def test_a_slow_server_is_distinguished_from_one_that_ended(tmp_path, script, seconds, message):
    with running([sys.executable, "-c", script], tmp_path / "log") as child:
        assert message in failure_to_start("it", child, free_port(), seconds, tmp_path / "log")

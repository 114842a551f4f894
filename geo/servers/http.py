"""Makes HTTP requests with timeouts and retries, at the pace that each server allows.

Every request for a source file or to OSRM passes through here. Requests to Overpass for places are made by osmnx.
"""

import contextlib
import logging
import os
import re
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import NamedTuple
from urllib.parse import urlsplit

import requests
import tenacity
from urllib3 import BaseHTTPResponse, Retry
from urllib3.exceptions import InvalidHeader

from geo.errors import NoDataError, SourceError, TemporaryError, UnreachableError
from geo.servers.urls import is_loopback, require_allowed, server_address, without_secrets

log = logging.getLogger("cernita")

type Retrying = Callable[[str, Callable[[], None]], None]
"""A function that calls an attempt again after each TemporaryError. It gets the attempt's name and the attempt."""


class _Fault(NamedTuple):
    text: str
    kind: type[SourceError]


USER_AGENT = f"cernita/{version('cernita')} (planning of waste facilities)"
PATIENT_WAITS = [5.0, 20.0, 45.0]
"""The seconds between the attempts at a download."""

_TIMEOUT_SECONDS = (6, 200)  # The first is to connect, and the second is between two parts of a reply.
_ATTEMPTS, _BACKOFF_SECONDS = 3, 1.0
_TEMPORARY_STATUSES = (408, 429, 500, 502, 503, 504)
_MAX_WAIT_SECONDS = 300
_OVERPASS_WAIT_SECONDS = 30  # Overpass's public servers ask for this pause after HTTP 429.
_PACE_SECONDS = 1.05
_FAULTS = {
    requests.exceptions.ChunkedEncodingError: _Fault("the reply was cut short", TemporaryError),
    requests.ReadTimeout: _Fault("no answer in time", TemporaryError),
    requests.Timeout: _Fault("no answer in time", UnreachableError),
    requests.exceptions.SSLError: _Fault("its certificate was not accepted", UnreachableError),
    requests.RequestException: _Fault("no connection", UnreachableError),
}
# These servers get one request a second, and the value is the time of the last. The public OSRM servers demand that,
# and any other server is added when it answers HTTP 429.
_last_requests = dict.fromkeys(("router.project-osrm.org", "routing.openstreetmap.de"), -_PACE_SECONDS)
_cookies = requests.cookies.RequestsCookieJar()  # A challenge page may set one that the next attempt needs.


def _hide_secrets(record: logging.LogRecord) -> bool:
    record.msg = re.sub(r"(?<![:/\w])/\S*", "/...", without_secrets(record.getMessage()))
    record.args = None
    return True


logging.getLogger("urllib3.connectionpool").addFilter(_hide_secrets)  # It logs each URL at the debug level.


def fetch[T](url: str, read: Callable[[requests.Response], T], headers: Callable[[], Mapping[str, str]] = dict) -> T:
    """Send a GET request, and return what `read` makes of the reply. `headers` gives the headers for each try.

    A temporary fault is retried twice, after any wait that the server requests. An adapter of `requests` cannot do
    that, because it would not see a body that is cut short.
    """
    require_allowed(url)

    def attempt() -> T | _Fault:
        _keep_pace(url)
        try:
            with (
                _session(url) as session,
                session.get(url, headers=headers(), timeout=_TIMEOUT_SECONDS, stream=True) as reply,
            ):
                if reply.status_code not in _TEMPORARY_STATUSES:
                    return read(reply)
        except requests.RequestException as error:  # Its text has the URL's secrets, so it is never chained.
            return next(fault for cause, fault in _FAULTS.items() if isinstance(error, cause))
        wait_as_asked(url, reply.raw)
        return _Fault(f"HTTP {reply.status_code}", NoDataError)

    outcome = tenacity.Retrying(
        retry=tenacity.retry_if_result(lambda outcome: isinstance(outcome, _Fault)),
        wait=tenacity.wait_incrementing(0, _BACKOFF_SECONDS),
        stop=tenacity.stop_after_attempt(_ATTEMPTS),
        retry_error_callback=lambda state: state.outcome and state.outcome.result(),
    )(attempt)
    if isinstance(outcome, _Fault):
        raise outcome.kind(f"{server_address(url)}: {outcome.text} ({_ATTEMPTS} attempts)")
    return outcome


def wait_as_asked(url: str, refusal: BaseHTTPResponse) -> None:
    """Wait as long as a server that refused a request asks, or raise SourceError if that is too long."""
    address = urlsplit(url)
    wait = 0.0
    with contextlib.suppress(InvalidHeader):
        wait = Retry().get_retry_after(refusal) or 0
    if refusal.status == requests.codes.too_many_requests:
        _last_requests[address.netloc] = time.monotonic()
        if not wait and address.path.endswith("/interpreter"):
            wait = _OVERPASS_WAIT_SECONDS
    server = server_address(url)
    if wait > _MAX_WAIT_SECONDS:
        raise SourceError(f"{server}: HTTP {refusal.status}, and it asks to be left alone for {wait / 60:,.0f} minutes")
    if wait:
        log.info("%s is busy (HTTP %d). Waiting %.0f s, as it asks", server, refusal.status, wait)
        time.sleep(wait)


def _keep_pace(url: str) -> None:
    server = urlsplit(url).netloc
    if server in _last_requests:
        early = _last_requests[server] + _PACE_SECONDS - time.monotonic()
        if early > 0:
            time.sleep(early)
        _last_requests[server] = time.monotonic()


def patiently[T](name: str, attempt: Callable[[], T]) -> T:
    """Return an attempt's result. After a TemporaryError it is made again, with ever longer waits."""

    def announce(state: tenacity.RetryCallState) -> None:
        assert state.outcome is not None
        log.info("%s. Trying %s again in %.0f s", state.outcome.exception(), name, state.upcoming_sleep)

    return tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(TemporaryError),
        wait=tenacity.wait_chain(*map(tenacity.wait_fixed, PATIENT_WAITS)),
        stop=tenacity.stop_after_attempt(len(PATIENT_WAITS) + 1),
        before_sleep=announce,
        reraise=True,
    )(attempt)


def _session(url: str) -> requests.Session:
    session = requests.Session()
    session.headers["User-Agent"] = USER_AGENT
    session.cookies = _cookies
    if is_loopback(url):
        # A proxy cannot reach this machine's servers, so only the certificates are taken from the environment.
        session.trust_env = False
        session.headers["Accept-Encoding"] = "identity"  # Compressing would take longer than sending.
        session.verify = os.environ.get("REQUESTS_CA_BUNDLE") or True
    return session

"""Addresses: which may be asked, and how to show one that holds a key."""

import ipaddress
import os
import re
from urllib.parse import urlsplit

from geo.errors import SourceError

_CREDENTIALS = re.compile(r"(?<=://)[^/\s@]*@")
_SECRET_PARAMETER = re.compile(r"(?i)([?&][\w.-]*(?:key|token|secret|pass|sig|auth|credential)[\w.-]*=)[^&\s\"']*")


def without_secrets(text: str) -> str:
    """A URL, or text around URLs, less passwords and the values of parameters such as `api_key`."""
    return _SECRET_PARAMETER.sub(r"\1***", _CREDENTIALS.sub("", text))


def server_address(url: str) -> str:
    """A server's URL with nothing that could be a key, whatever its parameter is called."""
    return without_secrets(url.partition("?")[0]).rstrip("/")


def is_offline() -> bool:
    return os.environ.get("CERNITA_OFFLINE", "").lower() not in ("", "0", "false", "no")


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def require_allowed(url: str) -> None:
    if is_offline() and not is_loopback(url):
        raise SourceError(f"{server_address(url)} is not on this machine, and CERNITA_OFFLINE is set")

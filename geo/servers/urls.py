"""Decides which URLs may be contacted, and removes passwords and keys from those that are shown or stored."""

import ipaddress
import os
import re
from urllib.parse import urlsplit

from geo.errors import SourceError

_CREDENTIALS = re.compile(r"(?<=://)[^/\s@]*@")
_SECRET_PARAMETER = re.compile(r"(?i)([?&][\w.-]*(?:key|token|secret|pass|sig|auth|credential)[\w.-]*=)[^&\s\"']*")


def without_secrets(text: str) -> str:
    """Return a URL, or a text with URLs, without credentials or the values of parameters such as `api_key`."""
    return _SECRET_PARAMETER.sub(r"\1***", _CREDENTIALS.sub("", text))


def server_address(url: str) -> str:
    """Return a server's URL without credentials or any parameters, since a key may have any name."""
    return without_secrets(url.partition("?")[0]).rstrip("/")


def is_offline() -> bool:
    """Return whether CERNITA_OFFLINE forbids connections to other machines."""
    return os.environ.get("CERNITA_OFFLINE", "").lower() not in ("", "0", "false", "no")


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def require_allowed(url: str) -> None:
    """Raise SourceError if Cernita is offline and the URL is not on this machine."""
    if is_offline() and not is_loopback(url):
        raise SourceError(f"{server_address(url)} is not on this machine, and CERNITA_OFFLINE is set")

"""Decides which URLs may be contacted, and shows no more of one than its server, since a key may be anywhere else."""

import ipaddress
import os
import re
from urllib.parse import quote, urlsplit

from geo.errors import UnreachableError

_URL = re.compile(r"\b\w+://[^\s\"'<>]+")
_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@")
# The colon is followed by no port, so it begins a password. That ends at the last @ before a host's name.
_LOOSE_PASSWORD = re.compile(r"(https?://[^/?#:\[]*:)(?!\d*(?:[/?#]|$))(.*)(@[\w.:\[\]-]+(?:[/?#].*)?)")


def with_quoted_password(url: str) -> str:
    """Return a URL in which a password's @, / and the like are escaped, so that no part of it is taken for the host."""
    loose = _LOOSE_PASSWORD.fullmatch(url)
    return loose[1] + quote(loose[2], safe="%") + loose[3] if loose else url


def server_address(url: str) -> str:
    """Return a URL's scheme and host, with any port."""
    scheme, _, rest = with_quoted_password(url).partition("://")
    authority, *others = re.split(r"[/?#]", rest, maxsplit=1)
    host = authority.rpartition("@")[2]
    # If an @ follows, what looks like a port may be the start of a password.
    return f"{scheme}://{host.rpartition(':')[0] or host if '@' in ''.join(others) else host}"


def without_secrets(text: str) -> str:
    """Return a text in which each URL is cut down to its server's address."""
    return _URL.sub(lambda url: server_address(url[0]), text)


def service_of(url: str) -> str:
    """Return a URL without credentials or parameters, which identifies a service in a digest but is never shown."""
    return _CREDENTIALS.sub("", url.partition("?")[0]).rstrip("/")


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
    """Raise UnreachableError if Cernita is offline and the URL is not on this machine."""
    if is_offline() and not is_loopback(url):
        raise UnreachableError(f"{server_address(url)} is not on this machine, and CERNITA_OFFLINE is set")

"""Defines the errors of data files and servers. Each message is written for the person at the terminal."""

from optim.errors import CernitaError, InputError


class GeoError(CernitaError):
    """A failure of a data file, a source or a routing server."""


class BadFileError(GeoError, InputError):
    """A table, layer or source file has a fault that the user can fix. The message names the file and the place."""


class CutShortError(BadFileError):
    """A file ends before its content does."""


class SourceError(GeoError):
    """A source file is not on disk, or is due for an update, and could not be downloaded in a usable form."""


class TemporaryError(SourceError):
    """A server is busy, or its answer broke off, so a later attempt may succeed."""


class NoDataError(TemporaryError):
    """A server answered with an error or a web page, as it does when it is busy or when the data does not exist."""


class UnreachableError(SourceError):
    """No connection to a server could be made, or none is allowed."""


class NotPublishedError(SourceError):
    """The server answered, but does not have the data."""


class RoutingServerError(GeoError):
    """OSRM could not be started or did not answer properly."""

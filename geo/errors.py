"""The ways in which data and servers can fail. Each message is written for the person at the terminal."""

from optim.errors import CernitaError, InputError


class GeoError(CernitaError):
    """A failure of a data file, a source or a routing server."""


class BadFileError(GeoError, InputError):
    """A table, layer or source file that the user can mend is wrong. The message names the file and the place."""


class SourceError(GeoError):
    """A source is not on disk and could not be fetched whole."""


class NotPublishedError(SourceError):
    """The server answered, and does not have the file."""


class RoutingServerError(GeoError):
    """OSRM could not be started or did not answer properly."""

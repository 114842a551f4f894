"""The ways in which data and servers can fail. Each message is written for the person at the terminal."""


class GeoError(Exception):
    """A failure with a known cause."""


class BadFileError(GeoError):
    """A file that the user can mend is wrong."""


class SourceError(GeoError):
    """A source is not on disk and could not be fetched whole."""


class NotPublishedError(SourceError):
    """The server answered, and does not have the file."""


class RoutingServerError(GeoError):
    """OSRM could not be started or did not answer properly."""

"""Queries an OSRM server, in requests that are small enough for its default limits."""

import contextlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from itertools import pairwise, product
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import requests
from numpy.typing import NDArray

from geo.errors import RoutingServerError, SourceError
from geo.servers import http
from geo.servers.urls import require_allowed, server_address
from optim import progress

type Floats = NDArray[np.float64]
type LonLat = tuple[float, float]
type Block = tuple[Sequence[int], Sequence[int]]
"""The numbers of some origins and of some destinations."""
type Line = Sequence[LonLat] | Floats

_WAYPOINTS_PER_REQUEST = 100
_MIN_KEY_LENGTH = 6  # A URL parameter of this many characters may be a key, so it is hidden in messages.
_CAUSES = {"NoSegment": "no road is near enough", "NoRoute": "no road joins them", "NoTable": "no road joins them"}


class _TooBigError(RoutingServerError):
    """The server, or a proxy in front of it, refuses a request because of its size."""


class _RefusedError(RoutingServerError):
    """The server answers with one of OSRM's error codes."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message


class _NoRouteError(RoutingServerError):
    """The server finds no route between the points as it has snapped them."""


class NoRoadError(RoutingServerError):
    """The server finds no road near `point`."""

    point: LonLat


class OsrmClient:
    """A client for one server.

    The URL's own parameters, such as `api_key`, are sent with each request. A table is requested in blocks of at most
    `block` rows and columns. `names` gives the names of points, for messages. Up to `at_once` requests are sent
    at a time.
    """

    def __init__(self, url: str, block: int = 100, names: Mapping[LonLat, str] | None = None, at_once: int = 1) -> None:
        address, _, self._parameters = url.partition("?")
        self._url = address.rstrip("/")
        self._block = block
        self._at_once = at_once
        self.names = dict(names or {})
        self._server = f"the OSRM server at {server_address(url)}"

    def _ask(self, service: str, points: Sequence[LonLat], options: str) -> Any:
        """Send one request to a service, and return its JSON answer."""
        coordinates = ";".join(f"{lon:.6f},{lat:.6f}" for lon, lat in points)
        query = "&".join(filter(None, ["generate_hints=false", options, self._parameters]))
        try:
            require_allowed(self._url)
        except SourceError as error:
            raise RoutingServerError(f"{self._server} cannot be used: {error}") from None
        try:
            return http.fetch(f"{self._url}/{service}/v1/driving/{coordinates}?{query}", self._read)
        except SourceError as error:
            raise RoutingServerError(f"{self._server} stopped answering: {str(error).rpartition(': ')[2]}") from None
        except _RefusedError as refusal:
            if refusal.code == "NoRoute" and service == "route" and len(points) > 2:
                for leg in pairwise(points):  # OSRM does not say which leg has no route, so each is tried alone.
                    self._ask(service, leg, options)
            raise self._explained(refusal, points) from None

    def _read(self, reply: requests.Response) -> Any:
        """Return the JSON of a successful reply, and raise an error for any other."""
        try:
            answer = reply.json()
        except requests.JSONDecodeError:
            answer = None
        code = answer.get("code") if isinstance(answer, dict) else None
        if code == "TooBig" or reply.status_code in (413, 414, 431):
            raise _TooBigError(f"{self._server} refuses even the smallest request as too big")
        if reply.status_code in (401, 402, 403):
            raise RoutingServerError(f"{self._server} refuses access (HTTP {reply.status_code}): check its URL's key")
        if not code:
            raise RoutingServerError(f"{self._server} answered HTTP {reply.status_code} without OSRM's JSON")
        if code != "Ok":
            message = str(answer.get("message", ""))
            for value in [*dict(parse_qsl(self._parameters)).values(), *urlsplit(self._url).path.split("/")]:
                if len(value) >= _MIN_KEY_LENGTH:
                    message = message.replace(value, "***")
            raise _RefusedError(str(code), message)
        return answer

    def _explained(self, refusal: _RefusedError, points: Sequence[LonLat]) -> RoutingServerError:
        """Return an error that names the refused places. OSRM gives only a point's index in the request."""
        cause = f"{_CAUSES.get(refusal.code, refusal.message)} ({refusal.code})"
        index = re.search(r"coordinate (\d+)", refusal.message)
        if refusal.code == "NoSegment" and index and int(index[1]) < len(points):
            point = points[int(index[1])]
            error = NoRoadError(f"{self._server} refused {self._place(point)}: {cause}")
            error.point = point
            return error
        places = [self._place(point) for point in dict.fromkeys(points)]
        others = f" and {len(places) - 2} other places" if len(places) > 2 else ""
        kind = _NoRouteError if refusal.code == "NoRoute" else RoutingServerError
        return kind(f"{self._server} refused {' and '.join(places[:2])}{others}: {cause}")

    def _place(self, point: LonLat) -> str:
        return f"{self.names.get(point, 'the point')} at {point[0]}, {point[1]}"

    def table(self, points: Sequence[LonLat]) -> tuple[Floats, Floats, Floats]:
        """Return the minutes and the km between all points, and each point's metres from a road."""
        everything = range(len(points))
        (table,) = self.tables(points, [(everything, everything)])
        return table

    def tables(self, points: Sequence[LonLat], blocks: Sequence[Block]) -> list[tuple[Floats, Floats, Floats]]:
        """Return the minutes and the km in each block of the table between points, and its origins' metres from a road.

        A pair without a route is NaN. The requests are halved for as long as the server refuses them as too big.
        """
        while True:
            try:
                return self._tables_in_parts(points, blocks)
            except _TooBigError:
                if self._block == 1:
                    raise
                self._block //= 2

    def _tables_in_parts(
        self, points: Sequence[LonLat], blocks: Sequence[Block]
    ) -> list[tuple[Floats, Floats, Floats]]:
        cells = [np.empty((2, len(origins), len(targets))) for origins, targets in blocks]
        snap_metres = [np.empty(len(origins)) for origins, _ in blocks]

        def fill(part: tuple[int, slice, slice]) -> None:
            block, rows, columns = part
            sources, targets = list(blocks[block][0][rows]), list(blocks[block][1][columns])
            indices = [str(i) for i in range(len(sources) + len(targets))]
            options = f"sources={';'.join(indices[: len(sources)])}&destinations={';'.join(indices[len(sources) :])}"
            answer = self._ask(
                "table", [points[i] for i in sources + targets], f"annotations=duration,distance&{options}"
            )
            try:
                figures = np.array([answer["durations"], answer["distances"]], float).reshape(2, len(sources), -1)
                cells[block][:, rows, columns] = np.where(np.equal.outer(sources, targets), 0, figures)
                snap_metres[block][rows] = [waypoint["distance"] for waypoint in answer["sources"]]
            except (KeyError, TypeError, ValueError) as error:
                raise RoutingServerError(f"{self._server} sent an incomplete table") from error

        def cuts(indices: Sequence[int]) -> list[slice]:
            return [slice(first, first + self._block) for first in range(0, len(indices), self._block)]

        parts = [(n, rows, columns) for n, block in enumerate(blocks) for rows, columns in product(*map(cuts, block))]
        self._for_each(fill, parts)
        for figures in cells:
            # Two points on one road segment can give a value just below zero. A lower value counts as no route.
            figures[(figures < 0) & (figures > -1)] = 0
            figures[:, ~(figures >= 0).all(axis=0)] = np.nan
        return [(seconds / 60, metres / 1000, snap) for (seconds, metres), snap in zip(cells, snap_metres, strict=True)]

    def _for_each[T, R](self, request: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Return the result of a request for each item. After a failure or an interruption, no other is begun."""
        if self._at_once == 1:  # A thread could not be interrupted while it waits for a distant server.
            return list(map(request, progress.counted(items)))
        threads = ThreadPoolExecutor(self._at_once)
        try:
            futures = [threads.submit(copy_context().run, request, item) for item in items]
            return [future.result() for future in progress.counted(futures)]
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def paths(self, tours: Sequence[Sequence[LonLat]]) -> list[Floats]:
        """Return the path of each tour, with a row for each of its points."""
        return self._for_each(lambda tour: np.array(self.path(tour), float), tours)

    def path(self, points: Sequence[LonLat]) -> list[LonLat]:
        """Return the line that a truck follows to visit the points in order."""
        path: list[LonLat] = []
        for first in range(0, len(points) - 1, _WAYPOINTS_PER_REQUEST - 1):
            answer = self._route(points[first : first + _WAYPOINTS_PER_REQUEST])
            try:
                path += map(tuple, answer["routes"][0]["geometry"]["coordinates"])
            except (LookupError, TypeError) as error:
                raise RoutingServerError(f"{self._server} sent no line from {self._place(points[first])}") from error
        return path

    def _route(self, points: Sequence[LonLat]) -> Any:
        """Return the answer for a route, if need be from where a table with a distant place snaps its points.

        OSRM snaps to a small part of the graph, such as a one-way dead end, only if all points of a request lie on it.
        Two neighbours may therefore have a leg in the matrices, and yet no route when they are asked for alone.
        """
        options = "overview=full&geometries=geojson&continue_straight=false"
        try:
            return self._ask("route", points, options)
        except _NoRouteError:
            distant = max(self.names, key=lambda place: math.dist(place, points[0]), default=points[0])
            with contextlib.suppress(RoutingServerError, LookupError, TypeError):
                snapped = self._ask("table", [*points, distant], "")["sources"][:-1]
                return self._ask("route", [tuple(source["location"]) for source in snapped], options)
            raise

"""Asking an OSRM server, in requests that one with default limits accepts."""

import re
from collections.abc import Mapping, Sequence
from itertools import batched, pairwise, product
from typing import Any
from urllib.parse import parse_qsl

import numpy as np
import requests
from numpy.typing import NDArray

from geo.errors import RoutingServerError, SourceError
from geo.servers import http
from geo.servers.urls import server_address

type Floats = NDArray[np.float64]
type LonLat = tuple[float, float]

_WAYPOINTS_A_REQUEST = 100
_SHORTEST_KEY = 6
_CAUSES = {"NoSegment": "no road is near enough", "NoRoute": "no road joins them", "NoTable": "no road joins them"}


class _TooBigError(RoutingServerError):
    pass


class _RefusedError(RoutingServerError):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message


class NoRoadError(RoutingServerError):
    """The server finds no road near `point`."""

    point: LonLat


class OsrmClient:
    """The URL's own parameters, such as `api_key`, go with each request. `names` names places in messages."""

    def __init__(self, url: str, block: int = 100, names: Mapping[LonLat, str] | None = None) -> None:
        address, _, self._parameters = url.partition("?")
        self._url, self._block, self.names = address.rstrip("/"), block, dict(names or {})
        self._server = f"the OSRM server at {server_address(url)}"

    def _ask(self, service: str, points: Sequence[LonLat], options: str) -> Any:
        coordinates = ";".join(f"{lon:.6f},{lat:.6f}" for lon, lat in points)
        query = "&".join(filter(None, ["generate_hints=false", options, self._parameters]))
        try:
            http.require_allowed(self._url)
        except SourceError as error:
            raise RoutingServerError(f"{self._server} cannot be asked: {error}") from None
        try:
            return http.fetch(f"{self._url}/{service}/v1/driving/{coordinates}?{query}", self._read)
        except SourceError as error:
            raise RoutingServerError(f"{self._server} stopped answering: {str(error).rpartition(': ')[2]}") from None
        except _RefusedError as refusal:
            if refusal.code == "NoRoute" and service == "route" and len(points) > 2:
                for leg in pairwise(points):  # OSRM does not say which leg it is
                    self._ask(service, leg, options)
            raise self._explained(refusal, points) from None

    def _read(self, reply: requests.Response) -> Any:
        try:
            answer = reply.json()
        except requests.JSONDecodeError:
            answer = None
        code, message = (answer.get("code"), answer.get("message", "")) if isinstance(answer, dict) else (None, "")
        if code == "TooBig" or reply.status_code in (413, 414, 431):
            raise _TooBigError(f"{self._server} refuses even the smallest request as too big")
        if reply.status_code in (401, 402, 403):
            raise RoutingServerError(f"{self._server} refuses access (HTTP {reply.status_code}): check its URL's key")
        if not code:
            raise RoutingServerError(f"{self._server} answered HTTP {reply.status_code} without OSRM's JSON")
        if code != "Ok":
            for _, value in parse_qsl(self._parameters):
                message = str(message).replace(value, "***") if len(value) >= _SHORTEST_KEY else message
            raise _RefusedError(str(code), str(message))
        return answer

    def _explained(self, refusal: _RefusedError, points: Sequence[LonLat]) -> RoutingServerError:
        """OSRM names a point by its index in one request, which means nothing to the reader."""
        cause = f"{_CAUSES.get(refusal.code, refusal.message)} ({refusal.code})"
        index = re.search(r"coordinate (\d+)", refusal.message)
        if refusal.code == "NoSegment" and index and int(index[1]) < len(points):
            error = NoRoadError(f"{self._server} refused {self._place(points[int(index[1])])}: {cause}")
            error.point = points[int(index[1])]
            return error
        places = [self._place(point) for point in dict.fromkeys(points)]
        others = f" and {len(places) - 2} other places" if len(places) > 2 else ""
        return RoutingServerError(f"{self._server} refused {' and '.join(places[:2])}{others}: {cause}")

    def _place(self, point: LonLat) -> str:
        return f"{self.names.get(point, 'the point')} at {point[0]}, {point[1]}"

    def table(self, points: Sequence[LonLat]) -> tuple[Floats, Floats, Floats]:
        """Minutes and km between all points, NaN where there is no route, and each point's metres from a road."""
        while True:
            try:
                return self._table_in_blocks(points)
            except _TooBigError:
                if self._block == 1:
                    raise
                self._block //= 2

    def _table_in_blocks(self, points: Sequence[LonLat]) -> tuple[Floats, Floats, Floats]:
        n = len(points)
        seconds, metres, snaps = np.empty((n, n)), np.empty((n, n)), np.empty(n)
        for sources, targets in product(batched(range(n), self._block), repeat=2):
            indices = [str(i) for i in range(len(sources) + len(targets))]
            options = f"sources={';'.join(indices[: len(sources)])}&destinations={';'.join(indices[len(sources) :])}"
            answer = self._ask(
                "table", [points[i] for i in sources + targets], f"annotations=duration,distance&{options}"
            )
            try:
                seconds[np.ix_(sources, targets)] = np.array(answer["durations"], float).reshape(len(sources), -1)
                metres[np.ix_(sources, targets)] = np.array(answer["distances"], float).reshape(len(sources), -1)
                snaps[list(sources)] = [waypoint["distance"] for waypoint in answer["sources"]]
            except (KeyError, TypeError, ValueError) as error:
                raise RoutingServerError(f"{self._server} sent an incomplete table") from error
        for matrix in (seconds, metres):
            np.fill_diagonal(matrix, 0)
            # Points on one stretch of road can come out a hair below zero. Anything lower is no answer.
            matrix[(matrix < 0) & (matrix > -1)] = 0
        unrouted = ~((seconds >= 0) & (metres >= 0))
        return np.where(unrouted, np.nan, seconds / 60), np.where(unrouted, np.nan, metres / 1000), snaps

    def path(self, points: Sequence[LonLat]) -> list[LonLat]:
        """The road through the points in turn."""
        path: list[LonLat] = []
        for first in range(0, len(points) - 1, _WAYPOINTS_A_REQUEST - 1):
            options = "overview=full&geometries=geojson&continue_straight=false"
            answer = self._ask("route", points[first : first + _WAYPOINTS_A_REQUEST], options)
            try:
                path += map(tuple, answer["routes"][0]["geometry"]["coordinates"])
            except (LookupError, TypeError) as error:
                raise RoutingServerError(f"{self._server} sent no line from {self._place(points[first])}") from error
        return path

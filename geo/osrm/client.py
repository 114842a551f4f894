"""Asking an OSRM server, in requests that one with default limits accepts."""

from collections.abc import Sequence
from itertools import batched, product
from typing import Any

import numpy as np
import requests
from numpy.typing import NDArray

from geo import http
from geo.errors import RoutingServerError, SourceError

type Floats = NDArray[np.float64]
type LonLat = tuple[float, float]

_WAYPOINTS_A_REQUEST = 100


class _TooBigError(RoutingServerError):
    pass


class OsrmClient:
    def __init__(self, url: str, block: int = 100) -> None:
        self._url, self._block = url.rstrip("/"), block

    def _ask(self, service: str, points: Sequence[LonLat], options: str) -> Any:
        coordinates = ";".join(f"{lon:.6f},{lat:.6f}" for lon, lat in points)
        try:
            return http.fetch(
                f"{self._url}/{service}/v1/driving/{coordinates}?generate_hints=false&{options}", self._read
            )
        except SourceError as error:
            cause = str(error).rpartition(": ")[2]
            raise RoutingServerError(f"the OSRM server at {self._url} stopped answering: {cause}") from error

    def _read(self, reply: requests.Response) -> Any:
        try:
            answer = reply.json()
        except requests.JSONDecodeError:
            answer = None
        code = answer.get("code") if isinstance(answer, dict) else None
        if code == "TooBig" or reply.status_code in (413, 414, 431):
            raise _TooBigError(f"the OSRM server at {self._url} refuses even the smallest request as too big")
        if code != "Ok":
            cause = f"{code}: {answer.get('message')}" if code else f"HTTP {reply.status_code} without OSRM's JSON"
            raise RoutingServerError(f"the OSRM server at {self._url} answered {cause}")
        return answer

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
                raise RoutingServerError(f"the OSRM server at {self._url} sent an incomplete table") from error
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
            path += map(tuple, answer["routes"][0]["geometry"]["coordinates"])
        return path

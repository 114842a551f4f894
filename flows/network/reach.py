"""Says from the straight lines which hauls are possible, so that only those need to be measured on the roads."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from flows.network.site import Site
from flows.network.study import NetworkStudy
from geo.locations.sites import Point
from geo.roads.osrm.client import Block, Floats

type Bools = NDArray[np.bool_]

_ALL_LEGS_UP_TO = 700  # points, for which a few whole tables are quicker than many parts
_TILE = 48  # origins in one request
_NEIGHBOURS = 10  # The nearest towns by road are taken to be among so many in a straight line.
_HUBS = 4  # A town's loading place for an outlet is one of so many.
_ANY_SPEED = 130  # km/h, which another server's vehicle is taken not to exceed
_TO_KM = pyproj.Proj(proj="laea", lon_0=12, lat_0=42, ellps="WGS84", units="km")


def in_km(places: Sequence[tuple[float, float]]) -> Floats:
    """Return positions on a plane in which the distances within Italy are nearly true."""
    return np.column_stack(_TO_KM(*np.reshape(places, (-1, 2)).T))


@dataclass
class Reach:
    """The hauls from the `clients` and then the `sites`, to those sites. All of them are on the roads."""

    study: NetworkStudy
    clients: Sequence[Point]
    sites: Sequence[Site]

    @cached_property
    def _positions(self) -> Floats:
        return in_km([(point.lon, point.lat) for point in (*self.clients, *(site.point for site in self.sites))])

    @cached_property
    def _km(self) -> Floats:
        return np.asarray(cdist(self._positions, self._positions[len(self.clients) :]))

    def _where(self, condition: str) -> Bools:
        return np.array([getattr(site, condition) for site in self.sites], bool)

    def hauls(self, fraction: str) -> Bools:
        """Return whether each haul may be used, as far as that does not depend on the roads.

        With `nearest_sites`, each origin has only so many of each kind: existing plants, new plants, stations, loading
        places and outlets. A loading place may still send to every existing plant, as those of real regions do.
        """
        n, kinds = len(self.clients), np.array([site.kind for site in self.sites])
        is_loading, is_existing = self._where("is_loading"), self._where("is_existing")
        takes = [any(fraction in own.accepts for own in (site, *site.successors)) for site in self.sites]
        allowed = np.tile(np.array(takes, bool), (len(self._km), 1))
        allowed[:n] &= (fraction in self.study.fractions) & (kinds != "outlet")
        allowed[n:] &= np.outer(
            kinds == ("transfer" if fraction in self.study.fractions else "plant"), kinds != "transfer"
        )
        if count := self.study.rules.nearest_sites:
            region = np.array([site.region for site in self.sites])
            is_own = np.vstack([np.zeros((n, len(kinds)), bool), is_loading[:, None] & np.equal.outer(region, region)])
            groups = np.where(kinds == "plant", is_existing, 2 + 2 * is_loading + (kinds == "outlet"))
            near = np.zeros_like(allowed)
            for columns in (np.flatnonzero(groups == group) for group in np.unique(groups)):
                km = np.where(allowed[:, columns] & ~is_own[:, columns], self._km[:, columns], np.inf)
                own_count = min(count, _HUBS // 2) if is_loading[columns[0]] else count
                np.put_along_axis(near, columns[km.argsort(axis=1, kind="stable")[:, :own_count]], True, axis=1)
            near[n:][is_loading] |= is_existing
            allowed &= near
        return allowed

    def blocks(self, points: Sequence[Point], hubs: Sequence[Point], ports: set[str]) -> list[Block] | None:
        """Return the legs that the hauls need as blocks of `points`, or None if it is quicker to measure them all.

        A haul is a round trip. A town also needs the legs to its neighbours and to the nearest of the `hubs`, and a
        site those to the ports.
        """
        if len(points) <= _ALL_LEGS_UP_TO:
            return None
        study, n = self.study, len(self.clients)
        number = {point.id: index for index, point in enumerate(points)}
        rows = np.array([number[point.id] for point in (*self.clients, *(site.point for site in self.sites))])
        needed = np.any([self.hauls(fraction) for fraction in study.shipping], axis=0)
        minutes = study.trucks.shift / 2 if study.today.file else study.rules.max_haul or study.trucks.shift / 2
        needed[:n] |= self._where("is_existing") & bool(study.today.file)  # Today's hauls need keep to no rule.
        speed = _ANY_SPEED if study.roads.osrm_url else study.roads.truck.max_speed
        needed[:n] &= self._km[:n] <= speed * minutes / 60
        needed[n:] |= np.array([site.id in ports for site in self.sites], bool)
        towns = self._positions[:n]
        neighbours = KDTree(towns).query(towns, [*range(1, min(n, _NEIGHBOURS + 1) + 1)])[1]
        hub_rows = np.array([number[hub.id] for hub in hubs])
        near_hubs = hub_rows[cdist(towns, in_km([(hub.lon, hub.lat) for hub in hubs])).argsort(axis=1)[:, :_HUBS]]
        blocks: list[Block] = []
        for tile in (*_tiles(self._positions, np.arange(n)), *_tiles(self._positions, np.arange(n, len(rows)))):
            own, ends = rows[tile].tolist(), set(rows[n:][needed[tile].any(axis=0)].tolist())
            ends |= set(near_hubs[tile].ravel().tolist()) if tile[0] < n else set()
            around = set(rows[neighbours[tile]].ravel().tolist()) if tile[0] < n else set(own)
            blocks += [(own, sorted(ends | around)), (sorted(ends), own)]
        return blocks


def _tiles(positions: Floats, indices: NDArray[np.int64]) -> Iterator[NDArray[np.int64]]:
    """Yield groups of points that lie close together, by halving them along their longer side."""
    if len(indices) > _TILE:
        along = positions[indices, np.ptp(positions[indices], axis=0).argmax()]
        for half in np.array_split(indices[along.argsort(kind="stable")], 2):
            yield from _tiles(positions, half)
    elif len(indices):
        yield indices

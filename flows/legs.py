"""Draws tours along the roads leg by leg, and asks OSRM only for the legs that no earlier run has drawn.

Each run's new legs make one cache entry, called a batch here. A leg is always requested alone, so that its line does
not depend on which run drew it.
"""

import contextlib
import json
import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from flows import tasks
from flows.caching.cache import Cache, stage_code
from geo.roads.osrm.client import Floats, LonLat

log = logging.getLogger("cernita")

type Leg = tuple[LonLat, LonLat]


def draw_tours(
    cache: Cache, graph: tasks.Graph, roads_key: object, tours: Sequence[Sequence[LonLat]], names: Mapping[LonLat, str]
) -> list[Floats]:
    """Return each tour's path. `roads_key` identifies the graph in the cache, and `names` the places in messages."""
    batches = _batches(cache, roads_key, {leg for tour in tours for leg in pairwise(tour)})
    lines: dict[Leg, Floats] = {}
    for batch in batches:
        is_quiet = batch is not batches[-1]
        entry = cache.run(tasks.paths_stage, graph, batch, names, depends_on=(batch, roads_key), quiet=is_quiet)
        with np.load(entry / "paths.npz") as stored:
            lines.update(zip(batch, np.split(stored["points"], stored["lengths"].cumsum()[:-1]), strict=True))
    return [_joined([lines[leg] for leg in pairwise(tour)]) for tour in tours]


def _batches(cache: Cache, roads_key: object, legs: Collection[Leg]) -> list[list[Leg]]:
    """Return stored batches that have some of the legs, and then a new one with any that are still missing."""
    missing = set(legs)
    batches = []
    for batch in _stored_batches(cache, roads_key):
        if not missing.isdisjoint(batch):
            missing.difference_update(batch)
            batches.append(batch)
    if batches and missing:
        log.info("paths: %d of %d legs are new", len(missing), len(legs))
    return [*batches, sorted(missing)] if missing else batches


def _stored_batches(cache: Cache, roads_key: object) -> Iterator[list[Leg]]:
    """Yield the cache's batches for these roads. An entry of other roads or other code has another name."""
    for listing in sorted(cache.root.glob("paths-*/tours.json")):
        with contextlib.suppress(OSError, ValueError, TypeError):  # A damaged entry is of no use.
            batch = [(tuple(origin), tuple(target)) for origin, target in json.loads(listing.read_bytes())]
            if cache.folder("paths", (batch, roads_key), stage_code(tasks.paths_stage)) == listing.parent:
                yield batch


def _joined(lines: Sequence[Floats]) -> Floats:
    """Return consecutive lines as one, without repeating the point where two meet."""
    rest = [line[1:] if np.array_equal(before[-1], line[0]) else line for before, line in pairwise(lines)]
    return np.concatenate([lines[0], *rest])

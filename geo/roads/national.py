"""Reduces a national extract to what a study needs, since a graph of every street in Italy would be too large."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import osmium
import shapely

from geo.errors import BadFileError

_CLASSES = ("motorway", "trunk", "primary", "secondary", "tertiary")
_PLACES = [("place", kind) for kind in ("city", "town", "village", "hamlet", "suburb", "quarter", "neighbourhood")]
_OTHER_TAGS = [*_PLACES, ("amenity", "townhall"), ("landuse", "industrial")]


def reduce_extract(extract: Path, reduced: Path, area: Any = None) -> None:
    """Write the through roads with their turn restrictions, the places and the industrial zones.

    With an `area`, only what touches that is kept. The locations that this takes fit in memory only for a file that has
    already been reduced, so it is a second pass.
    """
    tags = [*(("highway", f"{name}{link}") for name in _CLASSES for link in ("", "_link")), *_OTHER_TAGS]
    try:
        with tempfile.TemporaryDirectory(dir=reduced.parent) as scratch:
            first = reduced if area is None else Path(scratch, "roads.osm.pbf")
            _copy(extract, first, tags, None)
            if area is not None:
                shapely.prepare(area)
                _copy(first, reduced, tags, area)
    except RuntimeError as error:
        raise BadFileError(f"{extract}: not a whole OpenStreetMap extract ({error})") from error


def _copy(source: Path, target: Path, tags: Sequence[tuple[str, str]], area: Any) -> None:
    """Copy the objects that have one of the tags, with all that they refer to."""
    items = osmium.FileProcessor(str(source))
    if area is not None:
        items.with_locations()
    items.with_filter(osmium.filter.TagFilter(*tags, ("type", "restriction")))
    kept = osmium.IdTracker()
    ways: set[int] = set()
    item: Any
    for item in items:
        if item.is_relation():
            is_restriction = item.tags.get("type") == "restriction"
            if not is_restriction or all(member.ref in ways for member in item.members if member.type == "w"):
                kept.add_relation(item.id)
        elif area is None or _touches(item, area):
            (kept.add_way if item.is_way() else kept.add_node)(item.id)
            ways.update([item.id] if item.is_way() else ())
    kept.complete_backward_references(str(source), relation_depth=1)
    with osmium.SimpleWriter(str(target)) as writer:
        osmium.apply(str(source), kept.id_filter(), writer)


def _touches(item: Any, area: Any) -> bool:
    """Return whether a node, or an end of a way, lies in an area."""
    nodes = [item.nodes[0], item.nodes[-1]] if item.is_way() and len(item.nodes) else [item] * item.is_node()
    return any(node.location.valid() and shapely.intersects_xy(area, node.lon, node.lat) for node in nodes)

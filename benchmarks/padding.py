"""Pads an OpenStreetMap extract with made-up buildings. Buildings are most of a real extract."""

import random
import tempfile
from pathlib import Path

import osmium

_CORNERS = ((0, 0), (2, 0), (4, 1), (4, 3), (2, 4), (0, 4), (-1, 2))
_CORNER_DEGREES = 3e-5
_FIRST_ID = 20 * 10**9  # This is above every real id, so the padding can follow the real nodes and ways.
_MAX_STEP_DEGREES = 0.002  # from one building to the next


def _first_position(extract: Path) -> tuple[float, float]:
    # A node can be read only inside the loop, because osmium frees it with the iterator.
    for node in osmium.FileProcessor(str(extract), osmium.osm.NODE):
        assert isinstance(node, osmium.osm.Node)
        return node.lon, node.lat
    raise ValueError(f"{extract} has no nodes")


def pad_with_buildings(extract: Path, buildings: int, seed: int, padded: Path) -> None:
    """Write a copy of an extract with buildings added, along a random walk from its first node."""
    lon, lat = _first_position(extract)
    rng = random.Random(seed)
    padded.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=padded.parent) as scratch:
        nodes = Path(scratch, "nodes.opl")
        ways = Path(scratch, "ways.opl")
        with nodes.open("w") as node_lines, ways.open("w") as way_lines:
            for building in range(buildings):
                lon += rng.uniform(-_MAX_STEP_DEGREES, _MAX_STEP_DEGREES)
                lat += rng.uniform(-_MAX_STEP_DEGREES, _MAX_STEP_DEGREES)
                ids = [f"n{_FIRST_ID + building * len(_CORNERS) + corner}" for corner in range(len(_CORNERS))]
                for node, corner in zip(ids, _CORNERS, strict=True):
                    x, y = ((units + rng.random()) * _CORNER_DEGREES for units in corner)
                    node_lines.write(f"{node} x{lon + x:.7f} y{lat + y:.7f}\n")
                way_lines.write(f"w{_FIRST_ID + building} Tbuilding=yes N{','.join([*ids, ids[0]])}\n")
        parts = (
            (extract, osmium.osm.NODE), (nodes, osmium.osm.NODE), (extract, osmium.osm.WAY), (ways, osmium.osm.WAY),
            (extract, osmium.osm.RELATION),
        )  # fmt: skip
        with osmium.SimpleWriter(str(padded)) as writer:
            for source, kind in parts:
                with osmium.io.Reader(str(source), kind) as reader:
                    osmium.apply(reader, writer)

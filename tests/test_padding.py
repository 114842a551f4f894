"""Tests the padded extract with which a benchmark stands in for a real one."""

import osmium

from benchmarks.padding import pad_with_buildings


def test_padding_keeps_the_roads_and_adds_buildings_in_the_order_of_an_extract(tmp_path):
    roads = tmp_path / "roads.opl"
    roads.write_text("n1 x12.5 y41.9\nn2 x12.6 y41.9\nw1 Thighway=primary Nn1,n2\nr1 Ttype=route Mw1@\n")
    padded = tmp_path / "osm" / "padded.osm.pbf"

    pad_with_buildings(roads, 3, 0, padded)

    objects = [(part.type_str(), dict(part.tags)) for part in osmium.FileProcessor(str(padded))]
    nodes = [("n", {})] * (2 + 3 * 7)
    ways = [("w", {"highway": "primary"})] + [("w", {"building": "yes"})] * 3
    assert objects == [*nodes, *ways, ("r", {"type": "route"})]

"""The truck obeys OpenStreetMap's tags. Each case is a small town of its own in one graph, served by the real OSRM."""

import itertools

import osmium
import pytest

from geo.roads.osrm.client import OsrmClient
from geo.roads.osrm.server import TruckProfile, build_graph, serving

OPEN, LOCAL, CLOSED = "open", "for local traffic", "closed"
ON_A_WAY = [
    ({"lanes": "1"}, OPEN),
    ({"width": "3.5", "lane_markings": "no", "priority": "backward"}, OPEN),
    ({"maxweight": "7.5"}, CLOSED),
    ({"maxweight": "7500 kg"}, CLOSED),
    ({"maxweight:hgv": "7,5 t"}, CLOSED),
    ({"maxweightrating:hgv": "12"}, CLOSED),
    ({"maxweight": "3.5", "maxweight:hgv": "40"}, OPEN),
    ({"maxweight:hgv:forward": "7.5"}, CLOSED),
    ({"maxweight:hgv:backward": "7.5"}, OPEN),
    ({"maxheight": "3"}, CLOSED),
    ({"maxheight": "default"}, OPEN),
    ({"maxheight:physical": "4.2", "maxheight": "3.5"}, CLOSED),
    ({"maxwidth": "2"}, CLOSED),
    ({"maxwidth": "2.5"}, OPEN),
    ({"maxlength:hgv": "8"}, CLOSED),
    ({"hgv": "no"}, CLOSED),
    ({"motorcar": "no"}, CLOSED),
    ({"motorcar": "yes", "motor_vehicle": "no"}, OPEN),
    ({"motorcar": "no", "hgv": "yes", "maxweight": "40"}, OPEN),
    ({"hgv": "destination"}, LOCAL),
    ({"maxweight": "3.5", "maxweight:conditional": "none @ destination"}, LOCAL),
    ({"maxweight": "3.5", "maxweight:conditional": "none @ (psv; delivery)"}, LOCAL),
    ({"maxweight": "3.5", "maxweight:conditional": "12 @ destination"}, CLOSED),
    ({"maxweight": "3.5", "maxweight:conditional": "none @ agricultural"}, CLOSED),
    ({"maxweight": "3.5", "maxweight:destination": "none"}, LOCAL),
    ({"maxlength": "8", "maxlength:conditional": "none @ delivery"}, LOCAL),
    ({"hgv:conditional": "no @ (weight>7.5)"}, CLOSED),
    ({"hgv:conditional": "no@weight >= 26 t"}, CLOSED),
    ({"hgv:conditional": "no @ (weight>26)"}, OPEN),
    ({"hgv:conditional": "no @ (length>8); yes @ delivery"}, LOCAL),
    ({"motor_vehicle:conditional": "destination @ (weightrating>3.5)"}, LOCAL),
    ({"hgv": "no", "hgv:conditional": "yes @ (weight<30)"}, OPEN),
    ({"hgv": "no", "hgv:conditional": "delivery @ (06:00-08:00)"}, LOCAL),
    ({"hgv:conditional": "no @ (weight>7.5 AND 22:00-06:00)"}, OPEN),
    ({"hgv:conditional": "no @ (Sa,Su,PH 07:00-22:00)"}, OPEN),
    ({"hgv:conditional": "no @ (Su; Mo-Fr 07:30-19:00)"}, LOCAL),
    ({"hgv:conditional": "no @ snow"}, OPEN),
    ({"hgv:conditional": "@ ((;"}, OPEN),
]
ON_A_NODE = [
    ({"maxheight": "3"}, CLOSED),
    ({"maxheight": "4"}, OPEN),
    ({"maxwidth": "2.2"}, CLOSED),
    ({"barrier": "height_restrictor", "access": "yes", "maxheight": "2.5"}, CLOSED),
    ({"barrier": "bollard"}, CLOSED),
    ({"barrier": "toll_booth"}, OPEN),
    ({"hgv:conditional": "no @ (weight>7.5)"}, CLOSED),
    ({"maxweight": "3.5", "maxweight:conditional": "none @ destination"}, LOCAL),
]
SPEEDS = [
    ({"highway": "unclassified", "source:maxspeed": "IT:rural"}, 24),
    ({"highway": "residential", "maxspeed": "50"}, 22),
    ({"highway": "secondary", "maxspeed": "130"}, 50),
    ({"highway": "primary"}, 58),
    ({"highway": "primary", "maxspeed": "50"}, 40),
    ({"highway": "primary", "maxspeed": "90", "maxspeed:hgv": "30"}, 30),
    ({"highway": "track", "access": "yes", "maxspeed": "90"}, 10),
]
PASSING_BY = [
    {"highway": "motorway", "tunnel": "yes"},
    {"highway": "motorway"},
    {"highway": "trunk", "motorroad": "yes"},
    {"highway": "primary", "tunnel": "yes"},
    {"highway": "primary", "bridge": "viaduct"},
]


class Towns:
    """Unconnected towns, each with its own coordinates in hundredths of a degree."""

    def __init__(self):
        self.origins, self.nodes, self.ways = {}, {}, []

    def at(self, town, x, y):
        origin = self.origins.setdefault(str(town), len(self.origins))
        return 5 + origin % 20 / 2 + x / 100, origin // 20 / 2 + y / 100

    def road(self, town, tags, *corners):
        places = [self.at(town, *corner) for corner in corners]
        self.ways.append((tags, [self.nodes.setdefault(place, (len(self.nodes) + 1, {}))[0] for place in places]))

    def passage(self, town, way_tags, node_tags, has_bypass):
        """From (0, 0) to (5, 0), with the tags in the middle. The bypass takes less than twice as long."""
        plain = {"highway": "secondary"}
        self.road(town, plain, (0, 0), (1, 0))
        self.road(town, plain | way_tags, (1, 0), (2, 0), (4, 0))
        self.road(town, plain, (4, 0), (5, 0))
        self.nodes[self.at(town, 2, 0)][1].update(node_tags)
        if has_bypass:
            self.road(town, plain, (1, 0), (1, 1), (4, 1), (4, 0))

    def write(self, path):
        with osmium.SimpleWriter(str(path)) as writer:
            for place, (number, tags) in self.nodes.items():
                writer.add_node(osmium.osm.mutable.Node(id=number, location=place, tags=tags))
            for number, (tags, nodes) in enumerate(self.ways, 1):
                writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes, tags=tags))


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """Yield a function that returns the minutes and km between two points of a town."""
    towns, folder = Towns(), tmp_path_factory.mktemp("towns")
    for (tags, _), has_bypass in itertools.product(ON_A_WAY, (True, False)):
        towns.passage(("way", tags, has_bypass), tags, {}, has_bypass)
    for (tags, _), has_bypass in itertools.product(ON_A_NODE, (True, False)):
        towns.passage(("node", tags, has_bypass), {}, tags, has_bypass)
    for tags, _ in SPEEDS:
        towns.road(("speed", tags), tags, (0, 0), (5, 0))
    for tags in PASSING_BY:
        towns.road(("site", tags), {"highway": "secondary"}, (-9, 0), (0, 0), (2, 0), (9, 0))
        towns.road(("site", tags), tags, (-9, 0), (-8, 0.1), (8, 0.1), (9, 0))
    towns.write(folder / "towns.osm.pbf")
    build_graph(folder / "towns.osm.pbf", TruckProfile(), folder)
    with serving(folder) as url:

        def between(town, start=(0, 0), end=(5, 0)):
            minutes, km, _ = OsrmClient(url).table([towns.at(town, *start), towns.at(town, *end)])
            return minutes[0, 1], km[0, 1]

        yield between


@pytest.mark.parametrize(
    ("kind", "tags", "expected"),
    [("way", *case) for case in ON_A_WAY] + [("node", *case) for case in ON_A_NODE],
    ids=str,
)
def test_a_road_is_open_or_for_local_traffic_or_closed(drive, kind, tags, expected):
    km_with_bypass, minutes_without = drive((kind, tags, True))[1], drive((kind, tags, False))[0]
    assert km_with_bypass == pytest.approx(5.6 if expected == OPEN else 7.8, abs=0.1)
    assert minutes_without == pytest.approx(float("nan") if expected == CLOSED else 6.7, abs=0.2, nan_ok=True)


@pytest.mark.parametrize(("tags", "speed"), SPEEDS, ids=str)
def test_a_limit_only_ever_slows_a_truck_down(drive, tags, speed):
    minutes, km = drive(("speed", tags))
    assert 60 * km / minutes == pytest.approx(speed, rel=0.01)


@pytest.mark.parametrize("tags", PASSING_BY, ids=str)
def test_a_site_is_entered_from_its_street_though_another_road_is_nearer(drive, tags):
    assert drive(("site", tags), end=(2, 0.09))[1] == pytest.approx(2.2, abs=0.1)

"""A real `osrm-routed` gives a truck's matrices, and each failure names its place and cause."""

import csv
import json
import logging
import traceback

import numpy as np
import psutil
import pytest
import requests

from geo.errors import BadFileError, RoutingServerError
from geo.locations.sites import Point
from geo.roads.emissions import EnergyCurve
from geo.roads.matrices import measure
from geo.roads.osrm.client import OsrmClient
from geo.roads.osrm.server import TruckProfile, _installed, build_graph, serving
from geo.servers.process import free_port, running, wait_for_port
from tests.world import at, write_roads

TRUCK, CURVE = TruckProfile(), EnergyCurve()


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graph")
    write_roads(folder / "roads.osm.pbf")
    build_graph(folder / "roads.osm.pbf", TRUCK, folder)
    return folder


@pytest.fixture(scope="module")
def url(graph):
    with serving(graph) as address:
        yield address


def points(*cells):
    return [Point(f"p{i}", f"Town {i}", *at(*cell), f"towns.csv, row {i + 2}") for i, cell in enumerate(cells)]


def test_minutes_km_and_emissions(url):
    found = measure(OsrmClient(url), points((0, 0), (10, 0)), (), 100, CURVE).between(["p0", "p1"])
    assert found["distance"][0, 1] == pytest.approx(16.7, abs=0.05)
    assert found["duration"][0, 1] == pytest.approx(16.7 / 50 * 60, abs=0.2)
    assert found["emissions"][0, 1] == pytest.approx(16.7 * 9.30 / 3.6 * 0.26808, abs=0.06)


def test_the_energy_curve_gives_the_guidebooks_values():
    assert CURVE.mj_per_km(np.array([20.0, 50, 80])) == pytest.approx([15.02, 9.30, 7.91], abs=0.005)
    assert CURVE.kg_co2e(np.zeros(1), np.zeros(1)) == 0


def test_a_point_far_from_roads_never_becomes_a_number(url):
    far = points((0, 0), (3, 3), (5, 25))
    matrices = measure(OsrmClient(url), far, {"p2"}, 2000, CURVE)
    assert matrices.ids == ["p0", "p1"]
    assert "42.2 km away" in matrices.unlinked["p2"]
    with pytest.raises(BadFileError, match=r"towns\.csv, row 4.*Town 2.* has no road link"):
        measure(OsrmClient(url), far, (), 2000, CURVE)


@pytest.mark.parametrize("cell", [None, -600])
def test_a_pair_without_a_route_is_named(stand_in, cell):
    table = [[0, 60, cell], [60, 0, cell], [60, 60, 0]]
    answer = {"code": "Ok", "durations": table, "distances": table, "sources": [{"distance": 1}] * 3}
    stand_in.replies["/table"] = json.dumps(answer).encode()
    with pytest.raises(BadFileError, match=r"Town 2.* no truck route joins it to Town 0"):
        measure(OsrmClient(stand_in.url), points((0, 0), (1, 1), (2, 2)), (), 100, CURVE)


def test_blocks_suit_a_server_with_default_limits(graph, url, tmp_path):
    places, port = [at(i % 11, i % 13 / 2) for i in range(130)], free_port()
    command = [_installed("bin", "osrm-routed"), "-a", "mld", "-i", "127.0.0.1", "-p", str(port), graph / "roads.osrm"]
    with running(command, tmp_path / "log") as server:
        assert wait_for_port(server, port, 60)
        tables = [OsrmClient(f"http://127.0.0.1:{port}", block).table(places)[0] for block in (100, 200)]
    assert np.array_equal(tables[0], tables[1])
    assert np.array_equal(tables[0], OsrmClient(url, 500).table(places)[0])


def test_blocks_shrink_for_a_proxy_that_refuses_long_urls(url, stand_in):
    stand_in.replies["/"] = lambda path: (414, b"<html>") if len(path) > 400 else requests.get(url + path).content
    places = [at(i, 2) for i in range(11)]
    assert np.array_equal(OsrmClient(stand_in.url).table(places)[0], OsrmClient(url).table(places)[0])


def test_a_key_in_the_url_reaches_the_gateway_and_no_message(url, stand_in, caplog):
    def gateway(path):
        request, _, key = path.removeprefix("/osrm").partition("&api_key=")
        return requests.get(url + request).content if key == "hush-hush" else (403, f"bad key {key}".encode())

    caplog.set_level(logging.DEBUG)
    stand_in.replies["/osrm/"], places = gateway, [at(0, 0), at(3, 2)]
    good, wrong, dead = (
        OsrmClient(f"{address}/osrm/?api_key=hush-{word}")
        for address, word in [(stand_in.url, "hush"), (stand_in.url, "wrong"), (f"http://127.0.0.1:{free_port()}", "x")]
    )
    assert np.array_equal(good.table(places)[0], OsrmClient(url).table(places)[0])
    assert good.path(places) == OsrmClient(url).path(places)
    for client, cause in ((wrong, "check its URL's key"), (dead, "no connection")):
        with pytest.raises(RoutingServerError, match=cause) as failure:
            client.table(places)
        assert "hush" not in caplog.text + "".join(traceback.format_exception(failure.value))


def test_a_refusal_names_the_place_and_the_cause(graph, tmp_path):
    far, port = points((0, 0), (5, 25), (3, 3)), free_port()
    options = ["-a", "mld", "-i", "127.0.0.1", "-p", str(port), "--default-radius", "500"]
    with running([_installed("bin", "osrm-routed"), *options, graph / "roads.osrm"], tmp_path / "log") as server:
        assert wait_for_port(server, port, 60)
        osrm = OsrmClient(f"http://127.0.0.1:{port}", block=2)
        assert measure(osrm, far, {"p1"}, 2000, CURVE).ids == ["p0", "p2"]
        with pytest.raises(BadFileError, match=r"towns\.csv, row 3.*Town 1.* finds no road near it"):
            measure(osrm, far, (), 2000, CURVE)
        with pytest.raises(RoutingServerError, match=r"refused Town 1 at 14.6, 42.0: no road is near enough"):
            osrm.path([(point.lon, point.lat) for point in far])


def test_the_leg_without_a_route_is_named(stand_in):
    stand_in.replies["/route"] = lambda path: json.dumps({"code": "NoRoute" if "3.0" in path else "Ok"}).encode()
    osrm = OsrmClient(stand_in.url, names={(2, 2): "Ripa", (3, 3): "Isola"})
    with pytest.raises(RoutingServerError, match="refused Ripa at 2, 2 and Isola at 3, 3: no road joins them"):
        osrm.path([(1, 1), (2, 2), (3, 3), (1, 1)])


def test_neighbours_on_a_dead_end_are_routed_from_where_the_table_snaps_them(stand_in):
    snapped = [[2.5, 2.0], [2.5, 2.1]]
    line = {"code": "Ok", "routes": [{"geometry": {"coordinates": snapped}}]}
    table = {"code": "Ok", "sources": [{"location": place} for place in (*snapped, [9, 9])]}
    stand_in.replies["/route"] = lambda path: json.dumps(line if "2.5" in path else {"code": "NoRoute"}).encode()
    stand_in.replies["/table"] = lambda path: json.dumps(table if "9.0" in path else {"code": "NoTable"}).encode()
    osrm = OsrmClient(stand_in.url, names={(2, 2): "Ripa", (2, 2.1): "Zona", (9, 9): "Lontano"})
    assert osrm.path([(2, 2), (2, 2.1)]) == [(2.5, 2.0), (2.5, 2.1)]


def test_a_server_that_dies_mid_table_is_an_error(graph, stand_in):
    with serving(graph) as address:
        server = next(p for p in psutil.Process().children() if address.rpartition(":")[2] in p.cmdline())

        def relay(path):
            if len(stand_in.asked) == 3:
                server.kill()
            try:
                return requests.get(address + path).content
            except requests.RequestException:
                return 502, b"<html>Bad gateway</html>"

        stand_in.replies["/"] = relay
        with pytest.raises(RoutingServerError, match="stopped answering: HTTP 502"):
            OsrmClient(stand_in.url, block=2).table([at(i, 0) for i in range(8)])
        with pytest.raises(RoutingServerError, match="stopped answering: no connection"):
            OsrmClient(address).table([at(0, 0), at(1, 1)])


def test_the_server_listens_on_loopback_and_stops_on_ctrl_c(graph):
    before = set(psutil.Process().children())

    def interrupted():
        with serving(graph):
            (server,) = set(psutil.Process().children()) - before
            assert {connection.laddr.ip for connection in server.net_connections()} == {"127.0.0.1"}
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert set(psutil.Process().children()) == before


def test_the_default_curve_is_the_published_one(raw):
    rows = csv.reader((raw / "emissions" / "truck_energy_curves.csv").read_text().splitlines())
    row = next(row for row in rows if row[:4] == ["Rigid 20 - 26 t", "Euro VI", "0", "0.5"])
    names = ["min_speed", "max_speed", "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta"]
    assert [getattr(CURVE, name) for name in names] == list(map(float, row[5:14]))


def test_the_graph_is_partitioned_on_one_thread_so_that_its_distances_repeat(graph, tmp_path, monkeypatch):
    """This checks the option itself, because several threads change the partition only rarely and on large graphs."""
    commands = {}

    def recorded(command, log_file):
        commands[command[0].name] = " ".join(map(str, command))
        return running(command, log_file)

    monkeypatch.setattr("geo.roads.osrm.server.running", recorded)
    build_graph(graph / "roads.osm.pbf", TRUCK, tmp_path)
    assert "--threads 1 " in commands["osrm-partition"]
    assert (tmp_path / "roads.osrm.cell_metrics").read_bytes() == (graph / "roads.osrm.cell_metrics").read_bytes()

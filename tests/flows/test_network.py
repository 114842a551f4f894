"""A first run copes with real servers and real extracts."""

import re
import subprocess
import sys
import time
from urllib.parse import unquote

import osmium
import pytest
import shapely

from geo.errors import SourceError
from geo.locations.osm import read_features
from geo.regions import find_region
from geo.roads.osrm.client import OsrmClient
from geo.servers import http
from geo.servers.download import download
from geo.sources import RawData
from optim.instance import read_instance
from tests.world import at, waste_table

pytestmark = pytest.mark.slow

MOLISE = find_region("molise")
CONTENT = bytes(range(256)) * 2000


@pytest.fixture
def waits(monkeypatch):
    seconds = []
    monkeypatch.setattr(time, "sleep", seconds.append)
    return seconds


def test_a_challenge_page_is_waited_out_with_its_cookie(tmp_path, online, waits, monkeypatch):
    monkeypatch.setattr(http, "PATIENT_WAITS", [5, 20, 45])
    page = 200, b"<!DOCTYPE html><title>Wait</title>", {"Set-Cookie": "pass=1"}
    online.replies["/waste"] = lambda _: waste_table().encode() if sum(waits) >= 20 else page
    assert RawData(tmp_path).waste(2023, MOLISE).read_text() == waste_table()
    assert waits == [5, 20]
    assert online.headers[-1]["Cookie"] == "pass=1"


def serve_in_pieces(server, versions):
    """Serve a file whose transfers break off after 100,000 bytes. `versions` gives its content for each request."""

    def reply(_):
        content = next(versions)
        tag = f'"{content[0]}"'
        asked = server.headers[-1]
        start = int(asked["Range"][6:-1]) if asked["If-Range"] == tag else 0
        headers = {"ETag": tag, "Content-Length": len(content) - start}
        headers["Content-Range"] = f"bytes {start}-{len(content) - 1}/{len(content)}"
        return 206 if start else 200, content[start : start + 100_000], headers

    server.replies["/file"] = reply


@pytest.mark.parametrize("last", [CONTENT, CONTENT[::-1]], ids=["same", "changed"])
def test_a_download_resumes_unless_the_file_has_changed(tmp_path, online, last):
    serve_in_pieces(online, iter([CONTENT, CONTENT, *[last] * 10]))
    download(f"{online.url}/file", tmp_path / "file", len_of_file)
    assert (tmp_path / "file").read_bytes() == last
    assert online.headers[1]["Range"] not in (None, "bytes=0-")


def len_of_file(path):
    return path.stat().st_size


def test_a_download_that_was_damaged_on_disk_is_fetched_again(tmp_path, online, monkeypatch):
    online.replies["/waste"] = waste_table().encode()
    path = RawData(tmp_path).waste(2023, MOLISE)
    path.write_text("".join(waste_table().splitlines(keepends=True)[:5]))
    with monkeypatch.context() as patch:
        patch.setenv("CERNITA_OFFLINE", "1")
        with pytest.raises(SourceError, match="has changed since it was downloaded"):
            RawData(tmp_path).waste(2023, MOLISE)
    assert RawData(tmp_path).waste(2023, MOLISE).read_text() == waste_table()
    assert len(list(path.parent.glob("*-kept-*"))) == 1


def test_a_busy_overpass_server_is_given_its_pause_and_a_name(online, waits):
    place = b'{"elements": [{"type": "node", "id": 1, "lon": 14.5, "lat": 41.5, "tags": {"place": "town"}}]}'
    replies = iter([(429, b"busy"), place])
    online.replies["/api"] = lambda _: next(replies)
    assert len(read_features(f"{online.url}/api", {"place": ["town"]}, shapely.box(14.4, 41.4, 14.6, 41.6))) == 1
    assert max(waits) == 30
    assert all(headers["User-Agent"].startswith("cernita/") for headers in online.headers)


def test_a_server_that_limits_its_rate_gets_one_request_a_second(online):
    times = []
    route = b'{"code": "Ok", "routes": [{"geometry": {"coordinates": [[14.5, 41.5], [14.6, 41.5]]}}]}'

    def reply(_):
        times.append(time.monotonic())
        return (429, b"{}") if len(times) > 1 and times[-1] - times[-2] < 1 else route

    online.replies["/route"] = reply
    for _ in range(4):
        assert len(OsrmClient(online.url).path([(14.5, 41.5), (14.6, 41.5)])) == 2
    assert len(times) <= 5


def test_an_extract_may_have_incomplete_areas_and_large_ids(tmp_path):
    """Each zone's ids are far from the next one's, which takes gigabytes in an index with a bit for every id."""
    corners = [(0, 0), (0.001, 0), (0.001, 0.001), (0, 0.001)]
    nodes, ways = [], []
    for zone in range(300):
        first = 40_000_000 * (zone + 1)
        nodes += [f"n{first + i} x{14 + zone / 500 + x:.4f} y{41 + y}" for i, (x, y) in enumerate(corners)]
        tags = "Tlanduse=industrial " if zone > 1 else ""
        ways.append(f"w{first // 10} {tags}N" + ",".join(f"n{first + i}" for i in (0, 1, 2, 3, 0)))
    del nodes[1], nodes[-1]  # The first relation and the last way lack a node.
    relations = [f"r{i} Ttype=multipolygon,landuse=industrial Mw{4_000_000 * i}@outer" for i in (1, 2)]
    (tmp_path / "zones.opl").write_text("\n".join([*nodes, *ways, *relations, ""]))
    script = (
        "import pathlib, re, shapely; from geo.locations.osm import read_features;"
        "zones = read_features(pathlib.Path('zones.opl'), {'landuse': ['industrial']}, shapely.box(0, 0, 90, 90));"
        "print(len(zones), re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    )
    count, peak_kb = map(int, subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split())
    assert count == 298
    assert peak_kb < 600_000


def bypass():
    """Return Overpass's answer with a fast road that leaves the region between the first and the third town."""
    points = {13: at(1, 1), 9001: at(1, -1.2), 9002: at(9, -1.2), 21: at(9, 1)}
    nodes = "".join(f'<node id="{i}" lon="{lon}" lat="{lat}"/>' for i, (lon, lat) in sorted(points.items()))
    way = "".join(f'<nd ref="{i}"/>' for i in points) + '<tag k="highway" v="trunk"/>'
    return f'<?xml version="1.0"?><osm version="0.6">{nodes}<way id="900">{way}</way></osm>'.encode()


@pytest.mark.usefixtures("prefect")
def test_the_roads_around_a_downloaded_region_are_added_or_the_run_stops(world, cernita, online):
    def minutes():
        instance = read_instance(world.out / "instance.json")
        return instance.along(instance.duration, ["070001", "070003"])

    with osmium.SimpleWriter(str(world.home / "slow.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(world.extract)):
            writer.add(item.replace(tags={"highway": "residential"}) if "highway" in item.tags else item)
    world.extract.unlink()
    world.edit("iterations = 2000", "iterations = 300")
    online.replies["/osm"] = (world.home / "slow.osm.pbf").read_bytes()
    partial = bypass().replace(b"</osm>", b"<remark>runtime error</remark></osm>")
    for reply in (partial, (504, b""), b'<?xml version="1.0"?><osm version="0.6"></osm>'):
        online.replies["/surroundings"] = reply
        assert "the roads around Molise are missing" in cernita("run", world.study, status=1).said
    study = world.study.read_text()
    world.add(f'[roads]\nextract = "{world.home / "slow.osm.pbf"}"')
    assert "The roads end at the region's border" in cernita("run", world.study).said
    without = minutes()

    world.write(world.study, study)
    online.replies["/surroundings"] = bypass()
    assert "The roads end" not in cernita("run", world.study).said
    assert minutes() < 0.8 * without
    outline = re.search(r'poly:"([^"]+)"', unquote(online.asked[-1]))[1].split()
    area = shapely.Polygon(zip(map(float, outline[1::2]), map(float, outline[::2]), strict=True))
    assert area.contains(shapely.Point(at(5, -11)))  # This is 24 km south of the region.
    online.asked.clear()
    assert "Every stage is unchanged" in cernita("run", world.study).said
    assert online.asked == []

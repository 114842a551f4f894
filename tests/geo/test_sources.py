"""Only complete and plausible downloads are kept, and an extract and Overpass give the same OSM features."""

import io
import json
import zipfile

import pytest

from geo.checksums import sha256
from geo.errors import SourceError
from geo.locations.boundaries import read_boundaries
from geo.locations.town_centres import with_town_centres
from geo.regions import find_region
from geo.servers.download import record_path
from geo.sources import RawData
from geo.waste_data.plausibility import TableSummary, implausible_change
from tests.world import TOWNS, at, boundaries, waste_table

MOLISE, TABLE = find_region("molise"), waste_table().encode()


def test_a_download_is_kept_with_its_checksum_and_not_repeated(tmp_path, online):
    online.replies["/waste/2023"] = TABLE
    raw = RawData(tmp_path)
    path = raw.waste(2023, MOLISE)
    assert raw.waste(2023, MOLISE).read_bytes() == TABLE
    assert online.asked == ["/waste/2023"]
    assert json.loads(record_path(path).read_text())["sha256"] == sha256(path)
    assert raw.describe(path, "waste").origin.startswith(f"downloaded from {online.url}/waste/2023")


def test_a_temporary_fault_is_retried(tmp_path, online):
    replies = iter([(503, b""), (200, TABLE[:50], len(TABLE)), TABLE])
    online.replies["/waste"] = lambda _: next(replies)
    assert RawData(tmp_path).waste(2023, MOLISE).read_bytes() == TABLE


@pytest.mark.parametrize(
    ("reply", "cause", "attempts"),
    [
        ((500, b"oops"), "HTTP 500", 12),
        ((403, b"no"), "HTTP 403", 1),
        (b"", "an empty file", 1),
        (b"<html><body>Checking your browser</body></html>", "a web page", 4),
        ((200, TABLE[:300], len(TABLE)), "cut short", 12),
        (TABLE[: TABLE.index(b"\t14070004")], "cut short", 4),
        (waste_table(2022).encode(), "holds 2022, not 2023", 1),
    ],
)
def test_a_bad_reply_is_never_kept(tmp_path, online, reply, cause, attempts):
    online.replies["/waste"] = reply
    with pytest.raises(SourceError, match=cause):
        RawData(tmp_path).waste(2023, MOLISE)
    assert len(online.asked) == attempts
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_a_cut_extract_is_not_kept(world, tmp_path, online):
    online.replies["/osm"] = world.extract.read_bytes()[:-20]
    with pytest.raises(SourceError, match="not a whole OpenStreetMap extract"):
        RawData(tmp_path / "new").extract(MOLISE)


def test_the_list_of_mergers_is_unpacked(tmp_path, online):
    table, packed = "Codice Comune;Codice del Comune associato alla variazione\n070001;070002\n", io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("folder/Elenco.csv", table)
    online.replies["/mergers"] = packed.getvalue()
    assert RawData(tmp_path).mergers().read_text() == table


def test_offline_nothing_is_asked_and_the_shared_folder_comes_second(world, tmp_path, stand_in, monkeypatch):
    raw = RawData(tmp_path / "own", {"waste": stand_in.url})
    with pytest.raises(SourceError, match="CERNITA_OFFLINE"):
        raw.waste(2023, MOLISE)
    assert stand_in.asked == []
    monkeypatch.setenv("CERNITA_RAW", str(world.raw))
    assert raw.waste(2023, MOLISE).is_relative_to(world.raw)
    world.write(tmp_path / "own" / "ispra" / "2023-molise.csv", waste_table())
    assert raw.waste(2023, MOLISE).name == "2023-molise.csv"


@pytest.fixture
def outlines(tmp_path):
    (tmp_path / "limits.geojson").write_text(boundaries())
    return read_boundaries(tmp_path / "limits.geojson")


def test_town_centres_come_from_the_extract(world, outlines):
    places = with_town_centres(outlines, world.extract)
    assert list(zip(places["lon"], places["lat"], strict=True)) == [at(column, row) for _, _, column, row, *_ in TOWNS]


def test_town_centres_come_from_overpass_by_the_best_evidence(outlines, stand_in, caplog):
    features = [
        (at(0, 2), {"place": "town", "name": "Another"}),
        (at(1, 1), {"place": "hamlet", "name": "Sankt Elias - Sant\u2019Elia"}),
        (at(5, 2), {"amenity": "townhall"}),
    ]
    nodes = [
        {"type": "node", "id": i, "lon": x, "lat": y, "tags": tags} for i, ((x, y), tags) in enumerate(features, 1)
    ]
    stand_in.replies["/api/interpreter"] = json.dumps({"elements": nodes}).encode()
    places = with_town_centres(outlines, f"{stand_in.url}/api")
    assert list(places["centre"][:3]) == ["the place of its name", "its town hall", "a point inside it"]
    assert (places["lon"][0], places["lat"][0]) == at(1, 1)
    assert "no town in Città Bassa" in caplog.text


@pytest.mark.parametrize(
    ("reply", "cause"),
    [(b'{"elements": [], "remark": "out of memory"}', "gave up: out of memory"), ((429, b""), "HTTP 429")],
)
def test_a_partial_answer_from_overpass_is_an_error(outlines, stand_in, monkeypatch, reply, cause):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    stand_in.replies["/api"] = reply
    with pytest.raises(SourceError, match=cause):
        with_town_centres(outlines, f"{stand_in.url}/api")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (waste_table(towns=TOWNS[:6]), "molise has figures for 6 municipalities, and had 7"),
        (waste_table().replace("\t01001001", "\t14070099"), "piemonte has figures for 0"),
        (waste_table(factor=1000), "the total of paper went from"),
        (waste_table(towns=[]), "no rows for molise"),
        (waste_table().replace("1.460,000", "molto"), "'molto' is not a number"),
    ],
)
def test_a_well_formed_but_bad_table_never_replaces_the_last_good_one(world, online, table, cause):
    online.replies["/waste"] = table.encode()
    with pytest.raises(SourceError, match=cause):
        RawData(world.raw).download_waste(2023, MOLISE)
    assert [path.read_bytes() for path in (world.raw / "ispra").iterdir()] == [TABLE]


def test_an_implausible_new_year_is_kept_only_once_accepted(world, online):
    online.replies["/waste/2024"] = waste_table(2024, factor=2).encode()
    with pytest.raises(SourceError, match=r"beside 2023-italy\.csv.*--accept"):
        RawData(world.raw).latest_year(MOLISE, 2023, 2025, max_change=0.25)
    assert not (world.raw / "ispra" / "2024-italy.csv").exists()
    assert RawData(world.raw).latest_year(MOLISE, 2023, 2025, max_change=None) == 2024


@pytest.mark.parametrize(
    ("municipalities", "tonnes", "allow_mergers", "fault"),
    [
        (98, 1250, False, None),
        (97, 1000, False, "molise has figures for 97 municipalities, and had 100"),
        (80, 750, True, None),
        (79, 1000, True, "molise has figures for 79 municipalities, and had 100"),
        (100, 740, True, "the total of paper went from 1,000 t to 740 t (-26%)"),
        (50, 500, False, "and had 100; the total of paper went from 1,000 t to 500 t (-50%)"),
    ],
)
def test_the_thresholds_of_a_plausible_change(municipalities, tonnes, allow_mergers, fault):
    before = TableSummary({"molise": 100}, 1000)
    after = TableSummary({"molise": municipalities}, tonnes)
    message = implausible_change(before, after, "paper", 0.25, allow_mergers)
    if fault is None:
        assert message is None
    else:
        assert fault in message

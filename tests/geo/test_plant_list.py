"""ISPRA's list of plants is read block by block, and a download is kept only if it is whole and plausible."""

import pytest

from geo.errors import BadFileError, CutShortError, SourceError
from geo.plants.plant_list import read_plant_list
from geo.regions import find_region
from geo.sources import RawData
from tests.network_world import plant_list


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "plants.csv").write_text(text, encoding=encoding)
    return read_plant_list(tmp_path / "plants.csv")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text,
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace(".", "").replace(",", ".").replace(";", ","),
        lambda text: text.replace("\n\n", "\n;;;;\n").replace("Compostaggio\n", "Compostaggio;;;;\n"),
    ],
)
def test_each_block_has_its_own_columns_and_other_types_are_not_read(tmp_path, saved):
    listed = read(tmp_path, saved(plant_list()))
    plants = [(plant.type, plant.municipality, dict(plant.tonnes)) for plant in listed.of_region(find_region("molise"))]
    assert (listed.year, listed.faults) == (2023, [])
    assert plants == [
        ("composting", "RIPA", {"organic": 1000, "food": 600, "green": 400}),
        ("digestion", "RIPA", {"organic": 5000, "food": 5000}),
    ]


def test_faults_name_their_place(tmp_path):
    with pytest.raises(BadFileError, match=r"row 4, column 'Verde \(t\)': 'molto' is not a number"):
        read(tmp_path, plant_list().replace("400,0", "molto", 1))
    with pytest.raises(CutShortError, match="'Digestione anaerobica' has no row TOTALE"):
        read(tmp_path, plant_list().partition("TOTALE;;1")[0])
    assert "'Altro' take organic waste" in read(tmp_path, plant_list().replace("Compostaggio", "Altro")).faults[0]
    with pytest.raises(BadFileError, match="no list of plants"):
        read(tmp_path, "a;b\n1;2\n")


def test_the_latest_published_list_is_downloaded_with_the_sites_cookie(tmp_path, online):
    online.replies["/index.php"] = (200, b"welcome", {"Set-Cookie": "visit=1"})
    online.replies["/plants/2024"] = b"Elenco degli impianti - anno 2024 (ISPRA);\n"
    online.replies["/plants/2023"] = plant_list().encode()
    raw = RawData(tmp_path)
    assert raw.plants() == tmp_path / "ispra" / "plants-2023.csv"
    assert "visit=1" in online.headers[-1]["Cookie"]
    assert raw.describe(raw.plants(), "plants").credit == "ISPRA, Catasto Nazionale Rifiuti"


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (plant_list().replace("91.000,0", "95.000,0"), "add up to 91,000 t, and not to 95,000 t"),
        (plant_list().partition("TOTALE")[0], "cut short"),
        (plant_list(2022), "holds 2022, not 2023"),
        (plant_list(tonnes=60_000), "moved implausibly"),
    ],
)
def test_a_faulty_download_leaves_the_last_list(tmp_path, online, reply, cause):
    raw = RawData(tmp_path)
    online.replies["/plants/2023"] = plant_list().encode()
    kept = raw.plants(2023)
    online.replies["/plants/2023"] = reply.encode()
    with pytest.raises(SourceError, match=cause):
        raw.download_plants([2023], max_change=0.25)
    assert kept.read_text() == plant_list()

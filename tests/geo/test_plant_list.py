"""ISPRA's list of plants is read block by block, and a download is kept only if it is whole and plausible."""

from datetime import date

import pytest

from geo.errors import BadFileError, CutShortError, SourceError
from geo.plants.listed import RegionalList
from geo.plants.plant_list import read_plant_list
from geo.regions import find_region
from geo.sources import RawData
from geo.waste_data.towns import Towns
from tests.network_world import plant_list

MOLISE = find_region("molise")
NAMES = {"070001": "Bastia Molisana", "070002": "Cortenuova", "094001": "Cortenova", "094002": "Ripa", "070003": "Ripa"}


def placed(tmp_path, text, fractions=("food", "green"), food_share=None, remedy="go on"):
    (tmp_path / "plants.csv").write_text(text)
    towns = Towns(NAMES, {"070": "Campobasso", "094": "Isernia"})
    reader = RegionalList(MOLISE, towns, remedy)
    reader.add_organic(tmp_path / "plants.csv", fractions, food_share)
    return reader.listed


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
    plants = [(plant.type, plant.municipality, plant.tonnes) for plant in listed.plants if plant.is_in(MOLISE)]
    assert (listed.year, listed.faults) == (2023, [])
    assert plants == [
        ("composting", "RIPA", {"organic": 1000, "food": 600, "green": 400}),
        ("digestion", "RIPA", {"organic": 5000, "food": 5000}),
    ]


def test_faults_name_their_place(tmp_path):
    with pytest.raises(BadFileError, match=r"row 4, column 'Verde \(t\)': 'molto' is not a number"):
        placed(tmp_path, plant_list().replace("400,0", "molto", 1))
    with pytest.raises(CutShortError, match="'Digestione anaerobica' has no row TOTALE"):
        read(tmp_path, plant_list().rpartition("TOTALE;;1")[0])
    with pytest.raises(CutShortError, match="no block of digestion plants"):
        read(tmp_path, plant_list().partition("Digestione")[0])
    with pytest.raises(BadFileError, match="'Altro' take organic waste"):
        read(tmp_path, plant_list().replace("Compostaggio", "Altro"))
    with pytest.raises(BadFileError, match="no list of plants"):
        read(tmp_path, "a;b\n1;2\n")


@pytest.mark.parametrize(("town", "code"), [("RIPA", "070003"), ("BASTIA", "070001"), ("CORTENOVA", "070002")])
def test_a_plant_matches_within_its_province(tmp_path, town, code):
    assert list(placed(tmp_path, plant_list(town=town)).plants) == [f"ispra-{code}"]


def test_only_a_row_that_the_study_needs_can_stop_it(tmp_path):
    assert placed(tmp_path, plant_list().replace("TORINO;RIPA;60.000,0", "TORINO;;tanto")).plants
    with pytest.raises(BadFileError, match=r"row 4: the municipality is missing.*go on"):
        placed(tmp_path, plant_list(town=""))
    with pytest.raises(BadFileError, match=r"1,000 t a year at BASTIA \(ISERNIA\) matches no municipality"):
        placed(tmp_path, plant_list(town="BASTIA").replace("CAMPOBASSO", "ISERNIA"))
    assert "at ATLANTIDE" in placed(tmp_path, plant_list(town="ATLANTIDE"), remedy=None).cautions[0]


def test_a_plant_takes_no_more_food_than_it_treated(tmp_path):
    text = plant_list(tonnes=1000)  # Its digester then treats nothing.
    assert placed(tmp_path, text).plants["ispra-070003"].capacities == {"food": 600, "green": 400}
    assert placed(tmp_path, text, ["organic"], food_share=0.8).plants["ispra-070003"].capacities == {"organic": 750}
    assert placed(tmp_path, text, ["organic"], food_share=0.5).plants["ispra-070003"].capacities == {"organic": 1000}
    green_only = text.replace("600,0;400,0", "0,0;1.000,0")
    assert placed(tmp_path, green_only, ["organic"]).plants["ispra-070003"].capacities == {}


@pytest.mark.parametrize("reply", [b"<html>Not yet</html>", (500, b"")])
def test_a_year_that_is_not_out_gives_way_to_the_one_before(tmp_path, online, reply):
    year = date.today().year - 3
    online.replies[f"/plants/{year}"] = plant_list(year).encode()
    online.replies["/plants"] = reply
    assert RawData(tmp_path).plants().name == f"plants-{year}.csv"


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
        (plant_list().partition("Digestione")[0], "cut short"),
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

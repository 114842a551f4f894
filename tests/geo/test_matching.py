"""Any year's table is matched to any edition of the boundaries, or the unmatched rows are reported."""

import json

import pytest

from geo.locations.boundaries import read_boundaries
from geo.regions import find_region
from geo.waste_data.boundary_join import place_waste
from geo.waste_data.demand import match_years
from geo.waste_data.mergers import NO_CHANGES, Changes, read_changes
from geo.waste_data.reader import Municipality, read_waste
from tests.world import at, boundaries

CHANGES = """Anno;Tipo variazione;Codice Comune formato alfanumerico;Denominazione Comune;\
Codice del Comune associato alla variazione o nuovo codice Istat del Comune ;\
Denominazione Comune associata alla variazione o nuova denominazione;Provvedimento e Documento
2005;AP;090001;Alfa;104001;;"Legge 1; B.U.R. 2;
allegato A; tabella 3"
2016;AP;104001;Alfa;090001;;
2026;AP;090001;Alfa;113001;;
2018;ES;090002;Beta;090010;Betagamma;
2018;ES;090003;Gamma;090010;Betagamma;
2026;AP;090010;Betagamma;113002;;
2019;CE;090004;Delta;090001;Alfa;
2020;CD;090005;Vecchio;090005;Nuovo;
"""


def rows(*towns):
    return [Municipality(code, 20, name, None, tonnes) for code, name, tonnes in towns]


def placed(waste):
    return {town.id: town.tonnes for town in waste.towns if town.is_placed}


@pytest.fixture
def changes(tmp_path):
    (tmp_path / "changes.csv").write_text(CHANGES)
    return read_changes([tmp_path / "changes.csv"])


def test_codes_follow_new_provinces_mergers_and_new_names(changes):
    year = rows(("104001", "X", 1), ("090002", "BETA", 2), ("090003", "GAMMA", 4), ("090004", "DELTA", 8))
    year += rows(("090005", "VECCHIO", 16))
    waste = match_years([year], {"113001": "Alfa", "113002": "Betagamma", "113003": "Nuovo"}, changes)
    assert placed(waste) == {"113001": 1, "113002": 6, "113003": 16}
    assert [match.basis for match in waste.matches] == ["recoding", "merger", "merger", "name"]
    assert waste.coverage[0].unmatched == {"DELTA 090004": 8}  # it only gave some land to Alfa


def test_a_table_newer_than_the_boundaries_counts_nothing_twice(changes):
    years = [rows(("090002", "BETA", 2), ("090003", "GAMMA", 4)), rows(("113002", "BETAGAMMA", 8))]
    waste = match_years(years, {"090002": "Beta", "090003": "Gamma"}, changes)
    assert placed(waste) == {"090002": 7}
    assert waste.gaps() == []


def test_with_every_code_changed_names_decide():
    known = {"113001": "Agliè", "113002": "Monte Compatri", "113003": "Bastia Umbra", "113004": "Bolzano/Bozen"}
    year = rows(
        ("090001", "AGLIE'", 1), ("090002", "MONTECOMPATRI", 2), ("090003", "BASTIA", 4), ("090004", "BOZEN", 8)
    )
    assert placed(match_years([year], known, NO_CHANGES)) == {"113001": 1, "113002": 2, "113003": 4, "113004": 8}


@pytest.mark.parametrize(
    ("known", "year"),
    [
        ({"113001": "San Pietro", "113002": "San Pietro"}, [("090001", "SAN PIETRO", 5)]),
        ({"113001": "San Pietro"}, [("090001", "SAN PIETRO", 2), ("091001", "SAN PIETRO", 3)]),
        ({"113001": "San Pietro"}, [("113001", "SAN PIETRO", 0), ("091001", "SAN PIETRO", 5)]),
        ({"113001": "Villa Alta", "113002": "Villa Bassa"}, [("090001", "VILLA", 5)]),
    ],
)
def test_a_doubtful_name_is_not_guessed(known, year):
    waste = match_years([rows(*year)], known, NO_CHANGES)
    assert sum(waste.coverage[0].unmatched.values()) == 5
    assert "5 t of the table (100.0%) match no municipality" in waste.gaps()[0]


def test_a_name_overrules_a_code_only_if_the_named_municipality_has_no_row():
    known = {"090001": "Corte Nova", "090002": "Corte Nuova"}
    swapped = rows(("090002", "CORTE NOVA", 1), ("090001", "CORTE NUOVA", 2))
    misspelt = rows(("090001", "CORTE NOVA", 1), ("090002", "CORTE NOVA", 2))
    for year in (swapped, misspelt):
        assert placed(match_years([year], known, NO_CHANGES)) == {"090001": 1, "090002": 2}


def test_a_table_must_cover_the_region_and_each_city():
    known = {f"090{i:03}": f"Town {i}" for i in range(100)}
    year = rows(*((code, name, 1) for code, name in known.items()))
    assert match_years([year[2:]], known, NO_CHANGES).gaps() == []
    assert "covers 98 of 100" in match_years([year[2:]], known, NO_CHANGES).gaps(cities={"090001"})[0]
    assert "covers 97 of 100" in match_years([year, year[3:]], known, NO_CHANGES).gaps()[0]
    assert match_years([year[3:]], known, NO_CHANGES).gaps(excluded={"090000", "090001"}) == []


def test_a_municipality_that_the_boundaries_lack_is_found_in_their_hole(world, tmp_path):
    outlines = json.loads(boundaries())
    around = [
        [at(5 + size * x, 5 + size * y) for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]] for size in (4, 1)
    ]
    outlines["features"] = [outlines["features"][0] | {"geometry": {"type": "Polygon", "coordinates": around}}]
    (tmp_path / "limits.geojson").write_text(json.dumps(outlines))
    year = rows(("070001", "SANT'ELIA", 1), ("070005", "FONTE", 2), ("070008", "ALTRO", 4))
    merged = Changes({"070005": {"070099"}, "070008": {"070099"}}, names={"070099": ["Fonte con Altro"]})
    waste = place_waste([year], read_boundaries(tmp_path / "limits.geojson"), merged, world.extract)
    assert placed(waste) == {"070001": 1, "070099": 6}
    assert (waste.names["070099"], list(waste.outlines)) == ("Fonte con Altro", ["070099"])


@pytest.mark.parametrize("recoded", [False, True])
@pytest.mark.parametrize(("region", "year"), [("sardegna", 2016), ("umbria", 2015), ("molise", 2017)])
def test_every_real_row_finds_its_municipality(raw, region, year, recoded):
    area = find_region(region)
    outlines = read_boundaries(next(raw.glob(f"boundaries/limits_R_{area.number}_*")))
    codes = [f"119{i:03}" for i in range(len(outlines))] if recoded else outlines["id"]
    table = read_waste(raw / "ispra" / f"{year}-italy.csv", "paper", year, area)
    waste = match_years([table], dict(zip(codes, outlines["name"], strict=True)), NO_CHANGES)
    assert len(placed(waste)) == len(table) == len(outlines)

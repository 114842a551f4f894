"""Each row of a table is read or is named with a reason, names match in their usual forms, and totals are plausible."""

import logging

import pytest

from geo.errors import BadFileError
from geo.locations.sites import read_clients, read_facilities
from geo.names import NameIndex


@pytest.fixture
def waste(tmp_path, cernita, monkeypatch):
    """Return a function that runs `cernita waste` on a text, and gives the tonnes by name and all that was said."""
    monkeypatch.chdir(tmp_path)

    def run(text, *options, status=0):
        (tmp_path / "table.csv").write_text(text)
        result = cernita("waste", "table.csv", *options, status=status)
        rows = (line.split(",") for line in result.stdout.splitlines()[1:])
        return {name: float(tonnes) if tonnes else None for _, name, tonnes in rows}, result.said

    return run


BY_CODE = """code,Comune,Frazione,EER,Quantità (kg)
070001,Alba,Carta e cartone,200101,8000
070001,Alba,Imballaggi cellulosici,15 01 01,500
070001,Alba,Carta e cartone,Totale,8500
070001,Alba,Vetro,150107,9000
070001,Alba,Multimateriale,150106,700
070001,Alba,Umido,200108,3000
070001,Alba,Verde,200201,1000
070002,Borgo,Carta e cartone,200101,300
"""


def test_the_rows_for_the_codes_of_one_fraction_add_up(waste):
    tonnes, said = waste(BY_CODE)
    assert tonnes == {"Alba": 8.5, "Borgo": 0.3}
    assert "row 4 (totals" in said
    assert "fraction is not known: the rows of Multimateriale (1)" in said
    assert waste(BY_CODE, "--fraction", "organic")[0] == {"Alba": 4}
    assert waste("Comune;CER;Quantità\nAlba;200101;8\nAlba;150101;1\nAlba;150107;90\n")[0] == {"Alba": 9}


@pytest.mark.parametrize("code", ["200101", ""])
def test_a_row_that_may_repeat_another_is_refused(waste, code):
    assert (
        "row 10, column 'code': 070002 is also in row 9"
        in waste(BY_CODE + f"070002,Borgo,Carta,{code},9\n", status=2)[1]
    )


@pytest.mark.parametrize("row", ["Borgo Alto;-;NC", "Borgo Alto;;n.d.", "Borgo Alto;;"])
def test_a_town_without_a_value_keeps_its_row(waste, row):
    tonnes, said = waste(f"Comune;Abitanti;Carta (kg)\nAlba;2.000;90.500\n{row}\nColle;900;40.000\n")
    assert tonnes == {"Alba": 90.5, "Borgo Alto": None, "Colle": 40}
    assert "No value for paper (1): Borgo Alto" in said
    assert "Counted under" not in said


def test_only_a_label_makes_a_row_a_total(waste):
    tonnes, said = waste("Comune;Carta;Note\nAlba;10;Totale stimato\nBorgo;20;\nTotale;30;\nFonte: agenzia;;\n")
    assert tonnes == {"Alba": 10, "Borgo": 20}
    assert "row 4 (totals, Totale), row 5 (a note, Fonte: agenzia)" in said


def test_a_row_under_a_merged_name_is_refused(waste):
    assert "row 3: it names no municipality" in waste("Comune;EER;Quantità\nAlba;200101;8\n;150101;1\n", status=2)[1]


def test_a_respelt_town_is_never_counted_twice(waste):
    table = "Comune;Anno;Carta\nAlba;2010;100\n{};2010;40\nAlba;2011;100\nSan Remigio;2011;60\n"
    years = "--year", 2010, "--year", 2011
    assert waste(table.format("Santo Remigio"), *years)[0] == {"Alba": 100, "San Remigio": 50}
    assert "match no municipality: San Romigio" in waste(table.format("San Romigio"), *years, status=2)[1]


def test_a_members_stray_figure_does_not_stop_a_union_from_sharing(waste):
    table = "Istat;Comune;Dato riferito a;Carta;Selettiva\n"
    table += "070001;Alba;Aggregazione: U;600;8\n070002;Borgo;Aggregazione: U;;0,05\n070003;Colle;Aggregazione: U;;\n"
    assert waste(table)[0] == {"Alba": 200, "Borgo": 200, "Colle": 200}
    assert waste(table, "--fraction", "selective")[0] == {"Alba": 4, "Borgo": 0.05, "Colle": 4}


@pytest.mark.parametrize(("amount", "status"), [(18_000, 0), (18_000_000, 2), (180_000, 2), (50, 2)])
def test_a_total_must_fit_the_population(waste, amount, status):
    table = f"Comune;Abitanti;Carta\nAlba;300000;{amount}\n"
    assert ("from 300,000 people is implausible" in waste(table, status=status)[1]) == bool(status)
    assert waste(table, "--accept-implausible")[0] == {"Alba": amount}


@pytest.mark.parametrize("ispra", ["Popolazione;RU\n070001;ALBA;30000;9", "Totale RU\n070001;ALBA;15000"])
def test_ispras_table_supplies_missing_populations(waste, tmp_path, ispra):
    (tmp_path / "data/raw/ispra").mkdir(parents=True)
    (tmp_path / "data/raw/ispra/2020-italy.csv").write_text(f"Istat;Comune;{ispra}\n")
    assert waste("Comune;Carta\nAlba;1800\n")[0] == {"Alba": 1800}
    assert "about 30,000 people, by ISPRA's figures" in waste("Comune;Carta\nAlba;1800000\n", status=2)[1]


NAMES = NameIndex(
    dict(
        enumerate([
            "Tortolì", "Sant'Elia Fiumerapido", "Monte San Giovanni Campano", "Reggio nell'Emilia", "Città di Castello",
            "Castello", "Roma", "Bolzano/Bozen", "San Marco", "Alà dei Sardi", "Belvì", "Belva", "Santa Marinella",
        ], 100)
    )
)  # fmt: skip


@pytest.mark.parametrize(
    ("written", "code"),
    [
        ("TORTOL??", 0), ("TORTOLÃŒ", 0), ("Tortol\ufffd", 0), ("TORTOLI'", 0), ("Comune di Tortolì (NU)", 0),
        ("S. Elia Fiumerapido", 1), ("S.Elia F.", 1), ("M. S. Giovanni C.", 2), ("Reggio Emilia", 3),
        ("Comune di Città di Castello", 4), ("Comune di Castello", 5), ("Roma Capitale", 6), ("Città di Bolzano", 7),
        ("S. Marco", 8), ("AL?? DEI SARDI", 9), ("S.ta Marinella", 12), ("BELV??", None), ("Marco", None), ("", None),
    ],
)  # fmt: skip
def test_a_name_matches_in_its_usual_forms_unless_that_is_ambiguous(written, code):
    assert NAMES.find(written) == (None if code is None else 100 + code)


@pytest.mark.parametrize("rows", ["Zona Nord,,\nSud,12.1,42.1", "Sud,12.1,42.1\nZona Nord,,"])
def test_a_site_without_coordinates_is_an_error(tmp_path, rows):
    (tmp_path / "sites.csv").write_text(f"name,lon,lat\n{rows}\n")
    with pytest.raises(BadFileError, match=r"row \d: Zona Nord has no coordinates"):
        read_facilities(tmp_path / "sites.csv", ["small"])


def test_the_rows_of_a_site_table_that_are_not_sites_are_named(tmp_path, caplog):
    (tmp_path / "sites.csv").write_text("name,lon,lat\nSud,12.1,42.1\n# Est,12.2,42.2\nFonte: regione,,\n")
    with caplog.at_level(logging.INFO):
        assert [site.name for site in read_facilities(tmp_path / "sites.csv", ["small"])] == ["Sud"]
    assert "row 3 (a comment, # Est), row 4 (a note, Fonte: regione)" in caplog.text


def test_a_client_without_a_row_for_the_year_is_kept_and_named(tmp_path, caplog):
    (tmp_path / "clients.csv").write_text("name,lon,lat,year,tonnes\nAlba,12,42,2022,800\nBorgo,12.1,42,2023,50\n")
    clients = read_clients(tmp_path / "clients.csv", [2023])
    assert {client.name: client.tonnes for client in clients} == {"Borgo": 50, "Alba": None}
    assert "planned with no waste, for want of a value: Alba" in caplog.text


BY_CHANNEL = """code,Comune,Frazione,Canale,EER,Quantità (t)
070001,Alba,Carta,Gestore,200101,70
070001,Alba,Carta,Comunale,200101,9.5
"""


def test_rows_that_another_column_tells_apart_add_up(waste):
    assert waste(BY_CHANNEL)[0] == {"Alba": 79.5}


@pytest.mark.parametrize(
    ("old", "new"), [("Comunale", "Gestore"), ("Comunale", "Totale"), ("Comunale", ""), ("Canale", "Scenario")]
)
def test_rows_that_may_count_the_same_waste_are_refused(waste, old, new):
    assert "is also in row 2" in waste(BY_CHANNEL.replace(old, new), status=2)[1]


def test_one_village_in_kg_is_found_though_the_total_is_plausible(waste):
    table = "code,name,population,paper\n070001,Alba,900000,54000\n070002,Borgo,300,18000\n"
    assert "18,000.0 t of paper a year in Borgo from 300 people is implausible" in waste(table, status=2)[1]

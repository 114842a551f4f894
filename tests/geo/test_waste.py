"""ISPRA's tables give the right tonnes in every form, or a message that names the place."""

import csv
import io

import openpyxl
import pytest

from geo.errors import BadFileError
from geo.locations.boundaries import read_boundaries
from geo.regions import REGIONS, find_region, parse_code
from geo.tables import grid
from geo.tables.options import TableOptions
from geo.waste_data.demand import match_to_latest, match_years
from geo.waste_data.mergers import NO_CHANGES, Changes, read_changes
from geo.waste_data.reader import Municipality, read_waste

HEADER = ["IstatComune", "Comune", "Popolazione", "Dato riferito a", "Carta e cartone (t)", "Vetro (t)"]
ROWS = [
    ["01001001", "AGLIÈ", 2500, "Comune", 1234.5, 3.216],
    ["01001002", "SANT'ELIA", 1000, "Aggregazione: Valle", 3.216, 10.25],
    ["01001003", "RIPA", 3000, "Vedi aggregazione: Valle", None, None],
    ["12058091", "ROMA", 2750000, "Comune", None, 7.0],
]
EXPECTED = [
    ("001001", "AGLIÈ", 1234.5),
    ("001002", "SANT'ELIA", 0.804),
    ("001003", "RIPA", 2.412),
    ("058091", "ROMA", None),
]


def text(delimiter=";", italian=True, grouped=False, rows=ROWS, header=HEADER, before=(), after=(), end="\n", pad=""):
    def cell(value):
        if isinstance(value, int | float):
            value = f"{value:,}" if grouped else str(value)
            value = value.translate(str.maketrans(",.", ".,")) if italian else value
        return f"{pad}{'-' if value is None else value}{pad}"

    output = io.StringIO()
    csv.writer(output, delimiter=delimiter, lineterminator=end).writerows(
        [*before, header, *([*map(cell, r)] for r in rows), *after]
    )
    return output.getvalue()


def workbook(state="visible", **cells):
    """Return the table as the second sheet of an .xlsx file, with its header in row 3 and `cells` changed."""
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    sheet.sheet_state = state
    for row in [["A title"], [], HEADER, *([int(code), *rest] for code, *rest in ROWS)]:
        sheet.append(row)
    for address, value in cells.items():
        sheet[address] = value
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


FORMS = {
    **{encoding: text().encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "comma, English": text(",", italian=False),
    "comma, Italian": text(","),
    "tab": text("\t"),
    "semicolon, English": text(italian=False),
    "Italian thousands": text(grouped=True),
    "English thousands": text(",", italian=False, grouped=True),
    "CRLF": text(end="\r\n"),
    "CR": text(end="\r"),
    "padding": text(pad="  "),
    "capitals": text(header=[name.upper() for name in HEADER]),
    "title, blanks and total": text(
        before=[["A title"], []], after=[[], ["", "TOTALE", "", "", "1237,716", "20"], ["Fonte: ISPRA"]]
    ),
    "lost zeros": text(rows=[[code.lstrip("0"), *rest] for code, *rest in ROWS]),
    "six digits, lost zeros": text(rows=[[code[2:].lstrip("0"), *rest] for code, *rest in ROWS]),
    "entities": text().replace("'", "&apos;").replace("È", "&Egrave;"),
    "entity cut by a spreadsheet": text(",").replace("'", "&apos,"),
    "xlsx": workbook(),
    "xlsx, hidden sheet": workbook("hidden"),
    "xlsx, codes as text": workbook(A4="01001001", A5="001002"),
    "xlsx, a value in the last column": workbook(XFD1="stray", A7000="Fonte: ISPRA"),
}


def read(tmp_path, content, *arguments, name="waste.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    found = read_waste(tmp_path / name, *(arguments or ["paper"]))
    return [(m.code, m.name, m.tonnes and round(m.tonnes, 9)) for m in found]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == EXPECTED


def test_a_region_and_a_fraction_can_be_chosen(tmp_path):
    assert read(tmp_path, text(), "glass", None, find_region("Lazio")) == [("058091", "ROMA", 7)]


def test_several_years_in_one_file(tmp_path):
    content = "istat,comune,anno,carta e cartone\n1001,A,2016,10.5\n1001,A,2017,20.5\n1002,B,2017,4\n"
    assert read(tmp_path, content, "paper", 2016) == [("001001", "A", 10.5)]
    years = [read_waste(tmp_path / "waste.csv", "paper", year) for year in (2016, 2017)]
    assert [town.tonnes for waste in match_to_latest(years, NO_CHANGES) for town in waste.towns] == [15.5, 4]
    with pytest.raises(BadFileError, match="holds the years 2016, 2017; choose"):
        read(tmp_path, content)
    with pytest.raises(BadFileError, match="not 2020"):
        read(tmp_path, content, "paper", 2020)


def test_a_union_without_population_is_shared_equally_and_marked(tmp_path):
    content = "istat,comune,dato riferito a,carta e cartone\n1001,A,Aggregazione: U,\n"
    content += "1002,B,Aggregazione: U,9\n1003,C,Comune,\n"
    assert [tonnes for *_, tonnes in read(tmp_path, content)] == [4.5, 4.5, None]
    assert [m.is_equal_share for m in read_waste(tmp_path / "waste.csv", "paper")] == [True, True, False]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "istat;comune;carta e cartone\n1001;A;3.216\n",
            "row 2, column 'carta e cartone': '3.216' could be 3.216 or 3216",
        ),
        (text().replace("1234,5", "-1234,5"), r"row 2, column 'Carta e cartone \(t\)': '-1234,5' is negative"),
        (text().replace("1234,5", "many"), "row 2, column .*: 'many' is not a number"),
        (text().replace("01001002", "01001001"), "row 3, column 'IstatComune': 001001 is also in row 2"),
        (text().replace("01001002", ""), "row 3, column 'IstatComune': '' is not an ISTAT code"),
        (text().replace("RIPA", "RI;PA"), "row 4: '-' lies beyond the last heading"),
        (text().replace("RIPA", '"RIPA'), "row 4: a quotation mark is opened and not closed"),
        (text(rows=ROWS[:1])[:-9], "row 2: the file ends in the middle of this row"),
        (text().replace("Carta", "Pasta"), "no column for paper"),
        (text().replace("IstatComune", "X"), "no header .* has a column for code"),
        ("<!DOCTYPE html><html>Just a moment</html>", "a web page, not a table"),
        ("\n\n", "the file is empty"),
        (text() + "12058092,SAN POLO,10,Comune,5.5,1\n", "row 6: its delimiter is not that of the header"),
        (text() + ";SOMMA VESUVIANA;10;Comune;5,5;1\n", "row 6, column 'IstatComune'"),
        (bytes(range(256)), "no header"),
        (workbook()[:900], "a damaged one"),
        pytest.param(workbook(E4="#DIV/0!"), "row 4, column .*: '#DIV/0!' is not a number", id="xlsx, error cell"),
        pytest.param(workbook(SG4="stray"), "limit of 500,000 rows or 500 columns", id="xlsx, too wide"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, message):
    with pytest.raises(BadFileError, match=f"waste.csv.*{message}"):
        read(tmp_path, content)


def test_files_beyond_the_limits_are_refused(tmp_path):
    with pytest.raises(BadFileError, match="limit of 500,000 rows"):
        read(tmp_path, "a\n" * (grid.MAX_ROWS + 1))
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(grid.MAX_BYTES + 1)
    with pytest.raises(BadFileError, match="limit of 100 MB"):
        read_waste(tmp_path / "huge.csv", "paper")


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    content = workbook(A1="x" * 30_000)
    monkeypatch.setattr(grid, "MAX_BYTES", len(content))
    with pytest.raises(BadFileError, match="unpacks to more than the limit"):
        read(tmp_path, content)


def test_a_sheets_cells_keep_their_rows_and_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active["C2"] = "007"
    book.create_sheet("empty")
    book.save(tmp_path / "book.xlsx")
    rows = [list(sheet.rows()) for sheet in grid.grids(tmp_path / "book.xlsx")]
    assert rows == [[(1, ["", "", ""]), (2, ["", "", "007"])], []]


def test_codes_follow_mergers_or_are_reported_with_their_tonnes():
    mergers = {"070001": {"070002"}, "070002": {"070009"}, "070003": {"070009", "070008"}}
    years = [
        [Municipality(code, 14, code, None, tonnes) for code, tonnes in year.items()]
        for year in ({"070001": 4, "070002": 6, "070003": 2}, {"070009": 14})
    ]
    table = match_years(years, {"070009": "", "070008": ""}, Changes(mergers)).frame().set_index("id")
    assert table[["tonnes", "is_placed"]].to_dict("index") == {
        "070003": {"tonnes": 1, "is_placed": False},
        "070009": {"tonnes": 12, "is_placed": True},
    }
    assert table.loc["070009", "tonnes_sd"] == pytest.approx(8**0.5)


@pytest.mark.parametrize(
    ("file", "region", "fraction", "rows", "tonnes"),
    [
        ("2024-lazio", None, "paper", 378, 395_534.978),
        ("2024-lazio", None, "plastic", 378, 124_076.557),
        ("2015-italy", None, "paper", 8047, 3_149_945.106),
        ("2016-italy", None, "paper", 7998, 3_218_936.446),
        ("2017-italy", None, "paper", 7978, 3_277_110.355),
        ("2015-italy", "lazio", "paper", 378, 332_811.882),
        ("2016-italy", "lazio", "paper", 378, 344_056.509),
        ("2017-italy", "lazio", "paper", 378, 346_594.250),
        ("2017-italy", "umbria", "paper", 92, 57_202.077),
        ("2022-trento", None, "paper", 166, 40_322.353),
    ],
)
def test_the_real_totals(raw, file, region, fraction, rows, tonnes):
    found = read_waste(raw / "ispra" / f"{file}.csv", fraction, region=region and find_region(region))
    assert (len(found), sum(m.tonnes or 0 for m in found)) == (rows, pytest.approx(tonnes, abs=1e-3))


def test_lazio_in_2024(raw):
    found = {m.code: m for m in read_waste(raw / "ispra" / "2024-lazio.csv", "paper")}
    members = [m for m in found.values() if m.union]
    assert found["058091"].tonnes == 256_783.266
    assert sum(m.population for m in found.values()) == 5_710_272
    assert (len({m.union for m in members}), len(members)) == (6, 33)
    assert sum(m.tonnes for m in members) == pytest.approx(1121.658)
    assert sum(m.tonnes is None for m in found.values()) == 9
    assert set(read_boundaries(raw / "boundaries" / "limits_R_12_municipalities.geojson")["id"]) == found.keys()


def test_every_real_code_leads_to_its_region(raw):
    found = read_waste(raw / "ispra" / "2017-italy.csv", "paper")
    assert all(parse_code(m.code) == (m.code, m.region) for m in found)
    assert {m.region for m in found} == {region.number for region in REGIONS}


def test_the_real_mergers(raw):
    changes = read_changes([raw / "boundaries" / "comuni-soppressi.csv"])
    assert changes.mergers["024044"] == {"024128"}  # Gambugliano joined Sovizzo in 2024
    assert set(changes.parts("024128", {"024044", "024103"})) == {"024044", "024103"}


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        (["Aggregazione: U;27,5;1", "Aggregazione: U;2;1", "Aggregazione: U;;1"], [27.5, 2, None]),
        (["Aggregazione: U;27,5;1", "Aggregazione: U;2;1", "Aggregazione: U;;"], [27.5, 2, None]),
        (["Aggregazione: U;27,5;1", "Vedi aggregazione: U;2;1", "Vedi aggregazione: U;-;-"], [13.75, 2, 13.75]),
        (["Aggregazione: U;0;0", "Aggregazione: U;9;1", "Aggregazione: U;;"], [3, 3, 3]),
    ],
)
def test_a_member_of_a_union_that_reports_its_own_tonnes_keeps_them(tmp_path, members, expected):
    content = "istat;comune;dato riferito a;carta;vetro\n" + "".join(
        f"100{i};T{i};{m}\n" for i, m in enumerate(members)
    )
    assert [tonnes for *_, tonnes in read(tmp_path, content)] == expected


@pytest.mark.parametrize(
    "title", ["Provincia di Prova - 2014 (ISPRA)", "Rifiuti 2014, d.lgs. 152/2006", "2020: anno 2014"]
)
def test_the_year_in_a_title_overrides_the_files_name(tmp_path, title):
    with pytest.raises(BadFileError, match="holds 2014, not 2022"):
        read(tmp_path, text(before=[[title]]), "paper", 2022, name="2022-prova.csv")


def test_a_table_with_a_row_for_each_fraction(tmp_path):
    content = "Codice comune;Comune;Frazione;Quantità (kg)\n1001;A;Vetro;500\n1001;A;Carta;2500\n"
    assert read(tmp_path, content) == [("001001", "A", 2.5)]
    (tmp_path / "own.csv").write_text("Comune;Carta kg/ab\nA;50\n")
    with pytest.raises(BadFileError, match="this is a rate"):
        read_waste(tmp_path / "own.csv", "paper", own=TableOptions({"tonnes": "Carta kg/ab"}))


def test_the_command_counts_merged_towns_once(world, cernita):
    header = "Anno {}\nistat;comune;carta\n"
    world.write(world.home / "new.csv", header.format(2022) + "22299;Valle;40\n22001;Alto;7\n")
    world.write(world.home / "old.csv", header.format(2014) + "22004;Qui;10\n22076;Qua;20\n22001;Alto;5\n")
    assert "match no municipality: Qua 022076, Qui 022004" in cernita("waste", "new.csv", "old.csv", status=2).said
    mergers = "Codice Comune;Codice del Comune associato alla variazione\n022004;022299\n022076;022299\n"
    world.write(world.raw / "boundaries" / "comuni-soppressi.csv", mergers)
    assert cernita("waste", "new.csv", "old.csv").stdout.split()[1:] == ["022299,Valle,35.0", "022001,Alto,6.0"]

"""Every mass is converted from the unit that its table states, wherever that is, or else the table is refused."""

import io
import random

import openpyxl
import pytest
import xlsxwriter

from geo.errors import BadFileError
from geo.locations.sites import read_clients
from geo.tables.options import TableOptions
from geo.waste_data.reader import read_waste


def total(tmp_path, content, fraction="paper", **columns):
    path = tmp_path / "table"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return sum(row.tonnes or 0 for row in read_waste(path, fraction, own=TableOptions(columns)))


def workbook(rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("heading", "tonnes"),
    [
        ("Carta", 500), ("Carta (t)", 500), ("Carta [Mg]", 500), ("Carta (t/a)", 500), ("Carta (2) (tonn.)", 500),
        ("Carta tonnellate annue", 500), ("Carta (q.li)", 50), ("Carta in quintali", 50), ("carta_q", 50),
        ("Carta (kg/anno)", 0.5), ("Kg carta", 0.5), ("Carta EER 20 01 01 (kg)", 0.5), ("tonnes (kg)", 0.5),
        ("Carta (migliaia di t)", 500_000), ("Carta (t x 1000)", 500_000), ("Carta (kt)", 500_000),
    ],
)  # fmt: skip
@pytest.mark.parametrize("is_mapped", [False, True])
def test_a_mass_in_the_heading_is_converted(tmp_path, heading, tonnes, is_mapped):
    columns = {"tonnes": heading} if is_mapped else {}
    assert total(tmp_path, f"Comune;{heading}\nAlba;500\n", **columns) == pytest.approx(tonnes)


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        ("Carta (t/g)", "a rate"), ("Carta kg/ab", "a rate"), ("Carta (kg/ab*anno)", "a rate"),
        ("Carta pro capite", "a rate"), ("Carta (t/settimana)", "a rate"), ("Carta al giorno", "a rate"),
        ("Carta (t/km2)", "a rate"), ("Carta (%)", "a share"), ("Carta (m³)", "a volume"), ("Carta mc", "a volume"),
        ("Carta (€)", "money"), ("Carta (lb)", "not understood"), ("Carta (rotoli)", "not understood"),
        ("Carta (mg)", "not understood"), ("Carta (migliaia)", "not understood"), ("Carta (t) (kg)", "not understood"),
    ],
)  # fmt: skip
@pytest.mark.parametrize("is_mapped", [False, True])
def test_any_other_unit_is_refused(tmp_path, heading, cause, is_mapped):
    with pytest.raises(BadFileError, match=f"row 2, column .*{cause}"):
        total(tmp_path, f"Comune;{heading}\nAlba;500\n", **({"tonnes": heading} if is_mapped else {}))


@pytest.mark.parametrize(
    "table",
    [
        "Raccolta 2022, valori in kg\nComune;Carta\nAlba;7500\n",
        "Raccolta (q)\nComune;Carta\nAlba;75\n",
        "Comune;Carta\nAlba;7500\nNota: valori in chilogrammi;\n",
        "Valori in kg\nComune;Carta (t)\nAlba;7,5\n",
        "Comuni sopra 5.000 abitanti\nComune;Carta\nAlba;7,5\n",
        "Comune;Carta\n;kg\nAlba;7500\n",
        "Comune;Carta\nU.M.;(kg)\nAlba;7500\n",
        "Comune;Carta;\n;%;tonnellate\nAlba;12;7,5\n",
        "Comune;Quantità (kg);\n;Vetro;Carta\nAlba;10;7500\n",
        ";Quantità (kg);;Pro capite (kg);\nComune;Vetro;Carta;Vetro;Carta\nAlba;10;7500;1;60\n",
        ";Vetro;;Carta;\nComune;kg;%;kg;%\nAlba;10;1;7500;2\n",
        "Comune;Carta (%);Carta (q.li);Carta (t/g)\nAlba;12;75;0,02\n",
        "Comune;Frazione;Quantità;UM\nAlba;Carta;7000;kg\nBorgo;Carta;0,5;t\nBorgo;Oli;90;litri\n",
        "Comune;Carta (kg)\nAlba;7.500\n",
        "Comune;Carta 150101 (t);Carta 200101 (kg)\nAlba;7;500\n",
        "Comune;Carta (t);Carta 150101 (t)\nAlba;7,5;7\n",
        workbook([["Comune", "Carta", None], [None, "150101 (t)", "200101 (t)"], ["Alba", 7, 0.5]], ["B1:C1", "A1:A2"]),
        workbook([["Comune", "Carta (kg)", None], [None, 150101, 200101], ["Alba", 7000, 500]], ["B1:C1"]),
    ],
    ids=lambda table: table[:40] if isinstance(table, str) else "workbook",
)
def test_the_unit_is_found_wherever_it_is_stated(tmp_path, table):
    assert total(tmp_path, table) == pytest.approx(7.5)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("Raccolta pro capite\nComune;Carta (kg)\nAlba;60\n", "title or notes, this is a rate"),
        ("Primo semestre 2022\nComune;Carta\nAlba;60\n", "title or notes, this is a rate"),
        ("Valori in percentuale\nComune;Carta\nAlba;60\n", "a share"),
        ("Valori in rotoli\nComune;Carta\nAlba;60\n", "not understood"),
        ("Comune;Carta\n;rotoli\nAlba;60\n", "not understood"),
        ("Comune;Carta (t)\n;kg\nAlba;60\n", "not understood"),
        ("Comune;Carta (t);UM\nAlba;60;kg\n", "with 'kg' as the row's unit"),
        ("Comune;Carta;UM\nAlba;60;mc\n", "a volume"),
        ("Comune;Carta;UM\nAlba;60;kg\nBorgo;70;\n", "row 3, column 'UM': the unit is missing"),
        ("Comune;Mese;Carta\nAlba;1;60\n", "parts of a year"),
        ("Comune,Carta (kg)\nAlba,7.500\n", "could be 7.5 or 7500"),
        ("Comune;Carta;;Vetro\nAlba;7;5;9\n", "has numbers and no heading"),
        ("Comune;Carta;\n;congiunta (t);selettiva (t)\nAlba;7;5\n", "both give the paper"),
        (workbook([["Comune", "Carta"], ["Alba", "=5+2"]]), r"row 2, column 'Carta': the formula =5\+2 has no stored"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "workbook",
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, table, cause):
    with pytest.raises(BadFileError, match=cause):
        total(tmp_path, table)


def test_a_formula_counts_only_with_a_calculated_result(tmp_path):
    def with_result(result):
        content = io.BytesIO()
        with xlsxwriter.Workbook(content) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["Comune", "Carta"])
            sheet.write(1, 0, "Alba")
            sheet.write_formula(1, 1, "=5+2", value=result)
        return content.getvalue()

    assert total(tmp_path, with_result(7)) == 7
    with pytest.raises(BadFileError, match="no stored result"):
        total(tmp_path, with_result(0))  # This is what the library stores unless it is given a result.


def test_a_client_table_has_units_too(tmp_path):
    path = tmp_path / "clients.csv"
    path.write_text("name,lon,lat,Quantità,Tempo di sosta\n,,,q.li,(h)\nAlba,12.5,42.5,75,0.25\n")
    (client,) = read_clients(path)
    assert (client.tonnes, client.service_time) == pytest.approx((7.5, 15))


MASSES = {"t": 1, "tonnellate": 1, "Mg": 1, "t/anno": 1, "q.li": 0.1, "quintali": 0.1, "kg": 0.001, "kg/anno": 0.001}
OTHER_UNITS = ("t/giorno", "kg/ab", "%", "m3", "balle")
HEADERS = {
    "heading": lambda unit: [["Comune", f"Carta ({unit})"]],
    "second row": lambda unit: [["Comune", "Carta"], ["", unit]],
    "row above": lambda unit: [["", f"Quantità ({unit})"], ["Comune", "Carta"]],
    "title": lambda unit: [[f"Raccolta differenziata - valori in {unit}"], [], ["Comune", "Carta"]],
    "column": lambda unit: [["Comune", "Carta", "Unità di misura"]],
}
STYLES = {"plain": ("", "."), "comma": ("", ","), "English": (",", "."), "Italian": (".", ","), "spaces": (" ", ",")}


def test_a_known_table_in_any_form_gives_its_total_or_a_refusal(tmp_path):
    rng = random.Random(0)
    outcomes = {"read": 0, "refused": 0}
    for _ in range(600):
        unit = rng.choice([*MASSES, *OTHER_UNITS])
        form = rng.choice(list(HEADERS))
        separator = rng.choice([";", ",", "\t", "|", "workbook"])
        thousands, decimal = STYLES[rng.choice(list(STYLES))]
        tonnes = [rng.randrange(1, 10 ** rng.randint(2, 6)) / 100 for _ in range(rng.randint(1, 4))]
        rows = HEADERS[form](unit)
        for number, amount in enumerate(tonnes):
            text = f"{amount / MASSES.get(unit, 1):,.2f}".removesuffix(".00")
            text = text.translate({ord(","): thousands, ord("."): decimal})
            rows.append([f"Town{number}", text, *([unit] if form == "column" else [])])
        quoted = ([f'"{cell}"' if separator in cell else cell for cell in row] for row in rows)
        content = workbook(rows) if separator == "workbook" else "".join(separator.join(row) + "\n" for row in quoted)
        try:
            found = total(tmp_path, content)
        except BadFileError as error:
            assert unit in OTHER_UNITS or "could be" in str(error), (rows, separator)  # noqa: PT017
            outcomes["refused"] += 1
        else:
            assert unit in MASSES, (rows, separator)
            assert found == pytest.approx(sum(tonnes)), (rows, separator)
            outcomes["read"] += 1
    assert min(outcomes.values()) > 200


def test_a_unit_that_only_a_number_format_shows_must_be_written_in_the_heading(tmp_path):
    def tonnes(title):
        with xlsxwriter.Workbook(tmp_path / "table.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["Comune", title])
            sheet.write(1, 0, "Alba")
            sheet.write(1, 1, 500, book.add_format({"num_format": '#,##0 "q.li"'}))
        return read_waste(tmp_path / "table.xlsx", "paper", own=TableOptions())[0].tonnes

    assert tonnes("Carta (q)") == 50
    with pytest.raises(BadFileError, match=r"the workbook's cells show 'q\.li'"):
        tonnes("Carta")

"""Everything that people read exists in Italian, and nothing that programs read changes with it."""

import datetime
from string import Formatter

import openpyxl
import pyogrio
import pytest

from geo.errors import BadFileError
from geo.results.export import export
from geo.results.tabular.sweeps import summarise
from geo.results.wording.headings import COLUMNS
from geo.translation.catalogue import messages_in_code, read_catalogue
from geo.translation.language import Language, language_of
from geo.translation.stored_text import retold
from tests.geo.plans import mapped, planned

ITALIAN = language_of("it")


def forms(text):
    return [text] if isinstance(text, str) else list(text)


def fields(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name}


def test_no_message_is_missing_or_stale():
    """`python -m geo.translation.catalogue` lists new messages in the catalogue."""
    catalogue = {message.id: message for message in read_catalogue("it") if message.id}
    assert catalogue.keys() == {message.id for message in messages_in_code() if message.id}
    for english, message in catalogue.items():
        assert not message.fuzzy
        for source, translation in zip(forms(english), forms(message.string), strict=True):
            assert translation, source
            assert fields(translation) == fields(source), source


def test_italian_numbers_dates_and_plurals():
    assert ITALIAN("{tonnes:,.1f} t a year", tonnes=1234.56) == "1.234,6 t all'anno"
    amounts = [ITALIAN.euros(amount) for amount in (7.5, 312_345, 999_800, 5_243_000)]
    assert amounts == ["7,50 euro", "312.000 euro", "1 milione di euro", "5,24 milioni di euro"]
    shares = [ITALIAN("on {share:.0%} of days", share=share) for share in (0.08, 0.18, 0.002)]
    assert shares == ["l'8% dei giorni", "il 18% dei giorni", "lo 0% dei giorni"]
    assert ITALIAN.date(datetime.date(2026, 3, 9)) == "9 marzo 2026"
    assert ITALIAN.plural("{count:,} municipality", "{count:,} municipalities", 1500) == "1.500 comuni"
    with pytest.raises(BadFileError, match="choose en or it"):
        language_of("de")


@pytest.mark.parametrize(
    ("recorded", "said"),
    [
        ("open f1 small, close f2", "apri f1 piccolo, chiudi f2"),
        ("open f1 XL near f2", "apri f1 XL vicino a f2"),
        ("not among the 1,200 selected", "non tra i 1.200 selezionati"),
        ("a user's own {words}", "a user's own {words}"),
    ],
)
def test_recorded_text_is_retold(recorded, said):
    assert retold(recorded, ITALIAN) == said


def test_the_language_changes_what_people_read_and_nothing_else(tmp_path, monkeypatch):
    asked, call, plural = set(), Language.__call__, Language.plural
    monkeypatch.setattr(
        Language, "__call__", lambda self, text, **values: asked.add(text) or call(self, text, **values)
    )
    monkeypatch.setattr(
        Language, "plural", lambda self, *args, **values: asked.add(args[:2]) or plural(self, *args, **values)
    )
    for code in ("en", "it"):
        results = planned(language=code)
        results.sweeps = [summarise("weights", results.instance, [("1", results.instance, results.plan)])]
        (tmp_path / code).mkdir()
        export(mapped(results), tmp_path / code)
    assert asked <= {message.id for message in read_catalogue("it")}

    report = (tmp_path / "it" / "report.html").read_text(encoding="utf-8")
    assert all(text in report for text in ('lang="it"', "101.000 euro all&#39;anno", "69,46", "Che cosa costruire"))
    book = openpyxl.load_workbook(tmp_path / "it" / "results.xlsx")
    known = {ITALIAN.translate(heading) for heading, _ in COLUMNS.values()}
    unknown = {cell.value for sheet in book for cell in sheet[1]} - known
    assert all(heading.startswith("Sito ") or "giorno" in heading for heading in unknown), unknown
    assert book["Impianti"]["D2"].value == "piccolo"
    for name in set(pyogrio.list_layers(tmp_path / "en" / "results.gpkg")[:, 0]) - {"run", "layer_styles"}:
        english, italian = (
            pyogrio.read_dataframe(tmp_path / code / "results.gpkg", layer=name) for code in ("en", "it")
        )
        assert english.equals(italian), name

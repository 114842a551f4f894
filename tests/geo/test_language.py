"""Everything that people read exists in Italian, and nothing that programs read changes with it."""

import datetime
import subprocess
import sys
from pathlib import Path
from string import Formatter

import openpyxl
import pyogrio
import pytest

from geo.errors import BadFileError
from geo.results.export import export
from geo.results.headings import COLUMNS
from geo.results.paper.sweeps import summarise
from geo.translation.catalogue import messages_in_code, read_catalogue
from geo.translation.language import Language, language_of
from tests.geo.plans import mapped, planned

ITALIAN = language_of("it")


def forms(text):
    """Return a message's singular and plural forms, or its only form."""
    return [text] if isinstance(text, str) else list(text)


def fields(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name}


def test_no_message_is_missing_or_stale():
    """If this fails, run `python -m geo.translation.catalogue` and translate the messages that it adds."""
    catalogue = {message.id: message for message in read_catalogue("it") if message.id}
    assert catalogue.keys() == {message.id for message in messages_in_code() if message.id}
    for english, message in catalogue.items():
        assert not message.fuzzy
        for source, translation in zip(forms(english), forms(message.string), strict=True):
            assert translation, source
            assert fields(translation) == fields(source), source


def test_the_catalogue_does_not_depend_on_where_the_code_is():
    messages = list(read_catalogue("it"))
    assert messages == sorted(messages)
    assert not any(message.locations for message in messages)


def test_the_shared_modules_import_no_instance_or_plan_type():
    script = (
        "import sys, geo.results.frames, geo.results.headings\n"
        "from geo.translation import catalogue, language, phrases, solver_text\n"
        "assert not {'optim.instance', 'optim.plan'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True)


def test_italian_numbers_dates_and_plurals():
    assert ITALIAN("{tonnes:,.1f} t a year", tonnes=1234.56) == "1.234,6 t all'anno"
    amounts = [ITALIAN.euros(amount) for amount in (7.5, 312_345, 999_800, 5_243_000)]
    assert amounts == ["7,50 euro", "312.000 euro", "1 milione di euro", "5,24 milioni di euro"]
    shares = [ITALIAN("on {share:.0%} of days", share=share) for share in (0.08, 0.18, 0.002)]
    assert shares == ["l'8% dei giorni", "il 18% dei giorni", "lo 0% dei giorni"]
    assert ITALIAN.date(datetime.date(2026, 3, 9)) == "9 marzo 2026"
    assert ITALIAN.plural("{count} facility", "{count} facilities", 15) == "15 impianti"
    with pytest.raises(BadFileError, match="choose en or it"):
        language_of("de")


def test_the_language_changes_what_people_read_and_nothing_else(tmp_path, monkeypatch):
    asked = set()
    call = Language.__call__
    plural = Language.plural

    def recording_call(self, text, **values):
        asked.add(text)
        return call(self, text, **values)

    def recording_plural(self, one, many, count, **values):
        asked.add((one, many))
        return plural(self, one, many, count, **values)

    monkeypatch.setattr(Language, "__call__", recording_call)
    monkeypatch.setattr(Language, "plural", recording_plural)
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
    assert book["Impianti"]["D2"].value == "taglia piccola"
    for name in set(pyogrio.list_layers(tmp_path / "en" / "results.gpkg")[:, 0]) - {"run", "layer_styles"}:
        english, italian = (
            pyogrio.read_dataframe(tmp_path / code / "results.gpkg", layer=name) for code in ("en", "it")
        )
        assert english.equals(italian), name

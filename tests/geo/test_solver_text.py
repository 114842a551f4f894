"""The solver's codes are worded in the reader's language and units. Only old files need regular expressions."""

from string import Formatter

import openpyxl
import pytest

from flows.settings.file import find_study
from geo.results.export import export
from geo.results.maps.geometry import Backdrop
from geo.results.paper.present import present
from geo.results.paper.summary import summary
from geo.results.paper.sweeps import Sweep, summarise
from geo.results.paper.tables import PaperTables
from geo.results.paper.wording import comparisons
from geo.results.terminal import as_text
from geo.translation.language import language_of
from geo.translation.solver_text import say, say_stored
from optim.instance import read_instance
from optim.messages import TEMPLATES, Message, tonnes
from optim.solve import solve
from tests.geo.plans import planned
from tests.instances import scattered, steps

ITALIAN = language_of("it")
TOO_SMALL = Message.of("facilities_too_small", capacity=tonnes(70, 7), demand=tonnes(8404.2, 7))
WITHOUT_WORDS = {"tonnes", "changes", "named_period", "broken_rules"}


def example(code):
    """Return a message with this code, and a number or a list for each field of its template."""
    values = {}
    for _, name, spec, _ in Formatter().parse(TEMPLATES[code]):
        if name:
            values[name] = ("a", "b") if spec.endswith(" ") else 12
    return Message(code, values)


@pytest.mark.parametrize("code", TEMPLATES)
def test_every_code_has_an_italian_wording(code):
    message = example(code)
    assert message.is_known
    assert (say(message, ITALIAN) == say(message)) == (code in WITHOUT_WORDS)


def test_a_cycles_quantities_are_said_by_the_day():
    assert str(TOO_SMALL) == "the open facilities take 70 t, demand is 8,404.2 t"
    assert say(TOO_SMALL) == "the open facilities take 10.00 t a day, demand is 1,200.60 t a day"
    assert say(TOO_SMALL, ITALIAN).endswith("10,00 t al giorno, mentre i rifiuti ammontano a 1.200,60 t al giorno")
    trucks = Message.of("trucks", amount=21, days=7)
    pickups = Message.of("pickups", amount=14, days=7)
    too_few = Message.of("too_few_pickups", trucks=trucks, pickups=pickups)
    assert say(too_few) == "all 3 trucks must go out, but the demand allows only 2.00 pickups a day"


def test_the_usual_sizes_are_translated_and_names_are_not():
    moves = Message.of("open", site="small", size="small"), Message.of("resize", site="{f2}, close 7 t", size="glass")
    said = say(Message.of("changes", moves=moves), ITALIAN)
    assert said == "apri small taglia piccola, ridimensiona {f2}, close 7 t a glass"


@pytest.mark.parametrize(
    "unknown",
    [
        Message("from_a_later_release"),
        Message.of("infeasible", reason=Message("from_a_later_release")),
        Message.of("close", facility="f1"),
        Message.of("over_budget", cost="much", budget=1),
    ],
)
def test_a_message_from_a_later_release_falls_back_to_its_stored_text(unknown):
    assert say_stored(unknown, "close f1", ITALIAN) == "close f1"
    results = planned(baseline=None, baseline_note="its own text", baseline_reason=unknown, language="it")
    assert comparisons.against_baseline(results.decision, ITALIAN).endswith(": its own text.")


@pytest.mark.parametrize("study", [None, "lazio", "lazio-all"])
def test_results_written_today_are_translated_whole(study, tmp_path):
    provenance = study and read_instance(next(find_study(study).parent.glob("instance.json*"))).provenance
    provenance = provenance and provenance | {"districts": {}, "handed_over": []}
    instance = scattered(0).replace(days=7, provenance=provenance)
    plan = solve(instance, effort=steps(20_000), baseline={"f0": "small"})
    outcomes = [("0.80", instance, Message.of("infeasible", reason=TOO_SMALL)), ("1.00", instance, plan)]

    sweep = Sweep.model_validate_json(summarise("capacity", instance, outcomes).model_dump_json())
    export(present(PaperTables(instance, plan, [sweep], language="it"), Backdrop()), tmp_path)
    assert "take 2.14 t a day" in as_text(summary(instance, plan))
    assert sweep.rows[0]["status"] == f"infeasible: {say(TOO_SMALL)}"
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    cells = " ".join(str(cell.value) for sheet in book.worksheets[:-1] for row in sheet for cell in row)
    for text in (cells, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert all(said in text for said in ("prima soluzione", "2,14 t al giorno", "non realizzabile: gli impianti"))
        assert "the open facilities" not in text
        assert "first answer" not in text

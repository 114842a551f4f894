"""The English that earlier releases stored without a code or a template can still be translated."""

from pathlib import Path

import pytest

from flows.migrations.provenance import wording_of
from flows.migrations.reasons import message_of, migrated_plan, migrated_sweep
from flows.paper.folder import FORMAT
from geo.results.paper.decision import Decision
from geo.results.paper.sweeps import for_people, summarise
from geo.results.paper.wording.comparisons import against_baseline
from geo.translation.language import language_of
from geo.translation.solver_text import say_stored
from tests.geo.plans import planned

ITALIAN = language_of("it")


@pytest.mark.parametrize(
    ("stored", "said"),
    [
        ("open f1 small, close f2", "apri f1 taglia piccola, chiudi f2"),
        ("open 12 XL near f2", "apri 12 XL vicino a f2"),
        ("first answer", "prima soluzione"),
        ("a user's own {words}", "a user's own {words}"),
    ],
)
def test_a_stored_move_is_translated(stored, said):
    assert say_stored(message_of(stored, 1), stored, ITALIAN) == said


def test_a_stored_reason_gets_the_tonnes_of_a_day():
    stored = "infeasible: the budget of 12.5 buys 1,400 t, demand is 2,100 t"
    assert say_stored(message_of(stored, 7), stored, language_of("en")) == (
        "infeasible: the budget of 12.5 buys 200.00 t a day, demand is 300.00 t a day"
    )


def test_a_stored_note_is_translated():
    wording = wording_of("not among the 1,200 selected")
    assert wording.say(ITALIAN.translate, ITALIAN.number) == "non tra i 1.200 selezionati"


def test_the_text_of_the_first_release_is_still_translated():
    results = FORMAT.tables(Path(__file__).with_name("released") / "version-1")
    results.language = "it"
    stored = [*results.provenance.measured, *results.provenance.assumed, *results.iterations["move"]]
    stored += [results.provenance.left_out[0].reason, *results.stress["if_lost"]]
    assert [text for text in stored if results.say(text) == text] == []
    status = "infeasible: the open facilities take 15 t, demand is 21 t"
    sweep = migrated_sweep(summarise("capacity", results.instance, [("0.80", results.instance, status)]))
    assert for_people(sweep, ITALIAN)["status"][0].startswith("non realizzabile: gli impianti aperti")


def test_a_baseline_without_a_plan_says_why_in_a_days_tonnes():
    results = planned(baseline=None, baseline_note="the open facilities take 18 t, demand is 1,200.6 t")
    decision = Decision(results.instance, migrated_plan(results.plan, results.instance.days))
    assert against_baseline(decision).endswith("take 3.00 t a day, demand is 200.10 t a day.")

"""Lists the sheets of a plan's workbook."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from geo.results.tabular import sweeps
from geo.results.tabular.tables import ResultTables
from geo.results.wording import comparisons, risks, scope, sentences
from geo.results.wording.headings import heading
from geo.results.xlsx import Sheet, write_sheets
from geo.translation.language import N_, Language

# The catalogue needs the kinds of sweep, because they appear in the names of sheets.
_SWEEP_KINDS = (N_("capacity"), N_("weights"), N_("budget"), N_("demand"), N_("carbon"))


def write_workbook(results: ResultTables, path: Path) -> None:
    """Write the plan's tables as a workbook in the reader's language."""
    sheets = ((name, results.readable(table), daily) for name, table, daily in _sheets(results, results.words))
    write_sheets(sheets, results.words, path)


def _sheets(results: ResultTables, _: Language) -> Iterator[Sheet]:
    yield _("Summary"), _summary(results, _), True
    yield _("Facilities"), results.facilities, False
    if len(results.costs):
        yield _("Costs"), results.costs, False
    if len(alternatives := results.alternatives(_)):
        yield _("Alternatives"), alternatives, True
    yield _("Municipalities"), results.shares, False
    yield _("Comparison"), results.comparison, True
    yield _("Clusters"), results.clusters, False
    yield _("Clients"), results.clients, False
    yield _("Flows"), results.flows, False
    yield _("Depots"), results.depots, False
    yield _("Trucks"), results.trucks, False
    yield _("Routes"), results.routes, False
    call_columns = "route vehicle task id name pickup_t arrival_min truck trip load_t"
    yield _("Stop lists"), results.timetable.calls[call_columns.split()], False
    yield _("Iterations"), results.iterations, True
    yield _("Stress test"), results.stress, False
    for sweep in results.sweeps:
        yield _("Sweep of {kind}", kind=_.translate(sweep.kind)), sweeps.for_people(sweep, _), True
    yield _("Left out"), results.left_out, False
    yield _("Run"), results.facts, False


def _summary(results: ResultTables, _: Language) -> pd.DataFrame:
    """Return the answers on the report's first screen, followed by the plan's totals."""
    decision = results.decision
    left_out = scope.what_is_left_out(results.provenance, _)
    answers = {
        _("Notice"): results.notice and results.say(results.notice),
        _("What is planned"): " ".join(filter(None, [f"{sentences.what_is_served(decision, _)}.", left_out])),
        _("What is assumed"): scope.what_is_assumed(decision, _),
        _("Warnings"): " ".join(risks.warnings(decision, _)),
        _("Against the baseline"): comparisons.against_baseline(decision, _),
        _("What to build"): " ".join(sentences.what_to_build(decision, _)),
        _("What it costs"): " ".join(sentences.what_it_costs(decision, _)),
        _("How sure that is"): sentences.certainty(decision, _),
        _("What is next best"): comparisons.next_best(decision, _),
        _("How costs are shared"): sentences.sharing_method(_),
    }
    rows: list[tuple[str, object]] = [(topic, text) for topic, text in answers.items() if text]
    rows += [(heading(name, _, daily=True), value) for name, value in results.totals.items()]
    rows.append((_("Unit of the cost to build"), results.say(results.provenance.cost_unit)))
    return pd.DataFrame(rows, columns=["figure", "value"])

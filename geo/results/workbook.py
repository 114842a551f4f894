"""The spreadsheet."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from geo.results.tabular import sweeps
from geo.results.tabular.tables import ResultTables
from geo.results.wording import sentences
from geo.results.wording.headings import decimals, heading
from geo.translation.language import Language
from optim.files import atomic_path

_NARROWEST, _WIDEST = 11, 60  # characters


def _summary(results: ResultTables) -> pd.DataFrame:
    decision, _ = results.decision, results.words
    said = {
        _("Notice"): results.notice and results.say(results.notice),
        _("Against the baseline"): sentences.against_baseline(decision, _),
        _("What to build"): " ".join(sentences.what_to_build(decision, _)),
        _("What it costs"): " ".join(sentences.what_it_costs(decision, _)),
        _("How sure that is"): sentences.certainty(decision, _),
        _("What is next best"): sentences.next_best(decision, _),
        _("How costs are shared"): sentences.sharing_method(_),
    }
    rows: list[tuple[str, Any]] = [(topic, text) for topic, text in said.items() if text]
    rows += [(heading(name, _, daily=True), value) for name, value in results.totals.items()]
    rows += [(_("Unit of the cost to build"), results.say(results.provenance.cost_unit))]
    return pd.DataFrame(rows, columns=["figure", "value"])


def _sheets(results: ResultTables) -> Iterator[tuple[str, pd.DataFrame, bool]]:
    """Each with its name, and whether a row is a whole plan's day."""
    _ = results.words
    yield _("Summary"), _summary(results), True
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
    calls = "route vehicle task id name pickup_t arrival_min truck trip load_t"
    yield _("Stop lists"), results.timetable.calls[calls.split()], False
    yield _("Iterations"), results.iterations, True
    yield _("Stress test"), results.stress, False
    kinds = {"capacity": _("capacity"), "weights": _("weights"), "budget": _("budget"), "demand": _("demand")}
    for sweep in results.sweeps:
        yield _("Sweep of {kind}", kind=kinds.get(sweep.kind) or _("carbon")), sweeps.for_people(sweep, _), True
    yield _("Left out"), results.left_out, False
    yield _("Run"), results.facts, False


def write_workbook(results: ResultTables, path: Path) -> None:
    with atomic_path(path) as draft, draft.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        for name, table, daily in _sheets(results):
            _write_sheet(book, book.add_worksheet(name), results.readable(table), results.words, daily)


def _write_sheet(book: Any, sheet: Any, table: pd.DataFrame, _: Language, daily: bool) -> None:
    """Each cell is written by its type, so that no text becomes a formula or a link."""
    bold = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"})
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for column, name in enumerate(table.columns):
        sheet.write_string(0, column, title := heading(name, _, daily), bold)
        rounded = book.add_format({"num_format": ("#,##0." + "0" * decimals(name)).rstrip(".")})
        width = max(_NARROWEST, len(title) * 0.6)
        for row, value in enumerate(table[name].tolist(), 1):
            if isinstance(value, str):
                sheet.write_string(row, column, value, wrapped if len(value) > _WIDEST else None)
                width = max(width, len(value))
            elif isinstance(value, bool):
                sheet.write_boolean(row, column, value)
            elif pd.notna(value):
                sheet.write_number(row, column, value, rounded if isinstance(value, float) else None)
        sheet.set_column(column, column, min(width, _WIDEST) + 2)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)

"""Writes results.xlsx."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from geo.results import scope
from geo.results.headings import decimals, heading
from geo.results.presentation import Presentation, Sheet
from geo.translation.language import Language
from optim.files import atomic_path

_MIN_WIDTH, _MAX_WIDTH = 11, 60  # of a column, in characters


@dataclass(frozen=True)
class Formula:
    """A cell that a spreadsheet computes. `value` is its result, for programs that do not."""

    text: str
    value: float


def write_workbook(presentation: Presentation, path: Path) -> None:
    """Write the workbook, in the reader's language."""
    tables = presentation.tables
    _ = tables.words
    sheets = [
        Sheet(_("Summary"), _summary(presentation, _)),
        *presentation.sheets,
        Sheet(_("Left out"), tables.readable(tables.left_out)),
        Sheet(_("Run"), tables.facts),
    ]
    with atomic_path(path) as draft, draft.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        for name, table, daily in sheets:
            _write_sheet(book, name, table, daily, _)


def _summary(presentation: Presentation, _: Language) -> pd.DataFrame:
    """Return the answers on the report's first screen, followed by the plan's totals."""
    tables, answers = presentation.tables, presentation.answers
    texts = {
        _("Notice"): tables.notice and tables.say(tables.notice),
        _("What is planned"): " ".join(filter(None, [answers.served, scope.what_is_left_out(tables.provenance, _)])),
        _("What is assumed"): answers.assumed,
        _("Warnings"): " ".join(answers.warnings),
        _("Against the baseline"): answers.against_baseline,
        _("What to build"): " ".join(answers.to_build),
        _("What it costs"): " ".join(answers.costs),
        _("How sure that is"): answers.certainty,
        _("What is next best"): answers.next_best,
        _("How costs are shared"): answers.sharing,
    }
    rows = [(topic, text) for topic, text in texts.items() if text]
    return pd.DataFrame([*rows, *presentation.totals], columns=["figure", "value"])


def _write_sheet(book: Any, name: str, table: pd.DataFrame, daily: bool, _: Language) -> None:
    """Add one sheet. Each cell is written by its type, so that no text becomes a formula or a link."""
    sheet = book.add_worksheet(name)
    bold = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"})
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for column, key in enumerate(table):
        title = heading(key, _, daily)
        sheet.write_string(0, column, title, bold)
        rounded = book.add_format({"num_format": ("#,##0." + "0" * decimals(key)).rstrip(".")})
        width = max(_MIN_WIDTH, len(title) * 0.6)  # A long heading wraps onto a second line.
        for row, value in enumerate(table[key].tolist(), 1):
            if isinstance(value, str):
                sheet.write_string(row, column, value, wrapped if len(value) > _MAX_WIDTH else None)
                width = max(width, len(value))
            elif isinstance(value, Formula):
                sheet.write_formula(row, column, value.text, rounded, value.value)
            elif isinstance(value, bool):
                sheet.write_boolean(row, column, value)
            elif pd.notna(value):
                sheet.write_number(row, column, value, rounded if isinstance(value, float) else None)
        sheet.set_column(column, column, min(width, _MAX_WIDTH) + 2)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)

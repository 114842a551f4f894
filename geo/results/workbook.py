"""The spreadsheet."""

from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from geo.results.tables import Results
from geo.results.words import decimals, heading

_WIDEST_COLUMN = 420  # pixels


def _stop_lists(results: Results) -> pd.DataFrame:
    """Each truck's day, from leaving its depot to unloading."""
    instance, rows = results.instance, []
    for number, route in enumerate(results.plan.routes, 1):
        depot, stops = instance.vehicle[route.vehicle].depot, results.stops[results.stops["route"] == number]
        last = route.stops[-1].client
        unloads = stops["arrival_min"].iloc[-1] + instance.client[last].service_time
        unloads += instance.along(instance.duration, (last, route.facility))
        calls = [("leave", depot, None, 0.0)]
        calls += [("pick up", stop.client, stop.pickup_t, stop.arrival_min) for stop in stops.itertuples()]
        calls += [("unload", route.facility, None, unloads)]
        rows += [(number, route.vehicle, task, node, results.name(node), *figures) for task, node, *figures in calls]
    return pd.DataFrame(rows, columns=["route", "vehicle", "task", "id", "name", "pickup_t", "arrival_min"])


def write_workbook(results: Results, path: Path) -> None:
    summary = [("Notice", results.notice)] * bool(results.notice)
    sheets = {
        "Summary": pd.DataFrame(
            [*summary, *((heading(k), v) for k, v in results.totals.items())], columns=["figure", "value"]
        ),
        "Facilities": results.facilities,
        "Comparison": results.comparison,
        "Clusters": results.clusters,
        "Clients": results.clients,
        "Flows": results.flows,
        "Depots": results.depots,
        "Routes": results.routes,
        "Stop lists": _stop_lists(results),
        "Iterations": results.iterations,
        "Stress test": results.stress,
        **{f"Sweep of {sweep.kind}": sweep.table for sweep in results.sweeps},
        "Left out": results.left_out,
        "Run": results.facts,
    }
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        for name, table in sheets.items():
            _write_sheet(book, book.add_worksheet(name), table)


def _write_sheet(book: Any, sheet: Any, table: pd.DataFrame) -> None:
    """Each cell is written by its type, so that no text becomes a formula or a link."""
    bold = book.add_format({"bold": True, "bottom": 1})
    for column, name in enumerate(table.columns):
        sheet.write_string(0, column, heading(name), bold)
        rounded = book.add_format({"num_format": ("#,##0." + "0" * decimals(name)).rstrip(".")})
        for row, value in enumerate(table[name].tolist(), 1):
            if isinstance(value, str):
                sheet.write_string(row, column, value)
            elif isinstance(value, bool):
                sheet.write_boolean(row, column, value)
            elif pd.notna(value):
                sheet.write_number(row, column, value, rounded if isinstance(value, float) else None)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    sheet.autofit(_WIDEST_COLUMN)

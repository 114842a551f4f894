"""Lists the sheets of a plan's workbook."""

from collections.abc import Iterator

import pandas as pd

from geo.results.paper import sweeps
from geo.results.paper.tables import PaperTables
from geo.results.presentation import Sheet
from geo.translation.language import N_, Language

# The catalogue needs the kinds of sweep, because they appear in the names of sheets.
_SWEEP_KINDS = (N_("capacity"), N_("weights"), N_("budget"), N_("demand"), N_("carbon"))


def sheets(results: PaperTables) -> list[Sheet]:
    return [Sheet(name, results.readable(table), daily) for name, table, daily in _tables(results, results.words)]


def _tables(results: PaperTables, _: Language) -> Iterator[tuple[str, pd.DataFrame, bool]]:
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

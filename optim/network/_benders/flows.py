"""Solves the flows of one period, given each unit's `opening` and its `share` of its room, both from 0 to 1.

The rows are those of `processes`. Each source is a group of arcs, and no arc carries more than its source's supply
times its unit's opening. An output's group has one more member, for the part of its supply that its unit does not
make. Waste may be left, and a least intake missed, at a penalty for each tonne. The program has only the open units.
"""

from typing import NamedTuple

import numpy as np

from optim._arrays import Bools, Floats, Ints32
from optim._jit import allocating, allocating_entry, kernel
from optim._solver.simplex.program import Program, empty_column, new_program, set_member, set_row, set_variable
from optim._solver.simplex.solve import solve
from optim.network._benders.processes import Processes

_CLOSED = -1


class Case(NamedTuple):
    """One period's program. The arcs' costs count `cost_factor` times."""

    period: int
    opening: Floats
    share: Floats
    cost_factor: float
    penalty: float


class Start(NamedTuple):
    """The basis of the last solve, from which the next one starts."""

    is_tight: Bools  # by row
    is_basic: Bools  # by arc, then by source for its waste left and for its idle supply, and by unit for its lack


class Prices(NamedTuple):
    """The duals. The price of a source may be anything from `low` to `high`, and is NaN if it has nothing to send."""

    low: Floats
    high: Floats
    limit: Floats
    process: Floats  # what a tonne costs in it besides its arc, or NaN if its unit is closed


class Flows(NamedTuple):
    """A solved period. Its `cost` does not include the penalty on its `shortfall`."""

    status: int
    work: float  # an estimate of the nanoseconds that it took
    cost: float
    shortfall: float
    prices: Prices
    arcs: Ints32  # the arcs that are used. Beyond the last arc, these stand for the same as in `Start.is_basic`.
    tonnes: Floats


def cold_start(net: Processes) -> Start:
    units, sources = len(net.least), len(net.floor)
    rows = 2 * units + sources - net.producers + net.limit.shape[1]
    return Start(np.zeros(rows, bool), np.zeros(len(net.cost) + 2 * sources + units, bool))


class _Layout(NamedTuple):
    """Where the network's rows, sources and variables are in the program."""

    row: Ints32  # by the network's row
    group: Ints32  # by source
    free: Ints32  # by source: its next member that is not yet set
    variable: Ints32  # by member, as an index into `Start.is_basic`


@allocating_entry
def solve_flows(net: Processes, case: Case, start: Start) -> Flows:
    """Return a period's cheapest flows, and update the `start`."""
    p, layout = _program(net, case, start)
    tolerance = 1e-9 + 1e-13 * _total(net.supply[case.period], net.producers)
    status, iterations = solve(p, net.typical_cost if case.cost_factor else 1.0, tolerance)
    sources, members, rows = len(net.floor), len(p.cost), len(p.rhs)
    prices = Prices(np.empty(sources), np.empty(sources), np.zeros(net.limit.shape[1]), np.empty(len(net.unit)))
    _read_prices(net, case, p, layout, tolerance, prices)
    arcs, tonnes = np.empty(members, np.int32), np.empty(members)
    used, cost, shortfall = _read_flows(net, p, layout, tolerance, start, arcs, tonnes)
    work = 30.0 * members + (iterations + rows / 4) * (0.5 * members + 30 * rows)
    return Flows(status, work, cost, shortfall, prices, arcs[:used], tonnes[:used])


@kernel
def _total(amounts: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += amounts[i]
    return total


@allocating
def _program(net: Processes, case: Case, start: Start) -> tuple[Program, _Layout]:
    row = np.empty(len(start.is_tight), np.int32)
    group, free = np.empty(len(net.floor), np.int32), np.zeros(len(net.floor), np.int32)
    rows, lacks, columns = _number_rows(net, case, row)
    groups, members = _number_sources(net, case, rows + lacks, group, free)
    p = new_program(rows, columns, groups - rows, members - 2 * rows)
    layout = _Layout(row, group, free, np.empty(members, np.int32))
    _set_rows(net, case, start, p, layout)
    _set_sources(net, case, start, p, layout)
    _set_arcs(net, case, start, p, layout)
    return p, layout


@kernel
def _number_rows(net: Processes, case: Case, row: Ints32) -> tuple[int, int, int]:
    """Give each needed row a number, and return how many rows, lacks and columns there are."""
    units = len(net.least)
    for r in range(len(row)):
        row[r] = _CLOSED
    lacks = processes = 0
    for unit in range(units):
        if case.opening[unit] > 0:
            row[unit] = 0 if net.has_capacity[unit] else _CLOSED
            row[units + unit] = 0 if net.least[unit] > 0 else _CLOSED
            for output in range(net.first_output[unit], net.first_output[unit + 1]):
                row[2 * units + output - net.producers] = 0
            lacks += net.least[unit] > 0
            processes += net.first_process[unit + 1] - net.first_process[unit]
    for limit in range(net.limit.shape[1]):
        if net.limit[case.period, limit] < np.inf:
            row[len(row) - net.limit.shape[1] + limit] = 0
    rows = 0
    for r in range(len(row)):
        if row[r] != _CLOSED:
            row[r] = rows
            rows += 1
    return rows, lacks, processes + lacks


@kernel
def _number_sources(net: Processes, case: Case, groups: int, group: Ints32, free: Ints32) -> tuple[int, int]:
    """Give each source that sends a group, after so many others, and return how many groups and members there are."""
    for source in range(len(group)):
        group[source] = 0 if source < net.producers and net.supply[case.period, source] > 0 else _CLOSED
    for unit in range(len(net.least)):
        if case.opening[unit] > 0:
            for output in range(net.first_output[unit], net.first_output[unit + 1]):
                group[output] = 0
            for arc in range(net.first_arc[unit], net.first_arc[unit + 1]):
                free[net.source[arc]] += net.supply[case.period, net.source[arc]] > 0
    members = 2 * groups
    for source in range(len(group)):
        if group[source] != _CLOSED:
            count = free[source] + 1 + (source >= net.producers)
            group[source], free[source] = groups, members
            groups, members = groups + 1, members + count
    return groups, members


@kernel
def _output_total(net: Processes, case: Case, output: int) -> float:
    """Return the total of an output's group. It is more than can be made, so that some of it is always idle."""
    return float(2 * net.supply[case.period, output] + 1)


@kernel
def _set_rows(net: Processes, case: Case, start: Start, p: Program, layout: _Layout) -> None:
    units, limits = len(net.least), net.limit.shape[1]
    lack = 0
    for r, row in enumerate(layout.row):
        if row == _CLOSED:
            continue
        if r < units:
            rhs = most_slack = net.room[case.period, r] * case.share[r]
        elif r < 2 * units:
            rhs, most_slack = -net.least[r - units] * case.opening[r - units], net.room[case.period, r - units]
            group, column = len(p.rhs) + lack, len(p.charge) - 1 - lack
            variable = len(start.is_basic) - 2 * units + r
            set_variable(p, group, column, case.penalty, -rhs, start.is_basic[variable])
            p.matrix[row, column] = -1.0
            layout.variable[2 * group], layout.variable[2 * group + 1] = variable, _CLOSED
            lack += 1
        elif r < len(layout.row) - limits:
            rhs, most_slack = _output_total(net, case, net.producers + r - 2 * units), 0.0
        else:
            rhs = most_slack = net.limit[case.period, r - len(layout.row) + limits]
        set_row(p, row, rhs, most_slack, not start.is_tight[r])


@kernel
def _add_member(
    p: Program, layout: _Layout, start: Start, source: int, variable: int, column: int, cost: float, upper: float
) -> None:
    member = layout.free[source]
    layout.free[source] += 1
    layout.variable[member] = variable
    set_member(p, member, column, cost, upper, start.is_basic[variable])


@kernel
def _set_sources(net: Processes, case: Case, start: Start, p: Program, layout: _Layout) -> None:
    sources = len(layout.group)
    for source, group in enumerate(layout.group):
        if group == _CLOSED:
            continue
        p.first[group] = layout.free[source]
        p.total[group] = total = net.supply[case.period, source]
        if source >= net.producers:  # The idle supply has the same column as the slack of its balance.
            p.total[group] = total = _output_total(net, case, source)
            row = layout.row[2 * len(net.least) + source - net.producers]
            _add_member(p, layout, start, source, len(net.cost) + sources + source, row, 0.0, total)
        _add_member(p, layout, start, source, len(net.cost) + source, empty_column(p), case.penalty, total)


@kernel
def _set_arcs(net: Processes, case: Case, start: Start, p: Program, layout: _Layout) -> None:
    units, supply = len(net.least), net.supply[case.period]
    column = empty_column(p) + 1
    for unit in range(units):
        opening = case.opening[unit]
        if not opening > 0:
            continue
        offset = column - net.first_process[unit]
        for process in range(net.first_process[unit], net.first_process[unit + 1]):
            for r, entry in ((unit, 1.0), (units + unit, -1.0)):
                if layout.row[r] != _CLOSED:
                    p.matrix[layout.row[r], column] = entry
            for k in range(net.first_entry[process], net.first_entry[process + 1]):
                row = layout.row[2 * units + net.entry_row[k]]
                if row != _CLOSED:
                    p.matrix[row, column] = net.entry[k]
            column += 1
        for arc in range(net.first_arc[unit], net.first_arc[unit + 1]):
            source = net.source[arc]
            group = layout.group[source]
            if group != _CLOSED and supply[source] > 0:
                upper = p.total[group] if opening >= 1 else supply[source] * opening
                cost = case.cost_factor * net.cost[arc]
                _add_member(p, layout, start, source, arc, offset + net.process[arc], cost, upper)


@kernel
def _read_prices(net: Processes, case: Case, p: Program, layout: _Layout, tolerance: float, prices: Prices) -> None:
    for source, group in enumerate(layout.group):
        low = high = np.nan
        if group != _CLOSED:
            low, high, cheapest = -np.inf, np.inf, np.inf
            for j in range(p.first[group], p.first[group + 1]):
                price = p.cost[j] + p.charge[p.column[j]]
                if p.value[j] > tolerance:
                    low = max(low, price)
                else:
                    cheapest = min(cheapest, price)
                if p.value[j] < p.upper[j] - tolerance:
                    high = min(high, price)
            low = cheapest if low == -np.inf else low
            high = max(low, high) if high < np.inf and source < net.producers else low
        prices.low[source], prices.high[source] = low, high
    for limit in range(len(prices.limit)):
        row = layout.row[len(layout.row) - len(prices.limit) + limit]
        if row != _CLOSED:
            prices.limit[limit] = max(0.0, p.charge[row])
    column = empty_column(p)
    for process, unit in enumerate(net.unit):
        column += case.opening[unit] > 0
        prices.process[process] = p.charge[column] if case.opening[unit] > 0 else np.nan


@kernel
def _read_flows(
    net: Processes, p: Program, layout: _Layout, tolerance: float, start: Start, arcs: Ints32, tonnes: Floats
) -> tuple[int, float, float]:
    """Store the basis and the variables that are used, and return their number, their cost and the shortfall."""
    for variable in range(len(start.is_basic)):
        start.is_basic[variable] = False
    for r, row in enumerate(layout.row):
        start.is_tight[r] = row != _CLOSED and not p.is_basic[2 * row]
    first_idle = len(net.cost) + len(net.floor)
    used, cost, shortfall = 0, 0.0, 0.0
    for j in range(2 * len(p.rhs), len(p.cost)):
        variable = layout.variable[j]
        if variable == _CLOSED:
            continue
        start.is_basic[variable] = p.is_basic[j]
        if p.value[j] > tolerance and not first_idle <= variable < first_idle + len(net.floor):
            arcs[used], tonnes[used] = variable, p.value[j]
            used += 1
            if variable < len(net.cost):
                cost += p.cost[j] * p.value[j]
            else:
                shortfall += p.value[j]
    return used, cost, shortfall

"""Derives a Benders cut from any prices of the sources and of the limits.

With those rows moved into the objective, the flows separate by unit. A tonne on an arc earns its unit

    profit = the price of its source - its cost - the prices of what it yields - those of the limits that count it,

and the unit's best intake is a continuous knapsack. Its value is linear in the unit's opening and share, so that

    the cost of the flows >= the producers' tonnes at their prices - the limits at theirs - the knapsacks' values.

This holds whichever prices are taken, so no bound rests on the accuracy of a linear program. The knapsack form is that
of Fischetti, Ljubić and Sinnl (2016), doi:10.1016/j.ejor.2016.03.002.
"""

from typing import NamedTuple

import numpy as np

from optim._arrays import Floats, Ints32
from optim._jit import allocating_entry, kernel, vectorised
from optim.network._benders.flows import Case
from optim.network._benders.processes import Processes

_ROUNDING = 1e-14  # A sum may be wrong by this share of the size of its terms.
_CLOSED_TOLERANCE = 1e-3  # of a closed unit's knapsack. Only the open ones must be exact for the cut to be tight.


class _Knapsacks(NamedTuple):
    """The working arrays. A source's price is known before it is `offered`, which is minus infinity until then."""

    offered: Floats  # by source
    row_price: Floats  # by output and then by limit
    charge: Floats  # by process
    margin: Floats  # by unit: the profit of its last tonne
    profits: Floats
    amounts: Floats


@allocating_entry
def find_cut(net: Processes, case: Case, prices: Floats, limit_prices: Floats, columns: Ints32, cut: Floats) -> None:
    """Add the terms of `cut @ point + the cost of the flows >= 0` to `cut`, in which column 1 is the constant.

    `columns` has the column of each unit's opening and that of its share, or 0 if it cannot be open. A closed unit's
    outputs get the highest prices that add nothing to another unit's knapsack, so the units at the end of a chain come
    first.
    """
    units, sources = len(net.least), len(net.floor)
    longest = 1
    for unit in range(units):
        longest = max(longest, net.first_arc[unit + 1] - net.first_arc[unit] + 1)
    row_prices, charges = np.empty(sources - net.producers + len(limit_prices)), np.empty(len(net.unit))
    k = _Knapsacks(np.empty(sources), row_prices, charges, np.empty(units), np.empty(longest), np.empty(longest))
    cut[1] -= _constant(net, case, prices, limit_prices, k)
    for unit in range(units):
        _charge(net, unit, k)
        k.margin[unit] = 0.0 if columns[0, unit] else np.inf
    for is_open in (True, False):
        for unit in net.downstream_first:
            if (case.opening[unit] > 0) == is_open and columns[0, unit]:
                _price_outputs(net, case, unit, k)
                by_opening, by_share = _knapsack(net, case, unit, k)
                cut[columns[0, unit]] += by_opening
                cut[columns[1, unit]] += by_share


@kernel
def _constant(net: Processes, case: Case, prices: Floats, limit_prices: Floats, k: _Knapsacks) -> float:
    """Store the prices, and return the cut's constant. At a huge price, it gives way by any rounding error."""
    constant = size = 0.0
    for source in range(len(prices)):
        is_priced = not np.isnan(prices[source])
        k.offered[source] = price = prices[source] if is_priced else case.cost_factor * net.floor[source]
        if source < net.producers:
            constant += price * net.supply[case.period, source]
        else:
            k.row_price[source - net.producers] = price
            k.offered[source] = price if is_priced else -np.inf
        size += abs(price) * net.supply[case.period, source] * (is_priced or source < net.producers)
    for limit, price in enumerate(limit_prices):
        is_priced = price > 0 and net.limit[case.period, limit] < np.inf
        k.row_price[len(prices) - net.producers + limit] = price if is_priced else 0.0
        if is_priced:
            constant -= price * net.limit[case.period, limit]
            size += price * net.limit[case.period, limit]
    return constant - _ROUNDING * size


@kernel
def _charge(net: Processes, unit: int, k: _Knapsacks) -> None:
    for process in range(net.first_process[unit], net.first_process[unit + 1]):
        k.charge[process] = 0.0
        for entry in range(net.first_entry[process], net.first_entry[process + 1]):
            k.charge[process] += net.entry[entry] * k.row_price[net.entry_row[entry]]


@kernel
def _price_outputs(net: Processes, case: Case, unit: int, k: _Knapsacks) -> None:
    for output in range(net.first_output[unit], net.first_output[unit + 1]):
        if k.offered[output] == -np.inf:
            price = case.penalty
            for position in range(net.first_onward[output], net.first_onward[output + 1]):
                arc = net.onward[position]
                process = net.process[arc]
                price = min(price, case.cost_factor * net.cost[arc] + k.charge[process] + k.margin[net.unit[process]])
            k.offered[output] = k.row_price[output - net.producers] = price
            _charge(net, unit, k)


@kernel
def _gather(net: Processes, case: Case, unit: int, k: _Knapsacks, least_profit: float) -> int:
    """List the unit's arcs that earn more than `least_profit`, and return their number."""
    supply, count = net.supply[case.period], 0
    for arc in range(np.uint32(net.first_arc[unit]), np.uint32(net.first_arc[unit + 1])):
        source, process = np.uint32(net.source[arc]), np.uint32(net.process[arc])
        profit = k.offered[source] - case.cost_factor * net.cost[arc] - k.charge[process]
        k.profits[np.uint32(count)], k.amounts[np.uint32(count)] = profit, supply[source]
        count += profit > least_profit
    return count


@vectorised
def _above(k: _Knapsacks, count: int, margin: float) -> tuple[float, float]:
    """Return the tonnes of the listed arcs that earn more than a margin, and what they earn beyond it."""
    tonnes = value = 0.0
    for i in range(count):
        amount = k.amounts[i] if k.profits[i] > margin else 0.0
        tonnes += amount
        value += amount * (k.profits[i] - margin)
    return tonnes, value


@kernel
def _best_margin(k: _Knapsacks, count: int, tonnes: float, lowest: float, tolerance: float) -> float:
    """Return the margin from `lowest` on that gives a knapsack of so many `tonnes` its least value.

    That value is convex and piecewise linear in the margin. Each step goes to where the tangents at both ends meet.
    """
    low_tonnes, low_value = _above(k, count, lowest)
    if low_tonnes <= tonnes:
        return lowest
    # Each tangent is kept as the tonnes above its margin, and the whole profit of those.
    low_profit, high_tonnes, high_profit = low_value + lowest * low_tonnes, 0.0, 0.0
    for _ in range(count):
        margin = (low_profit - high_profit) / (low_tonnes - high_tonnes)
        own_tonnes, value = _above(k, count, margin)
        tangent = high_profit - margin * high_tonnes
        if value - tangent <= tolerance * (value + abs(margin) * tonnes) or not high_tonnes < own_tonnes < low_tonnes:
            break
        if own_tonnes > tonnes:
            low_tonnes, low_profit = own_tonnes, value + margin * own_tonnes
        else:
            high_tonnes, high_profit = own_tonnes, value + margin * own_tonnes
    return max(lowest, margin)


@kernel
def _knapsack(net: Processes, case: Case, unit: int, k: _Knapsacks) -> tuple[float, float]:
    """Return the coefficients of a unit's opening and of its share. Any margin would give valid ones."""
    room, least, opening = net.room[case.period, unit], net.least[unit], case.opening[unit]
    most = room * case.share[unit] / opening if opening > 0 else room
    tolerance = 0.0 if opening > 0 else _CLOSED_TOLERANCE
    count = _gather(net, case, unit, k, 0.0)
    margin = _best_margin(k, count, most, 0.0, tolerance)
    if least > 0 and _above(k, count, 0.0)[0] < min(least, most):
        count = _gather(net, case, unit, k, -case.penalty)
        margin = min(0.0, _best_margin(k, count, min(least, most), -case.penalty, tolerance))
    k.margin[unit] = margin
    lack_price = case.penalty if least > most else max(0.0, -margin)
    return _above(k, count, margin)[1] - least * lack_price, room * (margin + lack_price)

"""Derives Benders cuts from the duals of a period's flows, and keeps them.

Take any source prices p and any leaving prices s >= 0, and move their constraints into the objective. The flows then
separate by unit. A tonne from source i earns unit u

    profit[i, u] = p[i] - cost[i, u] - (s of i's area, if the arc leaves it) - (p of the onward source, at a station)

and the unit's best intake is a continuous knapsack, whose value gain[u] is proportional to y[u]. So for every point

    cost of the flows >= sum_i p[i] tonnes[i] - sum_a s[a] may_leave[a] - sum_u gain[u] y[u].

This holds whichever prices are taken, so the bound does not rest on the accuracy of the flows' program. The knapsack
form is that of Fischetti, Ljubić and Sinnl (2016), doi:10.1016/j.ejor.2016.03.002.
"""

from typing import NamedTuple

import numpy as np

from optim._arrays import Bools, Floats, Ints
from optim.network._benders.arrays import NetworkArrays
from optim.network._benders.flows import FlowProgram

_POOL_SIZE = 2000  # cuts for each period
_LEAST_SHORTFALL = 1e-7  # tonnes
_ROUNDING = 1e-14  # A sum may be wrong by this share of the size of its terms.


class Cut(NamedTuple):
    """The inequality `excess >= constant - gain y`, where y is the opening of the new units in the period's year.

    The excess is the cost of the flows above `least_flow_cost`. In a feasibility cut it is 0, and the constant is 1.
    """

    constant: float
    gain: Floats
    is_feasibility: bool = False

    def least_excess(self, y: Floats) -> float:
        """Return the excess that the cut proves at a year's openings. It is infinite if they cannot serve the waste."""
        value = max(0.0, self.constant - float(self.gain @ y))
        if self.is_feasibility:
            return np.inf if value > _ROUNDING else 0.0
        return value


def cuts_of(program: FlowProgram) -> list[Cut]:
    """Return the cuts of a solved program.

    If every unit is open or closed, a producer's price may be anything from its cheapest destination's to its second
    cheapest's. The first cut is then exact about opening a unit, and a second is added for closing one.
    """
    arrays = program.arrays
    duals = program.duals()
    cost = arrays.cost + arrays.leaves * np.append(duals.leaving, 0)[arrays.area, None]
    limits = np.nan_to_num(arrays.may_leave[program.period], posinf=0)
    leaving_value = float((duals.leaving * limits).sum())

    choices = [duals.source]
    is_open = program.y > 0
    if is_open.sum() > 1 and (program.y[is_open] == 1).all():
        whole_cost = cost[:, is_open] + duals.capacity[is_open] + _onward_prices(arrays, duals.source, is_open)
        second = np.partition(whole_cost, 1, axis=1)[:, 1]
        is_raised = np.isfinite(second) & (np.arange(len(second)) < arrays.producers)
        choices.append(np.where(is_raised, second, duals.source))
    cuts = []
    for prices in choices:
        constant = float((prices[: arrays.producers] * arrays.tonnes[program.period]).sum()) - leaving_value
        # At a huge price, a rounding error could exceed all the ordinary costs, so the cut gives way by that much.
        constant -= _ROUNDING * (float(np.abs(prices) @ arrays.supply(program.period)) + leaving_value)
        cuts.append(_strengthened(program, constant, _gains(program, cost, prices)))
    return cuts


def feasibility_cuts_of(program: FlowProgram) -> list[Cut]:
    """Return the cuts of a solved program whose only cost is the unserved waste, of which a plan may have none."""
    return [Cut(1.0, cut.gain / cut.constant, True) for cut in cuts_of(program) if cut.constant > _LEAST_SHORTFALL]


def _onward_prices(arrays: NetworkArrays, prices: Floats, units: Bools) -> Floats:
    """Return the price of sending on a tonne from each source at each of these units, which is 0 at a plant."""
    return np.append(prices, 0)[arrays.onward[:, units]][arrays.fraction]


def _gains(program: FlowProgram, cost: Floats, prices: Floats) -> Floats:
    """Return each unit's knapsack value.

    The program does not price the sources of a closed station. Each gets the highest price that adds to no plant's
    gain, which makes the station's own gain least.
    """
    arrays = program.arrays
    supply = arrays.supply(program.period)
    sending = program.is_sending
    is_plant = ~arrays.is_station
    gains = np.zeros(len(is_plant))
    plant_cost = cost[:, is_plant]
    profit = prices[sending, None] - plant_cost[sending]
    gains[is_plant], margins = _knapsacks(profit, supply[sending], arrays.capacity[is_plant])

    prices = np.where(sending, prices, (plant_cost + margins).min(axis=1, initial=np.inf))
    producing = np.flatnonzero(sending[: arrays.producers])
    station_cost = cost[:, ~is_plant] + _onward_prices(arrays, prices, ~is_plant)
    profit = prices[producing, None] - station_cost[producing]
    gains[~is_plant], _ = _knapsacks(profit, supply[producing], arrays.capacity[~is_plant])
    return gains


def _knapsacks(profit: Floats, supply: Floats, capacity: Floats) -> tuple[Floats, Floats]:
    """Return the value of each column's continuous knapsack, and the profit of its marginal tonne."""
    profit = np.maximum(profit.T, 0)
    margins = np.zeros(len(capacity))
    full = np.flatnonzero(((profit > 0) * supply).sum(axis=1) > capacity)
    if len(full):
        order = np.argsort(-profit[full], axis=1)
        marginal = (supply[order].cumsum(axis=1) > capacity[full, None]).argmax(axis=1)
        margins[full] = profit[full, order[np.arange(len(full)), marginal]]
    return (np.maximum(profit - margins[:, None], 0) * supply).sum(axis=1) + margins * capacity, margins


def _strengthened(program: FlowProgram, constant: float, gains: Floats) -> Cut:
    """Return the cut on the new units alone. No gain need exceed the constant, since a unit is open or closed."""
    arrays = program.arrays
    year = arrays.year[program.period]
    constant -= gains[arrays.standing[year]].sum()
    constant = max(constant - arrays.least_flow_cost[program.period], 0.0)
    return Cut(constant, np.minimum(gains, constant) * arrays.buildable[year])


class CutPool:
    """The latest cuts of one period, as arrays. `count` includes those that have been overwritten."""

    def __init__(self, units: int) -> None:
        self.constant = np.zeros(_POOL_SIZE)
        self.gain = np.zeros((_POOL_SIZE, units))
        self.is_feasibility = np.zeros(_POOL_SIZE, bool)
        self.count = 0

    def add(self, cut: Cut) -> None:
        slot = self.count % _POOL_SIZE
        self.constant[slot], self.gain[slot], self.is_feasibility[slot] = cut
        self.count += 1

    def latest(self, count: int = _POOL_SIZE) -> Ints:
        """Return the positions of the latest cuts."""
        return np.arange(max(0, self.count - min(count, _POOL_SIZE)), self.count) % _POOL_SIZE

    def values(self, y: Floats, cuts: Ints) -> Floats:
        """Return the right-hand side of these cuts at a year's openings."""
        units = np.flatnonzero(y)
        return np.asarray(self.constant[cuts] - (self.gain[np.ix_(cuts, units)] * y[units]).sum(axis=1))

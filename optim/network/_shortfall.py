"""Explains why a network has no plan: which waste is left over, and which rule is the cause."""

from collections import defaultdict
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from optim._arrays import Bools, Floats
from optim.effort import Effort
from optim.messages import Message
from optim.network._benders.arrays import NONE, NetworkArrays
from optim.network._benders.flows import FlowProgram
from optim.network._benders.search import Search
from optim.network.model import Network
from optim.parameters import NetworkParameters

_NEGLIGIBLE_TONNES = 1e-8
_MAX_SHORTFALLS_NAMED = 8
_GAP = 1e-3


def explain_shortfall(
    network: Network, arrays: NetworkArrays, parameters: NetworkParameters, threads: Executor, effort: Effort
) -> Message:
    """Return the reason why a network is infeasible.

    If waste is left even with every unit open, that is reported. Otherwise the limits on building are the cause, and
    the builds are sought that leave the least.
    """
    unserved = _unserved(arrays, arrays.may_open)
    if unserved.any():
        cause = _cause_with_everything_open(network, arrays)
    else:
        search = Search(_with_dump(arrays), _GAP, parameters, threads, is_quiet=True)
        search.find_plan(None, effort)
        assert search.plan.best is not None
        unserved = _unserved(arrays, search.plan.best.is_open[:, :-1])
        budget = network.rules.budget
        cause = Message.of("cause_max_new") if budget is None else Message.of("cause_budget", budget=budget)
    return Message.of("waste_unserved", cause=cause, shortfalls=_shortfalls(network, arrays, unserved))


def _unserved(arrays: NetworkArrays, is_open: Bools) -> Floats:
    """Return the tonnes that these openings leave unserved at the least, by period and producer."""
    unserved = np.zeros(arrays.tonnes.shape)
    for period, year in enumerate(arrays.year):
        program = FlowProgram(arrays.free, period, is_open[year].astype(float), penalty=1)
        program.solve(period, Effort(np.inf))
        unserved[period] = program.shortfalls()
    return np.where(unserved > _NEGLIGIBLE_TONNES, unserved, 0)


def _cause_with_everything_open(network: Network, arrays: NetworkArrays) -> Message:
    unbounded = replace(arrays, may_leave=np.full(arrays.may_leave.shape, np.inf))
    if not _unserved(unbounded, arrays.may_open).any():
        return Message.of("cause_leaving")
    unlimited = replace(unbounded, capacity=np.full(len(arrays.site), arrays.tonnes.sum()))
    producers = np.flatnonzero(_unserved(unlimited, arrays.may_open).any(axis=0))
    stranded = sorted({client for producer in producers for client in arrays.members[producer]})
    if not stranded:
        return Message.of("cause_capacity")
    first = network.clients[stranded[0]].label
    clients = Message.of("client_and_others", client=first, count=len(stranded) - 1) if len(stranded) > 1 else first
    return Message.of("cause_no_destination", clients=clients)


def _with_dump(arrays: NetworkArrays) -> NetworkArrays:
    """Return the network in which all is free, apart from one more unit that takes any waste at 1 a tonne."""
    is_producer = np.arange(len(arrays.fraction)) < arrays.producers
    years = len(arrays.standing)
    return replace(
        arrays,
        weight=np.ones(len(arrays.year)),
        site=np.append(arrays.site, len(arrays.max_new)),
        is_station=np.append(arrays.is_station, False),
        capacity=np.append(arrays.capacity, arrays.tonnes.sum()),
        fixed_cost=np.zeros(len(arrays.site) + 1),
        building_cost=np.append(arrays.building_cost, 0),
        unit_area=np.append(arrays.unit_area, NONE),
        standing=np.column_stack([arrays.standing, np.ones(years, bool)]),
        buildable=np.column_stack([arrays.buildable, np.zeros(years, bool)]),
        may_start=np.column_stack([arrays.may_start, np.zeros(years, bool)]),
        cost=np.column_stack([arrays.free.cost, np.where(is_producer, 1, np.inf)]),
        leaves=np.column_stack([arrays.leaves, np.zeros(len(is_producer), bool)]),
    )


def _shortfalls(network: Network, arrays: NetworkArrays, unserved: Floats) -> tuple[Message, ...]:
    """Return a phrase for the unserved tonnes of each year, fraction and area, in the year's worst period."""
    fractions = list(network.haul)
    totals: dict[tuple[int, str, str | None], Floats] = defaultdict(lambda: np.zeros(len(network.periods)))
    for period, producer in np.argwhere(unserved):
        area = network.clients[arrays.members[producer][0]].area
        totals[arrays.year[period], fractions[arrays.fraction[producer]], area][period] += unserved[period, producer]
    phrases = []
    for (year, fraction, area), amounts in list(totals.items())[:_MAX_SHORTFALLS_NAMED]:
        origin = Message.of("from_no_area") if area is None else Message.of("from_area", area=area)
        when = _years_and_name(network, year, int(amounts.argmax()))
        phrases.append(
            Message.of("shortfall", amount=float(amounts.max()), fraction=fraction, origin=origin, period=when)
        )
    if len(totals) > len(phrases):
        phrases.append(Message.of("more_shortfalls", count=len(totals) - len(phrases)))
    return tuple(phrases)


def _years_and_name(network: Network, year: int, period: int) -> str | Message:
    """Return the years that a period stands for, which end before the network's next year, and the period's name."""
    first, *later = network.years[year:]
    if not later or later[0] == first + 1:
        return network.periods[period].label
    years = Message.of("years", first=str(first), last=str(later[0] - 1))
    name = network.periods[period].name
    return Message.of("named_period", years=years, name=name) if name else years

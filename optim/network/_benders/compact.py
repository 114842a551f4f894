"""Writes the rules on flows with a variable for each arc, for the programs that tie several periods together."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack

from optim._arrays import Bools, Floats, Ints, Sparse
from optim._solver.mip import Model, ones
from optim.network._benders.decisions import Decisions
from optim.network._benders.processes import Processes

_NOTHING = 1e-7  # tonnes


class Shipments(NamedTuple):
    """The arcs that a period uses, with their tonnes."""

    arcs: Ints
    tonnes: Floats

    def used(self) -> "Shipments":
        return Shipments(self.arcs[self.tonnes > _NOTHING], self.tonnes[self.tonnes > _NOTHING])


class Routing(NamedTuple):
    """A plan as arrays."""

    point: Floats
    periods: list[Shipments]

    def objective(self, decisions: Decisions) -> float:
        costs = [decisions.net.cost[arcs] @ tonnes for arcs, tonnes in self.periods]
        return float(decisions.fixed_cost @ self.point + decisions.weight @ costs)


def usable_arcs(net: Processes, periods: list[int], is_open: Bools) -> Ints:
    """Return the arcs to open units from the sources that may send something in these periods."""
    sends = net.supply[periods].any(axis=0)
    sends[net.producers :] &= np.repeat(is_open, np.diff(net.first_output))
    return np.flatnonzero(np.repeat(is_open, np.diff(net.first_arc)) & sends[net.source])


def flow_rows(net: Processes, arcs: Ints) -> Sparse:
    """Return what a tonne on each arc adds to each source's net dispatch, to each limit and to each unit's intake."""
    sources, outputs, count = len(net.floor), len(net.floor) - net.producers, len(arcs)
    shape = sources + net.limit.shape[1], len(net.unit)
    entries = np.where(net.entry_row < outputs, -net.entry, net.entry), net.producers + net.entry_row, net.first_entry
    each = np.ones(count), np.arange(count + 1)
    sent = csc_array((each[0], net.source[arcs], each[1]), shape=(shape[0], count))
    taken = csc_array((each[0], net.unit[net.process[arcs]], each[1]), shape=(len(net.least), count))
    return vstack([sent + csc_array(entries, shape=shape)[:, net.process[arcs]], taken], format="csc")


def row_limits(net: Processes, period: int, opening: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Return the lower and the upper limits of the `flow_rows` in a period."""
    dispatch = net.supply[period] * (np.arange(len(net.floor)) < net.producers)
    lower = np.concatenate([dispatch, np.zeros(net.limit.shape[1]), net.least * opening])
    return lower, np.concatenate([dispatch, net.limit[period], net.room[period] * share])


def whole_sources(decisions: Decisions) -> Bools:
    """Return, by period, which sources must send all of that year's tonnes to one site."""
    net, network = decisions.net, decisions.network
    years = np.array([period.year for period in network.periods])
    most = np.array([net.supply[years == year].max(axis=0) for year in years])
    return np.asarray(
        (most > 0) & (most <= (network.rules.split_above or 0)) & (np.arange(len(net.floor)) < net.producers)
    )


def compact_program(decisions: Decisions, lower: Floats, upper: Floats) -> tuple[Model, list[tuple[Ints, Ints]]]:
    """Return a network as one integer program, and each period's arcs with their variables.

    Its first variables are a point's columns, between two bounds.
    """
    net, model, is_whole = decisions.net, Model(), whole_sources(decisions)
    for column in range(decisions.size):
        model.variable(upper[column], integer=column < decisions.binaries.stop)
        model.at_least([(column, 1)], lower[column])
    for terms in _terms(decisions.rules, np.arange(decisions.size)):
        model.at_least(terms, 0)
    costs, flows = list(enumerate(decisions.fixed_cost.tolist())), []
    choices: dict[tuple[int, int, int], int] = defaultdict(model.binary)  # by year, source and site
    for period, (opening, share) in enumerate(decisions.columns.tolist()):
        arcs = usable_arcs(net, [period], upper[opening] > 0)
        variables = np.array([model.variable() for _ in arcs], int)
        flows.append((arcs, variables))
        costs += zip(variables.tolist(), decisions.weight[period] * net.cost[arcs], strict=True)
        rows, units = _terms(flow_rows(net, arcs), variables), len(opening)
        limits = row_limits(net, period, np.zeros(units), np.ones(units))
        for row in zip(limits[0], rows, limits[1], strict=True):
            model.between(*row)
        for unit, intake in enumerate(rows[-units:]):
            model.at_most([*intake, (share[unit], -net.room[period, unit])], 0)
            model.at_least([*intake, (opening[unit], -net.least[unit])], 0)
        sent = defaultdict(list)
        for arc, variable in zip(arcs, variables.tolist(), strict=True):
            if is_whole[period, source := net.source[arc]]:
                sent[source, decisions.names.site[net.unit[net.process[arc]]]].append(variable)
        for (source, site), parts in sent.items():
            choice = choices[decisions.network.periods[period].year, source, site]
            model.equal([*ones(parts), (choice, -net.supply[period, source])], 0)
    model.minimise(costs)
    return model, flows


def _terms(matrix: Sparse, variables: Ints) -> list[list[tuple[int, float]]]:
    rows = csr_array(matrix)
    terms = list(zip(variables[rows.indices].tolist(), rows.data.tolist(), strict=True))
    return [terms[first:end] for first, end in zip(rows.indptr, rows.indptr[1:], strict=False)]

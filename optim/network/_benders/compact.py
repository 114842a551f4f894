"""Writes a network as one integer program, with a variable for each flow."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from optim._arrays import Floats, Ints
from optim._solver.mip import Model, ones
from optim.network._benders.decisions import Decisions


def compact_program(
    decisions: Decisions, arcs: Mapping[int, Ints], lower: Floats, upper: Floats
) -> tuple[Model, dict[int, tuple[Ints, Ints]]]:
    """Return the program for some periods' arcs, and by period those that may be used, with their variables.

    Its first variables are a point's columns, between two bounds. Those that are fixed add nothing to its objective.
    """
    net, rules, model = decisions.net, decisions.rules, Model()
    for column in range(decisions.size):
        model.variable(upper[column], integer=column < decisions.binaries.stop)
        model.at_least([(column, 1)], lower[column])
    for rule in range(rules.shape[0]) if (lower < upper).any() else ():
        entries = slice(*rules.indptr[rule : rule + 2])
        model.at_least(zip(rules.indices[entries], rules.data[entries], strict=True), 0)
    costs = [(column, decisions.fixed_cost[column]) for column in np.flatnonzero(lower < upper).tolist()]
    flows = {}
    for period, listed in arcs.items():
        may_open = upper[decisions.columns[period, 0]] > 0
        own = listed[may_open[net.unit[net.process[listed]]] & (net.supply[period, net.source[listed]] > 0)]
        variables = [model.variable() for _ in own]
        costs += zip(variables, (decisions.weight[period] * net.cost[own]).tolist(), strict=True)
        _add_rows(model, decisions, period, own, variables)
        flows[period] = own, np.array(variables, int)
    model.minimise(costs)
    return model, flows


def _add_rows(model: Model, decisions: Decisions, period: int, arcs: Ints, variables: list[int]) -> None:
    net = decisions.net
    outputs = len(net.floor) - net.producers
    sent, taken, rows = defaultdict(list), defaultdict(list), defaultdict(list)
    for source, process, flow in zip(net.source[arcs].tolist(), net.process[arcs].tolist(), variables, strict=True):
        sent[source].append(flow)
        taken[net.unit[process]].append(flow)
        for entry in range(net.first_entry[process], net.first_entry[process + 1]):
            rows[net.entry_row[entry]].append((flow, net.entry[entry]))
    for source in np.flatnonzero(net.supply[period, : net.producers]):
        model.equal(ones(sent[source]), net.supply[period, source])
    for output in range(outputs):
        model.equal([*rows[output], *ones(sent[net.producers + output], -1)], 0)
    for limit in np.flatnonzero(np.isfinite(net.limit[period])):
        model.at_most(rows[outputs + limit], net.limit[period, limit])
    for unit, (opening, share) in enumerate(decisions.columns[period].T.tolist()):
        model.at_most([*ones(taken[unit]), (share, -net.room[period, unit])], 0)
        model.at_least([*ones(taken[unit]), (opening, -net.least[unit])], 0)

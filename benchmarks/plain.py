"""Solve a network as one integer program on HiGHS, with a variable for each flow, and write its objective and bound.

usage: python -m benchmarks.plain NETWORK OUT SECONDS
"""

import json
import math
import os
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from optim._solver.mip import Model, ones
from optim.effort import Effort
from optim.network._benders.arrays import NONE, NetworkArrays, to_arrays
from optim.network._benders.rules import BuildRules
from optim.network.model import read_network

_MAX_LINKED_FLOWS = 250_000  # Beyond this, a constraint for each flow makes even the first relaxation too slow.
_GAP = 0.005


def _add_period(model: Model, arrays: NetworkArrays, period: int, is_linked: bool) -> list[tuple[int, float]]:
    """Add a period's flows, and return their terms of the objective. The first variables are the flattened point."""
    year = arrays.year[period]
    first = year * len(arrays.site)
    supply = arrays.supply(period)
    costs = []
    balances: dict[int, list[tuple[int, float]]] = defaultdict(list)
    intakes: dict[int, list[tuple[int, float]]] = defaultdict(list)
    leaving: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for source, unit in np.argwhere(arrays.has_arc & arrays.may_open[year]).tolist():
        flow = model.variable()
        costs.append((flow, arrays.weight[period] * arrays.cost[source, unit]))
        balances[source].append((flow, 1))
        balances[arrays.onward[arrays.fraction[source], unit]].append((flow, -1))
        intakes[unit].append((flow, 1))
        leaving[arrays.area[source] if arrays.leaves[source, unit] else NONE].append((flow, 1))
        if is_linked and arrays.buildable[year, unit]:
            model.at_most([(flow, 1), (first + unit, -supply[source])], 0)
    for source in range(len(supply)):
        model.equal(balances[source], supply[source] if source < arrays.producers else 0)
    for unit, terms in intakes.items():
        model.at_most([*terms, (first + unit, -arrays.capacity[unit])], 0)
    for area, limit in enumerate(arrays.may_leave[period]):
        model.at_most(leaving[area], limit)
    return costs


def main(network: str, out: str, seconds: str) -> None:
    arrays = to_arrays(read_network(network))
    model = Model()
    for may, must in zip(arrays.may_open.ravel(), arrays.standing.ravel(), strict=True):
        model.at_least(ones([model.variable(float(may), integer=True)]), float(must))
    rules = BuildRules(arrays)
    for terms, limit in zip(rules.matrix.toarray(), rules.limits, strict=True):
        model.at_most([(int(column), terms[column]) for column in np.flatnonzero(terms)], limit)
    is_linked = int((arrays.may_open[arrays.year] * arrays.has_arc.sum(axis=0)).sum()) <= _MAX_LINKED_FLOWS
    costs = list(enumerate(arrays.fixed_costs.ravel().tolist()))
    for period in range(len(arrays.year)):
        costs += _add_period(model, arrays, period, is_linked)
    model.minimise(costs)
    solution = model.solve(Effort(float(seconds)), _GAP)
    figures = {"objective": solution.objective, "bound": solution.bound}
    Path(out).write_text(json.dumps({name: value for name, value in figures.items() if math.isfinite(value)}))


if __name__ == "__main__":
    os.environ["CERNITA_SOLVER"] = "highs"
    main(*sys.argv[1:])

"""Solve a network as one integer program on HiGHS, with a variable for each flow, and write its objective and bound.

usage: python -m benchmarks.plain NETWORK OUT SECONDS GAP
"""

import json
import math
import os
import sys
from pathlib import Path

from optim.effort import Effort
from optim.network._benders.compact import compact_program
from optim.network._benders.decisions import ONE, Decisions
from optim.network._benders.master import Master
from optim.network.model import read_network

_MAX_LINKED_FLOWS = 250_000  # Beyond this, a constraint for each flow makes even the first relaxation too slow.


def main(network: str, out: str, seconds: str, gap: str) -> None:
    decisions = Decisions(read_network(network))
    net, root = decisions.net, Master(decisions)
    model, flows = compact_program(decisions, root.lower, root.upper)
    for period, (own, variables) in enumerate(flows if sum(len(own) for own, _ in flows) <= _MAX_LINKED_FLOWS else ()):
        openings, supply = decisions.columns[period, 0, net.unit[net.process[own]]], net.supply[period, net.source[own]]
        for flow, opening, tonnes in zip(variables.tolist(), openings.tolist(), supply.tolist(), strict=True):
            if opening > ONE:
                model.at_most([(flow, 1), (opening, -tonnes)], 0)
    solution = model.solve(Effort(float(seconds)), float(gap))
    figures = {name: getattr(solution, name) for name in ("objective", "bound")}
    Path(out).write_text(json.dumps({name: value for name, value in figures.items() if math.isfinite(value)}))


if __name__ == "__main__":
    os.environ["CERNITA_SOLVER"] = "highs"
    main(*sys.argv[1:])

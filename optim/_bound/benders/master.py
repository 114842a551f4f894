"""The Benders master: the choice of a layout, with one variable for the cost of all its transport.

Symbols, besides those of `location.py`:

    eta           the cost of transport, from 0 up to the graph's ceiling
    T             the limit on the minutes of driving, which the caller fixes
    K, a, b, e    the coefficients of a Benders cut, which `separation.py` derives

    minimise      the cost of `location.py`  +  eta,  subject to (L1)-(L6) and
    (B1)          sum_s (u_s + w_s) >= D / Q
    (B2)          eta + sum_j a_j o_j + sum_j b_j sum_{s of j} (u_s + w_s) + e T >= K        for each cut

With the dual of each row, and r as the reduced cost of each variable,

    bound         sum over the rows of (dual x limit)  +  sum over the variables of min(r lower, r upper)

The program is small enough to be solved thousands of times, with other limits on its variables at each node.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix

from optim._arrays import Floats
from optim._bound.benders.location import LocationBlock
from optim._bound.common.linear import MatrixBuilder, Ranges
from optim._bound.common.trip_graph import TripGraph
from optim._solver.lp import Lp
from optim.effort import Effort


class BendersCut(NamedTuple):
    """A row (B2): transport costs at least a constant, less savings for each site and for each minute of driving."""

    constant: float  # K
    per_opening: Floats  # a_j
    per_truckload: Floats  # b_j
    per_minute: float  # e


class BendersMaster:
    """The master with the cuts that it has been given. `driving_limit` is the index of the variable T."""

    def __init__(self, graph: TripGraph) -> None:
        rows = Ranges()
        matrix = MatrixBuilder()
        self.variables = Ranges()
        self.location = LocationBlock(graph, rows, self.variables, matrix)
        matrix.add(rows.add(1, lower=graph.total_demand / graph.truckload), self.location.intake)  # (B1)
        self._transport, self.driving_limit = self.variables.add(2, 0, [graph.ceiling, 0], cost=[1, 0])
        self._matrix = matrix.build(len(rows), len(self.variables)).toarray()
        self._lp = Lp()
        self._lp.add_rows(rows.limits[0], rows.limits[1], csr_matrix((len(rows), 0)))
        self._lp.add_columns(self.variables.costs, csc_matrix(self._matrix))

    def add(self, cut: BendersCut) -> None:
        row = np.zeros((1, len(self.variables)))  # (B2)
        row[0, self._transport] = 1
        row[0, self.location.is_open] = cut.per_opening
        row[0, self.location.intake] = cut.per_truckload[self.location.site_of]
        row[0, self.driving_limit] = cut.per_minute
        self._lp.add_rows(np.array([cut.constant]), np.array([np.inf]), csr_matrix(row))
        self._matrix = np.vstack([self._matrix, row])

    def solve(self, limits: Floats, effort: Effort) -> tuple[float, Floats | None]:
        """Return a bound for the given limits on the variables, and their optimal values if the program was solved."""
        self._lp.set_bounds(np.arange(limits.shape[1]), limits[1], limits[0])
        is_solved = self._lp.solve(effort)
        if not is_solved and not self._lp.is_infeasible:
            return 0.0, None
        bound = self._lp.proven_bound(self._matrix, self.variables.costs, limits[0], limits[1])
        return max(bound, 0.0), self._lp.values() if is_solved else None

"""The linear program over routes at one node of the search tree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix, csr_matrix, vstack

from optim._bound.branch_price.pricing import Column, RouteDuals, RoutePricer
from optim._solver.lp import Lp
from optim.effort import Effort

type Floats = NDArray[np.float64]

_KEPT_COLUMNS_PER_CLIENT = 15
_ARCS_PER_TRUCK = 4  # what standing in for a truck costs, against standing in for one arc


@dataclass(frozen=True, eq=False)
class ArcRow:
    """Limits on how often the arcs of a set are driven: a cut, or one side of a branch."""

    arcs: NDArray[Any]  # flattened; flags, or what each arc counts for
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Node:
    branches: tuple[ArcRow, ...]
    barred: NDArray[np.bool_]  # by depot and client
    cuts: tuple[ArcRow, ...]
    columns: tuple[Column, ...]
    stand_in_cost: float  # for each arc by which a cut or a branch is missed


class RouteMaster:
    """Each row that needs one has a stand-in column, so that the program is feasible whatever routes it has.

    The bound is valid whatever the stand-ins cost. Cheap ones only weaken it.
    """

    def __init__(self, generator: RoutePricer, node: Node) -> None:
        self.generator, self.node, self.lp = generator, node, Lp()
        self._fixed = len(generator.lower)
        self._arcs = generator.relaxation.nodes**2
        self.rows: list[ArcRow] = []
        self._row_arcs = np.zeros((0, self._arcs), np.int8)  # until a row needs more
        self.columns: list[Column] = []
        self._known: set[Column] = set()
        self._places = np.zeros(0, np.int64)  # of the columns among the program's variables
        self.lp.add_rows(generator.lower, generator.upper, csr_matrix((self._fixed, 0)))
        self._add_site_steps()
        self._add_stand_ins(np.flatnonzero(generator.lower > 0))
        self.add_rows([*node.branches, *node.cuts])
        self.add_columns([c for c in node.columns if not self.is_barred(c, node.barred)])

    def depot_of(self, column: Column) -> int:
        relaxation = self.generator.relaxation
        return int(relaxation.depot[column.path[0] - relaxation.first_kind])

    def is_barred(self, column: Column, barred: NDArray[np.bool_]) -> bool:
        clients = barred[self.depot_of(column)]
        return any(clients[client] for client in column.clients)

    def _add_site_steps(self) -> None:
        r = self.generator.relaxation
        shares, costs = r.site_steps.reshape(-1, 2).T
        self._steps, rows = len(shares), np.repeat(np.arange(r.n, r.first_kind), r.site_steps.shape[1])
        places = np.arange(self._steps)
        self.lp.add_columns(costs, csc_matrix((-np.ones(self._steps), (rows, places)), (self._fixed, self._steps)))
        self.lp.limit_columns(places, shares)
        self._incidence = csr_matrix((self._steps, self._arcs))  # by variable and arc

    def _add_stand_ins(self, rows: NDArray[np.int64]) -> None:
        count = len(rows)
        matrix = csc_matrix((np.ones(count), rows, np.arange(count + 1)), shape=(len(self.lp.lower), count))
        r, arcs = self.generator.relaxation, np.ones(len(self.lp.lower))
        arcs[: self._fixed] = _ARCS_PER_TRUCK
        arcs[r.clients] *= 1 + r.demand / r.capacity.max()
        self.lp.add_columns(self.node.stand_in_cost * arcs[rows], matrix)
        self._incidence = vstack([self._incidence, csr_matrix((count, self._arcs))], format="csr")

    def _add_to_program(self, rows: Sequence[ArcRow]) -> NDArray[Any]:
        arcs = np.vstack([self._row_arcs[:0], *(row.arcs for row in rows)])
        lower, upper = np.array([row.lower for row in rows], float), np.array([row.upper for row in rows], float)
        self.lp.add_rows(lower, upper, csr_matrix((self._incidence @ arcs.T).T))
        return arcs

    def add_rows(self, rows: Sequence[ArcRow]) -> None:
        first = len(self.lp.lower)
        self._row_arcs = np.vstack([self._row_arcs, self._add_to_program(rows)])
        self.rows += rows
        self._add_stand_ins(first + np.flatnonzero(np.isfinite(self.lp.lower[first:])))

    def add_columns(self, columns: Sequence[Column]) -> int:
        if not (columns := [column for column in columns if column not in self._known]):
            return 0
        self._known.update(columns)
        arcs = _sparse_rows([c.arcs for c in columns], None, self._arcs)
        fixed = _sparse_rows([c.path[1:] for c in columns], [c.entries for c in columns], self._fixed)
        matrix = vstack([fixed.T, csr_matrix((arcs @ self._row_arcs.T).T)], format="csc")
        self.lp.add_columns(np.array([column.minutes for column in columns]), matrix)
        self._places = np.append(self._places, self._incidence.shape[0] + np.arange(len(columns)))
        self._incidence = vstack([self._incidence, arcs], format="csr")
        self.columns += columns
        return len(columns)

    def price(self, slack: float, effort: Effort) -> tuple[int, float | None]:
        """Add columns that pay. Returns how many, and a lower bound for this node where the pricing proves one."""
        generator, duals = self.generator, self.lp.duals()
        time = generator.relaxation.time
        binding = np.flatnonzero(duals[self._fixed :])
        arc_costs = time - (duals[self._fixed + binding] @ self._row_arcs[binding]).reshape(time.shape)
        columns, fleet_term = generator.generate(
            RouteDuals(duals[: self._fixed], arc_costs), self.node.barred, slack, effort
        )
        # The fleet's rows stay constraints in the Lagrangian.
        duals[generator.relaxation.kinds] = 0
        shares, costs = generator.relaxation.site_steps.T
        of_steps = (shares * np.minimum(0, costs + duals[generator.relaxation.sites])).sum()
        bound = None if fleet_term is None else float(self.lp.dual_values(duals).sum() + fleet_term + of_steps)
        return self.add_columns(columns), bound

    def used(self) -> list[tuple[Column, float]]:
        values = self.lp.values()[self._places]
        return [(self.columns[i], float(values[i])) for i in np.flatnonzero(values > 1e-7)]

    def uses_stand_ins(self) -> bool:
        return bool(np.delete(self.lp.values(), self._places)[self._steps :].sum() > 1e-7)

    def flow(self) -> Floats:
        flow: Floats = self._incidence.T @ self.lp.values()
        return flow.reshape(self.generator.relaxation.time.shape)

    def essentials(self) -> Node:
        """This node with only the cuts that bind and the columns that are nearly worth using."""
        first = len(self.node.branches)
        duals = self.lp.duals()[self._fixed + first :]
        cuts = tuple(row for row, dual in zip(self.rows[first:], duals, strict=True) if dual > 1e-9)
        cheapest = np.argsort(self.lp.reduced_costs()[self._places], kind="stable")
        kept = cheapest[: 100 + _KEPT_COLUMNS_PER_CLIENT * self.generator.relaxation.n]
        return replace(self.node, cuts=cuts, columns=tuple(self.columns[i] for i in kept))

    def trial(self, child: Node, effort: Effort) -> float:
        """The program's value under a child's further restriction, without new columns. A guide, not a bound."""
        basis, rows = self.lp.basis(), child.branches[len(self.node.branches) :]
        lost = np.zeros(0, np.int64)
        if rows:
            self._add_to_program(rows)
        else:
            lost = self._places[[self.is_barred(column, child.barred) for column in self.columns]]
            self.lp.limit_columns(lost, 0)
        value = self.lp.objective if self.lp.solve(effort) else np.inf
        self.lp.delete_rows(np.arange(len(self.lp.lower) - len(rows), len(self.lp.lower)))
        self.lp.limit_columns(lost, np.inf)
        self.lp.restore(basis)
        return value


def _sparse_rows(indices: Sequence[Sequence[int]], entries: list[list[float]] | None, width: int) -> csr_matrix:
    starts = np.cumsum([0, *map(len, indices)])
    values = np.fromiter(chain(*entries), float) if entries else np.ones(starts[-1])
    matrix = csr_matrix((values, np.fromiter(chain(*indices), np.int32), starts), shape=(len(indices), width))
    matrix.sum_duplicates()
    return matrix

"""Benders cuts: what the duals of the program over trips prove about the transport of any layout."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from optim._bound.benders.location import Location, add_location
from optim._bound.common.trip_graph import Floats, TripGraph
from optim._bound.lagrangian.column_generation import ColumnGeneration, least_products
from optim._bound.lagrangian.master import Entries, Ranges, TripMaster
from optim._bound.lagrangian.schedule import Schedule
from optim._solver.lp import Lp
from optim.effort import Effort
from optim.plan import Plan

_MOST_STEPS = 4


class Cut(NamedTuple):
    """Transport costs at least `constant`, less savings by site and for each minute that carriers drive."""

    constant: float
    per_opening: Floats
    per_truckload: Floats
    per_minute: float


class BendersMaster:
    """The choice of a layout, with one variable for all its transport. It is small enough to solve by the thousand."""

    def __init__(self, network: TripGraph) -> None:
        rows, self.variables, entries = Ranges(), Ranges(), Entries()
        self.location = Location(network, rows, self.variables, entries)
        entries.add(rows.add(1, network.demand.sum() / network.truckload), self.location.taken)
        self._transport, self.minutes = self.variables.add(2, 0, [network.ceiling, 0], cost=[1, 0])
        self._matrix, self._lp = entries.matrix(len(rows), len(self.variables)).toarray(), Lp()
        self._lp.add_rows(rows.limits[0], rows.limits[1], csr_matrix((len(rows), 0)))
        self._lp.add_columns(self.variables.costs, csr_matrix(self._matrix).tocsc())

    def add(self, cut: Cut) -> None:
        row, location = np.zeros((1, len(self.variables)), float), self.location
        row[0, [self._transport, self.minutes]] = 1, cut.per_minute
        row[0, location.is_open], row[0, location.taken] = cut.per_opening, cut.per_truckload[location.site_of]
        self._lp.add_rows(np.array([cut.constant]), np.array([np.inf]), csr_matrix(row))
        self._matrix = np.vstack([self._matrix, row])

    def solve(self, limits: Floats, effort: Effort) -> tuple[float, Floats | None]:
        """A bound within limits on the variables, and their best values if the program was solved."""
        self._lp.limit_columns(np.arange(limits.shape[1]), limits[1], limits[0])
        if not self._lp.solve(effort):
            return np.inf if self._lp.is_infeasible else 0.0, None
        duals = self._lp.duals()
        reduced = self.variables.costs - duals @ self._matrix
        return float(self._lp.dual_values(duals).sum() + least_products(reduced, limits).sum()), self._lp.values()


class BendersSeparator:
    """Runs column generation at one choice of sizes after another, each time from the last one's trips and duals."""

    def __init__(self, network: TripGraph, prices: Floats, plan: Plan, effort: Effort) -> None:
        """`prices` are what each client's tonnes cost to move at the least."""
        self._program = program = TripMaster(network)
        self._rows, self._variables = len(program.rows), len(program.variables)
        self._location = add_location(program)
        program.price_tonnes(prices)
        self.rounds = Schedule(program, plan.routes, effort)
        self.obedient = self.rounds.root
        self._selfish: ColumnGeneration | None = None

    def cut_at(
        self, sizes: Floats, accuracy: float, enough: float, minutes: float | None = None
    ) -> tuple[Cut | None, bool]:
        """A cut for how far each size is chosen and, if given, for carriers who drive no more than `minutes`.

        Also tells whether the cut came within `accuracy` of the best, or proves a bound of `enough`.
        """
        location, node = self._location, self.obedient
        limits = self._program.variables.limits.copy()
        limits[:, location.is_chosen], limits[:, location.is_open] = sizes, np.bincount(location.site_of, sizes)
        if minutes is not None:
            node = self._selfish = (self._selfish or node).restricted(self._program.driving, -np.inf, np.inf)
            node.row_limits[1, self._program.driving] = minutes / self._program.usual_trip
        node.variable_limits, node.bound, node.proof, node.rounds = limits, 0.0, None, 1
        for _ in range(_MOST_STEPS):
            is_settled = self.rounds.improve(node, accuracy, enough)
            if is_settled or self.rounds.is_spent:
                break
        return self.cut(node), is_settled

    def cut(self, node: ColumnGeneration) -> Cut | None:
        """From a node's best duals. It says nothing of layouts that open a site which was not priced."""
        if node.proof is None:
            return None
        program, (duals, by_row, by_variable, sites, loss) = self._program, node.proof
        of_routing = np.delete(by_row, [program.driving, *range(self._rows, len(program.rows))])
        constant = of_routing.sum() + by_variable[: self._variables].sum() - loss.of_trips
        per_opening, per_truckload = np.full(len(program.delivered), max(0, constant)), -duals[program.delivered]
        per_opening[sites] = -duals[program.linked][sites] @ program.portions
        per_truckload[sites] += loss.per_tonne * program.network.truckload
        return Cut(
            constant - 1e-9 * abs(constant), per_opening, per_truckload, -duals[program.driving] / program.usual_trip
        )

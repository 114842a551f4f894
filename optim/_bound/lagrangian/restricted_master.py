"""The trip master at one node of a search tree, restricted to the trips and the capacity cuts found so far."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix, hstack, vstack

from optim._arrays import Bools, Floats, Ints, Sparse
from optim._bound.common.capacity_cuts import violated_sets
from optim._bound.lagrangian.columns import TripColumns
from optim._bound.lagrangian.master import TripMaster
from optim._bound.lagrangian.pdhg import Pdhg
from optim.effort import Effort

MAX_DEMAND_ERROR = 0.02  # A solution is accurate enough if it misses the demands by less than this share on average.

_MAX_OVERCOLLECTION = 1.5  # No trip alone may collect more than this multiple of a client's demand.
_ROW_TOLERANCE = 0.003  # A row counts as violated beyond this.
_MAX_IDLE_SOLVES = 5  # After this many solves without a dual or a violation, a cut or a lazy row is left out.
_KEPT_COLUMNS = 400  # This many are kept, and the next number more for each client.
_KEPT_COLUMNS_PER_CLIENT = 12  # With fewer, trips are dropped and found again, and the duals oscillate.


class RestrictedMaster:
    """The program's matrix and its last solution.

    Its columns are the master's variables and then the trips. Its rows are the master's and then the cuts (T10). Arrays
    are replaced instead of being changed in place, so that a shallow copy is an independent node.

    Attributes:
        smoothed_duals: A moving average of the duals, which the subclass updates.
        typical_dual: The cost of the first columns divided by the number of clients, which sets the scale of the duals.
    """

    def __init__(self, master: TripMaster, columns: Sequence[TripColumns]) -> None:
        self.master = master
        self.graph = master.graph
        self._row_count, self._variable_count = len(master.rows), len(master.variables)
        self.row_limits, self.variable_limits = master.rows.limits, master.variables.limits
        self.matrix = self._variable_matrix = master.per_variable.build(self._row_count, self._variable_count)
        self.costs = master.variables.costs
        self.values = np.zeros(self._variable_count)
        self.duals = self.smoothed_duals = master.initial_duals
        self._rng = np.random.default_rng(0)
        self._hash_weights = self._rng.random(self._row_count)

        # These are by trip, as in `TripColumns`.
        self._subproblems = np.zeros(0, np.int64)
        self._is_feasible = np.zeros(0, bool)
        self._legs = csr_matrix((0, (self.graph.n + 1) ** 2))
        self._hashes = np.zeros(0)  # NaN for a trip that is being phased out

        self._cut_sets = csr_matrix((self.graph.n + 1, 0))  # by node and cut
        # The linking rows are many, so they are lazy: they enter the solves only once they are violated.
        self._is_lazy = np.zeros(self._row_count, bool)
        if master.linking_rows is not None:
            self._is_lazy[master.linking_rows] = True
        self._idle_solves = np.where(self._is_lazy, _MAX_IDLE_SOLVES, 0)

        self._add_columns(columns, value=1)
        self.typical_dual = max(1e-6, self.value / self.graph.n)

    @property
    def value(self) -> float:
        """The cost of the last solution. It is an estimate of the bound that this node will reach."""
        return float(self.costs @ self.values)

    def activities(self) -> Floats:
        """Return the last solution's value in each of the master's rows, and then in each of its variables."""
        return np.append((self.matrix @ self.values)[: self._row_count], self.values[: self._variable_count])

    def is_within_limits(self, activities: Floats) -> Bools:
        """Return, for each of the activities, whether it lies strictly between its limits."""
        lower, upper = np.hstack([self.row_limits[:, : self._row_count], self.variable_limits])
        return np.asarray((lower < activities) & (activities < upper))

    def _open_sites(self) -> Ints:
        """Return the sites that this node does not force to be closed."""
        if self.master.open_variables is None:
            return np.arange(len(self.graph.sites))
        return np.flatnonzero(self.variable_limits[1, self.master.open_variables])

    def _ends_at_open_site(self) -> Bools:
        return np.isin(self._subproblems % len(self.graph.sites), self._open_sites())

    def _solve(self, primal_weight: float, min_restarts: int, max_restarts: int, effort: Effort) -> None:
        """Improve the values and the duals by some restarts of PDHG."""
        max_uses = np.where(self._ends_at_open_site(), self._max_uses(), 0)
        limits = np.hstack([self.variable_limits, [np.zeros(len(max_uses)), max_uses]])
        is_left_out = self._is_lazy & (self._idle_solves >= _MAX_IDLE_SOLVES)
        rows = np.flatnonzero(np.isfinite(self.row_limits).any(axis=0) & ~is_left_out)
        row_limits = np.ascontiguousarray(self.row_limits[:, rows])
        solver = Pdhg(self.matrix[rows], self.costs, limits, row_limits, primal_weight)
        duals = self.duals[rows]
        for restart in range(max_restarts):
            # Pricing at the duals of a poorly solved program would add trips that disturb it further.
            if effort.seconds_left <= 0 or (restart >= min_restarts and self._demand_error() < MAX_DEMAND_ERROR):
                break
            self.values, duals = solver.restart(self.values, duals)
        self.duals = np.zeros(len(self.duals))
        self.duals[rows] = duals

        activity = self.matrix @ self.values
        lower, upper = self.row_limits
        is_violated = (activity < lower - _ROW_TOLERANCE) | (activity > upper + _ROW_TOLERANCE)
        self._idle_solves = np.where(is_violated | (self.duals != 0), 0, self._idle_solves + 1)

    def _demand_error(self) -> float:
        """Return the mean error of the last solution in (T1), as a share of each client's demand."""
        rows = self.master.demand_rows
        errors = (self.matrix @ self.values)[rows] - self.row_limits[0, rows]
        return float(np.abs(errors / self.master.client_scale).mean())

    def _max_uses(self) -> Floats:
        """Return upper limits on the trips' values. They only keep poor duals from driving the values far off."""
        scale = self.master.client_scale
        pickups = self.matrix[self.master.demand_rows, self._variable_count :]
        largest_shares = pickups.multiply(1 / scale[:, None]).tocsc().max(axis=0).toarray().ravel()
        ample_uses = 10 + self.graph.count.sum() + scale.max()  # for a trip that picks up almost nothing
        return np.asarray(_MAX_OVERCOLLECTION / np.maximum(largest_shares, 1 / ample_uses))

    def _cut_coefficients(self, legs: Sparse, sets: Sparse) -> Sparse:
        """Return n_St: how often trips with these legs enter these sets of clients, by set and trip."""
        tails, heads = np.divmod(legs.indices, self.graph.n + 1)
        ends_inside = sets[heads]
        trip_of_leg = csr_matrix((legs.data, np.arange(legs.nnz), legs.indptr), shape=(legs.shape[0], legs.nnz))
        return (trip_of_leg @ (ends_inside - ends_inside.multiply(sets[tails]))).T

    def _add_columns(self, batches: Sequence[TripColumns], value: float = 0) -> None:
        """Add the trips that are new, each at the given value.

        Equal trips, such as the full loads from one city, become one column with the sum of their values.
        """
        if not batches:
            return
        costs, subproblems, is_feasible, matrices, leg_matrices = zip(*batches, strict=True)
        all_costs = np.concatenate(costs)
        matrix = hstack(matrices, format="csc")
        all_hashes = matrix.T @ self._hash_weights + all_costs
        hashes, firsts, copies = np.unique(all_hashes, return_index=True, return_counts=True)
        is_new = np.isfinite(hashes) & ~np.isin(hashes, self._hashes)
        new = firsts[is_new]
        legs = vstack(leg_matrices, format="csr")[new]
        with_cuts = vstack([matrix[:, new], self._cut_coefficients(legs, self._cut_sets)], format="csc")
        self.matrix = hstack([self.matrix, with_cuts], format="csc")
        self.costs = np.append(self.costs, all_costs[new])
        self.values = np.append(self.values, value * copies[is_new])
        self._subproblems = np.append(self._subproblems, np.concatenate(subproblems)[new])
        self._is_feasible = np.append(self._is_feasible, np.concatenate(is_feasible)[new])
        self._legs = vstack([self._legs, legs], format="csr")
        self._hashes = np.append(self._hashes, hashes[is_new])

    def _drop_columns(self) -> None:
        """Keep only the trips that are in use and those of least reduced cost."""
        first_trip = self._variable_count
        reduced_costs = (self.costs - self.matrix.T @ ((self.duals + self.smoothed_duals) / 2))[first_trip:]
        reduced_costs[~self._ends_at_open_site()] = np.inf
        is_kept = self.values[first_trip:] > 0
        cheapest = np.argsort(reduced_costs, kind="stable")
        is_kept[cheapest[: _KEPT_COLUMNS + _KEPT_COLUMNS_PER_CLIENT * self.graph.n]] = True
        self._subproblems = self._subproblems[is_kept]
        self._is_feasible = self._is_feasible[is_kept]
        self._legs = self._legs[is_kept]
        self._hashes = self._hashes[is_kept]
        kept = np.append(np.arange(first_trip), first_trip + np.flatnonzero(is_kept))
        self.matrix = self.matrix[:, kept]
        self.costs = self.costs[kept]
        self.values = self.values[kept]

    def _update_cuts(self) -> None:
        """Drop the cuts (T10) that have been idle, and add some that the last solution violates."""
        first_cut = self._row_count
        nodes = self.graph.n + 1
        has_dual = self.smoothed_duals[first_cut:] > 1e-3 * self.typical_dual
        is_kept = has_dual | (self._idle_solves[first_cut:] < _MAX_IDLE_SOLVES)
        kept = np.append(np.arange(first_cut), first_cut + np.flatnonzero(is_kept))

        flow = (self._legs.T @ self.values[self._variable_count :]).reshape(nodes, nodes)
        cuts = violated_sets(self.graph, flow, max_sets=10 + nodes // 6, rng=self._rng)
        sets = csr_matrix(np.array([members for members, _ in cuts], float).reshape(-1, nodes).T)
        blocks = [csc_matrix((len(cuts), self._variable_count)), self._cut_coefficients(self._legs, sets)]
        self.matrix = vstack([self.matrix[kept], hstack(blocks, format="csc")], format="csc")
        self._cut_sets = hstack([self._cut_sets[:, is_kept], sets], format="csr")
        self.row_limits = np.hstack([self.row_limits[:, kept], [[needed for _, needed in cuts], [np.inf] * len(cuts)]])
        self.duals, self.smoothed_duals, self._idle_solves, self._is_lazy = (
            np.append(by_row[kept], np.zeros(len(cuts), by_row.dtype))
            for by_row in (self.duals, self.smoothed_duals, self._idle_solves, self._is_lazy)
        )

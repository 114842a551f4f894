"""Column generation over trips, with capacity cuts, at one node of a search tree."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix, csr_matrix, hstack, vstack

from optim._bound.common.capacity_cuts import violated_sets
from optim._bound.common.trip_graph import Floats, Ints
from optim._bound.lagrangian.columns import Columns
from optim._bound.lagrangian.pdhg import Pdhg
from optim._bound.lagrangian.pricing import Loss, Support, TripDuals, TripPricer
from optim.effort import Effort

_SMOOTHING, _LATE_SMOOTHING, _LATE_ROUND = 0.3, 0.8, 120  # the weight of the past in the mean of the duals
_WEIGHT, _CLIENTS_TO_DOUBLE_WEIGHT = 0.3, 1500  # of the duals' steps, in usual prizes for a client
_MOST_WEIGHT = 1.5
_OVERUSE = 1.5
_BALANCED = 0.02
_VIOLATED = 0.003
_RESTARTS, _MOST_RESTARTS = 4, 20
_SLACK = 0.03  # of quick pricing, in usual prizes
_COLUMNS, _COLUMNS_PER_CLIENT = 400, 12  # with fewer, trips are dropped and found again, and the duals swing
_ROUNDS_BETWEEN_CUTS = 4
_IDLE_ROUNDS = 5
_PHASING_OUT = 0.01  # of a trip's cost, in each round
_DISCOUNT, _MOST_DISCOUNT = 0.3, 0.5  # what a proof gives up: of the likely loss, and of all that it could gain
_WORK_A_ROUND, _ENTRIES_A_LABEL = 1500, 20


class Proof(NamedTuple):
    """Duals, their terms in the Lagrangian, and what exact pricing found at `sites`."""

    duals: Floats
    by_row: Floats
    by_variable: Floats
    sites: Ints
    loss: Loss


class ColumnGeneration:
    """The columns are the program's variables and then trips. The rows are the program's and then cuts.

    Trips are priced at a moving mean of the duals. Arrays are replaced and never changed in place, so
    that nodes can share them.
    """

    def __init__(self, subproblems: TripPricer, columns: Sequence[Columns]) -> None:
        self.subproblems, self.program, self.network = subproblems, subproblems.program, subproblems.network
        rows, variables, nodes = self.program.rows, self.program.variables, self.network.n + 1
        self.row_limits, self.variable_limits = rows.limits, variables.limits
        self._by_variable = self.program.by_variable.matrix(len(rows), len(variables))
        self.matrix, self.costs, self.values = self._by_variable, variables.costs, np.zeros(len(variables))
        self._sources, self._legs = (
            np.zeros(0, np.int64),
            csr_matrix((0, nodes**2)),
        )  # by trip; a source is a subproblem
        self._keys = np.zeros(0)  # by trip, to know it again; NaN if a coarser pricing let it through
        self._is_real = np.zeros(0, bool)
        self._members = csr_matrix((nodes, 0))  # by client and cut
        self._rng = np.random.default_rng(0)
        self._fingerprint = self._rng.random(len(rows))
        self.duals = self._mean = self.program.first_duals
        self._idle = np.zeros(len(rows), int)  # rounds for which a row has neither bound nor been violated
        self._is_lazy = np.zeros(len(rows), bool)
        if self.program.linked is not None:
            self._is_lazy[self.program.linked], self._idle[self.program.linked] = True, _IDLE_ROUNDS
        self.bound, self.rounds = 0.0, 0
        self.proof: Proof | None = None
        self._add_columns(columns, uses=1)
        self._usual_prize = max(1e-6, self.value / self.network.n)
        self._weight = _WEIGHT * self._usual_prize * (1 + self.network.n / _CLIENTS_TO_DOUBLE_WEIGHT)

    @property
    def value(self) -> float:
        """Of the program as last solved. It estimates the bound to which this node is heading."""
        return float(self.costs @ self.values)

    def search(self, effort: Effort, is_wide: bool = False) -> float:
        """A round with quick pricing, near each subproblem's trips unless it `is_wide`. Returns the loss seen."""
        self._advance(effort, _MOST_RESTARTS)
        if self.rounds > 2 and self._imbalance() > 2 * _BALANCED:  # the values overshoot, so shorten their steps
            self._weight = min(1.5 * self._weight, _MOST_WEIGHT * self._usual_prize)
        prices, support = self._prices(self._mean), self._support(is_wide)
        columns, loss = self.subproblems.price(prices, self._open_sites(), effort, support)
        self._add_columns(columns)
        return loss.total if loss else np.inf

    def prove(self, effort: Effort, likely_loss: float = 0) -> None:
        """A round with exact pricing, which gives a bound. Unsettled duals prove more if drawn to the first ones."""
        self._advance(effort, self._restarts)
        safe = np.pad(self.program.first_duals, (0, len(self._mean) - len(self.program.rows)))
        at_stake = self.value - np.concatenate(self._terms(safe)).sum()
        discount = min(_DISCOUNT * likely_loss, _MOST_DISCOUNT * (self.value - self.bound)) / max(1e-9, at_stake)
        duals = self._mean + np.clip(discount, 0, _MOST_DISCOUNT) * (safe - self._mean)
        sites = self._open_sites()
        columns, loss = self.subproblems.price(self._prices(duals), sites, effort)
        self._add_columns(columns)
        if loss and loss.total < np.inf:
            by_row, by_variable = self._terms(duals)
            terms = np.append(by_row, by_variable)
            bound = float(terms.sum() - 1e-12 * np.abs(terms).sum()) - loss.total
            if bound > self.bound:
                self.bound, self.proof = bound, Proof(duals, by_row, by_variable, sites, loss)

    def phase_out_unreal_trips(self) -> None:
        """After pricing has become finer. Dropping them at once would throw the duals off, so they grow dearer."""
        self._keys, self.rounds = np.where(self._is_real, self._keys, np.nan), min(self.rounds, _LATE_ROUND // 4)

    def _advance(self, effort: Effort, most_restarts: int) -> None:
        if self.rounds:
            self.costs = (
                self.costs * np.pad(_PHASING_OUT * np.isnan(self._keys), (len(self.program.variables), 0)) + self.costs
            )
            self._solve(effort, most_restarts)
            self._drop_columns()
        if self.rounds % _ROUNDS_BETWEEN_CUTS == _ROUNDS_BETWEEN_CUTS - 1 and effort.seconds_left > 0:
            self._renew_cuts()
        self.rounds += 1
        smoothing = np.interp(self.rounds, (_LATE_ROUND / 3, _LATE_ROUND), (_SMOOTHING, _LATE_SMOOTHING))
        self._mean = smoothing * self._mean + (1 - smoothing) * self.duals
        self.subproblems.work += _WORK_A_ROUND + self.matrix.nnz // _ENTRIES_A_LABEL

    def _support(self, is_wide: bool) -> Support:
        n = self.network.n
        origins, clients = np.divmod(self._legs.indices, n + 1)
        visited = np.full((len(self.program.starts) * len(self.network.sites), n), is_wide)
        arcs = np.zeros((n, n + 1), bool)
        lengths = np.diff(self._legs.indptr)
        is_used = np.repeat(self.values[len(self.program.variables) :] > 0, lengths) | (self.rounds < 2)
        visited[np.repeat(self._sources, lengths)[is_used], clients[is_used]] = arcs[clients, origins] = True
        return Support(visited, arcs[:, :n], _SLACK * self._usual_prize)

    @property
    def _restarts(self) -> int:
        return 2 * _RESTARTS if self.rounds > _LATE_ROUND / 2 else _RESTARTS

    @property
    def _sites(self) -> Ints:
        return self._sources % len(self.network.sites)

    def restricted(self, place: int, lower: float, upper: float) -> "ColumnGeneration":
        """A copy with tighter limits on one of the program's rows or, after those, its variables."""
        child, rows = copy.copy(self), len(self.program.rows)
        child.row_limits, child.variable_limits = self.row_limits.copy(), self.variable_limits.copy()
        limits = child.row_limits[:, place] if place < rows else child.variable_limits[:, place - rows]
        limits[:] = max(limits[0], lower), min(limits[1], upper)
        child.rounds = 1
        return child

    def activities(self) -> Floats:
        """The program's rows and then its variables, as last solved."""
        rows, variables = len(self.program.rows), len(self.program.variables)
        return np.append((self.matrix @ self.values)[:rows], self.values[:variables])

    def is_within_limits(self, activities: Floats) -> NDArray[np.bool_]:
        lower, upper = np.hstack([self.row_limits[:, : len(self.program.rows)], self.variable_limits])
        return np.asarray((lower < activities) & (activities < upper))

    def _open_sites(self) -> Ints:
        if self.program.is_open is None:
            return np.arange(len(self.network.sites))
        return np.flatnonzero(self.variable_limits[1, self.program.is_open])

    def _solve(self, effort: Effort, most_restarts: int) -> None:
        trip_limits = np.zeros(len(self._sites)), np.isin(self._sites, self._open_sites()) * self._most_uses()
        limits = np.hstack([self.variable_limits, trip_limits])
        is_left_out = self._is_lazy & (self._idle >= _IDLE_ROUNDS)
        rows = np.flatnonzero(np.isfinite(self.row_limits).any(axis=0) & ~is_left_out)
        row_limits = np.ascontiguousarray(self.row_limits[:, rows])
        solver, duals = Pdhg(self.matrix[rows], self.costs, limits, row_limits, self._weight), self.duals[rows]
        for restart in range(most_restarts):
            # Pricing at the duals of a half-solved program would bring trips that upset it further.
            if effort.seconds_left <= 0 or (restart >= self._restarts and self._imbalance() < _BALANCED):
                break
            self.values, duals = solver.restart(self.values, duals)
        self.duals = np.zeros(len(self.duals))
        self.duals[rows] = duals
        activity = self.matrix @ self.values
        is_violated = (activity < self.row_limits[0] - _VIOLATED) | (activity > self.row_limits[1] + _VIOLATED)
        self._idle = np.where(is_violated | (self.duals != 0), 0, self._idle + 1)

    def _imbalance(self) -> float:
        """The mean error in the share of a client's waste that is collected."""
        rows = self.program.collected
        errors = (self.matrix @ self.values)[rows] - self.row_limits[0, rows]
        return float(np.abs(errors / self.program.portions).mean())

    def _most_uses(self) -> Floats:
        """Limits on the trips that no solution reaches. They keep poor duals from driving the values far off."""
        collected = self.matrix[self.program.collected, len(self.program.variables) :]
        shares = collected.multiply(1 / self.program.portions[:, None]).tocsc().max(axis=0).toarray().ravel()
        plenty = 10 + self.network.count.sum() + self.program.portions.max()
        return np.asarray(_OVERUSE / np.maximum(shares, 1 / plenty))

    def _prices(self, duals: Floats) -> TripDuals:
        rows, members = len(self.program.rows), self._members[:-1]
        weighted = csr_matrix(members.multiply(duals[rows:]), dtype=np.float32)
        service = duals[self.program.driving] * self.network.standing[: self.network.n] / self.program.usual_trip
        within_sets = (weighted @ members.T.astype(np.float32)).toarray()
        return TripDuals(duals[:rows], members @ duals[rows:] - service, within_sets)

    def _terms(self, duals: Floats) -> tuple[Floats, Floats]:
        """Of the Lagrangian, by row and by variable. Their sum is a bound if no trip has a negative reduced cost."""
        reduced = self.program.variables.costs - self._by_variable.T @ duals[: len(self.program.rows)]
        return least_products(duals, self.row_limits), least_products(reduced, self.variable_limits)

    def _entries(self, legs: Any, members: Any) -> Any:
        """How often trips enter sets of clients, by set and trip."""
        origins, clients = np.divmod(legs.indices, self.network.n + 1)
        inside = members[clients]
        owners = csr_matrix((legs.data, np.arange(legs.nnz), legs.indptr), shape=(legs.shape[0], legs.nnz))
        return (owners @ (inside - inside.multiply(members[origins]))).T

    def _add_columns(self, batches: Sequence[Columns], uses: float = 0) -> None:
        """Equal trips, such as a city's full loads, become one column with the `uses` of them all."""
        if not batches:
            return
        costs, sources, is_real = (np.concatenate([batch[part] for batch in batches]) for part in range(3))
        matrix = hstack([batch.matrix for batch in batches], format="csc")
        legs = vstack([batch.legs for batch in batches], format="csr")
        keys, new, copies = np.unique(matrix.T @ self._fingerprint + costs, return_index=True, return_counts=True)
        is_new = np.isfinite(keys) & ~np.isin(keys, self._keys)
        new, legs = new[is_new], legs[new[is_new]]
        matrix = vstack([matrix[:, new], self._entries(legs, self._members)], format="csc")
        self.matrix, self._legs = hstack([self.matrix, matrix], format="csc"), vstack([self._legs, legs], format="csr")
        self.costs, self.values = np.append(self.costs, costs[new]), np.append(self.values, uses * copies[is_new])
        self._sources, self._keys = np.append(self._sources, sources[new]), np.append(self._keys, keys[is_new])
        self._is_real = np.append(self._is_real, is_real[new])

    def _drop_columns(self) -> None:
        variables = len(self.program.variables)
        reduced = (self.costs - self.matrix.T @ ((self.duals + self._mean) / 2))[variables:]
        reduced[~np.isin(self._sites, self._open_sites())] = np.inf
        is_kept = self.values[variables:] > 0
        is_kept[np.argsort(reduced, kind="stable")[: _COLUMNS + _COLUMNS_PER_CLIENT * self.network.n]] = True
        self._sources, self._keys, self._legs = self._sources[is_kept], self._keys[is_kept], self._legs[is_kept]
        self._is_real, kept = (
            self._is_real[is_kept],
            np.append(np.arange(variables), variables + np.flatnonzero(is_kept)),
        )
        self.matrix, self.costs, self.values = self.matrix[:, kept], self.costs[kept], self.values[kept]

    def _renew_cuts(self) -> None:
        rows, variables, nodes = len(self.program.rows), len(self.program.variables), self.network.n + 1
        is_kept = (self._idle[rows:] < _IDLE_ROUNDS) | (self._mean[rows:] > 1e-3 * self._usual_prize)
        kept = np.append(np.arange(rows), rows + np.flatnonzero(is_kept))
        flow = (self._legs.T @ self.values[variables:]).reshape(nodes, nodes)
        cuts = violated_sets(self.network, flow, 10 + nodes // 6, self._rng)
        members = csr_matrix(np.array([members for members, _ in cuts], float).reshape(-1, nodes).T)
        entries = hstack([csc_matrix((len(cuts), variables)), self._entries(self._legs, members)], format="csc")
        self.matrix = vstack([self.matrix[kept], entries], format="csc")
        self._members = hstack([self._members[:, is_kept], members], format="csr")
        self.row_limits = np.hstack([self.row_limits[:, kept], [[needed for _, needed in cuts], [np.inf] * len(cuts)]])
        self.duals, self._mean, self._idle, self._is_lazy = (
            np.append(by_row[kept], np.zeros(len(cuts), by_row.dtype))
            for by_row in (self.duals, self._mean, self._idle, self._is_lazy)
        )


def least_products(factors: Floats, limits: Floats) -> Floats:
    return factors * np.where(factors > 0, limits[0], np.where(factors < 0, limits[1], 0))

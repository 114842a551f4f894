"""Column generation over trips, with dual smoothing and capacity cuts, at one node of a search tree.

An iteration solves the restricted master approximately, updates a moving average of its duals, and prices trips at that
average. After exact pricing, relaxing every row of the master gives the Lagrangian bound

    sum over the rows of (dual x limit)
    +  sum over the variables other than trips of min(r lower, r upper),  where r is the variable's reduced cost
    -  the correction of `pricing.py`, which covers the trips

It holds for any duals. At optimal duals the correction vanishes, up to rounding, and the bound is the master's value.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from optim._arrays import Floats, Ints
from optim._bound.common.linear import lagrangian_terms
from optim._bound.lagrangian.columns import TripColumns
from optim._bound.lagrangian.pricing import Correction, Support, TripPricer
from optim._bound.lagrangian.reduced_costs import TripDuals
from optim._bound.lagrangian.restricted_master import MAX_DEMAND_ERROR, RestrictedMaster
from optim.effort import Effort

_SMOOTHING = (0.3, 0.8)  # the weight of the past in the moving average of the duals, early and late
_LATE_ITERATION = 120  # The weight rises from a third of this iteration up to it.
_PRIMAL_WEIGHT = 0.3  # of PDHG, in typical duals, for few clients
_CLIENTS_TO_DOUBLE_WEIGHT = 1500
_MAX_PRIMAL_WEIGHT = 1.5  # typical duals
_MIN_RESTARTS = 4  # of PDHG in one solve; it doubles at half of the late iteration
_MAX_RESTARTS = 20
_MIN_GAIN = 0.03  # of a label in heuristic pricing, in typical duals
_SEPARATION_PERIOD = 4  # iterations
_PHASE_OUT_RATE = 0.01  # of a trip's cost, in each iteration
# Smoothing towards the initial duals may give up these shares of the expected correction and of the remaining gap.
_SHARE_OF_CORRECTION = 0.3
_SHARE_OF_GAP = 0.5
_MAX_INITIAL_WEIGHT = 0.5  # of the initial duals in that smoothing
_WORK_PER_ITERATION = 1500  # labels
_ENTRIES_PER_LABEL = 20  # Solving a master with this many more entries takes about as long as making one label.


class Certificate(NamedTuple):
    """The parts of a Lagrangian bound, which hold for trips to `sites`."""

    duals: Floats
    row_terms: Floats
    variable_terms: Floats
    sites: Ints
    correction: Correction


class ColumnGeneration(RestrictedMaster):
    """A restricted master that grows by pricing. `bound` is its best Lagrangian bound, with its `certificate`."""

    def __init__(self, pricer: TripPricer, columns: Sequence[TripColumns]) -> None:
        super().__init__(pricer.master, columns)
        self._pricer = pricer
        self._primal_weight = _PRIMAL_WEIGHT * self.typical_dual * (1 + self.graph.n / _CLIENTS_TO_DOUBLE_WEIGHT)
        self.iteration = 0
        self.bound = 0.0
        self.certificate: Certificate | None = None

    def iterate_heuristically(self, effort: Effort, all_clients: bool = False) -> float:
        """Run an iteration with heuristic pricing, and return its estimate of the correction.

        Each pricing problem is confined to the clients near its trips in use, unless `all_clients` is set.
        """
        self._update_duals(effort, _MAX_RESTARTS)
        if self.iteration > 2 and self._demand_error() > 2 * MAX_DEMAND_ERROR:
            # The values overshoot, and a higher primal weight shortens their steps.
            self._primal_weight = min(1.5 * self._primal_weight, _MAX_PRIMAL_WEIGHT * self.typical_dual)
        correction = self._price(self.smoothed_duals, effort, self._support(all_clients))
        return correction.total if correction else np.inf

    def iterate_exactly(self, effort: Effort, expected_correction: float = 0) -> None:
        """Run an iteration with exact pricing, and keep its bound if that is the best so far."""
        self._update_duals(effort, self._min_restarts)
        duals = self._smoothed_towards_initial_duals(expected_correction)
        correction = self._price(duals, effort)
        if correction and correction.total < np.inf:
            row_terms, variable_terms = self._terms(duals)
            terms = np.append(row_terms, variable_terms)
            bound = float(terms.sum() - 1e-12 * np.abs(terms).sum()) - correction.total
            if bound > self.bound:
                self.bound = bound
                self.certificate = Certificate(duals, row_terms, variable_terms, self._open_sites(), correction)

    def restricted(self, index: int, lower: float, upper: float) -> Self:
        """Return a copy with tighter limits on one of the master's rows or, counting on from those, its variables."""
        child = copy.copy(self)
        child.row_limits, child.variable_limits = self.row_limits.copy(), self.variable_limits.copy()
        is_row = index < self._row_count
        limits = child.row_limits[:, index] if is_row else child.variable_limits[:, index - self._row_count]
        limits[:] = max(limits[0], lower), min(limits[1], upper)
        child.iteration = 1  # The count restarts at the first iteration that solves the master.
        return child

    def restart(self, variable_limits: Floats) -> None:
        """Replace the variables' limits and discard the bound. The trips, the cuts and the duals stay."""
        self.variable_limits = variable_limits
        self.iteration = 1
        self.bound = 0.0
        self.certificate = None

    def phase_out_infeasible_trips(self) -> None:
        """Let the trips that only a coarser pricing allowed grow in cost. Dropping them would disturb the duals."""
        self._hashes = np.where(self._is_feasible, self._hashes, np.nan)
        self.iteration = min(self.iteration, _LATE_ITERATION // 4)

    @property
    def _min_restarts(self) -> int:
        return 2 * _MIN_RESTARTS if self.iteration > _LATE_ITERATION / 2 else _MIN_RESTARTS

    def _update_duals(self, effort: Effort, max_restarts: int) -> None:
        """Solve the master, update its columns and cuts, and smooth its duals. Iteration 0 keeps the initial duals."""
        if self.iteration:
            growth = np.pad(np.where(np.isnan(self._hashes), _PHASE_OUT_RATE, 0), (self._variable_count, 0))
            self.costs = self.costs + self.costs * growth
            self._solve(self._primal_weight, self._min_restarts, max_restarts, effort)
            self._drop_columns()
        self.iteration += 1
        if self.iteration % _SEPARATION_PERIOD == 0 and effort.seconds_left > 0:
            self._update_cuts()
        smoothing = np.interp(self.iteration, (_LATE_ITERATION / 3, _LATE_ITERATION), _SMOOTHING)
        self.smoothed_duals = smoothing * self.smoothed_duals + (1 - smoothing) * self.duals
        self._pricer.work += _WORK_PER_ITERATION + self.matrix.nnz // _ENTRIES_PER_LABEL

    def _smoothed_towards_initial_duals(self, expected_correction: float) -> Floats:
        """Return duals between the smoothed and the initial ones.

        Until the duals converge, such a point gives a better bound, because its correction is much smaller.
        """
        initial = np.pad(self.master.initial_duals, (0, len(self.smoothed_duals) - self._row_count))
        gain_over_initial = self.value - np.concatenate(self._terms(initial)).sum()
        given_up = min(_SHARE_OF_CORRECTION * expected_correction, _SHARE_OF_GAP * (self.value - self.bound))
        weight = np.clip(given_up / max(1e-9, gain_over_initial), 0, _MAX_INITIAL_WEIGHT)
        return np.asarray(self.smoothed_duals + weight * (initial - self.smoothed_duals))

    def _price(self, duals: Floats, effort: Effort, support: Support | None = None) -> Correction | None:
        """Add the trips that pricing finds at these duals, and return its correction."""
        trip_duals = TripDuals(self._pricer.builder, duals, self._cut_sets[:-1])
        columns, correction = self._pricer.price(trip_duals, self._open_sites(), effort, support)
        self._add_columns(columns)
        return correction

    def _support(self, all_clients: bool) -> Support:
        """Return the arcs of all known trips, and the clients of those in use. At first, all are in use."""
        n = self.graph.n
        tails, heads = np.divmod(self._legs.indices, n + 1)
        lengths = np.diff(self._legs.indptr)
        is_used = np.repeat(self.values[self._variable_count :] > 0, lengths) | (self.iteration < 2)
        clients = np.full((len(self.graph.groups) * len(self.graph.sites), n), all_clients)
        clients[np.repeat(self._subproblems, lengths)[is_used], heads[is_used]] = True
        arcs = np.zeros((n, n + 1), bool)
        arcs[heads, tails] = True
        return Support(clients, arcs[:, :n], _MIN_GAIN * self.typical_dual)

    def _terms(self, duals: Floats) -> tuple[Floats, Floats]:
        """Return the terms of the Lagrangian bound, by row and by variable."""
        reduced_costs = self.master.variables.costs - self._variable_matrix.T @ duals[: self._row_count]
        return lagrangian_terms(duals, self.row_limits), lagrangian_terms(reduced_costs, self.variable_limits)

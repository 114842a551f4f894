"""Solves a linear program with HiGHS, and solves it again from its last basis after rows or columns are added."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from optim._arrays import Floats
from optim.effort import Effort
from optim.solvers import new_highs, require_accepted

# These are values of HiGHS's option `simplex_strategy`.
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
_ROUNDING = 1e-13  # A sum may be wrong by this share of the size of its terms.
_LEAST_CONTRADICTION = 1e-9


class Lp:
    """The linear program min c x, subject to lower <= A x <= upper and to bounds on x.

    New rows and new bounds leave the last basis dual feasible, so the dual simplex method follows them. New columns
    leave it primal feasible, so the primal method follows those. `objective` and `is_infeasible` are what HiGHS says
    of the last run. A proof must use `proven_bound` instead, since HiGHS can be wrong about a badly scaled program.
    """

    def __init__(self, **options: float | str | bool) -> None:
        self._highs = new_highs(presolve="off", **options)
        self.lower, self.upper = np.zeros(0), np.zeros(0)
        self.objective = np.nan
        self.is_infeasible = False

    def add_rows(self, lower: Floats, upper: Floats, rows: Any) -> None:
        """Add the constraints lower <= rows x <= upper, where `rows` is a CSR matrix."""
        entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data.astype(float)
        require_accepted(self._highs.addRows(len(lower), lower, upper, *entries))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.use_dual_simplex()

    def add_columns(self, costs: Floats, columns: Any, upper: float | Floats = np.inf) -> None:
        """Add a variable from 0 to `upper` for each cost, with its coefficients in the CSC matrix `columns`."""
        if count := len(costs):
            entries = columns.nnz, columns.indptr[:-1], columns.indices, columns.data.astype(float)
            require_accepted(self._highs.addCols(count, costs, np.zeros(count), np.zeros(count) + upper, *entries))
            self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)

    def delete_rows(self, rows: NDArray[np.int64]) -> None:
        require_accepted(self._highs.deleteRows(len(rows), rows.astype(np.int32)))
        self.lower, self.upper = np.delete(self.lower, rows), np.delete(self.upper, rows)

    def set_bounds(self, columns: NDArray[np.int64], upper: float | Floats, lower: float | Floats = 0) -> None:
        """Set the bounds of some variables."""
        zeros = np.zeros(len(columns))
        require_accepted(
            self._highs.changeColsBounds(len(zeros), columns.astype(np.int32), zeros + lower, zeros + upper)
        )
        self.use_dual_simplex()

    def use_dual_simplex(self) -> None:
        """Make the next solve use the dual simplex method, whatever was changed last."""
        self._highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)

    def forget_basis(self) -> None:
        """Make the next solve start afresh, which may overcome numerical trouble."""
        self._highs.clearSolver()

    def basis(self) -> Any:
        return self._highs.getBasis()

    def set_basis(self, basis: Any) -> None:
        """Make the next solve start from a basis that `basis` returned."""
        if self._highs.setBasis(basis) == highspy.HighsStatus.kError:
            self.forget_basis()

    def solve(self, effort: Effort) -> bool:
        """Solve the program, and return whether an optimum was reached within the effort's time."""
        self.is_infeasible = False
        if effort.seconds_left <= 0:
            return False
        # HiGHS counts its time limit over all the runs of one model.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + effort.seconds_left)
        self._highs.run()
        self.objective = self._highs.getObjectiveValue()
        status = self._highs.getModelStatus()
        self.is_infeasible = status == highspy.HighsModelStatus.kInfeasible
        return bool(status == highspy.HighsModelStatus.kOptimal)

    def proven_bound(self, rows: Any, costs: Floats, lower: Floats, upper: Floats) -> float:
        """Return a bound on the objective, given the caller's own copy of A, of c, and of finite bounds on x.

        Any duals give a Lagrangian bound, so this holds however inexact the last run was (Neumaier and Shcherbina,
        2004, doi:10.1007/s10107-003-0433-3). It is infinite only if a dual ray of that run proves infeasibility.
        """

        def bound(duals: Floats, costs: Floats | float) -> float:
            reduced = costs - duals @ rows
            cheapest = np.where(reduced > 0, lower, np.where(reduced < 0, upper, 0))
            terms = np.append(self.dual_values(duals), reduced * cheapest)
            return float(terms.sum() - _ROUNDING * np.abs(terms).sum())

        if not self.is_infeasible:
            return bound(self.duals(), costs)
        _, has_ray, ray = self._highs.getDualRay()
        is_proven = has_ray and ray.any() and bound(self._signed(ray / np.abs(ray).max()), 0) > _LEAST_CONTRADICTION
        return np.inf if is_proven else -np.inf

    def values(self) -> Floats:
        """Return the value of each variable."""
        return np.array(self._highs.getSolution().col_value)

    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)

    def activities(self) -> Floats:
        """Return the value of A x in each row."""
        return np.array(self._highs.getSolution().row_value)

    def duals(self) -> Floats:
        """Return the rows' duals."""
        return self._signed(np.array(self._highs.getSolution().row_dual))

    def _signed(self, duals: Floats) -> Floats:
        """Return the duals with 0 for any to which rounding has given the wrong sign."""
        return np.where(((duals > 0) & np.isinf(self.lower)) | ((duals < 0) & np.isinf(self.upper)), 0, duals)

    def dual_values(self, duals: Floats) -> Floats:
        """Return each row's term in the dual objective: its dual times the bound that the dual's sign selects."""
        return duals * np.where(duals > 0, self.lower, np.where(duals < 0, self.upper, 0))

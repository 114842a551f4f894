"""Builds a mixed-integer program, and solves it with Gurobi or HiGHS."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from optim._arrays import Floats
from optim.effort import Effort
from optim.errors import SolverError
from optim.solvers import gurobi_model, new_highs, require_accepted, solver_name

type Terms = Iterable[tuple[int, float]]
"""A linear expression, as (variable, coefficient) pairs. A variable may repeat."""

_ITERATIONS_PER_NODE = 100  # This converts an effort's iterations to a limit on the branch-and-bound nodes.
_TOLERANCE = 1e-7  # The solvers' feasibility tolerance is a tenth of the checker's.
# With any other status, HiGHS has failed, and neither its values nor its bound mean anything.
_ORDERLY_ENDS = ("kOptimal", "kTimeLimit", "kSolutionLimit", "kIterationLimit", "kObjectiveBound", "kInterrupt")


@dataclass(frozen=True)
class Solution:
    """The outcome of a solve, with the lower `bound` that it proved.

    `values` is None if no solution was found. `is_final` means that the values are proven optimal or, if there are
    none, that it is proven that no solution exists below the cutoff.
    """

    values: Floats | None
    objective: float
    bound: float
    is_final: bool

    def chosen[K](self, binaries: Mapping[K, int]) -> list[K]:
        """Return the keys whose binary variables are 1."""
        assert self.values is not None
        return [key for key, variable in binaries.items() if self.values[variable] > 0.5]


_UNKNOWN = Solution(None, math.inf, -math.inf, False)


class Model:
    """A minimisation problem over non-negative variables. A variable is represented by its index."""

    def __init__(self) -> None:
        self._upper: list[float] = []
        self._is_integer: list[bool] = []
        self._cost: dict[int, float] = {}
        self._rows: list[dict[int, float]] = []
        self._ranges: list[tuple[float, float]] = []

    def variable(self, upper: float = math.inf, *, integer: bool = False) -> int:
        """Add a variable between 0 and `upper`, and return its index."""
        self._upper.append(upper)
        self._is_integer.append(integer)
        return len(self._upper) - 1

    def binary(self) -> int:
        """Add a binary variable, and return its index."""
        return self.variable(1, integer=True)

    def between(self, lower: float, terms: Terms, upper: float) -> None:
        """Add the constraint lower <= terms <= upper."""
        self._rows.append(_coefficients(terms))
        self._ranges.append((lower, upper))

    def at_most(self, terms: Terms, limit: float) -> None:
        self.between(-math.inf, terms, limit)

    def at_least(self, terms: Terms, limit: float) -> None:
        self.between(limit, terms, math.inf)

    def equal(self, terms: Terms, value: float) -> None:
        self.between(value, terms, value)

    def minimise(self, terms: Terms) -> None:
        """Set the objective, in place of any earlier one."""
        self._cost = _coefficients(terms)

    def solve(
        self, effort: Effort, gap: float = 1e-6, start: Floats | None = None, cutoff: float = math.inf
    ) -> Solution:
        """Solve to a relative `gap`, or until the effort is spent, and return the best solution found.

        `start` gives initial values for the first variables. The solver may ignore solutions above `cutoff`.
        """
        nodes = int(min(10**9, 1 + effort.iterations_left / _ITERATIONS_PER_NODE))
        backend = self._solve_with_gurobi if solver_name() == "gurobi" else self._solve_with_highs
        return backend(effort, nodes, gap, start, cutoff)

    def _costs(self) -> Floats:
        costs = np.zeros(len(self._upper))
        costs[list(self._cost)] = list(self._cost.values())
        return costs

    def _compressed_rows(self) -> tuple[Floats, NDArray[np.int32], NDArray[np.int32]]:
        """Return the constraint matrix in CSR form: the values, their columns, and the start of each row."""
        values = np.array([value for row in self._rows for value in row.values()], float)
        columns = np.array([column for row in self._rows for column in row], np.int32)
        return values, columns, np.cumsum([0, *map(len, self._rows)]).astype(np.int32)

    def _solve_with_highs(
        self, effort: Effort, nodes: int, gap: float, start: Floats | None, cutoff: float
    ) -> Solution:
        count = len(self._upper)
        highs = new_highs(
            mip_rel_gap=gap, mip_max_nodes=nodes, mip_feasibility_tolerance=_TOLERANCE, objective_bound=cutoff
        )
        values, columns, starts = self._compressed_rows()
        lower, upper = np.array(self._ranges, float).reshape(-1, 2).T
        require_accepted(
            highs.addVars(count, np.zeros(count), np.array(self._upper, float)),
            highs.changeColsCost(count, np.arange(count), self._costs()),
            highs.changeColsIntegrality(count, np.arange(count), np.array(self._is_integer, np.uint8)),
            highs.addRows(len(lower), lower, upper, len(values), starts[:-1], columns, values),
        )
        if start is not None:  # A start that is refused only makes the solve slower.
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(effort.stop.is_set()))
        highs.setOptionValue("time_limit", effort.seconds_left)
        if highs.run() == highspy.HighsStatus.kError:
            return _UNKNOWN
        status = highs.getModelStatus()
        if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
            return Solution(None, math.inf, math.inf, True)
        if status.name not in _ORDERLY_ENDS:
            return _UNKNOWN
        info = highs.getInfo()
        is_optimal = status == highspy.HighsModelStatus.kOptimal
        bound = info.mip_dual_bound if any(self._is_integer) else -math.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Solution(None, math.inf, bound, False)
        return Solution(np.array(highs.getSolution().col_value), info.objective_function_value, bound, is_optimal)

    def _solve_with_gurobi(
        self, effort: Effort, nodes: int, gap: float, start: Floats | None, cutoff: float
    ) -> Solution:
        import gurobipy as gp
        from scipy.sparse import csr_matrix

        matrix = csr_matrix(self._compressed_rows(), shape=(len(self._rows), len(self._upper)))
        lower, upper = np.array(self._ranges, float).reshape(-1, 2).T
        try:
            with gurobi_model(effort) as model:
                model.Params.MIPGap = gap
                model.Params.NodeLimit = nodes
                model.Params.Cutoff = cutoff
                model.Params.IntFeasTol = model.Params.FeasibilityTol = _TOLERANCE
                types: Any = np.where(self._is_integer, "I", "C")
                x = model.addMVar(len(self._upper), ub=np.array(self._upper, float), obj=self._costs(), vtype=types)
                is_equal = lower == upper
                for has_sense, sense, side in (
                    (is_equal, "=", lower),
                    (~is_equal, ">", lower),
                    (~is_equal, "<", upper),
                ):
                    rows = has_sense & np.isfinite(side)
                    model.addMConstr(matrix[rows], x, sense, side[rows])
                if start is not None:
                    x[: len(start)].setAttr("Start", start)
                model.Params.TimeLimit = effort.seconds_left
                model.optimize(lambda running, _: running.terminate() if effort.stop.is_set() else None)
                if model.Status in (gp.GRB.INFEASIBLE, gp.GRB.INF_OR_UNBD, gp.GRB.CUTOFF):
                    return Solution(None, math.inf, math.inf, True)
                if model.Status in (gp.GRB.UNBOUNDED, gp.GRB.NUMERIC):
                    return _UNKNOWN
                bound = getattr(model, "ObjBound", -math.inf) if model.IsMIP else -math.inf
                if not model.SolCount:
                    return Solution(None, math.inf, bound, False)
                return Solution(np.array(x.X), model.ObjVal, bound, model.Status == gp.GRB.OPTIMAL)
        except gp.GurobiError as error:
            size = f"{len(self._upper):,} variables and {len(self._rows):,} constraints"
            raise SolverError(f"Gurobi refused a model of {size}: {error}. Try CERNITA_SOLVER=highs") from error


def ones(variables: Iterable[int], coefficient: float = 1.0) -> list[tuple[int, float]]:
    """Return the sum of the variables as terms, each with the same coefficient."""
    return [(variable, coefficient) for variable in variables]


def _coefficients(terms: Terms) -> dict[int, float]:
    """Return each variable's coefficient, summed over its terms."""
    row: dict[int, float] = {}
    for variable, coefficient in terms:
        row[variable] = row.get(variable, 0.0) + coefficient
    return row

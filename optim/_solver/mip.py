"""Integer programs that are written once and solved by Gurobi or HiGHS."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from optim.effort import Effort
from optim.errors import CernitaError
from optim.solvers import gurobi_model, new_highs, solver_name

type Terms = Iterable[tuple[int, float]]
"""A linear expression, as (variable, coefficient) pairs. A variable may repeat."""

type _Values = NDArray[np.float64]

_ITERATIONS_PER_NODE = 100  # what a branch-and-bound node counts for when an effort has no clock


@dataclass(frozen=True)
class Solution:
    """`values` is None if no solution was found. `is_final` means proven optimal, or else proven infeasible."""

    values: NDArray[np.float64] | None
    objective: float
    bound: float
    is_final: bool

    def chosen[K](self, binaries: Mapping[K, int]) -> list[K]:
        assert self.values is not None
        return [key for key, variable in binaries.items() if self.values[variable] > 0.5]


class Model:
    """A minimisation problem over variables that are not negative. Variables are their indices."""

    def __init__(self) -> None:
        self._upper: list[float] = []
        self._is_integer: list[bool] = []
        self._cost: dict[int, float] = {}
        self._rows: list[dict[int, float]] = []
        self._ranges: list[tuple[float, float]] = []

    def variable(self, upper: float = math.inf, *, integer: bool = False) -> int:
        self._upper.append(upper)
        self._is_integer.append(integer)
        return len(self._upper) - 1

    def binary(self) -> int:
        return self.variable(1, integer=True)

    def between(self, lower: float, terms: Terms, upper: float) -> None:
        self._rows.append(_collected(terms))
        self._ranges.append((lower, upper))

    def at_most(self, terms: Terms, limit: float) -> None:
        self.between(-math.inf, terms, limit)

    def at_least(self, terms: Terms, limit: float) -> None:
        self.between(limit, terms, math.inf)

    def equal(self, terms: Terms, value: float) -> None:
        self.between(value, terms, value)

    def minimise(self, terms: Terms) -> None:
        self._cost = _collected(terms)

    def solve(
        self, effort: Effort, gap: float = 1e-6, start: _Values | None = None, cutoff: float = math.inf
    ) -> Solution:
        """Solve to a relative `gap`, or until the effort is spent. Solutions above `cutoff` may be passed over."""
        nodes = int(min(10**9, 1 + effort.iterations_left / _ITERATIONS_PER_NODE))
        backend = self._solve_with_gurobi if solver_name() == "gurobi" else self._solve_with_highs
        return backend(effort, nodes, gap, start, cutoff)

    def _costs(self) -> NDArray[np.float64]:
        costs = np.zeros(len(self._upper))
        costs[list(self._cost)] = list(self._cost.values())
        return costs

    def _compressed_rows(self) -> tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.int32]]:
        values = np.array([value for row in self._rows for value in row.values()], float)
        columns = np.array([column for row in self._rows for column in row], np.int32)
        return values, columns, np.cumsum([0, *map(len, self._rows)]).astype(np.int32)

    def _solve_with_highs(
        self, effort: Effort, nodes: int, gap: float, start: _Values | None, cutoff: float
    ) -> Solution:
        count = len(self._upper)
        highs = new_highs(mip_rel_gap=gap, mip_max_nodes=nodes, mip_feasibility_tolerance=1e-7, objective_bound=cutoff)
        highs.addVars(count, np.zeros(count), np.array(self._upper, float))
        highs.changeColsCost(count, np.arange(count), self._costs())
        highs.changeColsIntegrality(count, np.arange(count), np.array(self._is_integer, np.uint8))
        values, columns, starts = self._compressed_rows()
        lower, upper = np.array(self._ranges, float).reshape(-1, 2).T
        highs.addRows(len(lower), lower, upper, len(values), starts[:-1], columns, values)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(effort.stop.is_set()))
        highs.setOptionValue("time_limit", effort.seconds_left)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
            return Solution(None, math.inf, math.inf, True)
        is_optimal = status == highspy.HighsModelStatus.kOptimal
        bound = info.mip_dual_bound if any(self._is_integer) else -math.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Solution(None, math.inf, bound, False)
        return Solution(np.array(highs.getSolution().col_value), info.objective_function_value, bound, is_optimal)

    def _solve_with_gurobi(
        self, effort: Effort, nodes: int, gap: float, start: _Values | None, cutoff: float
    ) -> Solution:
        import gurobipy as gp
        from scipy.sparse import csr_matrix

        matrix = csr_matrix(self._compressed_rows(), shape=(len(self._rows), len(self._upper)))
        lower, upper = np.array(self._ranges, float).reshape(-1, 2).T
        settings = {"MIPGap": gap, "NodeLimit": nodes, "IntFeasTol": 1e-7, "FeasibilityTol": 1e-7}
        try:
            with gurobi_model() as model:
                for name, value in settings.items():
                    model.setParam(name, value)
                types: Any = np.where(self._is_integer, "I", "C")
                x = model.addMVar(len(self._upper), ub=np.array(self._upper, float), obj=self._costs(), vtype=types)
                fixed = lower == upper
                for rows, sense, side in ((fixed, "=", lower), (~fixed, ">", lower), (~fixed, "<", upper)):
                    model.addMConstr(matrix[rows & np.isfinite(side)], x, sense, side[rows & np.isfinite(side)])
                if start is not None:
                    x[: len(start)].setAttr("Start", start)
                model.Params.TimeLimit, model.Params.Cutoff = effort.seconds_left, cutoff
                model.optimize(lambda running, _: running.terminate() if effort.stop.is_set() else None)
                if model.Status in (gp.GRB.INFEASIBLE, gp.GRB.INF_OR_UNBD, gp.GRB.CUTOFF):
                    return Solution(None, math.inf, math.inf, True)
                bound = getattr(model, "ObjBound", -math.inf) if model.IsMIP else -math.inf
                if not model.SolCount:
                    return Solution(None, math.inf, bound, False)
                return Solution(np.array(x.X), model.ObjVal, bound, model.Status == gp.GRB.OPTIMAL)
        except gp.GurobiError as error:
            size = f"{len(self._upper):,} variables and {len(self._rows):,} constraints"
            raise CernitaError(f"Gurobi refused a model of {size}: {error}. Try CERNITA_SOLVER=highs") from error


def ones(variables: Iterable[int], coefficient: float = 1.0) -> list[tuple[int, float]]:
    return [(variable, coefficient) for variable in variables]


def _collected(terms: Terms) -> dict[int, float]:
    row: dict[int, float] = {}
    for variable, coefficient in terms:
        row[variable] = row.get(variable, 0.0) + coefficient
    return row

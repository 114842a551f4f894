"""Solves the master program, which chooses the builds and knows the flows only through cuts.

    min  sum fixed_costs y + sum_p weight[p] (least_flow_cost[p] + excess[p])
    the rules on the builds
    count[g] = the sum of y over group g
    excess[p] >= constant - gain y      for the cuts of period p

The columns are the flattened y, the counts and the excesses. Those before the excesses are integer in a plan.

Every bound is computed here from the duals, and a box is infeasible only if a dual ray proves it. Where HiGHS fails,
the box keeps the bound that it had, and is split.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack, lil_array, vstack

from optim._arrays import Floats, Ints, Ints16, Sparse
from optim._solver.lp import Lp
from optim._solver.mip import Model
from optim.network._benders.cuts import CutPool
from optim.network._benders.evaluator import Evaluator
from optim.network._benders.flows import OutOfTimeError
from optim.network._benders.rules import count_groups

_TYPICAL_OBJECTIVE = 1e4  # Costs are scaled to about this total, which suits the solver's absolute tolerances.
_MAX_COST = 1e8  # A larger scaled cost is lowered to this, which can only weaken the bound.
_RESCALING = 100  # The unit of cost changes when it is wrong by this factor.
_TOLERANCE = 1e-6
_LEAST_VIOLATION = 1e-4
_CUTS_AT_ONCE = 16  # for each period
_MAX_IDLE_SOLVES = 12
_IDLE_CUTS_AT_ONCE = 20
_ROUNDING_GAP = 1e-3
_ROUNDING_ITERATIONS = 10_000


class Box(NamedTuple):
    """The limits on the integer columns in one node of the tree."""

    lower: Ints16
    upper: Ints16

    def split(self, column: int, last_below: int) -> tuple["Box", "Box"]:
        """Return the box in which a column is at most `last_below`, and the one in which it is more."""
        lower, upper = self.lower.copy(), self.upper.copy()
        upper[column] = last_below
        lower[column] = last_below + 1
        return Box(self.lower, upper), Box(lower, self.upper)


class Relaxation(NamedTuple):
    """A lower bound, with the integer columns' values. It is infinite if the box is proven to hold no plan."""

    bound: float
    values: Floats


class Master:
    """The linear relaxation of the master. It takes the cuts that it violates from the pools, and drops idle ones."""

    def __init__(self, evaluator: Evaluator, has_counts: bool) -> None:
        self._evaluator = evaluator
        self._arrays = arrays = evaluator.arrays
        self._groups = groups = count_groups(arrays) if has_counts else []
        upper = np.append(arrays.may_open, [len(group) for group in groups])
        self.root = Box(np.append(arrays.standing, [0] * len(groups)).astype(np.int16), upper.astype(np.int16))
        self._integers = np.arange(len(upper))
        self._offset = arrays.objective(arrays.standing, arrays.least_flow_cost)
        self._total_weight = arrays.weight.sum() or 1.0
        self._least_scale = self._typical_objective() / _TYPICAL_OBJECTIVE
        self._build(self._least_scale)

    def _build(self, scale: float) -> None:
        """Make the program without cuts, with `scale` euros as its unit of cost."""
        arrays = self._arrays
        groups = self._groups
        self._scale = scale
        fixed_costs = np.minimum(arrays.fixed_costs * arrays.buildable / scale, _MAX_COST)
        self._costs = np.concatenate([fixed_costs.ravel(), np.zeros(len(groups)), arrays.weight / self._total_weight])
        self._lp = Lp()
        self._lp.add_columns(self._costs, csc_array((0, len(self._costs))))
        self._rows: Sparse = csr_array((0, len(self._costs)))
        rules = self._evaluator.rules
        other_columns = csr_array((len(rules.limits), len(self._costs) - arrays.buildable.size))
        self._add_rows(np.full(len(rules.limits), -np.inf), rules.limits, hstack([rules.matrix, other_columns]))
        counts = lil_array((len(groups), len(self._costs)))
        for row, group in enumerate(groups):
            counts[row, list(group)] = 1
            counts[row, arrays.buildable.size + row] = -1
        self._add_rows(np.zeros(len(groups)), np.zeros(len(groups)), counts)
        self._first_cut = len(self._lp.lower)
        self._idle_solves = np.zeros(0, int)

    def _typical_objective(self) -> float:
        arrays = self._arrays
        costs = np.abs(arrays.cost[arrays.has_arc & (arrays.cost != 0)])
        flows = self._total_weight * arrays.tonnes.sum(axis=1).max() * (np.median(costs) if len(costs) else 0)
        return float(flows + np.median(arrays.fixed_costs)) or 1.0

    def _add_rows(self, lower: Floats, upper: Floats, rows: Sparse) -> None:
        rows = csr_array(rows)
        self._lp.add_rows(lower, upper, rows)
        self._rows = vstack([self._rows, rows], format="csr")

    def point(self, values: Floats) -> Floats:
        """Return the point in the values of the integer columns, without the solver's rounding errors."""
        y = values[: self._arrays.buildable.size].reshape(self._arrays.buildable.shape)
        return np.where(np.abs(y - y.round()) < _TOLERANCE, np.abs(y.round()), y)

    def _scale_for(self, bound: float) -> float:
        return max(self._least_scale, (bound - self._offset) / _TYPICAL_OBJECTIVE)

    def is_outgrown_by(self, bound: float) -> bool:
        """Return whether a bound is so high that the program would prove more with a larger unit of cost."""
        return self._scale_for(bound) > _RESCALING * self._scale

    def solve(self, box: Box, known_bound: float) -> Relaxation:
        """Return the relaxation in a box, with all the cuts that are known.

        The unit of cost follows the box's `known_bound`, so that the program stays well scaled at any prices.
        """
        scale = self._scale_for(known_bound)
        if not 1 / _RESCALING <= scale / self._scale <= _RESCALING:
            self._build(scale)
        self._drop_idle_cuts()
        self._lp.set_bounds(self._integers, box.upper.astype(float), box.lower.astype(float))
        previous = np.zeros(0)
        while self._run():
            values = self._lp.values()
            # The solver's tolerance may leave a cut violated that it already has, and the values then stay the same.
            if np.array_equal(values, previous) or not self._add_violated_cuts(values):
                slack = (self._rows @ values - self._lp.lower)[self._first_cut :]
                self._idle_solves = np.where(slack > _TOLERANCE, self._idle_solves + 1, 0)
                return Relaxation(max(known_bound, self._bound(box)), values[self._integers])
            previous = values
        return Relaxation(max(known_bound, self._bound(box)), box.lower.astype(float))

    def _run(self) -> bool:
        """Solve the program, and return whether HiGHS calls its values optimal."""
        effort = self._evaluator.effort
        if self._lp.solve(effort) or self._lp.is_infeasible:
            return not self._lp.is_infeasible
        if effort.is_spent:
            raise OutOfTimeError
        self._lp.forget_basis()
        return self._lp.solve(effort)

    def _bound(self, box: Box) -> float:
        """Return the bound that the last run proves for a box. No cut asks for an excess above `_MAX_COST`."""
        periods = len(self._arrays.year)
        lower, upper = np.hstack([box, np.tile([[0], [_MAX_COST]], periods)])
        return self._offset + self._scale * self._lp.proven_bound(self._rows, self._costs, lower, upper)

    def trial_bounds(self, box: Box, column: int, last_below: int) -> list[float]:
        """Return the bounds of the two parts of the box that was solved last, without looking for more cuts."""
        basis = self._lp.basis()
        columns = np.array([column])
        bounds = []
        for part in box.split(column, last_below):
            self._lp.set_bounds(columns, part.upper[column], part.lower[column])
            self._run()
            bounds.append(self._bound(part))
            self._lp.set_basis(basis)
        self._lp.set_bounds(columns, box.upper[column], box.lower[column])
        return bounds

    def _add_violated_cuts(self, values: Floats) -> bool:
        """Add the cuts of each period that the values violate most, and return whether there are any."""
        y = self.point(values)
        rows, constants = [], []
        for period, pool in enumerate(self._evaluator.pools):
            year = self._arrays.year[period]
            excess = len(self._integers) + period
            cuts = pool.latest()
            factors, excess_factors = self._scaling(pool, cuts)
            violations = factors * pool.values(y[year], cuts) - excess_factors * values[excess]
            worst: Ints = np.argsort(-violations, kind="stable")[:_CUTS_AT_ONCE]
            for position in worst[violations[worst] > _LEAST_VIOLATION]:
                row = np.zeros(len(self._costs))
                row[year * y.shape[1] : (year + 1) * y.shape[1]] = factors[position] * pool.gain[cuts[position]]
                row[excess] = excess_factors[position]
                rows.append(row)
                constants.append(factors[position] * pool.constant[cuts[position]])
        if rows:
            self._add_rows(np.array(constants), np.full(len(rows), np.inf), np.array(rows))
            self._idle_solves = np.append(self._idle_solves, np.zeros(len(rows), int))
        return bool(rows)

    def _scaling(self, pool: CutPool, cuts: Ints) -> tuple[Floats, Floats]:
        """Return the factor on each cut, and the coefficient of the scaled excess in it.

        A huge price gives a huge cut, which could mislead the solver. Such a cut is scaled down to the typical
        objective. Its excess keeps a least coefficient, which can only weaken it.
        """
        natural = self._total_weight / self._scale
        largest = _TYPICAL_OBJECTIVE / np.maximum(pool.constant[cuts], np.finfo(np.float32).tiny)
        factors = np.where(pool.is_feasibility[cuts], largest, np.minimum(natural, largest))
        excess_factors = np.maximum(factors / natural, _TYPICAL_OBJECTIVE / _MAX_COST)
        return factors, np.where(pool.is_feasibility[cuts], 0, excess_factors)

    def _drop_idle_cuts(self) -> None:
        is_idle = self._idle_solves > _MAX_IDLE_SOLVES
        if is_idle.sum() > _IDLE_CUTS_AT_ONCE:
            self._lp.delete_rows(self._first_cut + np.flatnonzero(is_idle))
            self._rows = self._rows[np.append(np.ones(self._first_cut, bool), ~is_idle)]
            self._idle_solves = self._idle_solves[~is_idle]

    def rounded(self, relaxation: Relaxation) -> Floats | None:
        """Return the master's best plan among the units that a relaxation uses, or None if none is found.

        This is the heuristic RENS, which solves a small integer program on HiGHS or Gurobi.
        """
        arrays = self._arrays
        is_used = (self.point(relaxation.values) > 0).any(axis=0) & arrays.buildable
        upper = self.root.upper.copy()
        upper[: is_used.size] = is_used.ravel()
        model = Model()
        for limit in upper:
            model.variable(limit, integer=True)
        for _ in arrays.year:
            model.variable()
        model.minimise(enumerate(self._costs))
        for row, (least, most) in enumerate(zip(self._lp.lower, self._lp.upper, strict=True)):
            entries = slice(*self._rows.indptr[row : row + 2])
            model.between(least, zip(self._rows.indices[entries], self._rows.data[entries], strict=True), most)
        solution = model.solve(self._evaluator.effort.take(1, _ROUNDING_ITERATIONS), _ROUNDING_GAP)
        return None if solution.values is None else self.point(solution.values.round()) + arrays.standing

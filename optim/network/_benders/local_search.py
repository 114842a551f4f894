"""Improves a plan by changing one unit, or by handing over from one unit to another.

The cuts give a lower bound on each neighbour's objective. The neighbours are scored in the order of those bounds, and
each score adds cuts, so that few of the thousands of neighbours are ever scored.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from optim._arrays import Bools, Floats, Sparse
from optim.network._benders.arrays import NetworkArrays
from optim.network._benders.evaluator import Evaluator

_BATCH = 2  # So many neighbours are scored at once on any machine, so that the plan does not depend on its cores.
_CUTS_CONSULTED = 300  # for each period
_CUTS_OF_A_SCORE = 2
_MAX_REPAIRS = 20
_IMPROVEMENT = 1e-7
_VIOLATION = 1e-6


def improve(evaluator: Evaluator, y: Floats, banned: Bools, patience: int, max_moves: float = np.inf) -> None:
    """Descend from a point, which need not be feasible. The evaluator keeps the plans that are found."""
    y = _repaired(evaluator, y, banned)
    objective = evaluator.objective(y) if evaluator.rules.allow(y) else np.inf
    while max_moves > 0 and (better := _better_neighbour(evaluator, y, objective, banned, patience)):
        objective, y = better
        max_moves -= 1


def _repaired(evaluator: Evaluator, y: Floats, banned: Bools) -> Floats:
    """Return the point after the moves that do most against its feasibility cuts, if it leaves waste unserved."""
    for _ in range(_MAX_REPAIRS):
        if evaluator.objective(y) < np.inf or not (changes := _moves(evaluator, y, banned)).shape[0]:
            break
        excess, violation = _judged(evaluator, y, changes, _CUTS_CONSULTED)
        best = np.lexsort((_lower_bounds(evaluator.arrays, y, changes, excess), violation.sum(axis=1)))[0]
        _, present_violation = _judged(evaluator, y, csr_array((1, y.size)), _CUTS_CONSULTED)
        if violation[best].sum() >= present_violation.sum():
            break
        y = y + changes[[best]].toarray().reshape(y.shape)
    return y


def _better_neighbour(
    evaluator: Evaluator, y: Floats, objective: float, banned: Bools, patience: int
) -> tuple[float, Floats] | None:
    """Return a neighbour that is better than the point, with its objective, or None if none is found."""
    changes = _moves(evaluator, y, banned)
    target = objective - _IMPROVEMENT * abs(objective) if objective < np.inf else np.inf
    excess, violation = _judged(evaluator, y, changes, _CUTS_CONSULTED)
    for _ in range(patience // _BATCH):
        bounds = _lower_bounds(evaluator.arrays, y, changes, excess)
        hopeful = np.flatnonzero((bounds < target) & ~violation.any(axis=1))
        if not len(hopeful):
            break
        chosen, rest = np.split(hopeful[np.argsort(bounds[hopeful], kind="stable")], [_BATCH])
        points = [y + change.reshape(y.shape) for change in changes[chosen].toarray()]
        objectives = evaluator.objectives(points)
        if min(objectives) < target:
            return min(objectives), points[int(np.argmin(objectives))]
        changes = changes[rest]
        new_excess, violation = _judged(evaluator, y, changes, _BATCH * _CUTS_OF_A_SCORE)
        excess = np.maximum(excess[rest], new_excess)
    return None


def _moves(evaluator: Evaluator, y: Floats, banned: Bools) -> Sparse:
    """Return the moves that the rules allow, each as a row of changes to the flattened point.

    A single move opens a unit in another year, or never. A pair delays or drops one unit, and opens another in the
    year that the first one leaves.
    """
    years, units = y.shape
    may_change = evaluator.arrays.buildable & ~banned
    opening = np.where((y * may_change).any(axis=0), y.argmax(axis=0), years)
    never = may_change.any(axis=0)
    year, unit = np.nonzero(np.vstack([may_change, never]) & (np.arange(years + 1)[:, None] != opening))
    difference = (may_change[:, unit] & (np.arange(years)[:, None] >= year)) - y[:, unit]
    changed_year, move = np.nonzero(difference)
    entries = difference[changed_year, move], (move, changed_year * units + unit[move])
    singles = csr_array(entries, shape=(len(unit), y.size))
    later = np.flatnonzero(year > opening[unit])
    earlier = np.flatnonzero(year < opening[unit])
    first, second = np.nonzero(opening[unit[later], None] == year[earlier])
    changes = vstack([singles, singles[later[first]] + singles[earlier[second]]], format="csr")
    return changes[evaluator.rules.allow_changes(y, changes)]


def _judged(evaluator: Evaluator, y: Floats, changes: Sparse, cuts_consulted: int) -> tuple[Floats, Floats]:
    """Return the least excess by the latest cuts, and the worst violation of feasibility, by change and period."""
    arrays = evaluator.arrays
    units = len(arrays.site)
    excess, violation = np.zeros((2, changes.shape[0], len(arrays.year)))
    for period, (year, pool) in enumerate(zip(arrays.year, evaluator.pools, strict=True)):
        cuts = pool.latest(cuts_consulted)
        values = pool.values(y[year], cuts) - changes[:, year * units : (year + 1) * units] @ pool.gain[cuts].T
        excess[:, period] = values.max(axis=1, initial=0, where=~pool.is_feasibility[cuts])
        violation[:, period] = values.max(axis=1, initial=0, where=pool.is_feasibility[cuts])
    return excess, np.where(violation > _VIOLATION, violation, 0)


def _lower_bounds(arrays: NetworkArrays, y: Floats, changes: Sparse, excess: Floats) -> Floats:
    """Return a lower bound on the objective after each change."""
    fixed = (arrays.fixed_costs * y).sum() + changes @ arrays.fixed_costs.ravel()
    return np.asarray(fixed + (arrays.weight * (arrays.least_flow_cost + excess)).sum(axis=1))

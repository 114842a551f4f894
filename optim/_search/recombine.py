"""Choosing the best plan that can be put together from pooled groups of routes: a set-partitioning problem."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix, csr_matrix, vstack

from optim._search.route_pool import RoutePool
from optim._search.state import Problem, Records
from optim._solver.lp import Lp
from optim._solver.mip import Model
from optim.effort import Effort

_PRICED_PER_RECOMBINED = 4


def _merged(pools: Sequence[RoutePool], most: int) -> tuple[NDArray[np.float64], list[Records]]:
    """The minutes and visits of the groups that were seen in the best states."""
    shortest: dict[int, tuple[float, Records]] = {}
    context: dict[int, float] = {}
    for pool in pools:
        groups = pool.groups[pool.groups["size"] > 0]
        for key, first, size, _, minutes, seen in groups[np.argsort(groups["context"], kind="stable")[:most]].tolist():
            context[key] = min(seen, context.get(key, np.inf))
            if key not in shortest or minutes < shortest[key][0]:
                shortest[key] = minutes, pool.visits[first : first + size]
    best = [shortest[key] for key in sorted(context, key=context.__getitem__)[:most]]
    return np.array([minutes for minutes, _ in best]), [visits for _, visits in best]


def _constraints(
    problem: Problem, groups: Sequence[Records]
) -> tuple[NDArray[np.float64], csc_matrix, NDArray[np.float64]]:
    """Lower limits, matrix and upper limits: each client once, the trucks of each kind, each facility's tonnes."""
    visits, group = np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))

    def block(values: NDArray[np.float64], field: str, rows: Records) -> csr_matrix:
        return csr_matrix((values, (visits[field], group)), shape=(len(rows), len(groups)))

    starts_day = np.append(True, (np.diff(visits["truck"]) != 0) | (np.diff(group) != 0))
    demands, counts, capacities = problem.clients["demand"], problem.kinds["count"], problem.sites["capacity"]
    may_fill = capacities < demands.sum()
    serving = block(np.ones(len(visits)), "client", problem.clients).minimum(1)
    driving = block(1.0 * starts_day, "kind", problem.kinds)
    unloading = block(visits["amount"] / problem.tonne, "site", problem.sites)[may_fill]
    lower = np.concatenate([demands > 0, counts * problem.use_all, np.zeros(may_fill.sum())])
    upper = np.concatenate([np.ones(len(demands)), counts, capacities[may_fill] / problem.tonne])
    return lower, vstack([serving, driving, unloading], format="csc"), upper


def recombine(problem: Problem, pools: Sequence[RoutePool], below: float, effort: Effort) -> Records | None:
    """The visits of a combination that takes less than `below` minutes, if one is found."""
    most = int(problem.tuning.recombined_groups)
    minutes, groups = _merged(pools, _PRICED_PER_RECOMBINED * most)
    if not groups:
        return None
    lower, matrix, upper = _constraints(problem, groups)
    relaxed = Lp()
    relaxed.add_rows(lower, upper, csr_matrix((len(lower), 0)))
    relaxed.add_columns(minutes, matrix)
    if not relaxed.solve(effort) or relaxed.objective >= below:
        return None
    # Groups of the very best states keep the program feasible; the rest must look cheap to the relaxation.
    reduced = relaxed.reduced_costs()
    order = np.argsort(np.where(np.arange(len(groups)) < most // 4, -1, reduced), kind="stable")
    kept = order[reduced[order] < below - relaxed.objective][:most]

    model = Model()
    chosen = {int(group): model.binary() for group in kept}
    for low, row, high in zip(lower, matrix[:, kept].tocsr(), upper, strict=True):
        model.between(low, zip(row.indices.tolist(), row.data.tolist(), strict=True), high)
    model.minimise(enumerate(minutes[kept]))
    solution = model.solve(effort, cutoff=below)
    if solution.values is None or solution.objective >= below:
        return None
    parts = [groups[group].copy() for group in solution.chosen(chosen)]
    for number, part in enumerate(parts):
        part["truck"] += number * problem.slots
        part["route"] += number * problem.slots
    return np.concatenate(parts) if parts else None

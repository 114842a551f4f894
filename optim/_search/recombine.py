"""The set-partitioning problem that combines pooled groups of routes into a solution.

With a binary x[g] for each group g:

    minimise    sum of minutes[g] x[g]
    subject to  sum of x[g] over the groups that visit client c  = 1            (<= 1 if c has no demand)
                sum of trucks[g, t] x[g]                        <= count[t]     for each vehicle type t (= if use_all)
                sum of load[g, f] x[g]                          <= capacity[f]  for each site f that could fill
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix, vstack

from optim._arrays import Floats, Records
from optim._search.route_pool import RoutePool
from optim._search.state import Problem
from optim._search.visits import is_run_start
from optim._solver.lp import Lp
from optim._solver.mip import Model
from optim.effort import Effort

_RELAXATION_FACTOR = 4  # the linear relaxation has this many times as many groups as the integer program


def _best_groups(pools: Sequence[RoutePool], most: int) -> tuple[Floats, list[Records]]:
    """Return the minutes and the visits of the groups that were part of the cheapest solutions, in that order."""
    shortest: dict[int, tuple[float, Records]] = {}
    solution_costs: dict[int, float] = {}
    for pool in pools:
        groups = pool.groups[pool.groups["size"] > 0]
        order = np.argsort(groups["solution_cost"], kind="stable")
        for key, first, size, _, minutes, cost in groups[order[:most]].tolist():
            solution_costs[key] = min(cost, solution_costs.get(key, np.inf))
            if key not in shortest or minutes < shortest[key][0]:
                shortest[key] = minutes, pool.visits[first : first + size]
    best = [shortest[key] for key in sorted(solution_costs, key=solution_costs.__getitem__)[:most]]
    return np.array([minutes for minutes, _ in best]), [visits for _, visits in best]


def _constraints(problem: Problem, groups: Sequence[Records]) -> tuple[Floats, csc_matrix, Floats]:
    """Return the lower limits, the matrix and the upper limits of the rows for clients, vehicle types and sites."""
    visits = np.concatenate(groups)
    group = np.repeat(np.arange(len(groups)), list(map(len, groups)))

    def block(values: Floats, field: str, rows: Records) -> csr_matrix:
        return csr_matrix((values, (visits[field], group)), shape=(len(rows), len(groups)))

    demands = problem.clients["demand"]
    counts = problem.fleet["count"]
    capacities = problem.sites["capacity"]
    may_fill = capacities < demands.sum()
    begins_day = is_run_start(visits["truck"]) | is_run_start(group)
    client_rows = block(np.ones(len(visits)), "client", problem.clients).minimum(1)
    truck_rows = block(begins_day.astype(float), "vehicle_type", problem.fleet)
    site_rows = block(visits["amount"] / problem.typical_pickup, "site", problem.sites)[may_fill]
    least_trucks = counts if problem.use_all else np.zeros(len(counts))
    lower = np.concatenate([demands > 0, least_trucks, np.zeros(may_fill.sum())])
    upper = np.concatenate([np.ones(len(demands)), counts, capacities[may_fill] / problem.typical_pickup])
    return lower, vstack([client_rows, truck_rows, site_rows], format="csc"), upper


def recombine(problem: Problem, pools: Sequence[RoutePool], cutoff: float, effort: Effort) -> Records | None:
    """Return the visits of a combination that drives less than `cutoff` minutes, or None if none is found."""
    most = int(problem.tuning.recombined_groups)
    minutes, groups = _best_groups(pools, _RELAXATION_FACTOR * most)
    if not groups:
        return None
    lower, matrix, upper = _constraints(problem, groups)
    relaxation = Lp()
    relaxation.add_rows(lower, upper, csr_matrix((len(lower), 0)))
    relaxation.add_columns(minutes, matrix)
    if not relaxation.solve(effort) or relaxation.objective >= cutoff:
        return None
    # The groups of the very best solutions come first, to keep the program feasible. The rest follow by reduced cost.
    reduced_costs = relaxation.reduced_costs()
    order = np.argsort(np.where(np.arange(len(groups)) < most // 4, -1, reduced_costs), kind="stable")
    kept = order[reduced_costs[order] < cutoff - relaxation.objective][:most]

    model = Model()
    variables = {int(group): model.binary() for group in kept}
    for low, row, high in zip(lower, matrix[:, kept].tocsr(), upper, strict=True):
        model.between(low, zip(row.indices.tolist(), row.data.tolist(), strict=True), high)
    model.minimise(enumerate(minutes[kept]))
    solution = model.solve(effort, cutoff=cutoff)
    if solution.values is None or solution.objective >= cutoff:
        return None
    chosen = [groups[group].copy() for group in solution.chosen(variables)]
    for number, visits in enumerate(chosen):  # groups of different solutions may have used the same slots
        visits["truck"] += number * problem.slots
        visits["route"] += number * problem.slots
    return np.concatenate(chosen) if chosen else None

"""Choosing the best plan that can be put together from pooled groups of routes: a set-partitioning problem."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from optim._mip import Model, ones
from optim._search.harvest import Pool
from optim._search.state import Problem, Records
from optim.effort import Effort


def _promising(pools: Sequence[Pool], most: int) -> list[tuple[float, Records]]:
    """The minutes and visits of the groups that were seen in the best states."""
    shortest: dict[int, tuple[float, Records]] = {}
    context: dict[int, float] = {}
    for pool in pools:
        groups = pool.groups[pool.groups["size"] > 0]
        for key, first, size, minutes, seen_at in groups[np.argsort(groups["context"], kind="stable")[:most]].tolist():
            context[key] = min(seen_at, context.get(key, np.inf))
            if key not in shortest or minutes < shortest[key][0]:
                shortest[key] = minutes, pool.visits[first : first + size]
    return [shortest[key] for key in sorted(context, key=context.__getitem__)[:most]]


def recombine(problem: Problem, pools: Sequence[Pool], below: float, most: int, effort: Effort) -> Records | None:
    """The visits of a combination that takes less than `below` minutes, if one is found."""
    groups = _promising(pools, most)
    model = Model()
    chosen = {index: model.binary() for index in range(len(groups))}
    serving, driving, unloading = defaultdict(list), defaultdict(list), defaultdict(list)
    for variable, (_, visits) in zip(chosen.values(), groups, strict=True):
        rows = visits.tolist()
        for client in {client for *_, client, _ in rows}:
            serving[client].append(variable)
        for _, kind in {row[:2] for row in rows}:
            driving[kind].append(variable)
        for _, _, site, _, amount in rows:
            unloading[site].append((variable, amount / problem.tonne))
    for client, demand in enumerate(problem.clients["demand"]):
        model.between(float(demand > 0), ones(serving[client]), 1)
    for kind, count in enumerate(problem.kinds["count"]):
        model.between(count * problem.use_all, ones(driving[kind]), count)
    for site, capacity in enumerate(problem.sites["capacity"]):
        if capacity < problem.clients["demand"].sum():
            model.at_most(unloading[site], capacity / problem.tonne)
    model.minimise((chosen[index], minutes) for index, (minutes, _) in enumerate(groups))
    solution = model.solve(effort, cutoff=below)
    if solution.values is None or solution.objective >= below:
        return None
    parts = [groups[index][1].copy() for index in solution.chosen(chosen)]
    for number, part in enumerate(parts):
        part["route"] += number * problem.trucks
    return np.concatenate(parts)

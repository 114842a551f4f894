"""Kernels that read the best q-routes back from their labels.

Labels store predecessors but no pickups, so each step solves the recursion of `qroutes.py` again for one state.
"""

from typing import Any

import numpy as np

from optim._arrays import Floats32, Ints, Ints32
from optim._bound.lagrangian.qroutes import BEST, NONE, PREDECESSOR, SECOND, QRouteLabels, QRouteProblem
from optim._jit import entry, kernel

WHOLE = 1 << 20  # This value in place of a level means that the client's whole demand is picked up.


@kernel
def _best_pickup(pickup: Any, label: Floats32, level: int, client: int) -> tuple[float, int]:
    """Return the least cost of a label's paths with a pickup at `client` within `level`, and that pickup's level."""
    min_cost = np.inf
    choice = 0
    whole = pickup.min_level - 1  # This option stands for the whole demand.
    for option in range(whole, max(whole, pickup.max_level) + 1):
        taken = option
        profit = pickup.min_profit + (option - pickup.min_level) * pickup.slope
        if option == whole:
            taken = pickup.whole_level
            profit = pickup.whole_profit
        elif option == pickup.max_level:
            profit = pickup.max_profit
        if 0 <= taken <= level:
            cost = label[SECOND if label[PREDECESSOR, level - taken] == client else BEST, level - taken] - profit
            if cost < min_cost:
                min_cost = cost
                choice = WHOLE if option == whole else option
    return min_cost, choice


@kernel
def _step_back(
    problem: QRouteProblem, labels: QRouteLabels, client: int, layer: int, level: int, successor: int
) -> tuple[int, int]:
    """Return the predecessor and the pickup on the best path to `client` that does not come from `successor`."""
    pickup = problem.pickups[client]
    can_start = problem.start_layers[client] <= layer
    stored = int(labels.pool[labels.latest[layer, client], PREDECESSOR, level])
    # Where the stored predecessor would make a 2-cycle, the second best must be found among all clients.
    must_search = stored == successor and successor != NONE
    first, last = (NONE, len(problem.pickups) - 1) if must_search else (stored, stored)
    min_cost = np.inf
    step = NONE, NONE
    for tail in range(first, last + 1):
        if tail == NONE:
            cost, choice = _best_pickup(pickup, labels.arrivals[0], level, client)
            cost += problem.start_cost[client] if can_start else np.inf
        elif tail != successor and problem.layers[tail, client] <= layer:
            label = labels.pool[labels.latest[layer - problem.layers[tail, client], tail]]
            arc_cost = problem.cost[tail, client] + problem.per_minute * problem.minutes[tail, client]
            if must_search and can_start and label[BEST, level] + arc_cost >= problem.start_cost[client]:
                continue
            cost, choice = _best_pickup(pickup, label, level, client)
            cost += arc_cost
        else:
            continue
        if cost < min_cost:
            min_cost = cost
            step = tail, choice
    return step


@entry
def trace_paths(problem: QRouteProblem, labels: QRouteLabels, ends: Ints, stops: Ints32, lengths: Ints32) -> None:
    """Write the best path to each client of `ends` into a row of `stops`, as pairs of client and pickup, last first.

    A path that cannot be found again, because of floating-point rounding, gets a length of zero.
    """
    levels = len(labels.min_cost)
    for q in range(levels):  # The search is over, so the first client's arrivals can hold the empty path.
        labels.arrivals[0, BEST, q] = labels.arrivals[0, SECOND, q] = 0
    for path in range(len(ends)):
        client = ends[path]
        successor = NONE
        layer = int(labels.endings[client].layer)
        level = levels - 1
        lengths[path] = 0
        while client != NONE:
            predecessor, choice = _step_back(problem, labels, client, layer, level, successor)
            if choice == NONE:
                lengths[path] = 0
                break
            stops[path, lengths[path], 0], stops[path, lengths[path], 1] = client, choice
            lengths[path] += 1
            level -= problem.pickups[client].whole_level if choice == WHOLE else choice
            layer -= 0 if predecessor == NONE else problem.layers[predecessor, client]
            client, successor = predecessor, client

"""Best-first branching on numbers of trips and trucks, for one layout. The bound is the lowest bound of any leaf."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from optim._bound.common.best_first import LeafQueue, branching_index
from optim._bound.lagrangian.column_generation import ColumnGeneration
from optim._bound.lagrangian.master import TripMaster
from optim._bound.lagrangian.schedule import PricingSchedule
from optim._routes import Route
from optim.effort import Effort

_RELATIVE_ACCURACY = 0.05  # A node is split once further iterations could close only this share of its gap.
_FEW_TRIPS = 35  # With more trips than this, a split gains little, so a node must converge further first.
_INTEGRALITY_TOLERANCE = 0.05  # It is wide because the master is solved only approximately.
_MAX_STALLS = 8  # steps in a row that neither raise a converged node's bound nor split it
_MAX_ENTRIES = 10_000_000  # in the matrices of all leaves


def trip_bounds(
    master: TripMaster, routes: Sequence[Route], cutoff: Callable[[], float], effort: Effort
) -> Iterator[float]:
    """Yield the tree's bound after each step of column generation.

    `routes` are a valid routing. `cutoff` returns the bound at which a node can hold nothing better than the best
    known plan.
    """
    schedule = PricingSchedule(master, routes, effort)
    leaves = LeafQueue(schedule.root)
    relative_accuracy = _RELATIVE_ACCURACY * min(1, _FEW_TRIPS / len(routes)) ** 2
    stalls = 0
    while not schedule.is_spent and stalls < _MAX_STALLS and leaves.min_bound < cutoff():
        node, bound = leaves.pop()
        expected_gap = cutoff() - max(bound, min(node.value, 0.99 * cutoff()))
        accuracy = relative_accuracy * expected_gap
        has_converged = schedule.step(node, accuracy, cutoff()) and node.bound < cutoff()
        children = _children(node) if has_converged and node.matrix.nnz * len(leaves) < _MAX_ENTRIES else ()
        has_stalled = has_converged and not children and node.bound < bound + 0.01 * accuracy
        stalls = stalls + 1 if has_stalled else 0
        for leaf in children or [node]:
            leaves.push(leaf, leaf.bound)
        yield min(leaves.min_bound, master.graph.ceiling)


def _children(node: ColumnGeneration) -> Sequence[ColumnGeneration]:
    """Return two nodes that round a fractional row or variable down and up, or none if there is no such value."""
    activities = node.activities()
    priorities = np.append(node.master.rows.priorities, node.master.variables.priorities)
    # An approximate solution can lie outside its limits, where a branch would restrict nothing.
    priorities[~node.is_within_limits(activities)] = 0
    index = branching_index(activities, priorities, _INTEGRALITY_TOLERANCE)
    if index is None:
        return ()
    below = math.floor(activities[index])
    return node.restricted(index, -np.inf, below), node.restricted(index, below + 1, np.inf)

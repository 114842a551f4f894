"""Best-first branch and Benders cut over layouts. The bound is the lowest bound of any leaf.

As in Contardo, Cordeau and Gendron (CIRRELT-2011-44), each layout that the cuts cannot exclude ends in a leaf of its
own. That leaf then gets stronger and costlier bounds for as long as it is the lowest.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optim._arrays import Floats
from optim._bound.benders.master import BendersCut, BendersMaster
from optim._bound.benders.separation import BendersSeparator
from optim._bound.benders.value_function import ValueFunction
from optim._bound.common.best_first import LeafQueue, branching_index
from optim._bound.common.trip_graph import TripGraph
from optim.effort import Effort
from optim.instance import Layout
from optim.parameters import Parameters
from optim.plan import Plan

_RELATIVE_ACCURACY = 0.1  # Column generation for a cut may stop this share of the tree's gap short of convergence.
_CORE_WEIGHT = 0.2  # Cuts are separated this far towards the core point, so that they also price the closed sites.
_CORE_CAPACITY = 1.3  # The core point opens every site partly, to give this multiple of all demand as capacity.
_MAX_ROOT_STEPS = 30  # of column generation
_MAX_CUTS_PER_LAYOUT = 3
_MAX_LEAVES = 100_000
# A layout's first search for its shortest routing gets these iterations for each client, with and without early
# branch and price. Each later search comes after some more bounds from branch and price, and has its own iterations.
_SHORT_FIRST_SEARCH = 150
_LONG_FIRST_SEARCH = 450
_LATER_SEARCHES = ((3, 600), (15, 2500))
_WORK_PER_MASTER_SOLVE = 150  # labels
_WORK_PER_EXACT_BOUND = 3000  # labels
_EARLY_WORK_RATIO = 8  # With early branch and price, other work gets this multiple of the work on optional cuts.


@dataclass
class _LayoutNode:
    """A leaf of the tree, with its limits on the master's variables."""

    limits: Floats
    layout_bounds: Iterator[float] | None = None  # once the limits allow only one layout


class LayoutTree:
    """The search over layouts, up to a bound of `cutoff`. `per_tonne` gives each client's radial cost.

    It keeps two masters. That of the high-point relaxation has only the cuts that hold for any driving time, and bounds
    every node. The other has all cuts, and bounds single layouts for which a routing is known.
    """

    def __init__(
        self, graph: TripGraph, per_tonne: Floats, plan: Plan, cutoff: float, effort: Effort, parameters: Parameters
    ) -> None:
        self._graph = graph
        self._cutoff = cutoff
        self._effort = effort
        self._separator = BendersSeparator(graph, per_tonne, plan, effort)
        self._schedule = self._separator.schedule
        self._value_function = ValueFunction(graph.instance, plan, parameters)
        self._high_point_master = BendersMaster(graph)
        self._limited_master = BendersMaster(graph)
        self._location = location = self._high_point_master.location
        is_largest = np.append(np.diff(location.site_of), 1)
        self._core_point = is_largest * min(1, _CORE_CAPACITY * graph.total_demand / (is_largest @ location.capacity))

        settings = parameters.bounds
        self._uses_value_function = graph.n <= settings.max_clients_for_value_function
        self._uses_branch_and_price = self._uses_value_function and not graph.instance.has_trips
        self._is_early = self._uses_branch_and_price and graph.n <= settings.max_clients_for_early_branch_and_price
        self._separated_layouts: set[tuple[tuple[str, str], ...]] = set()
        self._next_cut_work = 0  # An optional cut is due once the schedule's work reaches this.
        self._bound = 0.0

    @property
    def _accuracy(self) -> float:
        return max(_RELATIVE_ACCURACY * (self._cutoff - self._bound), 1e-3 * self._cutoff)

    def bounds(self) -> Iterator[float]:
        """Yield the tree's bound after each step, until it reaches the cutoff or can rise no further in the effort."""
        yield from self._root_bounds()
        leaves = LeafQueue(_LayoutNode(self._high_point_master.variables.limits), self._bound)
        while not self._schedule.is_spent and len(leaves) < _MAX_LEAVES and leaves.min_bound < self._cutoff:
            node, self._bound = leaves.pop()
            bound, successors = self._process(node, leaves.min_bound)
            if not successors and bound < self._cutoff:
                return
            if bound < self._graph.ceiling:
                for successor in successors:
                    leaves.push(successor, max(bound, self._bound))
            yield min(leaves.min_bound, self._graph.ceiling)

    def _root_bounds(self) -> Iterator[float]:
        """Yield the bounds of the trip master with free sizes, whose duals give the best cuts for all layouts."""
        root = self._schedule.root
        has_converged = False
        for _ in range(_MAX_ROOT_STEPS):
            if has_converged or self._schedule.is_spent:
                return
            work_before = self._schedule.work
            certificate_before = root.certificate
            has_converged = self._schedule.step(root, self._accuracy / 3, self._cutoff)
            self._add_cut(None if root.certificate is certificate_before else self._separator.cut(root), work_before)
            self._bound = max(self._bound, root.bound)
            yield min(self._bound, self._graph.ceiling)

    def _process(self, node: _LayoutNode, next_bound: float) -> tuple[float, list[_LayoutNode]]:
        """Work on a leaf, and return its bound and the leaves that replace it. There are none if no more can be done.

        `next_bound` is the lowest bound of the other leaves.
        """
        if node.layout_bounds:
            bound = next(node.layout_bounds, None)
            if bound is None:
                return self._bound, []
            # A layout that is excluded drops its iterator, which frees the memory of its tree.
            return bound, [node if bound < self._cutoff else _LayoutNode(node.limits)]

        self._schedule.charge(_WORK_PER_MASTER_SOLVE)
        bound, values = self._high_point_master.solve(node.limits, self._effort)
        if values is None:
            return bound, []
        if bound > next_bound:
            return bound, [node]

        index = branching_index(values, self._high_point_master.variables.priorities, 1e-6)
        is_cut_due = self._schedule.work >= self._next_cut_work
        if index is None:
            layout = self._location.layout(values)
            if tuple(layout.items()) in self._separated_layouts or (self._is_early and not is_cut_due):
                return bound, self._isolate(node, values.round(), layout)
            self._separated_layouts.add(tuple(layout.items()))
        elif not is_cut_due:
            return bound, _split(node, index, math.floor(values[index]))
        sizes = (1 - _CORE_WEIGHT) * values[self._location.is_chosen].clip(0, 1) + _CORE_WEIGHT * self._core_point
        self._separate(sizes, target=2 * self._cutoff - self._bound)
        return bound, [node]

    def _isolate(self, node: _LayoutNode, values: Floats, layout: Layout) -> list[_LayoutNode]:
        """Split a leaf on the first variable of `layout` that is still free, or else start that layout's own bounds."""
        location = self._location
        sizes = values[location.is_chosen]
        deciding = np.append(location.is_open, location.is_chosen[sizes == 1])
        free = deciding[node.limits[0, deciding] < node.limits[1, deciding]]
        if len(free):
            return _split(node, free[0], 0)
        return [_LayoutNode(node.limits, self._layout_bounds(node.limits.copy(), sizes, layout))]

    def _layout_bounds(self, limits: Floats, sizes: Floats, layout: Layout) -> Iterator[float]:
        """Yield bounds for one layout, from the cheapest to the costliest.

        The leaf waits in the queue between them, so cuts that are found for other layouts may exclude it first.
        """

        def master_bound() -> float:
            self._schedule.charge(_WORK_PER_MASTER_SOLVE)
            known = self._value_function.shortest(layout)
            limits[:, self._limited_master.driving_limit] = known.travel_time * (1 + 1e-9) if known else 0
            master = self._limited_master if known else self._high_point_master
            return master.solve(limits, self._effort)[0]

        yield master_bound()
        if self._uses_value_function:
            iterations = _SHORT_FIRST_SEARCH if self._is_early else _LONG_FIRST_SEARCH
            self._value_function.search(layout, self._effort, iterations)
            yield master_bound()
        if not self._is_early:
            for _ in range(_MAX_CUTS_PER_LAYOUT):
                known = self._value_function.shortest(layout) if self._uses_value_function else None
                has_converged = self._separate(sizes, self._cutoff, known.travel_time if known else None)
                yield master_bound()
                if has_converged:
                    break
        if self._uses_branch_and_price:
            yield from self._exact_bounds_with_searches(layout)

    def _exact_bounds_with_searches(self, layout: Layout) -> Iterator[float]:
        """Yield the bounds of branch and price, and start it again whenever a later search finds a shorter routing.

        A bound that stays below the cutoff may mean that the known routing is not the shortest.
        """
        bounds = self._exact_bounds(layout)
        known = self._value_function.shortest(layout)
        for bounds_before, iterations in _LATER_SEARCHES:
            yield from itertools.islice(bounds, bounds_before)
            self._value_function.search(layout, self._effort, iterations)
            if self._value_function.shortest(layout) is not known:
                bounds = self._exact_bounds(layout)
                known = self._value_function.shortest(layout)
        yield from bounds

    def _exact_bounds(self, layout: Layout) -> Iterator[float]:
        """Yield the bounds of branch and price for one layout, and charge their work to the schedule."""
        for bound in self._value_function.bounds(layout, self._cutoff, self._effort):
            self._schedule.charge(_WORK_PER_EXACT_BOUND)
            yield bound
            if bound >= self._cutoff or self._schedule.is_spent:
                return

    def _separate(self, sizes: Floats, target: float, max_minutes: float | None = None) -> bool:
        """Find and add a cut at `sizes`, and return whether column generation has converged there."""
        work_before = self._schedule.work
        cut, has_converged = self._separator.separate(sizes, self._accuracy, target, max_minutes)
        self._add_cut(cut, work_before)
        return has_converged

    def _add_cut(self, cut: BendersCut | None, work_before: int) -> None:
        """Add a cut to the masters for which it holds, and put off the next optional cut in proportion to its work."""
        work = self._schedule.work
        self._next_cut_work = work + (work - work_before) * (_EARLY_WORK_RATIO if self._is_early else 1)
        if cut:
            self._limited_master.add(cut)
            if not cut.per_minute:
                self._high_point_master.add(cut)


def _split(node: _LayoutNode, index: int, below: int) -> list[_LayoutNode]:
    """Return two leaves, in which a variable is at most `below` and at least `below + 1`."""
    down, up = node.limits.copy(), node.limits.copy()
    down[1, index] = below
    up[0, index] = below + 1
    return [_LayoutNode(down), _LayoutNode(up)]

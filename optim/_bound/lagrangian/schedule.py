"""The division of an effort between heuristic and exact pricing, and between coarse and fine resolutions."""

import math
import time
from collections.abc import Sequence

from optim._bound.lagrangian.column_generation import ColumnGeneration
from optim._bound.lagrangian.columns import ColumnBuilder
from optim._bound.lagrangian.discretisation import Discretisation
from optim._bound.lagrangian.master import TripMaster
from optim._bound.lagrangian.pricing import TripPricer
from optim._routes import Route
from optim.effort import Effort
from optim.instance import Instance

_SECONDS_PER_PAIR = 1e-6  # of clients; the least time that a first bound takes
_WORK_PER_EFFORT_ITERATION = 3  # labels
_EXACT_ITERATIONS = 4  # in one step, where every iteration prices exactly
_MAX_HEURISTIC_CYCLES = 3  # in one step; a cycle is some local iterations and one over all clients
_SMALL_CORRECTION = 0.2  # of the gap between the master's value and its bound; below it, exact pricing pays
_EXACT_TIME_FACTOR = 2  # Exact pricing takes at least this many times as long as heuristic pricing over all clients.
_TIME_MARGIN = 1.5  # Exact pricing starts at the latest when this many times its expected time is left.
_LEVELLED_OFF = 0.003  # the relative change of the master's value in one step
_CLOSE_BOUND = 0.98  # of the master's value


def is_worth_starting(instance: Instance, routes: Sequence[Route], effort: Effort) -> bool:
    """Return whether there are routes to start from, and the effort is likely to last until a first bound."""
    pairs = len(instance.clients) ** 2
    return bool(routes) and effort.iterations_left >= pairs and effort.seconds_left > _SECONDS_PER_PAIR * pairs


class PricingSchedule:
    """The driver of column generation at all nodes of a tree, whose `root` starts with the trips of `routes`.

    Work is counted in labels, so that an effort without a clock always ends at the same point.
    """

    def __init__(self, master: TripMaster, routes: Sequence[Route], effort: Effort) -> None:
        self._effort = effort
        self._parameters = parameters = master.graph.parameters
        self._is_always_exact = master.graph.n <= parameters.max_clients_for_exact_pricing
        self._resolution = parameters.first_resolution
        if self._is_always_exact:
            self._resolution = parameters.first_resolution_for_exact_pricing
        # If sites may close, further Benders cuts gain more than a finer resolution would.
        self._finer_resolutions = parameters.finer_resolutions if master.has_fixed_layout else ()
        self._exact_seconds = 0.0  # the expected time of an exact iteration
        self._expected_correction = math.inf

        self._rounding = Discretisation(master, routes, self._resolution)
        self._pricer = TripPricer(ColumnBuilder(master), self._rounding)
        self.root = ColumnGeneration(self._pricer, self._pricer.builder.plan_columns(routes))

    @property
    def work(self) -> int:
        return self._pricer.work

    def charge(self, work: int) -> None:
        """Count work that was done outside column generation."""
        self._pricer.work += work

    @property
    def is_spent(self) -> bool:
        return self._effort.seconds_left <= 0 or self._work_left <= 0

    @property
    def _work_left(self) -> float:
        return _WORK_PER_EFFORT_ITERATION * self._effort.iterations_left - self.work

    def step(self, node: ColumnGeneration, accuracy: float, target: float) -> bool:
        """Run a few iterations at a node, the last with exact pricing, and return whether the node has converged.

        It has converged if its bound reaches `target`, or if its value is within `accuracy` both of its bound and of
        its value before the step.
        """
        value_before = node.value
        iteration_before = node.iteration
        work_before = self.work
        began = time.monotonic()
        if self._is_always_exact:
            for _ in range(_EXACT_ITERATIONS):
                if node.bound < target:
                    node.iterate_exactly(self._effort)
        else:
            self._iterate_heuristically(node, accuracy)
            exact_began = time.monotonic()
            node.iterate_exactly(self._effort, self._expected_correction)
            self._exact_seconds = time.monotonic() - exact_began
        if node.bound >= target:
            return True
        change = abs(node.value - value_before)
        if node is self.root and change < _LEVELLED_OFF * value_before:
            seconds = max(1e-9, time.monotonic() - began)
            steps_left = min(self._effort.seconds_left / seconds, self._work_left / max(1, self.work - work_before))
            if self._refine(steps_left * (node.iteration - iteration_before)):
                return False
        return max(abs(node.value - node.bound), change) < accuracy

    def _refine(self, iterations_left: float) -> bool:
        """Move to the finest resolution at which the duals have time to converge, and return whether there is one.

        `iterations_left` is what the effort allows at the current resolution.
        """
        current = self._resolution
        needed = self._parameters.min_iterations_after_refining
        if self.root.bound <= _CLOSE_BOUND * self.root.value:  # The duals have further to go.
            needed *= 2
        max_time = current.relative_time * iterations_left / needed
        finer = [option for option in self._finer_resolutions if option > current and option.relative_time <= max_time]
        if finer:
            self._resolution = finer[-1]
            self._exact_seconds *= self._resolution.relative_time / current.relative_time
            self._rounding.set_resolution(self._resolution)
            self.root.phase_out_infeasible_trips()
        return bool(finer)

    def _iterate_heuristically(self, node: ColumnGeneration, accuracy: float) -> None:
        """Run heuristic iterations until an exact one is likely to pay, or must start in order to end in time."""
        is_first = not node.iteration and node.master.has_fixed_layout  # Only a fixed layout gives a bound so early.
        for _ in range(1 if is_first else _MAX_HEURISTIC_CYCLES):
            for _ in range(self._parameters.local_pricing_iterations):
                if self.is_spent or self._effort.seconds_left < _TIME_MARGIN * self._exact_seconds:
                    return
                node.iterate_heuristically(self._effort)
            value_before = node.value
            began = time.monotonic()
            self._expected_correction = node.iterate_heuristically(self._effort, all_clients=True)
            self._exact_seconds = max(self._exact_seconds, _EXACT_TIME_FACTOR * (time.monotonic() - began))
            uncertainty = self._expected_correction + abs(node.value - value_before)
            if uncertainty < max(accuracy, _SMALL_CORRECTION * (node.value - node.bound)):
                return

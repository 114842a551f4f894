"""The incumbent solution and the lower bound, which the threads of one routing solve share."""

import math
import threading
from collections.abc import Sequence

from optim._arrays import Records
from optim._routes import Route
from optim._search.encode import Encoding
from optim._tuning import Tuning
from optim.instance import Instance, Layout


class Incumbent:
    """The best solution and the best lower bound so far, and the routes that the bound last suggested to the search."""

    def __init__(self, instance: Instance, layout: Layout, tuning: Tuning) -> None:
        self.instance = instance
        self.layout = layout
        self.encoding = Encoding(instance, layout, tuning)
        self.minutes = math.inf
        self.visits: Records | None = None
        self.lower_bound = -math.inf
        self.hint: Sequence[Route] = ()
        self.first_plan = threading.Event()  # set when there is a solution
        self._rank = (math.inf, math.inf, 0, b"")
        self._lock = threading.Lock()

    def offer(self, minutes: float, safety: float, visits: Records) -> None:
        """Keep a feasible solution if it is the best: by driving, then safety penalty, then trucks used.

        The visits' bytes break the remaining ties, so the result does not depend on which thread came first.
        """
        rank = round(minutes, 7), round(safety, 7), len(set(visits["truck"].tolist())), visits.tobytes()
        with self._lock:
            if rank < self._rank:
                self._rank = rank
                self.minutes = minutes
                self.visits = visits.copy()
                self.first_plan.set()

    def best(self) -> tuple[float, Records] | None:
        """Return the minutes and the visits of the best solution, read together, or None if there is none."""
        with self._lock:
            return None if self.visits is None else (self.minutes, self.visits)

    def take_hint(self, routes: Sequence[Route]) -> None:
        """Store routes that the search may use as a parent in a crossover."""
        self.hint = routes

    @property
    def is_optimal(self) -> bool:
        """Whether the lower bound proves the best solution optimal."""
        return self.lower_bound >= self.minutes * (1 - 1e-7)

    def routes(self) -> tuple[Route, ...] | None:
        """Return the routes of the best solution, or None if there is none."""
        return None if self.visits is None else self.encoding.decode(self.visits)

"""What the threads of one routing solve share."""

import math
import threading
from collections.abc import Sequence

from optim._search.encode import Encoding
from optim._search.state import Records
from optim._tuning import Tuning
from optim.instance import Instance, Layout
from optim.plan import Route


class Incumbent:
    """The best routes yet, the best bound yet, and the bound's latest hint to the search."""

    def __init__(self, instance: Instance, layout: Layout, tuning: Tuning) -> None:
        self.instance = instance
        self.layout = layout
        self.encoding = Encoding(instance, layout, tuning)
        self.minutes = math.inf
        self._rank = (math.inf, math.inf, 0, b"")
        self.visits: Records | None = None
        self.lower_bound = -math.inf
        self.hint: Sequence[Route] = ()
        self.first_plan = threading.Event()
        self._lock = threading.Lock()

    def post(self, minutes: float, safety: float, visits: Records) -> None:
        """Keep the shortest routes, then the least safety penalty, then the fewest trucks.

        No tie depends on which thread came first.
        """
        rank = round(minutes, 7), round(safety, 7), len(set(visits["truck"].tolist())), visits.tobytes()
        with self._lock:
            if rank < self._rank:
                self._rank, self.minutes, self.visits = rank, minutes, visits.copy()
                self.first_plan.set()

    def best(self) -> tuple[float, Records] | None:
        with self._lock:
            return None if self.visits is None else (self.minutes, self.visits)

    def take_hint(self, routes: Sequence[Route]) -> None:
        self.hint = routes

    @property
    def is_closed(self) -> bool:
        return self.lower_bound >= self.minutes * (1 - 1e-7)

    def routes(self) -> tuple[Route, ...] | None:
        return None if self.visits is None else self.encoding.decode(self.visits)

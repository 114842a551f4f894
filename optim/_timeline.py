"""Records when each phase of a solve began, and how long it took."""

import contextlib
import time
from collections.abc import Iterator

from optim.effort import Effort
from optim.plan import Phase


class Timeline:
    """The wall time of a solve's phases, counted from the timeline's creation. Threads may share it."""

    def __init__(self, effort: Effort) -> None:
        self._is_timed = effort.is_timed
        self._origin = time.monotonic()
        self._phases: list[Phase] = []

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Record the time that the block takes, to the millisecond."""
        began = time.monotonic()
        yield
        seconds = time.monotonic() - began
        self._phases.append(Phase(name=name, start=round(began - self._origin, 3), seconds=round(seconds, 3)))

    @property
    def phases(self) -> tuple[Phase, ...] | None:
        """The phases in the order of their starts, or None without a time limit, where a plan must be repeatable."""
        return tuple(sorted(self._phases, key=lambda phase: phase.start)) if self._is_timed else None

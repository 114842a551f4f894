"""Limits how long a solve may work, and divides that limit among its steps."""

import contextlib
import copy
import math
import threading
import time
from collections.abc import Iterator
from numbers import Real

from optim.errors import ArgumentError

__all__ = ["Effort"]


class _Clock:
    """The time that counts against a solve and all its steps. It stands still while any of its threads is `paused`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        self._stopped_at = 0.0
        self._lost_seconds = 0.0

    def now(self) -> float:
        with self._lock:
            return self._stopped_at if self._pauses else time.monotonic() - self._lost_seconds

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock for the length of the block."""
        stopped_at = self.now()
        with self._lock:
            self._stopped_at = stopped_at
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                self._lost_seconds = time.monotonic() - self._stopped_at


class Effort:
    """A limit in seconds, in search iterations, or in both. The clock starts when the effort is created.

    Without seconds, nothing depends on the clock or on the number of cores, so equal seeds give equal plans.
    Setting the event `stop` ends the solve early with the best plan so far.
    """

    def __init__(
        self, seconds: float | None = None, iterations: int | None = None, stop: threading.Event | None = None
    ) -> None:
        if seconds is None and iterations is None:
            raise ArgumentError("an effort needs seconds or iterations")
        for name, limit in (("seconds", seconds), ("iterations", iterations)):
            if limit is not None and not (isinstance(limit, Real) and limit >= 0):
                raise ArgumentError(f"{name} must be a number that is not negative, not {limit!r}")
        self.clock = _Clock()
        self.stop = stop or threading.Event()
        self._deadline = math.inf if seconds is None else self.clock.now() + seconds
        self._iterations = math.inf if iterations is None else float(iterations)

    @property
    def is_timed(self) -> bool:
        return self._deadline < math.inf

    @property
    def seconds_left(self) -> float:
        """The seconds until the deadline. They are 0 once `stop` is set, and otherwise infinite without a deadline."""
        return 0.0 if self.stop.is_set() else max(0.0, self._deadline - self.clock.now())

    @property
    def iterations_left(self) -> float:
        """The iterations that `take` has not given away. They are infinite without a limit on iterations."""
        return self._iterations

    @property
    def is_spent(self) -> bool:
        return self.seconds_left <= 0 or self._iterations < 1

    def extend(self, seconds: float) -> None:
        """Put the deadline off, for time that should not count."""
        self._deadline += seconds

    def take(self, share: float, iterations: float = math.inf) -> "Effort":
        """Return the effort for one step: a share of what is left, with at most `iterations`.

        The iterations are deducted from this effort at once. Any time that the step does not use remains available.
        """
        part = copy.copy(self)
        part._deadline = self.clock.now() + _share_of(self.seconds_left, share)
        part._iterations = min(iterations, _share_of(self._iterations, share))
        if self._iterations < math.inf:
            self._iterations -= part._iterations
        return part

    def split(self, jobs: int, lanes: int, iterations: float = math.inf) -> list["Effort"]:
        """Return equal efforts for `jobs` that will run `lanes` at a time, each with at most `iterations`.

        The jobs of one batch share a deadline, and the batches' deadlines are evenly spaced over the time that is left.
        """
        parts = [self.take(1 / (jobs - job), iterations) for job in range(jobs)]
        for job, part in enumerate(parts):
            part._deadline = self.clock.now() + self.seconds_left * (job // lanes + 1) / math.ceil(jobs / lanes)
        return parts


def _share_of(limit: float, share: float) -> float:
    """Return a share of a limit. An absent limit stays infinite, where a share of 0 would otherwise give NaN."""
    return limit if limit == math.inf else share * limit

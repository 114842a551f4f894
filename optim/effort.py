"""How long a solve may work."""

import math
import threading
import time

__all__ = ["Effort"]


class Effort:
    """A limit in seconds, in search iterations, or both. The clock starts when it is made.

    Without seconds nothing depends on the clock or the number of cores, so equal seeds give equal plans.
    Setting `stop` ends the solve early with the best plan so far.
    """

    def __init__(
        self, seconds: float | None = None, iterations: int | None = None, stop: threading.Event | None = None
    ) -> None:
        if seconds is None and iterations is None:
            raise ValueError("an effort needs seconds or iterations")
        self.stop = stop or threading.Event()
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        self._iterations = math.inf if iterations is None else float(iterations)

    @property
    def is_timed(self) -> bool:
        return self._deadline < math.inf

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.stop.is_set() else max(0.0, self._deadline - time.monotonic())

    @property
    def iterations_left(self) -> float:
        return self._iterations

    @property
    def is_spent(self) -> bool:
        return self.seconds_left <= 0 or self._iterations < 1

    def take(self, share: float, iterations: float = math.inf) -> "Effort":
        """Hand a share of what is left, and at most `iterations`, to one step of the solve."""
        part = Effort(_share_of(self.seconds_left, share), stop=self.stop)
        part._iterations = min(iterations, _share_of(self._iterations, share))
        if self._iterations < math.inf:
            self._iterations -= part._iterations
        return part

    def split(self, jobs: int, lanes: int, iterations: float = math.inf) -> list["Effort"]:
        """Efforts for `jobs` that will run `lanes` at a time. Each wave of jobs ends at its share of the time."""
        parts = [self.take(1 / (jobs - job), iterations) for job in range(jobs)]
        for job, part in enumerate(parts):
            part._deadline = time.monotonic() + self.seconds_left * (job // lanes + 1) / math.ceil(jobs / lanes)
        return parts


def _share_of(limit: float, share: float) -> float:
    """Return a share of a limit. An absent limit stays infinite, where a share of 0 would otherwise give NaN."""
    return limit if limit == math.inf else share * limit

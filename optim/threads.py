"""Runs jobs in parallel. The kernels and the solvers release the interpreter's lock, so threads use every core."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context

from optim.effort import Effort

UNTIMED_THREADS = 2  # This is fixed, so that a plan without a time limit does not depend on the machine.
_SECONDS_BETWEEN_WAKES = 0.1


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class StoppedEarly(KeyboardInterrupt):
    """A Ctrl-C after which the work ended early but well, with the best `result` so far."""

    def __init__(self, result: object) -> None:
        super().__init__()
        self.result = result


def on_own_thread[T](work: Callable[[], T], effort: Effort) -> T:
    """Run `work` on a new thread, and return its result. An interruption of the caller stops the effort.

    Any thread-local state that the work creates, such as HiGHS's thread pool, then does not affect the caller.

    Raises:
        StoppedEarly: The caller got Ctrl-C, and the work then gave a result.
    """
    with ThreadPoolExecutor(1) as executor:
        future = executor.submit(copy_context().run, work)
        try:
            # The system may give Ctrl-C to any thread. Python acts on it only when the main one next wakes.
            while not future.done():
                wait([future], _SECONDS_BETWEEN_WAKES)
            return future.result()
        except KeyboardInterrupt:
            effort.stop.set()
            if future.exception() is None:
                raise StoppedEarly(future.result()) from None
            raise
        finally:
            if not future.done():  # The caller was interrupted.
                effort.stop.set()


def in_parallel[T](jobs: Sequence[Callable[[], T]], workers: int, effort: Effort) -> list[T]:
    """Run the jobs, `workers` at a time, and return their results in order. An error or an interruption stops all."""
    with ThreadPoolExecutor(workers) as executor:
        try:
            futures = [executor.submit(copy_context().run, job) for job in jobs]
            return [future.result() for future in futures]
        except BaseException:
            effort.stop.set()
            raise

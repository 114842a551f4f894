"""Work side by side. The kernels and the solvers release the interpreter's lock, so threads use every core."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

from optim.effort import Effort

UNTIMED_THREADS = 2  # fixed, so that a plan without a time limit does not depend on the machine


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_own_thread[T](work: Callable[[], T], effort: Effort) -> T:
    """Keep what `work` leaves on its thread, such as HiGHS's pool, apart from the caller's."""
    with ThreadPoolExecutor(1) as executor:
        future = executor.submit(copy_context().run, work)
        try:
            return future.result()
        finally:
            if not future.done():  # the caller was interrupted
                effort.stop.set()


def side_by_side[T](jobs: Sequence[Callable[[], T]], lanes: int, effort: Effort) -> list[T]:
    """Run the jobs, `lanes` at a time. An error or an interruption stops them all."""
    with ThreadPoolExecutor(lanes) as executor:
        try:
            return [future.result() for future in [executor.submit(copy_context().run, job) for job in jobs]]
        except BaseException:
            effort.stop.set()
            raise

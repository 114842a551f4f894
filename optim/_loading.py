"""Loads kernels from Numba's cache, or compiles them with an announcement."""

import contextlib
import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

from filelock import FileLock

from optim import progress
from optim._jit import cache_folder, is_cached

log = logging.getLogger("cernita")


def load(kernels: Sequence[Any], use_each: Callable[[], object], usual_seconds: float) -> float:
    """Make kernels ready by calling `use_each`, and return the seconds taken if any were not in the cache.

    A compilation first waits for any other process that is compiling, since its work can be reused.
    """
    if all(kernel.signatures for kernel in kernels):
        return 0.0
    began, misses = time.monotonic(), _cache_misses(kernels)
    if all(map(is_cached, kernels)):
        use_each()
        return 0.0 if _cache_misses(kernels) == misses else time.monotonic() - began
    log.info("compile: the search is compiled once, before its first use")
    folder = cache_folder(kernels[0])
    with progress.step("compile"):
        progress.expect(usual_seconds)
        with FileLock(folder / "compile.lock") if folder else contextlib.nullcontext():
            use_each()
    return time.monotonic() - began


def _cache_misses(kernels: Sequence[Any]) -> int:
    return sum(kernel.stats.cache_misses.total() for kernel in kernels)

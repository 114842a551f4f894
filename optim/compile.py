"""Compiles the kernels before they are used, so that compilation does not count against a time limit."""

import contextlib
import logging
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from filelock import FileLock

from optim import progress
from optim._bound.warm_up import KERNELS, use_bound_kernels
from optim._jit import cache_folder, is_cached
from optim._layout.evaluation.kernels import fit_sizes, score_layouts
from optim._layout.evaluation.sizing import Sizer
from optim._layout.search.endings import estimate_endings
from optim._layout.search.surrogate import Surrogate
from optim._routing.plans import search_routing
from optim._search.anneal import anneal, begin
from optim.effort import Effort
from optim.instance import Instance
from optim.parameters import Parameters
from optim.threads import StoppedEarly, on_own_thread

log = logging.getLogger("cernita")

_ROUTING_KERNELS: tuple[Any, ...] = (anneal, begin)
_ALL_KERNELS: tuple[Any, ...] = (*_ROUTING_KERNELS, fit_sizes, score_layouts, *KERNELS)
_USUAL_SECONDS = 50


def has_cache() -> bool:
    """Return whether compiled kernels can be stored, so that one process can compile them for another."""
    return cache_folder(anneal) is not None


def are_cached(routing_only: bool = False) -> bool:
    """Return whether `compile_kernels` would only have to load the kernels."""
    return all(map(is_cached, _kernels(routing_only)))


def compile_kernels(routing_only: bool = False) -> float:
    """Load the kernels from Numba's cache or compile them, and return the seconds taken if any were not in the cache.

    With `routing_only`, those that choose layouts and prove bounds are left out.
    """
    if all(kernel.signatures for kernel in _kernels(routing_only)):
        return 0.0
    began = time.monotonic()
    misses = _cache_misses()
    was_cached = are_cached(routing_only)
    effort = Effort(iterations=2)
    with contextlib.nullcontext() if was_cached else _compiling():
        try:
            on_own_thread(lambda: _use_each_kernel(effort, routing_only), effort)
        except StoppedEarly:
            raise KeyboardInterrupt from None
    return 0.0 if was_cached and _cache_misses() == misses else time.monotonic() - began


def _kernels(routing_only: bool) -> tuple[Any, ...]:
    return _ROUTING_KERNELS if routing_only else _ALL_KERNELS


def _cache_misses() -> int:
    return sum(kernel.stats.cache_misses.total() for kernel in _ALL_KERNELS)


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """Announce a compilation, and wait for any other process that is compiling, since its work can be reused."""
    log.info("compile: the search is compiled once, before its first use")
    folder = cache_folder(anneal)
    with progress.step("compile"):
        progress.expect(_USUAL_SECONDS)
        with FileLock(folder / "compile.lock") if folder else contextlib.nullcontext():
            yield


def _use_each_kernel(effort: Effort, routing_only: bool) -> None:
    """Call the kernels on a tiny instance, because Numba compiles a function at its first call."""
    size = {"name": "only", "capacity": 1, "safety": 0, "cost": 0, "emissions": 0}
    instance = Instance.model_validate(
        {
            "clients": [{"id": "a", "demand": 0.5}, {"id": "b", "demand": 0.5}],
            "facilities": [{"id": "f", "penalty": 0, "sizes": [size]}],
            "depots": [{"id": "d"}],
            "vehicles": [{"id": "v", "depot": "d", "capacity": 1}],
            "duration": np.ones((4, 4)),
            "emissions": np.ones((4, 4)),
        }
    )
    plan = search_routing(instance, {"f": "only"}, None, effort, Parameters())
    if routing_only:
        return
    sizer = Sizer(instance)
    sizer.fit(plan.layout, plan.loads)
    Surrogate(instance, sizer, [estimate_endings(instance, plan.routes)], [plan.layout], seed=0)
    use_bound_kernels(instance)

"""Compiles the kernels before they are used, so that compilation does not count against a time limit."""

import time
from typing import Any

import numpy as np

from optim._bound.warm_up import KERNELS, use_bound_kernels
from optim._layout.evaluation.kernels import fit_sizes, score_layouts
from optim._layout.evaluation.sizing import Sizer
from optim._layout.search.endings import estimate_endings
from optim._layout.search.surrogate import Surrogate
from optim._search.anneal import anneal, begin
from optim.effort import Effort
from optim.instance import Instance
from optim.route import route
from optim.threads import on_own_thread

_KERNELS: tuple[Any, ...] = (anneal, begin, fit_sizes, score_layouts, *KERNELS)


def compile_kernels() -> float:
    """Load the kernels from Numba's cache or compile them, and return the seconds taken if any had to be compiled."""
    if all(kernel.signatures for kernel in _KERNELS):
        return 0.0
    began = time.monotonic()
    misses = _cache_misses()
    effort = Effort(iterations=2)
    on_own_thread(lambda: _use_each_kernel(effort), effort)
    return time.monotonic() - began if _cache_misses() > misses else 0.0


def _cache_misses() -> int:
    return sum(kernel.stats.cache_misses.total() for kernel in _KERNELS)


def _use_each_kernel(effort: Effort) -> None:
    """Call every kernel on a tiny instance, because Numba compiles a function at its first call."""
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
    plan = route(instance, effort=effort, bound=False)
    sizer = Sizer(instance)
    sizer.fit(plan.layout, plan.loads)
    Surrogate(instance, sizer, [estimate_endings(instance, plan.routes)], [plan.layout], seed=0)
    use_bound_kernels(instance)

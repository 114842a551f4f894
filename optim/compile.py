"""Compiling the kernels ahead of use, so that no time limit has to pay for it."""

import time
from typing import Any

import numpy as np

from optim._bound.cuts import grow_set
from optim._bound.pricing import price_routes
from optim._bound.relaxation import Relaxation
from optim._bound.tree import Tree
from optim._search.anneal import anneal, begin
from optim.effort import Effort
from optim.instance import Instance
from optim.route import route


def compile_kernels() -> float:
    """Load the kernels from Numba's cache, or compile them. Returns the seconds spent compiling."""
    kernels: tuple[Any, ...] = (anneal, begin, grow_set, price_routes)
    if all(kernel.signatures for kernel in kernels):
        return 0.0
    began = time.monotonic()
    size = {"name": "only", "capacity": 1, "safety": 0, "cost": 0, "emissions": 0}
    instance = Instance.model_validate(
        {
            "clients": [{"id": "a", "demand": 0.5}, {"id": "b", "demand": 0.5}],
            "facilities": [{"id": "f", "penalty": 0, "sizes": [size]}],
            "depots": [{"id": "d"}],
            "vehicles": [{"id": "v", "depot": "d", "capacity": 1}],
            "duration": np.ones((4, 4)),
        }
    )
    plan = route(instance, effort=Effort(iterations=2), bound=False)
    tree = Tree(Relaxation(instance, plan.layout), plan.routes, lambda: 2 * plan.travel_time, lambda _: None)
    list(tree.bounds(Effort(iterations=1), most_solves=20))
    was_compiled = any(kernel.stats.cache_misses for kernel in kernels)
    return time.monotonic() - began if was_compiled else 0.0

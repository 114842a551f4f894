"""Compiles the kernels before they are used, so that compilation does not count against a time limit."""

from typing import Any, Literal

import numpy as np

from optim._bound.warm_up import KERNELS, use_bound_kernels
from optim._jit import cache_folder, is_cached
from optim._layout.evaluation.kernels import fit_sizes, score_layouts
from optim._layout.evaluation.sizing import Sizer
from optim._layout.search.endings import estimate_endings
from optim._layout.search.surrogate import Surrogate
from optim._loading import load
from optim._routing.plans import search_routing
from optim._search.anneal import anneal, begin
from optim.effort import Effort
from optim.instance import Instance
from optim.network._benders import warm_up
from optim.parameters import Parameters
from optim.threads import StoppedEarly, on_own_thread

type Use = Literal["routes", "layouts", "networks"]
"""What kernels are for. Those for layouts include the bounds and the routes."""

_KERNELS: dict[Use, tuple[Any, ...]] = {
    "routes": (anneal, begin),
    "layouts": (anneal, begin, fit_sizes, score_layouts, *KERNELS),
    "networks": warm_up.KERNELS,
}
_USUAL_SECONDS = 50


def has_cache() -> bool:
    """Return whether compiled kernels can be stored, so that one process can compile them for another."""
    return cache_folder(anneal) is not None


def are_cached(*uses: Use) -> bool:
    """Return whether `compile_kernels` would only have to load the kernels."""
    return all(is_cached(kernel) for use in uses for kernel in _KERNELS[use])


def compile_kernels(*uses: Use) -> float:
    """Load or compile the kernels for some uses, or for all, and return the seconds spent on compiling."""
    return sum(warm_up.load_kernels() if use == "networks" else _load(use) for use in uses or ("layouts", "networks"))


def _load(use: Use) -> float:
    effort = Effort(iterations=2)

    def use_each() -> None:
        on_own_thread(lambda: _use_each_kernel(effort, routing_only=use == "routes"), effort)

    try:
        return load(_KERNELS[use], use_each, _USUAL_SECONDS)
    except StoppedEarly:
        raise KeyboardInterrupt from None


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

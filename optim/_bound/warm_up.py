"""A tiny run of the bounds, which compiles their kernels or loads them from the cache."""

from typing import Any

import numpy as np

from optim._bound.branch_price.graph import RouteGraph
from optim._bound.branch_price.labelling import price_routes
from optim._bound.branch_price.tree import BranchAndPrice
from optim._bound.common.capacity_cuts import grow_set
from optim._bound.common.trip_graph import TripGraph
from optim._bound.lagrangian.backtracking import trace_paths
from optim._bound.lagrangian.master import TripMaster
from optim._bound.lagrangian.pdhg import iterate
from optim._bound.lagrangian.qroutes import extend_labels
from optim._bound.lagrangian.tree import trip_bounds
from optim._routes import Route, Stop
from optim.effort import Effort
from optim.instance import Instance
from optim.parameters import BoundParameters

KERNELS: tuple[Any, ...] = (grow_set, price_routes, iterate, extend_labels, trace_paths)

_CUTOFF = 8  # This is well above the instance's optimum, so no algorithm stops before it has used its kernels.


def use_bound_kernels(instance: Instance) -> None:
    """Run each kernel at least once, on the instance that `optim.compile` makes for this purpose."""
    routes = [Route(vehicle="v", stops=(Stop(client="a", amount=0.5), Stop(client="b", amount=0.5)), facility="f")]
    tree = BranchAndPrice(RouteGraph(instance, {"f": "only"}), routes, lambda: _CUTOFF, lambda _: None)
    list(tree.bounds(Effort(iterations=1), max_solves=20))

    graph = TripGraph(instance, ["f"], lambda _, *legs: instance.duration[legs], 0, _CUTOFF, BoundParameters())
    master = TripMaster(graph)
    master.fix_capacities(np.ones(1))
    master.raise_initial_client_duals(0)
    next(trip_bounds(master, routes, lambda: _CUTOFF, Effort(iterations=1)))

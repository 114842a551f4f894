"""Loading the bounds' kernels ahead of use."""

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
from optim.effort import Effort
from optim.instance import Instance
from optim.plan import Route, Stop

KERNELS: tuple[Any, ...] = (grow_set, price_routes, iterate, extend_labels, trace_paths)


def use_bound_kernels(instance: Instance) -> None:
    """Run each once, on the instance that `optim.compile` makes for the purpose."""
    routes = [Route(vehicle="v", stops=(Stop(client="a", amount=0.5), Stop(client="b", amount=0.5)), facility="f")]
    tree = BranchAndPrice(RouteGraph(instance, {"f": "only"}), routes, lambda: 8, lambda _: None)
    list(tree.bounds(Effort(iterations=1), most_solves=20))
    program = TripMaster(
        TripGraph(instance, ["f"], lambda _, origins, targets: instance.duration[origins, targets], 0, 8)
    )
    program.fix_capacities(np.ones(1))
    program.price_tonnes(0)
    next(trip_bounds(program, routes, lambda: 8, Effort(iterations=1)))

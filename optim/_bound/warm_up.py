"""Loading the bounds' kernels ahead of use."""

from typing import Any

import numpy as np

from optim._bound.cuts import grow_set
from optim._bound.network import Network
from optim._bound.pdhg import iterate
from optim._bound.pricing import price_routes
from optim._bound.program import Program
from optim._bound.qroutes import extend_labels
from optim._bound.relaxation import Relaxation
from optim._bound.tracing import trace_paths
from optim._bound.tree import Tree
from optim._bound.trip_tree import trip_bounds
from optim.effort import Effort
from optim.instance import Instance
from optim.plan import Route, Stop

KERNELS: tuple[Any, ...] = (grow_set, price_routes, iterate, extend_labels, trace_paths)


def use_bound_kernels(instance: Instance) -> None:
    """Run each once, on the instance that `optim.compile` makes for the purpose."""
    routes = [Route(vehicle="v", stops=(Stop(client="a", amount=0.5), Stop(client="b", amount=0.5)), facility="f")]
    tree = Tree(Relaxation(instance, {"f": "only"}), routes, lambda: 8, lambda _: None)
    list(tree.bounds(Effort(iterations=1), most_solves=20))
    program = Program(Network(instance, ["f"], lambda _, origins, targets: instance.duration[origins, targets], 0, 8))
    program.fix_capacities(np.ones(1))
    program.price_tonnes(0)
    next(trip_bounds(program, routes, lambda: 8, Effort(iterations=1)))

"""Lower bounds on the driving time of one layout. This module chooses the algorithms and runs them in turn."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from optim._arrays import Floats
from optim._bound.branch_price.arc_flow import arc_flow_bounds
from optim._bound.branch_price.graph import RouteGraph
from optim._bound.branch_price.tree import BranchAndPrice
from optim._bound.common.counting import leg_bound, radial_costs
from optim._bound.common.limits import Limits
from optim._bound.common.trip_graph import TripGraph
from optim._bound.lagrangian.master import TripMaster
from optim._bound.lagrangian.schedule import is_worth_starting
from optim._bound.lagrangian.tree import trip_bounds
from optim._routes import Route, travel_time
from optim.effort import Effort
from optim.instance import Instance, Layout, Vehicle
from optim.parameters import BoundParameters

_TIME_STEPS = (1.0, 0.1, 0.01)  # minutes


def can_bound(instance: Instance, parameters: BoundParameters) -> bool:
    """Return whether the instance is small enough for the bounds that compare every pair of clients."""
    return len(instance.clients) <= parameters.max_clients


def lower_bounds(
    instance: Instance,
    layout: Layout,
    routes: Sequence[Route],
    shortest_known: Callable[[], float],
    give_hint: Callable[[Sequence[Route]], None],
    effort: Effort,
    parameters: BoundParameters,
) -> Iterator[float]:
    """Yield lower bounds on the driving time of any valid routing of `layout`. They do not always rise.

    `routes` are any valid routing. `shortest_known` returns the minutes of the best routing so far, which a search on
    another thread may improve. `give_hint` receives routes that branch and price favours, for that search to use.
    """
    n = len(instance.clients)
    ceiling = max(shortest_known(), travel_time(instance, routes)) * (1 + 1e-9)
    step = _time_step(instance, ceiling)

    def rounded_up(bound: float) -> float:
        bound = min(bound, ceiling / (1 + 1e-9))
        return round(math.ceil(bound / step - 1e-5) * step, 2) if step else bound

    def cutoff() -> float:
        """Return the bound at which a node can hold no routing that is shorter than the best known."""
        return shortest_known() - (step * (1 - 1e-3) if step else 1e-7 * shortest_known())

    def minutes(_: Vehicle, origins: Any, targets: Any) -> Floats:
        return np.asarray(instance.drivable_duration[origins, targets])

    sizes = instance.sizes(layout)
    limits = Limits(instance)
    floor = leg_bound(limits, list(sizes), minutes, effort)
    yield rounded_up(floor)

    if n <= parameters.max_clients_for_branch_and_price and not instance.has_trips:
        route_graph = RouteGraph(instance, layout, big_m=math.ceil(2 * ceiling) + 1)
        iterations_per_solve = 20 + n**2 / 2  # One linear program counts as this many of the effort's iterations.
        max_solves = 1 + effort.iterations_left / iterations_per_solve
        # With fewer clients, branch and price is more certain to overtake the arc-flow bound.
        arc_effort = effort.take(parameters.arc_flow_share * (n / parameters.max_clients_for_branch_and_price) ** 2)
        yield from map(rounded_up, arc_flow_bounds(route_graph, routes, arc_effort, max_solves))
        if n <= parameters.max_route_length_for_branch_and_price * len(routes):
            tree = BranchAndPrice(route_graph, routes, cutoff, give_hint)
            yield from map(rounded_up, tree.bounds(effort, max_solves))
            if tree.has_bound:
                return

    if is_worth_starting(instance, routes, effort):
        master = TripMaster(TripGraph(instance, list(sizes), minutes, floor, ceiling, parameters))
        master.fix_capacities(np.array([limits.loosen(instance.max_load(size)) for size in sizes.values()]))
        per_tonne = radial_costs(master.graph)
        master.raise_initial_client_duals(per_tonne)
        yield rounded_up(float(per_tonne @ limits.demand))
        yield from map(rounded_up, trip_bounds(master, routes, cutoff, effort))


def _time_step(instance: Instance, ceiling: float) -> float:
    """Return a step of which every leg up to `ceiling` is a multiple, or zero if there is none.

    The driving time of any routing within the ceiling is then a multiple too, so a bound can be rounded up to one.
    """
    minutes = instance.drivable_duration[instance.drivable_duration <= ceiling]
    for step in _TIME_STEPS:
        if np.abs(minutes / step - np.round(minutes / step)).max(initial=0) < 1e-9:
            return step
    return 0.0

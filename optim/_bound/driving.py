"""Choosing and running the bounds on the driving of one layout."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from optim._bound.branch_price.arc_flow import arc_bounds
from optim._bound.branch_price.graph import RouteGraph
from optim._bound.branch_price.tree import BranchAndPrice
from optim._bound.common.counting import least_transport, radial_prices
from optim._bound.common.limits import Limits
from optim._bound.common.trip_graph import Floats, TripGraph
from optim._bound.lagrangian.master import TripMaster
from optim._bound.lagrangian.tree import trip_bounds
from optim.effort import Effort
from optim.instance import Instance, Layout, Vehicle
from optim.plan import Route, travel_time

_MOST_CLIENTS = 2500
_MOST_CLIENTS_FOR_TREE = 110
_MOST_MEAN_STOPS_FOR_TREE = 12
_ARC_SHARE = 0.4
_GRIDS = (1.0, 0.1, 0.01)


def can_bound(instance: Instance) -> bool:
    return len(instance.clients) <= _MOST_CLIENTS


def is_worth_starting(instance: Instance, routes: Sequence[Route], effort: Effort) -> bool:
    """Whether the effort is likely to see column generation over trips to its first bound."""
    pairs = len(instance.clients) ** 2
    return bool(routes) and effort.iterations_left >= pairs and effort.seconds_left > 1e-6 * pairs


def lower_bounds(
    instance: Instance,
    layout: Layout,
    routes: Sequence[Route],
    shortest_known: Callable[[], float],
    give_hint: Callable[[Sequence[Route]], None],
    effort: Effort,
) -> Iterator[float]:
    """Yield valid bounds, not always rising. `routes` are any that obey the rules."""
    ceiling, n = max(shortest_known(), travel_time(instance, routes)) * (1 + 1e-9), len(instance.clients)
    grid = _time_grid(instance, ceiling)

    def rounded_up(bound: float) -> float:
        bound = min(bound, ceiling / (1 + 1e-9))
        return round(math.ceil(bound / grid - 1e-5) * grid, 2) if grid else bound

    def cutoff() -> float:
        return shortest_known() - (grid * (1 - 1e-3) if grid else 1e-7 * shortest_known())

    def minutes(_: Vehicle, origins: Any, targets: Any) -> Floats:
        return np.asarray(instance.counted_duration[origins, targets])

    sizes, limits = instance.sizes(layout), Limits(instance)
    floor = least_transport(limits, list(sizes), minutes, effort)
    yield rounded_up(floor)
    if n <= _MOST_CLIENTS_FOR_TREE and not instance.has_trips:
        relaxation = RouteGraph(instance, layout, longest=math.ceil(2 * ceiling) + 1)
        steps = 1 + effort.iterations_left / (20 + n**2 / 2)  # without a clock: what one linear program is worth
        # The fewer the clients, the surer it is that a tree overtakes the arcs.
        arc_effort = effort.take(_ARC_SHARE * (n / _MOST_CLIENTS_FOR_TREE) ** 2)
        yield from map(rounded_up, arc_bounds(relaxation, routes, arc_effort, steps))
        if n <= _MOST_MEAN_STOPS_FOR_TREE * len(routes):
            tree = BranchAndPrice(relaxation, routes, cutoff, give_hint)
            yield from map(rounded_up, tree.bounds(effort, steps))
            if tree.has_bounded:
                return
    if is_worth_starting(instance, routes, effort):
        program = TripMaster(TripGraph(instance, list(sizes), minutes, floor, ceiling))
        program.fix_capacities(np.array([limits.room(size.capacity) for size in sizes.values()]))
        program.price_tonnes(prices := radial_prices(program.network))
        yield rounded_up(float(prices @ limits.demand))
        yield from map(rounded_up, trip_bounds(program, routes, cutoff, effort))


def _time_grid(instance: Instance, ceiling: float) -> float:
    """A step of which every leg within the ceiling is a multiple, and so any such plan's travel time; or zero."""
    minutes = instance.counted_duration[instance.counted_duration <= ceiling]
    return next((g for g in _GRIDS if np.abs(minutes / g - np.round(minutes / g)).max(initial=0) < 1e-9), 0.0)

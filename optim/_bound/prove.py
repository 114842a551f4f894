"""Choosing and running the bounds for one layout."""

import math
from collections.abc import Callable, Iterator, Sequence

from optim._bound.arcs import arc_bounds
from optim._bound.relaxation import Relaxation
from optim._bound.tree import Tree
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.plan import Route

_MOST_CLIENTS = 1000
_MOST_CLIENTS_FOR_TREE = 110
_MOST_MEAN_STOPS_FOR_TREE = 12
_ARC_SHARE = 0.4


def can_bound(instance: Instance) -> bool:
    return len(instance.clients) <= _MOST_CLIENTS


def lower_bounds(
    instance: Instance,
    layout: Layout,
    routes: Sequence[Route],
    shortest_known: Callable[[], float],
    give_hint: Callable[[Sequence[Route]], None],
    effort: Effort,
) -> Iterator[float]:
    """Yield valid bounds, not always rising. `routes` are any that obey the rules."""
    relaxation = Relaxation(instance, layout)
    grid, n = relaxation.time_grid(), relaxation.n
    steps = 1 + effort.iterations_left / (20 + n**2 / 2)  # without a clock: what one linear program is worth

    def rounded_up(bound: float) -> float:
        return round(math.ceil(bound / grid - 1e-5) * grid, 2) if grid and math.isfinite(bound) else bound

    def cutoff() -> float:
        return shortest_known() - (grid * (1 - 1e-3) if grid else 1e-7 * shortest_known())

    suits_tree = n <= _MOST_CLIENTS_FOR_TREE and n <= _MOST_MEAN_STOPS_FOR_TREE * len(routes)
    # The fewer the clients, the surer it is that the tree overtakes the arcs.
    arc_effort = effort.take(_ARC_SHARE * (n / _MOST_CLIENTS_FOR_TREE) ** 2 if suits_tree else _ARC_SHARE)
    yield from map(rounded_up, arc_bounds(relaxation, routes, arc_effort, steps))
    if suits_tree:
        tree = Tree(relaxation, routes, cutoff, give_hint)
        yield from map(rounded_up, tree.bounds(effort, steps))
        if not tree.has_bounded:
            yield from map(rounded_up, arc_bounds(relaxation, routes, effort.take(_ARC_SHARE), steps))

"""Reading the best q-routes back out of their labels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from optim._bound.lagrangian.qroutes import BEFORE, BEST, NOBODY, SECOND, Graph, Indices, Labels, Singles
from optim._jit import entry, kernel

WHOLE = 1 << 20  # in place of a level: all of the client's waste


@kernel
def _best_pickup(pickup: Any, label: Singles, level: int, client: int) -> tuple[float, int]:
    """The least cost of a label's paths and a pickup at `client`, with its level."""
    lowest, choice = np.inf, 0
    for option in range(pickup.least - 1, max(pickup.least - 1, pickup.most) + 1):
        taken, prize = option, pickup.least_prize + (option - pickup.least) * pickup.slope
        if option < pickup.least:
            taken, prize = pickup.whole, pickup.whole_prize
        elif option == pickup.most:
            prize = pickup.most_prize
        if 0 <= taken <= level:
            cost = label[SECOND if label[BEFORE, level - taken] == client else BEST, level - taken] - prize
            if cost < lowest:
                lowest, choice = cost, WHOLE if option < pickup.least else option
    return lowest, choice


@kernel
def _step_back(graph: Graph, labels: Labels, client: int, layer: int, level: int, after: int) -> tuple[int, int]:
    """The client before and the pickup, on the best path to `client` that does not come from `after`."""
    pickup, before = graph.pickups[client], int(labels.pool[labels.latest[layer, client], BEFORE, level])
    lowest, step = np.inf, (NOBODY, NOBODY)
    must_search = before == after and after != NOBODY
    for origin in range(NOBODY if must_search else before, len(graph.pickups) if must_search else before + 1):
        if origin == NOBODY:
            cost, choice = _best_pickup(pickup, labels.arrivals[0], level, client)
            cost += graph.first_cost[client] if graph.first_layers[client] <= layer else np.inf
        elif origin != after and graph.layers[origin, client] <= layer:
            label = labels.pool[labels.latest[layer - graph.layers[origin, client], origin]]
            arc = graph.cost[origin, client] + graph.per_minute * graph.minutes[origin, client]
            if (
                must_search
                and label[BEST, level] + arc >= graph.first_cost[client]
                and graph.first_layers[client] <= layer
            ):
                continue
            cost, choice = _best_pickup(pickup, label, level, client)
            cost += arc
        else:
            continue
        if cost < lowest:
            lowest, step = cost, (origin, choice)
    return step


@entry
def trace_paths(graph: Graph, labels: Labels, ends: NDArray[np.int64], stops: Indices, lengths: Indices) -> None:
    """Write the best path to each of `ends` into a row of `stops`, last stop first, as pairs of client and pickup."""
    for q in range(len(labels.fresh)):  # a label for the empty path
        labels.arrivals[0, BEST, q] = labels.arrivals[0, SECOND, q] = 0
    for path in range(len(ends)):
        client, after, layer, level = ends[path], NOBODY, int(labels.endings[ends[path]].layer), len(labels.fresh) - 1
        lengths[path] = 0
        while client != NOBODY:
            before, choice = _step_back(graph, labels, client, layer, level, after)
            if choice == NOBODY:  # rounding has lost the path
                lengths[path] = 0
                break
            stops[path, lengths[path], 0], stops[path, lengths[path], 1] = client, choice
            lengths[path] += 1
            level -= graph.pickups[client].whole if choice == WHOLE else choice
            layer -= 0 if before == NOBODY else graph.layers[before, client]
            client, after = before, client

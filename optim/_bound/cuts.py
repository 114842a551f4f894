"""Rounded capacity cuts: a set of clients is entered at least as often as its waste fills the largest truck."""

import math

import numpy as np
from numpy.typing import NDArray

from optim._bound.relaxation import Relaxation
from optim._jit import entry

type Floats = NDArray[np.float64]

_LEAST_VIOLATION = 0.02


@entry
def grow_set(shared: Floats, visits: Floats, fill: Floats, bias: Floats, order: NDArray[np.int64], pull: Floats) -> int:
    """Grow a set from `order[0]`, always by the client that leaves its cut the least slack.

    `shared` is the flow between two clients in both directions, and `fill` each client's waste in trucks.
    Rearranges `order` so that the most violated set met comes first, and returns its size, or 0.
    """
    pull[:] = 0.0
    entries, trucks = 0.0, 0.0
    best_size, best_last, worst = 0, 0, _LEAST_VIOLATION
    for size in range(len(order)):
        following, lowest = size, np.inf
        for i in range(size, len(order) if size else 1):
            client = order[i]
            more = visits[client] - pull[client]
            violation = math.ceil(trucks + fill[client] - 1e-9) - entries - more
            if violation > worst:
                best_size, best_last, worst = size + 1, client, violation + 1e-3
            slack = more - bias[client] * fill[client] + (pull[client] == 0)
            if slack < lowest:
                following, lowest = i, slack
        client = order[following]
        order[following], order[size] = order[size], client
        entries, trucks = entries + visits[client] - pull[client], trucks + fill[client]
        for other in range(len(order)):
            pull[other] += shared[client, other]
    for i in range(best_size, len(order) if best_size else 0):
        if order[i] == best_last:
            order[i], order[best_size - 1] = order[best_size - 1], best_last
            break
    return best_size


def violated_sets(
    relaxation: Relaxation, flow: Floats, most: int, rng: np.random.Generator
) -> list[tuple[NDArray[np.bool_], int]]:
    """Sets of nodes that `flow` enters too seldom, worst first, each with the entries it needs."""
    n = relaxation.n
    shared, visits = flow[:n, :n] + flow[:n, :n].T, flow[:, :n].sum(axis=0)
    fill, pull, everyone = relaxation.demand / relaxation.capacity.max(), np.zeros(n), np.arange(n)
    found: dict[bytes, tuple[float, NDArray[np.bool_], int]] = {}
    for attempt in range(max(n, min(5 * n, 200))):
        order = (everyone + attempt) % n
        if size := grow_set(shared, visits, fill, rng.uniform(0, rng.uniform(0, 2), n), order, pull):
            members = np.zeros(relaxation.nodes, bool)
            members[order[:size]] = True
            if members.tobytes() not in found:
                needed = relaxation.trucks_needed(relaxation.demand[members[:n]].sum())
                violation = needed - flow[:, members][~members].sum()
                found[members.tobytes()] = violation / math.sqrt(size + 10), members, needed
    ranked = sorted(found.values(), key=lambda cut: -cut[0])
    return [(members, needed) for violation, members, needed in ranked[:most] if violation > 0]

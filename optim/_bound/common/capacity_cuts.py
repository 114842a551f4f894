"""Rounded capacity cuts: a set of clients is entered at least as often as its waste fills the largest truck."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from optim._bound.common.limits import Limits
from optim._jit import entry

type Floats = NDArray[np.float64]

_LEAST_VIOLATION = 0.02
_WHOLE_UP_TO = 110
_NEIGHBOURHOODS = (40, 40, 80, 80, 160)
_SEEDS = 10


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


def _neighbourhoods(limits: Limits, rng: np.random.Generator) -> Iterator[tuple[NDArray[np.int64], range]]:
    """Clients among which to grow sets, each time with the places of the seeds. A region is searched part by part."""
    n = limits.n
    if n <= _WHOLE_UP_TO:
        yield np.arange(n), range(max(n, min(5 * n, 200)))
        return
    for centre in rng.choice(n, n // _SEEDS, replace=False):
        nearest = np.argsort(limits.instance.duration[centre, :n], kind="stable")
        yield nearest[: rng.choice(_NEIGHBOURHOODS)], range(0, 2 * _SEEDS, 2)


def violated_sets(
    limits: Limits, flow: Floats, most: int, rng: np.random.Generator
) -> list[tuple[NDArray[np.bool_], int]]:
    """Sets of nodes that `flow` enters too seldom, worst first, each with the entries it needs."""
    all_visits = flow[:, : limits.n].sum(axis=0)
    found: dict[bytes, tuple[float, NDArray[np.bool_], int]] = {}
    for clients, seeds in _neighbourhoods(limits, rng):
        within, visits, n = flow[np.ix_(clients, clients)], all_visits[clients], len(clients)
        shared, fill, pull = within + within.T, limits.demand[clients] / limits.capacity.max(), np.zeros(n)
        for seed in seeds:
            order = (np.arange(n) + seed) % n
            if size := grow_set(shared, visits, fill, rng.uniform(0, rng.uniform(0, 2), n), order, pull):
                members, chosen = np.zeros(len(flow), bool), order[:size]
                members[clients[chosen]] = True
                if members.tobytes() not in found:
                    needed = limits.trucks_needed(limits.demand[clients[chosen]].sum())
                    violation = needed - visits[chosen].sum() + within[chosen][:, chosen].sum()
                    found[members.tobytes()] = violation / math.sqrt(size + 10), members, needed
    ranked = sorted(found.values(), key=lambda cut: -cut[0])
    return [(members, needed) for violation, members, needed in ranked[:most] if violation > 0]

"""Heuristic separation of rounded capacity cuts: trucks enter every set S of clients at least loads(d(S)) times."""

import math
from collections.abc import Iterator

import numpy as np

from optim._arrays import Bools, Floats, Ints
from optim._bound.common.limits import Limits
from optim._jit import entry

_MIN_VIOLATION = 0.02  # entries into a set
_MAX_CLIENTS_AT_ONCE = 110  # A larger instance is searched one neighbourhood at a time.
_NEIGHBOURHOOD_SIZES = (40, 40, 80, 80, 160)  # clients; one size is drawn for each neighbourhood
_SEEDS_PER_NEIGHBOURHOOD = 10


@entry
def grow_set(pair_flow: Floats, visits: Floats, loads: Floats, bias: Floats, order: Ints, set_flow: Floats) -> int:
    """Grow a set greedily from the client `order[0]`, and return the size of the most violated set seen, or 0.

    `order` is rearranged so that this set comes first. Each step adds the client that leaves the cut the least slack,
    with demands weighted by `bias`, and prefers clients that some flow joins to the set.

    `pair_flow` is the flow between two clients in both directions, `visits` the flow into each client, and `loads` each
    client's demand in truckloads. `set_flow` is scratch space for the flow between each client and the set.
    """
    set_flow[:] = 0.0
    entries = 0.0
    set_loads = 0.0
    best_size = 0
    best_last = 0
    violation_to_beat = _MIN_VIOLATION
    for size in range(len(order)):
        chosen = size
        min_slack = np.inf
        candidates_end = len(order) if size else 1  # The first client is given.
        for i in range(size, candidates_end):
            client = order[i]
            added_entries = visits[client] - set_flow[client]
            violation = math.ceil(set_loads + loads[client] - 1e-9) - entries - added_entries
            if violation > violation_to_beat:
                best_size = size + 1
                best_last = client
                violation_to_beat = violation + 1e-3
            slack = added_entries - bias[client] * loads[client] + (1 if set_flow[client] == 0 else 0)
            if slack < min_slack:
                chosen = i
                min_slack = slack
        client = order[chosen]
        order[chosen], order[size] = order[size], client
        entries = entries + visits[client] - set_flow[client]
        set_loads += loads[client]
        for other in range(len(order)):
            set_flow[other] += pair_flow[client, other]
    if best_size:
        # The best set's last client may be a candidate that the greedy step passed over.
        for i in range(best_size, len(order)):
            if order[i] == best_last:
                order[i], order[best_size - 1] = order[best_size - 1], best_last
                break
    return best_size


def _neighbourhoods(limits: Limits, rng: np.random.Generator) -> Iterator[tuple[Ints, range]]:
    """Yield groups of clients within which to grow sets, each with the positions of its seeds, which wrap around."""
    n = limits.n
    if n <= _MAX_CLIENTS_AT_ONCE:
        # Where there are few clients, each is a seed up to five times, with different random weights.
        yield np.arange(n), range(max(n, min(5 * n, 200)))
        return
    for centre in rng.choice(n, n // _SEEDS_PER_NEIGHBOURHOOD, replace=False):
        nearest = np.argsort(limits.instance.duration[centre, :n], kind="stable")
        yield nearest[: rng.choice(_NEIGHBOURHOOD_SIZES)], range(0, 2 * _SEEDS_PER_NEIGHBOURHOOD, 2)


def violated_sets(limits: Limits, flow: Floats, max_sets: int, rng: np.random.Generator) -> list[tuple[Bools, int]]:
    """Return sets of clients that `flow` enters too seldom, each as a mask of nodes with the entries that it needs.

    `flow` is a matrix over nodes, of which the clients come first. The sets are ranked by their violation, with a
    preference for small ones.
    """
    all_visits = flow[:, : limits.n].sum(axis=0)
    found: dict[bytes, tuple[float, Bools, int]] = {}
    for clients, seeds in _neighbourhoods(limits, rng):
        n = len(clients)
        within = flow[np.ix_(clients, clients)]
        pair_flow = within + within.T
        visits = all_visits[clients]
        loads = limits.demand[clients] / limits.truckload
        scratch = np.zeros(n)
        for seed in seeds:
            order = (np.arange(n) + seed) % n
            bias = rng.uniform(0, rng.uniform(0, 2), n)
            if size := grow_set(pair_flow, visits, loads, bias, order, scratch):
                chosen = order[:size]
                members = np.zeros(len(flow), bool)
                members[clients[chosen]] = True
                if members.tobytes() not in found:
                    needed = limits.min_loads(limits.demand[clients[chosen]].sum())
                    violation = needed - visits[chosen].sum() + within[chosen][:, chosen].sum()
                    found[members.tobytes()] = violation / math.sqrt(size + 10), members, needed
    ranked = sorted(found.values(), key=lambda cut: -cut[0])
    return [(members, needed) for score, members, needed in ranked[:max_sets] if score > 0]

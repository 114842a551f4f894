"""Finding the route of least reduced cost for one kind of truck.

Some best route takes the least or the most it may at every stop but one (Desaulniers, 2010,
doi:10.1287/opre.1090.0713). So paths with such extreme pickups are grown from the depot and back from the facilities,
and joined at the one stop that takes what still fits. A path remembers only nearby clients (the ng-routes of Baldacci,
Mingozzi and Roberti, 2011, doi:10.1287/opre.1110.0975) and ignores the shift. Both admit more than the real routes,
and lose none of them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._jit import entry, inlined, kernel

type Floats = NDArray[np.float64]
type Records = NDArray[Any]

_MEMORY = 8  # how many of its nearest clients a path remembers having visited
_FULL_MEMORY = (1 << _MEMORY) - 1
_MOST_STOPS = 200  # beyond this, a path is running round a cycle that picks up next to nothing
_LABELS = 1 << 17
_LABELS_AT_CLIENT = 1 << 13
_CROWDING = 4  # among few clients, one may hold this many times its share of all labels
_LABELLED, _HEAP = 0, 1

# A path that has reached `client` and picked up nothing there yet. `amount` is its pickup at the parent's client.
_LABEL = np.dtype(
    [(n, "f8") for n in ("cost", "load", "amount")] + [(n, "i4") for n in ("memory", "client", "parent", "stops")]
)
_KEPT = np.dtype([(n, "f8") for n in ("cost", "load", "cheapest_yet")] + [("memory", "i4"), ("label", "i4")])
_ENTRY = np.dtype([("load", "f8"), ("amount", "f8"), ("label", "i8")])
JOIN = np.dtype([("cost", "f8"), ("amount", "f8"), ("forward", "i8"), ("backward", "i8")])
STOP = np.dtype([(name, "f8") for name in ("least", "most", "rate")])  # `rate` is what a tonne earns


class Pricing(NamedTuple):
    stops: Records
    next_memory: NDArray[np.int16]  # by client, memory there and next client; -1 where that client is remembered
    capacity: float
    cost_slack: float  # above zero, a path must be this much cheaper than any lighter one: quick, but no proof


class Paths(NamedTuple):
    """One direction's reduced costs and labels."""

    first_cost: Floats  # from the depot to each client, or from each client home
    arc_cost: Floats
    labels: Records
    heap: Records
    sizes: NDArray[np.int64]
    cheapest: Floats  # by client and memory, among the kept labels that remember no more than that
    kept: Records  # by client, lightest first
    kept_count: NDArray[np.int64]


def new_paths(n: int) -> Paths:
    return Paths(
        first_cost=np.zeros(n),
        arc_cost=np.zeros((n, n)),
        labels=np.zeros(_LABELS, _LABEL),
        heap=np.zeros(2 * _LABELS, _ENTRY),
        sizes=np.zeros(2, np.int64),
        cheapest=np.zeros((n, 1 << _MEMORY)),
        kept=np.zeros((n, max(_LABELS_AT_CLIENT, _CROWDING * _LABELS // n)), _KEPT),
        kept_count=np.zeros(n, np.int64),
    )


def memory_table(round_trips: Floats) -> NDArray[np.int16]:
    """`Pricing.next_memory`. Bit `b` of a memory at a client stands for that client's `b`-th nearest."""
    n = len(round_trips)
    nearest = np.argsort(round_trips, kind="stable")[:, : min(_MEMORY, n - 1)]
    bit = np.zeros((n, n), np.int64)
    np.put_along_axis(bit, nearest, 1 << np.arange(nearest.shape[1]), axis=1)
    remembered = (np.arange(1 << _MEMORY)[None, :, None] & bit[:, None, :] > 0) | np.eye(n, dtype=bool)[:, None, :]
    return np.where(remembered, -1, remembered @ bit.T).astype(np.int16)


@inlined
def _push(paths: Paths, label: int, amount: float) -> None:
    """Queue a label's departure with one more pickup, by the load that it then has."""
    heap, place, load = paths.heap, paths.sizes[_HEAP], paths.labels[label].load + amount
    while place and heap[(place - 1) >> 1].load > load:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place].load, heap[place].amount, heap[place].label = load, amount, label
    paths.sizes[_HEAP] += 1


@inlined
def _pop(paths: Paths) -> tuple[int, float]:
    heap, size = paths.heap, paths.sizes[_HEAP] - 1
    lightest, place = (int(heap[0].label), float(heap[0].amount)), 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heap[child + 1].load < heap[child].load:
            child += 1
        if heap[child].load >= heap[size].load:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[size]
    paths.sizes[_HEAP] = size
    return lightest


@inlined
def _keep(q: Pricing, paths: Paths, client: int, memory: int, cost: float, load: float) -> Any:
    """Add an undominated label, and return it."""
    index, stop, cheapest = paths.sizes[_LABELLED], q.stops[client], paths.cheapest[client]
    label = paths.labels[index]
    label.cost, label.load, label.memory, label.client = cost, load, memory, client
    wider = memory
    while wider <= _FULL_MEMORY:
        cheapest[wider] = min(cheapest[wider], cost)
        wider = (wider + 1) | memory if q.cost_slack == 0 or wider == _FULL_MEMORY else _FULL_MEMORY
    kept = paths.kept[client, paths.kept_count[client]]
    kept.cost, kept.load, kept.memory, kept.label, kept.cheapest_yet = cost, load, memory, index, cheapest[_FULL_MEMORY]
    paths.kept_count[client] += 1
    paths.sizes[_LABELLED] += 1
    _push(paths, index, stop.least)
    if stop.rate > 0 and stop.least < stop.most and load + stop.most <= q.capacity:
        _push(paths, index, stop.most)
    return label


@kernel
def _grow(q: Pricing, paths: Paths) -> bool:
    """Make labels from light to heavy, so that a new one is dominated by any cheaper one that remembers no more.

    Returns whether there was room for all of them.
    """
    n = len(q.stops)
    paths.sizes[:], paths.kept_count[:], paths.cheapest[:] = 0, 0, np.inf
    for client in range(n):
        if q.stops[client].least <= q.capacity:
            first = _keep(q, paths, client, 0, paths.first_cost[client], 0.0)
            first.parent, first.stops = -1, 1
    ignored = _FULL_MEMORY if q.cost_slack else 0
    while paths.sizes[_HEAP]:
        index, amount = _pop(paths)
        label = paths.labels[index]
        if paths.sizes[_LABELLED] + n > _LABELS or label.stops > _MOST_STOPS:
            return False
        here, load = label.client, label.load + amount
        spent = label.cost - q.stops[here].rate * amount
        for client in range(n):
            memory, cost = int(q.next_memory[here, label.memory, client]), spent + paths.arc_cost[here, client]
            if cost >= paths.cheapest[client, 0] or memory < 0 or load + q.stops[client].least > q.capacity:
                continue
            if cost + q.cost_slack < paths.cheapest[client, memory | ignored]:
                if paths.kept_count[client] == paths.kept.shape[1]:
                    return False
                new = _keep(q, paths, client, memory, cost, load)
                new.amount, new.parent, new.stops = amount, index, label.stops + 1
    return True


@inlined
def _join(q: Pricing, forward: Paths, backward: Paths, client: int, best: Any) -> None:
    stop, heads, tails = q.stops[client], forward.kept[client], backward.kept[client]
    fitting = backward.kept_count[client]
    wanted = stop.most if stop.rate > 0 else stop.least
    for i in range(forward.kept_count[client]):
        head = heads[i]
        while fitting and head.load + stop.least + tails[fitting - 1].load > q.capacity:
            fitting -= 1
        for j in range(fitting - 1, -1, -1):
            tail = tails[j]
            if head.cost + tail.cheapest_yet - stop.rate * wanted >= best.cost:
                break
            amount = min(q.capacity - head.load - tail.load, wanted)
            cost = head.cost + tail.cost - stop.rate * amount
            if cost < best.cost and not head.memory & tail.memory:
                best.cost, best.amount, best.forward, best.backward = cost, amount, head.label, tail.label


@entry
def price_routes(q: Pricing, forward: Paths, backward: Paths, joins: Records) -> bool:
    """Improve on the `cost` of each client's join where a route can. Returns whether no better route can exist."""
    is_complete = _grow(q, forward) & _grow(q, backward)
    for client in range(len(q.stops)):
        _join(q, forward, backward, client, joins[client])
    return is_complete and q.cost_slack == 0


def trace(paths: Paths, index: int) -> list[tuple[int, float]]:
    """The pickups on the way to a label, latest first."""
    pickups = []
    _, _, amount, _, _, parent, _ = paths.labels[index].item()
    while parent >= 0:
        _, _, earlier_amount, _, client, parent, _ = paths.labels[parent].item()
        pickups.append((client, amount))
        amount = earlier_amount
    return pickups

"""The labelling algorithm that finds the route of least reduced cost for one kind of truck.

Symbols:

    e_i           the cost of the first arc, from the depot to client i
    c_hi          the cost of the arc from client h to client i
    f_i           the cost from client i to the best site and home
    p_i           the profit of one tonne from client i
    a_i, b_i      the least and the most that one pickup there may be

Choose clients i(1), ..., i(s) and pickups q_1, ..., q_s to

    minimise      e_i(1)  +  sum_t c_i(t)i(t+1)  +  f_i(s)  -  sum_t p_i(t) q_t
    (P1)          a_i(t) <= q_t <= b_i(t)      for each stop t
    (P2)          sum_t q_t <= Q_k
    (P3)          the path does not return to a client that it remembers

A path remembers a client for as long as that client is among the nearest of every later stop. These are the ng-routes
of Baldacci, Mingozzi and Roberti (2011, doi:10.1287/opre.1110.0975). (P3) is weaker than "no client twice", and the
shift is ignored, so every feasible route is a solution.

Some optimal route takes a_i or b_i at every stop but one (Desaulniers, 2010, doi:10.1287/opre.1090.0713). Paths with
such extreme pickups are therefore extended forwards from the depot and backwards from the sites. They are joined at
the remaining stop, which takes as much as still fits if p_i > 0, and otherwise a_i. Each half obeys (P3) in its
own direction, and the two halves must remember no client in common.
"""

from typing import Any, NamedTuple

import numpy as np

from optim._arrays import Floats, Ints, Ints16, Records
from optim._jit import entry, inlined, kernel

_NG_SIZE = 8  # A path can remember this many of the clients that are nearest to its last stop.
_FULL_MEMORY = (1 << _NG_SIZE) - 1
_MAX_STOPS = 200  # A longer path must be repeating a cycle that picks up almost nothing.
_MAX_LABELS = 1 << 17  # in each direction
_BUCKET_SIZE = 1 << 13  # labels at one client
_BUCKET_FACTOR = 4  # Where there are few clients, a bucket holds this many times its even share of all labels.
_LABEL_COUNT, _HEAP_SIZE = range(2)  # indices into `LabelStore.sizes`

# A label is a path that has reached `client` and has not picked up there yet. `amount` is its pickup one stop earlier.
_LABEL = np.dtype(
    [(name, "f8") for name in ("cost", "load", "amount")]
    + [(name, "i4") for name in ("memory", "client", "parent", "stops")]
)
# This is a label's entry in its client's bucket. `min_cost` is the least cost of this entry and all earlier ones.
_BUCKET_ENTRY = np.dtype([("cost", "f8"), ("load", "f8"), ("min_cost", "f8"), ("memory", "i4"), ("label", "i4")])
# This is a label that waits to be extended, with the `amount` that it picks up and its `load` afterwards.
_HEAP_ENTRY = np.dtype([("load", "f8"), ("amount", "f8"), ("label", "i8")])
# This is a route made of a forward and a backward label at one client, where it picks up `amount`.
JOIN = np.dtype([("cost", "f8"), ("amount", "f8"), ("forward", "i8"), ("backward", "i8")])
STOP = np.dtype([("min_pickup", "f8"), ("max_pickup", "f8"), ("profit", "f8")])  # a_i, b_i and p_i


class LabellingProblem(NamedTuple):
    """The data that both directions share.

    With a positive `dominance_margin`, a label is kept only if it is that much cheaper than every lighter label,
    whatever they remember. That is quick, but heuristic.
    """

    stops: Records  # by client
    next_memory: Ints16  # by client, memory there and next client; -1 where the next client is remembered
    capacity: float
    dominance_margin: float


class LabelStore(NamedTuple):
    """The costs and the labels of one direction."""

    first_cost: Floats  # e_i forwards, and f_i backwards
    arc_cost: Floats
    labels: Records
    heap: Records
    sizes: Ints
    min_cost: Floats  # by client and memory, over the labels whose memory is a subset of that one
    buckets: Records  # by client, in order of rising load
    bucket_sizes: Ints


def new_label_store(n: int) -> LabelStore:
    return LabelStore(
        first_cost=np.zeros(n),
        arc_cost=np.zeros((n, n)),
        labels=np.zeros(_MAX_LABELS, _LABEL),
        heap=np.zeros(2 * _MAX_LABELS, _HEAP_ENTRY),
        sizes=np.zeros(2, np.int64),
        min_cost=np.zeros((n, 1 << _NG_SIZE)),
        buckets=np.zeros((n, max(_BUCKET_SIZE, _BUCKET_FACTOR * _MAX_LABELS // n)), _BUCKET_ENTRY),
        bucket_sizes=np.zeros(n, np.int64),
    )


def memory_table(round_trips: Floats) -> Ints16:
    """Return `LabellingProblem.next_memory`. Bit b of a memory at a client stands for that client's b-th nearest."""
    n = len(round_trips)
    nearest = np.argsort(round_trips, kind="stable")[:, : min(_NG_SIZE, n - 1)]
    bit = np.zeros((n, n), np.int64)
    np.put_along_axis(bit, nearest, 1 << np.arange(nearest.shape[1]), axis=1)
    memories = np.arange(1 << _NG_SIZE)[None, :, None]
    is_remembered = (memories & bit[:, None, :] > 0) | np.eye(n, dtype=bool)[:, None, :]
    return np.where(is_remembered, -1, is_remembered @ bit.T).astype(np.int16)


@inlined
def _push(store: LabelStore, label: int, amount: float) -> None:
    """Queue a label for extension with a pickup of `amount`. The heap is ordered by the load after that pickup."""
    heap = store.heap
    load = store.labels[label].load + amount
    slot = store.sizes[_HEAP_SIZE]
    while slot and heap[(slot - 1) >> 1].load > load:
        heap[slot] = heap[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    heap[slot].load = load
    heap[slot].amount = amount
    heap[slot].label = label
    store.sizes[_HEAP_SIZE] += 1


@inlined
def _pop(store: LabelStore) -> tuple[int, float]:
    """Remove the lightest entry from the heap, and return its label and its pickup."""
    heap = store.heap
    size = store.sizes[_HEAP_SIZE] - 1
    lightest = int(heap[0].label), float(heap[0].amount)
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and heap[child + 1].load < heap[child].load:
            child += 1
        if heap[child].load >= heap[size].load:
            break
        heap[slot] = heap[child]
        slot = child
    heap[slot] = heap[size]
    store.sizes[_HEAP_SIZE] = size
    return lightest


@inlined
def _add_label(problem: LabellingProblem, store: LabelStore, client: int, memory: int, cost: float, load: float) -> Any:
    """Store an undominated label, queue it with each extreme pickup that may be optimal, and return it."""
    index = store.sizes[_LABEL_COUNT]
    label = store.labels[index]
    label.cost = cost
    label.load = load
    label.memory = memory
    label.client = client

    # Exact dominance reads the cost of every superset of the memory. Heuristic dominance needs only the full one.
    min_cost = store.min_cost[client]
    superset = memory
    while superset <= _FULL_MEMORY:
        min_cost[superset] = min(min_cost[superset], cost)
        takes_next = problem.dominance_margin == 0 or superset == _FULL_MEMORY
        superset = (superset + 1) | memory if takes_next else _FULL_MEMORY

    bucket_entry = store.buckets[client, store.bucket_sizes[client]]
    bucket_entry.cost = cost
    bucket_entry.load = load
    bucket_entry.memory = memory
    bucket_entry.label = index
    bucket_entry.min_cost = min_cost[_FULL_MEMORY]
    store.bucket_sizes[client] += 1
    store.sizes[_LABEL_COUNT] += 1

    stop = problem.stops[client]
    _push(store, index, stop.min_pickup)
    if stop.profit > 0 and stop.min_pickup < stop.max_pickup and load + stop.max_pickup <= problem.capacity:
        _push(store, index, stop.max_pickup)
    return label


@kernel
def _generate_labels(problem: LabellingProblem, store: LabelStore) -> bool:
    """Generate the labels of one direction, and return whether there was room for all of them.

    They are made in order of rising load, so a new label is dominated by any that costs and remembers no more.
    """
    stops = problem.stops
    n = len(stops)
    store.sizes[:] = 0
    store.bucket_sizes[:] = 0
    store.min_cost[:] = np.inf
    for client in range(n):
        if stops[client].min_pickup <= problem.capacity:
            first = _add_label(problem, store, client, 0, store.first_cost[client], 0.0)
            first.parent = -1
            first.stops = 1
    ignored_bits = _FULL_MEMORY if problem.dominance_margin else 0
    while store.sizes[_HEAP_SIZE]:
        index, amount = _pop(store)
        label = store.labels[index]
        if store.sizes[_LABEL_COUNT] + n > _MAX_LABELS or label.stops > _MAX_STOPS:
            return False
        here = label.client
        load = label.load + amount
        departure_cost = label.cost - stops[here].profit * amount
        for client in range(n):
            memory = int(problem.next_memory[here, label.memory, client])
            cost = departure_cost + store.arc_cost[here, client]
            # The first test is the commonest case of dominance. The others are (P3) and (P2).
            if cost >= store.min_cost[client, 0] or memory < 0 or load + stops[client].min_pickup > problem.capacity:
                continue
            if cost + problem.dominance_margin < store.min_cost[client, memory | ignored_bits]:
                if store.bucket_sizes[client] == store.buckets.shape[1]:
                    return False
                new = _add_label(problem, store, client, memory, cost, load)
                new.amount = amount
                new.parent = index
                new.stops = label.stops + 1
    return True


@inlined
def _join(problem: LabellingProblem, forward: LabelStore, backward: LabelStore, client: int, best: Any) -> None:
    """Improve `best` with the cheapest route that joins a forward and a backward label at `client`."""
    stop = problem.stops[client]
    prefixes, suffixes = forward.buckets[client], backward.buckets[client]
    fitting = backward.bucket_sizes[client]  # This many suffixes are light enough for the current prefix.
    best_pickup = stop.max_pickup if stop.profit > 0 else stop.min_pickup
    for i in range(forward.bucket_sizes[client]):
        prefix = prefixes[i]
        while fitting and prefix.load + stop.min_pickup + suffixes[fitting - 1].load > problem.capacity:
            fitting -= 1
        for j in range(fitting - 1, -1, -1):
            suffix = suffixes[j]
            if prefix.cost + suffix.min_cost - stop.profit * best_pickup >= best.cost:
                break
            amount = min(problem.capacity - prefix.load - suffix.load, best_pickup)
            cost = prefix.cost + suffix.cost - stop.profit * amount
            if cost < best.cost and not prefix.memory & suffix.memory:
                best.cost = cost
                best.amount = amount
                best.forward, best.backward = prefix.label, suffix.label


@entry
def price_routes(problem: LabellingProblem, forward: LabelStore, backward: LabelStore, joins: Records) -> bool:
    """Write the best route that is joined at each client into `joins`, and return whether the search was exact.

    A join is replaced only by a route that costs less than it already does.
    """
    is_forward_complete = _generate_labels(problem, forward)
    is_backward_complete = _generate_labels(problem, backward)
    for client in range(len(problem.stops)):
        _join(problem, forward, backward, client, joins[client])
    return is_forward_complete and is_backward_complete and problem.dominance_margin == 0


def trace_pickups(store: LabelStore, index: int) -> list[tuple[int, float]]:
    """Return the clients and the pickups on the path to a label, latest first."""
    pickups = []
    _, _, amount, _, _, parent, _ = store.labels[index].item()
    while parent >= 0:
        _, _, earlier_amount, _, client, parent, _ = store.labels[parent].item()
        pickups.append((client, amount))
        amount = earlier_amount
    return pickups

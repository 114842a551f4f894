"""The dynamic program that finds the trips of least reduced cost, over rounded loads and times.

Loads are rounded down to levels, and times to layers. Symbols:

    e_i, f_i      the cost of beginning and of ending a path at client i
    c_hi          the cost of the arc from client h to client i
    E_i, F_i      the layers that beginning and ending there take, and T_hi >= 1 those of the arc
    p_i(l)        the profit of a pickup of l levels at client i (see `PICKUP`)

Choose clients i(1), ..., i(s) and pickups l_1, ..., l_s to

    minimise      e_i(1)  +  sum_r c_i(r)i(r+1)  +  f_i(s)  -  sum_r p_i(r)(l_r)
    (Q1)          sum_r l_r <= the last level
    (Q2)          E_i(1)  +  sum_r T_i(r)i(r+1)  +  F_i(s) <= the last layer
    (Q3)          i(r+2) is not i(r), for each stop r

These are the q-routes without 2-cycles of Christofides, Mingozzi and Toth (1981, doi:10.1007/BF01589353). Every
feasible trip is among them. Let G(i, t, q) be the least cost of a path that has picked up at i, within t layers and q
levels, and let A(i, t, q) be the same before that pickup. Apart from (Q3), the recursion is

    A(i, t, q) = min(e_i if E_i <= t,  min_h G(h, t - T_hi, q) + c_hi)
    G(i, t, q) = min_l A(i, t, q - l) - p_i(l)

A label holds G for one client and one layer, as three vectors over the levels: the best cost, the predecessor on that
path, and the best cost with any other predecessor. The last two enforce (Q3). The loops over levels are written without
branches, so that the compiler vectorises them. A label is made only at a layer where it improves on the one before.
"""

from typing import Any, NamedTuple

import numpy as np

from optim._arrays import Bools, Floats32, Ints, Ints16, Ints32, Records
from optim._jit import entry, inlined, kernel

BEST, SECOND, PREDECESSOR = range(3)  # the vectors of a label
NONE = -1  # no client, no level or no event
LABEL_COUNT, NEXT_LAYER, _FREE_EVENT, _EVENT_COUNT, _PENDING_EVENTS = range(5)  # indices into `QRouteLabels.counters`
RUNNING, COMPLETE, OUT_OF_ROOM = range(3)  # the states of a search

_INF = np.float32(np.inf)
_LABELS_PER_CALL = 4000
_EVENTS_PER_LABEL = 100

# A visit picks up the client's whole demand, or a part of it from `min_level` to `max_level`. A part at `min_level`
# earns `min_profit`, and each further level `slope` more, except that one at `max_level` earns `max_profit`.
# A `whole_level` or a `max_level` of NONE rules that choice out.
PICKUP = np.dtype(
    [(name, "i4") for name in ("min_level", "max_level", "whole_level")]
    + [(name, "f4") for name in ("min_profit", "slope", "max_profit", "whole_profit")]
)
_ENDING = np.dtype([("cost", "f4"), ("layer", "i4")])
# An event is the extension of a label along an arc. It waits for the layer at which it arrives.
_EVENT = np.dtype([(name, "i4") for name in ("label", "tail", "head", "next")] + [("cost", "f4")])


class QRouteProblem(NamedTuple):
    """The problem in one direction of travel. An arc costs `cost` plus `per_minute` for each of its `minutes`."""

    cost: Floats32
    minutes: Floats32
    layers: Ints16  # T_hi
    per_minute: np.float32
    last_layer: int
    min_gain: np.float32  # A new label must improve on the last by this much. Above zero, the search is heuristic.
    pickups: Records
    start_cost: Floats32  # e_i
    start_layers: Ints32  # E_i
    end_cost: Floats32  # f_i
    end_layers: Ints32  # F_i


class CompletionBounds(NamedTuple):
    """Lower bounds on the cost of completing a path, from the labels of the opposite direction. They may be empty."""

    cost: Floats32  # by label and by the levels that are already used
    latest: Ints32  # as in `QRouteLabels`


class QRouteLabels(NamedTuple):
    """The state and the results of one search."""

    pool: Floats32  # all labels; label 0 stands for no path
    latest: Ints32  # by layer and client, the label that holds G
    arrivals: Floats32  # by client, A at the current layer, in the form of a label
    has_improved: Bools  # by client, whether its arrivals have improved at the current layer
    events: Records  # in one linked list for each layer, and one list of free slots
    first_event: Ints32  # by layer
    counters: Ints
    scratch: Floats32  # three labels with as many infinite levels in front, so that a shifted vector is a slice
    improved: Floats32  # the newest label's best costs at the levels where it improved, and infinity elsewhere
    endings: Records  # by last client, the best complete path of negative cost
    min_cost: Floats32  # by level, the least cost of a complete path, or zero if none is negative


def new_labels(clients: int, layers: int, levels: int, max_labels: int) -> QRouteLabels:
    labels = QRouteLabels(
        pool=np.zeros((max_labels, 3, levels), np.float32),
        latest=np.zeros((layers, clients), np.int32),
        arrivals=np.zeros((clients, 3, levels), np.float32),
        has_improved=np.zeros(clients, bool),
        events=np.zeros(_EVENTS_PER_LABEL * max_labels, _EVENT),
        first_event=np.zeros(layers, np.int32),
        counters=np.zeros(5, np.int64),
        scratch=np.full((3, 3, 2 * levels), np.inf, np.float32),
        improved=np.zeros(levels, np.float32),
        endings=np.zeros(clients, _ENDING),
        min_cost=np.zeros(levels, np.float32),
    )
    labels.pool[0] = np.inf
    return labels


def clear(labels: QRouteLabels, clients: int) -> None:
    """Prepare the labels for a new search among the given number of clients."""
    labels.latest[0] = 0
    labels.arrivals[:clients] = np.inf
    labels.has_improved[:] = False
    labels.first_event[:] = NONE
    labels.counters[:] = 1, 0, NONE, 0, 0  # Label 0 exists, and no event slot is free.
    labels.endings["cost"] = 0
    labels.min_cost[:] = 0


@inlined
def _min(a: np.float32, b: np.float32) -> np.float32:
    """Return the smaller value, in a form that the compiler vectorises."""
    return a if a < b else b


@inlined
def _displaced(cost: np.float32, predecessor: np.float32, held: np.float32, held_predecessor: np.float32) -> np.float32:
    """Return the candidate for second best when a new path meets the best so far.

    It is the worse of the two, unless they have the same predecessor.
    """
    worse = held if cost < held else cost
    return _INF if predecessor == held_predecessor else worse


@kernel
def _merge(label: Floats32, start: int, padded: Floats32, shift: int, profit: np.float32) -> None:
    """Improve a label, whose levels begin at `start`, with the paths of `padded` and a pickup of `shift` levels."""
    levels = padded.shape[1] // 2
    first = levels - shift
    best, second, predecessors = padded[BEST, first:], padded[SECOND, first:], padded[PREDECESSOR, first:]
    to_best, to_second, to_predecessors = label[BEST, start:], label[SECOND, start:], label[PREDECESSOR, start:]
    for q in range(levels):
        cost, predecessor = best[q] - profit, predecessors[q]
        held, held_predecessor = to_best[q], to_predecessors[q]
        displaced = _displaced(cost, predecessor, held, held_predecessor)
        to_second[q] = _min(_min(to_second[q], second[q] - profit), displaced)
        to_predecessors[q] = predecessor if cost < held else held_predecessor
        to_best[q] = _min(cost, held)


@kernel
def _copy(target: Floats32, start: int, source: Floats32, source_start: int) -> None:
    """Copy a label's three vectors. Each start is the index of level 0."""
    for vector in range(3):
        to, values = target[vector, start:], source[vector, source_start:]
        for q in range(len(to)):
            to[q] = values[q]


@kernel
def _arrive(arrival: Floats32, label: Floats32, tail: int, head: int, arc_cost: np.float32) -> bool:
    """Extend a label's paths along an arc into the arrivals at its head, and return whether those improve."""
    here, there = np.float32(tail), np.float32(head)
    improves = np.int32(0)
    for q in range(label.shape[1]):
        best, second = label[BEST, q], label[SECOND, q]
        cost = (second if label[PREDECESSOR, q] == there else best) + arc_cost  # (Q3)
        held, held_second, held_predecessor = arrival[BEST, q], arrival[SECOND, q], arrival[PREDECESSOR, q]
        improves = np.int32(improves | (cost < (held if held_predecessor == here else held_second)))
        arrival[SECOND, q] = _min(held_second, _displaced(cost, here, held, held_predecessor))
        arrival[PREDECESSOR, q] = here if cost < held else held_predecessor
        arrival[BEST, q] = _min(cost, held)
    return bool(improves)


@kernel
def _pick_up(label: Floats32, arrival: Floats32, pickup: Any, scratch: Floats32) -> None:
    """Improve a client's label with every pickup after its arrivals, which is the step from A to G."""
    padded, window, narrower = scratch[0], scratch[1], scratch[2]
    levels = label.shape[1]
    _copy(padded, levels, arrival, 0)
    if pickup.whole_level >= 0:
        _merge(label, 0, padded, pickup.whole_level, pickup.whole_profit)
    if pickup.max_level >= 0:
        _merge(label, 0, padded, pickup.max_level, pickup.max_profit)
    if pickup.min_level < pickup.max_level:
        # `window` holds the best of `width` consecutive pickups. Merging it with a shifted copy doubles that width.
        _copy(window, levels, arrival, 0)
        width = 1
        while width < pickup.max_level - pickup.min_level:
            shift = min(width, pickup.max_level - pickup.min_level - width)
            _copy(narrower, levels, window, levels)
            _merge(window, levels, narrower, shift, np.float32(shift * pickup.slope))
            width += shift
        _merge(label, 0, window, pickup.min_level, pickup.min_profit)


@kernel
def _find_improvements(label: Floats32, earlier: Floats32, min_gain: np.float32, improved: Floats32) -> int:
    """Fill `improved` for a label and the `earlier` one. Return the highest level that has improved, or NONE."""
    highest = np.int32(NONE)
    for q in range(len(improved)):
        best = label[BEST, q]
        is_better = (best + min_gain < earlier[BEST, q]) | (label[SECOND, q] + min_gain < earlier[SECOND, q])
        improved[q] = best if is_better else _INF
        highest = max(highest, np.int32(q) if is_better else np.int32(NONE))
    return int(highest)


@inlined
def _is_below(costs: Floats32, arc_cost: np.float32, limits: Floats32, sign: np.float32) -> bool:
    """Return whether `costs + arc_cost < sign * limits` at any level."""
    found = np.int32(0)
    for q in range(len(costs)):
        found = np.int32(found | (costs[q] + arc_cost < sign * limits[q]))
    return bool(found)


@inlined
def _completion_label(completion: CompletionBounds, client: int, layers_left: int) -> int:
    """Return the label that bounds the rest of a path that has just arrived at `client`."""
    return int(completion.latest[min(layers_left, len(completion.latest) - 1), client])


@inlined
def _new_event(labels: QRouteLabels, layer: int) -> Any:
    """Add an event to a layer's list, and return it for the caller to fill in."""
    counters = labels.counters
    index = counters[_FREE_EVENT]
    if index == NONE:
        index = counters[_EVENT_COUNT]
        counters[_EVENT_COUNT] += 1
    else:
        counters[_FREE_EVENT] = labels.events[index].next
    event = labels.events[index]
    event.next = labels.first_event[layer]
    labels.first_event[layer] = index
    counters[_PENDING_EVENTS] += 1
    return event


@inlined
def _depart(
    problem: QRouteProblem, labels: QRouteLabels, completion: CompletionBounds, tail: int, layer: int, best: np.float32
) -> None:
    """Schedule the newest label along each arc on which it is undominated and can still end with a negative cost.

    `best` is its least cost at any level that has improved.
    """
    costs, minutes, layers = problem.cost[tail], problem.minutes[tail], problem.layers[tail]
    for head in range(len(costs)):
        cost = costs[head] + problem.per_minute * minutes[head]
        due = layer + layers[head]
        # The first test finds that a path which starts at the head is at least as good.
        if (best + cost >= problem.start_cost[head] and problem.start_layers[head] <= due) or due > problem.last_layer:
            continue
        if len(completion.cost):
            rest = completion.cost[_completion_label(completion, head, problem.last_layer - due)]
            if not _is_below(labels.improved, cost, rest, np.float32(-1)):
                continue
        if _is_below(labels.improved, cost, labels.arrivals[head, SECOND], np.float32(1)):
            event = _new_event(labels, due)
            event.label = labels.latest[layer, tail]
            event.tail, event.head = tail, head
            event.cost = cost


@inlined
def _open_layer(labels: QRouteLabels, layer: int, clients: int) -> None:
    """Carry the latest labels over to a layer, apply the extensions that arrive at it, and free their events."""
    if layer:
        for client in range(clients):
            labels.latest[layer, client] = labels.latest[layer - 1, client]
    index = labels.first_event[layer]
    while index != NONE:
        event = labels.events[index]
        if _arrive(labels.arrivals[event.head], labels.pool[event.label], event.tail, event.head, event.cost):
            labels.has_improved[event.head] = True
        following = event.next
        event.next = labels.counters[_FREE_EVENT]
        labels.counters[_FREE_EVENT] = index
        labels.counters[_PENDING_EVENTS] -= 1
        index = following


@inlined
def _start(problem: QRouteProblem, labels: QRouteLabels, completion: CompletionBounds, client: int, layer: int) -> None:
    """Add the path that starts at a client to its arrivals, unless it cannot end with a negative cost."""
    cost = problem.start_cost[client]
    if len(completion.cost):
        rest = completion.cost[_completion_label(completion, client, problem.last_layer - layer)]
        if cost + rest[0] >= 0:
            return
    arrival = labels.arrivals[client]
    for q in range(arrival.shape[1]):
        # This path has no predecessor and may go on to any client, so it also counts as second best.
        held, held_predecessor = arrival[BEST, q], arrival[PREDECESSOR, q]
        arrival[SECOND, q] = _min(arrival[SECOND, q], cost)
        arrival[PREDECESSOR, q] = np.float32(NONE) if cost < held else held_predecessor
        arrival[BEST, q] = _min(cost, held)
    labels.has_improved[client] = True


@inlined
def _end(problem: QRouteProblem, labels: QRouteLabels, label: Floats32, client: int, layer: int) -> None:
    """Record the paths of a label that end at its client within (Q2) and with a negative cost."""
    end_cost = problem.end_cost[client]
    best = label[BEST, label.shape[1] - 1] + end_cost
    if layer + problem.end_layers[client] <= problem.last_layer and best < 0:
        for q in range(label.shape[1]):
            labels.min_cost[q] = _min(labels.min_cost[q], label[BEST, q] + end_cost)
        ending = labels.endings[client]
        if best < ending.cost:
            ending.cost = best
            ending.layer = layer


@entry
def extend_labels(problem: QRouteProblem, labels: QRouteLabels, completion: CompletionBounds) -> int:
    """Process some more layers, and return the state of the search. It pauses so that the caller can check the time."""
    n = len(problem.pickups)
    counters = labels.counters
    last_start = 0
    for client in range(n):
        last_start = max(last_start, problem.start_layers[client] if problem.start_cost[client] < _INF else 0)
    pause = counters[LABEL_COUNT] + _LABELS_PER_CALL
    while counters[LABEL_COUNT] < pause:
        layer = counters[NEXT_LAYER]
        if layer > problem.last_layer or (layer > last_start and not counters[_PENDING_EVENTS]):
            return COMPLETE
        counters[NEXT_LAYER] += 1
        _open_layer(labels, layer, n)
        for client in range(n):
            if problem.start_layers[client] == layer and problem.start_cost[client] < _INF:
                _start(problem, labels, completion, client, layer)
            if not labels.has_improved[client]:
                continue
            if counters[LABEL_COUNT] == len(labels.pool) or counters[_PENDING_EVENTS] + n > len(labels.events):
                return OUT_OF_ROOM
            labels.has_improved[client] = False
            label = labels.pool[counters[LABEL_COUNT]]
            earlier = labels.pool[labels.latest[layer, client]]
            _copy(label, 0, earlier, 0)
            _pick_up(label, labels.arrivals[client], problem.pickups[client], labels.scratch)
            highest = _find_improvements(label, earlier, problem.min_gain, labels.improved)
            if highest != NONE:
                labels.latest[layer, client] = counters[LABEL_COUNT]
                counters[LABEL_COUNT] += 1
                _end(problem, labels, label, client, layer)
                _depart(problem, labels, completion, client, layer, label[BEST, highest])
    return RUNNING

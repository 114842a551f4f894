"""Trips of least reduced cost, by dynamic programming over rounded loads and times.

The paths are q-routes without 2-cycles (Christofides, Mingozzi and Toth, 1981, doi:10.1007/BF01589353): they may return
to a client, though not at once. Loads are rounded down to levels and times to layers, so every real trip is among
them. A label belongs to a client and a layer, and holds three vectors over the levels, which the processor handles many
at a time: the best cost with at most that load, the client before on that path, and the best cost from any other.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._jit import entry, inlined, kernel

type Singles = NDArray[np.float32]
type Indices = NDArray[np.int32]

BEST, SECOND, BEFORE = 0, 1, 2
NOBODY = -1
LABELLED, LAYER, FREE, EVENTS, PENDING = range(5)  # places in `Labels.counts`
RUNNING, COMPLETE, OUT_OF_ROOM = range(3)

_NEVER = np.float32(np.inf)
_LABELS_A_CALL = 4000

# A stop takes all of a client's waste, or a part from `least` to `most` levels, each of which earns `slope` more.
# A level of -1 rules that choice out.
PICKUP = np.dtype(
    [(name, "i4") for name in ("least", "most", "whole")]
    + [(name, "f4") for name in ("least_prize", "slope", "most_prize", "whole_prize")]
)
ENDING = np.dtype([("cost", "f4"), ("layer", "i4")])
_EVENT = np.dtype([(name, "i4") for name in ("label", "origin", "client", "following")] + [("cost", "f4")])


class Graph(NamedTuple):
    """One direction of travel. An arc costs `cost` plus `per_minute` for each of its `minutes`."""

    cost: Singles
    minutes: Singles
    layers: NDArray[np.int16]  # at least one for each arc
    per_minute: np.float32
    last_layer: int
    slack: np.float32  # above zero, a label must gain this much on the last: quick, but no proof
    pickups: NDArray[Any]
    first_cost: Singles
    first_layers: Indices
    last_cost: Singles
    last_layers: Indices


class Completion(NamedTuple):
    """The best costs of the opposite direction, by label and by the level that is already taken."""

    cost: Singles
    latest: Indices


class Labels(NamedTuple):
    pool: Singles  # label 0 stands for no path
    latest: Indices  # by layer and client: the label that holds all paths so far, after the pickup
    arrivals: Singles  # by client: likewise, before the pickup
    has_news: NDArray[np.bool_]
    events: NDArray[Any]  # labels on their way along an arc, in one linked list for each layer
    due: Indices
    counts: NDArray[np.int64]
    scratch: Singles  # with as much padding in front as there are levels, so that a shifted vector is a slice
    fresh: Singles
    endings: NDArray[Any]  # the best finished path by its last client
    lowest: Singles  # and by level


def new_labels(clients: int, layers: int, levels: int, room: int) -> Labels:
    labels = Labels(
        pool=np.zeros((room, 3, levels), np.float32),
        latest=np.zeros((layers, clients), np.int32),
        arrivals=np.zeros((clients, 3, levels), np.float32),
        has_news=np.zeros(clients, bool),
        events=np.zeros(100 * room, _EVENT),
        due=np.zeros(layers, np.int32),
        counts=np.zeros(5, np.int64),
        scratch=np.full((3, 3, 2 * levels), np.inf, np.float32),
        fresh=np.zeros(levels, np.float32),
        endings=np.zeros(clients, ENDING),
        lowest=np.zeros(levels, np.float32),
    )
    labels.pool[0] = np.inf
    return labels


def clear(labels: Labels, clients: int) -> None:
    labels.arrivals[:clients], labels.has_news[:], labels.due[:], labels.latest[0] = np.inf, False, NOBODY, 0
    labels.endings["cost"], labels.lowest[:], labels.counts[:] = 0, 0, (1, 0, NOBODY, 0, 0)


@inlined
def _lesser(a: np.float32, b: np.float32) -> np.float32:
    return a if a < b else b


@inlined
def _offer(label: Singles, level: int, best: np.float32, second: np.float32, before: np.float32) -> None:
    held, held_before = label[BEST, level], label[BEFORE, level]
    loser = _NEVER if before == held_before else (held if best < held else best)
    label[SECOND, level] = _lesser(_lesser(label[SECOND, level], second), loser)
    label[BEFORE, level] = before if best < held else held_before
    label[BEST, level] = _lesser(best, held)


@kernel
def _merge(label: Singles, start: int, padded: Singles, shift: int, prize: np.float32) -> None:
    """Offer a label, whose levels begin at `start`, the paths of `padded` with `shift` more levels of load."""
    levels = padded.shape[1] // 2
    first = levels - shift
    best, second, before = padded[BEST, first:], padded[SECOND, first:], padded[BEFORE, first:]
    to_best, to_second, to_before = label[BEST, start:], label[SECOND, start:], label[BEFORE, start:]
    for q in range(levels):
        cost, held, held_before, origin = best[q] - prize, to_best[q], to_before[q], before[q]
        loser = _NEVER if origin == held_before else (held if cost < held else cost)
        to_second[q] = _lesser(_lesser(to_second[q], second[q] - prize), loser)
        to_before[q] = origin if cost < held else held_before
        to_best[q] = _lesser(cost, held)


@kernel
def _copy(target: Singles, start: int, source: Singles, source_start: int) -> None:
    for row in range(3):
        to, values = target[row, start:], source[row, source_start:]
        for q in range(len(to)):
            to[q] = values[q]


@kernel
def _arrive(arrival: Singles, label: Singles, origin: int, client: int, cost: np.float32) -> bool:
    """Drive a label's paths along an arc. Returns whether any of them is of use."""
    here, there, gains = np.float32(origin), np.float32(client), np.int32(0)
    for q in range(label.shape[1]):
        best, second = label[BEST, q], label[SECOND, q]
        offered = (second if label[BEFORE, q] == there else best) + cost
        held, runner_up, held_before = arrival[BEST, q], arrival[SECOND, q], arrival[BEFORE, q]
        gains = np.int32(gains | (offered < (held if held_before == here else runner_up)))
        loser = _NEVER if held_before == here else (held if offered < held else offered)
        arrival[SECOND, q] = _lesser(runner_up, loser)
        arrival[BEFORE, q] = here if offered < held else held_before
        arrival[BEST, q] = _lesser(offered, held)
    return bool(gains)


@kernel
def _pick_up(label: Singles, arrival: Singles, pickup: Any, scratch: Singles) -> None:
    """The window of partial pickups doubles with each merge."""
    arrived, window, narrower, levels = scratch[0], scratch[1], scratch[2], label.shape[1]
    _copy(arrived, levels, arrival, 0)
    if pickup.whole >= 0:
        _merge(label, 0, arrived, pickup.whole, pickup.whole_prize)
    if pickup.most >= 0:
        _merge(label, 0, arrived, pickup.most, pickup.most_prize)
    if pickup.least < pickup.most:
        _copy(window, levels, arrival, 0)
        width = 1
        while width < pickup.most - pickup.least:
            shift = min(width, pickup.most - pickup.least - width)
            _copy(narrower, levels, window, levels)
            _merge(window, levels, narrower, shift, np.float32(shift * pickup.slope))
            width += shift
        _merge(label, 0, window, pickup.least, pickup.least_prize)


@kernel
def _find_news(label: Singles, earlier: Singles, slack: np.float32, fresh: Singles) -> int:
    """Put the best costs into `fresh` at the levels that improve on `earlier`. Returns the highest, or -1."""
    highest = np.int32(-1)
    for q in range(len(fresh)):
        best = label[BEST, q]
        is_new = (best + slack < earlier[BEST, q]) | (label[SECOND, q] + slack < earlier[SECOND, q])
        fresh[q] = best if is_new else _NEVER
        highest = max(highest, np.int32(q) if is_new else np.int32(-1))
    return int(highest)


@inlined
def _undercuts(fresh: Singles, cost: np.float32, limits: Singles, sign: np.float32) -> bool:
    found = np.int32(0)
    for q in range(len(fresh)):
        found = np.int32(found | (fresh[q] + cost < sign * limits[q]))
    return bool(found)


@inlined
def _schedule(labels: Labels, layer: int) -> Any:
    counts, index = labels.counts, labels.counts[FREE]
    if index == NOBODY:
        index = counts[EVENTS]
        counts[EVENTS] += 1
    else:
        counts[FREE] = labels.events[index].following
    event = labels.events[index]
    event.following, labels.due[layer] = labels.due[layer], index
    counts[PENDING] += 1
    return event


@inlined
def _depart(graph: Graph, labels: Labels, ahead: Completion, origin: int, layer: int, cheapest: np.float32) -> None:
    """Send the newest label along each arc on which it is not dominated and may still end below zero."""
    costs, minutes, layers = graph.cost[origin], graph.minutes[origin], graph.layers[origin]
    for client in range(len(costs)):
        cost, due = costs[client] + graph.per_minute * minutes[client], layer + layers[client]
        if (
            cheapest + cost >= graph.first_cost[client] and graph.first_layers[client] <= due
        ) or due > graph.last_layer:
            continue
        if len(ahead.cost):
            rest = ahead.latest[min(graph.last_layer - due, len(ahead.latest) - 1), client]
            if not _undercuts(labels.fresh, cost, ahead.cost[rest], np.float32(-1)):
                continue
        if _undercuts(labels.fresh, cost, labels.arrivals[client, SECOND], np.float32(1)):
            event = _schedule(labels, due)
            event.label, event.origin, event.client, event.cost = labels.latest[layer, origin], origin, client, cost


@inlined
def _deliver_events(labels: Labels, layer: int) -> None:
    index = labels.due[layer]
    while index != NOBODY:
        event = labels.events[index]
        if _arrive(labels.arrivals[event.client], labels.pool[event.label], event.origin, event.client, event.cost):
            labels.has_news[event.client] = True
        following, event.following, labels.counts[FREE] = event.following, labels.counts[FREE], index
        labels.counts[PENDING] -= 1
        index = following


@inlined
def _begin_at(graph: Graph, labels: Labels, ahead: Completion, client: int, layer: int) -> None:
    cost, arrival = graph.first_cost[client], labels.arrivals[client]
    if len(ahead.cost):
        rest = ahead.latest[min(graph.last_layer - layer, len(ahead.latest) - 1), client]
        if cost + ahead.cost[rest, 0] >= 0:
            return
    for q in range(arrival.shape[1]):
        _offer(arrival, q, cost, cost, np.float32(NOBODY))
    labels.has_news[client] = True


@inlined
def _finish(graph: Graph, labels: Labels, label: Singles, client: int, layer: int) -> None:
    cost, ending, levels = graph.last_cost[client], labels.endings[client], label.shape[1]
    if layer + graph.last_layers[client] <= graph.last_layer and label[BEST, levels - 1] + cost < 0:
        for q in range(levels):
            labels.lowest[q] = _lesser(labels.lowest[q], label[BEST, q] + cost)
        if label[BEST, levels - 1] + cost < ending.cost:
            ending.cost, ending.layer = label[BEST, levels - 1] + cost, layer


@entry
def extend_labels(graph: Graph, labels: Labels, ahead: Completion) -> int:
    """Work through some more layers, so that the caller can watch the clock. Returns the state of the search."""
    n, counts, last_start = len(graph.pickups), labels.counts, 0
    for client in range(n):
        last_start = max(last_start, graph.first_layers[client] if graph.first_cost[client] < _NEVER else 0)
    pause = counts[LABELLED] + _LABELS_A_CALL
    while counts[LABELLED] < pause:
        layer = counts[LAYER]
        if layer > graph.last_layer or (layer > last_start and not counts[PENDING]):
            return COMPLETE
        counts[LAYER] += 1
        for client in range(n if layer else 0):
            labels.latest[layer, client] = labels.latest[layer - 1, client]
        _deliver_events(labels, layer)
        for client in range(n):
            if graph.first_layers[client] == layer and graph.first_cost[client] < _NEVER:
                _begin_at(graph, labels, ahead, client, layer)
            if not labels.has_news[client]:
                continue
            if counts[LABELLED] == len(labels.pool) or counts[PENDING] + n > len(labels.events):
                return OUT_OF_ROOM
            labels.has_news[client] = False
            label, earlier = labels.pool[counts[LABELLED]], labels.pool[labels.latest[layer, client]]
            _copy(label, 0, earlier, 0)
            _pick_up(label, labels.arrivals[client], graph.pickups[client], labels.scratch)
            highest = _find_news(label, earlier, graph.slack, labels.fresh)
            if highest >= 0:
                labels.latest[layer, client] = counts[LABELLED]
                counts[LABELLED] += 1
                _finish(graph, labels, label, client, layer)
                _depart(graph, labels, ahead, client, layer, label[BEST, highest])
    return RUNNING

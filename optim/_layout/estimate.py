"""Cheap estimates of a layout's objective, to decide which layouts are worth routing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from optim.instance import Instance, Layout
from optim.plan import Route

type Floats = NDArray[np.float64]


def _round_trips(instance: Instance, firsts: Sequence[int], lasts: Sequence[int]) -> tuple[Floats, Floats]:
    """By trip and facility: the minutes and emissions from the quickest depot to `first`, and from `last` home."""
    assert instance.emissions is not None
    sites = len(instance.clients) + np.arange(len(instance.facilities))
    shape = len(firsts), len(sites)
    minutes, emitted = np.full(shape, np.inf), np.zeros(shape)
    for depot in sorted({instance.row[truck.depot] for truck in instance.fleet}):
        time, kg = (
            m[depot, firsts][:, None] + m[np.ix_(lasts, sites)] for m in (instance.duration, instance.emissions)
        )
        time = time + instance.duration[sites, depot] * instance.rules.count_return_leg
        emitted = np.where(time < minutes, kg + instance.emissions[sites, depot], emitted)
        minutes = np.minimum(minutes, time)
    return minutes, emitted


def emissions_per_tonne(instance: Instance) -> Floats:
    """By client and facility, if every truck went out full for one client."""
    clients = range(len(instance.clients))
    emitted = sum(truck.count * truck.emissions_factor for truck in instance.fleet)
    return _round_trips(instance, clients, clients)[1] * emitted / sum(t.count * t.capacity for t in instance.fleet)


def estimate(instance: Instance, routes: Sequence[Route], layouts: Sequence[Layout]) -> Floats:
    """Each layout's objective, up to a constant, if the routes kept their stops but chose depot, direction and
    facility afresh. Routes with most to lose choose first, and by time alone, as carriers do."""
    sizes = [instance.sizes(layout) for layout in layouts]
    capacity, safety, own = (
        np.array([[getattr(size.get(site.id), name, 0.0) for site in instance.facilities] for size in sizes])
        for name in ("capacity", "safety", "emissions")
    )
    firsts, lasts = ([instance.row[route.stops[end].client] for route in routes] for end in (0, -1))
    forward, backward = _round_trips(instance, firsts, lasts), _round_trips(instance, lasts, firsts)
    minutes = np.minimum(forward[0], backward[0])
    emitted = np.where(forward[0] <= backward[0], forward[1], backward[1])
    emitted *= np.array([instance.vehicle[route.vehicle].emissions_factor for route in routes])[:, None]
    loads = np.array([route.load for route in routes])

    room, transport, each = capacity.copy(), np.zeros(len(layouts)), np.arange(len(layouts))
    for turn in _by_regret(minutes, capacity > 0).T:
        left = np.ones(len(layouts))  # a route may be shared between facilities, since its stops could be
        for _ in range(3):
            site = np.where(room > 1e-9, minutes[turn], np.inf).argmin(axis=1)
            share = np.minimum(left, room[each, site] / np.maximum(loads[turn], 1e-9))
            room[each, site] -= share * loads[turn]
            transport, left = transport + share * emitted[turn, site], left - share
            if left.max() <= 0:
                break
    used = np.divide(np.maximum(0, safety - room), safety, out=np.zeros_like(safety), where=safety > 0)
    w1, w2, _ = instance.rules.weights
    totals: Floats = w1 * (own.sum(axis=1) + transport) + w2 * used @ [site.penalty for site in instance.facilities]
    return totals


def _by_regret(minutes: Floats, is_open: NDArray[np.bool_]) -> NDArray[np.int64]:
    """By layout: the routes in order of how much their second-best facility is worse than their best."""
    regrets = []
    for sites in is_open:
        nearest = np.sort(minutes[:, sites], axis=1)[:, :2]
        regrets.append(nearest[:, -1] - nearest[:, 0] if sites.any() else np.zeros(len(minutes)))
    return np.argsort(-np.array(regrets), axis=1, kind="stable")

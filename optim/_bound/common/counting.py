"""Bounds that need no linear program, and so come at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from optim._bound.common.limits import Limits
from optim._bound.common.trip_graph import Floats, LegCosts, TripGraph
from optim.effort import Effort
from optim.instance import Instance, Vehicle
from optim.objective import Rates, prices_of

_CELLS_AT_ONCE = 1_000_000


def _unlike_in_price(instance: Instance) -> list[Vehicle]:
    return list({prices_of(truck): truck for truck in instance.fleet}.values())


def least_transport(limits: Limits, site_ids: Sequence[str], costs: LegCosts, effort: Effort) -> float:
    """Each visit that a client needs comes by some leg, and so does each load at a facility."""
    instance, total = limits.instance, 0.0
    trucks = _unlike_in_price(instance)
    sites = np.array([instance.row[site] for site in site_ids])
    origins = np.concatenate([np.arange(limits.n), sites, [instance.row[truck.depot] for truck in instance.fleet]])
    clients = np.flatnonzero(limits.demand)
    for part in np.array_split(clients, 1 + len(clients) * len(origins) * len(trucks) // _CELLS_AT_ONCE):
        legs = np.min([costs(truck, origins[:, None], part) for truck in trucks], axis=0)
        legs[part, np.arange(len(part))] = np.inf
        total += float(legs.min(axis=0) @ [limits.trucks_needed(tonnes) for tonnes in limits.demand[part]])
        if effort.seconds_left <= 0:
            return total
    last_leg = min(costs(truck, origins[: limits.n, None], sites).min() for truck in trucks)
    return total + float(limits.trucks_needed(limits.demand.sum()) * last_leg) if len(clients) else 0.0


def radial_prices(network: TripGraph) -> Floats:
    """By client, the least that a tonne costs: its part of a full truck on the cheapest way there and on to a site."""
    clients, origins = network.clients, np.append(network.sites, network.homes)[:, None]
    trucks = _unlike_in_price(network.instance)

    def cheapest(tails: Any, heads: Any) -> Floats:
        return np.asarray(np.min([network.leg_costs(truck, tails, heads) for truck in trucks], axis=0))

    between = cheapest(clients[:, None], clients)
    there = _with_detours(cheapest(origins, clients).min(axis=0), between)
    onward = _with_detours(cheapest(clients[:, None], network.sites).min(axis=1), between.T)
    return np.minimum(there + onward, network.ceiling) / network.truckload * (1 - 1e-9)


def _with_detours(direct: Floats, between: Floats) -> Floats:
    """Legs need not obey the triangle inequality, so a way past other clients may be cheaper."""
    costs, is_news = direct, np.ones(len(direct), bool)
    while is_news.any():
        detours = (costs[is_news, None] + between[is_news]).min(axis=0)
        costs, is_news = np.minimum(costs, detours), detours < costs
    return costs


def least_facilities(limits: Limits) -> float:
    """At any price for a tonne, the facilities cost no less than the waste earns, less the best profit of each."""
    rates, waste = Rates(limits.instance), float(limits.demand.sum())
    sites = [site for site in limits.instance.facilities if site.allowed_sizes]
    choices = []
    for site in sites:
        points = [] if site.status == "existing" else [(0.0, 0.0)]
        for size in site.allowed_sizes:
            spare = limits.room(size.capacity) - size.capacity
            points.append((0.0, rates.opening(size)))
            for load in np.minimum([size.capacity - size.safety, size.capacity], waste):
                points.append((load + spare, rates.facility(site.id, size, load)))
        choices.append(np.array(points).T)

    def bound(price: float) -> float:
        return price * waste + sum(float((cost - price * load).min()) for load, cost in choices)

    # The bound is concave in the price, so a coarse grid and then a fine one find its top.
    coarse = max(np.geomspace(1e-6, 1e9, 60), key=bound)
    return max(bound(0), *map(bound, np.geomspace(coarse / 2, coarse * 2, 60))) * (1 - 1e-9)

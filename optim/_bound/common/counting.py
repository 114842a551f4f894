"""Bounds that need no linear program, and so are available at once.

Here c_uv is the least cost of the leg from u to v for any truck. `limits.py` defines the other symbols.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from optim._arrays import Floats
from optim._bound.common.limits import Limits
from optim._bound.common.trip_graph import LegCosts, TripGraph
from optim.effort import Effort
from optim.instance import Instance, Vehicle
from optim.objective import Rates, prices_of

_CELLS_AT_ONCE = 1_000_000  # of the cost matrices, which limits the memory and the time between checks of the clock


def _trucks_with_distinct_prices(instance: Instance) -> list[Vehicle]:
    return list({prices_of(truck): truck for truck in instance.fleet}.values())


def _min_costs(costs: LegCosts, trucks: Sequence[Vehicle], origins: Any, targets: Any) -> Floats:
    """Return each leg's least cost for any of the trucks."""
    return np.asarray(np.min([costs(truck, origins, targets) for truck in trucks], axis=0))


def leg_bound(limits: Limits, site_ids: Sequence[str], costs: LegCosts, effort: Effort) -> float:
    """Return a bound on the cost of transport: every visit and every unloading is reached by some leg.

        sum_i loads(d_i) min_u c_ui  +  loads(D) min_ij c_ij

    Here u is a depot, a site or another client. If the time runs out, the terms so far are returned.
    """
    instance = limits.instance
    clients = np.flatnonzero(limits.demand)
    if not len(clients):
        return 0.0
    trucks = _trucks_with_distinct_prices(instance)
    sites = np.array([instance.row[site] for site in site_ids])
    origins = np.concatenate([np.arange(limits.n), sites, [instance.row[truck.depot] for truck in instance.fleet]])
    total = 0.0
    for part in np.array_split(clients, 1 + len(clients) * len(origins) * len(trucks) // _CELLS_AT_ONCE):
        legs = _min_costs(costs, trucks, origins[:, None], part)
        legs[part, np.arange(len(part))] = np.inf
        total += float(legs.min(axis=0) @ [limits.min_loads(tonnes) for tonnes in limits.demand[part]])
        if effort.seconds_left <= 0:
            return total
    last_leg = _min_costs(costs, trucks, origins[: limits.n, None], sites).min()
    return total + float(limits.min_loads(limits.total_demand) * last_leg)


def radial_costs(graph: TripGraph) -> Floats:
    """Return, by client, a lower bound on the cost of moving one tonne.

        rho_i = (the cheapest path from a depot or a site to i  +  the cheapest path from i to a site) / Q

    A trip costs at least Q rho_i for each of its clients and carries at most Q, so it costs at least rho_i for each
    tonne that it takes from i. The radial bound on the cost of transport is therefore sum_i rho_i d_i.
    """
    clients = graph.clients
    origins = np.append(graph.sites, graph.depots)
    trucks = _trucks_with_distinct_prices(graph.instance)
    between = _min_costs(graph.leg_costs, trucks, clients[:, None], clients)
    first_legs = _min_costs(graph.leg_costs, trucks, origins[:, None], clients).min(axis=0)
    last_legs = _min_costs(graph.leg_costs, trucks, clients[:, None], graph.sites).min(axis=1)
    paths = _shortest_paths(first_legs, between) + _shortest_paths(last_legs, between.T)
    return np.minimum(paths, graph.ceiling) / graph.truckload * (1 - 1e-9)


def _shortest_paths(direct: Floats, between: Floats) -> Floats:
    """Return the cost of the cheapest path to each client, by the Bellman-Ford method.

    Legs need not obey the triangle inequality, so a path through other clients may cost less than the `direct` leg.
    """
    costs = direct
    has_improved = np.ones(len(direct), bool)
    while has_improved.any():
        detours = (costs[has_improved, None] + between[has_improved]).min(axis=0)
        has_improved = detours < costs
        costs = np.minimum(costs, detours)
    return costs


def facility_bound(limits: Limits) -> float:
    """Return a Lagrangian bound on the facilities' part of the objective.

    Relaxing "the sites together receive D" with a multiplier p >= 0 gives

        p D  +  sum_j min (the site's cost at load w  -  p w)

    The minimum is over the site's sizes and loads, and over closing it unless it exists. The cost is piecewise linear
    in the load, so only its breakpoints are tried.
    """
    rates = Rates(limits.instance)
    sites = [site for site in limits.instance.facilities if site.allowed_sizes]
    breakpoints = []
    for site in sites:
        points = [] if site.status == "existing" else [(0.0, 0.0)]
        for size in site.allowed_sizes:
            slack = limits.loosen(size.capacity) - size.capacity
            most = min(limits.instance.max_load(size), limits.total_demand)
            points.append((0.0, rates.opening(size)))
            for load in np.minimum([size.capacity - size.safety, size.capacity], most):
                points.append((load + slack, rates.facility(site.id, size, load)))
        breakpoints.append(np.array(points).T)

    def bound(p: float) -> float:
        return p * limits.total_demand + sum(float((cost - p * load).min()) for load, cost in breakpoints)

    # The bound is concave in the multiplier, so a coarse grid and then a fine one come close to its maximum.
    coarse = max(np.geomspace(1e-6, 1e9, 60), key=bound)
    return max(bound(0), *map(bound, np.geomspace(coarse / 2, coarse * 2, 60))) * (1 - 1e-9)

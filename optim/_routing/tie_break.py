"""Breaks ties in the routing stage: among routings with the same stops and time, it takes the least safety penalty."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from optim._solver.mip import Model, ones
from optim.effort import Effort
from optim.instance import Instance, Layout, Vehicle, standing_times
from optim.objective import safety_penalty
from optim.plan import Route, Stop, TruckDay, facility_loads, truck_days

_EFFORT_ITERATIONS = 20_000  # The limit is not in seconds, so that the result is repeatable.


def break_ties(instance: Instance, layout: Layout, routes: Sequence[Route]) -> tuple[Route, ...]:
    """Return the routes with the pickups and facilities that give the least safety penalty, for the same stops.

    A route r is free if it visits a split client, or if its set J[r] of equally quick facilities has several members.
    The other routes bring the fixed load L[j] to facility j, which has capacity C[j] and safety capacity S[j]. Route r
    picks up q[r,i] at client i, and brings v[r,j] to facility j if it goes there (y[r,j] = 1). The fraction of the
    safety capacity in use is u[j]. With d for the demands and Q for the trucks' capacities, over the free routes:

        minimise    sum_j penalty[j] u[j]
        subject to  sum_r q[r,i] = d[i],  q[r,i] >= least_pickup
                    sum_i q[r,i] = sum_j v[r,j],  v[r,j] <= Q[r] y[r,j]
                    sum_j y[r,j] = 1,  y[r,j] binary, for j in J[r]
                    L[j] + sum_r v[r,j] <= C[j] - S[j] + S[j] u[j],  0 <= u[j] <= 1

    A route with only one facility needs neither v nor y. The routes change only if the penalty falls.
    """
    penalty = safety_penalty(instance, layout, routes)
    if penalty == 0:
        return tuple(routes)
    days = truck_days(routes)
    routes = [route for day in days for route in day.routes]
    free = _free_routes(instance, layout, routes, days)
    if not free:
        return tuple(routes)

    model = Model()
    amounts = {r: {client: model.variable() for client in routes[r].clients} for r in free}
    goes_to = {r: {site: model.binary() for site in sites} for r, sites in free.items() if len(sites) > 1}
    at_client = defaultdict(list)
    at_site: dict[str, list[int]] = defaultdict(list)
    for r, pickups in amounts.items():
        truck = instance.vehicle[routes[r].vehicle]
        for client, amount in pickups.items():
            model.at_least(ones([amount]), instance.least_pickup(instance.client[client], truck))
            at_client[client].append(amount)
        if r in goes_to:
            _add_facility_choice(model, truck, pickups, goes_to[r], at_site)
        else:
            model.at_most(ones(pickups.values()), truck.capacity)
            at_site[routes[r].facility] += pickups.values()
    for client, variables in at_client.items():
        model.equal(ones(variables), instance.client[client].demand)
    fixed = facility_loads(route for r, route in enumerate(routes) if r not in free)
    objective = []
    for site, size in instance.sizes(layout).items():
        used = model.variable(upper=1)
        model.at_most([*ones(at_site[site]), (used, -size.safety)], size.capacity - size.safety - fixed[site])
        objective.append((used, instance.facility[site].penalty))
    model.minimise(objective)

    solution = model.solve(Effort(iterations=_EFFORT_ITERATIONS))
    if solution.values is None or solution.objective > penalty - 1e-7:
        return tuple(routes)
    for r, pickups in amounts.items():
        stops = tuple(
            Stop(client=client, amount=max(0.0, round(float(solution.values[amount]), 9)))
            for client, amount in pickups.items()
        )
        site = solution.chosen(goes_to[r])[0] if r in goes_to else routes[r].facility
        routes[r] = routes[r].model_copy(update={"stops": stops, "facility": site})
    return tuple(routes)


def _add_facility_choice(
    model: Model, truck: Vehicle, pickups: dict[str, int], goes_to: dict[str, int], at_site: dict[str, list[int]]
) -> None:
    """Send a route's pickups to exactly one facility, and append the variable for each one's load to `at_site`."""
    unloaded = {site: model.variable() for site in goes_to}
    model.equal(ones(goes_to.values()), 1)
    model.equal([*ones(pickups.values()), *ones(unloaded.values(), -1)], 0)
    for site, load in unloaded.items():
        model.at_most([(load, 1), (goes_to[site], -truck.capacity)], 0)
        at_site[site].append(load)


def _free_routes(
    instance: Instance, layout: Layout, routes: Sequence[Route], days: Sequence[TruckDay]
) -> dict[int, list[str]]:
    """Return, by the index of each free route, the facilities that give it the same driving and no more unloading."""
    sites = list(layout)
    row = instance.row
    time = instance.drivable_duration
    site_rows = [row[site] for site in sites]
    last_stops = [row[route.stops[-1].client] for route in routes]
    next_nodes = []
    for day in days:
        next_nodes += [row[route.stops[0].client] for route in day.routes[1:]]
        next_nodes.append(row[instance.vehicle[day.vehicle].depot])
    minutes = time[np.ix_(last_stops, site_rows)] + time[np.ix_(site_rows, next_nodes)].T
    unloading = standing_times(instance)[site_rows]
    own = [sites.index(route.facility) for route in routes]
    is_as_quick = (abs(minutes - minutes[np.arange(len(own)), own, None]) < 1e-9) & (unloading <= unloading[own, None])
    choices = [[sites[j] for j in np.flatnonzero(mask)] for mask in is_as_quick]
    visits = Counter(client for route in routes for client in route.clients)
    return {
        r: choices[r]
        for r, route in enumerate(routes)
        if len(choices[r]) > 1 or any(visits[client] > 1 for client in route.clients)
    }

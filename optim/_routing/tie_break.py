"""The routing stage's tie-break: among routings of equal time, the least safety penalty."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from optim._solver.mip import Model, ones
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.objective import safety_penalty
from optim.plan import Route, Stop, TruckDay, facility_loads, truck_days

_EFFORT_ITERATIONS = 20_000


def redivide(instance: Instance, layout: Layout, routes: Sequence[Route]) -> tuple[Route, ...]:
    """Keep every route's stops, but choose its pickups, and its facility where that takes no longer."""
    penalty = safety_penalty(instance, layout, routes)
    if penalty == 0:
        return tuple(routes)
    days = truck_days(routes)
    routes = [route for day in days for route in day.routes]
    onward = [node for day in days for node in _onward(instance, day)]
    sites = _equally_near(instance, layout, routes, onward)
    visits = Counter(client for route in routes for client in route.clients)
    free = {i: near for i, near in enumerate(sites) if len(near) > 1 or any(visits[c] > 1 for c in routes[i].clients)}
    if not free:
        return tuple(routes)

    model, sizes = Model(), instance.sizes(layout)
    at_client, at_site = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    amounts = {i: {client: model.variable() for client in routes[i].clients} for i in free}
    goes_to = {i: {site: model.binary() for site in near} for i, near in free.items() if len(near) > 1}
    for i, pickups in amounts.items():
        truck = instance.vehicle[routes[i].vehicle]
        for client, amount in pickups.items():
            model.at_least(ones([amount]), instance.least_pickup(instance.client[client], truck))
            at_client[client].append(amount)
        if i not in goes_to:
            model.at_most(ones(pickups.values()), truck.capacity)
            at_site[routes[i].facility] += pickups.values()
            continue
        unloaded = {site: model.variable() for site in goes_to[i]}
        model.equal(ones(goes_to[i].values()), 1)
        model.equal([*ones(pickups.values()), *ones(unloaded.values(), -1)], 0)
        for site, load in unloaded.items():
            model.at_most([(load, 1), (goes_to[i][site], -truck.capacity)], 0)
            at_site[site].append(load)
    for client, variables in at_client.items():
        model.equal(ones(variables), instance.client[client].demand)
    used = {site: model.variable(upper=1) for site in sizes}
    settled = facility_loads(route for i, route in enumerate(routes) if i not in free)
    for site, size in sizes.items():
        model.at_most([*ones(at_site[site]), (used[site], -size.safety)], size.capacity - size.safety - settled[site])
    model.minimise((used[site], instance.facility[site].penalty) for site in sizes)

    solution = model.solve(Effort(iterations=_EFFORT_ITERATIONS))
    if (values := solution.values) is None or solution.objective > penalty - 1e-7:
        return tuple(routes)
    for i, pickups in amounts.items():
        stops = tuple(Stop(client=c, amount=max(0.0, round(float(values[v]), 9))) for c, v in pickups.items())
        site = solution.chosen(goes_to[i])[0] if i in goes_to else routes[i].facility
        routes[i] = routes[i].model_copy(update={"stops": stops, "facility": site})
    return tuple(routes)


def _onward(instance: Instance, day: TruckDay) -> list[str]:
    """Where the truck goes after each of its loads."""
    return [*(route.stops[0].client for route in day.routes[1:]), instance.vehicle[day.vehicle].depot]


def _equally_near(
    instance: Instance, layout: Layout, routes: Sequence[Route], onward: Sequence[str]
) -> list[list[str]]:
    """For each route, the facilities that add neither driving nor unloading."""
    sites, row, time = list(layout), instance.row, instance.drivable_duration
    rows, own = [row[site] for site in sites], [sites.index(route.facility) for route in routes]
    minutes = time[np.ix_([row[route.stops[-1].client] for route in routes], rows)]
    minutes = minutes + time[np.ix_(rows, [row[node] for node in onward])].T
    unloading = np.array([instance.facility[site].unload_time for site in sites])
    is_as_quick = (abs(minutes - minutes[np.arange(len(own)), own, None]) < 1e-9) & (unloading <= unloading[own, None])
    return [[sites[j] for j in np.flatnonzero(choices)] for choices in is_as_quick]

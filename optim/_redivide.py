"""The routing stage's tie-break: among routings of equal time, the least safety penalty."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from optim._mip import Model, ones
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
    sites = [_equally_near(instance, layout, *trip) for trip in zip(routes, onward, strict=True)]
    visits = Counter(client for route in routes for client in route.clients)
    free = {i: near for i, near in enumerate(sites) if len(near) > 1 or any(visits[c] > 1 for c in routes[i].clients)}
    if not free:
        return tuple(routes)

    model, sizes = Model(), instance.sizes(layout)
    at_client, at_site = defaultdict(list), defaultdict(list)
    amounts = {i: {client: model.variable() for client in routes[i].clients} for i in free}
    goes_to = {i: {site: model.variable(1, integer=len(near) > 1) for site in near} for i, near in free.items()}
    for i, pickups in amounts.items():
        truck = instance.vehicle[routes[i].vehicle]
        for client, amount in pickups.items():
            model.at_least(ones([amount]), instance.least_pickup(instance.client[client], truck))
            at_client[client].append(amount)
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
        stops = [Stop(client=c, amount=max(0.0, round(float(values[v]), 9))) for c, v in pickups.items()]
        routes[i] = routes[i].replace(stops=stops, facility=solution.chosen(goes_to[i])[0])
    return tuple(routes)


def _onward(instance: Instance, day: TruckDay) -> list[str]:
    """Where the truck goes after each of its loads."""
    return [*(route.stops[0].client for route in day.routes[1:]), instance.vehicle[day.vehicle].depot]


def _equally_near(instance: Instance, layout: Layout, route: Route, onward: str) -> list[str]:
    def ending(site: str) -> float:
        return instance.along(instance.drivable_duration, (route.stops[-1].client, site, onward))

    unloading = instance.facility[route.facility].unload_time
    as_quick = [site for site in layout if instance.facility[site].unload_time <= unloading]
    return [site for site in as_quick if abs(ending(site) - ending(route.facility)) < 1e-9]

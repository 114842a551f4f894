"""The routing stage's tie-break: among routings of equal time, the least safety penalty."""

from collections import defaultdict
from collections.abc import Sequence

from optim._mip import Model, ones
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.objective import safety_penalty
from optim.plan import Route, Stop, TruckDay, truck_days

_EFFORT_ITERATIONS = 20_000


def redivide(instance: Instance, layout: Layout, routes: Sequence[Route]) -> tuple[Route, ...]:
    """Keep every route's stops, but choose its pickups, and its facility where that takes no longer."""
    penalty = safety_penalty(instance, layout, routes)
    if penalty == 0:
        return tuple(routes)
    model, sizes = Model(), instance.sizes(layout)
    at_client, at_site = defaultdict(list), defaultdict(list)
    amounts, choices = [], []
    days = [
        (route, leg)
        for day in truck_days(routes)
        for route, leg in zip(day.routes, _onward(instance, day), strict=True)
    ]
    for route, onward in days:
        truck = instance.vehicle[route.vehicle]
        pickups = {client: model.variable() for client in route.clients}
        for client, amount in pickups.items():
            model.at_least(ones([amount]), instance.least_pickup(instance.client[client], truck))
            at_client[client].append(amount)
        goes_to = {site: model.binary() for site in _equally_near(instance, layout, route, onward)}
        unloaded = {site: model.variable() for site in goes_to}
        model.equal(ones(goes_to.values()), 1)
        model.equal([*ones(pickups.values()), *ones(unloaded.values(), -1)], 0)
        for site, load in unloaded.items():
            model.at_most([(load, 1), (goes_to[site], -truck.capacity)], 0)
            at_site[site].append(load)
        amounts.append(pickups)
        choices.append(goes_to)
    for client, variables in at_client.items():
        model.equal(ones(variables), instance.client[client].demand)
    used = {site: model.variable(upper=1) for site in sizes}
    for site, size in sizes.items():
        model.at_most([*ones(at_site[site]), (used[site], -size.safety)], size.capacity - size.safety)
    model.minimise((used[site], instance.facility[site].penalty) for site in sizes)

    solution = model.solve(Effort(iterations=_EFFORT_ITERATIONS))
    if (values := solution.values) is None or solution.objective > penalty - 1e-7:
        return tuple(routes)
    return tuple(
        route.replace(
            stops=tuple(Stop(client=c, amount=max(0.0, round(float(values[v]), 9))) for c, v in pickups.items()),
            facility=solution.chosen(goes_to)[0],
        )
        for (route, _), pickups, goes_to in zip(days, amounts, choices, strict=True)
    )


def _onward(instance: Instance, day: TruckDay) -> list[str]:
    """Where the truck goes after each of its loads."""
    return [*(route.stops[0].client for route in day.routes[1:]), instance.vehicle[day.vehicle].depot]


def _equally_near(instance: Instance, layout: Layout, route: Route, onward: str) -> list[str]:
    def ending(site: str) -> float:
        return instance.along(instance.drivable_duration, (route.stops[-1].client, site, onward))

    unloading = instance.facility[route.facility].unload_time
    as_quick = [site for site in layout if instance.facility[site].unload_time <= unloading]
    return [site for site in as_quick if abs(ending(site) - ending(route.facility)) < 1e-9]

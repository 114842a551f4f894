"""Turns routes into a checked routing plan."""

import math
from collections.abc import Sequence

import numpy as np

from optim._arrays import Ints
from optim._routes import Route, travel_time
from optim._routing.feasibility import require_routable
from optim._routing.tie_break import break_ties
from optim._search.driver import search
from optim._search.incumbent import Incumbent
from optim.check import require_valid
from optim.effort import Effort
from optim.errors import NoPlanFoundError
from optim.instance import Instance, Layout
from optim.messages import Message
from optim.parameters import Parameters
from optim.plan import OpenFacility, Plan


def routing_plan(instance: Instance, layout: Layout, routes: Sequence[Route] | None, lower_bound: float) -> Plan:
    """Return the routes, after the tie-break, as a checked plan. If `routes` is None, raise NoPlanFoundError."""
    if routes is None:
        raise NoPlanFoundError(Message("no_routing_found"))
    routes = break_ties(instance, layout, routes)
    minutes = travel_time(instance, routes)
    plan = Plan(
        facilities=tuple(OpenFacility(id=site, size=size.name) for site, size in instance.sizes(layout).items()),
        routes=routes,
        travel_time=minutes,
        lower_bound=stated_bound(lower_bound, minutes),
    )
    require_valid(instance, plan)
    return plan


def stated_bound(bound: float, minutes: float) -> float | None:
    """Return the bound to state for routes that take `minutes`, or None if it proves nothing.

    A bound within rounding error of `minutes` is set to them. A higher one is kept, so that the check fails.
    """
    if not math.isfinite(bound) or (bound <= 0 < minutes):
        return None
    return minutes if math.isclose(bound, minutes, rel_tol=1e-7, abs_tol=1e-7) else bound


def search_routing(
    instance: Instance,
    layout: Layout,
    start: Plan | None,
    effort: Effort,
    parameters: Parameters,
    seed: int = 0,
    workers: int = 1,
) -> Plan:
    """Search from the routes of `start`, or from scratch, and return a routing plan without a bound."""
    require_routable(instance, layout)
    incumbent = Incumbent(instance, layout, parameters.tuning)
    routes = start.routes if start else ()
    focus = _affected_clients(instance, start, layout) if start else None
    search(incumbent, routes, effort, np.random.SeedSequence(seed), workers, parameters.shares.routing, focus)
    return routing_plan(instance, layout, incumbent.routes(), -math.inf)


def _affected_clients(instance: Instance, start: Plan, layout: Layout) -> Ints | None:
    """Return the clients around which a change from the layout of `start` acts, or None if there are none.

    They are those on a route to a site that has changed, and those for which such a site is one of the nearest two.
    """
    before = start.layout
    sites = [site for site in instance.facility if site in before or site in layout]
    changed = [site for site in sites if before.get(site) != layout.get(site)]
    minutes = instance.duration[: len(instance.clients), [instance.row[site] for site in sites]]
    is_affected = np.isin(sites, changed)[minutes.argsort(kind="stable")[:, :2]].any(axis=1)
    on_routes = {client for route in start.routes if route.facility in changed for client in route.clients}
    is_affected |= [client.id in on_routes for client in instance.clients]
    return np.flatnonzero(is_affected) if is_affected.any() else None

"""Turns routes into a checked routing plan."""

import math
from collections.abc import Sequence

import numpy as np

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
from optim.plan import OpenFacility, Plan, Route, travel_time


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
    instance: Instance, layout: Layout, start: Sequence[Route], effort: Effort, parameters: Parameters
) -> Plan:
    """Search from `start` on one worker, and return a routing plan without a bound."""
    require_routable(instance, layout)
    incumbent = Incumbent(instance, layout, parameters.tuning)
    search(incumbent, start, effort, np.random.SeedSequence(0).spawn(1)[0], workers=1, shares=parameters.shares.routing)
    return routing_plan(instance, layout, incumbent.routes(), -math.inf)

"""Routing a layout from the routes of a similar one. Far parts of a region hardly interact, so only the surroundings of
the differences are searched, and the two layouts keep the same routes, and the same luck, everywhere else."""

import math

import numpy as np
from numpy.typing import NDArray

from optim._diagnose import require_routable
from optim._layout.endings import NEARLY_FULL
from optim._layout.trials import Router, Trial, Trials
from optim._search.crossover import splice
from optim._search.driver import search_around
from optim._search.incumbent import Incumbent
from optim._search.network import network
from optim.check import exceeds
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.plan import Plan
from optim.route import route, routing_plan

_FEW_CLIENTS = 100
_MOST_CLIENTS_FOR_RECOMBINING = 250
_LEAST_FOCUS = 20
_FRINGE = 4  # each client's neighbours that come into focus with it
_NEARLY_ALL = 0.7


def near(trials: Trials, other: Plan, steps_per_client: float) -> Router:
    """A router that starts from `other`, but keeps a trial's own routes around the differences if it has any."""

    def reroute(trial: Trial, effort: Effort, seed: int) -> Plan:
        instance, layout, own = trials.instance, trial.limits or trial.layout, trial.routing
        if not other.routes or not layout:
            return route(instance, layout, effort=effort, seed=seed, workers=1, bound=False)
        require_routable(instance, layout)
        start, affected = trials.endings.reseat(other, layout)
        in_focus = _focus(instance, layout, other, own, affected)
        effort = effort.take(1, steps_per_client * max(_LEAST_FOCUS, int(in_focus.sum())))
        if in_focus.all() and len(in_focus) <= _MOST_CLIENTS_FOR_RECOMBINING:
            first = own or other.model_copy(update={"routes": start})
            return route(instance, layout, effort=effort, seed=seed, workers=1, bound=False, start=first)
        incumbent = Incumbent(instance, layout)
        encoding = incumbent.encoding
        visits = encoding.encode(start)
        if own:
            visits = splice(encoding.problem, visits, encoding.encode(own.routes), in_focus)
        search_around(incumbent, visits, np.flatnonzero(in_focus), effort, np.random.SeedSequence(seed))
        return routing_plan(instance, layout, incumbent.routes(), -math.inf)

    return reroute


def _focus(instance: Instance, layout: Layout, other: Plan, own: Plan | None, affected: set[str]) -> NDArray[np.bool_]:
    """The clients whose routes a change of layout touches, with their neighbours."""
    n, times = len(instance.clients), network(instance)
    if n <= _FEW_CLIENTS:
        return np.ones(n, bool)
    before, after, loads = instance.sizes(other.layout), instance.sizes(layout), other.loads
    changed = set(before.keys() ^ after.keys())
    for site in before.keys() & after.keys():
        was_held_back = (
            loads[site] > NEARLY_FULL * before[site].capacity and after[site].capacity > before[site].capacity
        )
        if was_held_back or exceeds(loads[site], after[site].capacity):
            changed.add(site)
    routes = [*other.routes, *(own.routes if own else ())]
    clients = affected | {client for r in routes if r.facility in changed for client in r.clients}
    in_focus = np.zeros(n, bool)
    in_focus[[instance.row[client] for client in clients]] = True
    for site in changed:
        in_focus[np.argsort(times.time_into[instance.row[site], :n], kind="stable")[:_LEAST_FOCUS]] = True
    in_focus[times.neighbours[in_focus, : 1 + _FRINGE]] = True
    # A full facility passes a change on to all whom it serves.
    touched = {r.facility for r in other.routes if any(in_focus[instance.row[client]] for client in r.clients)}
    full = {site for site in touched & after.keys() if loads[site] > NEARLY_FULL * after[site].capacity}
    in_focus[[instance.row[client] for r in other.routes if r.facility in full for client in r.clients]] = True
    return in_focus if 0 < in_focus.sum() < _NEARLY_ALL * n else np.ones(n, bool)

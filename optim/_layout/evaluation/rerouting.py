"""Routing a layout from the routes of a similar one.

Distant parts of a region hardly interact, so only the surroundings of the differences are searched. The two layouts
keep the same routes everywhere else, which removes that part of the search's noise from their comparison.
"""

import math

import numpy as np

from optim._layout.evaluation.trials import Router, Trial, Trials
from optim._layout.evaluation.warm_start import warm_start
from optim._routing.feasibility import require_routable
from optim._routing.plans import routing_plan
from optim._search.crossover import splice
from optim._search.driver import search_around
from optim._search.encode import repair_visits
from optim._search.incumbent import Incumbent
from optim.effort import Effort
from optim.plan import Plan

# Annealing steps for each client in focus
SCREENING_STEPS = 100
THOROUGH_STEPS = 1800

LEAST_CLIENTS = 20  # fewer clients than these get as many steps as these would
_MOST_CLIENTS_FOR_FULL_SEARCH = 250  # if all are in focus, up to this many get the whole search, with its recombination


def local_router(trials: Trials, base: Plan, steps_per_client: float) -> Router:
    """Return a router that starts from the routes of `base`. Within the focus, it prefers a trial's own routes."""
    instance = trials.instance
    n = len(instance.clients)

    def reroute(trial: Trial, effort: Effort, seed: int) -> Plan:
        layout = trial.routed_layout
        if not base.routes or not layout:
            return trials.find_routes(layout, effort=effort, seed=seed, workers=1)
        require_routable(instance, layout)
        incumbent = Incumbent(instance, layout, trials.parameters.tuning)
        encoding = incumbent.encoding
        before = encoding.for_layout(base.layout)
        base_visits = repair_visits(before.problem, before.encode(base.routes))
        visits, focus = warm_start(trials.endings, before.problem, base_visits, encoding.problem)
        effort = effort.take(1, steps_per_client * max(LEAST_CLIENTS, len(focus)))
        if len(focus) == n <= _MOST_CLIENTS_FOR_FULL_SEARCH:
            start = trial.routing or base.model_copy(update={"routes": encoding.decode(visits)})
            return trials.find_routes(layout, effort=effort, seed=seed, workers=1, start=start)
        if trial.routing:
            own_visits = encoding.encode(trial.routing.routes)
            visits = splice(encoding.problem, visits, own_visits, np.isin(np.arange(n), focus))
        search_around(incumbent, visits, focus, effort, np.random.SeedSequence(seed))
        return routing_plan(instance, layout, incumbent.routes(), -math.inf)

    return reroute

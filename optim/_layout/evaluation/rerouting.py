"""Routing a layout from the routes of a similar one. Far parts of a region hardly interact, so only the surroundings of
the differences are searched, and the two layouts keep the same routes, and the same luck, everywhere else."""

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

SCREEN_STEPS, EARNEST_STEPS = 100, 1800  # for each client in focus
_MOST_CLIENTS_FOR_RECOMBINING = 250
_LEAST_FOCUS = 20


def near(trials: Trials, other: Plan, steps_per_client: float) -> Router:
    """A router that starts from `other`, but keeps a trial's own routes around the differences if it has any."""

    def reroute(trial: Trial, effort: Effort, seed: int) -> Plan:
        instance, layout, own = trials.instance, trial.limits or trial.layout, trial.routing
        if not other.routes or not layout:
            return trials.find_routes(layout, effort, seed, workers=1)
        require_routable(instance, layout)
        incumbent = Incumbent(instance, layout, trials.parameters.tuning)
        encoding, before = incumbent.encoding, incumbent.encoding.for_layout(other.layout)
        start = repair_visits(before.problem, before.encode(other.routes))
        visits, focus = warm_start(trials.endings, before.problem, start, encoding.problem)
        effort, n = effort.take(1, steps_per_client * max(_LEAST_FOCUS, len(focus))), len(instance.clients)
        if len(focus) == n <= _MOST_CLIENTS_FOR_RECOMBINING:
            first = own or other.model_copy(update={"routes": encoding.decode(visits)})
            return trials.find_routes(layout, effort, seed, workers=1, start=first)
        if own:
            visits = splice(encoding.problem, visits, encoding.encode(own.routes), np.isin(np.arange(n), focus))
        search_around(incumbent, visits, focus, effort, np.random.SeedSequence(seed))
        return routing_plan(instance, layout, incumbent.routes(), -math.inf)

    return reroute

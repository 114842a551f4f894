"""Choosing among the best layouts, with enough routing that luck does not decide."""

from collections.abc import Sequence

from optim._layout.rerouting import near
from optim._layout.trials import Trial, Trials
from optim._search.state import TUNING
from optim._shares import SHARES
from optim.effort import Effort
from optim.plan import TIE, Plan

SCREEN_STEPS, CONFIRM_STEPS = 100, 450  # for each client in focus
_MOST_RUNS = 120  # of annealing for one layout; more gains less than the bounds would


def duel(trials: Trials, leader: Trial, rival: Trial, effort: Effort) -> bool:
    """Whether the rival is better once each has been routed from the other's routes. Both end with their clusters."""
    assert leader.routing is not None
    assert rival.routing is not None
    routers = {leader: near(trials, rival.routing, CONFIRM_STEPS), rival: near(trials, leader.routing, CONFIRM_STEPS)}

    def router(trial: Trial, share: Effort, seed: int) -> Plan:
        return routers[trial](trial, share, seed)

    most = CONFIRM_STEPS * max(20, len(trials.instance.clients))
    trials.route_each([leader, rival], effort.take(SHARES.routing, 2 * most), router)
    trials.recluster(leader, effort.take(1 / 2, most / 4), tidy=False)
    if rival.total < leader.total - 1e-9:
        trials.recluster(rival, effort.take(1, most / 4), tidy=False)
    return rival.clustering is not None and rival.total < leader.total - 1e-9


def race(trials: Trials, finalists: Sequence[Trial], earlier: Trial | None, effort: Effort) -> Trial:
    """Route the leader with full effort. Shorter routes may raise its objective, so whoever leads then is routed in
    turn. An `earlier` plan's layout stays unless another is better by more than a tie."""

    def standings() -> list[Trial]:
        for trial in finalists:
            if trial.clustering is None and trial.fallback:  # new routes have changed its sizes
                trials.recluster(trial, effort.take(SHARES.quick_clusters), tidy=False)
        settled = dict.fromkeys(trial for trial in finalists if trial.clustering and trial.routing)
        return sorted(settled, key=lambda trial: trial.total * (1 - TIE * (trial is earlier)))

    finished: list[Trial] = []
    while (leader := standings()[0]) not in finished and not effort.is_spent:
        route_at_length(trials, leader, effort.take(SHARES.final_routing))
        finished.append(leader)
    return leader


def route_at_length(trials: Trials, trial: Trial, effort: Effort) -> None:
    most = _MOST_RUNS * TUNING.run_steps * max(20, len(trials.instance.clients)) ** 1.5
    trials.route(trial, effort.take(1 - SHARES.quick_clusters, most))
    trials.recluster(trial, effort, tidy=False)

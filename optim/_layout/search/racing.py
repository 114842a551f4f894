"""Choosing among the best layouts, with enough routing that luck does not decide."""

from collections.abc import Sequence

from optim._layout.evaluation.trials import Trial, Trials
from optim.effort import Effort
from optim.plan import TIE

_MOST_RUNS = 120  # of annealing for one layout; more gains less than the bounds would


def race(trials: Trials, finalists: Sequence[Trial], earlier: Trial | None, effort: Effort, share: float) -> Trial:
    """Return the best finalist, after routing the leader at length with `share` of the effort.

    Shorter routes may raise its objective, so whichever layout leads then is routed in turn. An `earlier` plan's layout
    stays unless another is better by more than a tie.
    """

    def standings() -> list[Trial]:
        for trial in finalists:
            if trial.clustering is None and trial.fallback:  # new routes have changed its sizes
                trials.recluster(trial, effort.take(trials.shares.evaluation.quick_clusters), break_ties=False)
        settled = dict.fromkeys(trial for trial in finalists if trial.clustering and trial.routing)
        return sorted(settled, key=lambda trial: trial.total * (1 - TIE * (trial is earlier)))

    finished: list[Trial] = []
    while (leader := standings()[0]) not in finished and share and not effort.is_spent:
        route_at_length(trials, leader, effort.take(share))
        finished.append(leader)
    return leader


def route_at_length(trials: Trials, trial: Trial, effort: Effort) -> None:
    most = _MOST_RUNS * trials.parameters.tuning.run_steps * max(20, len(trials.instance.clients)) ** 1.5
    trials.route(trial, effort.take(1 - trials.shares.evaluation.quick_clusters, most))
    trials.recluster(trial, effort, break_ties=False)

"""Choosing among the best layouts, with enough routing that noise does not decide."""

from optim._layout.trials import Trial, Trials
from optim.effort import Effort

# Shares of what is left when each round begins.
_HEATS = ((6, 0.2), (2, 0.2))  # how many finalists, and their share
_FINAL = 0.85
_NOISE = 0.005  # an earlier plan's layout stays unless another is better by more than this


def race(trials: Trials, finalists: list[Trial], earlier: Trial | None, effort: Effort) -> Trial:
    """Shorter routes may raise a layout's objective, so a lead counts only once it has survived more routing."""

    def standing(trial: Trial) -> float:
        return trial.total * (1 - _NOISE * (trial is earlier))

    for places, share in _HEATS if len(finalists) > 1 else ():
        heat, heat_effort = sorted(finalists, key=standing)[:places], effort.take(share)
        trials.route_each(heat, heat_effort.take(0.85), None)
        for trial, part in zip(heat, heat_effort.split(len(heat), 1), strict=True):
            leading = min(finalist.total for finalist in finalists if finalist.clustering)
            trials.recluster_patiently(trial, part, effort, leading)
    finalists = [trial for trial in finalists if trial.clustering]
    finished: list[Trial] = []
    while (leader := min(finalists, key=standing)) not in finished and not effort.is_spent:
        final = effort.take(_FINAL)
        trials.route(leader, final.take(0.93), bound=True)
        trials.recluster(leader, final)
        finished.append(leader)
    return leader

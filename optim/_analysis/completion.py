"""From the winning trial to a full plan: tidy clusters, the stress test and both bounds."""

import math
from functools import partial

from optim._analysis.stress import stress_test
from optim._bound.objective import objective_bounds
from optim._layout.evaluation.trials import Trial, Trials
from optim.effort import Effort
from optim.instance import Instance
from optim.plan import Plan
from optim.route import prove_driving
from optim.threads import side_by_side


def stressed_plan(trials: Trials, winner: Trial, effort: Effort, seed: int) -> Plan:
    """Return the winner's plan with its final clusters and its stress test."""
    trials.recluster(winner, effort.take(trials.shares.evaluation.final_clusters))
    plan = winner.as_plan()
    return plan.replace(stress=stress_test(trials, plan, effort, seed))


def _prove_objective(instance: Instance, plan: Plan, effort: Effort) -> float:
    """Only rounding is trimmed: a bound that is really above the objective must fail the check."""
    assert plan.objective is not None
    bound, total = max(objective_bounds(instance, plan, effort)), plan.objective.total
    return total if math.isclose(bound, total, rel_tol=1e-7) else max(0.0, bound)


def with_bounds(instance: Instance, plan: Plan, effort: Effort, workers: int) -> Plan:
    """Side by side, where there are two cores."""
    provers, bounds = {"lower_bound": prove_driving, "objective_bound": _prove_objective}, {}

    def prove(name: str, share: Effort) -> None:
        bounds[name] = provers[name](instance, plan, share)

    lanes = min(workers, len(provers))
    jobs = [partial(prove, *job) for job in zip(provers, effort.split(len(provers), lanes), strict=True)]
    side_by_side(jobs, lanes, effort)
    return plan.replace(**bounds)

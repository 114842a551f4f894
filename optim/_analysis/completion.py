"""Completing the winning trial's plan with its final clusters, the stress test and both bounds."""

import math

from optim._analysis.stress import stress_test
from optim._bound.objective import objective_bounds
from optim._layout.evaluation.trials import Trial, Trials
from optim.effort import Effort
from optim.plan import Plan
from optim.route import driving_bound
from optim.threads import in_parallel


def stressed_plan(trials: Trials, winner: Trial, effort: Effort, seed: int) -> Plan:
    """Return the winner's plan with its final clusters and its stress test."""
    trials.recluster(winner, effort.take(trials.shares.evaluation.final_clusters))
    plan = winner.as_plan()
    return plan.replace(stress=stress_test(trials, plan, effort, seed))


def _objective_bound(trials: Trials, plan: Plan, effort: Effort) -> float:
    """Return a lower bound on the objective of any layout.

    It is set equal to the plan's objective only if they differ by rounding, so that a wrong bound fails the checker.
    """
    assert plan.objective is not None
    bound = max(objective_bounds(trials.instance, plan, effort, trials.parameters))
    total = plan.objective.total
    return total if math.isclose(bound, total, rel_tol=1e-7) else max(0.0, bound)


def with_bounds(trials: Trials, plan: Plan, effort: Effort) -> Plan:
    """Return the plan with lower bounds on its driving and its objective. Two workers prove them in parallel."""
    workers = min(trials.workers, 2)
    first, second = effort.split(2, workers)
    jobs = [
        lambda: driving_bound(trials.instance, plan, first, trials.parameters.bounds),
        lambda: _objective_bound(trials, plan, second),
    ]
    lower_bound, objective_bound = in_parallel(jobs, workers, effort)
    return plan.replace(lower_bound=lower_bound, objective_bound=objective_bound)

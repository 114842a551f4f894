"""Completing the winning trial's plan with its final clusters, the stress test and both bounds."""

import math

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
    """Return a lower bound on the objective of any layout.

    It is set equal to the plan's objective only if they differ by rounding, so that a wrong bound fails the checker.
    """
    assert plan.objective is not None
    bound = max(objective_bounds(instance, plan, effort))
    total = plan.objective.total
    return total if math.isclose(bound, total, rel_tol=1e-7) else max(0.0, bound)


def with_bounds(instance: Instance, plan: Plan, effort: Effort, workers: int) -> Plan:
    """Return the plan with lower bounds on its driving and its objective. Two workers prove them in parallel."""
    lanes = min(workers, 2)
    first, second = effort.split(2, lanes)
    jobs = [lambda: prove_driving(instance, plan, first), lambda: _prove_objective(instance, plan, second)]
    lower_bound, objective_bound = side_by_side(jobs, lanes, effort)
    return plan.replace(lower_bound=lower_bound, objective_bound=objective_bound)

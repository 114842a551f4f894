"""Adding both lower bounds to a full plan."""

import math

from optim import progress
from optim._bound.objective import objective_bounds
from optim._layout.evaluation.evaluator import Evaluator
from optim.effort import Effort
from optim.plan import Plan
from optim.route import driving_bound
from optim.threads import in_parallel


def _objective_bound(evaluator: Evaluator, plan: Plan, effort: Effort) -> float:
    """Return a lower bound on the objective of any layout.

    It is set equal to the plan's objective only if they differ by rounding, so that a wrong bound fails the checker.
    """
    assert plan.objective is not None
    total = plan.objective.total
    bound = -math.inf
    for proven in objective_bounds(evaluator.instance, plan, effort, evaluator.parameters):
        bound = max(bound, proven)
        progress.show("gap", progress.gap_text(bound, total))
    return total if math.isclose(bound, total, rel_tol=1e-7) else max(0.0, bound)


def with_bounds(evaluator: Evaluator, plan: Plan, effort: Effort) -> Plan:
    """Return the plan with lower bounds on its driving and its objective. Two workers prove them in parallel."""
    workers = min(evaluator.workers, 2)
    first, second = effort.split(2, workers)
    jobs = [
        lambda: driving_bound(evaluator.instance, plan, first, evaluator.parameters.bounds),
        lambda: _objective_bound(evaluator, plan, second),
    ]
    lower_bound, objective_bound = in_parallel(jobs, workers, effort)
    return plan.replace(lower_bound=lower_bound, objective_bound=objective_bound)

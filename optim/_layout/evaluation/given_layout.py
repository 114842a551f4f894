"""Evaluating a layout that the user gives, either as the only one to plan or as a baseline to compare with."""

from optim._layout.evaluation.evaluator import Evaluator
from optim._layout.evaluation.trial import Trial
from optim._layout.strategic.cluster_model import ClusterModel
from optim._routing.feasibility import require_routable
from optim.check import exceeds, layout_faults
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.messages import Message, tonnes
from optim.plan import Plan


def require_allowed(instance: Instance, layout: Layout) -> None:
    """Raise InfeasibleError if the layout breaks a rule on sites, sizes or the budget."""
    if faults := tuple(layout_faults(instance, layout)):
        raise InfeasibleError(Message.of("broken_rules", rules=faults))


def _require_service_level(instance: Instance, layout: Layout) -> None:
    """Raise InfeasibleError if the layout would miss the service level even as a single cluster."""
    need = instance.capacity_needed(instance.clients)
    capacity = sum(size.capacity for size in instance.sizes(layout).values())
    if exceeds(need, capacity):
        days = instance.days
        reason = Message.of("service_level_unmet", capacity=tonnes(capacity, days), need=tonnes(need, days))
        raise InfeasibleError(reason)


def route_given(
    evaluator: Evaluator, layout: Layout, move: Message, effort: Effort, start: Plan | None, share: float
) -> Trial:
    """Return the layout's trial with a plan, or raise the reason why it has none.

    The first attempt gets `share` of the effort. A second is made only if that gives no answer.
    """
    instance = evaluator.instance
    shares = evaluator.shares.evaluation
    require_routable(instance, layout)
    _require_service_level(instance, layout)
    trial = evaluator.trial(layout, move)
    for attempt_share in (share, shares.second_attempt):
        evaluator.evaluate([trial], effort.take(attempt_share), start)
        if trial.plans:
            return trial
        if trial.unclustered:  # Any feasible clusters will do, and a proof that there are none ends the attempts.
            clusters = ClusterModel(instance, evaluator.shares.clusters, layout)
            solution = clusters.solve(effort.take(shares.clusters_retry))
            if solution.values is None and solution.is_final:
                raise InfeasibleError(Message("clusters_infeasible"))
            trial.clustering = clusters.clustering(solution)
            start = trial.unclustered
    raise trial.failure or NoPlanFoundError(Message("no_plan_found_for_layout"))

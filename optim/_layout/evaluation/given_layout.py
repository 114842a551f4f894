"""Evaluating a layout that the user gives, either as the only one to plan or as a baseline to compare with."""

from optim._layout.evaluation.trials import Trial, Trials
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
    trials: Trials, layout: Layout, move: Message, effort: Effort, start: Plan | None, share: float
) -> Trial:
    """Return the layout's trial with routes and clusters, or raise the reason why it has none.

    The first attempt gets `share` of the effort. A second is made only if that gives no answer.
    """
    instance = trials.instance
    shares = trials.shares.evaluation
    require_routable(instance, layout)
    _require_service_level(instance, layout)
    trial = trials.get(layout, move)
    for attempt_share in (share, shares.second_attempt):
        step = effort.take(attempt_share)
        trials.route(trial, step.take(shares.routing), start)
        trials.recluster(trial, step)
        if trial.routing and trial.clustering:
            return trial
        if trial.routing:  # Any feasible clusters will do, and a proof that there are none ends the attempts.
            clusters = ClusterModel(instance, trials.shares.clusters, layout)
            solution = clusters.solve(effort.take(shares.clusters_retry))
            if solution.values is None and solution.is_final:
                raise InfeasibleError(Message("clusters_infeasible"))
            trial.clustering = clusters.clustering(solution)
    raise trial.failure or NoPlanFoundError(Message("no_plan_found_for_layout"))

"""A layout that the user gives, as the only one to plan or as the one to compare with."""

from optim._layout.evaluation.trials import Trial, Trials
from optim._layout.strategic.cluster_model import ClusterModel
from optim._routing.feasibility import require_routable, tonnes
from optim._shares import SHARES
from optim.check import exceeds, layout_faults
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.plan import Plan


def require_allowed(instance: Instance, layout: Layout) -> None:
    if faults := list(layout_faults(instance, layout)):
        raise InfeasibleError("; ".join(faults))


def route_given(trials: Trials, layout: Layout, move: str, effort: Effort, start: Plan | None, share: float) -> Trial:
    """Route and cluster it in `share` of the effort, or in more if that gives no answer. Raises if there is none."""
    instance = trials.instance
    require_routable(instance, layout)
    need, capacity = (
        instance.capacity_needed(instance.clients),
        sum(s.capacity for s in instance.sizes(layout).values()),
    )
    if exceeds(need, capacity):
        raise InfeasibleError(
            f"the open facilities take {tonnes(capacity)}, and the service level needs {tonnes(need)}"
        )
    trial = trials.get(layout, move)
    for part in (share, 1 - SHARES.second_chance):
        step = effort.take(part)
        trials.route(trial, step.take(SHARES.routing), start)
        trials.recluster(trial, step)
        if trial.routing and trial.clustering:
            return trial
        if trial.routing:
            clusters = ClusterModel(instance, layout)
            solution = clusters.solve(effort.take(SHARES.second_chance))
            if solution.values is None and solution.is_final:
                raise InfeasibleError("the clients cannot be divided into clusters that these facilities would hold")
            trial.clustering = None if solution.values is None else clusters.clustering(solution)
    raise trial.failure or NoPlanFoundError("no plan was found in the time for this layout")

"""Lower bounds on the authority's objective, over all layouts."""

from collections.abc import Iterator

from optim._bound.benders.tree import LayoutTree
from optim._bound.common.counting import facility_bound, leg_bound, radial_costs
from optim._bound.common.limits import Limits
from optim._bound.common.trip_graph import TripGraph
from optim._bound.driving import can_bound
from optim._bound.lagrangian.schedule import is_worth_starting
from optim.effort import Effort
from optim.instance import Instance
from optim.objective import Rates
from optim.parameters import Parameters
from optim.plan import Plan

_CLOSED_GAP = 5e-6  # The search stops at this relative gap.


def objective_bounds(instance: Instance, plan: Plan, effort: Effort, parameters: Parameters) -> Iterator[float]:
    """Yield lower bounds on the objective of any layout with its shortest routing. They do not always rise.

    `plan` is any valid full plan, and no bound exceeds its objective.
    """
    assert plan.objective is not None
    best = plan.objective.total
    limits = Limits(instance)
    costs = Rates(instance).legs
    site_ids = [site.id for site in instance.facilities if site.allowed_sizes]
    facility_cost = facility_bound(limits)
    floor = facility_cost + leg_bound(limits, site_ids, costs, effort)
    yield min(best, floor)

    if can_bound(instance, parameters.bounds) and is_worth_starting(instance, plan.routes, effort):
        graph = TripGraph(instance, site_ids, costs, floor, best * (1 + 1e-9), parameters.bounds, merge_depots=True)
        per_tonne = radial_costs(graph)
        yield min(best, facility_cost + float(per_tonne @ limits.demand))
        for bound in LayoutTree(graph, per_tonne, plan, best * (1 - _CLOSED_GAP), effort, parameters).bounds():
            yield min(best, bound)

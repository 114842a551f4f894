"""Explanations, with their numbers, of why the strategic stage has no solution."""

from optim._layout.strategic.location import LocationModel, largest_capacities, most_facilities
from optim.check import exceeds
from optim.effort import Effort
from optim.instance import Instance
from optim.messages import Message, tonnes

_AMPLE_ITERATIONS = 10**7  # for the program that finds the largest capacity, which must be solved to the end


def why_no_layout(instance: Instance) -> Message:
    """Return the reason why the location program is infeasible."""
    budget = instance.rules.budget
    existing = [site for site in instance.facilities if site.status == "existing"]
    most = most_facilities(instance)
    cost = sum(min(size.cost for size in site.allowed_sizes) for site in existing)
    if budget is not None and exceeds(cost, budget):
        return Message.of("existing_over_budget", cost=cost, budget=budget)
    if len(existing) > most:
        return Message.of("too_many_existing", count=len(existing), most=most)

    location = LocationModel(instance, covers_demand=False)
    if instance.rules.service_at_facilities:
        location.model.minimise((variable, -load) for variable, load in location.max_load())
        most_load = -location.model.solve(Effort(iterations=_AMPLE_ITERATIONS)).objective
        if most_load > 0 and exceeds(instance.total_demand, most_load):
            figures = {
                "capacity": tonnes(most_load, instance.days),
                "demand": tonnes(instance.total_demand, instance.days),
            }
            return Message.of("margins_leave_too_little", **figures)
    location.model.minimise((variable, -capacity) for variable, capacity in location.capacity())
    largest = location.model.solve(Effort(iterations=_AMPLE_ITERATIONS))
    capacity = 0.0 if largest.values is None else -largest.objective
    if not exceeds(instance.capacity_needed(instance.clients), capacity):
        return Message.of("clusters_or_shifts_too_small", reason=why_no_clusters(instance))
    figures = {"capacity": tonnes(capacity, instance.days), "demand": _demand(instance)}
    without_budget = largest_capacities(instance)[:most]
    if budget is not None and exceeds(sum(without_budget), capacity):
        return Message.of("budget_too_small", budget=budget, **figures)
    return Message.of("sites_too_small", count=len(without_budget), **figures)


def _demand(instance: Instance) -> Message:
    """Return the clause that states the demand, and the capacity that any service level needs for it."""
    demand = tonnes(instance.total_demand, instance.days)
    if not instance.rules.service_z:
        return Message.of("demand", demand=demand)
    need = tonnes(instance.capacity_needed(instance.clients), instance.days)
    return Message.of("demand_at_service_level", demand=demand, need=need)


def why_no_clusters(instance: Instance) -> Message:
    """Return the reason why the cluster program is infeasible, with the largest client and the largest cluster."""
    budget = instance.rules.budget
    most = instance.rules.max_facilities_per_cluster
    client = max(instance.clients, key=lambda client: instance.capacity_needed([client]))
    return Message.of(
        "clusters_too_small",
        client=client.label,
        need=tonnes(instance.capacity_needed([client]), instance.days),
        most=most,
        capacity=tonnes(sum(largest_capacities(instance)[:most]), instance.days),
        no_layout=Message("no_layout") if budget is None else Message.of("no_layout_in_budget", budget=budget),
        demand=tonnes(instance.total_demand, instance.days),
        clusters=instance.cluster_limit,
    )

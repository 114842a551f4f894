"""Checks a plan against its instance, and writes a plan only if it passes.

The checker computes the driving and the objective with its own formulas, so that it detects an error in the solver's.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from optim._routes import TruckDay, truck_days
from optim.arguments import checked
from optim.errors import BrokenPlanError, InputError
from optim.files import write_document
from optim.instance import Instance, Layout
from optim.messages import Message
from optim.plan import Plan

__all__ = ["check_plan", "require_valid", "write_plan"]


def tolerance(limit: float) -> float:
    """Return the amount by which a figure may pass its limit through rounding."""
    return 1e-6 * max(1.0, abs(limit))


def exceeds(value: float, limit: float | None) -> bool:
    """Return whether a value passes its limit by more than the tolerance. None means no limit."""
    return limit is not None and value > limit + tolerance(limit)


def differ(a: float, b: float) -> bool:
    """Return whether two figures differ by more than the tolerance."""
    return exceeds(a, b) or exceeds(b, a)


@checked
def check_plan(instance: Instance, plan: Plan) -> list[str]:
    """Check a plan against every rule of its instance.

    Args:
        instance: The problem.
        plan: A routing plan or a full one, from any program.

    Returns:
        A sentence for each rule that the plan breaks and each figure that it misstates. A valid plan has none.

    Raises:
        InputError: The plan is a full one, and the instance has no emissions matrix.

    Example:
        >>> check_plan(instance, plan)
        []
        >>> check_plan(instance, plan.replace(travel_time=250))
        ['travel_time is stated as 250.0, but the routes take 260.2']
    """
    # The other checks cannot be computed for a plan with an unknown name or a forbidden leg.
    faults = list(_name_faults(instance, plan)) or list(_forbidden_legs(instance, plan))
    if faults:
        return faults
    for find_faults in (_route_faults, _day_faults, _collection_faults, _total_faults):
        faults += find_faults(instance, plan)
    if plan.clusters is not None:
        faults += map(str, layout_faults(instance, plan.layout))
        faults += _cluster_faults(instance, plan, plan.clusters)
        faults += _objective_faults(instance, plan, plan.clusters)
    elif plan.objective is not None:
        faults.append("the plan states an objective but has no clusters")
    return faults


@checked
def require_valid(instance: Instance, plan: Plan) -> None:
    """Raise an error if `check_plan` finds a fault.

    Args:
        instance: The problem.
        plan: A routing plan or a full one.

    Raises:
        BrokenPlanError: The plan has faults. The message lists them all.

    Example:
        >>> require_valid(instance, plan)
        >>> require_valid(instance.replace(rules=instance.rules.replace(budget=2)), plan)
        Traceback (most recent call last):
        optim.errors.BrokenPlanError: the plan breaks these rules:
          the facilities cost 3, over the budget of 2
    """
    raise_for_faults(check_plan(instance, plan))


def raise_for_faults(faults: list[str]) -> None:
    """Raise BrokenPlanError, with a line for each fault, if there are any."""
    if faults:
        raise BrokenPlanError("the plan breaks these rules:\n" + "\n".join(f"  {fault}" for fault in faults))


@checked
def write_plan(instance: Instance, plan: Plan, path: Path | str) -> None:
    """Write a plan file atomically, unless the plan breaks a rule of its instance.

    Args:
        instance: The problem that the plan solves.
        plan: The plan to write.
        path: The file. If its name ends in .gz, it is gzipped.

    Raises:
        BrokenPlanError: The plan breaks a rule, and nothing is written.
        OSError: The file cannot be written.

    Example:
        >>> write_plan(instance, plan, "copy.json")
        >>> read_plan("copy.json") == plan
        True
    """
    require_valid(instance, plan)
    # `replace` derives the version again, in case the plan was copied without validation.
    document = plan.replace().model_dump(mode="json", exclude_none=True) | {"lower_bound": plan.lower_bound}
    if plan.alternatives is not None:  # A full plan of this release states its bound even where that is null.
        document["objective_bound"] = plan.objective_bound
    write_document(Path(path), document)


def _name_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    """Yield a fault for each name in the plan that is unknown, repeated or that of a closed facility."""
    for site in plan.facilities:
        if site.id not in instance.facility:
            yield f"facility {site.id!r} is not in the instance"
        elif all(size.name != site.size for size in instance.facility[site.id].sizes):
            yield f"facility {site.id} has no size {site.size!r}"
    layout = plan.layout
    if len(layout) < len(plan.facilities):
        yield "a facility is listed twice"
    for number, route in enumerate(plan.routes, 1):
        if route.vehicle not in instance.vehicle:
            yield f"route {number}: vehicle {route.vehicle!r} is not in the instance"
        if route.facility not in layout:
            yield f"route {number}: facility {route.facility!r} is not open"
        yield from (f"route {number}: unknown client {name!r}" for name in route.clients if name not in instance.client)
    yield from (f"clusters: unknown client {name!r}" for name in plan.clusters or {} if name not in instance.client)


def _forbidden_legs(instance: Instance, plan: Plan) -> Iterator[str]:
    """Yield a fault for each null leg that is driven, even as a way home that the rules do not count."""
    legs = dict.fromkeys(leg for day in truck_days(plan.routes) for leg in pairwise(day.tour(instance)))
    for origin, target in legs:
        if math.isinf(instance.along(instance.duration, (origin, target))):
            yield f"nobody may drive from {origin} to {target}"


def _driving(instance: Instance, day: TruckDay) -> float:
    """Return the minutes of a day's driving that the rules count."""
    tour = day.tour(instance)
    return instance.along(instance.duration, tour if instance.rules.count_return_leg else tour[:-1])


def _standing(instance: Instance, day: TruckDay) -> float:
    """Return the minutes of a day's service and unloading."""
    return sum(
        instance.client[node].service_time if node in instance.client else instance.facility[node].unload_time
        for node in day.tour(instance)[1:-1]
    )


def _route_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    """Yield the faults in each route's stops, pickups and load."""
    for number, route in enumerate(plan.routes, 1):
        truck = instance.vehicle[route.vehicle]
        if not route.stops:
            yield f"route {number} has no stop"
        if len(set(route.clients)) < len(route.stops):
            yield f"route {number} visits a client twice"
        for stop in route.stops:
            least = instance.least_pickup(instance.client[stop.client], truck)
            if exceeds(least, stop.amount):
                yield f"route {number} picks up {stop.amount:g} t at {stop.client}, under the least of {least:g} t"
        if exceeds(route.load, truck.capacity):
            yield f"route {number} carries {route.load:g} t in a truck of {truck.capacity:g} t"


def _day_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    """Yield the faults in each truck's shift and number of trips."""
    numbers = {id(route): number for number, route in enumerate(plan.routes, 1)}
    for day in truck_days(plan.routes):
        truck = instance.vehicle[day.vehicle]
        first = day.routes[0]
        name = f"route {numbers[id(first)]}" if first.truck is None else f"truck {first.truck} of {truck.id}"
        shift = _driving(instance, day) + _standing(instance, day)
        if exceeds(shift, truck.max_duration):
            yield f"{name} takes {shift:g} minutes in a shift of {truck.max_duration:g}"
        if exceeds(len(day.routes), truck.max_trips):
            yield f"{name} makes {len(day.routes)} trips, over its limit of {truck.max_trips}"


def _collection_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    """Yield a fault for each client whose demand is not collected exactly, or not from a single depot."""
    collected: dict[str, float] = defaultdict(float)
    depots = defaultdict(set)
    for route in plan.routes:
        for stop in route.stops:
            collected[stop.client] += stop.amount
            depots[stop.client].add(instance.vehicle[route.vehicle].depot)
    for client in instance.clients:
        if differ(collected[client.id], client.demand):
            yield f"{client.label} has {client.demand:g} t, but {collected[client.id]:g} t are collected"
        if len(depots[client.id]) > 1:
            yield f"{client.label} is served from several depots: {', '.join(sorted(depots[client.id]))}"


def _total_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    """Yield the faults in the totals over all routes: the trucks used, the facilities' loads and the driving."""
    days = truck_days(plan.routes)
    days_driven = Counter(day.vehicle for day in days)
    for truck in instance.vehicles:
        used = days_driven[truck.id]
        if used > truck.count:
            work = "routes" if truck.max_trips == 1 else "days"
            yield f"vehicle {truck.id} drives {used} {work} with {truck.count} trucks"
        if used < truck.count and instance.rules.use_all_vehicles:
            yield f"vehicle {truck.id} leaves {truck.count - used} trucks at home, against use_all_vehicles"
    loads = plan.loads
    for site, size in instance.sizes(plan.layout).items():
        if exceeds(loads[site], size.capacity):
            yield f"facility {site} receives {loads[site]:g} t with a capacity of {size.capacity:g} t"
        elif exceeds(loads[site], most := instance.max_load(size)):
            yield f"facility {site} receives {loads[site]:g} t, and the service level leaves room for {most:g} t"
    minutes = sum((_driving(instance, day) for day in days), 0.0)
    if differ(plan.travel_time, minutes):
        yield f"travel_time is stated as {plan.travel_time}, but the routes take {minutes}"
    if plan.lower_bound is not None and exceeds(plan.lower_bound, minutes):
        yield f"lower_bound {plan.lower_bound} is above the travel time {minutes}"


def layout_faults(instance: Instance, layout: Layout) -> Iterator[Message]:
    """Yield each rule on sites, sizes and the budget that a layout breaks."""
    sizes = instance.sizes(layout)
    for site in instance.facilities:
        if site.id not in sizes and site.status == "existing":
            yield Message.of("existing_site_closed", site=site.id)
        if site.id in sizes and sizes[site.id] not in site.allowed_sizes:
            yield Message.of("size_not_allowed", site=site.id, size=sizes[site.id].name)
    cost = sum(size.cost for size in sizes.values())
    budget = instance.rules.budget
    if budget is not None and exceeds(cost, budget):
        yield Message.of("over_budget", cost=cost, budget=budget)


def _cluster_faults(instance: Instance, plan: Plan, clusters: dict[str, int]) -> Iterator[str]:
    """Yield the faults in the clusters' number, members and capacity."""
    sizes = instance.sizes(plan.layout)
    capacities = defaultdict(list)
    members = defaultdict(list)
    for site in plan.facilities:
        capacities[site.cluster].append(sizes[site.id].capacity)
    for client in instance.clients:
        members[clusters.get(client.id)].append(client)
    yield from (f"{client.label} is in no cluster" for client in members.pop(None, []))
    if capacities.pop(None, []):
        yield "an open facility is in no cluster"
    if len(capacities) > instance.cluster_limit:
        yield f"there are {len(capacities)} clusters, over the limit of {instance.cluster_limit}"
    most = instance.rules.max_facilities_per_cluster
    for cluster in capacities.keys() | members.keys():
        if not 1 <= len(capacities[cluster]) <= most:
            yield f"cluster {cluster} has {len(capacities[cluster])} facilities, not 1 to {most}"
        need = instance.capacity_needed(members[cluster])
        capacity = sum(capacities[cluster])
        if exceeds(need, capacity):
            yield f"cluster {cluster} needs {need:g} t with a capacity of {capacity:g} t"


def _objective_faults(instance: Instance, plan: Plan, clusters: dict[str, int]) -> Iterator[str]:
    """Yield a fault for each misstated term of the objective, and for a bound above its total."""
    if plan.objective is None:
        yield "the plan has clusters but states no objective"
        return
    rules = instance.rules
    terms = _objective_terms(instance, plan, clusters)
    weights = (*rules.weights, rules.cost_weight)
    terms["total"] = sum(weight * value for weight, value in zip(weights, terms.values(), strict=True))
    if plan.objective.cost is None and not rules.cost_weight:
        del terms["cost"]
    for term, value in terms.items():
        stated = getattr(plan.objective, term)
        if stated is None or differ(stated, value):
            yield f"objective.{term} is stated as {stated}, but is {value}"
    if plan.objective_bound is not None and exceeds(plan.objective_bound, terms["total"]):
        yield f"objective_bound {plan.objective_bound} is above the objective {terms['total']}"


def _objective_terms(instance: Instance, plan: Plan, clusters: dict[str, int]) -> dict[str, float]:
    """Return the four unweighted terms of the objective by name, in the order of their weights."""
    if instance.emissions is None:
        raise InputError(f"instance {instance.name!r} has no emissions matrix, which the full objective needs")
    emissions = safety = mismatch = cost = 0.0
    loads = plan.loads
    for site, size in instance.sizes(plan.layout).items():
        emissions += size.emissions
        cost += size.fixed_cost + size.cost_per_tonne * loads[site]
        safety_tonnes = loads[site] - (size.capacity - size.safety)
        if safety_tonnes > 0 and size.safety:
            safety += instance.facility[site].penalty * safety_tonnes / size.safety
    for day in truck_days(plan.routes):
        truck = instance.vehicle[day.vehicle]
        tour = day.tour(instance)
        emissions += truck.emissions_factor * instance.along(instance.emissions, tour)
        cost += truck.cost_per_hour * (instance.along(instance.duration, tour) + _standing(instance, day)) / 60
        if instance.distance is not None:
            cost += truck.cost_per_km * instance.along(instance.distance, tour)
    for route in plan.routes:
        for origin, target in pairwise(route.clients):
            mismatch += clusters.get(origin) != clusters.get(target)
            if instance.rules.mismatch == "literal":
                mismatch += instance.cluster_limit - 1
    return {"emissions": emissions, "safety": safety, "mismatch": mismatch, "cost": cost}

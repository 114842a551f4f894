"""The plan checker, and the only way to write a plan.

It works out the driving and the objective for itself, so that a slip in the solver's formulas cannot hide.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from optim.errors import BrokenPlanError, InputError
from optim.files import write_document
from optim.instance import Client, Instance, Layout, Size
from optim.messages import Message
from optim.plan import Plan, TruckDay, truck_days

__all__ = ["check_plan", "require_valid", "write_plan"]


def tolerance(limit: float) -> float:
    """How far a figure may pass its limit through rounding."""
    return 1e-6 * max(1.0, abs(limit))


def exceeds(value: float, limit: float | None) -> bool:
    return limit is not None and value > limit + tolerance(limit)


def _differ(a: float, b: float) -> bool:
    return exceeds(a, b) or exceeds(b, a)


def check_plan(instance: Instance, plan: Plan) -> list[str]:
    """Check a plan against every rule of its instance.

    Args:
        instance: The problem.
        plan: A routing plan or a full one, from any program.

    Returns:
        A sentence for each rule that the plan breaks and each figure that it misstates. Empty if it is valid.

    Raises:
        InputError: The plan is a full one, and the instance has no emissions matrix.

    Example:
        >>> check_plan(instance, plan.replace(travel_time=0))
        ['travel_time is stated as 0.0, but the routes take 54.0']
    """
    if unusable := list(_name_faults(instance, plan)) or list(_forbidden_legs(instance, plan)):
        return unusable
    faults = [*_route_faults(instance, plan), *_day_faults(instance, plan)]
    faults += [*_collection_faults(instance, plan), *_total_faults(instance, plan)]
    if plan.clusters is not None:
        faults += [*map(str, layout_faults(instance, plan.layout)), *_cluster_faults(instance, plan, plan.clusters)]
        faults += _objective_faults(instance, plan, plan.clusters)
    elif plan.objective is not None:
        faults.append("the plan states an objective but has no clusters")
    return faults


def require_valid(instance: Instance, plan: Plan) -> None:
    """Like `check_plan`, but a fault is an error.

    Args:
        instance: The problem.
        plan: A routing plan or a full one.

    Raises:
        BrokenPlanError: With every fault in its message.

    Example:
        >>> require_valid(instance, read_plan("plan.json"))
    """
    if faults := check_plan(instance, plan):
        raise BrokenPlanError("the plan breaks these rules:\n" + "\n".join(f"  {fault}" for fault in faults))


def write_plan(instance: Instance, plan: Plan, path: Path | str) -> None:
    """Write a plan, whole or not at all, unless it breaks a rule of its instance.

    Args:
        instance: The problem that the plan solves.
        plan: What to write.
        path: Where.

    Raises:
        BrokenPlanError: The plan breaks a rule, and nothing is written.
        OSError: The file cannot be written.

    Example:
        >>> write_plan(instance, plan, "plan.json")
    """
    require_valid(instance, plan)
    document = plan.replace().model_dump(mode="json", exclude_none=True) | {"lower_bound": plan.lower_bound}
    if plan.alternatives is not None:  # a full plan of this release, which states its bound even where that is null
        document["objective_bound"] = plan.objective_bound
    write_document(Path(path), document)


def _name_faults(instance: Instance, plan: Plan) -> Iterator[str]:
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
        yield from (f"route {number}: unknown client {c!r}" for c in route.clients if c not in instance.client)
    yield from (f"clusters: unknown client {c!r}" for c in plan.clusters or {} if c not in instance.client)


def _forbidden_legs(instance: Instance, plan: Plan) -> Iterator[str]:
    legs = dict.fromkeys(leg for day in truck_days(plan.routes) for leg in pairwise(day.tour(instance)))
    for a, b in legs:
        if math.isinf(instance.along(instance.duration, (a, b))):
            yield f"nobody may drive from {a} to {b}"


def _driving(instance: Instance, day: TruckDay) -> float:
    tour = day.tour(instance)
    return instance.along(instance.duration, tour if instance.rules.count_return_leg else tour[:-1])


def _standing(instance: Instance, day: TruckDay) -> float:
    nodes = day.tour(instance)[1:-1]
    return sum(
        instance.client[n].service_time if n in instance.client else instance.facility[n].unload_time for n in nodes
    )


def _route_faults(instance: Instance, plan: Plan) -> Iterator[str]:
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
    numbers = {id(route): number for number, route in enumerate(plan.routes, 1)}
    for day in truck_days(plan.routes):
        truck, first = instance.vehicle[day.vehicle], day.routes[0]
        name = f"route {numbers[id(first)]}" if first.truck is None else f"truck {first.truck} of {truck.id}"
        if exceeds(shift := _driving(instance, day) + _standing(instance, day), truck.max_duration):
            yield f"{name} takes {shift:g} minutes in a shift of {truck.max_duration:g}"
        if exceeds(len(day.routes), truck.max_trips):
            yield f"{name} makes {len(day.routes)} trips, over its limit of {truck.max_trips}"


def _collection_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    collected: dict[str, float] = defaultdict(float)
    depots = defaultdict(set)
    for route in plan.routes:
        for stop in route.stops:
            collected[stop.client] += stop.amount
            depots[stop.client].add(instance.vehicle[route.vehicle].depot)
    for client in instance.clients:
        if _differ(collected[client.id], client.demand):
            yield f"{client.label} has {client.demand:g} t, but {collected[client.id]:g} t are collected"
        if len(depots[client.id]) > 1:
            yield f"{client.label} is served from several depots: {', '.join(sorted(depots[client.id]))}"


def _total_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    days = truck_days(plan.routes)
    sent = Counter(day.vehicle for day in days)
    for truck in instance.vehicles:
        if sent[truck.id] > truck.count:
            work = "routes" if truck.max_trips == 1 else "days"
            yield f"vehicle {truck.id} drives {sent[truck.id]} {work} with {truck.count} trucks"
        if sent[truck.id] < truck.count and instance.rules.use_all_vehicles:
            yield f"vehicle {truck.id} leaves {truck.count - sent[truck.id]} trucks at home, against use_all_vehicles"
    loads = plan.loads
    for site, size in instance.sizes(plan.layout).items():
        if exceeds(loads[site], size.capacity):
            yield f"facility {site} receives {loads[site]:g} t with a capacity of {size.capacity:g} t"
    minutes = sum((_driving(instance, day) for day in days), 0.0)
    if _differ(plan.travel_time, minutes):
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
    sizes = instance.sizes(plan.layout)
    plants: dict[int | None, list[Size]] = defaultdict(list)
    members: dict[int | None, list[Client]] = defaultdict(list)
    for site in plan.facilities:
        plants[site.cluster].append(sizes[site.id])
    for client in instance.clients:
        members[clusters.get(client.id)].append(client)
    yield from (f"{client.label} is in no cluster" for client in members.pop(None, []))
    if plants.pop(None, []):
        yield "an open facility is in no cluster"
    if len(plants) > instance.cluster_limit:
        yield f"there are {len(plants)} clusters, over the limit of {instance.cluster_limit}"
    most = instance.rules.max_facilities_per_cluster
    for cluster in plants.keys() | members.keys():
        if not 1 <= len(plants[cluster]) <= most:
            yield f"cluster {cluster} has {len(plants[cluster])} facilities, not 1 to {most}"
        need, capacity = instance.capacity_needed(members[cluster]), sum(size.capacity for size in plants[cluster])
        if exceeds(need, capacity):
            yield f"cluster {cluster} needs {need:g} t with a capacity of {capacity:g} t"


def _objective_faults(instance: Instance, plan: Plan, clusters: dict[str, int]) -> Iterator[str]:
    if plan.objective is None:
        yield "the plan has clusters but states no objective"
        return
    rules, terms = instance.rules, _objective_terms(instance, plan, clusters)
    weights = dict(zip(terms, (*rules.weights, rules.cost_weight), strict=True))
    terms["total"] = sum(weights[term] * value for term, value in terms.items())
    if plan.objective.cost is None and not rules.cost_weight:
        del terms["cost"]
    for term, value in terms.items():
        if (stated := getattr(plan.objective, term)) is None or _differ(stated, value):
            yield f"objective.{term} is stated as {stated}, but is {value}"
    if plan.objective_bound is not None and exceeds(plan.objective_bound, terms["total"]):
        yield f"objective_bound {plan.objective_bound} is above the objective {terms['total']}"


def _objective_terms(instance: Instance, plan: Plan, clusters: dict[str, int]) -> dict[str, float]:
    if instance.emissions is None:
        raise InputError(f"instance {instance.name!r} has no emissions matrix, which the full objective needs")
    terms, loads = dict.fromkeys(("emissions", "safety", "mismatch", "cost"), 0.0), plan.loads
    for site, size in instance.sizes(plan.layout).items():
        terms["emissions"] += size.emissions
        terms["cost"] += size.fixed_cost + size.cost_per_tonne * loads[site]
        if (strain := loads[site] - (size.capacity - size.safety)) > 0 and size.safety:
            terms["safety"] += instance.facility[site].penalty * strain / size.safety
    for day in truck_days(plan.routes):
        truck, tour = instance.vehicle[day.vehicle], day.tour(instance)
        terms["emissions"] += truck.emissions_factor * instance.along(instance.emissions, tour)
        terms["cost"] += truck.cost_per_hour * (instance.along(instance.duration, tour) + _standing(instance, day)) / 60
        if instance.distance is not None:
            terms["cost"] += truck.cost_per_km * instance.along(instance.distance, tour)
    for a, b in (leg for route in plan.routes for leg in pairwise(route.clients)):
        terms["mismatch"] += clusters.get(a) != clusters.get(b)
        terms["mismatch"] += instance.cluster_limit - 1 if instance.rules.mismatch == "literal" else 0
    return terms

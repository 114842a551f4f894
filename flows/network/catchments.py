"""Writes each site's catchment in one period as an ordinary instance, and compares its routes with the estimate."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from flows.network.study import NetworkStudy
from geo.results.network.checks import CatchmentCheck
from geo.roads.matrices import Matrices
from geo.text import distinct, folded
from optim.instance import Instance
from optim.network.model import Network, NetworkSite
from optim.network.plan import NetworkPlan
from optim.objective import costs
from optim.plan import Plan, truck_days

_LEAST_TONNES = 1e-3  # a year; anything less is a rounding error of the solver
_MAX_FOLDER_NAME = 60
_MOST_CLIENTS = 3500  # in all catchments. More would add minutes, and little to the check.


class Catchment(NamedTuple):
    """The towns that send one fraction to one site, with the estimate of their haulage in euros a year."""

    folder: str
    site: str
    fraction: str
    instance: Instance
    estimate: float


def catchments(
    study: NetworkStudy, network: Network, plan: NetworkPlan, period: int, within: Callable[[list[list[str]]], Matrices]
) -> Iterator[Catchment]:
    """Yield the catchment of each plant and station that gets any waste from towns in a period, or an even sample.

    `within` returns matrices that have all the legs within each of some groups of places.
    """
    rows = {client.id: row for row, client in enumerate(network.clients)}
    sent: dict[tuple[str, str], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for flow in plan.flows:
        if flow.period == period and flow.from_ in rows and flow.tonnes > _LEAST_TONNES:
            sent[flow.fraction, flow.to][rows[flow.from_]] += flow.tonnes
    labels = distinct([re.sub(r"[^a-z0-9]+", "-", folded(site.id))[:_MAX_FOLDER_NAME] for site in network.sites])
    used = [
        (fraction, column, dict(sorted(tonnes.items())))
        for fraction in network.haul
        for column, site in enumerate(network.sites)
        if site.kind != "outlet" and (tonnes := sent.get((fraction, site.id)))
    ]
    used = used[:: max(1, math.ceil(sum(len(tonnes) for *_, tonnes in used) / _MOST_CLIENTS))]
    matrices = within(
        [[*(network.clients[row].id for row in own), network.sites[column].id] for _, column, own in used]
    )
    for fraction, column, tonnes in used:
        site, folder = network.sites[column], f"{fraction}-{labels[column].replace(' ', '_')}"
        estimate = sum(amount * network.haul[fraction].leg(row, column)[0] for row, amount in tonnes.items())
        yield Catchment(
            folder, site.id, fraction, _instance(study, network, fraction, site, tonnes, matrices), estimate
        )


def _instance(
    study: NetworkStudy,
    network: Network,
    fraction: str,
    site: NetworkSite,
    tonnes: Mapping[int, float],
    matrices: Matrices,
) -> Instance:
    """Return the instance for the yearly `tonnes` of some clients, by their row. It has a truck-day for every load."""
    settings = study.fractions[fraction]
    trucks = study.trucks
    clients = [
        network.clients[row].model_dump(include={"id", "name", "lon", "lat"})
        | {"demand": amount * settings.cycle_days / study.waste.days_per_year}
        | {"service_time": study.clients.service_time}
        for row, amount in tonnes.items()
    ]
    place = site.model_dump(include={"id", "name", "lon", "lat"})
    size = {"name": "assigned", "capacity": math.ceil(sum(client["demand"] for client in clients)) + 1}
    size |= dict.fromkeys(("safety", "cost", "emissions"), 0)
    depot = f"{site.id} depot"
    vehicle = {
        "id": "truck",
        "depot": depot,
        "count": sum(math.ceil(client["demand"] / settings.payload) for client in clients),
        "capacity": settings.payload,
        "max_duration": trucks.shift,
        "max_trips": None,
        "cost_per_km": trucks.cost_per_km,
        "cost_per_hour": trucks.cost_per_hour,
    }
    parts = {
        "name": f"{fraction} to {site.label}",
        "days": settings.cycle_days,
        "clients": clients,
        "facilities": [place | {"penalty": 0, "unload_time": trucks.unload_time, "sizes": [size]}],
        "depots": [place | {"id": depot}],
        "vehicles": [vehicle],
    }
    nodes = [*(network.clients[row].id for row in tonnes), site.id, site.id]
    return Instance.model_validate(parts | matrices.between(nodes))


def with_fewest_trucks(instance: Instance, plan: Plan) -> Plan:
    """Return the plan with its trips packed into few shifts, by first-fit decreasing.

    The depot is at the facility, so any truck can drive any trip without more driving.
    """
    shift = instance.vehicles[0].max_duration or math.inf
    used: list[float] = []
    routes = []
    for route in sorted(plan.routes, key=lambda route: -route.shift(instance)):
        minutes = route.shift(instance)
        truck = next((truck for truck, busy in enumerate(used) if busy + minutes <= shift), len(used))
        if truck == len(used):
            used.append(0)
        used[truck] += minutes
        routes.append(route.replace(truck=truck + 1))
    if len(used) >= len(truck_days(plan.routes)):
        return plan
    return plan.replace(routes=sorted(routes, key=lambda route: route.truck or 0))


def compare_with_routes(study: NetworkStudy, catchment: Catchment, plan: Plan) -> CatchmentCheck:
    """Return a catchment's yearly figures, as estimated and as routed."""
    instance = catchment.instance
    cycles = study.waste.days_per_year / instance.days
    parts = costs(instance, {}, plan.routes)
    days = truck_days(plan.routes)
    return CatchmentCheck(
        folder=catchment.folder,
        site=catchment.site,
        fraction=catchment.fraction,
        clients=len(instance.clients),
        tonnes=cycles * instance.total_demand,
        estimated_cost=catchment.estimate,
        routed_cost=cycles * (parts.distance + parts.time),
        km=cycles * sum(day.distance(instance) or 0 for day in days),
        trucks=math.ceil(len(days) / instance.days),
    )

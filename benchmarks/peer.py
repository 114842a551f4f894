"""PyVRP on a Cernita instance: INSTANCE PLAN SECONDS SEED [ID=SIZE ...].

PyVRP cannot split, so demands are cut into pieces beforehand. Nor does it know facility capacities or that a client
has one depot: its routes end at the nearest open facility, and on Lazio they may break those rules.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyvrp

from optim._diagnose import largest_layout
from optim.instance import Client, Instance, Layout, read_instance
from optim.plan import OpenFacility, Plan, Route, Stop, travel_time

_PIECES = (0.2, 0.1, 0.05, 0.01)  # of a truck


def _pieces(instance: Instance, client: Client, scale: int) -> Iterator[int]:
    left, truck = round(client.demand * scale), round(min(truck.capacity for truck in instance.fleet) * scale)
    share = instance.rules.min_pickup_share
    while left > 3 * truck:
        left -= truck
        yield truck
    for piece in (max(1, int(part * truck)) for part in _PIECES if part >= share):
        while left >= piece + share * truck:
            left -= piece
            yield piece
    if left:
        yield left


def _scale(values: object) -> int:
    """PyVRP works in whole numbers."""
    return 1 if np.all(np.mod(values, 1) == 0) else 1000  # type: ignore[call-overload]


def route_with_pyvrp(instance: Instance, layout: Layout, seconds: float, seed: int) -> Plan | None:
    n, time, sites = len(instance.clients), instance.duration, [instance.row[site] for site in layout]
    depots = [instance.row[depot.id] for depot in instance.depots]
    endings = time[:n, sites][:, :, None] + time[np.ix_(sites, depots)] * instance.rules.count_return_leg
    driving = time[np.ix_([*range(n), *depots], [*range(n), *depots])]
    driving[:n, n:] = endings.min(axis=1)
    working = driving + np.pad([client.service_time for client in instance.clients], (0, len(depots)))
    np.fill_diagonal(working, 0)
    minutes, tonnes = _scale(working), _scale([client.demand for client in instance.clients])
    pieces = [(i, piece) for i, client in enumerate(instance.clients) for piece in _pieces(instance, client, tonnes)]
    fleet = []
    for truck in instance.fleet:
        depot = depots.index(instance.row[truck.depot])
        shift = int((truck.max_duration or 1e9) * minutes)
        fleet.append(
            pyvrp.VehicleType(truck.count, [round(truck.capacity * tonnes)], depot, depot, shift_duration=shift)
        )
    distances: Any = np.round(driving * minutes).astype(int)
    durations: Any = np.ceil(working * minutes - 1e-6).astype(int)
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in driving],
        [pyvrp.Client(i, delivery=[piece]) for i, piece in pieces],
        [pyvrp.Depot(n + k) for k in range(len(depots))],
        fleet,
        [distances],
        [durations],
    )
    best = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), seed=seed, collect_stats=False).best
    if not best.is_feasible():
        return None
    routes = []
    for found in best.routes():
        amounts: dict[int, float] = defaultdict(float)
        for i, piece in (pieces[activity.idx] for activity in found if activity.is_client()):
            amounts[i] += piece / tonnes
        site = list(layout)[endings[list(amounts)[-1], :, found.start_depot()].argmin()]
        stops = tuple(Stop(client=instance.clients[i].id, amount=amount) for i, amount in amounts.items())
        routes.append(Route(vehicle=instance.fleet[found.vehicle_type()].id, stops=stops, facility=site))
    facilities = tuple(OpenFacility(id=site, size=size) for site, size in layout.items())
    return Plan(facilities=facilities, routes=tuple(routes), travel_time=travel_time(instance, routes))


if __name__ == "__main__":
    problem = read_instance(sys.argv[1])
    opened = {site: size for site, size in (item.split("=") for item in sys.argv[5:])} or largest_layout(problem)  # noqa: C416
    if plan := route_with_pyvrp(problem, opened, float(sys.argv[3]), int(sys.argv[4])):
        Path(sys.argv[2]).write_text(plan.model_dump_json(exclude_none=True))

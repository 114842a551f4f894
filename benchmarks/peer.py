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

from optim._routing.feasibility import largest_layout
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


def _loads_and_rest(instance: Instance, client: Client, scale: int) -> Iterator[int]:
    """With several trips PyVRP does better on few pieces."""
    truck = round(min(truck.capacity for truck in instance.fleet) * scale)
    loads, rest = divmod(round(client.demand * scale), truck)
    yield from [truck] * loads + [rest] * bool(rest)


class _Peer:
    """Its locations are the clients, the depots and, where trucks make several trips, the facilities to reload at."""

    def __init__(self, instance: Instance, layout: Layout) -> None:
        self.instance, self.sites, n, time = instance, list(layout), len(instance.clients), instance.counted_duration
        sites, self.depots = [instance.row[site] for site in layout], [instance.row[d.id] for d in instance.depots]
        self.endings = time[:n, sites][:, :, None] + time[np.ix_(sites, self.depots)]
        rows = [*range(n), *self.depots, *sites * instance.has_trips]
        self.driving, homes = time[np.ix_(rows, rows)], slice(n, n + len(self.depots))
        self.driving[:n, homes] = self.endings.min(axis=1)
        unloading = np.array([instance.facility[site].unload_time for site in layout])
        standing = [*(c.service_time for c in instance.clients), *[0] * len(self.depots), *unloading]
        self.working = self.driving + np.array(standing[: len(rows)])
        self.working[:n, homes] += unloading[self.endings.argmin(axis=1)]
        np.fill_diagonal(self.working, 0)
        self.minutes, self.tonnes = _scale(self.working), _scale([client.demand for client in instance.clients])
        cut = _loads_and_rest if instance.has_trips else _pieces
        self.pieces = [(i, piece) for i, c in enumerate(instance.clients) for piece in cut(instance, c, self.tonnes)]

    def _fleet(self) -> Iterator[pyvrp.VehicleType]:
        reload_at = list(range(len(self.depots), len(self.driving) - len(self.instance.clients)))
        for truck in self.instance.fleet:
            home = self.depots.index(self.instance.row[truck.depot])
            yield pyvrp.VehicleType(
                truck.count,
                [round(truck.capacity * self.tonnes)],
                home,
                home,
                shift_duration=int((truck.max_duration or 1e9) * self.minutes),
                reload_depots=reload_at,
                max_reloads=(truck.max_trips or len(self.pieces)) - 1,
            )

    def data(self) -> pyvrp.ProblemData:
        distances: Any = np.round(self.driving * self.minutes).astype(int)
        durations: Any = np.ceil(self.working * self.minutes - 1e-6).astype(int)
        return pyvrp.ProblemData(
            [pyvrp.Location(0, 0) for _ in distances],
            [pyvrp.Client(i, delivery=[piece]) for i, piece in self.pieces],
            [pyvrp.Depot(location) for location in range(len(self.instance.clients), len(distances))],
            list(self._fleet()),
            [distances],
            [durations],
        )

    def routes(self, found: Any, number: int) -> Iterator[Route]:
        truck, amounts = self.instance.fleet[found.vehicle_type()], defaultdict[int, float](float)
        for activity in found:
            if activity.is_client():
                client, piece = self.pieces[activity.idx]
                amounts[client] += piece / self.tonnes
            elif amounts:
                site = activity.idx - len(self.depots)
                site = site if site >= 0 else self.endings[list(amounts)[-1], :, activity.idx].argmin()
                stops = tuple(Stop(client=self.instance.clients[i].id, amount=t) for i, t in amounts.items())
                yield Route(vehicle=truck.id, truck=number, stops=stops, facility=self.sites[site])
                amounts.clear()


def route_with_pyvrp(instance: Instance, layout: Layout, seconds: float, seed: int) -> Plan | None:
    peer = _Peer(instance, layout)
    best = pyvrp.solve(peer.data(), pyvrp.stop.MaxRuntime(seconds), seed=seed, collect_stats=False).best
    if not best.is_feasible():
        return None
    routes = [route for number, found in enumerate(best.routes()) for route in peer.routes(found, number)]
    facilities = tuple(OpenFacility(id=site, size=size) for site, size in layout.items())
    return Plan(facilities=facilities, routes=tuple(routes), travel_time=travel_time(instance, routes))


if __name__ == "__main__":
    problem = read_instance(sys.argv[1])
    opened = {site: size for site, size in (item.split("=") for item in sys.argv[5:])} or largest_layout(problem)  # noqa: C416
    if plan := route_with_pyvrp(problem, opened, float(sys.argv[3]), int(sys.argv[4])):
        Path(sys.argv[2]).write_text(plan.model_dump_json(exclude_none=True))

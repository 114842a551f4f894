"""Runs PyVRP on a Cernita instance: INSTANCE PLAN SECONDS SEED LAYOUT_AS_JSON. A null layout opens every site.

PyVRP cannot split a demand, so demands are cut into pieces beforehand. It has no facility capacities, and no rule that
a client has one depot. Its routes end at the nearest open facility, and on Lazio they may break those rules.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyvrp

from optim._routes import travel_time
from optim._routing.feasibility import largest_layout
from optim.instance import Instance, Layout, read_instance, standing_times
from optim.plan import OpenFacility, Plan, Route, Stop

_PIECE_FRACTIONS = (0.2, 0.1, 0.05, 0.01)  # of the smallest truck's capacity


def _pieces(instance: Instance, demand: int, capacity: int) -> Iterator[int]:
    """Yield the pieces of a demand: full loads, then ever smaller fractions of a load, and then the rest.

    With several trips PyVRP does better on few pieces, so there the demand is cut only into full loads and the rest.
    """
    while demand > (capacity if instance.has_trips else 3 * capacity):
        demand -= capacity
        yield capacity
    share = instance.rules.min_pickup_share
    if not instance.has_trips:
        for piece in (max(1, int(fraction * capacity)) for fraction in _PIECE_FRACTIONS if fraction >= share):
            while demand >= piece + share * capacity:
                demand -= piece
                yield piece
    if demand:
        yield demand


def _scale(values: Any) -> int:
    """Return the factor by which to multiply values before rounding them, since PyVRP works in whole numbers."""
    return 1 if np.all(np.mod(values, 1) == 0) else 1000


class _Translation:
    """An instance and a layout in PyVRP's terms.

    The locations are the clients, the depots and, where trucks make several trips, the facilities, which are PyVRP's
    reload depots. A leg from a client to a depot passes through the facility that makes it shortest.
    """

    def __init__(self, instance: Instance, layout: Layout) -> None:
        self.instance = instance
        self.sites = list(layout)
        self.depots = [instance.row[depot.id] for depot in instance.depots]
        n = len(instance.clients)
        time = instance.counted_duration
        standing = standing_times(instance)
        sites = [instance.row[site] for site in layout]
        rows = [*range(n), *self.depots, *(sites if instance.has_trips else ())]
        depot_columns = slice(n, n + len(self.depots))

        via_site = time[:n, sites][:, :, None] + time[np.ix_(sites, self.depots)]
        self.best_site = via_site.argmin(axis=1)  # by last client and depot
        self.driving = time[np.ix_(rows, rows)]
        self.driving[:n, depot_columns] = via_site.min(axis=1)
        self.working = self.driving + standing[rows]
        self.working[:n, depot_columns] += standing[sites][self.best_site]
        np.fill_diagonal(self.working, 0)

        self.time_scale = _scale(self.working)
        self.load_scale = _scale([client.demand for client in instance.clients])
        capacity = round(min(truck.capacity for truck in instance.fleet) * self.load_scale)
        self.pieces = [
            (i, piece)
            for i, client in enumerate(instance.clients)
            for piece in _pieces(instance, round(client.demand * self.load_scale), capacity)
        ]

    def _fleet(self) -> Iterator[pyvrp.VehicleType]:
        reload_depots = list(range(len(self.depots), len(self.driving) - len(self.instance.clients)))
        for truck in self.instance.fleet:
            depot = self.depots.index(self.instance.row[truck.depot])
            yield pyvrp.VehicleType(
                truck.count,
                [round(truck.capacity * self.load_scale)],
                depot,
                depot,
                shift_duration=int((truck.max_duration or 1e9) * self.time_scale),
                reload_depots=reload_depots,
                max_reloads=(truck.max_trips or len(self.pieces)) - 1,
            )

    def data(self) -> pyvrp.ProblemData:
        """Return PyVRP's problem. Its distances are the driving, and its durations include the standing times."""
        distances: Any = np.round(self.driving * self.time_scale).astype(int)
        durations: Any = np.ceil(self.working * self.time_scale - 1e-6).astype(int)
        return pyvrp.ProblemData(
            [pyvrp.Location(0, 0) for _ in distances],
            [pyvrp.Client(i, delivery=[piece]) for i, piece in self.pieces],
            [pyvrp.Depot(location) for location in range(len(self.instance.clients), len(distances))],
            list(self._fleet()),
            [distances],
            [durations],
        )

    def routes(self, day: Any, number: int) -> Iterator[Route]:
        """Yield the routes of one truck's day, which PyVRP calls a route. A client's pieces merge into one stop."""
        truck = self.instance.fleet[day.vehicle_type()]
        amounts: dict[int, float] = defaultdict(float)
        for activity in day:
            if activity.is_client():
                client, piece = self.pieces[activity.idx]
                amounts[client] += piece / self.load_scale
            elif amounts:
                site = activity.idx - len(self.depots)
                if site < 0:  # The truck has reached its depot, and unloaded on the way.
                    site = self.best_site[list(amounts)[-1], activity.idx]
                stops = tuple(Stop(client=self.instance.clients[i].id, amount=amount) for i, amount in amounts.items())
                yield Route(vehicle=truck.id, truck=number, stops=stops, facility=self.sites[site])
                amounts.clear()


def main(instance_file: str, plan_file: str, seconds: str, seed: str, layout_json: str) -> None:
    """Route the instance with PyVRP, and write the plan if PyVRP finds a feasible one."""
    instance = read_instance(instance_file)
    layout = json.loads(layout_json) or largest_layout(instance)
    translation = _Translation(instance, layout)
    stop = pyvrp.stop.MaxRuntime(float(seconds))
    best = pyvrp.solve(translation.data(), stop, seed=int(seed), collect_stats=False).best
    if best.is_feasible():
        routes = tuple(route for number, day in enumerate(best.routes()) for route in translation.routes(day, number))
        facilities = tuple(OpenFacility(id=site, size=size) for site, size in layout.items())
        plan = Plan(facilities=facilities, routes=routes, travel_time=travel_time(instance, routes))
        Path(plan_file).write_text(plan.model_dump_json(exclude_none=True))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The trucks' days as tables: a row for each day, each trip and each call."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import pandas as pd

from geo.results.metrics.decision import Decision
from geo.results.metrics.frames import Row, frame
from geo.translation.language import N_
from optim.objective import costs
from optim.plan import Route, TruckDay

LEAVE, PICK_UP, UNLOAD, RETURN = N_("leave"), N_("pick up"), N_("unload"), N_("return")


@dataclass(frozen=True)
class Trip:
    """A route in its truck's day. `nodes` begin where the truck last stood, and the last trip's end at the depot."""

    number: int  # of the route in the plan, from 1
    route: Route
    nodes: list[str]


@dataclass
class Timetable:
    """Every truck's day in the cycle, numbered from 1."""

    decision: Decision

    @cached_property
    def days(self) -> list[tuple[TruckDay, list[Trip]]]:
        numbers: dict[Route, deque[int]] = defaultdict(deque)  # full loads from one town are equal routes
        for number, route in enumerate(self.decision.plan.routes, 1):
            numbers[route].append(number)
        days = []
        for day in self.decision.truck_days:
            legs = zip(day.routes, day.legs(self.decision.instance), strict=True)
            days.append((day, [Trip(numbers[route].popleft(), route, list(nodes)) for route, nodes in legs]))
        return days

    @property
    def trips(self) -> list[Trip]:
        """In the plan's order."""
        return sorted((trip for _, trips in self.days for trip in trips), key=lambda trip: trip.number)

    def cost(self, day: TruckDay) -> dict[str, float]:
        """Of the truck alone, by part."""
        parts = costs(self.decision.instance, {}, day.routes)
        return {"distance": parts.distance, "time": parts.time}

    def _calls(self, truck: int, trips: list[Trip]) -> Iterator[Row]:
        instance, minute = self.decision.instance, 0.0
        for turn, trip in enumerate(trips, 1):
            route = trip.route
            row = {"truck": truck, "trip": turn, "route": trip.number, "vehicle": route.vehicle}
            row |= {"facility": route.facility}
            if turn == 1:
                yield row | {"task": LEAVE, "id": trip.nodes[0], "arrival_min": minute}
            for order, leg in enumerate(pairwise(trip.nodes), 1):
                minute += instance.along(instance.duration, leg)
                call = row | {"id": leg[1], "arrival_min": minute}
                if order <= len(route.stops):
                    yield call | {"task": PICK_UP, "order": order, "pickup_t": route.stops[order - 1].amount}
                    minute += instance.client[leg[1]].service_time
                elif leg[1] == route.facility:
                    yield call | {"task": UNLOAD, "load_t": route.load}
                    minute += instance.facility[route.facility].unload_time
                else:
                    yield call | {"task": RETURN}

    @cached_property
    def calls(self) -> pd.DataFrame:
        """Each truck's day, from leaving its depot to coming home."""
        rows = [row for truck, (_, trips) in enumerate(self.days, 1) for row in self._calls(truck, trips)]
        rows = [row | {"name": self.decision.names[row["id"]]} for row in rows]
        return frame(rows, "vehicle task id name facility", "truck trip route order pickup_t load_t arrival_min")

    def _routes(self, truck: int, day: TruckDay, trips: list[Trip]) -> Iterator[Row]:
        """The day's totals, divided among its trips. What counts of the way home is the last trip's remainder."""
        instance = self.decision.instance
        travel_left, shift_left = day.travel_time(instance), day.shift(instance)
        assert instance.emissions is not None
        exhaust = [instance.along(instance.emissions, trip.nodes) for trip in trips]
        kg_per_unit = day.emissions(instance) / (sum(exhaust) or 1)
        for turn, trip in enumerate(trips, 1):
            route, travel, shift = trip.route, travel_left, shift_left
            if turn < len(trips):
                travel = instance.along(instance.duration, trip.nodes)
                shift = travel + instance.facility[route.facility].unload_time
                shift += sum(instance.client[client].service_time for client in route.clients)
            travel_left, shift_left = travel_left - travel, shift_left - shift
            km = None if instance.distance is None else instance.along(instance.distance, trip.nodes)
            yield (
                {"route": trip.number, "truck": truck, "trip": turn, "vehicle": route.vehicle}
                | {"depot": instance.vehicle[route.vehicle].depot, "facility": route.facility}
                | {"stops": len(route.stops), "load_t": route.load, "travel_min": travel, "shift_min": shift}
                | {"distance_km": km, "co2e_kg": kg_per_unit * exhaust[turn - 1]}
            )

    @cached_property
    def routes(self) -> pd.DataFrame:
        cluster = {site.id: site.cluster for site in self.decision.plan.facilities}
        rows: list[Row] = [
            row | {"cluster": cluster[row["facility"]], "times_per_year": self.decision.calendar.per_year(1)}
            for truck, (day, trips) in enumerate(self.days, 1)
            for row in self._routes(truck, day, trips)
        ]
        numbers = "route cluster stops load_t travel_min shift_min distance_km co2e_kg truck trip times_per_year"
        return frame(sorted(rows, key=lambda row: row["route"]), "vehicle depot facility", numbers)

    @cached_property
    def trucks(self) -> pd.DataFrame:
        decision, instance, rows = self.decision, self.decision.instance, []
        for truck, (day, trips) in enumerate(self.days, 1):
            routes, vehicle = day.routes, instance.vehicle[day.routes[0].vehicle]
            rows.append(
                {"truck": truck, "vehicle": vehicle.id, "depot": vehicle.depot, "trips": len(trips)}
                | {"unloads_at": ", ".join(decision.named(dict.fromkeys(route.facility for route in routes)))}
                | {"stops": sum(len(route.stops) for route in routes), "load_t": sum(route.load for route in routes)}
                | {"travel_min": day.travel_time(instance), "shift_min": day.shift(instance)}
                | {"distance_km": None if instance.distance is None else day.distance(instance)}
                | {"cost_eur": sum(self.cost(day).values()) if instance.has_prices else None}
                | {"co2e_kg": day.emissions(instance), "times_per_year": decision.calendar.per_year(1)}
            )
        numbers = "truck trips stops load_t travel_min shift_min distance_km co2e_kg cost_eur times_per_year"
        return frame(rows, "vehicle depot unloads_at", numbers)

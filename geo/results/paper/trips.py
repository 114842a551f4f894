"""Builds the trucks' timetable as three tables, with a row for each truck's day, each trip and each call."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import pandas as pd

from geo.results.frames import Row, frame
from geo.results.paper.decision import Decision
from geo.translation.language import N_
from optim.objective import costs
from optim.plan import Route, TruckDay

# What a truck does at a call
LEAVE = N_("leave")
PICK_UP = N_("pick up")
UNLOAD = N_("unload")
RETURN = N_("return")


@dataclass(frozen=True)
class Trip:
    """A route as a part of its truck's day."""

    number: int  # the route's position in the plan, from 1
    route: Route
    nodes: list[str]  # from the depot or the previous facility; the day's last trip goes on to the depot


@dataclass
class Timetable:
    """Every truck's day in the cycle. The tables number the days from 1, in their column `truck`."""

    decision: Decision

    @cached_property
    def days(self) -> list[tuple[TruckDay, list[Trip]]]:
        """Each truck's day with its trips, in driving order."""
        # Full loads from one town are equal routes, so a route can have several numbers.
        numbers: dict[Route, deque[int]] = defaultdict(deque)
        for number, route in enumerate(self.decision.plan.routes, 1):
            numbers[route].append(number)
        days = []
        for day in self.decision.truck_days:
            paths = zip(day.routes, day.legs(self.decision.instance), strict=True)
            days.append((day, [Trip(numbers[route].popleft(), route, nodes) for route, nodes in paths]))
        return days

    @property
    def trips(self) -> list[Trip]:
        """All trips, in the order of the plan's routes."""
        return sorted((trip for _, trips in self.days for trip in trips), key=lambda trip: trip.number)

    def cost(self, day: TruckDay) -> dict[str, float]:
        """Return the cost of a truck's day by distance and by time, without the facilities' costs."""
        parts = costs(self.decision.instance, {}, day.routes)
        return {"distance": parts.distance, "time": parts.time}

    def _calls(self, truck: int, trips: list[Trip]) -> Iterator[Row]:
        """Yield a row for each call of one truck's day. Times are minutes after it leaves the depot."""
        instance = self.decision.instance
        minute = 0.0
        for position, trip in enumerate(trips, 1):
            route = trip.route
            row = _trip_keys(truck, position, trip.number, route)
            if position == 1:
                yield row | {"task": LEAVE, "id": trip.nodes[0], "arrival_min": minute}
            for order, (origin, node) in enumerate(pairwise(trip.nodes), 1):
                minute += instance.along(instance.duration, (origin, node))
                call = row | {"id": node, "arrival_min": minute}
                if order <= len(route.stops):
                    yield call | {"task": PICK_UP, "order": order, "pickup_t": route.stops[order - 1].amount}
                    minute += instance.client[node].service_time
                elif node == route.facility:
                    yield call | {"task": UNLOAD, "load_t": route.load}
                    minute += instance.facility[node].unload_time
                else:
                    yield call | {"task": RETURN}

    @cached_property
    def calls(self) -> pd.DataFrame:
        """A row for each departure from a depot, pickup, unloading and return."""
        rows = [
            row | {"name": self.decision.names[row["id"]]}
            for truck, (_, trips) in enumerate(self.days, 1)
            for row in self._calls(truck, trips)
        ]
        return frame(rows, "vehicle task id name facility", "truck trip route order pickup_t load_t arrival_min")

    def _routes(self, truck: int, day: TruckDay, trips: list[Trip]) -> Iterator[Row]:
        """Yield a row for each trip of one truck's day.

        The last trip gets the remainder of the day's minutes, so it includes the way home only if the rules count it.
        """
        instance = self.decision.instance
        assert instance.emissions is not None
        travel_left = day.travel_time(instance)
        shift_left = day.shift(instance)
        emissions = [instance.along(instance.emissions, trip.nodes) for trip in trips]
        emissions_factor = day.emissions(instance) / (sum(emissions) or 1)
        for position, trip in enumerate(trips, 1):
            route = trip.route
            travel, shift = travel_left, shift_left
            if position < len(trips):
                travel = instance.along(instance.duration, trip.nodes)
                shift = travel + instance.facility[route.facility].unload_time
                shift += sum(instance.client[client].service_time for client in route.clients)
            travel_left -= travel
            shift_left -= shift
            yield _trip_keys(truck, position, trip.number, route) | {
                "depot": instance.vehicle[day.vehicle].depot,
                "stops": len(route.stops),
                "load_t": route.load,
                "travel_min": travel,
                "shift_min": shift,
                "distance_km": None if instance.distance is None else instance.along(instance.distance, trip.nodes),
                "co2e_kg": emissions_factor * emissions[position - 1],
            }

    @cached_property
    def routes(self) -> pd.DataFrame:
        """A row for each trip, in the order of the plan's routes."""
        cluster = {site.id: site.cluster for site in self.decision.plan.facilities}
        rows = [
            row | {"cluster": cluster[row["facility"]], "times_per_year": self.decision.calendar.per_year(1)}
            for truck, (day, trips) in enumerate(self.days, 1)
            for row in self._routes(truck, day, trips)
        ]
        numbers = "route cluster stops load_t travel_min shift_min distance_km co2e_kg truck trip times_per_year"
        return frame(rows, "vehicle depot facility", numbers).sort_values("route", ignore_index=True)

    @cached_property
    def trucks(self) -> pd.DataFrame:
        """A row for each truck's day."""
        decision = self.decision
        instance = decision.instance
        rows = [
            {
                "truck": truck,
                "vehicle": day.vehicle,
                "depot": instance.vehicle[day.vehicle].depot,
                "unloads_at": ", ".join(decision.named(dict.fromkeys(route.facility for route in day.routes))),
                "trips": len(day.routes),
                "stops": sum(len(route.stops) for route in day.routes),
                "load_t": sum(route.load for route in day.routes),
                "travel_min": day.travel_time(instance),
                "shift_min": day.shift(instance),
                "distance_km": day.distance(instance),
                "co2e_kg": day.emissions(instance),
                "cost_eur": sum(self.cost(day).values()) if instance.has_prices else None,
                "times_per_year": decision.calendar.per_year(1),
            }
            for truck, day in enumerate(decision.truck_days, 1)
        ]
        numbers = "truck trips stops load_t travel_min shift_min distance_km co2e_kg cost_eur times_per_year"
        return frame(rows, "vehicle depot unloads_at", numbers)


def _trip_keys(truck: int, position: int, number: int, route: Route) -> Row:
    """Return the columns that identify a trip: its truck's day, its position in that day, and its route."""
    return {"truck": truck, "trip": position, "route": number, "vehicle": route.vehicle, "facility": route.facility}

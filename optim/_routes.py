"""Defines routes and trucks' days, with their loads, times, distances and emissions. `optim.plan` exports them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import Field

from optim.errors import InputError
from optim.files import Record
from optim.instance import Instance


class Stop(Record):
    """A pickup of `amount` tonnes."""

    client: str
    amount: float


class Route(Record):
    """One load: its stops in order, and the facility that receives it.

    Routes with the same `vehicle` and `truck` form one truck's day. A route without `truck` has a truck of its own.
    The methods that take an instance treat the route as a whole day, so use `TruckDay` where trucks make several trips.
    """

    vehicle: str
    truck: int | None = Field(None, exclude_if=lambda truck: truck is None)
    stops: tuple[Stop, ...]
    facility: str

    @property
    def load(self) -> float:
        return sum(stop.amount for stop in self.stops)

    @property
    def clients(self) -> list[str]:
        return [stop.client for stop in self.stops]

    def tour(self, instance: Instance) -> list[str]:
        """Return `TruckDay.tour` for a day with only this route."""
        return TruckDay((self,)).tour(instance)

    def travel_time(self, instance: Instance) -> float:
        """Return `TruckDay.travel_time` for a day with only this route."""
        return TruckDay((self,)).travel_time(instance)

    def shift(self, instance: Instance) -> float:
        """Return `TruckDay.shift` for a day with only this route."""
        return TruckDay((self,)).shift(instance)

    def emissions(self, instance: Instance) -> float:
        """Return `TruckDay.emissions` for a day with only this route."""
        return TruckDay((self,)).emissions(instance)


@dataclass(frozen=True)
class TruckDay:
    """One truck's routes, in the order in which it drives them."""

    routes: tuple[Route, ...]

    @property
    def vehicle(self) -> str:
        return self.routes[0].vehicle

    def legs(self, instance: Instance) -> list[list[str]]:
        """Return each trip's node ids, from the depot or the previous facility on. The last trip ends at the depot."""
        depot = instance.vehicle[self.vehicle].depot
        origins = [depot, *(route.facility for route in self.routes)]
        trips = [[origin, *route.clients, route.facility] for origin, route in zip(origins, self.routes, strict=False)]
        trips[-1].append(depot)
        return trips

    def tour(self, instance: Instance) -> list[str]:
        """Return the id of every node in turn, from the depot back to the depot."""
        depot = instance.vehicle[self.vehicle].depot
        return [depot, *(node for route in self.routes for node in (*route.clients, route.facility)), depot]

    def travel_time(self, instance: Instance) -> float:
        """Return the minutes of driving that the rules count."""
        return instance.along(instance.counted_duration, self.tour(instance))

    def standing_time(self, instance: Instance) -> float:
        """Return the minutes of service at the stops and of unloading at the facilities."""
        service = sum(instance.client[client].service_time for route in self.routes for client in route.clients)
        return service + sum(instance.facility[route.facility].unload_time for route in self.routes)

    def shift(self, instance: Instance) -> float:
        """Return the minutes that count against the truck's `max_duration`."""
        return self.travel_time(instance) + self.standing_time(instance)

    def distance(self, instance: Instance) -> float | None:
        """Return the kilometres, including the way home, or None if the instance has no distances."""
        return None if instance.distance is None else instance.along(instance.distance, self.tour(instance))

    def emissions(self, instance: Instance) -> float:
        """Return the kg of CO2e, including the way home. An instance without an emissions matrix is an InputError."""
        if instance.emissions is None:
            raise InputError(f"instance {instance.name!r} has no emissions matrix, which the full objective needs")
        return instance.vehicle[self.vehicle].emissions_factor * instance.along(instance.emissions, self.tour(instance))


def truck_days(routes: Iterable[Route]) -> list[TruckDay]:
    """Group routes by the truck that drives them.

    Args:
        routes: A plan's routes, in their order.

    Returns:
        A day for each truck that goes out, in the order of their first routes.

    Example:
        >>> for day in truck_days(plan.routes):
        ...     print(f"{len(day.routes)} trips in {day.shift(instance):.0f} minutes")
        2 trips in 134 minutes
        6 trips in 411 minutes
    """
    days: dict[object, list[Route]] = defaultdict(list)
    for number, route in enumerate(routes):
        days[number if route.truck is None else (route.vehicle, route.truck)].append(route)
    return [TruckDay(tuple(day)) for day in days.values()]


def facility_loads(routes: Iterable[Route]) -> dict[str, float]:
    """Return the tonnes that each facility receives. Looking up a facility that receives nothing gives 0."""
    loads: dict[str, float] = defaultdict(float)
    for route in routes:
        loads[route.facility] += route.load
    return loads


def travel_time(instance: Instance, routes: Iterable[Route]) -> float:
    """Return the minutes of driving that the rules count, over all the trucks."""
    return sum((day.travel_time(instance) for day in truck_days(routes)), 0.0)

"""A plan: the open facilities, the clusters, the routes and their figures."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from math import dist
from pathlib import Path
from typing import Literal

from optim.errors import InputError
from optim.files import Record, read_document
from optim.instance import Instance, Layout

__all__ = [
    "FacilityRisk", "Iteration", "Objective", "OpenFacility", "Plan", "Route", "Stop", "Stress", "read_plan",
]  # fmt: skip

_CLOSED_GAP = 1e-7  # rounding
ANSWERS = {"paper_first": "Paper's first answer", "paper_best": "Paper's best", "search": "Cernita's search"}
"""The keys of `Plan.comparison`, with their names for people."""


class Stop(Record):
    client: str
    amount: float


class Route(Record):
    vehicle: str
    stops: tuple[Stop, ...]
    facility: str

    @property
    def load(self) -> float:
        return sum(stop.amount for stop in self.stops)

    @property
    def clients(self) -> list[str]:
        return [stop.client for stop in self.stops]

    def tour(self, instance: Instance) -> list[str]:
        """Every node in turn, from the depot back to the depot."""
        depot = instance.vehicle[self.vehicle].depot
        return [depot, *self.clients, self.facility, depot]

    def travel_time(self, instance: Instance) -> float:
        """The driving that the rules count."""
        tour = self.tour(instance)
        return instance.along(instance.duration, tour if instance.rules.count_return_leg else tour[:-1])

    def shift(self, instance: Instance) -> float:
        return self.travel_time(instance) + sum(instance.client[client].service_time for client in self.clients)

    def emissions(self, instance: Instance) -> float:
        if instance.emissions is None:
            raise InputError(f"instance {instance.name!r} has no emissions matrix, which the full objective needs")
        return instance.vehicle[self.vehicle].emissions_factor * instance.along(instance.emissions, self.tour(instance))


class OpenFacility(Record):
    id: str
    size: str
    cluster: int | None = None


class Objective(Record):
    emissions: float
    safety: float
    mismatch: float
    total: float

    @classmethod
    def weigh(cls, terms: Sequence[float], weights: Sequence[float]) -> "Objective":
        total = sum(weight * term for weight, term in zip(weights, terms, strict=True))
        return cls(emissions=terms[0], safety=terms[1], mismatch=terms[2], total=total)

    @property
    def terms(self) -> tuple[float, float, float]:
        return self.emissions, self.safety, self.mismatch

    def distance_from(self, ideal: Sequence[float]) -> float:
        return dist(self.terms, ideal)


class Iteration(Record):
    """One layout that a method tried. The figures are None where it could not be routed."""

    method: Literal["paper", "search"]
    move: str
    kept: bool
    layout: dict[str, str]
    objective: Objective | None = None
    travel_time: float | None = None
    lower_bound: float | None = None


class FacilityRisk(Record):
    id: str
    overflow_chance: float
    loss_objective: float | None = None
    loss_travel_time: float | None = None
    loss_note: str | None = None


class Stress(Record):
    """How the plan stands up to varying demand and to a lost facility. Spreads are coefficients of variation."""

    draws: int
    facilities: tuple[FacilityRisk, ...]
    cluster_hold_chance: dict[int, float]
    fill_spread: float
    tour_spread: float


class Plan(Record):
    """A routing plan has no clusters and no objective; a full plan has both."""

    format: Literal["cernita-plan"] = "cernita-plan"
    version: Literal[1] = 1
    facilities: tuple[OpenFacility, ...]
    clusters: dict[str, int] | None = None
    routes: tuple[Route, ...]
    travel_time: float
    lower_bound: float | None = None
    objective: Objective | None = None
    method: str | None = None
    seed: int | None = None
    comparison: dict[str, Iteration] | None = None
    iterations: tuple[Iteration, ...] | None = None
    stress: Stress | None = None

    @property
    def layout(self) -> dict[str, str]:
        return {facility.id: facility.size for facility in self.facilities}

    @property
    def loads(self) -> dict[str, float]:
        return facility_loads(self.routes)

    @property
    def gap(self) -> float | None:
        """The most by which travel time could still fall, as a fraction of it."""
        if self.lower_bound is None:
            return None
        return max(0.0, 1 - self.lower_bound / self.travel_time) if self.travel_time else 0.0

    @property
    def is_optimal(self) -> bool:
        """Whether the routes are proven shortest for this layout."""
        return self.gap is not None and self.gap <= _CLOSED_GAP


def facility_loads(routes: Iterable[Route]) -> dict[str, float]:
    """Tonnes by facility; zero for one that receives nothing."""
    loads: dict[str, float] = defaultdict(float)
    for route in routes:
        loads[route.facility] += route.load
    return loads


def travel_time(instance: Instance, routes: Iterable[Route]) -> float:
    return sum((route.travel_time(instance) for route in routes), 0.0)


def safety_penalty(instance: Instance, layout: Layout, routes: Iterable[Route]) -> float:
    loads, sizes = facility_loads(routes), instance.sizes(layout)
    return sum(instance.facility[site].penalty * size.safety_used(loads[site]) for site, size in sizes.items())


def full_objective(
    instance: Instance, layout: Layout, routes: Sequence[Route], clusters: Mapping[str, int]
) -> Objective:
    """Equations (38) and (45) of the paper. Empty `clusters` count as one cluster, in which no leg crosses."""
    emissions = sum(size.emissions for size in instance.sizes(layout).values())
    emissions += sum(route.emissions(instance) for route in routes)
    safety = safety_penalty(instance, layout, routes)
    legs = [leg for route in routes for leg in pairwise(route.clients)]
    mismatch = sum(clusters.get(a) != clusters.get(b) for a, b in legs)
    if instance.rules.mismatch == "literal":
        mismatch += len(legs) * (instance.cluster_limit - 1)
    return Objective.weigh((emissions, safety, mismatch), instance.rules.weights)


def read_plan(path: Path | str) -> Plan:
    return read_document(Path(path), Plan, "cernita-plan", 1)

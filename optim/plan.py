"""Defines a plan, with its open facilities, clusters, routes and figures, and reads it. `optim.check` writes it."""

from collections.abc import Sequence
from math import dist
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from optim._routes import Route, Stop, TruckDay, facility_loads, truck_days
from optim.arguments import checked
from optim.files import Record, read_document
from optim.messages import Message

__all__ = [
    "Alternative", "Costs", "FacilityRisk", "Iteration", "Objective", "OpenFacility", "Plan", "Route", "Stop", "Stress",
    "TruckDay", "read_plan", "truck_days",
]  # fmt: skip

_CLOSED_GAP = 1e-7  # A smaller relative gap is a rounding error.
_CLOSED_OBJECTIVE_GAP = 1e-5  # This is wider, because the bound must allow for the checker's tolerance on loads.
TIE = 0.005
"""A change of the objective by less than this fraction is taken for noise, where the noise has not been measured."""


class OpenFacility(Record):
    """A site that the plan opens, with the name of its size."""

    id: str
    size: str
    cluster: int | None = None


class Costs(Record):
    """A cycle's costs: the facilities' fixed and processing costs, and the trucks' costs for distance and for time."""

    fixed: float
    processing: float
    distance: float
    time: float

    @property
    def total(self) -> float:
        return self.fixed + self.processing + self.distance + self.time


class Objective(Record):
    """The terms of the authority's objective, and their weighted `total`. `cost` is None without prices."""

    emissions: float
    safety: float
    mismatch: float
    total: float
    cost: float | None = Field(None, exclude_if=lambda cost: cost is None)

    @classmethod
    def weigh(
        cls, terms: Sequence[float], weights: Sequence[float], cost: float | None = None, cost_weight: float = 0
    ) -> "Objective":
        """Return the objective with these `terms` (emissions, safety and mismatch), this cost, and their total."""
        total = sum(weight * term for weight, term in zip(weights, terms, strict=True)) + cost_weight * (cost or 0)
        return cls(emissions=terms[0], safety=terms[1], mismatch=terms[2], total=total, cost=cost)

    @property
    def terms(self) -> tuple[float, float, float]:
        """The paper's three terms, in the order of `Rules.weights`."""
        return self.emissions, self.safety, self.mismatch

    def distance_from(self, ideal: Sequence[float]) -> float:
        """Return the Euclidean distance of the three terms from an ideal point, as in the paper's Table 10."""
        return dist(self.terms, ideal)


class Iteration(Record):
    """One layout that a method tried. The figures are None where it could not be routed.

    `move` says in English how the method came to the layout, and `move_data` says the same as a code and values.
    """

    method: Literal["paper", "search"]
    move: str
    move_data: Message | None = None
    kept: bool
    layout: dict[str, str]
    objective: Objective | None = None
    travel_time: float | None = None
    lower_bound: float | None = None


class Alternative(Record):
    """Another layout, with the carriers' shortest routes found for it.

    It is the best layout found without each of the plan's sites in `without`. `is_best_of_count` says whether it is the
    best found with its number of facilities. `destinations` gives the facility that gets most of each client's waste,
    and `trucks` counts truck-days. `fresh_scores` are the objectives of all its routings from scratch.
    """

    layout: dict[str, str]
    objective: Objective
    travel_time: float
    fresh_scores: tuple[float, ...] = ()
    costs: Costs | None = None
    trucks: int | None = None
    loads: dict[str, float] = Field(default_factory=dict)
    destinations: dict[str, str] = Field(default_factory=dict)
    is_best_of_count: bool = False
    without: tuple[str, ...] = ()


class FacilityRisk(Record):
    """The chance that a facility overflows, and what its loss would add to the objective and to the driving.

    Where the loss has no figures, `loss_note` says why in English, and `loss_reason` says so as a code and values.
    """

    id: str
    overflow_chance: float
    loss_objective: float | None = None
    loss_travel_time: float | None = None
    loss_note: str | None = None
    loss_reason: Message | None = None


class Stress(Record):
    """The results of the stress test, which draws random demands and closes each facility in turn.

    `cluster_hold_chance` is the chance that each cluster's demand fits its capacity. `fill_spread` and `tour_spread`
    are the coefficients of variation of the facilities' fill and of the trucks' driving times.
    """

    draws: int
    facilities: tuple[FacilityRisk, ...]
    cluster_hold_chance: dict[int, float]
    fill_spread: float
    tour_spread: float


class Phase(Record):
    """One phase of a timed solve: its `start` in seconds after the solve began, and its wall time in `seconds`."""

    name: str
    start: float
    seconds: float


class Plan(Record):
    """The open facilities and the routes. A full plan also has clusters and an objective, which a routing plan lacks.

    No routing of this layout drives less than `lower_bound`, and no layout scores less than `objective_bound` with its
    shortest routes. `fresh_scores` are the objectives that the layout got when it was routed again from scratch, after
    it had been chosen. `comparison` has the keys `paper_first`, `paper_best` and, with that method, `search`. `version`
    is the oldest file format that can hold the plan. docs/formats.md describes every field.
    """

    format: Literal["cernita-plan"] = "cernita-plan"
    version: Literal[1, 2] = 1
    facilities: tuple[OpenFacility, ...]
    clusters: dict[str, int] | None = None
    routes: tuple[Route, ...]
    travel_time: float
    lower_bound: float | None = None
    objective: Objective | None = None
    objective_bound: float | None = None
    fresh_scores: tuple[float, ...] | None = None
    method: str | None = None
    seed: int | None = None
    solver: str | None = None
    paper_seconds: float | None = None
    phases: tuple[Phase, ...] | None = None
    is_fixed_layout: bool = Field(False, exclude_if=lambda is_fixed: not is_fixed)
    alternatives: tuple[Alternative, ...] | None = None
    baseline: Alternative | None = None
    baseline_note: str | None = None
    baseline_reason: Message | None = None
    comparison: dict[str, Iteration] | None = None
    iterations: tuple[Iteration, ...] | None = None
    stress: Stress | None = None

    @model_validator(mode="after")
    def _set_version(self) -> Self:
        has_cost = self.objective is not None and self.objective.cost is not None
        self.__dict__["version"] = 2 if has_cost or any(route.truck is not None for route in self.routes) else 1
        return self

    @property
    def layout(self) -> dict[str, str]:
        """The name of each open facility's size, by id."""
        return {facility.id: facility.size for facility in self.facilities}

    @property
    def loads(self) -> dict[str, float]:
        """The tonnes that each facility receives, by id."""
        return facility_loads(self.routes)

    @property
    def gap(self) -> float | None:
        """The most by which the travel time could still fall, as a fraction of it, or None without a bound."""
        return _gap(self.lower_bound, self.travel_time)

    @property
    def objective_gap(self) -> float | None:
        """The most by which any layout could be better, as a fraction of the objective, or None without a bound."""
        return _gap(self.objective_bound, self.objective.total) if self.objective else None

    @property
    def is_optimal(self) -> bool:
        """Whether the routes are proven shortest for this layout."""
        return self.gap is not None and self.gap <= _CLOSED_GAP

    @property
    def is_proven_best(self) -> bool:
        """Whether both gaps are closed, which makes the plan a bilevel optimum."""
        return self.is_optimal and self.objective_gap is not None and self.objective_gap <= _CLOSED_OBJECTIVE_GAP


def _gap(bound: float | None, value: float) -> float | None:
    if bound is None:
        return None
    return max(0.0, 1 - bound / value) if value else 0.0


@checked
def read_plan(path: Path | str) -> Plan:
    """Read a plan file of any released version. It is not checked against an instance: `check_plan` does that.

    Args:
        path: A JSON file, which may be gzipped.

    Returns:
        The plan.

    Raises:
        InputError: The file is missing or damaged. The message names the place.

    Example:
        >>> read_plan("plan.json").layout
        {'f2': 'large'}
    """
    return read_document(Path(path), Plan, "cernita-plan", 2)

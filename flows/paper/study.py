"""Defines a study of the paper's model. docs/paper-study.md describes every setting."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import model_validator

from flows.settings.sections import EUROS_PER_UNIT, Baseline, Collection, Depots, Facilities, MoneySettings
from flows.settings.solver import SolverSettings
from flows.settings.study import Study
from geo.text import folded
from optim.instance import Rules

_PRICES = {"running_cost", "cost_per_tonne", "cost_per_km", "cost_per_hour"}


class PaperStudy(Study):
    """A study of the paper's model."""

    model: Literal["paper"]
    collection: Collection = Collection()
    facilities: Facilities
    depots: Depots
    money: MoneySettings | None = None
    baseline: Baseline | None = None
    rules: Rules = Rules()
    solver: SolverSettings = SolverSettings()

    @model_validator(mode="after")
    def _check_money(self) -> Self:
        parts = *self.facilities.sizes, *self.depots.trucks
        prices = ", ".join(sorted({key for part in parts for key in part.model_fields_set & _PRICES}))
        if prices and self.money is None:
            raise ValueError(f"{prices}: prices need a [money] section, or the buildings would cost nothing")
        if self.money and self.facilities.cost_unit not in EUROS_PER_UNIT:
            raise ValueError(f"facilities.cost_unit: with [money] it must be one of {', '.join(EUROS_PER_UNIT)}")
        if self.rules.cost_weight:
            raise ValueError('rules.cost_weight: set money.objective = "euros" instead')
        if self.is_in_euros and "weights" in self.rules.model_fields_set:
            raise ValueError('rules.weights would have no effect: with objective = "euros" the prices are the weights')
        if self.is_in_euros and self.money and self.money.overload_price is None:
            raise ValueError('money.overload_price: objective = "euros" needs it')
        if not self.is_in_euros and self.facilities.penalty is None:
            raise ValueError("facilities.penalty: the paper's objective needs it")
        return self

    @model_validator(mode="after")
    def _check_sections_agree(self) -> Self:
        if self.clients.file is None and not (self.waste.region and self.waste.years):
            raise ValueError("give waste.region and waste.years, or your own table as clients.file")
        if self.clients.file and self.waste.file:
            raise ValueError("give waste.file or clients.file, not both")
        if self.waste.region and self.region.members:
            raise ValueError('waste.region: only a study with model = "network" plans several regions')
        if not (self.waste.region or self.roads.extract or self.roads.osrm_url):
            raise ValueError("without waste.region, give roads.extract or roads.osrm_url")
        for place, parts in (("facilities.sizes", self.facilities.sizes), ("depots.trucks", self.depots.trucks)):
            if len({folded(part.name) for part in parts}) < len(parts):
                raise ValueError(f"{place}: a name is used twice")
        if any(first.capacity > second.capacity for first, second in pairwise(self.facilities.sizes)):
            raise ValueError("facilities.sizes: list them from small to large")
        if self.rules.service_level and not self.waste.variation:
            raise ValueError("rules.service_level needs waste.variation")
        if self.rules.service_at_facilities and not self.rules.service_level:
            raise ValueError("rules.service_at_facilities needs rules.service_level")
        return self

    @property
    def is_in_euros(self) -> bool:
        """Whether the objective is money."""
        return self.money is not None and self.money.objective == "euros"

    @property
    def stated_fraction(self) -> str | None:
        """The fraction, or None for a table of clients whose waste the study does not name."""
        is_stated = self.clients.file is None or "fraction" in self.waste.model_fields_set
        return self.waste.fraction if is_stated else None

    @property
    def planned_fractions(self) -> tuple[str, ...]:
        return (self.waste.fraction,)

    @property
    def largest_payload(self) -> float:
        return max(truck.capacity for truck in self.depots.trucks)

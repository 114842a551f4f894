"""Defines a study of the network model. docs/network-study.md describes every setting."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from flows.network.technologies import (
    LANDFILL,
    NO_TECHNOLOGY,
    AnyFraction,
    Buildable,
    Chains,
    Output,
    Share,
    Shipping,
    Technology,
    TechnologyName,
    with_catalogue,
)
from flows.settings.sections import LARGE, Amount, File, Fraction, Id, Positive, Section, TableSection, Year
from flows.settings.solver import Limits
from flows.settings.study import Study
from geo.regions import ITALY, Region
from geo.waste_data.fractions import TOTALS, overlap
from geo.waste_data.reader import Wanted
from optim.defaults import NETWORK_GAP, NETWORK_SECONDS

_MONTHS = 12
_LEAST_BUDGET = 10_000  # EUR
_LOADING_FEE = 10.0  # EUR a tonne. The US EPA's example of a transfer station (2002) has USD 10 a ton.


class Scenario(Section):
    """A level of demand, as a `factor` on the forecast."""

    name: str = Field(min_length=1)
    factor: float = Field(gt=0, le=10)
    probability: float = Field(gt=0, le=1)


class Future(Section):
    """The section `[future]`: the years of the plan, and how demand changes."""

    start: Year
    build_years: tuple[Year, ...] = Field(min_length=1)
    horizon: Year
    growth: float = Field(0, ge=-0.2, le=0.2)
    collection_target: dict[Year, Share] = Field(default_factory=dict)
    scenarios: tuple[Scenario, ...] = ()

    @model_validator(mode="after")
    def _check_years_and_scenarios(self) -> Self:
        if list(self.build_years) != sorted(set(self.build_years)):
            raise ValueError("list build_years in rising order, each once")
        if self.build_years[0] < self.start or self.build_years[-1] > self.horizon:
            raise ValueError(f"build_years must lie from start, {self.start}, to horizon, {self.horizon}")
        total = sum(scenario.probability for scenario in self.scenarios)
        if self.scenarios and not math.isclose(total, 1, abs_tol=0.011):  # Three times 0.33 is accepted.
            raise ValueError(f"the scenarios' probabilities add up to {total:g}, and must add up to 1")
        if len({scenario.name for scenario in self.scenarios}) < len(self.scenarios):
            raise ValueError("two scenarios have the same name")
        return self


class Seasons(TableSection):
    """The section `[seasons]`: a peak of some `months`, in which a town's waste is a `factor` times its mean."""

    months: float = Field(gt=0, lt=_MONTHS)
    factor: Amount = 1.0

    @model_validator(mode="after")
    def _check_the_peak_fits_the_year(self) -> Self:
        if self.factor * self.share > 1:
            raise ValueError(f"a factor above {1 / self.share:.3g} puts more than a year's waste into the peak")
        return self

    @property
    def share(self) -> float:
        """The peak's share of the year."""
        return self.months / _MONTHS


class FractionSettings(Shipping):
    """A section `[fractions.NAME]`: how one collected fraction is hauled."""

    payload: Positive
    cycle_days: int = Field(ge=1, le=92)


class Transfer(Buildable):
    """The section `[transfer]`: the transfer stations. `gate_fee` is for those that exist."""

    gate_fee: Amount = 0.0
    loading_fee: Amount | None = None

    @property
    def loading_price(self) -> float:
        """The euros for putting a tonne onto a trailer for an outlet, where it passes through none of the stations."""
        return (self.gate_fee or _LOADING_FEE) if self.loading_fee is None else self.loading_fee


class Trucks(Section):
    """The section `[trucks]`: the shift of the collection trucks, and what they and the trailers cost."""

    shift: Positive = 480.0
    unload_time: Amount = 20.0
    cost_per_km: Amount
    cost_per_hour: Amount
    trailer_cost_per_km: Amount
    trailer_emissions_factor: Amount = 1.0
    prices_part_loads: bool = True


class Plants(Section):
    """The section `[plants]`: whether ISPRA's list is used, and what holds for a plant whose row says nothing else."""

    use_ispra: bool = True
    use_landfills: bool = True
    year: Year | None = None
    may_close: bool = True
    least_share: Share = 0.25
    landfill_years: float = Field(8, gt=0, le=100)
    reserved_share: float = Field(0, ge=0, lt=1)
    share_elsewhere: Share = 0


class NetworkFacilities(TableSection):
    """The section `[facilities]`: the user's sites, and the share of a new unit's capacity that is kept free."""

    file: File = Field(Path("facilities.csv"), validate_default=True)
    safety_share: float = Field(0.1, ge=0, lt=1)


def share_in(year: int, shares: Mapping[int, float]) -> float | None:
    """Return the share that holds in a year, given those that hold from some years on, or None if none does yet."""
    since = [first for first in shares if first <= year]
    return shares[max(since)] if since else None


class Areas(TableSection):
    """The section `[areas]`: the areas, and the share that may leave each from a year on."""

    by: Literal["province", "region"] | None = None
    max_leaving: dict[Year, Share] = Field(default_factory=dict)


class SelfSufficiency(Section):
    """An entry of `[[self_sufficiency]]`: the share of some fractions that may leave each area, or all `together`."""

    fractions: tuple[AnyFraction, ...] = Field(min_length=1)
    areas: tuple[str, ...] = ()
    together: bool = False
    max_leaving: dict[Year, Share] = Field(min_length=1)


class Ferry(Section):
    """An entry of `[[ferries]]`: a crossing for trailers between two towns, with its euros and kg CO2e for a tonne."""

    between: tuple[Id, Id]
    price: Amount
    emissions_per_tonne: Amount = 0.0


class ProposedChange(Section):
    """A build or a closure. The technology and the size are needed only where the site has several."""

    site: Id
    year: Year
    technology: str | None = None
    size: str | None = None


class Proposal(Section):
    """An entry of `[[proposals]]`: somebody's builds and closures, which are costed beside the plan."""

    name: str = Field(min_length=1, max_length=120)
    builds: tuple[ProposedChange, ...] = ()
    closures: tuple[ProposedChange, ...] = ()


class Land(Section):
    """An entry of `[[land]]`: a GIS layer, within whose `distance` in metres nothing may be built."""

    name: str = Field(min_length=1)
    file: File
    layer: str | None = None
    distance: float = Field(0, ge=0, le=1e5)


class AuthorityRules(Section):
    """The section `[rules]`. `tied` and `barred` have the ids of sites, by a town's code or name."""

    budget: Annotated[float, Field(ge=0, le=1e12), LARGE] | None = None
    max_landfill: dict[Year, Share] = Field(default_factory=lambda: {2035: 0.1})  # D.Lgs. 121/2020
    split_above: Annotated[Amount, LARGE] = 5000
    max_haul: Positive | None = None
    max_trailer_haul: Positive | None = None
    nearest_sites: int | None = Field(None, ge=1)
    tied: dict[Id, tuple[Id, ...]] = Field(default_factory=dict)
    barred: dict[Id, tuple[Id, ...]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_budget_is_in_euros(self) -> Self:
        if self.budget and self.budget < _LEAST_BUDGET:
            raise ValueError(f"a budget of EUR {self.budget:,g} builds nothing; give it in euros, as in 200_000_000")
        return self


class Finance(Section):
    """The section `[money]`: the financing of buildings, the discounting of later years, and the price of carbon."""

    lifetime: float = Field(20, ge=1, le=200)
    interest: float = Field(0.04, ge=0, le=0.5)
    discount_rate: float = Field(0.03, ge=0, le=0.5)
    carbon_price: Amount = 0.0


class NetworkSolverSettings(Limits):
    """The section `[solver]`: when the solve stops, and the year and the seed of the check by routing."""

    time_limit: float = Field(NETWORK_SECONDS, gt=0)
    gap: float = Field(NETWORK_GAP, ge=0, lt=1)
    routed_year: Year | None = None


class NetworkStudy(Study):
    """A study of what a region adds to its plants over the years, and where each town's waste goes."""

    model: Literal["network"]
    has_forecast: ClassVar[bool] = True
    caution: dict[Literal["en", "it"], str] = Field(default_factory=dict)
    future: Future
    forecast: TableSection = TableSection()
    seasons: Seasons | None = None
    fractions: dict[Fraction, FractionSettings] = Field(min_length=1)
    use_catalogue: bool = True
    technologies: dict[TechnologyName, Technology] = Field(default_factory=dict)
    outputs: dict[Output, Shipping] = Field(default_factory=dict)
    transfer: Transfer = Transfer()
    trucks: Trucks
    plants: Plants = Plants()
    facilities: NetworkFacilities = Field(default_factory=dict, validate_default=True)
    areas: Areas = Areas()
    self_sufficiency: tuple[SelfSufficiency, ...] = ()
    ferries: tuple[Ferry, ...] = Field((), max_length=50)
    land: tuple[Land, ...] = ()
    today: TableSection = TableSection()
    proposals: tuple[Proposal, ...] = Field((), max_length=20)
    rules: AuthorityRules = AuthorityRules()
    money: Finance = Finance()
    solver: NetworkSolverSettings = NetworkSolverSettings()

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, settings: Any) -> Any:
        return with_catalogue(settings)

    @model_validator(mode="after")
    def _check_waste(self) -> Self:
        if not (self.waste.region and self.waste.years):
            raise ValueError("give waste.region and waste.years")
        if self.clients.file:
            raise ValueError("clients.file: a network study plans for municipalities; give their tonnes as waste.file")
        if "fraction" in self.waste.model_fields_set:
            raise ValueError("waste.fraction: a network study has a section [fractions.NAME] for each fraction")
        if self.plants.share_elsewhere and (self.region == ITALY or not self.plants.use_ispra):
            raise ValueError("plants.share_elsewhere: that needs ISPRA's plants, and regions outside the study")
        if not self.plants.use_landfills and "residual" in self.fractions:
            raise ValueError("plants.use_landfills: a study of residual waste needs them")
        if self.areas.by and self.areas.file:
            raise ValueError("areas: give `by` or a `file`, and not both")
        if self.waste.variation:
            raise ValueError("waste.variation: a network study has [seasons] and future.scenarios in its place")
        for first, second in combinations(self.fractions, 2):
            if overlap(first, second):
                raise ValueError(f"fractions: {first} and {second} would count the same waste twice")
        return self

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        if not self.future.start <= self.routed_year <= self.future.horizon:
            raise ValueError(f"solver.routed_year: must lie from {self.future.start} to {self.future.horizon}")
        limits = [self.areas.max_leaving, *(rule.max_leaving for rule in self.self_sufficiency)]
        if late := [year for shares in limits for year in shares if year > self.future.horizon]:
            raise ValueError(f"max_leaving: {late[0]} is after the horizon, so its limit would have no effect")
        return self

    @model_validator(mode="after")
    def _check_chains(self) -> Self:
        fractions = self.chains.sources
        if unknown := [name for name in fractions if name not in self.fractions | self.outputs]:
            raise ValueError(f"a technology yields {unknown[0]}, so the study needs a section [outputs.{unknown[0]}]")
        for name, shipping in self.shipping.items():
            takers = [key for key, technology in self.technologies.items() if name in technology.accepts]
            if shipping.outlet_technology not in (None, NO_TECHNOLOGY, *takers):
                raise ValueError(
                    f"the outlet_technology of {name} must be one of {', '.join([*takers, NO_TECHNOLOGY])}"
                )
        if others := [
            name for name in self.landfilled if (own := self.at_outlet(name)) is None or own.kind != LANDFILL
        ]:
            raise ValueError(f"landfills take {others[0]}, so a landfill must be its outlet_technology too")
        if unknown := [name for rule in self.self_sufficiency for name in rule.fractions if name not in fractions]:
            raise ValueError(f"self_sufficiency: the study has no {unknown[0]}, only {', '.join(fractions)}")
        if len({proposal.name for proposal in self.proposals}) < len(self.proposals):
            raise ValueError("two proposals have the same name")
        return self

    @cached_property
    def chains(self) -> Chains:
        return Chains(self.fractions, self.technologies)

    @property
    def shipping(self) -> dict[str, Shipping]:
        """How each collected fraction and each of their outputs goes by trailer."""
        return {name: self.fractions.get(name) or self.outputs[name] for name in self.chains.sources}

    def at_outlet(self, fraction: str) -> Technology | None:
        """Return the technology that an outlet is taken to have for a fraction."""
        name = self.shipping[fraction].outlet_technology
        return self.chains.technologies.get(name) if name else self.chains.usual(fraction)

    @property
    def landfilled(self) -> list[str]:
        """The fractions that count as landfilled at a landfill or an outlet. By law, incinerator ash does not."""
        landfills = [technology for technology in self.chains.technologies.values() if technology.kind == LANDFILL]
        return [name for name in self.chains.sources if name != "ash" and any(name in own.accepts for own in landfills)]

    @property
    def max_landfill(self) -> Mapping[int, float]:
        """The limits on landfill, which mean something only if the study follows the residual waste."""
        return self.rules.max_landfill if "residual" in self.fractions else {}

    @property
    def planned_fractions(self) -> tuple[str, ...]:
        return tuple(self.fractions)

    @property
    def read_fractions(self) -> Wanted:
        """Targets and the limit on landfill need the totals, and ISPRA's plants the share of food in organic waste."""
        required = dict.fromkeys([*self.fractions, *(TOTALS if self.future.collection_target else ())])
        required |= dict.fromkeys(["total"] if self.max_landfill else ())
        has_mix = "organic" in self.fractions and self.plants.use_ispra
        return Wanted(list(required), [name for name in (*TOTALS, *["food"] * has_mix) if name not in required])

    @property
    def reach(self) -> Region:
        return ITALY if self.plants.share_elsewhere else self.region

    @property
    def largest_payload(self) -> float:
        return max(fraction.payload for fraction in self.fractions.values())

    @property
    def routed_year(self) -> int:
        """The year whose haulage is checked by routing, which by default is the last, with the whole network."""
        return self.solver.routed_year or self.future.build_years[-1]

    @property
    def data_year(self) -> float:
        """The mean year of the waste data."""
        return sum(self.waste.years) / len(self.waste.years)

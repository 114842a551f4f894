"""Defines a study of the network model. docs/network-study.md describes every setting."""

import math
from itertools import combinations
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from flows.settings.sections import LARGE, Amount, File, Fraction, Id, Positive, Section, TableSection, Year
from flows.settings.solver import Limits
from flows.settings.study import Study
from geo.locations.sites import LEAST_CAPACITY, MAX_CAPACITY
from geo.waste_data.fractions import overlap
from geo.waste_data.reader import Wanted
from optim.defaults import NETWORK_GAP, NETWORK_SECONDS

type PlantKind = Literal["digester", "composting plant", "sorting plant", "treatment plant"]

_Share = Annotated[float, Field(ge=0, le=1)]
_Price = Annotated[float, Field(ge=-1e6, le=1e6)]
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
    collection_target: dict[Year, _Share] = Field(default_factory=dict)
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


class UnitSize(Section):
    """One size of plant or station: its tonnes a year, and its euros to build, for a year and for a tonne."""

    name: str = Field(min_length=1)
    capacity: Annotated[float, Field(ge=LEAST_CAPACITY, le=MAX_CAPACITY), LARGE]
    cost: Annotated[float, Field(ge=0, le=1e11), LARGE]
    running_cost: Annotated[Amount, LARGE] = 0.0
    cost_per_tonne: Amount = 0.0


class _Buildable(Section):
    """The sizes in which something can be built, and its kg of CO2e for each tonne that it handles."""

    sizes: tuple[UnitSize, ...] = ()
    emissions_per_tonne: _Price = 0.0

    @model_validator(mode="after")
    def _check_names_differ(self) -> Self:
        if len({size.name for size in self.sizes}) < len(self.sizes):
            raise ValueError("sizes: a name is used twice")
        return self


class FractionSettings(_Buildable):
    """A section `[fractions.NAME]`: how one fraction is hauled, and what its plants cost."""

    plant: PlantKind
    payload: Positive
    trailer_payload: Positive
    cycle_days: int = Field(ge=1, le=92)
    gate_fee: _Price
    sales: Amount = 0.0
    outlet_fee: _Price
    outlet_km: Amount


class Transfer(_Buildable):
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


class Plants(Section):
    """The section `[plants]`: whether ISPRA's list of plants is used, and its year if that is not the latest."""

    use_ispra: bool = True
    year: Year | None = None


class NetworkFacilities(TableSection):
    """The section `[facilities]`: the user's sites, and the share of a new unit's capacity that is kept free."""

    file: File = Field(Path("facilities.csv"), validate_default=True)
    safety_share: float = Field(0.1, ge=0, lt=1)


class Areas(TableSection):
    """The section `[areas]`: the provinces or the user's areas, and the share that may leave each from a year on."""

    max_leaving: dict[Year, _Share] = Field(default_factory=dict)

    def limit_in(self, year: int) -> float | None:
        """Return the share that may leave an area in a year, or None if there is no limit yet."""
        since = [first for first in self.max_leaving if first <= year]
        return self.max_leaving[max(since)] if since else None


class Land(Section):
    """An entry of `[[land]]`: a GIS layer, within whose `distance` in metres nothing may be built."""

    name: str = Field(min_length=1)
    file: File
    layer: str | None = None
    distance: float = Field(0, ge=0, le=1e5)


class AuthorityRules(Section):
    """The section `[rules]`. `tied` and `barred` have the ids of sites, by a town's code or name."""

    budget: Annotated[float, Field(ge=0, le=1e12), LARGE] | None = None
    max_haul: Positive | None = None
    max_trailer_haul: Positive | None = None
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
    transfer: Transfer = Transfer()
    trucks: Trucks
    plants: Plants = Plants()
    facilities: NetworkFacilities = Field(default_factory=dict, validate_default=True)
    areas: Areas = Areas()
    land: tuple[Land, ...] = ()
    rules: AuthorityRules = AuthorityRules()
    money: Finance = Finance()
    solver: NetworkSolverSettings = NetworkSolverSettings()

    @model_validator(mode="after")
    def _check_waste(self) -> Self:
        if not (self.waste.region and self.waste.years):
            raise ValueError("give waste.region and waste.years")
        if self.clients.file:
            raise ValueError("clients.file: a network study plans for municipalities; give their tonnes as waste.file")
        if "fraction" in self.waste.model_fields_set:
            raise ValueError("waste.fraction: a network study has a section [fractions.NAME] for each fraction")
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
        if late := [year for year in self.areas.max_leaving if year > self.future.horizon]:
            raise ValueError(f"areas.max_leaving: {late[0]} is after the horizon, so its limit would have no effect")
        return self

    @property
    def planned_fractions(self) -> tuple[str, ...]:
        return tuple(self.fractions)

    @property
    def read_fractions(self) -> Wanted:
        """A target for collection also needs the totals, and ISPRA's plants the share of food in organic waste."""
        totals = ("sorted", "total") if self.future.collection_target else ()
        has_mix = "organic" in self.fractions and self.plants.use_ispra
        return Wanted(list(dict.fromkeys([*self.fractions, *totals])), ["food"] if has_mix else [])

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

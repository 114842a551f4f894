"""Defines a study's technologies, fills them in from the catalogue, and follows each fraction through them."""

import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from flows.settings.sections import LARGE, Amount, Positive, Section
from geo.locations.sites import LEAST_CAPACITY, MAX_CAPACITY
from geo.waste_data.fractions import FRACTIONS, OUTPUTS

LANDFILL, OUTLET = "landfill", "outlet"
NO_TECHNOLOGY = "none"


def _one_of(names: Iterable[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return name

    return AfterValidator(check)


Share = Annotated[float, Field(ge=0, le=1)]
Price = Annotated[float, Field(ge=-1e6, le=1e6)]
Output = Annotated[str, _one_of(OUTPUTS)]
AnyFraction = Annotated[str, _one_of(FRACTIONS | OUTPUTS)]
TechnologyName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]


class UnitSize(Section):
    """One size of plant or station: its tonnes a year and in all, and its euros to build, a year and a tonne."""

    name: str = Field(min_length=1)
    capacity: Annotated[float, Field(ge=LEAST_CAPACITY, le=MAX_CAPACITY), LARGE]
    volume: Annotated[Positive, LARGE] | None = None
    cost: Annotated[float, Field(ge=0, le=1e11), LARGE]
    running_cost: Annotated[Amount, LARGE] = 0.0
    cost_per_tonne: Amount = 0.0


class Buildable(Section):
    """The sizes in which something can be built, and its kg of CO2e for each tonne that it handles."""

    sizes: tuple[UnitSize, ...] = ()
    emissions_per_tonne: Price = 0.0

    @model_validator(mode="after")
    def _check_names_differ(self) -> Self:
        if len({size.name for size in self.sizes}) < len(self.sizes):
            raise ValueError("sizes: a name is used twice")
        return self


class Technology(Buildable):
    """A section `[technologies.NAME]`. `gate_fee` is for the plants that exist, and `sales` for the new ones."""

    kind: str = Field(min_length=1)
    accepts: tuple[AnyFraction, ...]
    gate_fee: Price
    sales: Amount = 0.0
    yields: dict[AnyFraction, dict[Output, Share]] = Field(default_factory=dict)
    years_to_build: int = Field(0, ge=0, le=50)

    @model_validator(mode="after")
    def _check_yields(self) -> Self:
        for fraction, shares in self.yields.items():
            if (total := sum(shares.values())) > 1 + 1e-9:
                raise ValueError(f"yields.{fraction}: the shares add up to {total:g}, which is above 1")
        return self

    def outputs(self, fraction: str) -> dict[str, float]:
        """Return the tonnes that come out of a tonne of a fraction."""
        return {output: share for output, share in self.yields.get(fraction, {}).items() if share}


class Shipping(Section):
    """How a fraction goes by trailer, and to an outlet. A section `[outputs.NAME]` has only this."""

    trailer_payload: Positive
    outlet_fee: Price
    outlet_km: Amount
    outlet_technology: TechnologyName | None = None


@cache
def catalogue() -> dict[str, Any]:
    """Return the sections of catalogue.toml."""
    return tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text(encoding="utf-8"))


def with_catalogue(settings: dict[str, Any]) -> dict[str, Any]:
    """Return a study's settings, with the catalogue's for all that they leave out. A kind is by default the name."""

    def merged(usual: Any, own: Any) -> Any:
        if not (isinstance(usual, dict) and isinstance(own, dict)):
            return own
        return usual | {key: merged(usual.get(key), value) for key, value in own.items()}

    full = merged(catalogue() if settings.get("use_catalogue", True) else {}, settings)
    names = full.get("technologies") if isinstance(full.get("technologies"), dict) else {}
    return dict(merged({"technologies": {name: {"kind": name} for name in names}}, full))


def catalogue_technologies() -> dict[str, Technology]:
    return {name: Technology(**fields) for name, fields in with_catalogue({})["technologies"].items()}


class Chains:
    """The ways of some collected fractions through the technologies, to their ends.

    Attributes:
        sources: For each fraction on those ways, the collected ones that it is made from. These come first.
        technologies: Those that take any of the fractions, each with only these in `accepts`.
    """

    def __init__(self, collected: Iterable[str], technologies: Mapping[str, Technology]) -> None:
        inputs: dict[str, set[str]] = {fraction: set() for fraction in (*collected, *OUTPUTS)}
        for technology in technologies.values():
            for fraction in inputs.keys() & technology.accepts:
                for output in technology.outputs(fraction):
                    inputs[output].add(fraction)
        sources = {fraction: set() if fraction in OUTPUTS else {fraction} for fraction in inputs}
        try:
            for fraction in TopologicalSorter(inputs).static_order():
                sources[fraction].update(*(sources[earlier] for earlier in inputs[fraction]))
        except CycleError as error:
            raise ValueError(f"technologies: a fraction leads back to itself: {' to '.join(error.args[1])}") from None
        self.sources = {fraction: origins for fraction, origins in sources.items() if origins}
        self.technologies = {
            name: technology.model_copy(update={"accepts": taken})
            for name, technology in technologies.items()
            if (taken := tuple(fraction for fraction in self.sources if fraction in technology.accepts))
        }

    def usual(self, fraction: str, kind: str | None = None) -> Technology | None:
        """Return the first technology that takes a fraction, and of this kind if there is such a one."""
        takers = [technology for technology in self.technologies.values() if fraction in technology.accepts]
        return next((technology for technology in takers if technology.kind == kind), next(iter(takers), None))

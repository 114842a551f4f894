"""Defines a network, and reads and writes it. Amounts are tonnes, euros and kg CO2e, at a yearly rate."""

import difflib
import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from optim._fields import Amount, ByName, Place, Signed, require_unique
from optim.arguments import checked
from optim.errors import ArgumentError
from optim.files import Record, read_document, write_document
from optim.network._haul import Haul

__all__ = [
    "Haul", "Limit", "Network", "NetworkClient", "NetworkRules", "NetworkSite", "NetworkUnit", "Period", "read_network",
    "write_network",
]  # fmt: skip

_Year = Annotated[int, Field(ge=1, le=9999)]
_Share = Annotated[float, Field(ge=0, le=1)]


def _since_version_2(default: Any, **limits: Any) -> Any:
    """Return a field that needs version 2 of the file, and that is written only if it differs from its default."""
    return Field(default, exclude_if=lambda value: value == default, json_schema_extra={"since": 2}, **limits)


def _needs_version_2(part: Record) -> bool:
    fields = type(part).model_fields
    return any(fields[n].json_schema_extra and getattr(part, n) != fields[n].default for n in part.model_fields_set)


def _refuse_misspelling(field: str, kind: str, names: Iterable[str], known: Collection[str]) -> None:
    """Raise ValueError for a name that resembles a known one. Other names may be of things that the network lacks."""
    folded = {name.lower(): name for name in set(known) - set(names)}
    for name in set(names) - set(known):
        if meant := difflib.get_close_matches(name.lower(), folded, n=1, cutoff=0.8):
            raise ValueError(f"{field}: unknown {kind} {name!r}; did you mean {folded[meant[0]]!r}?")


class Period(Record):
    """A state of demand in a `year`, such as a season or a scenario.

    It stands for so many `years`, and `weight` is their discounted number. `max_leaving` is the share of each area's
    tonnes that may leave the area. A period without a `scenario` belongs to every one.
    """

    year: int = Field(ge=0, le=9999)
    name: str | None = None
    weight: Amount = 1.0
    max_leaving: _Share | None = None
    years: Amount = _since_version_2(1.0)
    scenario: str | None = _since_version_2(None)

    @property
    def label(self) -> str:
        """The year and any name, for messages."""
        name = self.name or self.scenario
        return f"{self.year} ({name})" if name and str(self.year) not in name else name or str(self.year)


class NetworkClient(Place):
    """A place that produces waste. `tonnes` has a figure for each period, by fraction."""

    area: str | None = None
    tonnes: ByName[tuple[Amount, ...]]


class NetworkUnit(Record):
    """A plant, a station or a contract, which exists or may be built.

    `accepts` has the price of a tonne of each fraction that it takes. `cost` counts against the budget, while
    `fixed_cost` and `emissions` are for each year in which it is open. A `capacity` of None has no limit.

    Attributes:
        build_years: The only years in which a new unit may be built.
        type: Its technology, for the network's limits and for the results.
        yields: For each fraction that it takes, the shares of a tonne that its site sends on as other fractions.
        volume: The tonnes that it can still take in all, in each scenario.
        min_intake: The least that it takes in each period in which it is open.
        may_close: Whether the plan may close this existing unit for good.
        replaces: The existing unit at its site that closes for good when this new one opens.
    """

    name: str
    existing: bool = False
    capacity: Amount | None = None
    safety: Amount = 0.0
    accepts: ByName[Signed]
    cost: Amount = 0.0
    fixed_cost: Amount = 0.0
    emissions: Amount = 0.0
    emissions_per_tonne: Signed = 0.0
    first_year: _Year | None = None
    last_year: _Year | None = None
    build_years: tuple[_Year, ...] | None = _since_version_2(None)
    type: str | None = _since_version_2(None)
    yields: ByName[ByName[_Share]] = _since_version_2({})
    volume: Amount | None = _since_version_2(None)
    min_intake: Amount = _since_version_2(0.0)
    may_close: bool = _since_version_2(False)
    replaces: str | None = _since_version_2(None)

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.capacity is not None and self.safety > self.capacity:
            raise ValueError(f"safety {self.safety:g} is above the capacity of {self.capacity:g}")
        if self.first_year and self.last_year and self.first_year > self.last_year:
            raise ValueError(f"first_year {self.first_year} is after last_year {self.last_year}")
        if self.may_close and not self.existing:
            raise ValueError("may_close is for an existing unit")
        if self.replaces is not None and self.existing:
            raise ValueError("replaces is for a new unit")
        for fraction, shares in self.yields.items():
            if fraction not in self.accepts:
                raise ValueError(f"yields: it does not accept {fraction!r}")
            if sum(shares.values()) > 1 + 1e-9:
                raise ValueError(f"yields.{fraction}: the shares add up to {sum(shares.values()):g}, which is above 1")
        return self

    @property
    def usable_capacity(self) -> float:
        """The capacity less the safety margin, which is infinite without a limit."""
        return np.inf if self.capacity is None else self.capacity - self.safety

    def may_run_in(self, year: int) -> bool:
        """Return whether a year is within the unit's first and last."""
        return (self.first_year or year) <= year <= (self.last_year or year)

    def may_be_built_in(self, year: int) -> bool:
        """Return whether the unit is new, and may open in a year."""
        return not self.existing and self.may_run_in(year) and (self.build_years is None or year in self.build_years)


class NetworkSite(Place):
    """A place with units, of which at most `max_new` may be built. One must be built by any year `build_by`."""

    kind: Literal["plant", "transfer", "outlet"] = "plant"
    area: str | None = None
    max_new: int = Field(1, ge=0)
    build_by: _Year | None = _since_version_2(None)
    units: tuple[NetworkUnit, ...]

    @model_validator(mode="after")
    def _units_agree(self) -> Self:
        require_unique("unit name", (unit.name for unit in self.units))
        for unit in self.units:
            if unit.replaces not in (None, *(other.name for other in self.units if other.existing)):
                raise ValueError(f"unit {unit.name} replaces {unit.replaces!r}, which is no existing unit of this site")
            if self.kind == "transfer" and any(unit.yields.values()):
                raise ValueError(f"unit {unit.name} has yields, but a transfer station sends on what it receives")
        return self

    def outputs(self, unit: NetworkUnit, fraction: str) -> Mapping[str, float]:
        """Return the tonnes of each fraction that the site sends on when one of its units takes a tonne of this one."""
        return {fraction: 1.0} if self.kind == "transfer" else unit.yields.get(fraction, {})


class Limit(Record):
    """The most tonnes in each period, or None, of the flows that pass all of its filters.

    They are of one of the `fractions`, go to a unit of one of the `types`, and go from a place in the areas `leaving`
    to a site outside them. A filter that is None lets every flow pass.
    """

    name: str
    max: tuple[Amount | None, ...]
    fractions: tuple[str, ...] | None = None
    types: tuple[str, ...] | None = None
    leaving: tuple[str, ...] | None = None

    def counts(self, fraction: str, origin_area: str | None, site: NetworkSite, unit: NetworkUnit) -> bool:
        """Return whether a flow counts against the limit."""
        return (
            (self.fractions is None or fraction in self.fractions)
            and (self.types is None or unit.type in self.types)
            and (self.leaving is None or (origin_area in self.leaving and site.area not in self.leaving))
        )


class NetworkRules(Record):
    """The limit on the new units' cost, and the price of a kg of CO2e.

    A client with at most `split_above` tonnes of a fraction in all the periods of a year sends it to one site in those.
    """

    budget: Amount | None = None
    carbon_price: Amount = 0.0
    split_above: Amount | None = _since_version_2(None)


class Network(Record):
    """A whole problem of the network model. It is immutable, and `replace` returns a changed copy.

    `version` is the oldest file format that can hold the network.
    """

    format: Literal["cernita-network"] = "cernita-network"
    version: Literal[1, 2] = 1
    name: str = "network"
    periods: tuple[Period, ...] = Field(min_length=1)
    clients: tuple[NetworkClient, ...] = Field(min_length=1)
    sites: tuple[NetworkSite, ...] = Field(min_length=1)
    rules: NetworkRules = NetworkRules()
    limits: tuple[Limit, ...] = _since_version_2(())
    provenance: dict[str, Any] | None = None
    haul: ByName[Haul]

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @model_validator(mode="after")
    def _set_version(self) -> Self:
        units = (unit for site in self.sites for unit in site.units)
        parts: list[Record] = [self, self.rules, *self.periods, *self.sites, *units]
        has_legs = any(haul.to is not None for haul in self.haul.values())
        self.__dict__["version"] = 2 if has_legs or any(map(_needs_version_2, parts)) else 1
        return self

    @model_validator(mode="after")
    def _parts_are_present(self) -> Self:
        require_unique("id", (place.id for place in self.places))
        if not self.haul:
            raise ValueError("haul: there must be at least one fraction")
        if not any(site.units for site in self.sites):
            raise ValueError("sites: there must be at least one unit")
        return self

    @model_validator(mode="after")
    def _fractions_agree(self) -> Self:
        for i, client in enumerate(self.clients):
            for fraction, tonnes in client.tonnes.items():
                field = f"clients[{i}].tonnes.{fraction}"
                if fraction not in self.haul:
                    raise ValueError(f"{field}: haul has no such fraction, only {', '.join(self.haul)}")
                if len(tonnes) != len(self.periods):
                    raise ValueError(f"{field}: {len(tonnes)} figures for {len(self.periods)} periods")
        for fraction, haul in self.haul.items():
            haul.require_shape(f"haul.{fraction}", len(self.places), len(self.sites))
        return self

    @model_validator(mode="after")
    def _chains_end(self) -> Self:
        outputs: dict[str, set[str]] = defaultdict(set)
        for j, site in enumerate(self.sites):
            for k, unit in enumerate(site.units):
                field = f"sites[{j}].units[{k}]"
                _refuse_misspelling(f"{field}.accepts", "fraction", unit.accepts, self.haul)
                for fraction in unit.yields.keys() & self.haul.keys():
                    if unknown := unit.yields[fraction].keys() - self.haul.keys():
                        raise ValueError(f"{field}.yields.{fraction}: haul has no fraction {min(unknown)!r}")
                    outputs[fraction].update(name for name, share in unit.yields[fraction].items() if share)
        try:
            TopologicalSorter(outputs).prepare()
        except CycleError as error:
            raise ValueError(f"yields: a fraction leads back to itself: {' to '.join(error.args[1][::-1])}") from None
        return self

    @model_validator(mode="after")
    def _limits_fit(self) -> Self:
        types = {unit.type for site in self.sites for unit in site.units if unit.type}
        areas = {place.area for place in self.places if place.area}
        for i, limit in enumerate(self.limits):
            if len(limit.max) != len(self.periods):
                raise ValueError(f"limits[{i}].max: {len(limit.max)} figures for {len(self.periods)} periods")
            _refuse_misspelling(f"limits[{i}].fractions", "fraction", limit.fractions or (), self.haul)
            _refuse_misspelling(f"limits[{i}].types", "type", limit.types or (), types)
            _refuse_misspelling(f"limits[{i}].leaving", "area", limit.leaving or (), areas)
        return self

    @cached_property
    def places(self) -> tuple[NetworkClient | NetworkSite, ...]:
        """The clients and the sites, in the order of the haul matrices' rows."""
        return (*self.clients, *self.sites)

    @property
    def mapped_places(self) -> list[NetworkClient | NetworkSite]:
        """The places that a map shows. An outlet is too far away to draw."""
        return [*self.clients, *(site for site in self.sites if site.kind != "outlet")]

    @property
    def has_coordinates(self) -> bool:
        return all(place.lon is not None and place.lat is not None for place in self.mapped_places)

    @cached_property
    def years(self) -> tuple[int, ...]:
        """The years of the periods, in rising order."""
        return tuple(sorted({period.year for period in self.periods}))

    @cached_property
    def scenarios(self) -> dict[str | None, list[int]]:
        """The numbers of each scenario's periods, by its name. That is None if the periods name no scenario."""
        names = dict.fromkeys(period.scenario for period in self.periods if period.scenario is not None)
        periods = list(enumerate(self.periods))
        return {name: [i for i, period in periods if period.scenario in (None, name)] for name in names or [None]}

    @cached_property
    def digest(self) -> str:
        """A checksum of every field that affects a plan."""
        return hashlib.sha256(
            self.model_dump_json(exclude={"provenance": True, "haul": {"__all__": {"km"}}}).encode()
        ).hexdigest()

    def without_new_units(self, *sites: str) -> Self:
        """Return a copy in which nothing may be built at the sites with these ids.

        Raises:
            InputError: An id is not a site's.

        Example:
            >>> [site.max_new for site in network.without_new_units("west").sites]
            [0, 1, 1]
        """
        if unknown := set(sites) - {site.id for site in self.sites}:
            raise ArgumentError(f"there is no site {min(map(repr, unknown))}")
        return self.replace(sites=[site.replace(max_new=0) if site.id in sites else site for site in self.sites])


@checked
def read_network(path: Path | str) -> Network:
    """Read a network file.

    Args:
        path: A JSON file, which may be gzipped.

    Returns:
        The validated network.

    Raises:
        InputError: The file is missing or damaged, or holds a wrong value. The message names the field.

    Example:
        >>> network = read_network("network.json")
        >>> network.years, [site.id for site in network.sites]
        ((2026, 2030), ['west', 'east', 'export'])
    """
    return read_document(Path(path), Network, "cernita-network", 2)


@checked
def write_network(network: Network, path: Path | str) -> None:
    """Write a network file atomically.

    Args:
        network: The network to write.
        path: The file. If its name ends in .gz, it is gzipped.

    Raises:
        OSError: The file cannot be written.

    Example:
        >>> write_network(network.replace(name="what-if"), "what-if.json.gz")
        >>> read_network("what-if.json.gz").name
        'what-if'
    """
    write_document(Path(path), network.model_dump(mode="json", exclude_none=True))

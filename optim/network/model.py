"""Defines a network, and reads and writes it. Amounts are tonnes, euros and kg CO2e, at a yearly rate."""

import difflib
import hashlib
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from optim._fields import Amount, ByName, Place, Signed, require_unique
from optim._matrix import Rectangle
from optim.arguments import checked
from optim.errors import ArgumentError
from optim.files import Record, read_document, write_document

__all__ = [
    "Haul", "Network", "NetworkClient", "NetworkRules", "NetworkSite", "NetworkUnit", "Period", "read_network",
    "write_network",
]  # fmt: skip

_MAX_HAUL = 1e12
_UNSUPPORTED = ("yields", "volume", "min_intake", "may_close", "replaces", "build_by", "limits", "split_above", "from")
_Year = Annotated[int, Field(ge=1, le=9999)]


class _Part(Record):
    """A part of a network. It refuses the rules of the file format that the solver would otherwise ignore."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unsupported_rules(cls, given: Any) -> Any:
        if isinstance(given, dict) and (used := [key for key in _UNSUPPORTED if given.get(key) is not None]):
            raise ValueError(f"this Cernita cannot plan with `{used[0]}`")
        return given


class Period(Record):
    """A state of demand in a `year`, such as a season or a scenario.

    `weight` is the discounted number of years that it stands for. `max_leaving` is the share of each area's tonnes
    that may leave the area.
    """

    year: int = Field(ge=0, le=9999)
    name: str | None = None
    weight: Amount = 1.0
    max_leaving: float | None = Field(None, ge=0, le=1)

    @property
    def label(self) -> str:
        """The year and any name, for messages."""
        if self.name and str(self.year) not in self.name:
            return f"{self.year} ({self.name})"
        return self.name or str(self.year)


class NetworkClient(Place):
    """A place that produces waste. `tonnes` has a figure for each period, by fraction."""

    area: str | None = None
    tonnes: ByName[tuple[Amount, ...]]


class NetworkUnit(_Part):
    """A plant, a station or a contract, which exists or may be built.

    `accepts` has the price of a tonne of each fraction that it takes. `cost` counts against the budget, while
    `fixed_cost` and `emissions` are for each year in which it is open. A `capacity` of None has no limit. A new unit
    with `build_years` may be built only in one of those.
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
    build_years: tuple[_Year, ...] | None = None

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.capacity is not None and self.safety > self.capacity:
            raise ValueError(f"safety {self.safety:g} is above the capacity of {self.capacity:g}")
        if self.first_year and self.last_year and self.first_year > self.last_year:
            raise ValueError(f"first_year {self.first_year} is after last_year {self.last_year}")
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


class NetworkSite(Place, _Part):
    """A place with units, of which at most `max_new` may be built. A transfer station sends on all that it receives."""

    kind: Literal["plant", "transfer", "outlet"] = "plant"
    area: str | None = None
    max_new: int = Field(1, ge=0)
    units: tuple[NetworkUnit, ...]

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        require_unique("unit name", (unit.name for unit in self.units))
        return self


class Haul(_Part):
    """The cost and the emissions of moving one tonne, from each client and then each site to each site.

    A cost that is null in a file is infinite here, and nothing moves there. Null emissions count as zero.
    """

    cost: Rectangle
    emissions: Rectangle | None = None

    __eq__ = object.__eq__
    __hash__ = object.__hash__


class NetworkRules(_Part):
    """The limit on the new units' cost, and the price of a kg of CO2e."""

    budget: Amount | None = None
    carbon_price: Amount = 0.0


class Network(_Part):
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
    provenance: dict[str, Any] | None = None
    haul: ByName[Haul]

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @model_validator(mode="after")
    def _set_version(self) -> Self:
        self.__dict__["version"] = 1 + any(unit.build_years is not None for site in self.sites for unit in site.units)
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
        for j, site in enumerate(self.sites):
            for k, unit in enumerate(site.units):
                # A unit may take a fraction that the network leaves out, so only a likely misspelling is refused.
                for fraction in unit.accepts.keys() - self.haul.keys():
                    absent = self.haul.keys() - unit.accepts.keys()
                    if meant := difflib.get_close_matches(fraction.lower(), absent, n=1, cutoff=0.8):
                        field = f"sites[{j}].units[{k}].accepts"
                        raise ValueError(f"{field}: unknown fraction {fraction!r}; did you mean {meant[0]!r}?")
        return self

    @model_validator(mode="after")
    def _matrices_fit(self) -> Self:
        for fraction, haul in self.haul.items():
            for name, matrix in (("cost", haul.cost), ("emissions", haul.emissions)):
                if matrix is None:
                    continue
                if matrix.shape != (len(self.places), len(self.sites)):
                    raise ValueError(
                        f"haul.{fraction}.{name}: {matrix.shape[0]} rows of {matrix.shape[1]} columns, but it needs "
                        f"{len(self.places)} rows for the clients and the sites, and {len(self.sites)} columns"
                    )
                if matrix.max(initial=0, where=np.isfinite(matrix)) > _MAX_HAUL:
                    raise ValueError(f"haul.{fraction}.{name}: a figure is above {_MAX_HAUL:g}; use null to forbid it")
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
    def digest(self) -> str:
        """A checksum of every field except `provenance`."""
        return hashlib.sha256(self.model_dump_json(exclude={"provenance"}).encode()).hexdigest()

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

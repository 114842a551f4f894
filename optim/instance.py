"""Defines the problem data, and reads and writes it.

The units are tonnes, minutes, kilometres, kg CO2e and one currency. Amounts are for one collection cycle of `days`.
"""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from math import hypot
from pathlib import Path
from statistics import NormalDist
from typing import Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, model_serializer, model_validator

from optim._arrays import Floats
from optim._fields import Amount, Place, Positive, require_unique
from optim._matrix import Matrix, read_only
from optim.arguments import checked
from optim.errors import InputError
from optim.files import Record, read_document, write_document

__all__ = [
    "Client", "Depot", "Facility", "Instance", "Layout", "Rules", "Size", "Vehicle", "read_instance", "write_instance",
]  # fmt: skip

MAX_NODES = 12_000
MAX_TRUCKS = 100_000
_BISECTIONS = 40
_MATRICES = ("duration", "distance", "emissions")

type Layout = Mapping[str, str]
"""A mapping from the id of each open facility to the name of its size."""


def _since_version_2(default: float, **limits: Any) -> Any:
    """Return a field that is not written while it has its default, so that files that do not use it stay version 1."""
    return Field(default, exclude_if=lambda value: value == default, **limits)


class Client(Place):
    """A place with `demand` tonnes to collect, whose standard deviation is `demand_sd`. A stop takes `service_time`."""

    demand: Amount
    demand_sd: Amount = 0.0
    service_time: Amount = 0.0


class Size(Record):
    """One way to build a facility.

    `safety` is the top part of `capacity`, whose use is penalised. `cost` counts against the budget, while
    `fixed_cost` and `cost_per_tonne` are what the facility costs in a cycle.
    """

    name: str
    capacity: Amount
    safety: Amount
    cost: Amount
    emissions: Amount
    fixed_cost: Amount = _since_version_2(0.0)
    cost_per_tonne: Amount = _since_version_2(0.0)

    @model_validator(mode="after")
    def _safety_is_part_of_capacity(self) -> Self:
        if self.safety > self.capacity:
            raise ValueError(f"safety {self.safety:g} is above capacity {self.capacity:g}")
        return self

    def safety_used(self, load: float) -> float:
        """Return the fraction of the safety capacity that `load` takes."""
        return max(0.0, load - self.capacity + self.safety) / self.safety if self.safety else 0.0


class Facility(Place):
    """A site for a sorting facility. Using all of its safety capacity costs `penalty`, and a load takes `unload_time`.

    An `existing` site must be open, and one that is `ruled_out` must be closed. `min_size` and `max_size` name the
    smallest and the largest of the `sizes` at which it may open.
    """

    penalty: Amount
    sizes: tuple[Size, ...] = Field(min_length=1)
    status: Literal["candidate", "existing", "ruled_out"] = "candidate"
    min_size: str | None = None
    max_size: str | None = None
    unload_time: Amount = _since_version_2(0.0)

    @model_validator(mode="after")
    def _sizes_are_consistent(self) -> Self:
        names = [size.name for size in self.sizes]
        if len(set(names)) < len(names):
            raise ValueError(f"{self.id} has two sizes with the same name")
        if any(a.capacity > b.capacity for a, b in pairwise(self.sizes)):
            raise ValueError(f"the sizes of {self.id} must be listed from small to large")
        for limit in (self.min_size, self.max_size):
            if limit is not None and limit not in names:
                raise ValueError(f"{self.id} has no size {limit!r}, only {', '.join(names)}")
        if self.status != "ruled_out" and not self.allowed_sizes:
            raise ValueError(f"min_size of {self.id} is above its max_size")
        return self

    @cached_property
    def allowed_sizes(self) -> tuple[Size, ...]:
        """The sizes at which a plan may open this site, from small to large."""
        if self.status == "ruled_out":
            return ()
        names = [size.name for size in self.sizes]
        first = names.index(self.min_size or names[0])
        last = names.index(self.max_size or names[-1])
        return self.sizes[first : last + 1]


class Depot(Place):
    """A place where trucks begin and end their day."""


class Vehicle(Record):
    """A type of truck at one depot. `count` is the number of trucks, or of truck-days if a cycle has several days.

    A truck's day has at most `max_trips` loads and `max_duration` minutes, where None means no limit.
    `emissions_factor` multiplies the instance's emissions matrix.
    """

    id: str
    depot: str
    count: int = Field(1, ge=0, le=MAX_TRUCKS)
    capacity: Positive
    max_duration: Amount | None = None
    emissions_factor: Amount = 1.0
    max_trips: int | None = _since_version_2(1, ge=1)
    cost_per_km: Amount = _since_version_2(0.0)
    cost_per_hour: Amount = _since_version_2(0.0)

    @model_serializer(mode="wrap")
    def _keep_unlimited_trips(self, dump: Any, info: Any) -> Any:
        """Return the fields with a null `max_trips` kept, because a missing one would be read as 1."""
        fields = dump(self)
        if self.max_trips is None and info.exclude_none:
            fields["max_trips"] = None
        return fields


class Rules(Record):
    """The authority's limits and weights, and the switches between practice and the paper. See docs/paper-model.md."""

    model_config = ConfigDict(extra="forbid")

    budget: Amount | None = None
    max_clusters: int | None = Field(None, ge=1)
    max_facilities_per_cluster: int = Field(2, ge=1)
    min_pickup_share: float = Field(0.1, ge=0, le=1)
    use_all_vehicles: bool = False
    count_return_leg: bool = True
    mismatch: Literal["crossing", "literal"] = "crossing"
    service_level: float | None = Field(None, ge=0.5, lt=1)
    service_at_facilities: bool = _since_version_2(False)
    weights: tuple[Amount, Amount, Amount] = (0.3, 0.3, 0.4)
    cost_weight: Amount = _since_version_2(0.0)

    @property
    def service_z(self) -> float:
        """The spare capacity that a cluster needs, in standard deviations of its demand."""
        return NormalDist().inv_cdf(self.service_level) if self.service_level else 0.0


class Instance(Record):
    """A whole problem. It is immutable, and `replace` returns a changed copy.

    A matrix has a row for each origin and a column for each destination, in the order clients, facilities, depots.
    A leg that nobody may drive is null in a file, and infinite in every matrix here. `version` is the oldest file
    format that can hold the instance.
    """

    format: Literal["cernita-instance"] = "cernita-instance"
    version: Literal[1, 2] = 1
    name: str = "instance"
    days: float = _since_version_2(1.0, gt=0, le=366)
    clients: tuple[Client, ...] = Field(min_length=1)
    facilities: tuple[Facility, ...] = Field(min_length=1)
    depots: tuple[Depot, ...] = Field(min_length=1)
    vehicles: tuple[Vehicle, ...] = Field(min_length=1)
    rules: Rules = Rules()
    provenance: dict[str, Any] | None = None
    duration: Matrix
    distance: Matrix | None = None
    emissions: Matrix | None = None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if len(self.nodes) > MAX_NODES:
            raise ValueError(f"{len(self.nodes):,} clients, facilities and depots are over the limit of {MAX_NODES:,}")
        for parts in (self.nodes, self.vehicles):
            require_unique("id", (part.id for part in parts))
        depots = {depot.id for depot in self.depots}
        for vehicle in self.vehicles:
            if vehicle.depot not in depots:
                raise ValueError(f"vehicle {vehicle.id!r} has the unknown depot {vehicle.depot!r}")
            if vehicle.cost_per_km and self.distance is None:
                raise ValueError(f"vehicle {vehicle.id!r} has a cost_per_km, which needs a distance matrix")
        for name, matrix in self._matrices().items():
            if len(matrix) != len(self.nodes):
                raise ValueError(f"{name} has {len(matrix)} rows for {len(self.nodes)} clients, facilities and depots")
        return self

    @model_validator(mode="after")
    def _forbid_legs_and_set_version(self) -> Self:
        """Make a leg that is null in one matrix infinite in all, and set the oldest version that holds the instance."""
        forbidden = np.zeros(self.duration.shape, bool)
        for name, matrix in self._matrices().items():
            forbidden |= np.isinf(matrix)
            if self.version == 1 and "version" in self.model_fields_set and forbidden.any():
                i, j = np.argwhere(forbidden)[0]
                raise ValueError(f'{name}: row {i}, column {j} is None; a leg that nobody may drive needs "version": 2')
        for matrix in self._matrices().values():
            if matrix.flags.writeable:  # This runs again on an instance that is given to another model.
                matrix[forbidden] = np.inf
                read_only(matrix)
        has_unloading = any(site.unload_time for site in self.facilities)
        has_new_rules = has_unloading or self.rules.service_at_facilities or forbidden.any()
        needs_version_2 = self.days != 1 or self.has_prices or self.has_trips or has_new_rules
        self.__dict__["version"] = 2 if needs_version_2 else 1
        return self

    def _matrices(self) -> dict[str, Floats]:
        """Return the matrices that the instance has, by name."""
        return {name: getattr(self, name) for name in _MATRICES if getattr(self, name) is not None}

    # Instances are compared and hashed by identity, so that one can be the key of a cache of derived data.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @cached_property
    def nodes(self) -> tuple[Client | Facility | Depot, ...]:
        """All the places, in the order of the matrices' rows."""
        return (*self.clients, *self.facilities, *self.depots)

    @cached_property
    def row(self) -> dict[str, int]:
        """Each node's row in the matrices, by id."""
        return {node.id: row for row, node in enumerate(self.nodes)}

    @cached_property
    def client(self) -> dict[str, Client]:
        """The clients by id."""
        return {client.id: client for client in self.clients}

    @cached_property
    def facility(self) -> dict[str, Facility]:
        """The facilities by id."""
        return {facility.id: facility for facility in self.facilities}

    @cached_property
    def vehicle(self) -> dict[str, Vehicle]:
        """The vehicles by id."""
        return {vehicle.id: vehicle for vehicle in self.vehicles}

    @cached_property
    def fleet(self) -> tuple[Vehicle, ...]:
        """The vehicles whose `count` is at least 1."""
        return tuple(vehicle for vehicle in self.vehicles if vehicle.count)

    @cached_property
    def total_demand(self) -> float:
        return sum(client.demand for client in self.clients)

    @property
    def cluster_limit(self) -> int:
        """The greatest number of clusters: `max_clusters`, or by default one for each site."""
        return self.rules.max_clusters or len(self.facilities)

    @cached_property
    def has_prices(self) -> bool:
        """Whether money has a weight, or some facility or truck has a cost in a cycle."""
        return bool(
            self.rules.cost_weight
            or any(size.fixed_cost or size.cost_per_tonne for site in self.facilities for size in site.sizes)
            or any(truck.cost_per_km or truck.cost_per_hour for truck in self.vehicles)
        )

    @cached_property
    def has_trips(self) -> bool:
        """Whether some truck may bring more than one load in a day."""
        return any(truck.max_trips != 1 for truck in self.vehicles)

    @cached_property
    def counted_duration(self) -> Floats:
        """The minutes that count as driving and against a shift.

        Without `count_return_leg`, every leg from a facility to a depot is 0 here, even one that nobody may drive.
        """
        if self.rules.count_return_leg:
            return self.duration
        counted = self.duration.copy()
        first_depot = len(self.clients) + len(self.facilities)
        counted[len(self.clients) : first_depot, first_depot:] = 0
        return read_only(counted)

    @cached_property
    def drivable_duration(self) -> Floats:
        """The same as `counted_duration`, but infinite on every leg that nobody may drive, whether it counts or not."""
        counted = self.counted_duration
        return counted if counted is self.duration else read_only(np.where(np.isinf(self.duration), np.inf, counted))

    @property
    def has_coordinates(self) -> bool:
        return all(node.lon is not None and node.lat is not None for node in self.nodes)

    @cached_property
    def digest(self) -> str:
        """A checksum of every field except `provenance`."""
        checksum = hashlib.sha256(self.model_dump_json(exclude={"provenance", *_MATRICES}).encode())
        for name, matrix in self._matrices().items():
            checksum.update(name.encode() + matrix.tobytes())
        return checksum.hexdigest()

    def sizes(self, layout: Layout) -> dict[str, Size]:
        """Return the size of each open facility, in the instance's order. An unknown site or size is an InputError."""
        for site, name in layout.items():
            if site not in self.facility:
                raise InputError(f"there is no facility {site!r}; the instance has {', '.join(self.facility)}")
            names = [size.name for size in self.facility[site].sizes]
            if name not in names:
                raise InputError(f"facility {site!r} has no size {name!r}, only {', '.join(names)}")
        return {site.id: size for site in self.facilities for size in site.sizes if layout.get(site.id) == size.name}

    def along(self, matrix: Floats, path: Sequence[str]) -> float:
        """Return the sum of a matrix over the legs of a path of ids."""
        return float(sum(matrix[self.row[a], self.row[b]] for a, b in pairwise(path)))

    def least_pickup(self, client: Client, vehicle: Vehicle) -> float:
        """Return the tonnes that a vehicle must at least collect if it stops at a client."""
        return self.rules.min_pickup_share * min(client.demand, vehicle.capacity)

    def capacity_needed(self, clients: Iterable[Client]) -> float:
        """Return the capacity that a cluster of these clients needs: their demand, and the service level's margin."""
        members = list(clients)
        deviation = hypot(*(client.demand_sd for client in members))
        return sum(client.demand for client in members) + self.rules.service_z * deviation

    def max_load(self, size: Size) -> float:
        """Return the most that routes may bring to a facility. With `service_at_facilities`, that leaves a margin."""
        return self._max_loads.get(size.capacity, size.capacity)

    def usable_capacities(self, size: Size) -> tuple[float, float]:
        """Return the parts of `max_load` that lie below the safety capacity, and in it."""
        margin = size.capacity - self.max_load(size)
        return size.capacity - max(size.safety, margin), max(0.0, size.safety - margin)

    @cached_property
    def _max_loads(self) -> dict[float, float]:
        """By capacity, the greatest load that meets the service level whichever clients it comes from.

        The variance of a load is at most that of the clients with the most variance for a tonne, taken in that order.
        Its deviation is also at most the load times the greatest ratio of any client's deviation to its demand.
        """
        varying = [client for client in self.clients if client.demand and client.demand_sd]
        if not (self.rules.service_at_facilities and varying):
            return {}
        varying.sort(key=lambda client: -(client.demand_sd**2) / client.demand)
        tonnes, variance = np.cumsum([(0, 0), *((c.demand, c.demand_sd**2) for c in varying)], axis=0).T
        ratio = max(client.demand_sd / client.demand for client in varying)
        capacities = np.array([size.capacity for site in self.facilities for size in site.sizes])
        loads = np.zeros(len(capacities))
        for step in range(1, _BISECTIONS):
            trial = loads + capacities / 2**step
            deviation = np.minimum(np.sqrt(np.interp(trial, tonnes, variance)), ratio * trial)
            loads = np.where(trial + self.rules.service_z * deviation <= capacities, trial, loads)
        return dict(zip(capacities.tolist(), loads.tolist(), strict=True))


def standing_times(instance: Instance) -> Floats:
    """Return the minutes that a truck stands at each node, by matrix row: service, unloading, and 0 at a depot."""
    service = [client.service_time for client in instance.clients]
    unloading = [site.unload_time for site in instance.facilities]
    return np.array(service + unloading + [0.0] * len(instance.depots))


@checked
def read_instance(path: Path | str) -> Instance:
    """Read an instance file of any released version.

    Args:
        path: A JSON file, which may be gzipped.

    Returns:
        The validated instance.

    Raises:
        InputError: The file is missing or damaged, or holds a wrong value. The message names the place.

    Example:
        >>> instance = read_instance("instance.json")
        >>> instance.name, len(instance.clients), list(instance.facility)
        ('corner', 6, ['f1', 'f2'])
    """
    return read_document(Path(path), Instance, "cernita-instance", 2)


@checked
def write_instance(instance: Instance, path: Path | str) -> None:
    """Write an instance file atomically, in the oldest version that can hold it.

    Args:
        instance: The instance to write.
        path: The file. If its name ends in .gz, it is gzipped.

    Raises:
        OSError: The file cannot be written.

    Example:
        >>> write_instance(instance.replace(name="what-if"), "what-if.json.gz")
        >>> read_instance("what-if.json.gz").name
        'what-if'
    """
    write_document(Path(path), instance.model_dump(mode="json", exclude_none=True))

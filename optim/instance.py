"""The problem data. Units: tonnes, minutes, kilometres, kg CO2e and one currency, all for one cycle of `days`."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from math import hypot
from pathlib import Path
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, model_serializer, model_validator

from optim._matrix import Matrix
from optim.errors import InputError
from optim.files import Record, read_document, write_document

__all__ = [
    "Client", "Depot", "Facility", "Instance", "Layout", "Rules", "Size", "Vehicle", "read_instance", "write_instance",
]  # fmt: skip

MAX_NODES = 12_000
MAX_TRUCKS = 100_000
_MATRICES = ("duration", "distance", "emissions")

type Layout = Mapping[str, str]
"""The open facilities: id to the name of a size."""


def _since_version_2(default: float, **limits: Any) -> Any:
    """A field that is written only where it is used, so that other files stay version 1."""
    return Field(default, exclude_if=lambda value: value == default, **limits)


_Amount = Annotated[float, Field(ge=0, le=1e12)]
_Positive = Annotated[float, Field(gt=0, le=1e12)]


class _Node(Record):
    id: str = Field(min_length=1)
    name: str | None = None
    lon: float | None = Field(None, ge=-180, le=180)
    lat: float | None = Field(None, ge=-90, le=90)

    @property
    def label(self) -> str:
        return f"{self.name} ({self.id})" if self.name else self.id


class Client(_Node):
    """A place with `demand` tonnes to collect, give or take `demand_sd`. Each stop there takes `service_time`."""

    demand: _Amount
    demand_sd: _Amount = 0.0
    service_time: _Amount = 0.0


class Size(Record):
    """One way to build a facility.

    `safety` is the top part of `capacity`, whose use is penalised. `cost` counts against the budget, while
    `fixed_cost` and `cost_per_tonne` are what the facility costs in a cycle.
    """

    name: str
    capacity: _Amount
    safety: _Amount
    cost: _Amount
    emissions: _Amount
    fixed_cost: _Amount = _since_version_2(0.0)
    cost_per_tonne: _Amount = _since_version_2(0.0)

    @model_validator(mode="after")
    def _safety_is_part_of_capacity(self) -> Self:
        if self.safety > self.capacity:
            raise ValueError(f"safety {self.safety:g} is above capacity {self.capacity:g}")
        return self

    def safety_used(self, load: float) -> float:
        """The fraction of the safety capacity that `load` takes."""
        return max(0.0, load - self.capacity + self.safety) / self.safety if self.safety else 0.0


class Facility(_Node):
    """A site for a sorting facility. Using all of its safety capacity costs `penalty`."""

    penalty: _Amount
    sizes: tuple[Size, ...] = Field(min_length=1)
    status: Literal["candidate", "existing", "ruled_out"] = "candidate"
    min_size: str | None = None
    max_size: str | None = None
    unload_time: _Amount = _since_version_2(0.0)

    @model_validator(mode="after")
    def _sizes_are_consistent(self) -> Self:
        names = [size.name for size in self.sizes]
        if len(set(names)) < len(names):
            raise ValueError(f"{self.id} has two sizes of one name")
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
        return self.sizes[names.index(self.min_size or names[0]) : names.index(self.max_size or names[-1]) + 1]


class Depot(_Node):
    """Where trucks begin and end their day."""


class Vehicle(Record):
    """`count` alike trucks at one depot, or truck-days in a longer cycle.

    A day has at most `max_trips` loads and `max_duration` minutes; None means no limit.
    """

    id: str
    depot: str
    count: int = Field(1, ge=0, le=MAX_TRUCKS)
    capacity: _Positive
    max_duration: _Amount | None = None
    emissions_factor: _Amount = 1.0
    max_trips: int | None = _since_version_2(1, ge=1)
    cost_per_km: _Amount = _since_version_2(0.0)
    cost_per_hour: _Amount = _since_version_2(0.0)

    @model_serializer(mode="wrap")
    def _keep_unlimited_trips(self, dump: Any, info: Any) -> Any:
        """Here a null is not the default, so `exclude_none` must not drop it."""
        return dump(self) | ({"max_trips": None} if self.max_trips is None and info.exclude_none else {})


class Rules(Record):
    """The authority's limits and weights, and the switches between practice and the paper. See docs/model.md."""

    model_config = ConfigDict(extra="forbid")

    budget: _Amount | None = None
    max_clusters: int | None = Field(None, ge=1)
    max_facilities_per_cluster: int = Field(2, ge=1)
    min_pickup_share: float = Field(0.1, ge=0, le=1)
    use_all_vehicles: bool = False
    count_return_leg: bool = True
    mismatch: Literal["crossing", "literal"] = "crossing"
    service_level: float | None = Field(None, ge=0.5, lt=1)
    weights: tuple[_Amount, _Amount, _Amount] = (0.3, 0.3, 0.4)
    cost_weight: _Amount = _since_version_2(0.0)

    @property
    def service_z(self) -> float:
        """The standard deviations of demand that a cluster must have to spare."""
        return NormalDist().inv_cdf(self.service_level) if self.service_level else 0.0


class Instance(Record):
    """A whole problem. It is immutable; `replace` gives a changed copy.

    Matrix rows are origins, in the order clients, facilities, depots. A leg that nobody may drive is null in a file,
    and infinite in every matrix here. `version` is the oldest file format that can hold the instance.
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
            if repeated := [name for name, times in Counter(part.id for part in parts).items() if times > 1]:
                raise ValueError(f"the id {repeated[0]!r} is used more than once")
        depots = {depot.id for depot in self.depots}
        for vehicle in self.vehicles:
            if vehicle.depot not in depots:
                raise ValueError(f"vehicle {vehicle.id!r} has the unknown depot {vehicle.depot!r}")
        for name, matrix in self._matrices().items():
            if len(matrix) != len(self.nodes):
                raise ValueError(f"{name} has {len(matrix)} rows for {len(self.nodes)} clients, facilities and depots")
        for vehicle in self.vehicles:
            if vehicle.cost_per_km and self.distance is None:
                raise ValueError(f"vehicle {vehicle.id!r} has a cost_per_km, which needs a distance matrix")
        return self

    @model_validator(mode="after")
    def _settle_version(self) -> Self:
        forbidden = np.zeros(self.duration.shape, bool)
        for name, matrix in self._matrices().items():
            forbidden |= np.isinf(matrix)
            if self.version == 1 and "version" in self.model_fields_set and forbidden.any():
                i, j = np.argwhere(forbidden)[0]
                raise ValueError(f'{name}: row {i}, column {j} is None; a leg that nobody may drive needs "version": 2')
        for matrix in self._matrices().values():
            matrix[forbidden] = np.inf
        unloads = any(site.unload_time for site in self.facilities)
        is_newer = self.days != 1 or self.has_prices or self.has_trips or unloads or forbidden.any()
        self.__dict__["version"] = 2 if is_newer else 1
        return self

    def _matrices(self) -> dict[str, NDArray[np.float64]]:
        return {name: matrix for name in _MATRICES if (matrix := getattr(self, name)) is not None}

    # Compared and hashed by identity, so that data derived from an instance can be cached on it.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @cached_property
    def nodes(self) -> tuple[Client | Facility | Depot, ...]:
        return (*self.clients, *self.facilities, *self.depots)

    @cached_property
    def row(self) -> dict[str, int]:
        """Each node's row in the matrices, by id."""
        return {node.id: row for row, node in enumerate(self.nodes)}

    @cached_property
    def client(self) -> dict[str, Client]:
        return {client.id: client for client in self.clients}

    @cached_property
    def facility(self) -> dict[str, Facility]:
        return {facility.id: facility for facility in self.facilities}

    @cached_property
    def vehicle(self) -> dict[str, Vehicle]:
        return {vehicle.id: vehicle for vehicle in self.vehicles}

    @cached_property
    def fleet(self) -> tuple[Vehicle, ...]:
        """The vehicles of which there is at least one."""
        return tuple(vehicle for vehicle in self.vehicles if vehicle.count)

    @cached_property
    def total_demand(self) -> float:
        return sum(client.demand for client in self.clients)

    @property
    def cluster_limit(self) -> int:
        return self.rules.max_clusters or len(self.facilities)

    @cached_property
    def has_prices(self) -> bool:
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
    def counted_duration(self) -> NDArray[np.float64]:
        """The minutes that count as driving and against a shift: `duration`, less the way home if the rules say so."""
        if self.rules.count_return_leg:
            return self.duration
        counted, first_depot = self.duration.copy(), len(self.clients) + len(self.facilities)
        counted[len(self.clients) : first_depot, first_depot:] = 0
        return counted

    @cached_property
    def drivable_duration(self) -> NDArray[np.float64]:
        """`counted_duration`, but infinite on every leg that nobody may drive, whether it counts or not."""
        counted = self.counted_duration
        return counted if counted is self.duration else np.where(np.isinf(self.duration), np.inf, counted)

    @property
    def has_coordinates(self) -> bool:
        return all(node.lon is not None and node.lat is not None for node in self.nodes)

    @cached_property
    def digest(self) -> str:
        """A checksum of the problem itself, whatever its provenance."""
        checksum = hashlib.sha256(self.model_dump_json(exclude={"provenance", *_MATRICES}).encode())
        for name, matrix in self._matrices().items():
            checksum.update(name.encode() + matrix.tobytes())
        return checksum.hexdigest()

    def sizes(self, layout: Layout) -> dict[str, Size]:
        """The size of each open facility, in the instance's order."""
        for site, name in layout.items():
            if site not in self.facility:
                raise InputError(f"there is no facility {site!r}; the instance has {', '.join(self.facility)}")
            if name not in (names := [size.name for size in self.facility[site].sizes]):
                raise InputError(f"facility {site!r} has no size {name!r}, only {', '.join(names)}")
        return {f.id: size for f in self.facilities for size in f.sizes if layout.get(f.id) == size.name}

    def along(self, matrix: NDArray[np.float64], path: Sequence[str]) -> float:
        """The sum of a matrix over the legs of a path of ids."""
        return float(sum(matrix[self.row[a], self.row[b]] for a, b in pairwise(path)))

    def least_pickup(self, client: Client, vehicle: Vehicle) -> float:
        return self.rules.min_pickup_share * min(client.demand, vehicle.capacity)

    def capacity_needed(self, clients: Iterable[Client]) -> float:
        """What a cluster of these clients must be able to take, service level included."""
        members = list(clients)
        return sum(c.demand for c in members) + self.rules.service_z * hypot(*(c.demand_sd for c in members))


def read_instance(path: Path | str) -> Instance:
    """Read an instance file of any released version.

    Args:
        path: A JSON file, which may be gzipped.

    Returns:
        The validated instance.

    Raises:
        InputError: The file is missing or damaged, or holds a wrong value. The message names the place.

    Example:
        >>> len(read_instance("instance.json").clients)
        40
    """
    return read_document(Path(path), Instance, "cernita-instance", 2)


def write_instance(instance: Instance, path: Path | str) -> None:
    """Write an instance file, whole or not at all, in the oldest version that can hold it.

    Args:
        instance: What to write.
        path: Where. A name that ends in .gz is gzipped.

    Raises:
        OSError: The file cannot be written.

    Example:
        >>> write_instance(instance.replace(name="what-if"), "what-if.json")
    """
    write_document(Path(path), instance.model_dump(mode="json", exclude_none=True))

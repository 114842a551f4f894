"""The problem data. Units: tonnes a day, minutes, kilometres, kg CO2e a day."""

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
from pydantic import ConfigDict, Field, PlainSerializer, PlainValidator, model_validator

from optim.errors import InputError
from optim.files import Record, read_document, write_document

__all__ = [
    "Client", "Depot", "Facility", "Instance", "Layout", "Rules", "Size", "Vehicle", "read_instance", "write_instance",
]  # fmt: skip

MAX_NODES = 12_000
MAX_TRUCKS = 100_000

type Layout = Mapping[str, str]
"""The open facilities: id to the name of a size."""


def _as_matrix(rows: Any) -> NDArray[np.float64]:
    if not isinstance(rows, list | np.ndarray):
        raise ValueError("must be a list of rows")
    for i, row in enumerate(rows):
        if not isinstance(row, list | np.ndarray) or len(row) != len(rows):
            raise ValueError(f"row {i} must hold {len(rows)} numbers, one for each row")
    matrix = np.zeros((len(rows), len(rows)))
    for i, row in enumerate(rows):
        if isinstance(row, list) and not set(map(type, row)) <= {int, float}:
            j = next(j for j, cell in enumerate(row) if type(cell) not in (int, float))
            raise ValueError(f"row {i}, column {j} is {row[j]!r:.40}, not a number")
        matrix[i] = row
    for i, j in np.argwhere(~np.isfinite(matrix) | (matrix < 0))[:1]:
        raise ValueError(f"row {i}, column {j} is {matrix[i, j]}; it must be finite and not negative")
    return matrix


_Matrix = Annotated[NDArray[np.float64], PlainValidator(_as_matrix), PlainSerializer(lambda matrix: matrix.tolist())]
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
    demand: _Amount
    demand_sd: _Amount = 0.0
    service_time: _Amount = 0.0


class Size(Record):
    name: str
    capacity: _Amount
    safety: _Amount
    cost: _Amount
    emissions: _Amount

    @model_validator(mode="after")
    def _safety_is_part_of_capacity(self) -> Self:
        if self.safety > self.capacity:
            raise ValueError(f"safety {self.safety:g} is above capacity {self.capacity:g}")
        return self

    def safety_used(self, load: float) -> float:
        """The fraction of the safety capacity that `load` takes."""
        return max(0.0, load - self.capacity + self.safety) / self.safety if self.safety else 0.0


class Facility(_Node):
    penalty: _Amount
    sizes: tuple[Size, ...] = Field(min_length=1)
    status: Literal["candidate", "existing", "ruled_out"] = "candidate"
    min_size: str | None = None
    max_size: str | None = None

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
    pass


class Vehicle(Record):
    """`count` alike trucks at one depot."""

    id: str
    depot: str
    count: int = Field(1, ge=0, le=MAX_TRUCKS)
    capacity: _Positive
    max_duration: _Amount | None = None
    emissions_factor: _Amount = 1.0


class Rules(Record):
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

    @property
    def service_z(self) -> float:
        """The standard deviations of demand that a cluster must have to spare."""
        return NormalDist().inv_cdf(self.service_level) if self.service_level else 0.0


class Instance(Record):
    """Matrix rows are origins, in the order clients, facilities, depots."""

    format: Literal["cernita-instance"] = "cernita-instance"
    version: Literal[1] = 1
    name: str = "instance"
    clients: tuple[Client, ...] = Field(min_length=1)
    facilities: tuple[Facility, ...] = Field(min_length=1)
    depots: tuple[Depot, ...] = Field(min_length=1)
    vehicles: tuple[Vehicle, ...] = Field(min_length=1)
    rules: Rules = Rules()
    provenance: dict[str, Any] | None = None
    duration: _Matrix
    distance: _Matrix | None = None
    emissions: _Matrix | None = None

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
        for name in ("duration", "distance", "emissions"):
            if (matrix := getattr(self, name)) is not None and len(matrix) != len(self.nodes):
                raise ValueError(f"{name} has {len(matrix)} rows for {len(self.nodes)} clients, facilities and depots")
        return self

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

    @property
    def has_coordinates(self) -> bool:
        return all(node.lon is not None and node.lat is not None for node in self.nodes)

    @cached_property
    def digest(self) -> str:
        """A checksum of the problem itself, whatever its provenance."""
        matrices = {"duration": self.duration, "distance": self.distance, "emissions": self.emissions}
        checksum = hashlib.sha256(self.model_dump_json(exclude={"provenance", *matrices}).encode())
        for name, matrix in matrices.items():
            if matrix is not None:
                checksum.update(name.encode() + matrix.tobytes())
        return checksum.hexdigest()

    def replace(self, **changes: Any) -> "Instance":
        """A validated copy with some fields changed."""
        return Instance(**{name: getattr(self, name) for name in Instance.model_fields} | changes)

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
    return read_document(Path(path), Instance, "cernita-instance", 1)


def write_instance(instance: Instance, path: Path | str) -> None:
    write_document(Path(path), instance.model_dump(mode="json", exclude_none=True))

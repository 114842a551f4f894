"""Defines network-checks.json: what routing and some what-ifs say about a network's plan. Money is in euros."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from optim.files import Record, read_document, write_document
from optim.messages import Message


class CatchmentCheck(Record):
    """A year's haulage of one fraction to one site. Its instance and its plan are in `routes/FOLDER`."""

    folder: str
    site: str
    fraction: str
    clients: int
    tonnes: float
    estimated_cost: float
    routed_cost: float
    km: float
    trucks: int


class Overflow(Record):
    """The `tonnes` a year that free carriers would bring to a site's units for some fractions, above its `capacity`."""

    site: str
    fractions: tuple[str, ...]
    tonnes: float
    capacity: float


class FreeCarriers(Record):
    """A year's cost and kg CO2e if carriers choose their destinations, and are turned away only by a full unit."""

    overflows: tuple[Overflow, ...]
    cost: float
    emissions: float
    breaks_area_limits: bool


class NothingBuilt(Record):
    """The objective without any new unit, and a year's cost and tonne-km in each period."""

    objective: float
    costs: tuple[float, ...]
    tonne_km: tuple[float, ...] | None = None
    breaks_area_limits: bool


class ProposalCheck(Record):
    """The objective of a proposal with its best flows, its cost to build, and a year's cost and kg CO2e in each period.

    If it breaks a rule whatever the flows, it has only the `reason`.
    """

    name: str
    reason: Message | str | None = None
    objective: float | None = None
    capital: float | None = None
    costs: tuple[float, ...] = ()
    emissions: tuple[float, ...] = ()


class TodaysCost(Record):
    """A year's cost of a town's measured tonnes of one fraction. It has no `sites` if it is an estimate."""

    town: str
    fraction: str
    tonnes: float
    cost: float
    sites: dict[str, float] = Field(default_factory=dict)  # the tonnes for each


class NetworkChecks(Record):
    """The checks of the plan that has this `objective`. The catchments and the free carriers are for one `period`.

    `nothing_built` is None if the waste cannot be served without new units.
    """

    format: Literal["cernita-network-checks"] = "cernita-network-checks"
    version: Literal[1, 2] = 2
    objective: float
    period: int
    catchments: tuple[CatchmentCheck, ...]
    free_carriers: FreeCarriers
    nothing_built: NothingBuilt | None
    proposals: tuple[ProposalCheck, ...] = ()
    today: tuple[TodaysCost, ...] = ()

    @classmethod
    def read(cls, path: Path) -> "NetworkChecks":
        return read_document(path, cls, "cernita-network-checks", 2)

    def write(self, path: Path) -> None:
        write_document(path, self.model_dump(mode="json"))

    @property
    def haulage_error(self) -> float | None:
        """The share by which the estimate of all catchments exceeds their routed cost, or None if that is 0."""
        routed = sum(catchment.routed_cost for catchment in self.catchments)
        return sum(catchment.estimated_cost for catchment in self.catchments) / routed - 1 if routed else None

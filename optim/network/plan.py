"""Defines the answer of the network model, and reads it."""

from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, Field

from optim.arguments import checked
from optim.files import Record, read_document

__all__ = ["Build", "CapacityValue", "Flow", "NetworkAlternative", "NetworkPlan", "read_network_plan"]


class Build(Record):
    """A new unit, and the year in which it opens."""

    site: str
    unit: str
    year: int


class Flow(Record):
    """The tonnes a year that go from a client or a transfer station to a unit. `from_` is "from" in a file."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    period: int
    fraction: str
    from_: str = Field(alias="from")
    to: str
    unit: str
    tonnes: float


class NetworkAlternative(Record):
    """The best builds found with no new unit at the site `without`, or with none at all if that is None.

    No such plan scores less than `bound`. `objective` is None if none was found, and `is_infeasible` says whether it
    is proven that there is none.
    """

    without: str | None = None
    builds: tuple[Build, ...] = ()
    objective: float | None = None
    bound: float | None = None
    is_infeasible: bool = False

    @property
    def gap(self) -> float | None:
        """The share of the objective by which another such plan may be better."""
        return _gap(self.objective, self.bound)


class CapacityValue(Record):
    """What one more tonne of a full unit's capacity would save in a year of a period, in euros with carbon priced."""

    period: int
    site: str
    unit: str
    saving: float


class NetworkPlan(Record):
    """The builds and the flows. No valid plan scores less than `bound`.

    `stopped_by` is "gap" if the clock played no part in the solve, and the plan is then the same on every run.
    """

    format: Literal["cernita-network-plan"] = "cernita-network-plan"
    version: Literal[1] = 1
    objective: float
    bound: float | None = None
    stopped_by: Literal["gap", "time"] | None = None
    builds: tuple[Build, ...]
    alternatives: tuple[NetworkAlternative, ...] = ()
    capacity_values: tuple[CapacityValue, ...] = ()
    flows: tuple[Flow, ...]

    @property
    def gap(self) -> float | None:
        """The share of the objective by which another plan may be better, or None without a bound."""
        return _gap(self.objective, self.bound)


def _gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    if bound >= objective:
        return 0.0
    return (objective - bound) / abs(objective) if objective else None


@checked
def read_network_plan(path: Path | str) -> NetworkPlan:
    """Read a network plan's file. It is not checked against a network: `check_network_plan` does that.

    Args:
        path: A JSON file, which may be gzipped.

    Returns:
        The plan.

    Raises:
        InputError: The file is missing or damaged, or holds a wrong value. The message names the field.

    Example:
        >>> read_network_plan("network-plan.json").builds
        (Build(site='west', unit='large', year=2030),)
    """
    return read_document(Path(path), NetworkPlan, "cernita-network-plan", 1)

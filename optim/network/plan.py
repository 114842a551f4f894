"""Defines the answer of the network model, and reads it."""

from pathlib import Path
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from optim.arguments import checked
from optim.errors import ArgumentError
from optim.files import Record, read_document
from optim.network.model import Network, NetworkUnit

__all__ = ["Build", "CapacityValue", "Closure", "Flow", "NetworkAlternative", "NetworkPlan", "read_network_plan"]


class Build(Record):
    """A new unit, and the year in which it opens."""

    site: str
    unit: str
    year: int


class Closure(Build):
    """An existing unit, and the year from which it is closed."""


class Flow(Record):
    """The tonnes a year that go from a client or a site to a unit. `from_` is "from" in a file."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    period: int
    fraction: str
    from_: str = Field(alias="from")
    to: str
    unit: str
    tonnes: float


class NetworkAlternative(Record):
    """The best builds found with no new unit at the site `without`, or with only the required ones if that is None.

    No such plan scores less than `bound`. `objective` is None if none was found, and `is_infeasible` says whether it
    is proven that there is none. `changed_flows` has all the flows of each period, fraction and origin in which it
    differs from the plan, and one of no tonnes where an origin no longer sends any.
    """

    without: str | None = None
    builds: tuple[Build, ...] = ()
    closures: tuple[Closure, ...] = Field((), exclude_if=lambda closures: not closures)
    objective: float | None = None
    bound: float | None = None
    is_infeasible: bool = False
    changed_flows: tuple[Flow, ...] | None = None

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
    """The builds, the closures and the flows. No valid plan scores less than `bound`.

    `stopped_by` is "gap" if the clock played no part in the solve, and the plan is then the same on every run.
    `version` is the oldest file format that can hold the plan.
    """

    format: Literal["cernita-network-plan"] = "cernita-network-plan"
    version: Literal[1, 2] = 1
    objective: float
    bound: float | None = None
    stopped_by: Literal["gap", "time"] | None = None
    builds: tuple[Build, ...]
    closures: tuple[Closure, ...] = Field((), exclude_if=lambda closures: not closures)
    alternatives: tuple[NetworkAlternative, ...] = ()
    capacity_values: tuple[CapacityValue, ...] = ()
    flows: tuple[Flow, ...]

    @model_validator(mode="after")
    def _set_version(self) -> Self:
        self.__dict__["version"] = 2 if self.closures or any(other.closures for other in self.alternatives) else 1
        return self

    @property
    def gap(self) -> float | None:
        """The share of the objective by which another plan may be better, or None without a bound."""
        return _gap(self.objective, self.bound)

    def closed_units(self, network: Network) -> list[Closure]:
        """Return the closures with those of the units that are replaced, by year. Each unit has only its first."""
        old = {(site.id, unit.name): unit.replaces for site in network.sites for unit in site.units}
        replaced = [Closure(site=b.site, unit=name, year=b.year) for b in self.builds if (name := old[b.site, b.unit])]
        first: dict[tuple[str, str], Closure] = {}
        for closure in sorted([*self.closures, *replaced], key=lambda closure: closure.year):
            first.setdefault((closure.site, closure.unit), closure)
        return list(first.values())

    def open_units(self, network: Network, year: int) -> dict[tuple[str, str], NetworkUnit]:
        """Return the units that are open in a year, by their site and their name."""
        built = {(build.site, build.unit) for build in self.builds if build.year <= year}
        gone = {(closure.site, closure.unit) for closure in self.closed_units(network) if closure.year <= year}
        units = (((site.id, unit.name), unit) for site in network.sites for unit in site.units)
        return {key: u for key, u in units if (u.existing or key in built) and key not in gone and u.may_run_in(year)}

    def alternative_plan(self, alternative: NetworkAlternative) -> "NetworkPlan":
        """Return one of the `alternatives` as a plan with all its flows, which can be checked, written and drawn.

        Raises:
            InputError: The alternative has no plan, or was stored without its flows.

        Example:
            >>> import cernita
            >>> solved = cernita.solve_network(network)
            >>> other = solved.alternative_plan(solved.alternatives[1])
            >>> solved.alternatives[1].without, sorted({flow.to for flow in other.flows})
            ('west', ['east', 'export'])
        """
        if alternative.objective is None or alternative.changed_flows is None:
            raise ArgumentError("this alternative has no flows")
        changed = {(flow.period, flow.fraction, flow.from_) for flow in alternative.changed_flows}
        flows = [flow for flow in self.flows if (flow.period, flow.fraction, flow.from_) not in changed]
        flows += [flow for flow in alternative.changed_flows if flow.tonnes]
        decisions = {"builds": alternative.builds, "closures": alternative.closures}
        return NetworkPlan(objective=alternative.objective, flows=tuple(flows), **decisions)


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
    return read_document(Path(path), NetworkPlan, "cernita-network-plan", 2)


class _Proposal(Record):
    builds: tuple[Build, ...]
    closures: tuple[Closure, ...] = ()


def read_proposal(path: Path) -> NetworkPlan:
    """Return the builds and the closures in a plan's file, which need have nothing else, as a plan without flows."""
    proposal = read_document(path, _Proposal, "cernita-network-plan", 2)
    return NetworkPlan(objective=0, builds=proposal.builds, closures=proposal.closures, flows=())

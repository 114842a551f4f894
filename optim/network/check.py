"""Checks a network plan against its network, and writes a plan only if it passes.

The checker shares no formula with the solver, so that it detects an error there.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from optim.arguments import checked
from optim.check import differ, exceeds, raise_for_faults
from optim.files import write_document
from optim.network.model import Network, NetworkUnit
from optim.network.plan import Flow, NetworkPlan

__all__ = ["check_network_plan", "write_network_plan"]


class YearlyTotals(NamedTuple):
    """The euros and the kg CO2e of one year of a period."""

    cost: float
    emissions: float


class PlanAudit:
    """A plan beside its network, with the lookups that the rules need."""

    def __init__(self, network: Network, plan: NetworkPlan) -> None:
        self.network = network
        self.plan = plan
        self.places = {place.id: place for place in network.places}
        self.sites = {site.id: site for site in network.sites}
        self.units = {(site.id, unit.name): unit for site in network.sites for unit in site.units}
        self._row = {place: i for i, place in enumerate(self.places)}
        self._stations = {site.id for site in network.sites if site.kind == "transfer"}
        self._built = {(build.site, build.unit): build.year for build in plan.builds}
        self._flows: dict[int, list[Flow]] = defaultdict(list)
        for flow in plan.flows:
            self._flows[flow.period].append(flow)

    @cached_property
    def open_units(self) -> dict[int, dict[tuple[str, str], NetworkUnit]]:
        """The units that are open in each year, by their site and their name."""
        return {year: self.plan.open_units(self.network, year) for year in self.network.years}

    @cached_property
    def _intakes(self) -> list[dict[tuple[str, str], float]]:
        """The tonnes that each unit gets, by period."""
        intakes: list[dict[tuple[str, str], float]] = [defaultdict(float) for _ in self.network.periods]
        for flow in self.plan.flows:
            intakes[flow.period][flow.to, flow.unit] += flow.tonnes
        return intakes

    @cached_property
    def _distinct_flows(self) -> list[Flow]:
        """One flow for each fraction, origin and unit, since most are the same in every period."""
        return list({(flow.fraction, flow.from_, flow.to, flow.unit): flow for flow in self.plan.flows}.values())

    @property
    def capital(self) -> float:
        """The cost of the new units, which counts against the budget."""
        return sum(self.units[key].cost for key in self._built)

    def totals(self, period: int) -> YearlyTotals:
        """Return the cost and the emissions of a period of a valid plan."""
        year = self.network.periods[period].year
        open_units = self.open_units[year].values()
        cost = [unit.fixed_cost for unit in open_units]
        emissions = [unit.emissions for unit in open_units]
        for flow in self._flows[period]:
            unit = self.units[flow.to, flow.unit]
            haul_cost, haul_emissions = self._haul(flow)
            cost.append(flow.tonnes * (haul_cost + unit.accepts[flow.fraction]))
            emissions.append(flow.tonnes * (haul_emissions + unit.emissions_per_tonne))
        return YearlyTotals(math.fsum(cost), math.fsum(emissions))

    def faults(self) -> list[str]:
        """Return the broken rules. Each group of checks can be computed only if the earlier groups pass."""
        groups = self._name_faults, self._flow_faults, self._rule_faults
        return next(filter(None, (list(dict.fromkeys(find())) for find in groups)), [])

    def decision_faults(self) -> list[str]:
        """Return the broken rules on the builds and the closures alone."""
        return list(self._name_faults()) or [*self._build_faults(), *self._closure_faults()]

    def _haul(self, flow: Flow) -> tuple[float, float]:
        """Return the cost and the emissions of hauling one tonne of a flow."""
        column = self._row[flow.to] - len(self.network.clients)
        return self.network.haul[flow.fraction].leg(self._row[flow.from_], column)

    def _name_faults(self) -> Iterator[str]:
        closed = ((closure.site, closure.unit) for closure in self.plan.closures)
        for site, unit in [*self._built, *closed, *((flow.to, flow.unit) for flow in self._distinct_flows)]:
            if (site, unit) not in self.units:
                yield f"site {site} has no unit {unit!r}" if site in self.sites else f"there is no site {site!r}"
        for flow in self._distinct_flows:
            if flow.from_ not in self.places:
                yield f"there is no client or site {flow.from_!r}"
            if flow.fraction not in self.network.haul:
                yield f"there is no fraction {flow.fraction!r}"
        for period in (period for period in self._flows if period not in range(len(self.network.periods))):
            yield f"there is no period {period}; the first is 0"

    def _flow_faults(self) -> Iterator[str]:
        periods = self.network.periods
        for flow in (flow for flow in self.plan.flows if flow.tonnes < 0):
            yield f"{periods[flow.period].label}: {flow.from_} sends a negative amount to {flow.to}"
        for number, intakes in enumerate(self._intakes):
            for site, unit in (key for key in intakes if key not in self.open_units[periods[number].year]):
                yield f"{periods[number].label}: unit {unit} of {site} is not open"
        for flow in self._distinct_flows:
            if flow.from_ in self.sites and flow.to in self._stations:
                yield f"{flow.from_} sends to {flow.to}, but only clients may send to a transfer station"
            if flow.fraction not in self.units[flow.to, flow.unit].accepts:
                yield f"unit {flow.unit} of {flow.to} does not take {flow.fraction}"
            if math.isinf(self._haul(flow)[0]):
                yield f"{flow.fraction} may not go from {flow.from_} to {flow.to}"

    def _rule_faults(self) -> Iterator[str]:
        yield from self._build_faults()
        yield from self._closure_faults()
        for period in range(len(self.network.periods)):
            for find in (self._balance_faults, self._intake_faults, self.area_faults, self.limit_faults):
                yield from (f"{self.network.periods[period].label}: {fault}" for fault in find(period))
        yield from self._volume_faults()
        yield from self._division_faults()
        yield from self._figure_faults()

    def _build_faults(self) -> Iterator[str]:
        for (site, name), times in Counter((build.site, build.unit) for build in self.plan.builds).items():
            unit = self.units[site, name]
            year = self._built[site, name]
            if times > 1 or unit.existing:
                yield f"unit {name} of {site} is built, though it is there already"
            elif year not in self.network.years or not unit.may_be_built_in(year):
                yield f"unit {name} of {site} cannot open in {year}"
        for site, count in Counter(site for site, _ in self._built).items():
            if count > self.sites[site].max_new:
                yield f"{site} gets {count} new units, and may have {self.sites[site].max_new}"
        for site, by in ((site.id, site.build_by) for site in self.network.sites if site.build_by):
            if not any(build.site == site and build.year <= by for build in self.plan.builds):
                yield f"{site} gets no new unit by {by}"
        if exceeds(self.capital, self.network.rules.budget):
            yield f"the new units cost {self.capital:,.2f}, over the budget of {self.network.rules.budget:,.2f}"

    def _closure_faults(self) -> Iterator[str]:
        for closure in self.plan.closures:
            if closure.year not in self.network.years or not self.units[closure.site, closure.unit].may_close:
                yield f"unit {closure.unit} of {closure.site} cannot close in {closure.year}"
        closed = Counter((closure.site, closure.unit) for closure in self.plan.closures)
        replaced = Counter((site, old) for site, name in self._built if (old := self.units[site, name].replaces))
        for verb, counts in (("closed", closed), ("replaced", replaced)):
            yield from (f"unit {name} of {site} is {verb} twice" for (site, name), times in counts.items() if times > 1)

    def _balance_faults(self, period: int) -> Iterator[str]:
        sent: dict[tuple[str, str], float] = defaultdict(float)
        due: dict[tuple[str, str], float] = defaultdict(float)
        for client in self.network.clients:
            due.update({(client.id, fraction): tonnes[period] for fraction, tonnes in client.tonnes.items()})
        for flow in self._flows[period]:
            sent[flow.from_, flow.fraction] += flow.tonnes
            for output, share in self.sites[flow.to].outputs(self.units[flow.to, flow.unit], flow.fraction).items():
                due[flow.to, output] += share * flow.tonnes
        for key in due | sent:
            if differ(sent[key], due[key]):
                yield f"{key[0]} sends {sent[key]:,.9g} t of its {due[key]:,.9g} t of {key[1]}"

    def _intake_faults(self, period: int) -> Iterator[str]:
        for (site, name), unit in self.open_units[self.network.periods[period].year].items():
            tonnes = self._intakes[period][site, name]
            if exceeds(tonnes, unit.usable_capacity):
                yield f"unit {name} of {site} gets {tonnes:,.9g} t, and may take {unit.usable_capacity:,.9g} t"
            if exceeds(unit.min_intake, tonnes):
                yield f"unit {name} of {site} gets {tonnes:,.9g} t, and must take {unit.min_intake:,.9g} t"

    def area_faults(self, period: int) -> Iterator[str]:
        """Yield a sentence for each area from which too much leaves in a period."""
        share = self.network.periods[period].max_leaving
        if share is None:
            return
        produced: dict[str | None, float] = defaultdict(float)
        leaving: dict[str | None, float] = defaultdict(float)
        for client in self.network.clients:
            produced[client.area] += sum(tonnes[period] for tonnes in client.tonnes.values())
        for flow in self._flows[period]:
            is_untreated = flow.from_ not in self.sites or flow.from_ in self._stations
            if is_untreated and self.places[flow.from_].area != self.sites[flow.to].area:
                leaving[self.places[flow.from_].area] += flow.tonnes
        for area, tonnes in produced.items():
            if area is not None and exceeds(leaving[area], share * tonnes):
                yield f"{leaving[area]:,.9g} t leave area {area}, and at most {share * tonnes:,.9g} t may"

    def limit_faults(self, period: int) -> Iterator[str]:
        """Yield a sentence for each of the network's limits that is broken in a period."""
        for limit in self.network.limits:
            if (most := limit.max[period]) is not None:
                tonnes = math.fsum(
                    f.tonnes
                    for f in self._flows[period]
                    if limit.counts(f.fraction, self.places[f.from_].area, self.sites[f.to], self.units[f.to, f.unit])
                )
                if exceeds(tonnes, most):
                    yield f"{tonnes:,.9g} t count against the limit {limit.name!r} of {most:,.9g} t"

    def _volume_faults(self) -> Iterator[str]:
        for scenario, periods in self.network.scenarios.items():
            when = "" if scenario is None else f" in the scenario {scenario}"
            for (site, name), unit in self.units.items():
                tonnes = sum(self.network.periods[i].years * self._intakes[i][site, name] for i in periods)
                if exceeds(tonnes, unit.volume):
                    yield f"unit {name} of {site} gets {tonnes:,.9g} t in all{when}, and holds {unit.volume:,.9g} t"

    def _division_faults(self) -> Iterator[str]:
        if (threshold := self.network.rules.split_above) is None:
            return
        years = [period.year for period in self.network.periods]
        sites: dict[tuple[str, str, int], set[str]] = defaultdict(set)
        for flow in self.plan.flows:
            if exceeds(flow.tonnes, 0):
                sites[flow.from_, flow.fraction, years[flow.period]].add(flow.to)
        for client in self.network.clients:
            for fraction, amounts in client.tonnes.items():
                divisible = {year for year, tonnes in zip(years, amounts, strict=True) if tonnes > threshold}
                for year in sorted(set(years) - divisible):
                    if len(used := sites[client.id, fraction, year]) > 1:
                        yield f"{year}: {client.id} divides its {fraction} between {' and '.join(sorted(used))}"

    def _figure_faults(self) -> Iterator[str]:
        objective = 0.0
        for number, period in enumerate(self.network.periods):
            cost, emissions = self.totals(number)
            objective += period.weight * (cost + self.network.rules.carbon_price * emissions)
        if differ(self.plan.objective, objective):
            yield f"the objective is stated as {self.plan.objective:,.2f}, but it is {objective:,.2f}"
        if self.plan.bound is not None and exceeds(self.plan.bound, objective):
            yield f"the bound of {self.plan.bound:,.2f} is above the objective of {objective:,.2f}"


@checked
def check_network_plan(network: Network, plan: NetworkPlan) -> list[str]:
    """Check a plan against every rule of its network.

    Args:
        network: The problem.
        plan: A plan from any program.

    Returns:
        A sentence for each rule that the plan breaks and each figure that it misstates. A valid plan has none.

    Example:
        >>> check_network_plan(network, network_plan)
        []
        >>> check_network_plan(network, network_plan.replace(builds=[]))
        ['2030: unit large of west is not open']
    """
    return PlanAudit(network, plan).faults()


@checked
def write_network_plan(network: Network, plan: NetworkPlan, path: Path | str) -> None:
    """Write a network plan's file atomically, unless the plan breaks a rule.

    Args:
        network: The problem that the plan solves.
        plan: The plan to write.
        path: The file. If its name ends in .gz, it is gzipped.

    Raises:
        BrokenPlanError: The plan breaks a rule, and nothing is written.
        OSError: The file cannot be written.

    Example:
        >>> write_network_plan(network, network_plan, "copy.json")
    """
    raise_for_faults(check_network_plan(network, plan))
    write_document(Path(path), plan.model_dump(mode="json"))

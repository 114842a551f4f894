"""Writes the summary of `cernita network`. It takes its figures from the checker, because pandas is slow to import."""

import math
from collections.abc import Iterator

from geo.results.terminal import Block, Table
from optim.network.check import PlanAudit
from optim.network.model import Network
from optim.network.plan import NetworkAlternative, NetworkPlan

_MAX_CAPACITY_VALUES = 5


def network_summary(network: Network, plan: NetworkPlan) -> list[Block]:
    """Return the builds, each period's figures, the alternatives and the proof."""
    audit = PlanAudit(network, plan)
    tables = *_closures(audit), *_periods(audit), *_alternatives(audit), *_capacity_values(audit)
    return [*_builds(audit), *(block for table in tables for block in ("", table)), "", *_proof(plan)]


def _builds(audit: PlanAudit) -> Iterator[Block]:
    builds = audit.plan.builds
    if not builds:
        yield f"{audit.network.name}: build nothing"
        return
    units = "1 unit" if len(builds) == 1 else f"{len(builds)} units"
    yield f"{audit.network.name}: build {units}, for EUR {audit.capital:,.0f}"
    rows = [("Year", "Site", "Unit", "t a year", "EUR to build")]
    for build in builds:
        unit = audit.units[build.site, build.unit]
        capacity = "no limit" if unit.capacity is None else f"{unit.capacity:,.0f}"
        rows.append((str(build.year), audit.sites[build.site].label, build.unit, capacity, f"{unit.cost:,.0f}"))
    yield Table(rows, text_columns=3)


def _closures(audit: PlanAudit) -> Iterator[Block]:
    closures = audit.plan.closed_units(audit.network)
    if closures:
        rows = [(str(closure.year), audit.sites[closure.site].label, closure.unit) for closure in closures]
        yield Table([("Closes in", "Site", "Unit"), *rows], text_columns=3)


def _periods(audit: PlanAudit) -> Iterator[Block]:
    rows = [("Period", "t a year", "EUR a year", "EUR a tonne", "t CO2e a year")]
    for number, period in enumerate(audit.network.periods):
        tonnes = sum(amounts[number] for client in audit.network.clients for amounts in client.tonnes.values())
        cost, emissions = audit.totals(number)
        per_tonne = f"{cost / tonnes:,.2f}" if tonnes else ""
        rows.append((period.label, f"{tonnes:,.0f}", f"{cost:,.0f}", per_tonne, f"{emissions / 1000:,.0f}"))
    yield Table(rows, text_columns=1)


def _alternatives(audit: PlanAudit) -> Iterator[Block]:
    if audit.plan.builds and audit.plan.alternatives:
        rows = [("Alternative", "Costs more by, EUR", "Proven gap")]
        for alternative in audit.plan.alternatives:
            site = alternative.without
            label = "Build nothing" if site is None else f"Build nothing at {audit.sites[site].label}"
            rows.append((label, *_figures(alternative, audit.plan)))
        yield Table(rows, text_columns=1)


def _figures(alternative: NetworkAlternative, plan: NetworkPlan) -> tuple[str, str]:
    if alternative.objective is None:
        return "cannot serve all waste" if alternative.is_infeasible else "none found", ""
    return f"{max(0, alternative.objective - plan.objective):,.0f}", _percent(alternative.gap)


def _capacity_values(audit: PlanAudit) -> Iterator[Block]:
    """Yield a table of the full units at which more capacity would save most, each in its dearest period."""
    rows = {}
    for value in sorted(audit.plan.capacity_values, key=lambda value: -value.saving):
        label = f"{audit.sites[value.site].label}, {value.unit}"
        if value.saving and label not in rows:
            rows[label] = label, audit.network.periods[value.period].label, f"{value.saving:,.2f}"
    if rows:
        heading = "Full unit", "Period", "One more tonne saves, EUR"
        yield Table([heading, *list(rows.values())[:_MAX_CAPACITY_VALUES]], text_columns=2)


def _proof(plan: NetworkPlan) -> Iterator[str]:
    yield f"The objective is EUR {plan.objective:,.0f}: all years, discounted, with carbon priced."
    if plan.bound is None:
        yield "These builds were given, not chosen, so nothing is proven about others."
    else:
        yield f"It is proven that no plan is below EUR {plan.bound:,.0f}, which is a gap of {_percent(plan.gap)}."
    if plan.stopped_by == "time":
        yield "The time ran out before the search or its alternatives ended, so another run may give another plan."


def _percent(gap: float | None) -> str:
    """Return a gap rounded up, so that it stays a proof."""
    return "undefined size" if gap is None else f"{math.ceil(gap * 1e4 - 1e-6) / 1e4:.2%}"

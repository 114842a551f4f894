"""Writes the summary that ends the solve of a network, or the run of a network study."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from flows.outputs.summary import aligned, files_line, wrapped
from geo.results.wording import scope
from geo.translation.language import ENGLISH
from optim.network.check import PlanAudit
from optim.network.model import Network
from optim.network.plan import NetworkAlternative, NetworkPlan

if TYPE_CHECKING:
    from geo.results.network.tables import NetworkTables

_MAX_CAPACITY_VALUES = 5


def network_summary(network: Network, plan: NetworkPlan) -> str:
    """Return the builds, each period's figures, the alternatives and the proof, as text for a terminal."""
    audit = PlanAudit(network, plan)
    parts = _builds(audit), _periods(audit), _alternatives(audit), _capacity_values(audit), _proof(plan)
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in parts)))


def study_summary(results: "NetworkTables", out: Path) -> str:
    """Return the summary of a network study whose files are in `out`."""
    from geo.results.network import wording

    _ = ENGLISH
    builds = [("Year", "Site", "Kind", "t a year", "EUR to build")]
    for build in results.builds.itertuples():
        figures = f"{build.capacity_t_year:,.0f}", f"{build.building_eur:,.0f}"
        builds.append((str(build.year), results.sites[build.id].label, build.kind, *figures))
    years = [("Years", "t a year", "To outlets", "EUR a year", "EUR a tonne", "t CO2e a year")]
    for year in results.years.itertuples():
        figures = f"{year.waste_t_year:,.0f}", f"{year.outlets_t_year:,.0f}"
        costs = f"{year.cost_eur_year:,.0f}", f"{year.cost_eur_t:,.2f}", f"{year.co2e_t_year:,.0f}"
        years.append((wording.span(results, year.year), *figures, *costs))
    ruled_out = results.provenance.ruled_out
    nothing_built = wording.against_nothing(results, _)
    next_best = wording.next_best(results, _)
    paragraphs = [
        f"All years cost EUR {results.plan.objective:,.0f}, discounted and with CO2e priced.",
        nothing_built if len(results.builds) else "",
        wording.certainty(results, _),
        f"Next best: {next_best}" if len(results.builds) and next_best != nothing_built else "",
        f"If carriers went where they like in {results.main_year}: {' '.join(wording.free_carriers(results, _))}",
        *(f"Warning: {warning}" for warning in wording.warnings(results, _)),
        scope.what_is_left_out(results.provenance, _) or "",
        f"Sites ruled out: {len(ruled_out)}. The report says why." if ruled_out else "",
        f"NOTE: {results.notice}" if results.notice else "",
    ]
    lines = [f"{results.network.name}: {wording.headline(results, _)}"]
    lines += [*aligned(builds, 3), ""] if len(results.builds) else []
    lines += [*aligned(years, 1), "", *wrapped([*paragraphs, f"{files_line(out)}, routes"])]
    return "\n".join(lines) + "\n"


def _builds(audit: PlanAudit) -> Iterator[str]:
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
    yield from aligned(rows, text_columns=3)


def _periods(audit: PlanAudit) -> Iterator[str]:
    rows = [("Period", "t a year", "EUR a year", "EUR a tonne", "t CO2e a year")]
    for number, period in enumerate(audit.network.periods):
        tonnes = sum(amounts[number] for client in audit.network.clients for amounts in client.tonnes.values())
        cost, emissions = audit.totals(number)
        per_tonne = f"{cost / tonnes:,.2f}" if tonnes else ""
        rows.append((period.label, f"{tonnes:,.0f}", f"{cost:,.0f}", per_tonne, f"{emissions / 1000:,.0f}"))
    yield from aligned(rows, text_columns=1)


def _alternatives(audit: PlanAudit) -> Iterator[str]:
    if audit.plan.builds:
        rows = [("Alternative", "Costs more by, EUR", "Proven gap")]
        for alternative in audit.plan.alternatives:
            site = alternative.without
            label = "Build nothing" if site is None else f"Build nothing at {audit.sites[site].label}"
            rows.append((label, *_figures(alternative, audit.plan)))
        yield from aligned(rows, text_columns=1)


def _figures(alternative: NetworkAlternative, plan: NetworkPlan) -> tuple[str, str]:
    if alternative.objective is None:
        return "cannot serve all waste" if alternative.is_infeasible else "none found", ""
    return f"{max(0, alternative.objective - plan.objective):,.0f}", _percent(alternative.gap)


def _capacity_values(audit: PlanAudit) -> Iterator[str]:
    """Yield a table of the full units at which more capacity would save most, each in its dearest period."""
    rows = {}
    for value in sorted(audit.plan.capacity_values, key=lambda value: -value.saving):
        label = f"{audit.sites[value.site].label}, {value.unit}"
        if value.saving and label not in rows:
            rows[label] = label, audit.network.periods[value.period].label, f"{value.saving:,.2f}"
    if rows:
        heading = "Full unit", "Period", "One more tonne saves, EUR"
        yield from aligned([heading, *list(rows.values())[:_MAX_CAPACITY_VALUES]], text_columns=2)


def _proof(plan: NetworkPlan) -> Iterator[str]:
    yield f"The objective is EUR {plan.objective:,.0f}: all years, discounted, with carbon priced."
    yield f"It is proven that no plan is below EUR {plan.bound:,.0f}, which is a gap of {_percent(plan.gap)}."
    if plan.stopped_by == "time":
        yield "The time ran out before the search or its alternatives ended, so another run may give another plan."


def _percent(gap: float | None) -> str:
    """Return a gap rounded up, so that it stays a proof."""
    return "undefined size" if gap is None else f"{math.ceil(gap * 1e4 - 1e-6) / 1e4:.2%}"

"""Describes the differences between two plans of the paper's model, in English."""

from collections import defaultdict
from collections.abc import Iterator

from geo.results.tabular.options import MONEY_COLUMNS
from geo.results.tabular.tables import ResultTables
from geo.results.wording.headings import decimals, heading

_FIGURES = (
    "cost", *MONEY_COLUMNS, "travel_min", "co2e_kg_day", "co2e_t_year", "objective", "collected_t_day", "trucks",
)  # fmt: skip


def compare(old: ResultTables, new: ResultTables) -> str:
    """Return a text that lists the facilities that change, the municipalities that move, and the main figures."""
    sections = {
        "Facilities that change": _changed_facilities(old, new),
        "Municipalities that move": _moved_municipalities(old, new),
        "Figures": _figures(old, new),
    }
    return "\n".join(f"{title}:\n  {'\n  '.join(lines) or 'none'}\n" for title, lines in sections.items())


def _changed_facilities(old: ResultTables, new: ResultTables) -> Iterator[str]:
    before, after = old.plan.layout, new.plan.layout
    for site in before | after:
        if before.get(site) != after.get(site):
            label = (new if site in after else old).instance.facility[site].label
            yield f"{label}: {before.get(site, 'closed')} -> {after.get(site, 'closed')}"


def _assigned_facilities(results: ResultTables) -> dict[str, dict[str, str]]:
    """Return, for each municipality, the labels of the facilities in its clusters by their ids."""
    sites: dict[int | None, dict[str, str]] = defaultdict(dict)
    for site in results.plan.facilities:
        sites[site.cluster][site.id] = results.instance.facility[site.id].label
    assigned: dict[str, dict[str, str]] = defaultdict(dict)
    for client, cluster in (results.plan.clusters or {}).items():
        assigned[results.decision.municipality(client)] |= sites[cluster]
    return assigned


def _municipality_label(results: ResultTables, code: str) -> str:
    for district in results.provenance.districts.values():
        if district.municipality == code:
            return f"{district.municipality_name} ({code})"
    return results.instance.client[code].label


def _moved_municipalities(old: ResultTables, new: ResultTables) -> Iterator[str]:
    """Yield a line for each municipality whose facilities change. Cluster numbers mean nothing across plans."""
    before, after = _assigned_facilities(old), _assigned_facilities(new)
    for code in before | after:
        if before.get(code, {}).keys() != after.get(code, {}).keys():
            ends = (" + ".join(assigned.get(code, {}).values()) or "not in the plan" for assigned in (before, after))
            yield f"{_municipality_label(new if code in after else old, code)}: {' -> '.join(ends)}"


def _figures(old: ResultTables, new: ResultTables) -> Iterator[str]:
    """Yield a line for each main figure that either plan has, with its change."""
    has_cycle = old.instance.days != 1 or new.instance.days != 1
    weightings = {(results.instance.rules.weights, results.instance.rules.cost_weight) for results in (old, new)}
    for name in _FIGURES:
        before, after = old.totals.get(name), new.totals.get(name)
        spec = f",.{decimals(name)}f"
        title = heading(name, daily=has_cycle)
        if name == "objective" and len(weightings) > 1:
            title += " (under different weights)"
        values = " -> ".join("no prices" if value is None else format(value, spec) for value in (before, after))
        if before is not None and after is not None:
            share = f", {after / before - 1:+z.1%}" if before else ""
            yield f"{title}: {values} ({after - before:+z{spec}}{share})"
        elif before is not None or after is not None:
            yield f"{title}: {values}"

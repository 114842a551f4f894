"""What changes from one result to another."""

from collections import defaultdict

from geo.results.tabular.options import MONEY_COLUMNS
from geo.results.tabular.tables import ResultTables
from geo.results.wording.headings import decimals, heading

_FIGURES = (
    "cost", *MONEY_COLUMNS, "travel_min", "co2e_kg_day", "co2e_t_year", "objective", "collected_t_day", "trucks",
)  # fmt: skip


def _destinations(results: ResultTables) -> tuple[dict[str, dict[str, str]], dict[str, str]]:
    """By municipality: the facilities of its clusters, by id, and its label. Cluster numbers differ between plans."""
    sites: dict[int | None, dict[str, str]] = defaultdict(dict)
    for site in results.plan.facilities:
        sites[site.cluster][site.id] = results.instance.facility[site.id].label
    destinations: dict[str, dict[str, str]] = defaultdict(dict)
    for client, cluster in (results.plan.clusters or {}).items():
        destinations[results.decision.municipality(client)] |= sites[cluster]
    cities = {
        d.municipality: f"{d.municipality_name} ({d.municipality})" for d in results.provenance.districts.values()
    }
    return dict(destinations), {client.id: client.label for client in results.instance.clients} | cities


def _figures(old: ResultTables, new: ResultTables) -> list[str]:
    lines, has_cycle = [], old.instance.days != 1 or new.instance.days != 1
    for name in _FIGURES:
        a, b, form = old.totals.get(name), new.totals.get(name), f",.{decimals(name)}f"
        title = heading(name, daily=has_cycle)
        if name == "objective" and not _score_alike(old, new):
            title += " (under different weights)"
        if a is not None and b is not None:
            share = f", {b / a - 1:+z.1%}" if a else ""
            lines.append(f"{title}: {a:{form}} -> {b:{form}} ({b - a:+z{form}}{share})")
        elif a is not None or b is not None:
            lines.append(f"{title}: {' -> '.join('no prices' if v is None else format(v, form) for v in (a, b))}")
    return lines


def _score_alike(old: ResultTables, new: ResultTables) -> bool:
    before, after = old.instance.rules, new.instance.rules
    return (before.weights, before.cost_weight) == (after.weights, after.cost_weight)


def compare(old: ResultTables, new: ResultTables) -> str:
    before, after = old.plan.layout, new.plan.layout
    facilities = [
        f"{(new if site in after else old).instance.facility[site].label}: "
        f"{before.get(site, 'closed')} -> {after.get(site, 'closed')}"
        for site in before | after
        if before.get(site) != after.get(site)
    ]
    (was, old_labels), (now, new_labels), moved = _destinations(old), _destinations(new), []
    for town in was | now:
        if was.get(town, {}).keys() != now.get(town, {}).keys():
            ends = (" + ".join(plan.get(town, {}).values()) or "not in the plan" for plan in (was, now))
            moved.append(f"{(new_labels if town in now else old_labels)[town]}: {' -> '.join(ends)}")
    sections = {"Facilities that change": facilities, "Municipalities that move": moved, "Figures": _figures(old, new)}
    return "\n".join(
        f"{title}:\n" + "".join(f"  {line}\n" for line in lines or ["none"]) for title, lines in sections.items()
    )

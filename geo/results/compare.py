"""What changes from one result to another."""

from collections import defaultdict

from geo.results.tables import Results
from geo.results.words import decimals, heading

_FIGURES = ("cost", "travel_min", "co2e_kg_day", "co2e_t_year", "objective", "collected_t_day", "trucks")


def _destinations(results: Results) -> dict[str, dict[str, str]]:
    """Each client's cluster, as the labels of its facilities by id. Cluster numbers mean nothing across plans."""
    sites: dict[int | None, dict[str, str]] = defaultdict(dict)
    for site in results.plan.facilities:
        sites[site.cluster][site.id] = results.instance.facility[site.id].label
    return {client: sites[cluster] for client, cluster in (results.plan.clusters or {}).items()}


def compare(old: Results, new: Results) -> str:
    before, after = old.plan.layout, new.plan.layout
    facilities = [
        f"{(new if site in after else old).instance.facility[site].label}: "
        f"{before.get(site, 'closed')} -> {after.get(site, 'closed')}"
        for site in before | after
        if before.get(site) != after.get(site)
    ]
    was, now, moved = _destinations(old), _destinations(new), []
    for client in was | now:
        if was.get(client, {}).keys() != now.get(client, {}).keys():
            ends = (" + ".join(plan.get(client, {}).values()) or "not in the plan" for plan in (was, now))
            moved.append(f"{(new if client in now else old).instance.client[client].label}: {' -> '.join(ends)}")
    figures = []
    for name in _FIGURES:
        a, b, form = old.totals[name], new.totals[name], f",.{0 if name == 'trucks' else decimals(name)}f"
        share = f", {b / a - 1:+z.1%}" if a else ""
        figures.append(f"{heading(name)}: {a:{form}} -> {b:{form}} ({b - a:+z{form}}{share})")
    sections = {"Facilities that change": facilities, "Municipalities that move": moved, "Figures": figures}
    return "\n".join(
        f"{title}:\n" + "".join(f"  {line}\n" for line in lines or ["none"]) for title, lines in sections.items()
    )

"""Describes the differences between two plans of a network, in English."""

from collections import defaultdict
from collections.abc import Iterator

from geo.results.compare import as_sections
from geo.results.network.tables import NetworkTables
from geo.text import listed

_MAX_TOWNS_NAMED = 8


def compare_networks(old: NetworkTables, new: NetworkTables) -> str:
    """Return a text that lists the existing units and the builds that change, the towns that move, and the costs."""
    sections = {
        "Existing plants, stations and outlets that change": _changed(
            _existing_units(old), _existing_units(new), "absent"
        ),
        "Builds that change": _changed(_builds(old), _builds(new), "nothing"),
        "Municipalities that move": _moved_municipalities(old, new),
        "Figures": _figures(old, new),
    }
    return as_sections(sections)


def _changed(before: dict[str, str], after: dict[str, str], absent: str) -> Iterator[str]:
    for site in before | after:
        if before.get(site) != after.get(site):
            yield f"{site}: {before.get(site, absent)} -> {after.get(site, absent)}"


def _existing_units(results: NetworkTables) -> dict[str, str]:
    """Return a description of each site's existing units, by its label."""
    units = defaultdict(list)
    for (site, _), unit in results.units.items():
        if unit.existing:
            parts = ["no limit" if unit.capacity is None else f"{unit.capacity:,.0f} t a year"]
            parts += [f"{fraction} at EUR {fee:,.2f}" for fraction, fee in unit.accepts.items()]
            parts += [f"{word} {year}" for word, year in (("from", unit.first_year), ("until", unit.last_year)) if year]
            units[results.sites[site].label].append(", ".join(parts))
    return {site: " and ".join(texts) for site, texts in units.items()}


def _builds(results: NetworkTables) -> dict[str, str]:
    by_site = defaultdict(list)
    for build in results.builds.itertuples():
        text = f"{build.kind} of {build.capacity_t_year:,.0f} t in {build.year}"
        by_site[results.sites[build.id].label].append(text)
    return {site: " and ".join(builds) for site, builds in by_site.items()}


def _moved_municipalities(old: NetworkTables, new: NetworkTables) -> Iterator[str]:
    """Yield a line for each group of towns whose main destination changes in the same way, in a year of both plans."""
    both = old.shares.merge(new.shares, on=["year", "fraction", "id"], suffixes=("_before", "")).dropna(
        subset=["facility_before", "facility"]
    )
    moved = both[both["facility_before"] != both["facility"]]
    for (year, fraction, before, after), towns in moved.groupby(["year", "fraction", "facility_before", "facility"]):
        names = listed(list(towns.sort_values("waste_t_year", ascending=False)["name"]), _MAX_TOWNS_NAMED)
        yield f"{year}, {fraction}, {old.names[before]} -> {new.names[after]}: {names}"


def _figures(old: NetworkTables, new: NetworkTables) -> Iterator[str]:
    def figures(results: NetworkTables) -> dict[str, float]:
        totals = {
            "All years, discounted, with CO2e priced (EUR)": results.plan.objective,
            "Cost to build (EUR)": results.builds["building_eur"].sum(),
        }
        for year in results.years.itertuples():
            totals[f"{year.year}: cost (EUR/year)"] = year.cost_eur_year
            totals[f"{year.year}: waste (t/year)"] = year.waste_t_year
            totals[f"{year.year}: to outlets (t/year)"] = year.outlets_t_year
        return totals

    before, after = figures(old), figures(new)
    for name in (name for name in after if name in before):
        share = f", {after[name] / before[name] - 1:+z.1%}" if before[name] else ""
        yield f"{name}: {before[name]:,.0f} -> {after[name]:,.0f} ({after[name] - before[name]:+z,.0f}{share})"
    if old.network.years != new.network.years or old.last_years != new.last_years:
        yield "The plans cover different years, so their totals cannot be compared."

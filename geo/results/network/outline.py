"""Says what is compared between two plans of a network."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from geo.results.comparison import Figure, Outline, State, States
from geo.results.network.tables import NetworkTables


def outline(results: NetworkTables) -> Outline:
    """Return the existing units, the builds, the site that gets most of each town's waste, and the costs."""
    builds = [(b.id, f"{b.kind} of {b.capacity_t_year:,.0f} t in {b.year}") for b in results.builds.itertuples()]
    shares = results.shares.dropna(subset="facility").sort_values("waste_t_year", ascending=False)
    towns = {
        (town.year, town.fraction, town.id): State(
            town.name, results.names[town.facility], f"{town.year}, {town.fraction}", town.facility
        )
        for town in shares.itertuples()
    }
    sections = {
        "Existing plants, stations and outlets that change": _by_site(results, _existing_units(results), "absent"),
        "Builds that change": _by_site(results, builds, "nothing"),
        "Municipalities that move": States(towns, None),
    }
    totals = {
        "All years, discounted, with CO2e priced (EUR)": results.plan.objective,
        "Cost to build (EUR)": results.builds["building_eur"].sum(),
    }
    for year in results.years.itertuples():
        totals[f"{year.year}: cost (EUR/year)"] = year.cost_eur_year
        totals[f"{year.year}: waste (t/year)"] = year.waste_t_year
        totals[f"{year.year}: to outlets (t/year)"] = year.outlets_t_year
    figures = {title: Figure(title, value) for title, value in totals.items()}
    caveat = "The plans cover different years, so their totals cannot be compared."
    return Outline(sections, figures, results.last_years, caveat)


def _by_site(results: NetworkTables, units: Iterable[tuple[str, str]], absent: str) -> States:
    """Return the states of the sites, given each unit's site and description."""
    texts = defaultdict(list)
    for site, text in units:
        texts[site].append(text)
    return States({site: State(results.sites[site].label, " and ".join(texts[site])) for site in texts}, absent)


def _existing_units(results: NetworkTables) -> Iterator[tuple[str, str]]:
    for (site, _), unit in results.units.items():
        if unit.existing:
            parts = ["no limit" if unit.capacity is None else f"{unit.capacity:,.0f} t a year"]
            parts += [f"{fraction} at EUR {fee:,.2f}" for fraction, fee in unit.accepts.items()]
            parts += [f"{word} {year}" for word, year in (("from", unit.first_year), ("until", unit.last_year)) if year]
            yield site, ", ".join(parts)

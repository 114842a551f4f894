"""Says what is compared between two plans of a network."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from geo.plants.kinds import LOADING_PLACE
from geo.results.comparison import Figure, Outline, State, States
from geo.results.headings import heading
from geo.results.network.tables import NetworkTables
from geo.translation.language import Language


def outline(results: NetworkTables, _: Language) -> Outline:
    """Return the existing units, the builds, the site that gets most of each town's waste, and the costs."""
    builds = [
        (
            (b.id, b.kind),
            _("{kind} of {tonnes:,.0f} t in {year}", kind=_.translate(b.kind), tonnes=b.capacity_t_year, year=b.year),
        )
        for b in results.builds.itertuples()
    ]
    closures = dict.fromkeys(((c.id,), _("closed from {year}", year=c.year)) for c in results.closures.itertuples())
    existing = _existing_units(results, _)
    sections = {
        _("Existing plants, stations and outlets that change"): _by_site(results, existing, _("absent")),
        _("Builds that change"): _by_site(results, builds, _("nothing")),
        _("Closures that change"): _by_site(results, closures, _("stays open")),
        _("Municipalities that move"): States(dict(_destinations(results, _)), None),
    }
    figures = {
        "total": Figure(_("All years, discounted, with CO2e priced (EUR)"), results.plan.objective, is_main=True),
        "building": Figure(heading("building_eur", _), results.builds["building_eur"].sum(), is_main=True),
    }
    titles = {
        "cost_eur_year": _("cost (EUR/year)"),
        "waste_t_year": _("waste (t/year)"),
        "outlets_t_year": _("to outlets (t/year)"),
        "co2e_t_year": _("emissions (t CO2e/year)"),
    } | ({"tonne_km_year": _("haulage (t km/year)")} if results.tonne_km else {})
    for row in results.years.to_dict("records"):
        for column, title in titles.items():
            is_main = row["year"] == results.main_year and column not in ("waste_t_year", "tonne_km_year")
            figures[f"{row['year']} {column}"] = Figure(f"{row['year']}: {title}", row[column], is_main=is_main)
    caveat = "The plans cover different years, so their totals cannot be compared."
    return Outline(sections, figures, results.last_years, caveat)


def _destinations(results: NetworkTables, _: Language) -> Iterator[tuple[tuple[int, str, str], State]]:
    """Yield the site that gets most of each town's fraction in each year, with the largest towns first."""
    for year in results.network.years:
        for fraction in results.fractions:
            towns, group = results.by_town(results.sent(year, fraction)), f"{year}, {_.translate(fraction)}"
            for town, sent in sorted(towns.items(), key=lambda item: -sum(item[1].values())):
                site = max(sent, key=sent.__getitem__)
                yield (
                    (year, fraction, town),
                    State(results.town_names[town], results.names[site], group, _national_id(results, site)),
                )


def _national_id(results: NetworkTables, site: str) -> str:
    """Return the id that `init` gives a site in a study of several regions, so that it is the same in both kinds."""
    region = results.provenance.region
    is_national = site.startswith(("ispra-", "loading-")) or results.sites[site].kind == "outlet"
    return f"{region.name}-{site}" if region and not region.members and not is_national else site


def _by_site(results: NetworkTables, units: Iterable[tuple[tuple[str, ...], str]], absent: str) -> States:
    """Return the states of the sites, given each unit's description under a key that begins with its site."""
    texts = defaultdict(list)
    for key, text in units:
        texts[key].append(text)
    return States(
        {
            (_national_id(results, key[0]), *key[1:]): State(results.sites[key[0]].label, " + ".join(texts[key]))
            for key in texts
        },
        absent,
    )


def _existing_units(results: NetworkTables, _: Language) -> Iterator[tuple[tuple[str], str]]:
    for (site, _name), unit in results.units.items():
        if unit.existing and unit.type != LOADING_PLACE:
            parts = [_("no limit") if unit.capacity is None else _("{tonnes:,.0f} t a year", tonnes=unit.capacity)]
            for fraction, fee in unit.accepts.items():
                parts.append(_("{fraction} at EUR {fee:,.2f}", fraction=_.translate(fraction), fee=fee))
            parts += [_("from {year}", year=unit.first_year)] if unit.first_year else []
            parts += [_("until {year}", year=unit.last_year)] if unit.last_year else []
            yield (site,), ", ".join(parts)

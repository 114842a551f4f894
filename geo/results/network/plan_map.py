"""Says what a network's map shows for each year and fraction."""

from collections import defaultdict

from geo.results.maps.colours import INK, colours_of
from geo.results.maps.geometry import Geography
from geo.results.maps.plan_map import OpenSite, PlanMap, Town, View, square_size
from geo.results.names import destinations
from geo.results.network.tables import NetworkTables

_STATION_SIZE = 9.0


def site_colours(results: NetworkTables, fraction: str) -> dict[str, str]:
    """Return the colour of each site that ever takes a fraction. It is the same in every year and in every output."""
    sites = dict.fromkeys(results.takers(fraction)["id"])
    outlets = [site for site in sites if results.sites[site].kind == "outlet"]
    return colours_of(site for site in sites if site not in outlets[:1]) | dict.fromkeys(outlets[:1], INK)


def plan_map(results: NetworkTables, geography: Geography) -> PlanMap:
    """Return the map. Its first view, and the size of each town, are those of the year that was routed."""
    towns = {}
    for client in results.network.clients:
        tonnes = sum(amounts[results.checks.period] for amounts in client.tonnes.values())
        municipality = results.town_names[geography.municipality[client.id]]
        towns[client.id] = Town(results.names[client.id], client.area or "", tonnes, municipality)
    sites = {site: results.names[site] for site in results.sites if site in geography.points}
    years = sorted(results.network.years, key=lambda year: year != results.main_year)
    return PlanMap(
        geography, towns, sites, [_view(results, year, name) for year in years for name in results.network.haul]
    )


def _view(results: NetworkTables, year: int, fraction: str) -> View:
    flows = results.flows[(results.flows["year"] == year) & (results.flows["fraction"] == fraction)]
    sent: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for origin, site, tonnes in zip(flows["from"], flows["to"], flows["waste_t_year"], strict=True):
        sent[origin][site] += tonnes
    towns = {origin: destinations(sent[origin], results.names) for origin in sent if origin not in results.sites}
    sites = _open_sites(results, year, fraction)
    index = {site: number for number, site in enumerate(sites)}
    stations = [site for site in sent if site in results.sites and results.sites[site].kind != "outlet"]
    return View(
        str(year),
        sites,
        legend=[(results.names[site], symbol.colour) for site, symbol in sites.items()],
        groups={town: index[row["facility"]] for town, row in towns.items() if row},
        shares={town: row["goes_to"] for town, row in towns.items() if row and len(sent[town]) > 1},
        onward=[(site, to) for site in stations for to in sent[site] if results.sites[to].kind != "outlet"],
        fraction=fraction,
    )


def _open_sites(results: NetworkTables, year: int, fraction: str) -> dict[str, OpenSite]:
    """Return the sites that take a fraction in a year. Stations and outlets have one size, and plants one scale."""
    _ = results.words
    colours = site_colours(results, fraction)
    plants = results.facilities.loc[[results.sites[site].kind == "plant" for site in results.facilities["id"]]]
    largest = plants.groupby(["id", "year"])["capacity_t_year"].sum().max()
    takers = results.takers(fraction)
    units_at = defaultdict(list)
    for unit in takers[takers["year"] == year].fillna({"capacity_t_year": 0}).itertuples():
        units_at[unit.id].append(unit)
    sites = {}
    for site, units in units_at.items():
        about = [results.names[site]]
        for unit in units:
            load = _("{tonnes:,.0f} t a year", tonnes=unit.load_t_year)
            about.append(f"{_.translate(unit.kind)} ({_.translate(unit.work)}): {load}")
        kind = results.sites[site].kind
        size = square_size(sum(unit.capacity_t_year for unit in units), largest) if kind == "plant" else _STATION_SIZE
        sites[site] = OpenSite(colours[site], size, "\n".join(about), is_station=kind == "transfer")
    return sites

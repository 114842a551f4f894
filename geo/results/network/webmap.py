"""Gathers the data from which report_map.js draws a network's map, with a view for each year and fraction."""

from geo.results.maps.base_map import svg_path
from geo.results.network.sketch import NetworkSketch, site_colours
from geo.results.page.plotly_json import Json
from geo.results.page.webmap import background


def map_data(sketch: NetworkSketch) -> Json:
    """Return the map's layers and its views. The first view is of the year that was routed."""
    results = sketch.results
    sizes = sketch.town_sizes
    towns = [
        {"at": sketch.at[client.id], "size": sizes[client.id], "area": svg_path(sketch.client_areas.get(client.id, []))}
        | {"name": results.names[client.id], "about": client.area or ""}
        for client in results.network.clients
    ]
    years = sorted(results.network.years, key=lambda year: year != results.main_year)
    return {
        **background(sketch, sketch.other_land, sketch.landmarks),
        "towns": towns,
        "sites": [
            {"id": site, "name": results.names[site], "at": sketch.at[site]}
            for site in results.sites
            if site in sketch.at
        ],
        "views": [_view(sketch, year, fraction) for year in years for fraction in results.fractions],
        "depots": [],
        "routes": [],
        "days": [],
    }


def _view(sketch: NetworkSketch, year: int, fraction: str) -> Json:
    results = sketch.results
    _ = results.words
    view = sketch.view(year, fraction)
    colours = site_colours(results, fraction)
    sites = []
    for site, size in sketch.site_sizes(view).items():
        about = [results.names[site]]
        for unit in view.units[view.units["id"] == site].itertuples():
            load = _("{tonnes:,.0f} t a year", tonnes=unit.load_t_year)
            about.append(f"{_.translate(unit.kind)} ({_.translate(unit.work)}): {load}")
        is_station = results.sites[site].kind == "transfer"
        sites.append(
            (site, {"colour": colours[site], "size": size, "about": "\n".join(about), "isStation": is_station})
        )
    index = {site: number for number, (site, _symbol) in enumerate(sites)}
    rows = [view.towns.get(client.id) for client in results.network.clients]
    return {
        "key": str(year),
        "fraction": fraction,
        "sites": sites,
        "legend": [(results.names[site], colours[site]) for site in index],
        "towns": [index[row["facility"]] if row else -1 for row in rows],
        "shares": {
            n: row["goes_to"] for n, row in enumerate(rows) if row and row["goes_to"] != results.names[row["facility"]]
        },
        "onward": view.onward,
    }

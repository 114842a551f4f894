"""Gives each map layer of a network's plan its default style in QGIS."""

from collections.abc import Callable
from functools import partial
from xml.etree.ElementTree import Element

from geo.results.gis.qml import Group, Rule, area, line, literal, marker, rgba, road_rules, sqrt_scale, style, symbol
from geo.results.maps.colours import GREY, INK
from geo.results.network.plan_map import site_colours
from geo.results.network.tables import NetworkTables


def layer_styles(results: NetworkTables) -> dict[str, str]:
    """Return each layer's QML. The legend has a group for each fraction, of which the first is shown.

    While QGIS's temporal controller is off, the layers show the year that was routed. The rules test the dates
    themselves, because a layer that a script opens does not get the temporal settings of its style.
    """
    _ = results.words
    in_range = '"start" < @map_end_time AND "end" >= @map_start_time'
    in_view = f'if(@map_start_time IS NULL, "year" = {results.main_year}, {in_range})'

    def by_site(column: str, symbol_of: Callable[[str, str], Element], has_outlets: bool = False) -> list[Group]:
        groups = []
        for number, fraction in enumerate(results.network.haul):
            rules: list[Rule] = [
                (f'"{column}" = {literal(site)}', results.names[site], symbol_of(site, shade))
                for site, shade in site_colours(results, fraction).items()
                if has_outlets or results.sites[site].kind != "outlet"
            ]
            rules.append(("ELSE", _("other"), symbol_of("", GREY)))
            is_of_fraction = f'"fraction" = {literal(fraction)}'
            if column == "id":
                is_of_fraction = f"""strpos(' ' || "accepts" || ' ', {literal(f" {fraction} ")}) > 0"""
            groups.append(Group(f"{is_of_fraction} AND {in_view}", _.translate(fraction), rules, is_shown=not number))
        return groups

    def facility(site: str, shade: str) -> Element:
        if site and results.sites[site].kind == "transfer":
            return marker("3.5", shade, "diamond")
        return marker(sqrt_scale(results.facilities["capacity_t_year"], 2, 7), shade)

    width = sqrt_scale(results.flows["waste_t_year"], 0.05, 2)
    flow = partial(symbol, "line", ("outlineWidth", width))
    land = symbol("fill", color="0,0,0,0", outline_color="205,205,200,255", outline_width=0.1)
    unused = symbol("marker", name="square", color="255,255,255,90", outline_color="130,130,130,170", size=2.4)
    ruled_out = symbol("marker", name="cross2", outline_color=rgba(INK, 170), outline_width=0.4, size=2.4)
    sites = [("\"status\" = 'ruled_out'", _("Site ruled out"), ruled_out), ("ELSE", _("Site not opened"), unused)]
    return {
        "municipalities": style([("", _("municipality"), land)]),
        "destinations": style(by_site("facility", lambda _site, shade: area(shade), True), is_temporal=True),
        "main_roads": style(road_rules(_)),
        "routes": style(by_site("facility", lambda _site, shade: line(shade, 170, 0.3)), is_temporal=True),
        "flows": style(by_site("to", lambda _site, shade: flow(line_color=rgba(shade, 90))), is_temporal=True),
        "sites": style(sites),
        "facilities": style(by_site("id", facility), '"name"', is_temporal=True),
    }

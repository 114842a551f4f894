"""Lists the layers and tables of a network's GeoPackage, and gives the layers their styles in QGIS."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

from geo.results.gis.qml import Group, Rule, area, line, literal, marker, rgba, road_rules, sqrt_scale, style, symbol
from geo.results.gis.writer import write_layers
from geo.results.maps.colours import GREY, INK
from geo.results.network import wording
from geo.results.network.shapes import NetworkShapes
from geo.results.network.sketch import site_colours
from geo.results.network.tables import NetworkTables
from geo.results.tabular.run_facts import credit_line
from geo.translation.language import ENGLISH

# Each layer's geometry type and description. A table without geometry has None.
_LAYERS = {
    "municipalities": ("MultiPolygon", "Every municipality of the region, with its measured tonnes and its role"),
    "destinations": ("MultiPolygon", "Each municipality's destination and cost, by year and fraction"),
    "main_roads": ("LineString", "Motorways, trunk and primary roads, simplified, for orientation"),
    "routes": ("LineString", "Each distinct trip of the period that was routed, with its loads in a cycle"),
    "flows": ("LineString", "Tonnes a year from each town or station to each unit that is not an outlet, by year"),
    "sites": ("Point", "The sites that the plan does not use, and why some were ruled out"),
    "facilities": ("Point", "Each open unit by year, with its capacity and load; an outlet has no point"),
    "builds": (None, "What to build, and when"),
    "years": (None, "Each year's tonnes and costs, as the mean of its scenarios and seasons"),
    "periods": (None, "The same for each scenario and season; total_eur adds up to the objective"),
    "areas": (None, "Waste against capacity, by fraction, area and year"),
    "haulage": (None, "Each catchment's haulage, as estimated and as routed"),
    "overflows": (None, "The sites that carriers would overfill if they chose their destinations"),
    "alternatives": (None, "The best plan found without each new plant"),
    "run": (None, "Totals, versions, settings and sources"),
}


def write_geopackage(shapes: NetworkShapes, crs: str, path: Path) -> None:
    """Write the map layers in the coordinate system `crs`, with their styles, and the other tables."""
    results = shapes.results
    tables = {name: layer.to_crs(crs) for name, layer in shapes.layers.items()}
    styles = {name: qml for name, qml in _styles(results).items() if name in tables}
    tables |= {name: getattr(results, name) for name in ("builds", "years", "periods", "areas", "haulage", "overflows")}
    tables |= {"alternatives": wording.alternatives(results, ENGLISH), "run": results.facts}
    remarks = " ".join(filter(None, [results.notice, shapes.caveat, credit_line(results.provenance, ENGLISH)]))
    write_layers(tables, _LAYERS, styles, remarks, path)


def _styles(results: NetworkTables) -> dict[str, str]:
    """Return each layer's QML. The legend has a group for each fraction, of which the first is shown.

    While QGIS's temporal controller is off, the layers show the year that was routed. The rules test the dates
    themselves, because a layer that a script opens does not get the temporal settings of its style.
    """
    _ = results.words
    in_range = '"start" < @map_end_time AND "end" >= @map_start_time'
    in_view = f'if(@map_start_time IS NULL, "year" = {results.main_year}, {in_range})'

    def by_site(column: str, symbol_of: Callable[[str, str], Element], has_outlets: bool = False) -> list[Group]:
        groups = []
        for number, fraction in enumerate(results.fractions):
            rules: list[Rule] = [
                (f'"{column}" = {literal(site)}', results.names[site], symbol_of(site, shade))
                for site, shade in site_colours(results, fraction).items()
                if has_outlets or results.sites[site].kind != "outlet"
            ]
            rules.append(("ELSE", _("other"), symbol_of("", GREY)))
            is_of_fraction = f'"fraction" = {literal(fraction)}'
            if column == "id":
                is_of_fraction = f"""array_contains(string_to_array("accepts", ' '), {literal(fraction)})"""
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

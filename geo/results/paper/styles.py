"""Gives each map layer of a plan its default style in QGIS."""

from collections.abc import Callable
from functools import partial
from xml.etree.ElementTree import Element

from geo.results.gis.qml import WHITE, Rule, area, line, literal, marker, rgba, road_rules, sqrt_scale, style, symbol
from geo.results.maps.colours import GREY, INK, colours_of
from geo.results.paper.tables import PaperTables


def layer_styles(results: PaperTables) -> dict[str, str]:
    """Return each map layer's QML, with its legend in the reader's language.

    Colours show where the waste goes. Rules by facility end with one for all others, so that a style which the user
    keeps still draws every feature of a later plan.
    """
    _ = results.words
    colours = colours_of(results.plan.layout)

    def by_facility(symbol_of: Callable[[str], Element], column: str = "facility", other: str = "ELSE") -> list[Rule]:
        sites = results.open_facilities.itertuples()
        rules = [(f'"{column}" = {literal(site.id)}', site.name, symbol_of(colours[site.id])) for site in sites]
        return [*rules, (other, _("other"), symbol_of(GREY))]

    land = symbol("fill", color="243,243,240,255", outline_color="205,205,200,255", outline_width=0.1)
    towns = [*by_facility(area)[:-1], ("ELSE", _("municipality"), land)]
    border = symbol("fill", color="0,0,0,0", outline_color=rgba(INK, 140), outline_width=0.3, outline_style="dash")
    depot = symbol("marker", name="triangle", color=rgba(INK), outline_color=WHITE, size=3.2)
    other_open = f'"open" AND "id" NOT IN ({", ".join(map(literal, colours))})'
    opened = by_facility(partial(marker, sqrt_scale(results.facilities["capacity_t_day"], 1.5, 7)), "id", other_open)
    closed = symbol("marker", name="square", color="255,255,255,90", outline_color="130,130,130,170", size=2.4)
    site_label = """if("open", "name" || ' (' || "size" || ')', NULL)"""
    return {
        "municipalities": style(towns),
        "main_roads": style(road_rules(_)),
        "trucks": style([("", _("Truck's day"), line(INK, 25, 0.2))]),
        "clusters": style([("", _("Cluster"), border)]),
        "flows": style(by_facility(partial(_flow, sqrt_scale(results.flows["flow_t_day"], 0.05, 2)))),
        "routes": style(by_facility(line)),
        "stops": style(by_facility(partial(_dot, "0.9"))),
        "clients": style(by_facility(partial(_dot, sqrt_scale(results.clients["demand_t_day"], 1.2, 4.2)))),
        "depots": style([("", _("Depot"), depot)]),
        "facilities": style([*opened, ('NOT "open"', _("Site not opened"), closed)], site_label),
    }


def _flow(width: str, shade: str) -> Element:
    return symbol("line", ("outlineWidth", width), line_color=rgba(shade, 70))


def _dot(size: str, shade: str) -> Element:
    return symbol("marker", ("size", size), name="circle", color=rgba(shade), outline_color=WHITE, size=2)

"""QGIS's default style for each layer, as QML."""

import re
from collections.abc import Callable, Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

from geo.results.maps.shapes import colour
from geo.results.tabular.tables import ResultTables

type _Class = tuple[str, str, Element]  # filter, legend label, symbol

_DARK = "40,40,40,255"


def _rgba(cluster: int, alpha: int = 255) -> str:
    """Grey for a negative number."""
    return ",".join(map(str, [*bytes.fromhex(colour(cluster)[1:] if cluster >= 0 else "888888"), alpha]))


def _options(parent: Element, values: Mapping[str, object], name: str | None = None) -> None:
    node = SubElement(parent, "Option", {"type": "Map"} | ({"name": name} if name else {}))
    for key, value in values.items():
        if isinstance(value, Mapping):
            _options(node, value, key)
        else:
            SubElement(node, "Option", type="QString", name=key, value=str(value))


def _symbol(kind: str, scaled: tuple[str, str] | None = None, **properties: object) -> Element:
    """`scaled` is a property and the expression that sets it for each feature."""
    symbol = Element("symbol", type=kind, alpha="1")
    layer = SubElement(symbol, "layer", {"class": f"Simple{kind.title()}", "enabled": "1"})
    _options(layer, properties)
    if scaled:
        rule = {scaled[0]: {"active": "true", "expression": scaled[1], "type": 3}}
        _options(SubElement(layer, "data_defined_properties"), {"name": "", "properties": rule, "type": "collection"})
    return symbol


def _literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def _document(classes: Sequence[_Class], label: str | None = None) -> str:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling", labelsEnabled=str(int(bool(label))))
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    rules, symbols = SubElement(renderer, "rules", key="root"), SubElement(renderer, "symbols")
    for number, (condition, text, symbol) in enumerate(classes):
        SubElement(rules, "rule", key=f"rule{number}", filter=condition, label=text, symbol=str(number))
        symbol.set("name", str(number))
        symbols.append(symbol)
    if label:
        settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
        font = {"fontSize": "9", "fontWeight": "75", "textColor": _DARK, "textOpacity": "1", "allowHtml": "0"}
        text_style = SubElement(settings, "text-style", font, fieldName=label, isExpression="1")
        SubElement(
            text_style,
            "text-buffer",
            bufferDraw="1",
            bufferSize="0.9",
            bufferColor="255,255,255,255",
            bufferOpacity="1",
        )
        SubElement(settings, "placement", placement="6", dist="1", offsetType="1", priority="10")
        SubElement(settings, "rendering", drawLabels="1")
    return re.sub(r"[\x00-\x1f]", " ", tostring(root, encoding="unicode"))  # XML cannot hold control characters


def layer_styles(results: ResultTables) -> dict[str, str]:
    """Legends are in the reader's language. Each list of classes ends in one for the rest, so that a style which a
    user keeps still draws every feature of a later plan."""
    _, numbers = results.words, ", ".join(map(str, results.clusters["cluster"]))

    def by_cluster(symbol: Callable[[int], Element]) -> list[_Class]:
        names = zip(results.clusters["cluster"], results.clusters["name"], strict=True)
        classes = [(f'"cluster" = {cluster}', f"{cluster}: {name}", symbol(cluster)) for cluster, name in names]
        return [*classes, (f'"cluster" NOT IN ({numbers})', _("other"), symbol(-1))]

    def dots(cluster: int, size: str, outline: str = "255,255,255,255") -> Element:
        return _symbol("marker", ("size", size), name="circle", color=_rgba(cluster), outline_color=outline, size=2)

    def root_of(column: str, table: str, least: float, most: float) -> str:
        largest = float(getattr(results, table)[column].fillna(0).to_numpy().max(initial=0)) or 1
        return f'{least} + {most - least} * sqrt("{column}" / {largest!r})'

    sites = results.open_facilities
    routes = [
        (
            f'"facility" = {_literal(site)}',
            _("to {site}", site=name),
            _symbol("line", line_color=_rgba(cluster, 215), line_width=0.5),
        )
        for site, name, cluster in zip(sites["id"], sites["name"], sites["cluster"], strict=True)
    ]
    routes.append(("ELSE", _("other"), _symbol("line", line_color=_rgba(-1, 215), line_width=0.5)))
    roads = [
        (f'"road_class" = {_literal(name)}', text, _symbol("line", line_color="154,149,140,190", line_width=width))
        for name, text, width in (
            ("primary", _("primary road"), 0.12),
            ("trunk", _("trunk road"), 0.3),
            ("motorway", _("motorway"), 0.45),
        )
    ]
    plant_size, flow_width = root_of("capacity_t_day", "facilities", 1.5, 7), root_of("flow_t_day", "flows", 0.05, 2)
    plants = by_cluster(
        lambda c: _symbol(
            "marker",
            ("size", plant_size),
            name="square",
            color=_rgba(c),
            outline_color=_DARK,
            outline_width=0.5,
            size=4,
        )
    )
    closed = _symbol("marker", name="square", color="255,255,255,90", outline_color="130,130,130,170", size=2.4)
    grey = _symbol("fill", color="243,243,240,255", outline_color="205,205,200,255", outline_width=0.1)
    depot = _symbol("marker", name="triangle", color=_DARK, outline_color="255,255,255,255", size=3.2)
    return {
        "municipalities": _document([("", _("municipality"), grey)]),
        "main_roads": _document(roads),
        "trucks": _document([("", _("Truck's day"), _symbol("line", line_color="40,40,40,25", line_width=0.2))]),
        "clusters": _document(
            by_cluster(lambda c: _symbol("fill", color=_rgba(c, 55), outline_color=_rgba(c, 170), outline_width=0.2))
        ),
        "flows": _document(
            by_cluster(lambda c: _symbol("line", ("outlineWidth", flow_width), line_color=_rgba(c, 70)))
        ),
        "routes": _document(routes),
        "stops": _document(by_cluster(lambda c: dots(c, "0.9"))),
        "clients": _document(by_cluster(lambda c: dots(c, root_of("demand_t_day", "clients", 1.2, 4.2)))),
        "depots": _document([("", _("Depot"), depot)]),
        "facilities": _document(
            [*plants, ('NOT "open"', _("Site not opened"), closed)],
            label="""if("open", "name" || ' (' || "size" || ')', NULL)""",
        ),
    }

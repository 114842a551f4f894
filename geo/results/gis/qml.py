"""Builds layer styles in QML, the XML format of QGIS. Lengths are in millimetres."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from geo.results.maps.colours import INK, ROAD
from geo.translation.language import Language

type Rule = tuple[str, str, Element]
"""A filter expression, the text in the legend, and the symbol of the features that pass the filter."""


@dataclass
class Group:
    """Rules that apply within a filter, and that one checkbox in the legend shows or hides."""

    condition: str
    text: str
    rules: Sequence[Rule]
    is_shown: bool = True


def rgba(colour: str, alpha: int = 255) -> str:
    """Return a colour such as "#0077bb" as QML writes it: "0,119,187,255"."""
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), alpha]))


WHITE = rgba("#ffffff")


def literal(text: str) -> str:
    """Return the text as a string literal of a QGIS expression."""
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def sqrt_scale(column: pd.Series, low: float, high: float) -> str:
    """Return an expression that grows with a column's square root, from `low` at zero to `high` at its maximum."""
    largest = float(column.fillna(0).to_numpy().max(initial=0)) or 1
    return f'{low} + {high - low} * sqrt("{column.name}" / {largest!r})'


def symbol(kind: str, data_defined: tuple[str, str] | None = None, **properties: object) -> Element:
    """Return a simple symbol of the kind "marker", "line" or "fill".

    `data_defined` is the name of a property and the expression that sets it for each feature.
    """
    element = Element("symbol", type=kind, alpha="1")
    layer = SubElement(element, "layer", {"class": f"Simple{kind.title()}"}, enabled="1")
    _add_options(layer, properties)
    if data_defined:
        name, expression = data_defined
        override = {name: {"active": "true", "expression": expression, "type": 3}}  # Type 3 is an expression.
        collection: dict[str, object] = {"name": "", "properties": override, "type": "collection"}
        _add_options(SubElement(layer, "data_defined_properties"), collection)
    return element


def area(shade: str) -> Element:
    return symbol("fill", color=rgba(shade, 55), outline_color=rgba(shade, 170), outline_width=0.2)


def line(shade: str, alpha: int = 215, width: float = 0.5) -> Element:
    return symbol("line", line_color=rgba(shade, alpha), line_width=width)


def marker(size: str, shade: str, shape: str = "square") -> Element:
    """Return an outlined marker whose size is an expression."""
    return symbol(
        "marker", ("size", size), name=shape, color=rgba(shade), outline_color=rgba(INK), outline_width=0.5, size=4
    )


def road_rules(_: Language) -> list[Rule]:
    """Return the rules of the layer `main_roads`."""
    return [
        ("\"road_class\" = 'primary'", _("primary road"), line(ROAD, 190, 0.12)),
        ("\"road_class\" = 'trunk'", _("trunk road"), line(ROAD, 190, 0.3)),
        ("\"road_class\" = 'motorway'", _("motorway"), line(ROAD, 190, 0.45)),
    ]


def style(rules: Sequence[Rule | Group], label: str | None = None, is_temporal: bool = False) -> str:
    """Return the QML of a rule-based style. `label` is an expression that gives each feature's label.

    The features of a temporal layer are shown from the date in their column `start` to that in `end`.
    """
    categories = "Symbology|Labeling" + "|Temporal" * is_temporal
    root = Element("qgis", version="3.22.0", styleCategories=categories, labelsEnabled="1" if label else "0")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    rule_list = SubElement(renderer, "rules", key="root")
    _add_rules(rule_list, rules, SubElement(renderer, "symbols"))
    if label:
        _add_labels(root, label)
    if is_temporal:  # Mode 2 takes the start and the end from two fields.
        SubElement(root, "temporal", enabled="1", mode="2", startField="start", endField="end")
    return re.sub(r"[\x00-\x1f]", " ", tostring(root, encoding="unicode"))  # XML cannot hold control characters.


def _add_rules(parent: Element, rules: Sequence[Rule | Group], symbols: Element) -> None:
    for position, rule in enumerate(rules):
        if isinstance(rule, Group):
            attributes = {"filter": rule.condition, "label": rule.text, "checkstate": str(int(rule.is_shown))}
            _add_rules(SubElement(parent, "rule", attributes, key=f"group{position}"), rule.rules, symbols)
        else:
            condition, text, element = rule
            number = str(len(symbols))
            SubElement(parent, "rule", key=f"rule{number}", filter=condition, label=text, symbol=number)
            element.set("name", number)
            symbols.append(element)


def _add_labels(root: Element, expression: str) -> None:
    """Add bold labels with a white halo. Placement 6 is QGIS's cartographic placement around a point."""
    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    font = {"fontSize": "9", "fontWeight": "75", "textColor": rgba(INK), "textOpacity": "1", "allowHtml": "0"}
    text_style = SubElement(settings, "text-style", font, fieldName=expression, isExpression="1")
    SubElement(text_style, "text-buffer", bufferDraw="1", bufferSize="0.9", bufferColor=WHITE, bufferOpacity="1")
    SubElement(settings, "placement", placement="6", dist="1", offsetType="1", priority="10")
    SubElement(settings, "rendering", drawLabels="1")


def _add_options(parent: Element, values: dict[str, object], **attributes: str) -> None:
    """Add a dictionary, which may hold others, as a tree of `Option` elements."""
    node = SubElement(parent, "Option", {"type": "Map"} | attributes)
    for key, value in values.items():
        if isinstance(value, dict):
            _add_options(node, value, name=key)
        else:
            SubElement(node, "Option", type="QString", name=key, value=str(value))

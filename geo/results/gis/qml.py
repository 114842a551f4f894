"""Builds layer styles in QML, the XML format of QGIS. Lengths are in millimetres."""

import re
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from geo.results.maps.colours import INK

type Rule = tuple[str, str, Element]
"""A filter expression, the text in the legend, and the symbol of the features that pass the filter."""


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


def style(rules: list[Rule], label: str | None = None) -> str:
    """Return the QML of a rule-based style. `label` is an expression that gives each feature's label."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling", labelsEnabled="1" if label else "0")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    rule_list = SubElement(renderer, "rules", key="root")
    symbol_list = SubElement(renderer, "symbols")
    for number, (condition, text, element) in enumerate(rules):
        SubElement(rule_list, "rule", key=f"rule{number}", filter=condition, label=text, symbol=str(number))
        element.set("name", str(number))
        symbol_list.append(element)
    if label:
        _add_labels(root, label)
    return re.sub(r"[\x00-\x1f]", " ", tostring(root, encoding="unicode"))  # XML cannot hold control characters.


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

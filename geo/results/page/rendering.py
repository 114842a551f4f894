"""Sets up Jinja for the templates in this folder, and formats tables for them."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from geo.results.headings import heading, shown
from geo.results.maps.symbols import KINDS
from geo.translation.language import Language

_LONG_TEXT = 18  # characters; a column with longer text may wrap, and gets a minimum width


def page_environment(_: Language, *folders: Path) -> jinja2.Environment:
    """Return an environment that translates with `_` and `plural`, escapes every value, and also searches `folders`.

    In a template, `asset(name)` is the unescaped text of a file in this folder, or of one of Plotly's or Leaflet's.
    """
    libraries = str(files("plotly") / "package_data"), str(files("xstatic.pkg.leaflet") / "data")
    loader = jinja2.FileSystemLoader([*folders, Path(__file__).parent, *libraries])
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.globals.update(_=_, plural=_.plural, kinds=KINDS)
    environment.globals.update(asset=lambda name: Markup(loader.get_source(environment, name)[0]))
    return environment


def format_columns(table: pd.DataFrame, _: Language, daily: bool = False) -> dict[str, dict[str, Any]]:
    """Return each column's heading, CSS class and formatted cells by name, as the macro `table` takes them.

    `daily` says that each row holds a whole plan's daily figures, which changes some headings.
    """
    columns = {}
    for name, values in table.items():
        cells = [shown(value, name, _) for value in values.tolist()]
        css_class = ""
        if pd.api.types.is_numeric_dtype(values) and values.dtype != bool:
            css_class = "number"
        elif any(len(cell) > _LONG_TEXT for cell in cells):
            css_class = "long"
        columns[name] = {"heading": heading(name, _, daily), "css_class": css_class, "cells": cells}
    return columns

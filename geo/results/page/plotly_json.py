"""Builds charts as the JSON that plotly.js draws, which avoids the slow import of Plotly's Python classes."""

import html
from typing import Any

from geo.translation.language import Language

type Json = dict[str, Any]


def escaped(text: str) -> str:
    """Return the text with its HTML tags escaped, because Plotly interprets tags in any text."""
    return html.escape(text, quote=False)


def axis(title: str = "", **options: Any) -> Json:
    """Return an axis without a grid, whose numbers are written in full. `options` override these defaults."""
    look = {"automargin": True, "showline": True, "showgrid": False, "zeroline": False, "ticks": "outside"}
    return {**look, "title": {"text": escaped(title)}, "exponentformat": "none", "separatethousands": True, **options}


def bars(name: str, colour: str, **trace: Any) -> Json:
    return {"type": "bar", "name": name, "marker": {"color": colour}, **trace}


def chart(traces: list[Json], _: Language, **layout: Any) -> Json:
    """Return a chart with the reader's number format. `layout` overrides the defaults."""
    defaults = {
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "x": 0},
        "font": {"family": "system-ui, sans-serif"},
        "separators": _.decimal_mark + _.group_mark,
        "dragmode": False,
    }
    return {"data": traces, "layout": defaults | layout}

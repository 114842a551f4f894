"""The report's charts, as the JSON that plotly.js draws. Building it by hand spares the import of Plotly's classes."""

import html
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from geo.results.maps.labels import Box, Placer
from geo.results.maps.shapes import colour
from geo.results.metrics.decision import Option
from geo.results.tabular.sweeps import Sweep, axis_title, measures
from geo.results.tabular.tables import ResultTables
from geo.results.wording.headings import heading
from geo.translation.language import Language

type Chart = dict[str, Any]

_BLUE, _GREY, _ORANGE, _DARK = "#0077bb", "#d9d9d6", "#ee7733", "#282828"
_FEW_OPTIONS = 7  # more leave room for their letters only
_NARROWEST, _TRADE_OFF_HEIGHT = 280, 300  # pixels of the plot itself; labels that fit a phone fit any screen


def _text(value: object) -> str:
    """Plotly reads tags in any text."""
    return html.escape(str(value), quote=False)


def _axis(title: str | None = None, **options: Any) -> dict[str, Any]:
    plain = {"automargin": True, "showline": True, "showgrid": False, "zeroline": False, "ticks": "outside"}
    return (
        plain | {"title": {"text": _text(title or "")}, "exponentformat": "none", "separatethousands": True} | options
    )


def _chart(_: Language, traces: Iterable[dict[str, Any]], height: int, **layout: Any) -> Chart:
    base = {
        "height": height,
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "x": 0},
        "font": {"family": "system-ui, sans-serif"},
        "separators": _.decimal_mark + _.group_mark,
        "dragmode": False,
    }
    return {"data": list(traces), "layout": base | layout}


def _padded(values: list[float]) -> tuple[float, float]:
    margin = 0.14 * (max(values) - min(values)) or 0.05 * abs(values[0]) or 1
    return min(values) - margin, max(values) + margin


def _trade_off_labels(results: ResultTables, across: tuple[float, float], up: tuple[float, float]) -> Iterator[Chart]:
    """Each option's letter, and for each step along the frontier the price of a tonne avoided."""
    decision, _ = results.decision, results.words

    def spot(tonnes: float, cost: float, side: float) -> Box:
        x = _NARROWEST * (tonnes - across[0]) / (across[1] - across[0])
        return Box(x, _TRADE_OFF_HEIGHT * (cost - up[0]) / (up[1] - up[0]), side, side)

    labels = []  # text, colour, place, and the side of the symbol there
    for option in sorted(decision.options, key=lambda o: (o is not decision.chosen, o not in decision.frontier)):
        text = option.key
        if option is decision.chosen or option is decision.baseline:
            text += f": {_('the plan') if option is decision.chosen else _('the baseline')}"
        elif len(decision.options) <= _FEW_OPTIONS:
            text += ": " + _.plural("{count} facility", "{count} facilities", len(option.layout))
        labels.append(
            (text, _DARK, option.co2e_t_year, decision.price(option), 19 if option is decision.chosen else 11)
        )
    for cheaper, cleaner in pairwise(decision.frontier):
        if (price := decision.price_of_avoiding(cleaner, cheaper)) and cleaner.cost_eur_year is not None:
            tonnes, cost = cheaper.co2e_t_year + cleaner.co2e_t_year, decision.price(cheaper) + decision.price(cleaner)
            labels.append((_("{price:,.0f} EUR/t", price=price), _BLUE, tonnes / 2, cost / 2, 4))

    frame = Box(_NARROWEST / 2, _TRADE_OFF_HEIGHT / 2, _NARROWEST, _TRADE_OFF_HEIGHT)
    placer = Placer(frame, (spot(*label[2:]) for label in labels))
    for text, shade, tonnes, cost, size in labels:
        if place := placer.place(at := spot(tonnes, cost, size), 7 * len(text) + 4, 15, reach=5):
            box, is_far = place
            side = (box.x > at.x) - (box.x < at.x)
            yield (
                {"x": tonnes, "y": cost, "text": _text(text), "font": {"color": shade}, "borderpad": 0}
                | {"ax": box.x - at.x - side * box.width / 2, "ay": at.y - box.y, "standoff": size / 2}
                | {"xanchor": ("center", "left", "right")[side], "arrowwidth": 0.7, "arrowhead": 0}
                | {"arrowcolor": "#888" if is_far else "rgba(0,0,0,0)"}
            )


def trade_off(results: ResultTables) -> Chart:
    decision, _ = results.decision, results.words
    table = results.alternatives(_).set_index("option")

    def points(options: list[Option], name: str, **style: Any) -> dict[str, Any]:
        hover = [
            _text(f"{o.key}: {table['why'][o.key]}") + "<br>" + _text(table["changes"][o.key]).replace("; ", "<br>")
            for o in options
        ]
        trace = {"x": [o.co2e_t_year for o in options], "y": list(map(decision.price, options)), "name": name}
        trace |= {"customdata": [o.key for o in options], "hovertext": hover}
        return trace | {"mode": "markers", "hoverinfo": "text"} | style

    beaten = [option for option in decision.options if option not in decision.frontier]
    line = {"color": _BLUE, "width": 1, "dash": "dot"}
    traces = [
        points(decision.frontier, _("Best trade-offs"), mode="lines+markers", line=line)
        | {"marker": {"color": _BLUE, "size": 10}},
        points(beaten, _("Another is cheaper and cleaner"), marker={"color": "#999", "size": 8}),
        points([decision.chosen], "", showlegend=False)
        | {"marker": {"color": _ORANGE, "size": 15, "symbol": "circle-open", "line": {"width": 2.5}}},
    ]
    across, up = (
        _padded([o.co2e_t_year for o in decision.options]),
        _padded(list(map(decision.price, decision.options))),
    )
    unit = results.say(decision.provenance.cost_unit)
    cost = f"{heading('cost', _)} ({unit})" if decision.chosen.cost_eur_year is None else heading("cost_eur_year", _)
    axes = {
        "xaxis": _axis(heading("co2e_t_year", _), range=across),
        "yaxis": _axis(cost, range=up, tickformat="~s" if up[1] > 1e4 else ""),
    }
    return _chart(_, traces, _TRADE_OFF_HEIGHT + 110, **axes, annotations=list(_trade_off_labels(results, across, up)))


def facility_loads(results: ResultTables) -> Chart:
    sites, _ = results.open_facilities.iloc[::-1], results.words
    ordinary = (sites["capacity_t_day"] - sites["safety_t_day"]).tolist()
    bar = {"type": "bar", "y": list(map(_text, sites["name"])), "orientation": "h", "hovertemplate": "%{x:,.1f}"}
    safety = {"x": sites["safety_t_day"].tolist(), "base": ordinary, "marker": {"color": "#f8c9ad"}}
    traces = [
        bar | {"x": ordinary, "name": _("Ordinary capacity"), "marker": {"color": _GREY}},
        bar | safety | {"name": _("Safety capacity")},
        bar | {"x": sites["load_t_day"].tolist(), "name": _("Load"), "marker": {"color": _DARK}, "width": 0.3},
    ]
    axes = {"xaxis": _axis(_("Tonnes a day")), "yaxis": _axis(type="category")}
    return _chart(_, traces, 130 + 30 * len(sites), barmode="overlay", **axes)


def iterations(results: ResultTables) -> Chart:
    traces, _ = [], results.words
    names = {"paper": _("paper's method"), "search": _("Cernita's search")}
    for (method, kept), steps in results.iterations.dropna(subset="objective").groupby(["method", "kept"]):
        marker = {
            "color": _BLUE if method == "search" else _ORANGE,
            "symbol": "circle" if kept else "x-open",
            "size": 9,
        }
        traces.append(
            {"x": steps["iteration"].tolist(), "y": steps["objective"].tolist(), "marker": marker}
            | {"mode": "lines+markers" if kept else "markers"}
            | {"name": names[method] if kept else _("{method}, undone", method=names[method])}
            | {"hovertext": [_text(results.say(move)) for move in steps["move"]]}
        )
    steps_axis = _axis(heading("iteration", _), dtick=max(1, len(results.iterations) // 8))
    return _chart(_, traces, 320, xaxis=steps_axis, yaxis=_axis(heading("objective", _)), showlegend=True)


def truck_days(results: ResultTables) -> Chart:
    """Hours at the wheel and standing, for each truck's day."""
    days, _ = results.trucks.sort_values("shift_min"), results.words
    bar = {"type": "bar", "hovertext": [_("Truck's day {number}", number=n) for n in days["truck"].tolist()]}
    driving, standing = days["travel_min"] / 60, (days["shift_min"] - days["travel_min"]) / 60
    traces = [
        bar | {"y": hours.round(2).tolist(), "name": name, "marker": {"color": shade}, "hoverinfo": "text+y"}
        for hours, name, shade in (
            (driving, _("Driving"), colour(0)),
            (standing, _("Loading and unloading"), "#9cc3da"),
        )
    ]
    axes = {
        "xaxis": _axis(_("Trucks' days, shortest first"), showticklabels=False, ticks=""),
        "yaxis": _axis(_("Hours")),
    }
    return _chart(_, traces, 300, barmode="stack", bargap=0.2 if len(days) < 80 else 0, **axes)


def sweep_chart(sweep: Sweep, _: Language) -> Chart:
    """A second measure has the axis on the right."""
    scenarios = [_text(_.with_marks(row["scenario"])) for row in sweep.rows]
    traces, axes = [], {"xaxis": _axis(axis_title(sweep, _), type="category")}
    for measure, axis, shade in zip(measures(sweep), ("", "2"), (_BLUE, _ORANGE), strict=False):
        traces.append(
            {"x": scenarios, "y": [row.get(measure) for row in sweep.rows], "name": heading(measure, _)}
            | {"yaxis": f"y{axis}", "marker": {"color": shade}}
            | {"mode": "markers" if sweep.kind == "weights" else "lines+markers"}
        )
        beside = {"overlaying": "y", "side": "right", "tickmode": "auto"} if axis else {}
        axes[f"yaxis{axis}"] = _axis(heading(measure, _), **beside)
    return _chart(_, traces, 300, **axes)

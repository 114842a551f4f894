"""Builds the charts of a plan's report."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from geo.results.headings import heading
from geo.results.maps.colours import BLUE, INK, ORANGE
from geo.results.maps.labels import Box, Placer
from geo.results.page.plotly_json import Json, axis, bars, chart, escaped
from geo.results.paper.decision import Decision, Option
from geo.results.paper.sweeps import Sweep, axis_title, measures
from geo.results.paper.tables import PaperTables
from geo.translation.language import Language

type _Range = tuple[float, float]

_MAX_OPTIONS_DESCRIBED = 7  # With more options, the trade-off chart has room only for their letters.
# The trade-off chart's plot area on a phone, in pixels. Labels that fit there fit on any screen.
_PLOT_WIDTH, _PLOT_HEIGHT = 280, 300


def report_charts(results: PaperTables) -> dict[str, Json]:
    """Return the charts for which the plan has data, by the id of the HTML element that shows each."""
    charts = {"loads": facility_loads(results), "tours": truck_days(results)}
    if len(results.decision.options) > 1:
        charts["trade-off"] = trade_off(results)
    if len(results.iterations) > 1:
        charts["iterations"] = iterations(results)
    return charts | {f"sweep-{sweep.kind}": sweep_chart(sweep, results.words) for sweep in results.sweeps}


def trade_off(results: PaperTables) -> Json:
    """Return the chart of each option's cost against its emissions, with a line along the Pareto frontier."""
    decision = results.decision
    _ = results.words
    hover = {
        row.option: escaped(f"{row.option}: {row.why}") + "<br>" + escaped(row.changes).replace("; ", "<br>")
        for row in results.alternatives(_).itertuples()
    }

    def points(options: list[Option], name: str, **style: Any) -> Json:
        keys = [option.key for option in options]
        trace = {"x": [option.co2e_t_year for option in options], "y": list(map(decision.price, options)), "name": name}
        tips = {"customdata": keys, "hovertext": [hover[key] for key in keys], "hoverinfo": "text"}
        return {**trace, **tips, "mode": "markers", **style}

    dominated = [option for option in decision.options if option not in decision.frontier]
    line = {"color": BLUE, "width": 1, "dash": "dot"}
    dot = {"color": BLUE, "size": 10}
    ring = {"color": ORANGE, "size": 15, "symbol": "circle-open", "line": {"width": 2.5}}
    traces = [
        points(decision.frontier, _("Best trade-offs"), mode="lines+markers", line=line, marker=dot),
        points(dominated, _("Dearer and dirtier than another option"), marker={"color": "#999", "size": 8}),
        points([decision.chosen], "", showlegend=False, marker=ring),
    ]
    x_range = _padded_range([option.co2e_t_year for option in decision.options])
    y_range = _padded_range(list(map(decision.price, decision.options)))
    cost_title = heading("cost_eur_year", _)
    if decision.chosen.cost_eur_year is None:
        cost_title = f"{heading('cost', _)} ({results.say(decision.provenance.cost_unit)})"
    xaxis = axis(heading("co2e_t_year", _), range=x_range)
    yaxis = axis(cost_title, range=y_range, tickformat=",.0f" if y_range[1] > 1e4 else "")
    annotations = list(_annotations(decision, x_range, y_range, _))
    return chart(traces, _, height=_PLOT_HEIGHT + 110, xaxis=xaxis, yaxis=yaxis, annotations=annotations)


def _padded_range(values: list[float]) -> _Range:
    """Return the range of the values with a margin at each end, even if they are all equal."""
    margin = 0.14 * (max(values) - min(values)) or 0.05 * abs(values[0]) or 1
    return min(values) - margin, max(values) + margin


def _labels(decision: Decision, _: Language) -> Iterator[tuple[str, str, float, float, float]]:
    """Yield each label's text and colour, and its point's emissions, cost and size in pixels, by importance.

    Each option has its letter, and each step along the frontier has the price of a tonne of CO2e avoided.
    """
    for option in sorted(decision.options, key=lambda o: (o is not decision.chosen, o not in decision.frontier)):
        text = option.key
        if option is decision.chosen:
            text += ": " + _("the plan")
        elif option is decision.baseline:
            text += ": " + _("the baseline")
        elif len(decision.options) <= _MAX_OPTIONS_DESCRIBED:
            text += ": " + _.plural("{count} facility", "{count} facilities", len(option.layout))
        yield text, INK, option.co2e_t_year, decision.price(option), 19 if option is decision.chosen else 11
    for cheaper, cleaner in pairwise(decision.frontier):
        price = decision.price_of_avoiding(cleaner, cheaper)
        if price and cleaner.cost_eur_year is not None:
            tonnes = (cheaper.co2e_t_year + cleaner.co2e_t_year) / 2
            cost = (decision.price(cheaper) + decision.price(cleaner)) / 2
            yield _("{price:,.0f} EUR/t", price=price), BLUE, tonnes, cost, 4


def _annotations(decision: Decision, x_range: _Range, y_range: _Range, _: Language) -> Iterator[Json]:
    """Yield the trade-off chart's labels as Plotly annotations that do not overlap, without those that find no room."""

    def in_pixels(tonnes: float, cost: float, size: float) -> Box:
        x = _PLOT_WIDTH * (tonnes - x_range[0]) / (x_range[1] - x_range[0])
        y = _PLOT_HEIGHT * (cost - y_range[0]) / (y_range[1] - y_range[0])
        return Box(x, y, size, size)

    labels = list(_labels(decision, _))
    frame = Box(_PLOT_WIDTH / 2, _PLOT_HEIGHT / 2, _PLOT_WIDTH, _PLOT_HEIGHT)
    placer = Placer(frame, (in_pixels(*label[2:]) for label in labels))
    for text, shade, tonnes, cost, size in labels:
        point = in_pixels(tonnes, cost, size)
        if place := placer.place(point, width=7 * len(text) + 4, height=15, reach=5):
            box, needs_leader = place
            side = (box.x > point.x) - (box.x < point.x)  # 1 to the right of the point, -1 to its left, and otherwise 0
            yield (
                {"x": tonnes, "y": cost, "text": escaped(text), "font": {"color": shade}, "borderpad": 0}
                | {"ax": box.x - point.x - side * box.width / 2, "ay": point.y - box.y, "standoff": size / 2}
                | {"xanchor": {1: "left", -1: "right", 0: "center"}[side], "arrowwidth": 0.7, "arrowhead": 0}
                | {"arrowcolor": "#888" if needs_leader else "rgba(0,0,0,0)"}
            )


def facility_loads(results: PaperTables) -> Json:
    """Return the chart of each open facility's load against its ordinary and its safety capacity."""
    _ = results.words
    sites = results.open_facilities.iloc[::-1]  # Plotly draws the first bar at the bottom.
    ordinary = (sites["capacity_t_day"] - sites["safety_t_day"]).tolist()
    common = {"y": list(map(escaped, sites["name"])), "orientation": "h", "hovertemplate": "%{x:,.1f}"}
    traces = [
        bars(_("Ordinary capacity"), "#d9d9d6", x=ordinary, **common),
        bars(_("Safety capacity"), "#f8c9ad", x=sites["safety_t_day"].tolist(), base=ordinary, **common),
        bars(_("Load"), INK, x=sites["load_t_day"].tolist(), width=0.3, **common),
    ]
    xaxis = axis(_("Tonnes a day"))
    return chart(traces, _, height=130 + 30 * len(sites), barmode="overlay", xaxis=xaxis, yaxis=axis(type="category"))


def truck_days(results: PaperTables) -> Json:
    """Return the chart of the hours that each truck's day spends on driving, and on loading and unloading."""
    _ = results.words
    days = results.trucks.sort_values("shift_min")
    driving = days["travel_min"] / 60
    standing = (days["shift_min"] - days["travel_min"]) / 60
    common = {"hovertext": [_("Truck's day {number}", number=day) for day in days["truck"]], "hoverinfo": "text+y"}
    traces = [
        bars(_("Driving"), BLUE, y=driving.round(2).tolist(), **common),
        bars(_("Loading and unloading"), "#9cc3da", y=standing.round(2).tolist(), **common),
    ]
    xaxis = axis(_("Trucks' days, shortest first"), showticklabels=False, ticks="")
    gap = 0.2 if len(days) < 80 else 0
    return chart(traces, _, height=300, barmode="stack", bargap=gap, xaxis=xaxis, yaxis=axis(_("Hours")))


def iterations(results: PaperTables) -> Json:
    """Return the chart of the objective at each iteration, by method. A move that was undone is a cross."""
    _ = results.words
    methods = {"paper": (_("2023 method"), ORANGE), "search": (_("Cernita's search"), BLUE)}
    traces = []
    for (method, kept), steps in results.iterations.dropna(subset="objective").groupby(["method", "kept"]):
        name, colour = methods[method]
        traces.append(
            {"x": steps["iteration"].tolist(), "y": steps["objective"].tolist()}
            | {"name": name if kept else _("{method}, undone", method=name)}
            | {"mode": "lines+markers" if kept else "markers"}
            | {"marker": {"color": colour, "symbol": "circle" if kept else "x-open", "size": 9}}
            | {"hovertext": [escaped(results.say(move)) for move in steps["move"]]}
        )
    plan = {"x": [0, len(results.iterations) - 1], "y": [results.totals["objective"]] * 2, "name": _("the plan")}
    traces.append(plan | {"mode": "lines", "line": {"color": INK, "width": 1, "dash": "dot"}, "hoverinfo": "skip"})
    xaxis = axis(heading("iteration", _), dtick=max(1, len(results.iterations) // 8))
    return chart(traces, _, height=320, xaxis=xaxis, yaxis=axis(heading("objective", _)), showlegend=True)


def sweep_chart(sweep: Sweep, _: Language) -> Json:
    """Return the chart of a sweep's measures by scenario. A second measure has its axis on the right."""
    scenarios = [escaped(_.with_marks(row["scenario"])) for row in sweep.rows]
    mode = "markers" if sweep.kind == "weights" else "lines+markers"  # Sets of weights have no order.
    traces = []
    axes = {"xaxis": axis(axis_title(sweep, _), type="category")}
    for measure, suffix, colour in zip(measures(sweep), ("", "2"), (BLUE, ORANGE), strict=False):
        title = heading(measure, _)
        line = {"x": scenarios, "y": [row.get(measure) for row in sweep.rows], "name": title, "mode": mode}
        traces.append({**line, "yaxis": f"y{suffix}", "marker": {"color": colour}})
        axes[f"yaxis{suffix}"] = axis(title, overlaying="y", side="right", tickmode="auto") if suffix else axis(title)
    return chart(traces, _, height=300, **axes)

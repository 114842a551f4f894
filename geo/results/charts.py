"""The report's map and charts, as Plotly figures. They use SVG only, which needs neither tiles nor WebGL."""

import html
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import plotly.graph_objects as go
import shapely

from geo.results.shapes import Shapes, colour
from geo.results.sweeps import Sweep, headline
from geo.results.tables import Results
from geo.results.words import heading

_DETAIL = 5000  # lines are simplified to this fraction of the map's width
_BLUE, _GREY, _ORANGE, _DARK = "#0077bb", "#d9d9d6", "#ee7733", "#282828"


def _text(value: object) -> str:
    """Plotly reads tags in any text."""
    return html.escape(str(value), quote=False)


def _figure(traces: Iterable[Any], height: int, **layout: Any) -> go.Figure:
    legend = {"orientation": "h", "y": 1.02, "yanchor": "bottom", "x": 0}
    base = {
        "template": "simple_white",
        "height": height,
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": legend,
    }
    figure = go.Figure(list(traces), base | {"font": {"family": "system-ui, sans-serif"}, "dragmode": False} | layout)
    return figure.update_xaxes(automargin=True).update_yaxes(automargin=True)


def _outline(geometries: Iterable[Any], tolerance: float) -> dict[str, list[float | None]]:
    """Lines or rings as one trace's coordinates, with gaps between them."""
    x: list[float | None] = []
    y: list[float | None] = []
    for part in shapely.get_parts(shapely.simplify(list(geometries), tolerance)):
        for line in shapely.get_rings(shapely.orient_polygons(part)) if part.geom_type == "Polygon" else [part]:
            lon, lat = shapely.get_coordinates(line).round(5).T.tolist()
            x, y = x + lon + [None], y + lat + [None]
    return {"x": x, "y": y}


def _markers(name: str, layer: Any, hover: Iterable[str], **options: Any) -> go.Scatter:
    place = {"x": layer.geometry.x.tolist(), "y": layer.geometry.y.tolist()}
    return go.Scatter(**place, name=name, hovertext=list(hover), hoverinfo="text", **{"mode": "markers"} | options)


def _lines_and_areas(shapes: Shapes, tolerance: float) -> Iterable[go.Scatter]:
    layers, results = shapes.layers, shapes.results
    plain = {"mode": "lines", "hoverinfo": "skip"}
    if "municipalities" in layers:
        outline = _outline(layers["municipalities"].geometry, 3 * tolerance)
        yield go.Scatter(**outline, **plain, name="Municipalities", line={"color": _GREY, "width": 0.6})
    for number, area in enumerate(layers["clusters"].itertuples()):
        style = {"fill": "toself", "fillcolor": colour(area.cluster), "opacity": 0.22, "line": {"width": 0}}
        group = {"name": "Clusters", "legendgroup": "clusters", "showlegend": number == 0}
        yield go.Scatter(**_outline([area.geometry], 3 * tolerance), **plain, **style, **group)
    for number, (cluster, flows) in enumerate(layers["flows"].groupby("cluster")):
        group = {"name": "Flows", "legendgroup": "flows", "showlegend": number == 0, "visible": "legendonly"}
        yield go.Scatter(
            **_outline(flows.geometry, 0), **plain, **group, line={"color": colour(cluster), "width": 1, "dash": "dot"}
        )
    for route in layers["routes"].itertuples():
        hover = (
            f"Route {route.route}: {_text(results.name(route.depot))} to {_text(results.name(route.facility))}"
            f"<br>{route.load_t:.1f} t, {route.stops} stops, {route.travel_min:.0f} min"
        )
        group = {"name": "Routes", "legendgroup": "routes", "showlegend": bool(route.route == 1)}
        line = {"color": colour(route.cluster), "width": 1.4}
        yield go.Scatter(
            **_outline([route.geometry], tolerance), **group, mode="lines", line=line, hovertext=hover, hoverinfo="text"
        )


def _points(shapes: Shapes) -> Iterable[go.Scatter]:
    clients, depots, sites = (shapes.layers[name] for name in ("clients", "depots", "facilities"))
    opened, closed = sites[sites["open"]], sites[~sites["open"]]
    yield _markers(
        "Closed sites",
        closed,
        (f"{_text(site.name)} ({_text(site.id)})<br>not opened" for site in closed.itertuples()),
        marker={"symbol": "square-open", "color": "#999", "size": 7},
    )
    sizes = 5 + 9 * np.sqrt(clients["demand_t_day"] / (clients["demand_t_day"].max() or 1))
    yield _markers(
        "Towns",
        clients,
        (f"{_text(c.name)}<br>{c.demand_t_day:,.2f} t a day, cluster {c.cluster}" for c in clients.itertuples()),
        marker={"color": list(map(colour, clients["cluster"])), "size": sizes.tolist(), "opacity": 1},
    )
    yield _markers(
        "Depots",
        depots,
        (f"Depot {_text(d.name)}<br>{d.vehicles_used} of {d.vehicles_owned} trucks out" for d in depots.itertuples()),
        marker={"symbol": "triangle-up", "color": _DARK, "size": 9},
    )
    sizes = 8 + 13 * np.sqrt(opened["capacity_t_day"] / (opened["capacity_t_day"].max() or 1))
    yield _markers(
        "Facilities",
        opened,
        (
            f"{_text(f.name)}, {_text(f.size)}<br>{f.load_t_day:,.1f} of {f.capacity_t_day:,g} t a day"
            for f in opened.itertuples()
        ),
        mode="markers+text",
        text=list(map(_text, opened["name"])),
        textposition="top center",
        textfont={"weight": 700, "shadow": "0 0 3px white, 0 0 3px white, 0 0 3px white"},
        marker={"symbol": "square", "color": list(map(colour, opened["cluster"])), "size": sizes.tolist(), "opacity": 1}
        | {"line": {"color": _DARK, "width": 1.5}},
    )


def plan_map(shapes: Shapes) -> go.Figure:
    west, south, east, north = shapes.frame.total_bounds
    stretch = 1 / math.cos(math.radians((south + north) / 2))
    axes = {
        "xaxis": {"visible": False, "range": [west, east]},
        "yaxis": {"visible": False, "range": [south, north], "scaleanchor": "x", "scaleratio": stretch},
    }
    traces = [*_lines_and_areas(shapes, (east - west) / _DETAIL), *_points(shapes)]
    below = {"orientation": "h", "y": 0, "yanchor": "top", "x": 0, "tracegroupgap": 0, "traceorder": "reversed"}
    return _figure(traces, 680, **axes, dragmode="pan", hovermode="closest", legend=below).update_layout(height=None)


def facility_loads(results: Results) -> go.Figure:
    sites = results.open_facilities.iloc[::-1]
    names = [f"{_text(site.name)} ({_text(site.id)})" for site in sites.itertuples()]
    ordinary = sites["capacity_t_day"] - sites["safety_t_day"]
    bar = {"y": names, "orientation": "h", "hovertemplate": "%{x:,.1f} t a day"}
    traces = [
        go.Bar(**bar, x=ordinary.tolist(), name="Ordinary capacity", marker_color=_GREY),
        go.Bar(
            **bar,
            x=sites["safety_t_day"].tolist(),
            base=ordinary.tolist(),
            name="Safety capacity",
            marker_color="#f8c9ad",
        ),
        go.Bar(**bar, x=sites["load_t_day"].tolist(), name="Load", marker_color=_DARK, width=0.3),
    ]
    return _figure(traces, 140 + 36 * len(sites), barmode="overlay", xaxis_title="Tonnes a day")


def iterations(results: Results) -> go.Figure:
    traces = []
    for (method, kept), steps in results.iterations.dropna(subset="objective").groupby(["method", "kept"]):
        marker = {
            "color": _BLUE if method == "search" else _ORANGE,
            "symbol": "circle" if kept else "x-open",
            "size": 9,
        }
        traces.append(
            go.Scatter(
                x=steps["iteration"].tolist(),
                y=steps["objective"].tolist(),
                mode="lines+markers" if kept else "markers",
                marker=marker,
                name=f"{method}, {'kept' if kept else 'undone'}",
                hovertext=list(map(_text, steps["move"])),
            )
        )
    return _figure(traces, 320, xaxis={"title": "Iteration", "tickformat": "d"}, yaxis_title="Objective")


def tour_lengths(results: Results) -> go.Figure:
    column = "travel_min" if results.instance.distance is None else "distance_km"
    routes = results.routes.sort_values(column)
    hover = [f"Route {route.route} to {_text(results.name(route.facility))}" for route in routes.itertuples()]
    bars = go.Bar(
        y=routes[column].tolist(),
        marker_color=list(map(colour, routes["cluster"])),
        hovertext=hover,
        hoverinfo="text+y",
    )
    figure = _figure(
        [bars],
        300,
        xaxis={"title": "Trucks, shortest tour first", "showticklabels": False},
        yaxis_title=heading(column),
    )
    mean = float(routes[column].mean()) if len(routes) else 0.0
    return figure.add_hline(
        mean,
        line={"color": _DARK, "width": 1.5},
        opacity=1,
        annotation_text=f"mean {mean:,.0f}",
        annotation_position="top left",
    )


def sweep_chart(sweep: Sweep) -> go.Figure:
    values = [row.get(headline(sweep)) for row in sweep.rows]
    points = go.Scatter(x=list(map(_text, sweep.table["scenario"])), y=values, marker_color=_BLUE)
    points.mode = "markers" if sweep.kind == "weights" else "lines+markers"
    return _figure(
        [points],
        280,
        xaxis={"title": sweep.kind.capitalize(), "type": "category"},
        yaxis_title=heading(headline(sweep)),
    )

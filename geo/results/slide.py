"""The map as a picture for slides."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from geo.results.shapes import Shapes, colour

_MOST_CLUSTERS_IN_LEGEND = 12


def write_slide(shapes: Shapes, path: Path) -> None:
    results, crs = shapes.results, shapes.layers["clients"].estimate_utm_crs()
    layers = {name: layer.to_crs(crs) for name, layer in shapes.layers.items()}
    figure = Figure(figsize=(12.8, 7.2), dpi=150)
    axes = figure.add_axes((0.01, 0.04, 0.66, 0.95))
    axes.set_axis_off()

    def colours(name: str) -> list[str]:
        return [colour(cluster) for cluster in layers[name]["cluster"]]

    if "municipalities" in layers:
        layers["municipalities"].plot(ax=axes, color="#f3f3f0", edgecolor="#d0d0cc", linewidth=0.3)
    layers["clusters"].plot(ax=axes, color=colours("clusters"), alpha=0.22)
    if len(layers["routes"]):
        layers["routes"].plot(ax=axes, color=colours("routes"), linewidth=1, alpha=0.85)
    demand, sites = layers["clients"]["demand_t_day"], layers["facilities"]
    dots = 5 + 45 * np.sqrt(demand / (demand.max() or 1))
    layers["clients"].plot(
        ax=axes, color=colours("clients"), markersize=dots, edgecolor="white", linewidth=0.4, zorder=3
    )
    layers["depots"].plot(
        ax=axes, color="#282828", marker="^", markersize=36, edgecolor="white", linewidth=0.4, zorder=4
    )
    axes.scatter(sites.geometry.x, sites.geometry.y, marker="s", s=26, facecolor="white", edgecolor="#999", zorder=2)
    for site in sites[sites["open"]].itertuples():
        at, area = (
            (site.geometry.x, site.geometry.y),
            40 + 170 * site.capacity_t_day / (sites["capacity_t_day"].max() or 1),
        )
        axes.scatter(*at, marker="s", s=area, color=colour(site.cluster), edgecolor="#282828", linewidth=1.3, zorder=5)
        halo = [withStroke(linewidth=3, foreground="white")]
        axes.annotate(
            site.name,
            at,
            (10, 5),
            textcoords="offset points",
            weight="bold",
            path_effects=halo,
            parse_math=False,
            zorder=6,
        )

    west, south, east, north = shapes.frame.to_crs(crs).total_bounds
    axes.set(xlim=(west, east), ylim=(south, north))

    totals = results.totals
    summary = (
        f"{len(results.open_facilities)} facilities for {len(results.clients)} municipalities\n"
        f"{totals['collected_t_day']:,.0f} t a day on {totals['trucks']} trucks\n"
        f"Cost {totals['cost']:,.1f} {results.provenance.cost_unit}\n{totals['co2e_t_year']:,.0f} t CO2e a year"
    )
    figure.text(
        0.68, 0.95, textwrap.fill(results.instance.name, 28), size=20, weight="bold", va="top", parse_math=False
    )
    figure.text(0.68, 0.87, summary, size=13, va="top", linespacing=1.5, parse_math=False)
    names = results.clusters.head(_MOST_CLUSTERS_IN_LEGEND)
    keys = [
        *(
            Patch(color=colour(c.cluster), label=textwrap.shorten(c.name, 44, placeholder="…"))
            for c in names.itertuples()
        ),
        Line2D([], [], ls="", marker="s", color="#888", mec="#282828", ms=11, label="Open facility, by capacity"),
        Line2D([], [], ls="", marker="s", color="white", mec="#999", label="Closed candidate"),
        Line2D([], [], ls="", marker="^", color="#282828", label="Depot"),
        Line2D([], [], marker="o", color="#888", label="Town and route"),
    ]
    for text in figure.legend(handles=keys, loc="upper left", bbox_to_anchor=(0.673, 0.68), frameon=False).get_texts():
        text.set_parse_math(False)
    if warning := " ".join(filter(None, [results.notice, shapes.caveat])):
        figure.text(0.68, 0.05, textwrap.fill(warning, 58), size=9, color="#aa2200", parse_math=False)
    figure.text(0.01, 0.012, results.credit, size=8, color="#555", parse_math=False)
    figure.savefig(path, format="png")

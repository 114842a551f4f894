"""Builds the charts of a network's report."""

from itertools import pairwise

from geo.results.headings import heading
from geo.results.maps.colours import BLUE, GREY, INK, ORANGE, colours_of, tint
from geo.results.network.balance import COLLECTION
from geo.results.network.sweeps import NetworkSweep
from geo.results.network.tables import NetworkTables
from geo.results.page.plotly_json import Json, axis, bars, chart, escaped
from geo.results.scope import capitalised
from geo.translation.language import Language


def sankey_chart(results: NetworkTables, year: int) -> Json:
    """Return a year's mass balance. Each fraction is a node, between what makes it and what takes it."""
    _ = results.words
    rows = results.mass_balance[results.mass_balance["year"] == year].fillna({"fraction": ""})
    colours = colours_of(results.network.haul)
    links: dict[tuple[tuple[bool, str], tuple[bool, str]], float] = {}
    for row in rows.itertuples():
        path = [(False, row.origin), (True, row.fraction), (False, row.destination)]
        path = [node for node in path if node[1] not in ("", COLLECTION)]
        for link in pairwise(path):
            links[link] = links.get(link, 0) + row.waste_t_year
    nodes = list(dict.fromkeys(node for link in links for node in link))

    def label(node: tuple[bool, str]) -> str:
        tonnes = max(sum(amount for link, amount in links.items() if link[end] == node) for end in (0, 1))
        return escaped(f"{capitalised(_.translate(node[1]))}: {_.number(tonnes, ',.0f')} t")

    def shade(link: tuple[tuple[bool, str], ...]) -> str:
        return tint(next((colours[name] for is_fraction, name in link if is_fraction), GREY))

    boxes = {"label": list(map(label, nodes)), "color": [colours[name] if is_one else INK for is_one, name in nodes]}
    ends = {"source": [nodes.index(a) for a, _b in links], "target": [nodes.index(b) for _a, b in links]}
    trace = {
        "type": "sankey",
        "arrangement": "fixed",
        "valueformat": ",.0f",
        "valuesuffix": " t",
        "node": boxes | {"pad": 18, "thickness": 12, "line": {"width": 0}},
        "link": ends | {"value": list(links.values()), "color": list(map(shade, links))},
    }
    return chart([trace], _, height=200 + 50 * len(results.network.haul))


def frontier_chart(sweep: NetworkSweep, _: Language) -> Json:
    """Return the money against the emissions of the best plan at each price of carbon."""
    table = sweep.table(_).dropna(subset="total_eur")
    trace = {"x": table["co2e_t"].round().tolist(), "y": table["money_eur"].round().tolist(), "mode": "lines+markers"}
    trace |= {"text": table["case"].map(escaped).tolist(), "hovertemplate": "%{text}<extra></extra>"}
    axes = {"xaxis": axis(heading("co2e_t", _)), "yaxis": axis(heading("money_eur", _))}
    return chart([trace | {"marker": {"color": BLUE, "size": 9}}], _, height=320, **axes)


def capacity_chart(results: NetworkTables, fraction: str) -> Json:
    """Return the chart of each area's waste against its capacity, by year."""
    _ = results.words
    areas = results.areas[results.areas["fraction"] == fraction]
    rows = [f"{escaped(row.area)}, {row.year}" for row in areas.itertuples()]
    common = {"y": rows, "orientation": "h", "hovertemplate": "%{x:,.0f}"}
    traces = [
        bars(_("Existing capacity"), "#b9b9b4", x=areas["existing_t_year"].round().tolist(), **common),
        bars(_("New capacity"), BLUE, x=areas["new_t_year"].round().tolist(), **common),
    ]
    marks = [("waste_t_year", _("Waste"), "diamond", ORANGE)]
    if len(results.network.periods) > len(results.network.years):
        marks.append(("peak_t_year", _("Highest waste"), "line-ns-open", INK))
    for column, name, symbol, colour in marks:
        mark = {"symbol": symbol, "color": colour, "size": 9}
        traces.append({"x": areas[column].round().tolist(), "name": name, "mode": "markers", "marker": mark, **common})
    yaxis = axis(type="category", range=[len(rows) - 0.5, -0.5], dtick=1)
    return chart(
        traces, _, height=130 + 17 * len(rows), barmode="stack", xaxis=axis(heading("tonnes_per_year", _)), yaxis=yaxis
    )

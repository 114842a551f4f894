"""Attributes each year's costs, and the tonnes that end in landfill, to the municipalities.

A town bears its own haulage, and for each tonne what a tonne costs at the unit that receives it: the unit's price, and
its fixed cost over its tonnes. That includes the haul and the cost of all that the unit sends on, to the end of the
chain. The fixed cost of a unit that gets nothing is shared by all tonnes.
"""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from geo.results.frames import Row, frame
from geo.results.names import destinations
from geo.results.network.results import PlanFlows

_AMOUNTS = "waste_t_year", "leaving_t_year", "landfill_t_year", "haul_eur_year", "onward_eur_year", "cost_eur_year"


def town_costs(results: PlanFlows, has_islands: bool = True) -> pd.DataFrame:
    """Return a row for each year, fraction and municipality. A year's costs add up to the plan's.

    Unless it `has_islands`, a town whose waste is handed over counts as part of its port.
    """
    rows = [row for year in results.network.years for row in _rows_of_year(results, year)]
    if has_islands:
        rows = [part for row in rows for part in results.with_islands(row, _AMOUNTS)]
    return frame(rows, "id name area fraction facility goes_to", f"year {' '.join(_AMOUNTS)} cost_eur_t")


def _to_the_end(
    results: PlanFlows, flows: pd.DataFrame, at_unit: pd.Series, on_the_way: pd.Series | float
) -> pd.Series:
    """Return what each of a year's flows causes from its destination on, given each one's own amounts."""
    tonnes = flows["waste_t_year"]
    origins = [flows["from"], flows["fraction"]]
    kinds = list(zip(flows["to"], flows["unit"], flows["fraction"], strict=True))
    outputs = {(s, u, name): results.sites[s].outputs(results.units[s, u], name).items() for s, u, name in set(kinds)}
    amounts = at_unit
    for _ in results.network.haul:  # Each pass takes the amounts one step up the chain.
        rates = ((amounts + on_the_way).groupby(origins).sum() / tonnes.groupby(origins).sum()).to_dict()
        onward = {kind: sum(share * rates.get((kind[0], name), 0) for name, share in outputs[kind]) for kind in outputs}
        amounts = at_unit + tonnes * [onward[kind] for kind in kinds]
    return amounts


def _onward_costs(results: PlanFlows, year: int, flows: pd.DataFrame) -> pd.Series:
    """Return what each of a year's flows costs from its destination on."""
    fixed = {key: unit.fixed_cost for key, unit in results.open_units[year].items()}
    tonnes = flows["waste_t_year"]
    units = pd.Series(list(zip(flows["to"], flows["unit"], strict=True)), flows.index)
    own = flows["processing_eur_year"] + tonnes / tonnes.groupby(units).transform("sum") * [
        fixed[unit] for unit in units
    ]
    idle = sum(fixed[unit] for unit in fixed.keys() - set(units))
    shared = idle * tonnes / tonnes[results.is_collection(flows)].sum()
    return _to_the_end(results, flows, own, flows["haul_eur_year"]) + shared


def _rows_of_year(results: PlanFlows, year: int) -> Iterator[Row]:
    flows = results.flows[(results.flows["year"] == year) & (results.flows["waste_t_year"] > 0)]
    flows = flows.assign(
        onward_eur_year=_onward_costs(results, year, flows),
        landfill_t_year=_to_the_end(results, flows, flows["waste_t_year"] * results.is_landfilled(flows), 0.0),
        leaves=_leaving_shares(results, flows),
    )
    by_town = defaultdict(list)
    for flow in flows[results.is_collection(flows)].rename(columns={"from": "client"}).itertuples():
        by_town[flow.fraction, results.provenance.municipality(flow.client)].append(flow)
    areas = {results.provenance.municipality(client.id): client.area for client in results.network.clients}
    for fraction in results.fractions:
        sent = results.by_town(results.sent(year, fraction))
        for town, name in results.town_names.items():
            own = by_town[fraction, town]
            tonnes = sum(flow.waste_t_year for flow in own)
            haul = sum(flow.haul_eur_year for flow in own)
            onward = sum(flow.onward_eur_year for flow in own)
            amounts = {
                "waste_t_year": tonnes,
                "leaving_t_year": sum(flow.waste_t_year * flow.leaves for flow in own),
                "landfill_t_year": sum(flow.landfill_t_year for flow in own),
                "haul_eur_year": haul,
                "onward_eur_year": onward,
                "cost_eur_year": haul + onward,
            }
            row = {"id": town, "name": name, "area": areas[town], "fraction": fraction, "year": year, **amounts}
            row |= {"cost_eur_t": (haul + onward) / tonnes if tonnes else None}
            yield row | destinations(sent[town], results.names)


def _leaving_shares(results: PlanFlows, flows: pd.DataFrame) -> pd.Series:
    """Return the share of each flow that leaves its origin's area, either at once or from a station in that area."""
    areas = {place.id: place.area or "" for place in results.network.places}
    leaves = (flows["from"].map(areas) != flows["to"].map(areas)).astype(float)
    origins = [flows["from"], flows["fraction"]]
    tonnes = flows["waste_t_year"]
    shares = (leaves * tonnes).groupby(origins).sum() / tonnes.groupby(origins).sum()
    stations = {site.id for site in results.network.sites if site.kind == "transfer"}
    onward = {key: share for key, share in shares.items() if key[0] in stations}
    later = [onward.get(key, 0) for key in zip(flows["to"], flows["fraction"], strict=True)]
    return leaves.where(leaves == 1, later)

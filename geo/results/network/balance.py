"""Gives the figures that the law and a council ask for: the mass balance, the indicators and the landfills' lives."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from geo.results.frames import Row, frame
from geo.results.network.results import PlanFlows
from geo.translation.language import N_

ALL_AREAS = N_("All areas")
COLLECTION, USED_UP, OUTLET = N_("collection"), N_("recovered or lost"), "outlet"
_NOTHING = 1e-6  # tonnes


def mass_balance(results: PlanFlows) -> pd.DataFrame:
    """Return the tonnes of each year and fraction from the collection or a kind of plant to a kind of plant.

    A station only passes waste on, and is left out. What a plant makes into no other fraction has a row without one.
    A site's outputs are shared among its kinds of plant in proportion to what each of them makes.
    """
    flows = results.flows[[results.sites[site].kind != "transfer" for site in results.flows["to"]]]
    listed = list(flows[["year", "fraction", "from", "to", "unit", "waste_t_year"]].itertuples(index=False, name=None))
    made: dict[tuple[int, str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    sums: dict[tuple[int, str, str | None, str], float] = defaultdict(float)
    for year, fraction, _, site, unit, tonnes in listed:
        kind, outputs = results.kind(site, unit), results.sites[site].outputs(results.units[site, unit], fraction)
        for output, share in outputs.items():
            made[year, site, output][kind] += share * tonnes
        if kind not in (OUTLET, "landfill") or outputs:
            sums[year, kind, None, USED_UP] += tonnes * (1 - sum(outputs.values()))
    for year, fraction, origin, site, unit, tonnes in listed:
        makers = made.get((year, origin, fraction), {COLLECTION: 1.0})
        for maker, amount in makers.items():
            sums[year, maker, fraction, results.kind(site, unit)] += tonnes * amount / (sum(makers.values()) or 1)
    columns = "year", "origin", "fraction", "destination", "waste_t_year"
    rows: list[Row] = [
        dict(zip(columns, (*key, tonnes), strict=True)) for key, tonnes in sums.items() if tonnes > _NOTHING
    ]
    rows.sort(key=lambda row: (row["year"], row["origin"] != COLLECTION, row["origin"], -row["waste_t_year"]))
    return frame(rows, "origin fraction destination", "year waste_t_year")


def indicators(results: PlanFlows, areas: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each year and area, and for all areas together, given the table by fraction.

    A figure is missing if the data lacks what it needs, as some of ISPRA's years lack the inhabitants.
    """
    rows = [
        row
        for year, table in areas.groupby("year")
        for row in (
            _indicators(results, year, ALL_AREAS, table),
            *(_indicators(results, year, area, own) for area, own in table.groupby("area") if area),
        )
    ]
    numbers = (
        "year population total_t_year separate_pct waste_t_year landfill_t_year landfill_pct within_pct need_t_year "
        "shortfall_t_year kg_head eur_head"
    )
    return frame(rows, "area", numbers)


def _indicators(results: PlanFlows, year: int, area: str, table: pd.DataFrame) -> Row:
    record, areas = results.provenance, set(table["area"])
    shares = results.period_shares * [period.year == year for period in results.network.periods]
    separate, total = (
        float(shares @ np.sum([record.totals[name][own] for own in areas], axis=0)) if name in record.totals else np.nan
        for name in ("sorted", "total")
    )
    towns = {record.municipality(client.id) for client in results.network.clients if (client.area or "") in areas}
    people = np.array([record.towns[town].population if record.towns else None for town in towns], float).sum()
    sums = table.select_dtypes("number").sum()
    if area == ALL_AREAS:
        flows = results.flows[(results.flows["year"] == year) & results.flows["fraction"].isin(results.fractions)]
        sums["leaving_t_year"] = flows["waste_t_year"][[_is_outside(results, site) for site in flows["to"]]].sum()
    room = table[["existing_t_year", "new_t_year"]].fillna(math.inf).assign(waste=table["waste_t_year"])
    room = room.groupby(table["fraction"]).sum()
    need = (room["waste"] - room["existing_t_year"]).clip(lower=0)

    def ratio(part: float, whole: float) -> float | None:
        return part / whole if whole > 0 else None

    return {
        "area": area,
        "year": year,
        "population": people,
        "total_t_year": total,
        "separate_pct": ratio(100 * separate, total),
        "waste_t_year": sums["waste_t_year"],
        "landfill_t_year": sums["landfill_t_year"],
        "landfill_pct": ratio(100 * sums["landfill_t_year"], total) if "residual" in results.fractions else None,
        "within_pct": ratio(100 * max(0.0, sums["waste_t_year"] - sums["leaving_t_year"]), sums["waste_t_year"]),
        "need_t_year": need.sum(),
        "shortfall_t_year": (need - room["new_t_year"]).clip(lower=0).sum(),
        "kg_head": ratio(1000 * total, people),
        "eur_head": ratio(sums["cost_eur_year"], people),
    }


def _is_outside(results: PlanFlows, site: str) -> bool:
    own = results.sites[site]
    return own.area is None and (own.kind == "outlet" or (own.kind == "plant" and results.has_study))


def landfills(results: PlanFlows) -> pd.DataFrame:
    """Return a row for each unit with a volume that is ever open, in the scenario that uses most of it."""
    intake = results.period_flows.groupby(["to", "unit", "period"])["waste_t_year"].sum()
    rows = []
    for site, name in dict.fromkeys(key for units in results.open_units.values() for key in units):
        if (volume := (unit := results.units[site, name]).volume) is not None:
            tonnes = [intake.get((site, name, period), 0.0) for period in range(len(results.network.periods))]
            uses = (list(_use(results, periods, tonnes)) for periods in results.network.scenarios.values())
            use = max(uses, key=lambda use: round(sum(amount for _, amount in use), 3))
            used = sum(amount for _, amount in use)
            row = {"id": site, "name": results.names[site], "area": results.sites[site].area, "unit": name}
            row |= {"work": "existing" if unit.existing else "new"}
            rows.append(row | {"volume_t": volume, "used_t": used, "left_t": max(0.0, round(volume - used, 3))})
            rows[-1]["last_year"] = max((year for year, _ in use), default=None)
            rows[-1]["years_at_capacity"] = (
                volume / unit.usable_capacity if 0 < unit.usable_capacity < math.inf else None
            )
    return frame(rows, "id name area unit work", "volume_t used_t left_t last_year years_at_capacity")


def _use(results: PlanFlows, periods: list[int], tonnes: list[float]) -> Iterator[tuple[int, float]]:
    """Yield the last calendar year and the tonnes of each of a scenario's periods in which a unit takes any."""
    elapsed: dict[int, float] = defaultdict(float)
    for number in periods:
        period = results.network.periods[number]
        elapsed[period.year] += period.years
        if tonnes[number] > _NOTHING:
            yield period.year + max(0, math.ceil(elapsed[period.year] - 1e-9) - 1), period.years * tonnes[number]

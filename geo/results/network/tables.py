"""Arranges the figures of a network's plan as tables."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from geo.plants.kinds import LOADING_PLACE
from geo.results.frames import Row, frame
from geo.results.network import balance, comparisons
from geo.results.network.checks import NetworkChecks
from geo.results.network.results import PlanFlows
from geo.results.network.sweeps import NetworkSweep, holding_builds
from geo.results.network.town_costs import town_costs
from geo.results.tables import Facts, Tables
from geo.translation.language import N_, Language
from optim.instance import Instance
from optim.network.model import NetworkUnit
from optim.plan import Plan

COST_PARTS = ["haul_eur_year", "processing_eur_year", "fixed_eur_year"]
_TERMS = N_("peak"), N_("off-peak"), N_("committed")  # The catalogue needs these, because they appear in cells.


@dataclass
class NetworkTables(PlanFlows, Tables):
    """The tables of a network's plan. `routed` has the instance and the plan of each catchment, by its folder."""

    checks: NetworkChecks
    routed: Mapping[str, tuple[Instance, Plan]]
    sweeps: Sequence[NetworkSweep] = ()

    @property
    def main_year(self) -> int:
        """The year that was routed, which the maps show first."""
        return self.network.periods[self.checks.period].year

    def _unit_row(self, site: str, unit: NetworkUnit) -> Row:
        return {
            "id": site,
            "name": self.names[site],
            "area": self.sites[site].area,
            "kind": self.kind(site, unit.name),
            "unit": unit.name,
            "accepts": " ".join(fraction for fraction in self.network.haul if fraction in unit.accepts),
            "work": self.work(site, unit),
            "replaces": unit.replaces,
            "capacity_t_year": unit.capacity,
            "usable_t_year": None if unit.capacity is None else unit.usable_capacity,
            "building_eur": unit.cost,
            "fixed_eur_year": unit.fixed_cost,
        }

    @cached_property
    def builds(self) -> pd.DataFrame:
        """A row for each new unit, by year and then with the largest first."""
        rows = [self._unit_row(b.site, self.units[b.site, b.unit]) | {"year": b.year} for b in self.plan.builds]
        table = frame(
            rows, "id name area kind unit accepts work replaces", "year capacity_t_year building_eur fixed_eur_year"
        )
        return table.sort_values(["year", "capacity_t_year"], ascending=[True, False], kind="stable", ignore_index=True)

    @cached_property
    def closures(self) -> pd.DataFrame:
        """A row for each existing unit that the plan closes or replaces, by year."""
        closed = self.plan.closed_units(self.network)
        rows = [self._unit_row(c.site, self.units[c.site, c.unit]) | {"year": c.year} for c in closed]
        return frame(rows, "id name area kind unit accepts", "year capacity_t_year")

    @cached_property
    def facilities(self) -> pd.DataFrame:
        """A row for each year and each unit that is open in it."""
        sums = self.flows.groupby(["year", "to", "unit"])[["waste_t_year", "processing_eur_year"]].sum()
        intake = dict(zip(sums.index, sums.to_numpy().tolist(), strict=True))
        rows = []
        for year, units in self.open_units.items():
            for (site, name), unit in units.items():
                load, processing = intake.get((year, site, name), (0.0, 0.0))
                if not load and unit.type == LOADING_PLACE:  # It is no facility unless it is used.
                    continue
                figures = {
                    "year": year,
                    "load_t_year": load,
                    "used_pct": 100 * load / unit.usable_capacity if 0 < unit.usable_capacity < math.inf else None,
                    "processing_eur_year": processing,
                    "cost_eur_t": (processing + unit.fixed_cost) / load if load else None,
                }
                rows.append(self._unit_row(site, unit) | figures)
        numbers = (
            "year capacity_t_year usable_t_year load_t_year used_pct fixed_eur_year processing_eur_year cost_eur_t"
        )
        return frame(rows, "id name area kind unit accepts work", numbers)

    @cached_property
    def periods(self) -> pd.DataFrame:
        """A row for each period. The column `total_eur` adds up to the plan's objective."""
        flows = self.period_flows
        outlets = [site.id for site in self.network.sites if site.kind == "outlet"]
        nothing = self.checks.nothing_built
        tonne_km = {"tonne_km_year": self.tonne_km, "nothing_tonne_km_year": nothing and nothing.tonne_km}
        rows = []
        for number, period in enumerate(self.network.periods):
            own = flows[flows["period"] == number]
            units = self.open_units[period.year].values()
            row = own[["haul_eur_year", "processing_eur_year", "co2e_t_year"]].sum().to_dict()
            row["fixed_eur_year"] = sum(unit.fixed_cost for unit in units)
            row["co2e_t_year"] += sum(unit.emissions for unit in units) / 1000
            cost = sum(row[part] for part in COST_PARTS)
            carbon = 1000 * self.network.rules.carbon_price * row["co2e_t_year"]
            row |= {
                "period": number,
                "year": period.year,
                "state": period.name or period.scenario,
                "weight": period.weight,
                "waste_t_year": own["waste_t_year"][self.is_collection(own)].sum(),
                "outlets_t_year": own["waste_t_year"][own["to"].isin(outlets)].sum(),
                "cost_eur_year": cost,
                "nothing_eur_year": nothing and nothing.costs[number],
                "carbon_eur_year": carbon,
                "total_eur": period.weight * (cost + carbon),
            }
            rows.append(row | {column: own[number] for column, own in tonne_km.items() if own})
        numbers = (
            f"period year weight waste_t_year outlets_t_year {' '.join(COST_PARTS)} cost_eur_year nothing_eur_year "
            "co2e_t_year carbon_eur_year total_eur tonne_km_year nothing_tonne_km_year"
        )
        return frame(rows, "state", numbers)

    @cached_property
    def years(self) -> pd.DataFrame:
        """A row for each year, with the means of its periods."""
        periods = self.periods
        amounts = periods.drop(columns=["state", "period", "year", "weight", "carbon_eur_year", "total_eur"])
        table = amounts.mul(self.period_shares, axis=0).groupby(periods["year"]).sum(min_count=1).reset_index()
        table.insert(1, "last_year", table["year"].map(self.last_years).astype("Int64"))
        per_tonne = table["cost_eur_year"] / table["waste_t_year"].where(table["waste_t_year"] > 0)
        table.insert(table.columns.get_loc("nothing_eur_year"), "cost_eur_t", per_tonne)
        return table

    def of_year(self, year: int) -> Row:
        """Return one row of `years`."""
        return dict(self.years.set_index("year").to_dict("index")[year])

    @cached_property
    def shares(self) -> pd.DataFrame:
        """A row for each year, fraction and municipality, with its destinations and its cost."""
        return town_costs(self)

    @cached_property
    def areas(self) -> pd.DataFrame:
        """A row for each fraction, area and year, with its waste against the capacity of its plants."""
        keys = ["fraction", "area", "year"]
        shares = self.shares.fillna({"area": ""})
        amounts = ["waste_t_year", "leaving_t_year", "landfill_t_year", "cost_eur_year"]
        table = shares.groupby(keys, as_index=False)[amounts].sum()
        rows = []
        for row in table.to_dict("records"):
            tonnes = row["waste_t_year"]
            row |= self._capacities(row["fraction"], row["area"], row["year"])
            row["peak_t_year"] = self._peak(row["fraction"], row["area"], row["year"])
            row["incoming_t_year"] = self._incoming(row["fraction"], row["area"], row["year"], row)
            row["leaving_pct"] = 100 * row["leaving_t_year"] / tonnes if tonnes else None
            row["cost_eur_t"] = row["cost_eur_year"] / tonnes if tonnes else None
            rows.append(row)
        rows.sort(key=lambda row: self.fractions.index(row["fraction"]))
        numbers = "year waste_t_year peak_t_year existing_t_year new_t_year leaving_t_year leaving_pct"
        return frame(rows, "fraction area", f"{numbers} landfill_t_year cost_eur_year cost_eur_t incoming_t_year")

    def _incoming(self, fraction: str, area: str, year: int, row: Row) -> float:
        """Return the tonnes that an area's plants get from other areas, given the area's own in its `row`."""
        plants = [key for key in self.open_units[year] if self.sites[key[0]].kind == "plant"]
        treated = sum(self.loads.get((year, *key, fraction), 0) for key in plants if self.sites[key[0]].area == area)
        return max(0.0, round(float(treated - row["waste_t_year"] + row["leaving_t_year"]), 6))

    def _capacities(self, fraction: str, area: str, year: int) -> Row:
        """Return a fraction's room in an area's plants. A unit's fractions share it in proportion to their loads."""
        sums = {"existing_t_year": 0.0, "new_t_year": 0.0}
        for (site, name), unit in self.open_units[year].items():
            if self.sites[site].kind == "plant" and self.sites[site].area == area and fraction in unit.accepts:
                loads = {own: self.loads.get((year, site, name, own), 0.0) for own in unit.accepts}
                share = loads[fraction] / sum(loads.values()) if any(loads.values()) else 1 / len(loads)
                sums["existing_t_year" if unit.existing else "new_t_year"] += share and share * unit.usable_capacity
        return {column: tonnes for column, tonnes in sums.items() if tonnes < math.inf}  # No limit is an empty cell.

    @cached_property
    def indicators(self) -> pd.DataFrame:
        return balance.indicators(self, self.areas)

    @cached_property
    def mass_balance(self) -> pd.DataFrame:
        return balance.mass_balance(self)

    @cached_property
    def landfills(self) -> pd.DataFrame:
        return balance.landfills(self)

    @cached_property
    def today(self) -> pd.DataFrame:
        return comparisons.today(self, self.checks, self.shares)

    @cached_property
    def holding_builds(self) -> pd.DataFrame:
        return holding_builds(self, self.sweeps)

    def occasional_tables(self, _: Language) -> dict[str, pd.DataFrame]:
        """Return, by name, those tables that only some plans have. Their sentences are in this language."""
        tables = {
            "closures": self.closures,
            "landfills": self.landfills,
            "today": self.today,
            "proposals": comparisons.proposals(self, self.checks, self.years, _),
            "sweeps": pd.concat([pd.DataFrame(), *(sweep.table(_) for sweep in self.sweeps)], ignore_index=True),
            "holding_builds": self.holding_builds,
        }
        return {name: table for name, table in tables.items() if len(table)}

    def _peak(self, fraction: str, area: str, year: int) -> float:
        clients = (client for client in self.network.clients if (client.area or "") == area)
        amounts = [client.tonnes[fraction] for client in clients if fraction in client.tonnes]
        periods = [number for number, period in enumerate(self.network.periods) if period.year == year]
        return max(sum(tonnes[number] for tonnes in amounts) for number in periods)

    @cached_property
    def haulage(self) -> pd.DataFrame:
        """A row for each routed catchment."""
        rows = [
            {
                "id": check.site,
                "name": self.names[check.site],
                "fraction": check.fraction,
                "folder": f"routes/{check.folder}",
                "clients": check.clients,
                "waste_t_year": check.tonnes,
                "trucks_needed": check.trucks,
                "km_year": check.km,
                "estimated_eur_year": check.estimated_cost,
                "routed_eur_year": check.routed_cost,
                "error_pct": 100 * (check.estimated_cost / check.routed_cost - 1) if check.routed_cost else None,
            }
            for check in self.checks.catchments
        ]
        numbers = "clients waste_t_year trucks_needed km_year estimated_eur_year routed_eur_year error_pct"
        return frame(rows, "id name fraction folder", numbers)

    @property
    def routed_share(self) -> float:
        """The routed catchments' share of the tonnes that trucks bring to plants and stations in their period."""
        flows = self.period_flows[self.period_flows["period"] == self.checks.period]
        outlets = [site.id for site in self.network.sites if site.kind == "outlet"]
        tonnes = flows["waste_t_year"][self.is_collection(flows) & ~flows["to"].isin(outlets)].sum()
        return float(self.haulage["waste_t_year"].sum() / tonnes) if tonnes else 1.0

    @cached_property
    def overflows(self) -> pd.DataFrame:
        """A row for each site that free carriers would overfill, with the worst first."""
        rows = [
            {"id": site.site, "name": self.names[site.site], "accepts": " ".join(site.fractions)}
            | {"arriving_t_year": site.tonnes, "usable_t_year": site.capacity}
            | {"excess_t_year": site.tonnes - site.capacity}
            for site in self.checks.free_carriers.overflows
        ]
        table = frame(rows, "id name accepts", "usable_t_year arriving_t_year excess_t_year")
        return table.sort_values("excess_t_year", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """A row for each distinct unit that may be built."""
        rows = [
            self._unit_row(site, unit) | {"processing_eur_t": max(unit.accepts.values(), default=None)}
            for (site, _), unit in self.units.items()
            if not unit.existing
        ]
        table = frame(
            rows, "kind accepts", "capacity_t_year building_eur fixed_eur_year processing_eur_t"
        ).drop_duplicates()
        return table.sort_values(list(table.columns), ignore_index=True)

    @property
    def ruled_out(self) -> pd.DataFrame:
        """A row for each site that was ruled out. Only people read this table, so it is in their language."""
        rows = [
            {"id": site.id, "site": site.name, "reason": "; ".join(map(self.say, site.reasons))}
            for site in self.provenance.ruled_out
        ]
        return frame(rows, "id site reason", "")

    @cached_property
    def trips(self) -> pd.DataFrame:
        """A row for each distinct trip of each catchment, with its `points` from the site and back to it."""
        rows = []
        for folder, (instance, plan) in self.routed.items():
            site = instance.facilities[0]
            position = {node.id: (node.lon, node.lat) for node in instance.nodes}
            tonnes: Counter[tuple[str, ...]] = Counter()
            for route in plan.routes:
                tonnes.update({tuple(route.clients): route.load})
            for clients, loads in Counter(tuple(route.clients) for route in plan.routes).items():
                tour = [site.id, *clients, site.id]
                assert instance.distance is not None
                row = {"folder": folder, "facility": site.id, "stops": len(clients), "loads": loads}
                row |= {"load_t": tonnes[clients] / loads, "travel_min": instance.along(instance.duration, tour)}
                row |= {"distance_km": instance.along(instance.distance, tour)}
                rows.append(row | {"points": [position[node] for node in tour]})
        table = frame(rows, "folder facility", "stops loads load_t travel_min distance_km")
        return table.assign(points=pd.Series([row["points"] for row in rows], dtype=object))

    @property
    def tours(self) -> list[list[tuple[float, float]]]:
        return list(self.trips["points"])

    def _own_facts(self) -> Facts:
        plan = self.plan
        nothing = self.checks.nothing_built
        run = {"name": self.network.name, "stopped by": plan.stopped_by, "model": "network"}
        totals = {
            "objective": plan.objective,
            "bound": plan.bound,
            "building_eur": float(self.builds["building_eur"].sum()),
            "objective if nothing is built": nothing and nothing.objective,
        }
        run["routed period"] = str(self.checks.period)
        return {"run": run.items(), "total": totals.items(), "rule": self.network.rules}

    def _translators(self) -> dict[str, Callable[[str], str]]:
        _ = self.words
        return {
            **dict.fromkeys(("fraction", "kind", "work", "origin", "destination", "basis"), _.translate),
            "area": lambda area: _.translate(area) if area == balance.ALL_AREAS else area,
            "accepts": lambda fractions: ", ".join(map(_.translate, fractions.split())),
            "state": self.state_name,
        }

    def state_name(self, name: str) -> str:
        """Return a period's name in the reader's language. Only the usual names of scenarios are translated."""
        usual = ("low", "central", "high", "peak", "off-peak")
        return ", ".join(self.words.translate(part) if part in usual else part for part in name.split(", "))

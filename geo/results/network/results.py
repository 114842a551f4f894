"""Gives the flows and the open units of a network's plan, for each period and each year.

A year's figure is the mean over its scenarios and seasons, by their probabilities and lengths. Its destinations are
those of its usual period, since a mean of several would be a division that never happens.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from geo.plants.kinds import LOADING_PLACE
from geo.provenance import NetworkProvenance
from geo.results.frames import Row
from geo.results.names import unique_names
from optim.network.model import Network, NetworkSite, NetworkUnit
from optim.network.plan import NetworkPlan

FLOW_AMOUNTS = ["waste_t_year", "haul_eur_year", "processing_eur_year", "co2e_t_year"]


@dataclass
class PlanFlows:
    """A network with its plan."""

    network: Network
    plan: NetworkPlan

    @cached_property
    def provenance(self) -> NetworkProvenance:
        return NetworkProvenance.of(self.network)

    @property
    def has_study(self) -> bool:
        """Whether a study built the network. If not, neither its last year nor what its fixed costs cover is known."""
        return self.provenance.horizon is not None

    @cached_property
    def fractions(self) -> list[str]:
        """The fractions that are collected from the towns, as opposed to those that only plants make."""
        collected = {fraction for client in self.network.clients for fraction in client.tonnes}
        return [fraction for fraction in self.network.haul if fraction in collected or not collected]

    @cached_property
    def sites(self) -> dict[str, NetworkSite]:
        return {site.id: site for site in self.network.sites}

    @cached_property
    def units(self) -> dict[tuple[str, str], NetworkUnit]:
        """Every unit, by its site and its name."""
        return {(site.id, unit.name): unit for site in self.network.sites for unit in site.units}

    @cached_property
    def names(self) -> dict[str, str]:
        """Each client's and site's name, by id."""
        return {client.id: client.name or client.id for client in self.network.clients} | unique_names(
            self.network.sites
        )

    @cached_property
    def town_names(self) -> dict[str, str]:
        """The name of each municipality that has a client, by its id."""
        cities = {part.municipality: part.municipality_name for part in self.provenance.districts.values()}
        towns = map(self.provenance.municipality, (client.id for client in self.network.clients))
        return {town: cities.get(town) or self.names[town] for town in towns}

    def kind(self, site: str, unit: str) -> str:
        """Return what a unit is called, such as "digester" or "transfer station"."""
        if self.sites[site].kind != "plant":
            if self.units[site, unit].type == LOADING_PLACE:
                return LOADING_PLACE
            return {"transfer": "transfer station", "outlet": "outlet"}[self.sites[site].kind]
        if stated := self.units[site, unit].type:
            return stated
        kinds = {self.provenance.plant_kinds.get(fraction) for fraction in self.units[site, unit].accepts}
        return self.provenance.site_kinds.get(site) or (len(kinds) == 1 and kinds.pop()) or "treatment plant"

    @cached_property
    def last_years(self) -> dict[int, int]:
        """The last year that each of the network's years stands for."""
        years = self.network.years
        ends = [*(year - 1 for year in years[1:]), self.provenance.horizon or years[-1]]
        return dict(zip(years, ends, strict=True))

    @cached_property
    def period_shares(self) -> np.ndarray:
        """Each period's share of its year."""
        weights: dict[int, float] = defaultdict(float)
        for period in self.network.periods:
            weights[period.year] += period.weight
        return np.array([period.weight / (weights[period.year] or 1) for period in self.network.periods])

    def span(self, year: int) -> str:
        """Return the years that one of the network's years stands for, such as "2030-2034"."""
        last = self.last_years[year]
        return str(year) if last == year else f"{year}-{last}"

    @cached_property
    def usual_periods(self) -> dict[int, int]:
        """Each year's period whose waste is nearest to the year's mean, and of two such the one with more."""
        tonnes = np.sum([amounts for client in self.network.clients for amounts in client.tonnes.values()], axis=0)
        years = np.array([period.year for period in self.network.periods])
        usual = {}
        for year in self.network.years:
            distance = abs(tonnes - (self.period_shares * tonnes) @ (years == year)) - 1e-9 * tonnes
            usual[year] = int(np.where(years == year, distance, np.inf).argmin())
        return usual

    @cached_property
    def deliveries(self) -> dict[tuple[int, str], dict[str, dict[str, float]]]:
        """For each period and fraction, the tonnes from each client or site to each site."""
        tonnes: dict[tuple[int, str], dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
        for flow in self.plan.flows:
            if flow.tonnes > 0:
                sent = tonnes[flow.period, flow.fraction][flow.from_]
                sent[flow.to] = sent.get(flow.to, 0) + flow.tonnes
        return tonnes

    def sent(self, year: int, fraction: str) -> dict[str, dict[str, float]]:
        """Return the `deliveries` of a year's usual period. An origin that has none then has those of another."""
        periods = [number for number, period in enumerate(self.network.periods) if period.year == year]
        tables = (self.deliveries[period, fraction] for period in (*periods, self.usual_periods[year]))
        return {origin: sent for table in tables for origin, sent in table.items()}

    def by_town(self, sent: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        """Return the clients' tonnes to each site, added up by municipality."""
        towns: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for client in (origin for origin in sent if origin not in self.sites):
            for site, tonnes in sent[client].items():
                towns[self.provenance.municipality(client)][site] += tonnes
        return towns

    @cached_property
    def loads(self) -> dict[tuple[int, str, str, str], float]:
        """The mean tonnes by year, site, unit and fraction."""
        years, shares = [period.year for period in self.network.periods], self.period_shares.tolist()
        loads: dict[tuple[int, str, str, str], float] = defaultdict(float)
        for flow in self.plan.flows:
            loads[years[flow.period], flow.to, flow.unit, flow.fraction] += shares[flow.period] * flow.tonnes
        return dict(loads)

    def with_islands(self, port: Row, amounts: Sequence[str]) -> Iterator[Row]:
        """Yield a town's row for one fraction, and a row with the share of each town that hands its waste to it."""
        record, left = self.provenance, dict(port)
        for island in (island for island in record.handed_over if island.to == port["id"]):
            if (share := record.island_shares.get(island.id, {}).get(port["fraction"])) is None:
                own = (client for client in self.network.clients if record.municipality(client.id) == island.to)
                first = sum(tonnes[0] for client in own for tonnes in client.tonnes.values())
                share = min(1.0, island.tonnes_per_year / (first or 1))
            part = {name: min(share * port[name], left[name], key=abs) for name in amounts}
            left |= {name: left[name] - part[name] for name in amounts}
            yield port | part | {"id": island.id, "name": island.name}
        yield left

    @cached_property
    def period_flows(self) -> pd.DataFrame:
        """A row for each of the plan's flows, with its period, year and `FLOW_AMOUNTS`."""
        network = self.network
        rows = {place.id: row for row, place in enumerate(network.places)}

        @cache
        def rates(fraction: str, origin: str, site: str, name: str) -> tuple[float, ...]:
            cost, kg = network.haul[fraction].leg(rows[origin], rows[site] - len(network.clients))
            unit = self.units[site, name]
            return 1, cost, unit.accepts[fraction], (kg + unit.emissions_per_tonne) / 1000

        flows = self.plan.flows
        keys = [(flow.fraction, flow.from_, flow.to, flow.unit) for flow in flows]
        table = pd.DataFrame(keys, columns=["fraction", "from", "to", "unit"])
        periods = np.array([flow.period for flow in flows], int)
        table.insert(0, "period", periods)
        table.insert(1, "year", np.array([period.year for period in network.periods])[periods])
        tonnes = np.array([flow.tonnes for flow in flows])
        table[FLOW_AMOUNTS] = tonnes[:, None] * np.reshape([rates(*key) for key in keys], (-1, len(FLOW_AMOUNTS)))
        return table

    @cached_property
    def flows(self) -> pd.DataFrame:
        """A row for each year, fraction, origin and unit, with the year's mean `FLOW_AMOUNTS`."""
        flows = self.period_flows.copy()
        flows[FLOW_AMOUNTS] = flows[FLOW_AMOUNTS].mul(self.period_shares[flows["period"]], axis=0)
        return flows.groupby(["year", "fraction", "from", "to", "unit"], as_index=False)[FLOW_AMOUNTS].sum()

    @cached_property
    def tonne_km(self) -> tuple[float, ...] | None:
        """A year's tonnes times their loaded km in each period, or None if the network lacks the distances."""
        network = self.network
        if any(haul.km is None for haul in network.haul.values()):
            return None
        rows = {place.id: row for row, place in enumerate(network.places)}
        sums = [0.0] * len(network.periods)
        for flow in self.plan.flows:
            km = network.haul[flow.fraction].distance(rows[flow.from_], rows[flow.to] - len(network.clients))
            sums[flow.period] += flow.tonnes * km
        return tuple(sums) if np.isfinite(sums).all() else None

    def is_committed(self, site: str) -> bool:
        """Return whether a site's one new unit is required, and so is not the plan's choice."""
        own = self.sites[site]
        return own.build_by is not None and own.max_new == 1 and site not in self.provenance.required

    def work(self, site: str, unit: NetworkUnit) -> str:
        return "existing" if unit.existing else "committed" if self.is_committed(site) else "new"

    def is_landfilled(self, flows: pd.DataFrame) -> pd.Series:
        """Return whether each flow counts as municipal waste that is landfilled, which ash does not."""
        types = pd.Series([self.units[key].type for key in zip(flows["to"], flows["unit"], strict=True)], flows.index)
        elsewhere = (types == "outlet") & flows["fraction"].isin(self.provenance.landfilled)
        return elsewhere | ((types == "landfill") & (flows["fraction"] != "ash"))

    def is_collection(self, flows: pd.DataFrame) -> pd.Series:
        """Return whether each flow comes from a client, and not from a site."""
        return ~flows["from"].isin(self.sites)

    @cached_property
    def open_units(self) -> dict[int, dict[tuple[str, str], NetworkUnit]]:
        """The units that are open in each year, by their site and name."""
        return {year: self.plan.open_units(self.network, year) for year in self.network.years}

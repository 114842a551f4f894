"""Gives the flows and the open units of a network's plan, for each period and each year.

A year's figure is the mean over its scenarios and seasons, by their probabilities and lengths.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geo.provenance import NetworkProvenance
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

    @cached_property
    def period_flows(self) -> pd.DataFrame:
        """A row for each of the plan's flows, with its period, year and `FLOW_AMOUNTS`."""
        network = self.network
        rows = {place.id: row for row, place in enumerate(network.places)}
        records = []
        for flow in self.plan.flows:
            cost, kg = network.haul[flow.fraction].leg(rows[flow.from_], rows[flow.to] - len(network.clients))
            unit = self.units[flow.to, flow.unit]
            rates = 1, cost, unit.accepts[flow.fraction], (kg + unit.emissions_per_tonne) / 1000
            amounts = (flow.tonnes * rate for rate in rates)
            year = network.periods[flow.period].year
            records.append((flow.period, year, flow.fraction, flow.from_, flow.to, flow.unit, *amounts))
        return pd.DataFrame(records, columns=["period", "year", "fraction", "from", "to", "unit", *FLOW_AMOUNTS])

    @cached_property
    def flows(self) -> pd.DataFrame:
        """A row for each year, fraction, origin and unit, with the year's mean `FLOW_AMOUNTS`."""
        flows = self.period_flows.copy()
        flows[FLOW_AMOUNTS] = flows[FLOW_AMOUNTS].mul(self.period_shares[flows["period"]], axis=0)
        return flows.groupby(["year", "fraction", "from", "to", "unit"], as_index=False)[FLOW_AMOUNTS].sum()

    def is_committed(self, site: str) -> bool:
        """Return whether a site's one new unit is required, and so is not the plan's choice."""
        return self.sites[site].build_by is not None and self.sites[site].max_new == 1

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

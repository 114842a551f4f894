"""Assembles the network, and applies the authority's ties and bars to its hauls."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property

import numpy as np
import pandas as pd
from pydantic import ValidationError

from flows.network.areas import site_areas, town_areas
from flows.network.future import by_client
from flows.network.haulage import Haulage, HaulRates
from flows.network.inputs import NetworkInputs
from flows.network.limits import limits_of
from flows.network.parts import NetworkParts
from flows.network.periods import modelled_years, periods_of, routed_state
from flows.network.proposals import Proposals
from flows.network.site import Site
from flows.network.sites import Sites, usual_id
from flows.network.today import Today
from flows.network.units import Units
from geo.errors import BadFileError
from geo.provenance import NetworkProvenance, TownRecord
from geo.regions import region_of
from geo.text import listed
from geo.waste_data.fractions import TOTALS
from geo.waste_data.towns import Towns
from optim.files import describe
from optim.network.model import Network, NetworkSite

_DENSE = 0.1  # of all pairs
_DECIMALS = 4  # of a tonne


def assemble_network(parts: NetworkParts) -> Network:
    """Return the study's network."""
    if not parts.sites.usable:
        cause = "no plant, station or outlet is left, so there is nothing to plan"
        raise BadFileError(f"{parts.study.facilities.file}: {cause}")
    try:
        return _Builder(parts).network()
    except ValidationError as error:
        raise BadFileError(f"{parts.inputs.path}: {describe(error)}") from error


class _Builder:
    """The steps from a study's parts to its network. `tonnes` has each period's table of clients and fractions."""

    def __init__(self, parts: NetworkParts) -> None:
        self.parts = parts
        self.study = study = parts.study
        self.selection, matrices, _ = parts.links
        self.rows = parts.sites.usable
        self.served = [self.selection.municipality(client.id) for client in self.selection.clients]
        self.areas = town_areas(study.areas, parts.towns, dict.fromkeys(self.served))
        self.years = modelled_years(study, self.rows)
        self.haulage = Haulage(study, matrices, self.selection, self.rows, parts.ferries)
        outlook, yearly = parts.outlook, cache(parts.outlook.yearly)
        states = list(periods_of(study, self.years, lambda year: yearly(year)[list(study.fractions)]))
        self.periods = [period for period, _, _ in states]
        by_town = (outlook.in_state(yearly(year), state) for _, year, state in states)
        self.tonnes = [by_client(table, self.selection).round(_DECIMALS) for table in by_town]
        self.routed = by_client(outlook.in_state(yearly(study.routed_year), routed_state(study)), self.selection)
        self.by_area = [table.groupby([self.areas[town] for town in self.served]).sum() for table in self.tonnes]
        regions = [region_of(town).number for town in self.served]
        least = pd.concat([table.groupby(regions).sum() for table in self.tonnes]).groupby(level=0).min()
        self.units = Units(study, self.rows, self.years, least[list(study.fractions)].to_dict())

    def network(self) -> Network:
        study, rules = self.study, self.study.rules
        tonnes = {name: np.array([table[name] for table in self.tonnes]).T.tolist() for name in study.fractions}
        clients = [
            {"id": client.id, "name": client.name, "lon": client.lon, "lat": client.lat, "area": self.areas[town]}
            | {"tonnes": {name: amounts[row] for name, amounts in tonnes.items()}}
            for row, (client, town) in enumerate(zip(self.selection.clients, self.served, strict=True))
        ]
        carbon_price = study.money.carbon_price / 1000
        fields = {
            "name": study.name,
            "periods": self.periods,
            "clients": clients,
            "sites": self.sites,
            "rules": {"budget": rules.budget, "carbon_price": carbon_price, "split_above": rules.split_above or None},
            "limits": list(limits_of(study, self.periods, self.by_area)),
            "provenance": self._record().model_dump(mode="json"),
            "haul": {name: self._haul(name) for name in study.shipping},
        }
        return Network.model_validate(fields)

    @cached_property
    def sites(self) -> list[NetworkSite]:
        areas = site_areas(self.rows, self.parts.territory.places, self.areas)
        return [self.units.network_site(site, areas[site.id]) for site in self.rows]

    @cached_property
    def _rates(self) -> dict[str, HaulRates]:
        """Each fraction's rates. A client's are those for its tonnes in the period that is routed."""
        typical = {
            name: np.where(self.routed[name] > 0, self.routed[name], np.max([t[name] for t in self.tonnes], axis=0))
            for name in self.study.fractions
        }
        return {name: self.haulage.rates(name, typical.get(name)) for name in self.study.shipping}

    @cached_property
    def _town_rules(self) -> "_TownRules":
        return _TownRules(self.parts.inputs, self.parts.towns, self.served, self.parts.sites)

    def _haul(self, fraction: str) -> dict[str, np.ndarray]:
        """Return a fraction's hauls, as a list of legs if the matrices would be mostly empty."""
        rates = self._rates[fraction]
        cost = np.where(self.haulage.is_too_long | self.haulage.is_out_of_reach(fraction), np.inf, rates.cost)
        cost[: len(self.served)][self._town_rules.forbidden(fraction)] = np.inf
        sites = zip(self.rows, self.sites, strict=True)
        further = [self.units.further_emissions(row, site.units, fraction) for row, site in sites]
        is_allowed = np.isfinite(cost)
        figures = {"cost": cost, "emissions": (rates.emissions + further).round(3), "km": rates.km.round(1)}
        if is_allowed.mean() > _DENSE or not is_allowed.any():
            return {name: np.where(is_allowed, matrix, np.inf) for name, matrix in figures.items()}
        rows, columns = np.nonzero(is_allowed)
        return {"from": rows, "to": columns} | {name: matrix[is_allowed] for name, matrix in figures.items()}

    def _record(self) -> NetworkProvenance:
        """Return the study's record, with what the results need besides the network."""
        parts, study = self.parts, self.study
        people = pd.Series({town.id: town.population for town in parts.territory.candidates}, dtype=float)
        measured = by_client(parts.outlook.measured[list(study.fractions)].assign(people=people), self.selection)
        by_town = measured.groupby(self.served).sum(min_count=1).round(_DECIMALS)
        proposals = Proposals(self.sites, self.rows, self.years, parts.towns)
        tonnes = {name: measured[name].to_numpy() for name in study.fractions}
        today = Today(parts.towns, self.rows, self.served, tonnes, {name: self._rates[name].cost for name in tonnes})
        more = {
            "data_year": max(study.waste.years),
            "towns": {
                town: TownRecord(population=None if pd.isna(count := row.pop("people")) else count, tonnes=row)
                for town, row in by_town.to_dict("index").items()
            },
            "totals": {
                name: {area: [round(table[name][area], _DECIMALS) for table in self.by_area] for area in first.index}
                for name in TOTALS
                if name in (first := self.by_area[0])
            },
            "island_shares": {
                island.id: (parts.outlook.measured.loc[island.id] / by_town.loc[island.to])[list(tonnes)]
                .fillna(0)
                .round(6)
                .to_dict()
                for island in self.selection.handed_over
            },
            "today": today.deliveries(study.today),
            "proposals": [proposals.record(proposal) for proposal in study.proposals],
        }
        return parts.record.model_copy(update=more)


class _TownRules:
    """The sites to which each client is tied, and those from which it is barred. `served` has each client's town."""

    def __init__(self, inputs: NetworkInputs, towns: Towns, served: Sequence[str], sites: Sites) -> None:
        self._path = inputs.path
        self._towns = towns
        self._served = np.array(served)
        self._sites: Sequence[Site] = sites.usable
        usable = [site.id for site in sites.usable]
        self._tied = self._cells("tied", inputs.study.rules.tied, usable)
        self._barred = self._cells("barred", inputs.study.rules.barred, [*usable, *(s.id for s in sites.ruled_out)])

    def _cells(self, setting: str, rule: Mapping[str, Sequence[str]], known: Sequence[str]) -> np.ndarray:
        """Return whether a rule names each pair of a client and a site."""
        cells = np.zeros((len(self._served), len(self._sites)), bool)
        for town, typed in rule.items():
            sites = [usual_id(site, self._towns) for site in typed]
            rows = self._served == self._towns.find(town)
            if not rows.any():
                raise BadFileError(f"{self._path}: rules.{setting}: {town!r} is not one of the towns that are served")
            if unknown := [site for site in sites if site not in known]:
                cause = f"{unknown[0]!r} is not a site that the plan may use, such as {listed(list(known))}"
                raise BadFileError(f"{self._path}: rules.{setting}.{town}: {cause}")
            cells[np.ix_(rows, [site.id in sites for site in self._sites])] = True
        return cells

    def forbidden(self, fraction: str) -> np.ndarray:
        """Return the pairs that a fraction may not use. A tie holds only for the fractions that its sites accept.

        A station could send a town's waste on to any plant, so a town that is barred from a plant or an outlet may use
        no station either.
        """
        accepts = np.array([fraction in site.accepts for site in self._sites])
        is_station = np.array([site.kind == "transfer" for site in self._sites])
        is_tied = (self._tied & accepts).any(axis=1, keepdims=True)
        is_barred_from_plant = (self._barred & accepts & ~is_station).any(axis=1, keepdims=True)
        return np.asarray(np.where(is_tied, ~self._tied, is_barred_from_plant & is_station) | self._barred)

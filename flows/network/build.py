"""Assembles the network, and applies the authority's ties and bars to its hauls."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from pydantic import ValidationError

from flows.network.areas import site_areas, town_areas
from flows.network.future import by_client
from flows.network.haulage import Haulage
from flows.network.inputs import NetworkInputs
from flows.network.parts import NetworkParts
from flows.network.periods import modelled_years, periods_of, routed_state
from flows.network.sites import Site, Sites, usual_id
from flows.network.units import further_emissions, network_site
from geo.errors import BadFileError
from geo.text import listed
from geo.waste_data.towns import Towns
from optim.files import describe
from optim.network.model import Network

_DECIMALS = 4  # of a tonne


def assemble_network(parts: NetworkParts) -> Network:
    """Return the study's network. Each client's haul rates are those for its tonnes in the period that is routed."""
    inputs, study, towns, sites, outlook = parts.inputs, parts.study, parts.towns, parts.sites, parts.outlook
    selection, matrices, _ = parts.links
    if not sites.usable:
        raise BadFileError(f"{study.facilities.file}: no plant, station or outlet is left, so there is nothing to plan")
    served = [selection.municipality(client.id) for client in selection.clients]
    areas = town_areas(study.areas, towns, dict.fromkeys(served))
    areas_of_sites = site_areas(sites.usable, parts.territory.places, areas)

    years = modelled_years(study, sites.usable)
    yearly = cache(outlook.yearly)
    periods = list(periods_of(study, years, yearly))
    by_period = [by_client(outlook.in_state(yearly(year), state), selection) for _, year, state in periods]
    tonnes = {name: np.array([table[name] for table in by_period]).round(_DECIMALS) for name in study.fractions}
    clients = [
        {"id": client.id, "name": client.name, "lon": client.lon, "lat": client.lat, "area": areas[town]}
        | {"tonnes": {name: amounts[:, column].tolist() for name, amounts in tonnes.items()}}
        for column, (client, town) in enumerate(zip(selection.clients, served, strict=True))
    ]

    network_sites = [network_site(study, site, areas_of_sites[site.id], years) for site in sites.usable]
    haulage = Haulage(study, matrices, selection, sites.usable)
    rules = _TownRules(inputs, towns, served, sites)
    routed = by_client(outlook.in_state(yearly(study.routed_year), routed_state(study)), selection)
    haul = {}
    for name, fraction in study.fractions.items():
        typical = np.where(routed[name] > 0, routed[name], tonnes[name].max(axis=0))
        rates = haulage.rates(fraction, typical)
        rates.cost[: len(clients)][rules.forbidden(name)] = np.inf
        rates.emissions[:] += [further_emissions(study, site, name) for site in network_sites]
        haul[name] = rates._asdict()
    fields = {
        "name": study.name,
        "periods": [period for period, _, _ in periods],
        "clients": clients,
        "sites": network_sites,
        "rules": {"budget": study.rules.budget, "carbon_price": study.money.carbon_price / 1000},
        "provenance": parts.record.model_dump(mode="json"),
        "haul": haul,
    }
    try:
        return Network.model_validate(fields)
    except ValidationError as error:
        raise BadFileError(f"{inputs.path}: {describe(error)}") from error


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

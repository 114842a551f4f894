"""Assembles the network, and applies the authority's ties and bars to its hauls."""

from collections.abc import Mapping, Sequence

import geopandas as gpd
import numpy as np
from pydantic import ValidationError

from flows.assembly.network.areas import site_areas, town_areas
from flows.assembly.network.future import Outlook, by_client, demand_states, most_likely
from flows.assembly.network.haulage import Haulage
from flows.assembly.network.inputs import NetworkInputs
from flows.assembly.network.sites import Site, Sites
from flows.assembly.network.units import network_site
from flows.assembly.selection import Selection
from geo.errors import BadFileError
from geo.provenance import NetworkProvenance
from geo.roads.matrices import Matrices
from geo.text import listed
from geo.waste_data.town_table import TownFinder
from optim.files import describe
from optim.network.model import Network

_DECIMALS = 4  # of a tonne


def assemble_network(
    inputs: NetworkInputs,
    places: gpd.GeoDataFrame,
    selection: Selection,
    sites: Sites,
    outlook: Outlook,
    matrices: Matrices,
    provenance: NetworkProvenance,
) -> Network:
    """Return the study's network. Each client's haul rates are those for its tonnes in the period that is routed."""
    study = inputs.study
    if all(site.kind == "outlet" for site in sites.usable):
        raise BadFileError(
            f"{study.facilities.file}: no plant or transfer station is left, so there is nothing to plan"
        )
    assert inputs.files.boundaries is not None
    names = dict(zip(places["id"], places["name"], strict=True))
    towns = [selection.municipality(client.id) for client in selection.clients]
    areas = town_areas(study.areas, inputs.files.boundaries, names, dict.fromkeys(towns))
    areas_of_sites = site_areas(sites.usable, places, areas)

    states = list(demand_states(study))
    periods = [state.period for state in states]
    by_period = [by_client(outlook.tonnes(state), selection) for state in states]
    tonnes = {name: np.array([table[name] for table in by_period]).round(_DECIMALS) for name in study.fractions}
    clients = [
        {"id": client.id, "name": client.name, "lon": client.lon, "lat": client.lat, "area": areas[town]}
        | {"tonnes": {name: amounts[:, column].tolist() for name, amounts in tonnes.items()}}
        for column, (client, town) in enumerate(zip(selection.clients, towns, strict=True))
    ]

    haulage = Haulage(study, matrices, [client.id for client in selection.clients], sites.usable)
    rules = _TownRules(inputs, names, towns, sites)
    routed = most_likely(periods, study.routed_year)
    haul = {}
    for name, fraction in study.fractions.items():
        typical = np.where(tonnes[name][routed] > 0, tonnes[name][routed], tonnes[name].max(axis=0))
        rates = haulage.rates(fraction, typical)
        rates.cost[: len(clients)][rules.forbidden(name)] = np.inf
        haul[name] = rates._asdict()
    parts = {
        "name": study.name,
        "periods": periods,
        "clients": clients,
        "sites": [network_site(study, site, areas_of_sites[site.id]) for site in sites.usable],
        "rules": {"budget": study.rules.budget, "carbon_price": study.money.carbon_price / 1000},
        "provenance": provenance.model_dump(mode="json"),
        "haul": haul,
    }
    try:
        return Network.model_validate(parts)
    except ValidationError as error:
        raise BadFileError(f"{inputs.path}: {describe(error)}") from error


class _TownRules:
    """The sites to which each client is tied, and those from which it is barred. `towns` has each client's town."""

    def __init__(self, inputs: NetworkInputs, names: Mapping[str, str], towns: Sequence[str], sites: Sites) -> None:
        self._path = inputs.path
        self._finder = TownFinder(names)
        self._towns = np.array(towns)
        self._sites: Sequence[Site] = sites.usable
        usable = [site.id for site in sites.usable]
        self._tied = self._cells("tied", inputs.study.rules.tied, usable)
        self._barred = self._cells("barred", inputs.study.rules.barred, [*usable, *(s.id for s in sites.ruled_out)])

    def _cells(self, setting: str, rule: Mapping[str, Sequence[str]], known: Sequence[str]) -> np.ndarray:
        """Return whether a rule names each pair of a client and a site."""
        cells = np.zeros((len(self._towns), len(self._sites)), bool)
        for town, sites in rule.items():
            rows = self._towns == self._finder.find(town)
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

"""Gathers what a study's network is made of, from its territory and its own tables."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import geopandas as gpd
import pandas as pd

from flows.assembly.selection import Links
from flows.network.areas import with_regions
from flows.network.existing import existing_plants
from flows.network.future import Outlook, read_peak_factors
from flows.network.inputs import NetworkInputs
from flows.network.long_distance import Crossing, crossings, loading_sites, ports, real_outlets
from flows.network.provenance import network_record
from flows.network.reach import Reach
from flows.network.sites import Sites, join_sites
from flows.territory import Territory
from geo.locations.boundaries import province_names
from geo.plants.listed import ListedPlants
from geo.plants.site_table import SiteRow
from geo.provenance import NetworkProvenance
from geo.regions import region_of
from geo.roads.matrices import Matrices
from geo.translation.phrases import Phrase
from geo.waste_data.forecast import Forecast
from geo.waste_data.mergers import Changes, read_changes
from geo.waste_data.towns import Towns


class NetworkParts:
    """The parts of a network. Each is computed on first use. The `added` sites are not in the study's table."""

    def __init__(self, territory: Territory[NetworkInputs], added: Sequence[SiteRow] = ()) -> None:
        self._added = added
        self.territory = territory
        self.inputs = territory.inputs
        self.study = self.inputs.study

    def _towns_of(self, places: gpd.GeoDataFrame) -> Towns:
        return Towns(dict(zip(places["id"], places["name"], strict=True)), self._provinces, self._changes)

    def _changes(self) -> Changes:
        self.inputs.find_mergers()
        return read_changes(self.inputs.change_lists.values())

    @cached_property
    def _provinces(self) -> dict[str, str]:
        return province_names(*self.inputs.files.boundaries, *self.inputs.files.other_boundaries)

    @cached_property
    def towns(self) -> Towns:
        return self._towns_of(self.territory.places)

    def _plants_in(self, towns: Towns, remedy: str | None, tonnes: pd.DataFrame) -> ListedPlants:
        files = self.inputs.files
        totals = tonnes.groupby(lambda code: region_of(code).number).sum()
        food_shares = dict(totals["food"] / totals["organic"]) if {"food", "organic"} <= set(totals) else {}
        return existing_plants(towns, remedy, (files.plants, files.residual_plants), self.study.chains, food_shares)

    @cached_property
    def listed_plants(self) -> ListedPlants:
        remedy = None if self.study.waste.accept_gaps else "set accept_gaps = true under [waste]"
        return self._plants_in(self.towns, remedy, self.territory.tonnes)

    @cached_property
    def ferries(self) -> list[Crossing]:
        return crossings(self.study, self._towns_of(self.territory.all_places)) if self.study.ferries else []

    @cached_property
    def outlook(self) -> Outlook:
        study, territory = self.study, self.territory
        forecasts = {}
        if (table := study.forecast).file:
            known = study.region, self.towns, territory.wastes, self.inputs.raw.waste_on_disk(study.region)
            forecast = Forecast(table.file, table.layer, table.options, *known)
            forecasts = forecast.read(study.data_year, territory.accepts_implausible)
        return Outlook(study, territory.tonnes, forecasts, read_peak_factors(study.seasons, self.towns))

    @cached_property
    def _joined_sites(self) -> Sites:
        rows = [*self.inputs.site_rows, *self._added]
        study, territory = self.study, self.territory
        sites = join_sites(study, rows, self.listed_plants, self.towns, territory.candidates)
        more = list(loading_sites(study, territory.chosen, territory.all_places, self.ferries))
        if (others := territory.other_places) is not None:
            listed = self._plants_in(self._towns_of(others), None, pd.DataFrame())
            more += real_outlets(study, listed, {town.id: town for town in others.itertuples()})
        return replace(sites, usable=with_regions([*sites.usable, *more], territory.all_places))

    @cached_property
    def links(self) -> Links:
        """The roads. One of ISPRA's plants may lack a link, since it may be on an island, and so may an added site."""
        sites, clients = [site for site in self._joined_sites.usable if site.is_on_roads], self.territory.client_points
        optional = self.listed_plants.plants.keys() | {row.id for row in self._added}
        dispensable = {site.id for site in sites if site.id in optional or site.is_loading or site.is_real_outlet}
        dispensable -= ports(self.ferries)
        anchors = [site.id for site in sites if site.is_loading]
        largest = sorted(clients, key=self.territory.tonnes_at, reverse=True)
        hubs = pd.Series(largest).groupby([client.id[:3] for client in largest]).head(2).tolist()
        blocks = partial(Reach(self.study, clients, sites).blocks, hubs=hubs, ports=ports(self.ferries))
        return self.territory.link([site.point for site in sites], dispensable, anchors, blocks)

    def matrices_within(self, groups: Sequence[Sequence[str]]) -> Matrices:
        """Return matrices that have all the legs within each of some groups of linked places, which are given by id."""
        known = self.links.matrices
        if known.ends.shape[1] == len(known.ids) ** 2 or not groups:
            return known
        ids = sorted({place for group in groups for place in group})
        sites = (site.point for site in self.sites.usable if site.is_on_roads)
        points, number = (
            {point.id: point for point in (*self.territory.client_points, *sites)},
            {p: n for n, p in enumerate(ids)},
        )
        blocks = [([number[place] for place in group],) * 2 for group in groups]
        return self.territory.measure([points[place] for place in ids], (), ids, blocks)

    @cached_property
    def sites(self) -> Sites:
        unlinked = self.links.matrices.unlinked.items()
        return self._joined_sites.rule_out({site: [Phrase("no road link: {why}", why=why)] for site, why in unlinked})

    @cached_property
    def record(self) -> NetworkProvenance:
        return network_record(self.inputs, self.links.selection, self.territory.waste, self.sites, self.outlook)

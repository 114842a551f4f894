"""Gathers what a study's network is made of, from its territory and its own tables."""

from collections.abc import Sequence
from functools import cached_property

from flows.assembly.selection import Links
from flows.network.existing import existing_plants
from flows.network.future import Outlook, read_peak_factors
from flows.network.inputs import NetworkInputs
from flows.network.provenance import network_record
from flows.network.sites import Sites, join_sites
from flows.territory import Territory
from geo.locations.boundaries import province_names
from geo.plants.listed import ListedPlants, RegionalList
from geo.plants.site_table import SiteRow
from geo.provenance import NetworkProvenance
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

    @cached_property
    def towns(self) -> Towns:
        def changes() -> Changes:
            self.inputs.find_mergers()
            return read_changes(self.inputs.change_lists.values())

        assert self.inputs.files.boundaries is not None
        names = {town.id: town.name for town in self.territory.candidates}
        return Towns(names, province_names(self.inputs.files.boundaries), changes)

    @cached_property
    def listed_plants(self) -> ListedPlants:
        files, totals = self.inputs.files, self.territory.tonnes.sum()
        food_share = totals["food"] / totals["organic"] if {"food", "organic"} <= set(totals.index) else None
        remedy = None if self.study.waste.accept_gaps else "set accept_gaps = true under [waste]"
        reader = RegionalList(self.study.region, self.towns, remedy)
        return existing_plants(reader, (files.plants, files.residual_plants), self.study.chains, food_share)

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
        return join_sites(self.study, rows, self.listed_plants, self.towns, self.territory.candidates)

    @cached_property
    def links(self) -> Links:
        """The roads. One of ISPRA's plants may lack a link, since it may be on an island, and so may an added site."""
        points = [site.point for site in self._joined_sites.usable if site.kind != "outlet"]
        dispensable = self.listed_plants.plants.keys() | {row.id for row in self._added}
        return self.territory.link(points, dispensable & {point.id for point in points})

    @cached_property
    def sites(self) -> Sites:
        unlinked = self.links.matrices.unlinked.items()
        return self._joined_sites.rule_out({site: [Phrase("no road link: {why}", why=why)] for site, why in unlinked})

    @cached_property
    def record(self) -> NetworkProvenance:
        return network_record(self.inputs, self.links.selection, self.territory.waste, self.sites, self.outlook)

"""Connects the stages of a network study, from its towns and roads to its network and its maps."""

from collections.abc import Collection
from functools import cached_property
from pathlib import Path

import geopandas as gpd

from flows.assembly.network.areas import town_areas
from flows.assembly.network.build import assemble_network
from flows.assembly.network.future import Outlook, read_peak_factors
from flows.assembly.network.inputs import NetworkInputs
from flows.assembly.network.provenance import network_record
from flows.assembly.network.sites import Sites, join_sites
from flows.assembly.selection import Selection
from flows.base_stages import BaseStages
from flows.caching.cache import stage
from flows.settings.network import NetworkStudy
from geo.locations.boundaries import province_names
from geo.locations.sites import Point
from geo.plants.listed import ListedPlants, listed_plants
from geo.provenance import NetworkProvenance
from geo.results.network.export import export_network
from geo.results.network.shapes import NetworkShapes, Routed, distinct_trips
from geo.results.network.tables import NetworkTables
from geo.roads.matrices import Matrices
from geo.translation.phrases import Phrase
from geo.waste_data.forecast import Forecast, by_fraction
from geo.waste_data.mergers import Changes, read_changes
from geo.waste_data.reader import stated_fractions
from geo.waste_data.towns import Towns
from optim.network.model import Network, read_network, write_network


@stage
def network_stage(
    folder: Path,
    inputs: NetworkInputs,
    places: gpd.GeoDataFrame,
    towns: Towns,
    selection: Selection,
    sites: Sites,
    outlook: Outlook,
    matrices: Matrices,
    record: NetworkProvenance,
) -> None:
    """Write the network."""
    network = assemble_network(inputs, places, towns, selection, sites, outlook, matrices, record)
    write_network(network, folder / "network.json")


@stage
def export_network_stage(folder: Path, shapes: NetworkShapes, crs: str) -> None:
    """Write the GeoPackage, the report, the workbook, the slide and the notes."""
    export_network(shapes, folder, crs)


class NetworkStages(BaseStages):
    """The intermediate results of a network study."""

    inputs: NetworkInputs
    study: NetworkStudy

    @cached_property
    def _towns(self) -> Towns:
        assert self.inputs.files.boundaries is not None
        names = {town.id: town.name for town in self.candidates}
        return Towns(names, province_names(self.inputs.files.boundaries), self._changes)

    def _changes(self) -> Changes:
        self.inputs.find_mergers()
        return read_changes(self.inputs.change_lists.values())

    @cached_property
    def _listed_plants(self) -> ListedPlants | None:
        study = self.study
        if (path := self.inputs.files.plants) is None:
            return None
        remedy = None if study.waste.accept_gaps else "set accept_gaps = true under [waste]"
        return listed_plants(path, study.region, study.fractions, self._towns, self._food_share(), remedy)

    def _food_share(self) -> float | None:
        """Return the share of food in the planned organic waste, or None if the waste tables do not give it."""
        waste = self.study.waste
        tables = self.inputs.files.waste
        own = waste.options if waste.file else None
        if "organic" in self.wastes and all(stated_fractions(t, waste.layer, own, ["food"]) for t in tables.values()):
            return self._read_waste(tables, waste, ["food"])["food"].tonnes / self.wastes["organic"].tonnes
        return None

    @cached_property
    def _all_sites(self) -> Sites:
        return join_sites(self.study, self.inputs.site_rows, self._listed_plants, self._towns, self.candidates)

    @property
    def _sites(self) -> list[Point]:
        return [site.point for site in self._all_sites.usable if site.kind != "outlet"]

    @property
    def _dispensable_sites(self) -> Collection[str]:
        """ISPRA's plants, since one may be on an island."""
        return self._all_sites.kinds.keys() & {site.id for site in self._sites}

    @cached_property
    def sites(self) -> Sites:
        """The sites, without those that have no road link."""
        unlinked = self.matrices.unlinked.items()
        return self._all_sites.rule_out({site: [Phrase("no road link: {why}", why=why)] for site, why in unlinked})

    @property
    def _own_inputs(self) -> tuple[object, ...]:
        study = self.study
        return study.solver, study.output, study.language, self._listed_plants, self.outlook.measured.to_csv()

    @cached_property
    def outlook(self) -> Outlook:
        """The measured tonnes, with the user's forecast and seasonal factors."""
        study = self.study
        others = [name for name in ("sorted", "total") if study.future.collection_target and name not in self.wastes]
        wastes = self.wastes | self._read_waste(self.inputs.files.waste, study.waste, others)
        measured = by_fraction(wastes).reindex(list(self._towns.names)).fillna(0)
        forecasts = {}
        if (table := study.forecast).file:
            ispra_tables = self.inputs.raw.waste_on_disk(study.region)
            forecast = Forecast(
                table.file, table.layer, table.options, study.region, self._towns, self.wastes, ispra_tables
            )
            forecasts = forecast.read(study.data_year, self.accepts_implausible)
        return Outlook(study, measured, forecasts, read_peak_factors(study.seasons, self._towns))

    @cached_property
    def network_file(self) -> Path:
        # The user's tables are read first, so that a fault in one shows before the slow road graph is built.
        outlook = self.outlook
        areas = town_areas(self.study.areas, self._towns, ())
        record = network_record(self.inputs, self.selection, self.regional_waste, self.sites, outlook)
        parts = self.inputs, self.places, self._towns, self.selection, self.sites, outlook, self.matrices, record
        figures = [table.to_csv() for table in (outlook.measured, *outlook.forecasts.values())], outlook.peak_factors
        key = record, self.selection.clients, self.sites.usable, areas, figures, self._roads_key
        return self.cache.run(network_stage, *parts, depends_on=key) / "network.json"

    @cached_property
    def network(self) -> Network:
        return read_network(self.network_file)

    def shapes(self, results: NetworkTables, routed: Routed) -> NetworkShapes:
        """Return the results with their geometry: the trips' paths, the municipalities and the main roads."""
        names = {(place.lon or 0.0, place.lat or 0.0): place.label for place in results.network.places}
        paths = self._paths(list(distinct_trips(routed)["points"]), names)
        return NetworkShapes(results, routed, self._municipalities, paths, self._main_roads)

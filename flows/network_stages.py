"""Connects the stages of a network study, from its towns and roads to its network and its maps."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from flows.assembly.network.build import assemble_network
from flows.assembly.network.future import Outlook, read_peak_factors
from flows.assembly.network.inputs import NetworkInputs
from flows.assembly.network.provenance import network_record
from flows.assembly.network.sites import Sites, join_sites
from flows.base_stages import BaseStages
from flows.caching.cache import stage
from flows.settings.network import NetworkStudy
from geo.errors import BadFileError
from geo.locations.sites import Point
from geo.plants.listed import ListedPlants, listed_plants
from geo.results.network.export import export_network
from geo.results.network.shapes import NetworkShapes, Routed, distinct_trips
from geo.results.network.tables import NetworkTables
from geo.text import listed
from geo.translation.phrases import Phrase
from geo.waste_data.demand import RegionalWaste
from geo.waste_data.reader import stated_years
from optim.network.model import Network, read_network, write_network


@stage
def network_stage(folder: Path, assemble: Callable[[], Network]) -> None:
    """Write the network."""
    write_network(assemble(), folder / "network.json")


@stage
def export_network_stage(folder: Path, shapes: NetworkShapes, crs: str) -> None:
    """Write the GeoPackage, the report, the workbook, the slide and the notes."""
    export_network(shapes, folder, crs)


def _tonnes(wastes: Mapping[str, RegionalWaste]) -> pd.DataFrame:
    """Return a table with a row for each municipality's code and a column for each fraction."""
    columns = {name: {town.id: town.tonnes for town in waste.towns if town.is_placed} for name, waste in wastes.items()}
    return pd.DataFrame(columns, dtype=float)


class NetworkStages(BaseStages):
    """The intermediate results of a network study."""

    inputs: NetworkInputs
    study: NetworkStudy

    @cached_property
    def _listed_plants(self) -> ListedPlants:
        return listed_plants(self.inputs.files.plants, self.study.region, self.study.fractions, self.candidates)

    @cached_property
    def _all_sites(self) -> Sites:
        return join_sites(self.study, self.inputs.site_rows, self._listed_plants)

    @property
    def _sites(self) -> list[Point]:
        return [site.point for site in self._all_sites.usable if site.kind != "outlet"]

    @property
    def _dispensable_sites(self) -> Collection[str]:
        """ISPRA's plants, since one may be on an island."""
        return self._listed_plants.rows.keys() & {site.id for site in self._sites}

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
        names = {town.id: town.name for town in self.candidates}
        others = [name for name in ("sorted", "total") if study.future.collection_target and name not in self.wastes]
        wastes = self.wastes | self._read_waste(self.inputs.files.waste, study.waste, others)
        measured = _tonnes(wastes).reindex(list(names)).fillna(0)
        return Outlook(study, measured, self._forecasts(), read_peak_factors(study.seasons, names))

    def _forecasts(self) -> dict[int, pd.DataFrame]:
        """Return the user's forecast for each of its years. It is read like a waste table."""
        table = self.study.forecast
        if table.file is None:
            return {}
        settings = self.study.waste.model_copy(update=dict(table))
        forecasts = {}
        for year in stated_years(table.file, table.layer, table.options):
            wastes = self._read_waste({year: table.file}, settings, self.study.planned_fractions)
            if unknown := {town.name for waste in wastes.values() for town in waste.towns if not town.is_placed}:
                raise BadFileError(
                    f"{table.file}: these are not municipalities of the region: {listed(sorted(unknown))}"
                )
            forecasts[year] = _tonnes(wastes)
        return forecasts

    @cached_property
    def network_file(self) -> Path:
        # The user's tables are read first, so that a fault in one shows before the slow road graph is built.
        outlook = self.outlook
        record = network_record(self.inputs, self.selection, self.regional_waste, self.sites, outlook)
        parts = self.inputs, self.places, self.selection, self.sites, outlook, self.matrices, record
        key = record, self.selection.clients, self._roads_key
        return self.cache.run(network_stage, partial(assemble_network, *parts), depends_on=key) / "network.json"

    @cached_property
    def network(self) -> Network:
        return read_network(self.network_file)

    def shapes(self, results: NetworkTables, routed: Routed) -> NetworkShapes:
        """Return the results with their geometry: the trips' paths, the municipalities and the main roads."""
        names = {(place.lon or 0.0, place.lat or 0.0): place.label for place in results.network.places}
        paths = self._paths(list(distinct_trips(routed)["points"]), names)
        return NetworkShapes(results, routed, self._municipalities, paths, self._main_roads)

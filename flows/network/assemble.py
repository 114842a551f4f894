"""Builds a study's network from its territory and its own tables."""

from pathlib import Path

import geopandas as gpd
import pandas as pd

from flows.assembly.selection import Selection
from flows.caching.cache import stage
from flows.network.areas import town_areas
from flows.network.build import assemble_network
from flows.network.future import Outlook, read_peak_factors
from flows.network.inputs import NetworkInputs
from flows.network.provenance import network_record
from flows.network.sites import Sites, join_sites
from flows.run import Assembly
from flows.territory import Territory
from geo.locations.boundaries import province_names
from geo.plants.listed import ListedPlants, listed_plants
from geo.provenance import NetworkProvenance
from geo.roads.matrices import Matrices
from geo.translation.phrases import Phrase
from geo.waste_data.forecast import Forecast, by_fraction
from geo.waste_data.mergers import Changes, read_changes
from geo.waste_data.reader import stated_fractions
from geo.waste_data.towns import Towns
from optim.network.model import write_network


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


def _towns(territory: Territory[NetworkInputs]) -> Towns:
    inputs = territory.inputs

    def changes() -> Changes:
        inputs.find_mergers()
        return read_changes(inputs.change_lists.values())

    assert inputs.files.boundaries is not None
    return Towns(
        {town.id: town.name for town in territory.candidates}, province_names(inputs.files.boundaries), changes
    )


def _listed_plants(territory: Territory[NetworkInputs], towns: Towns) -> ListedPlants | None:
    study = territory.inputs.study
    if (path := territory.inputs.files.plants) is None:
        return None
    remedy = None if study.waste.accept_gaps else "set accept_gaps = true under [waste]"
    return listed_plants(path, study.region, study.fractions, towns, _food_share(territory), remedy)


def _food_share(territory: Territory[NetworkInputs]) -> float | None:
    """Return the share of food in the planned organic waste, or None if the waste tables do not give it."""
    waste = territory.study.waste
    tables = territory.inputs.files.waste
    own = waste.options if waste.file else None
    if "organic" in territory.wastes and all(stated_fractions(t, waste.layer, own, ["food"]) for t in tables.values()):
        return territory.read_waste(["food"])["food"].tonnes / territory.wastes["organic"].tonnes
    return None


def _measured(territory: Territory[NetworkInputs]) -> pd.DataFrame:
    """Return each town's tonnes of the planned fractions, and of those that a target for collection needs."""
    study, wastes = territory.inputs.study, territory.wastes
    others = [name for name in ("sorted", "total") if study.future.collection_target and name not in wastes]
    if others:
        wastes = wastes | territory.read_waste(others)
    return by_fraction(wastes).reindex([town.id for town in territory.candidates]).fillna(0)


def _outlook(territory: Territory[NetworkInputs], towns: Towns) -> Outlook:
    study = territory.inputs.study
    forecasts = {}
    if (table := study.forecast).file:
        ispra_tables = territory.inputs.raw.waste_on_disk(study.region)
        forecast = Forecast(table.file, table.layer, table.options, study.region, towns, territory.wastes, ispra_tables)
        forecasts = forecast.read(study.data_year, territory.accepts_implausible)
    return Outlook(study, _measured(territory), forecasts, read_peak_factors(study.seasons, towns))


def own_inputs(territory: Territory[NetworkInputs]) -> tuple[object, ...]:
    study = territory.inputs.study
    plants = _listed_plants(territory, _towns(territory))
    return study.solver, study.output, study.language, plants, _measured(territory).to_csv()


def assemble(territory: Territory[NetworkInputs]) -> Assembly:
    """Build the network. The user's tables are read first, so that a fault shows before the slow road graph."""
    inputs = territory.inputs
    towns = _towns(territory)
    outlook = _outlook(territory, towns)
    areas = town_areas(inputs.study.areas, towns, ())
    sites = join_sites(inputs.study, inputs.site_rows, _listed_plants(territory, towns), towns, territory.candidates)
    points = [site.point for site in sites.usable if site.kind != "outlet"]
    # One of ISPRA's plants may be on an island.
    links = territory.link(points, sites.kinds.keys() & {point.id for point in points})
    selection, matrices = links.selection, links.matrices
    sites = sites.rule_out({site: [Phrase("no road link: {why}", why=why)] for site, why in matrices.unlinked.items()})
    record = network_record(inputs, selection, territory.regional_waste, sites, outlook)
    parts = inputs, territory.places, towns, selection, sites, outlook, matrices, record
    figures = [table.to_csv() for table in (outlook.measured, *outlook.forecasts.values())], outlook.peak_factors
    key = record, selection.clients, sites.usable, areas, figures, territory.roads_key
    return Assembly(territory.cache.run(network_stage, *parts, depends_on=key) / "network.json", links)

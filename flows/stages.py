"""Connects the stages of one study, and says which inputs each stage's cache entry depends on."""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import pandas as pd

from flows import tasks
from flows.assembly.districts import Split, by_municipality, districts_needed, split_clients, unlinked_cities
from flows.assembly.inputs import Inputs
from flows.assembly.provenance import trace, unplaced_rows
from flows.assembly.selection import Selection, choose, finalise
from flows.caching.cache import Cache
from flows.caching.digest import digest
from geo.errors import BadFileError
from geo.locations.districts import DistrictSite
from geo.locations.sites import ClientSite, Point, check_points
from geo.regions import ISLANDS
from geo.results.maps.shapes import Shapes, tour_points
from geo.results.tabular.tables import ResultTables
from geo.roads.matrices import Matrices
from geo.roads.osrm.server import graph_recipe
from geo.roads.surroundings import reach_beyond
from geo.servers.urls import server_address
from geo.translation.phrases import Phrase
from geo.waste_data.demand import RegionalWaste, TownWaste, require_plannable
from geo.waste_data.plausibility import implausible_total
from optim.instance import MAX_NODES, Instance, read_instance

_SETTINGS_FOR_READING_WASTE = {"region", "fraction", "layer", "columns", "ignore_columns"}
_NO_SURROUNDINGS = Phrase(
    "The roads end at the region's border, so a trip that is quicker outside it is too long here."
)


def _key(source: Path | str | None) -> Path | str | None:
    """Return a file, or a server's address without its secret key, for use in a cache key."""
    return server_address(source) if isinstance(source, str) else source


class Stages:
    """The intermediate results of one study. Each is computed on first use, from the cache where possible."""

    def __init__(self, inputs: Inputs, cache: Cache) -> None:
        self.inputs = inputs
        self.study = inputs.study
        self.cache = cache
        self.accepts_implausible = inputs.study.waste.accept_implausible

    @property
    def _osm(self) -> tasks.Osm | None:
        return self.study.roads.overpass_url or self.inputs.files.extract

    @cached_property
    def regional_waste(self) -> RegionalWaste:
        """The tonnes of each municipality, or of each client in the user's own table."""
        if self.inputs.files.boundaries is None:
            return RegionalWaste(towns=list(map(TownWaste.of, self.inputs.own_clients)))
        waste = self._match_waste([], None)
        if not waste.is_matched_by_code:  # ISTAT's lists are downloaded only when the codes do not suffice.
            self.inputs.find_mergers()
            waste = self._match_waste(list(self.inputs.change_lists.values()), self._osm)
        return waste

    def _match_waste(self, lists: Sequence[Path], osm: tasks.Osm | None) -> RegionalWaste:
        files = self.inputs.files
        settings = self.study.waste
        reading = settings.model_dump(include=_SETTINGS_FOR_READING_WASTE), self.study.uses_ispra
        key = files.waste, reading, files.boundaries, lists, _key(osm)
        folder = self.cache.run(tasks.waste_stage, files.waste, settings, files.boundaries, lists, osm, depends_on=key)
        return RegionalWaste.model_validate_json((folder / "waste.json").read_bytes())

    @cached_property
    def waste(self) -> pd.DataFrame:
        """A row for each municipality or client of the waste table, with its `tonnes`."""
        return self.regional_waste.frame()

    @cached_property
    def inputs_digest(self) -> str:
        """A digest of all data and settings that affect the results. Formatting and other regions' rows do not count.

        It includes no code, so that a refresh finds nothing new after an upgrade.
        """
        files = self.inputs.files
        study = self.study
        other_settings = study.solver, study.output, study.language, study.baseline
        roads = [files.extract, files.surroundings] if files.surroundings else files.extract
        return digest(self.inputs.fingerprint, self.waste.to_csv(), files.boundaries, roads, *other_settings)

    @cached_property
    def _places_folder(self) -> Path | None:
        boundaries = self.inputs.files.boundaries
        if boundaries is None:
            return None
        outlines = self.regional_waste.outlines
        names = {code: self.regional_waste.names[code] for code in outlines}
        key = boundaries, outlines, names, _key(self._osm)
        return self.cache.run(tasks.places_stage, boundaries, outlines, names, self._osm, depends_on=key)

    @cached_property
    def places(self) -> gpd.GeoDataFrame | None:
        """The municipalities' polygons and town centres, or None for a study with its own client table."""
        return gpd.read_file(self._places_folder / "places.gpkg") if self._places_folder else None

    @cached_property
    def candidates(self) -> list[ClientSite]:
        """Every possible client. A waste table that does not fit the region fails here, before the graph is built."""
        if not self.accepts_implausible:
            self._require_plausible_total()
        if self.places is None:
            return list(self.inputs.own_clients)
        study = self.study
        waste = self.regional_waste
        cities = set(self.places["id"][self.places["is_city"]])
        gaps = [] if study.waste.accept_gaps else waste.gaps(cities, study.excluded)
        tables = ", ".join(dict.fromkeys(map(str, self.inputs.files.waste.values())))
        require_plannable(waste, f"{study.subject} ({tables})", gaps, "set accept_gaps = true under [waste]")
        figures = {town.id: (town.tonnes, town.tonnes_sd, town.population) for town in waste.towns}
        no_figures = None, None, None
        return [
            ClientSite(row.id, row.name, row.lon, row.lat, f"municipality {row.name}", *figures.get(row.id, no_figures))
            for row in self.places.itertuples()
        ]

    def _require_plausible_total(self) -> None:
        """Raise BadFileError if the tonnes do not fit the population. A client table need not name its fraction."""
        study = self.study
        is_any_waste = study.clients.file and "fraction" not in study.waste.model_fields_set
        fraction = None if is_any_waste else study.waste.fraction
        is_comparable = study.waste.region and not study.uses_ispra
        ispra_tables = self.inputs.raw.waste_on_disk(study.region) if is_comparable else []
        if fault := implausible_total(self.regional_waste.towns, fraction, ispra_tables):
            table = study.clients.file or max(self.inputs.files.waste.items())[1]
            raise BadFileError(f"{table}: {fault}, or set accept_implausible = true under [waste]")

    @cached_property
    def _chosen(self) -> list[ClientSite]:
        return choose(self.study, self.candidates)

    @cached_property
    def _splits(self) -> dict[str, Split]:
        """The districts of each municipality that is split: the user's, or else estimated ones."""
        givers = self.study.hand_overs
        clients = {client.id: client for client in self._chosen if client.id not in givers}
        given = by_municipality(self.study, self.inputs.districts, self.candidates, self.places)
        counts = districts_needed(self.study, [client for client in clients.values() if client.id not in given])
        estimated: dict[str, list[DistrictSite]] = {}
        if counts and self._places_folder:
            key = self._places_folder, counts
            folder = self.cache.run(tasks.districts_stage, self._places_folder, counts, self._osm, depends_on=key)
            for fields in json.loads((folder / "districts.json").read_bytes()):
                estimated.setdefault(fields["municipality"], []).append(DistrictSite(**fields))
        return {
            city: Split.of(clients[city], districts, city in estimated)
            for city, districts in (given | estimated).items()
            if city in clients
        }

    @cached_property
    def _roads(self) -> tasks.Graph:
        """The study's OSRM server, or else a graph. A graph is slow to build, so only `graph_recipe` counts as code."""
        roads = self.study.roads
        files = self.inputs.files
        return roads.osrm_url or self.cache.run(
            tasks.graph_stage, files.extract, roads.truck, files.surroundings, code=graph_recipe()
        )

    @cached_property
    def matrices(self) -> Matrices:
        """The minutes, km and emissions between the chosen clients or their districts, the sites and the depots."""
        inputs = self.inputs
        roads = self.study.roads
        towns = [client for client in self._chosen if client.id not in self._splits]
        districts = [district for split in self._splits.values() for district in split.districts]
        points: list[Point] = [*towns, *districts, *inputs.facilities, *inputs.depots]
        if len(points) > MAX_NODES:
            raise BadFileError(f"{inputs.path}: {len(points):,} places are over the limit of {MAX_NODES:,}")
        check_points(points)
        points.sort(key=lambda point: point.id)
        if inputs.own_clients:  # A user's point with no road link is probably a mistake, unless it is handed over.
            dispensable = sorted(self.study.hand_overs)
        else:  # A municipality may be on an island.
            dispensable = sorted(client.id for client in (*towns, *districts))
        positions = [(point.id, point.lon, point.lat) for point in points]
        key = positions, dispensable, _key(self._roads), roads.max_snap, roads.energy
        folder = self.cache.run(tasks.matrices_stage, self._roads, points, dispensable, roads, depends_on=key)
        return Matrices.read(folder)

    @cached_property
    def selection(self) -> Selection:
        """The final clients, after hand-overs, the removal of those with no road link, and the split of cities."""
        unlinked = self.matrices.unlinked
        without_row = {client.id for client in self.candidates} - {town.id for town in self.regional_waste.towns}
        cities = unlinked_cities(self._splits, unlinked)
        selection = finalise(self.study, self.candidates, {**unlinked, **cities}, without_row)
        split_clients(selection, self._splits, unlinked)
        if self._lacks_surroundings():
            selection.notes.append(_NO_SURROUNDINGS)
        return selection

    def _lacks_surroundings(self) -> bool:
        """Return whether the graph's roads end at the region's border."""
        if self.inputs.files.surroundings or self.study.roads.osrm_url or self.study.waste.region in ISLANDS:
            return False
        if self.places is None or self._main_roads is None:
            return False
        return not reach_beyond(self._main_roads, self.places)

    @cached_property
    def instance_file(self) -> Path:
        waste = self.regional_waste
        record = trace(self.inputs, self.selection, waste.tonnes, unplaced_rows(waste), waste)
        key = record, self.selection.clients, _key(self._roads)
        folder = self.cache.run(
            tasks.instance_stage, self.inputs, self.selection, self.matrices, record, depends_on=key
        )
        return folder / "instance.json"

    @cached_property
    def instance(self) -> Instance:
        return read_instance(self.instance_file)

    @cached_property
    def _main_roads(self) -> gpd.GeoDataFrame | None:
        extract = self.inputs.files.extract
        return gpd.read_file(self.cache.run(tasks.main_roads_stage, extract) / "main_roads.gpkg") if extract else None

    def shapes(self, results: ResultTables) -> Shapes:
        """Return the results with their geometry: the routes' paths, the municipalities and the main roads."""
        tours = tour_points(results)
        names = {(node.lon, node.lat): node.label for node in results.instance.nodes}
        folder = self.cache.run(tasks.paths_stage, self._roads, tours, names, depends_on=(tours, _key(self._roads)))
        paths = json.loads((folder / "paths.json").read_bytes())
        areas = None
        if self.places is not None:
            areas = self.places[["id", "name", "geometry"]].assign(
                tonnes_per_year=pd.array([town.tonnes for town in self.candidates], dtype=float),
                role=[str(self.selection.roles[town.id]) for town in self.candidates],
            )
        return Shapes(results, areas, paths, self._main_roads)


def export_stage(cache: Cache, shapes: Shapes, crs: str) -> Path:
    """Return the cache entry with the report, the GeoPackage and the other exported files."""
    results = shapes.results
    key = results.instance, results.plan, results.sweeps, shapes.fingerprint, crs
    return cache.run(tasks.export_stage, shapes, crs, depends_on=key)

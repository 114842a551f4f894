"""The stages of one study, from its sources to its instance and from its plan to the files for people."""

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
from geo.results.maps.shapes import Shapes, tour_points
from geo.results.tabular.tables import ResultTables
from geo.roads.matrices import Matrices
from geo.roads.osrm.server import graph_recipe
from geo.servers.urls import server_address
from geo.waste_data.demand import RegionalWaste, TownWaste, require_plannable
from optim.instance import MAX_NODES, Instance, read_instance

_READING_WASTE = {"region", "fraction", "layer", "columns", "ignore_columns"}


def _key(source: Path | str | None) -> Path | str | None:
    """What a stage depends on of a file or a server. A server's secret key is no part of it."""
    return server_address(source) if isinstance(source, str) else source


class Stages:
    """Each property runs its stage the first time it is needed, unless the cache has it."""

    def __init__(self, inputs: Inputs, cache: Cache) -> None:
        self.inputs, self.study, self.cache = inputs, inputs.study, cache

    @property
    def _osm(self) -> tasks.Osm | None:
        return self.study.roads.overpass_url or self.inputs.files.extract

    @cached_property
    def regional_waste(self) -> RegionalWaste:
        if self.inputs.files.boundaries is None:
            return RegionalWaste(towns=list(map(TownWaste.of, self.inputs.own_clients)))
        waste = self._match_waste([], None)
        if not waste.is_matched_by_code:  # only then are ISTAT's lists worth fetching
            self.inputs.find_mergers()
            waste = self._match_waste(list(self.inputs.change_lists.values()), self._osm)
        return waste

    def _match_waste(self, lists: Sequence[Path], osm: tasks.Osm | None) -> RegionalWaste:
        files, settings = self.inputs.files, self.study.waste
        reading = settings.model_dump(include=_READING_WASTE), self.study.uses_ispra
        key = files.waste, reading, files.boundaries, lists, _key(osm)
        folder = self.cache.run(tasks.waste_stage, files.waste, settings, files.boundaries, lists, osm, depends_on=key)
        return RegionalWaste.model_validate_json((folder / "waste.json").read_bytes())

    @cached_property
    def waste(self) -> pd.DataFrame:
        """A row for each municipality or client of the waste table, with its `tonnes`."""
        return self.regional_waste.frame()

    @cached_property
    def inputs_digest(self) -> str:
        """Of all that a result depends on. Rows of other regions, and how a file is formatted, do not count."""
        files, study = self.inputs.files, self.study
        presentation = study.solver, study.output, study.language, study.baseline
        return digest(self.inputs.fingerprint, self.waste.to_csv(), files.boundaries, files.extract, *presentation)

    @cached_property
    def _places_folder(self) -> Path | None:
        if (boundaries := self.inputs.files.boundaries) is None:
            return None
        outlines = self.regional_waste.outlines
        names = {code: self.regional_waste.names[code] for code in outlines}
        key = boundaries, outlines, names, _key(self._osm)
        return self.cache.run(tasks.places_stage, boundaries, outlines, names, self._osm, depends_on=key)

    @cached_property
    def places(self) -> gpd.GeoDataFrame | None:
        return gpd.read_file(self._places_folder / "places.gpkg") if self._places_folder else None

    @cached_property
    def candidates(self) -> list[ClientSite]:
        """Stops here, before any road is read, if the waste table does not fit the region."""
        if self.places is None:
            return list(self.inputs.own_clients)
        study, waste = self.study, self.regional_waste
        cities, excluded = (
            set(self.places["id"][self.places["is_city"]]),
            set(map(study.client_id, study.clients.exclude)),
        )
        gaps = [] if study.waste.accept_gaps else waste.gaps(cities, excluded)
        tables = ", ".join(dict.fromkeys(map(str, self.inputs.files.waste.values())))
        require_plannable(waste, f"{study.subject} ({tables})", gaps, "set accept_gaps = true under [waste]")
        figures = {town.id: (town.tonnes, town.tonnes_sd, town.population) for town in waste.towns}
        return [
            ClientSite(m.id, m.name, m.lon, m.lat, f"municipality {m.name}", *figures.get(m.id, (None, None, None)))
            for m in self.places.itertuples()
        ]

    @cached_property
    def _chosen(self) -> list[ClientSite]:
        return choose(self.study, self.candidates)

    @cached_property
    def _splits(self) -> dict[str, Split]:
        """By municipality: the user's districts, or else estimated ones."""
        handed = set(map(self.study.client_id, self.study.clients.hand_over))
        clients = {client.id: client for client in self._chosen if client.id not in handed}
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
        roads = self.study.roads
        return roads.osrm_url or self.cache.run(
            tasks.graph_stage, self.inputs.files.extract, roads.truck, code=graph_recipe()
        )

    @cached_property
    def matrices(self) -> Matrices:
        inputs, roads = self.inputs, self.study.roads
        towns = [client for client in self._chosen if client.id not in self._splits]
        districts = [district for split in self._splits.values() for district in split.districts]
        points: list[Point] = [*towns, *districts, *inputs.facilities, *inputs.depots]
        if len(points) > MAX_NODES:
            raise BadFileError(f"{inputs.path}: {len(points):,} places are over the limit of {MAX_NODES:,}")
        check_points(points)
        points.sort(key=lambda point: point.id)
        # A town may be on an island. A point of the user's own is more likely a slip, unless its waste is handed over.
        dispensable = sorted(
            self.study.clients.hand_over if inputs.own_clients else (p.id for p in (*towns, *districts))
        )
        key = [(p.id, p.lon, p.lat) for p in points], dispensable, _key(self._roads), roads.max_snap, roads.energy
        return Matrices.read(
            self.cache.run(tasks.matrices_stage, self._roads, points, dispensable, roads, depends_on=key)
        )

    @cached_property
    def selection(self) -> Selection:
        unlinked = self.matrices.unlinked
        without_row = {client.id for client in self.candidates} - {town.id for town in self.regional_waste.towns}
        selection = finalise(
            self.study, self.candidates, {**unlinked, **unlinked_cities(self._splits, unlinked)}, without_row
        )
        split_clients(selection, self._splits, unlinked)
        return selection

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
        tours, names = tour_points(results), {(node.lon, node.lat): node.label for node in results.instance.nodes}
        folder = self.cache.run(tasks.paths_stage, self._roads, tours, names, depends_on=(tours, _key(self._roads)))
        paths = json.loads((folder / "paths.json").read_bytes())
        if self.places is None:
            return Shapes(results, None, paths, self._main_roads)
        areas = self.places[["id", "name", "geometry"]].assign(
            tonnes_per_year=pd.array([c.tonnes for c in self.candidates], dtype=float),
            role=[str(self.selection.roles[c.id]) for c in self.candidates],
        )
        return Shapes(results, areas, paths, self._main_roads)


def export_stage(cache: Cache, shapes: Shapes, crs: str) -> Path:
    """The folder with the files for people."""
    results = shapes.results
    key = results.instance, results.plan, results.sweeps, shapes.fingerprint, crs
    return cache.run(tasks.export_stage, shapes, crs, depends_on=key)

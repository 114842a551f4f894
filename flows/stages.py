"""The stages of one study, from its sources to its instance and from its plan to the files for people."""

import contextlib
import json
import logging
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from flows.assemble import assemble, trace
from flows.cache import Cache
from flows.digest import digest
from flows.inputs import Inputs
from flows.selection import Selection, choose, settle
from geo.boundaries import read_boundaries
from geo.demand import regional_demand
from geo.errors import BadFileError
from geo.matrices import Matrices, measure
from geo.mergers import read_mergers
from geo.osm import check_extract
from geo.osrm.client import OsrmClient
from geo.osrm.server import build_graph, graph_recipe, serving
from geo.places import with_town_centres
from geo.provenance import LeftOut
from geo.results.export import export
from geo.results.shapes import Shapes, tour_points
from geo.results.tables import Results
from geo.sites import ClientSite, Point, check_points
from geo.waste import read_waste
from optim.instance import MAX_NODES, Instance, read_instance, write_instance

log = logging.getLogger("cernita")


def _or_none(value: Any) -> Any:
    return None if pd.isna(value) else value


class Stages:
    """Each property runs its stage the first time it is needed, unless the cache has it."""

    def __init__(self, inputs: Inputs, cache: Cache) -> None:
        self.inputs, self.study, self.cache = inputs, inputs.study, cache

    @cached_property
    def waste(self) -> pd.DataFrame:
        """The table of `regional_demand`, or the like of it from the study's own clients."""
        inputs, study, files = self.inputs, self.study, self.inputs.files
        if files.boundaries is None:
            return pd.DataFrame(
                [(c.id, c.tonnes, True) for c in inputs.own_clients], columns=["id", "tonnes", "is_placed"]
            )
        boundaries = files.boundaries

        def build(folder: Path) -> None:
            years = [read_waste(path, study.waste.fraction, year, study.region) for year, path in files.waste.items()]
            known = set(read_boundaries(boundaries)["id"])
            table = regional_demand(years, known, read_mergers(inputs.mergers) if inputs.mergers else {})
            table.to_csv(folder / "waste.csv", index=False)

        def staged() -> pd.DataFrame:
            depends_on = files.waste, boundaries, inputs.mergers, study.waste.region, study.waste.fraction
            path = self.cache.stage("waste", depends_on, build) / "waste.csv"
            return pd.read_csv(path, dtype={"id": str}, keep_default_na=False, na_values=[""])

        table = staged()
        if not table["is_placed"].all():  # only then is the list of mergers worth fetching
            inputs.find_mergers()
            table = staged()
        return table

    @cached_property
    def inputs_digest(self) -> str:
        """Of all that a result depends on. Rows of other regions, and how a file is formatted, do not count."""
        files, study = self.inputs.files, self.study
        return digest(
            self.inputs.fingerprint, self.waste.to_csv(), files.boundaries, files.extract, study.solver, study.output
        )

    @cached_property
    def places(self) -> gpd.GeoDataFrame | None:
        boundaries, osm = self.inputs.files.boundaries, self.study.roads.overpass_url or self.inputs.files.extract
        if boundaries is None or osm is None:
            return None

        def build(folder: Path) -> None:
            with_town_centres(read_boundaries(boundaries), osm).to_file(folder / "places.gpkg", promote_to_multi=True)

        return gpd.read_file(self.cache.stage("places", (boundaries, osm), build) / "places.gpkg")

    @cached_property
    def candidates(self) -> list[ClientSite]:
        if self.places is None:
            return list(self.inputs.own_clients)
        rows = self.places.merge(self.waste.drop(columns="name"), on="id", how="left").itertuples()
        return [
            ClientSite(
                m.id,
                m.name,
                m.lon,
                m.lat,
                f"municipality {m.name}",
                *map(_or_none, (m.tonnes, m.tonnes_sd, m.population)),
            )
            for m in rows
        ]

    @cached_property
    def _roads(self) -> Path | str:
        """The graph's folder, or the URL of the study's server."""
        roads, extract = self.study.roads, self.inputs.files.extract
        if roads.osrm_url:
            return roads.osrm_url
        assert extract is not None

        def build(folder: Path) -> None:
            check_extract(extract)
            build_graph(extract, roads.truck, folder)

        return self.cache.stage("graph", (extract, roads.truck), build, code=graph_recipe())

    @contextlib.contextmanager
    def _osrm(self) -> Iterator[OsrmClient]:
        if isinstance(self._roads, str):
            yield OsrmClient(self._roads)
        else:
            with serving(self._roads) as url:
                yield OsrmClient(url, block=500)

    @cached_property
    def matrices(self) -> Matrices:
        inputs, roads, clients = self.inputs, self.study.roads, choose(self.study, self.candidates)
        points: list[Point] = sorted([*clients, *inputs.facilities, *inputs.depots], key=lambda point: point.id)
        if len(points) > MAX_NODES:
            raise BadFileError(f"{inputs.path}: {len(points):,} places are over the limit of {MAX_NODES:,}")
        check_points([*clients, *inputs.facilities, *inputs.depots])
        # A town may be on an island. A point of the user's own is more likely a slip, unless its waste is handed over.
        dispensable = sorted(self.study.clients.hand_over if inputs.own_clients else (c.id for c in clients))

        def build(folder: Path) -> None:
            with self._osrm() as osrm:
                measure(osrm, points, set(dispensable), roads.max_snap, roads.energy).write(folder)

        depends_on = [(p.id, p.lon, p.lat) for p in points], dispensable, self._roads, roads.max_snap, roads.energy
        return Matrices.read(self.cache.stage("matrices", depends_on, build))

    @cached_property
    def selection(self) -> Selection:
        return settle(self.study, self.candidates, self.matrices.unlinked)

    @cached_property
    def instance_file(self) -> Path:
        unplaced = [
            LeftOut(
                id=m.id, name=m.name, tonnes_per_year=_or_none(m.tonnes), reason="its ISTAT code leads to no boundary"
            )
            for m in self.waste[~self.waste["is_placed"]].itertuples()
        ]
        provenance = trace(self.inputs, self.selection, float(self.waste["tonnes"].sum()), unplaced)

        def build(folder: Path) -> None:
            write_instance(assemble(self.inputs, self.selection, self.matrices, provenance), folder / "instance.json")

        return self.cache.stage("instance", (provenance, self.selection.clients, self._roads), build) / "instance.json"

    @cached_property
    def instance(self) -> Instance:
        return read_instance(self.instance_file)

    def shapes(self, results: Results) -> Shapes:
        tours = tour_points(results)

        def build(folder: Path) -> None:
            with self._osrm() as osrm:
                (folder / "paths.json").write_text(json.dumps(list(map(osrm.path, tours))), encoding="utf-8")

        roads = json.loads((self.cache.stage("paths", (tours, self._roads), build) / "paths.json").read_bytes())
        if self.places is None:
            return Shapes(results, None, roads)
        areas = self.places[["id", "name", "geometry"]].assign(
            tonnes_per_year=pd.array([c.tonnes for c in self.candidates], dtype=float),
            role=[self.selection.roles[c.id] for c in self.candidates],
        )
        return Shapes(results, areas, roads)


def export_stage(cache: Cache, shapes: Shapes, crs: str) -> Path:
    results = shapes.results
    areas = None if shapes.areas is None else shapes.areas.drop(columns="geometry").to_csv()
    depends_on = results.instance, results.plan, results.sweeps, results.notice, areas, shapes.roads, crs
    return cache.stage("export", depends_on, lambda folder: export(shapes, folder, crs))

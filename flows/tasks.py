"""Defines the Prefect tasks that every study has. Each writes its files into an empty `folder`."""

import contextlib
import json
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import geopandas as gpd
import numpy as np
from pydantic import TypeAdapter

from flows.caching.cache import stage
from flows.settings.sections import Roads
from geo.locations.boundaries import read_boundaries, with_outlines
from geo.locations.district_estimates import estimate_districts
from geo.locations.osm import check_extract
from geo.locations.sites import Point
from geo.locations.town_centres import with_town_centres
from geo.results.export import export
from geo.results.presentation import Presentation
from geo.roads.main_roads import read_main_roads
from geo.roads.matrices import Scope, measure
from geo.roads.osrm.client import LonLat, OsrmClient
from geo.roads.osrm.server import TruckProfile, build_graph, serving
from geo.roads.surroundings import merge
from geo.waste_data.boundary_join import WasteTables
from geo.waste_data.demand import RegionalWaste
from geo.waste_data.mergers import read_changes
from optim.threads import available_cores

type Graph = Path | str
"""The folder of a road graph, or the URL of an OSRM server."""
type Osm = Path | str
"""An OpenStreetMap extract, or the URL of an Overpass API."""
WASTES = TypeAdapter(dict[str, RegionalWaste])


@contextlib.contextmanager
def _osrm(graph: Graph) -> Iterator[OsrmClient]:
    """Yield a client for a remote OSRM server, or for a local one that is started on the graph."""
    if isinstance(graph, str):
        yield OsrmClient(graph)
    else:
        with serving(graph) as url:
            yield OsrmClient(url, block=500, at_once=available_cores())


@stage
def waste_stage(folder: Path, tables: WasteTables, lists: Sequence[Path], osm: Osm | None) -> None:
    """Write each municipality's tonnes of each fraction, with the help of ISTAT's `lists` of changes."""
    (folder / "waste.json").write_bytes(WASTES.dump_json(tables.placed(read_changes(lists), osm), indent=1))


@stage
def places_stage(
    folder: Path, boundaries: Sequence[Path], outlines: Mapping[str, str], names: Mapping[str, str], osm: Osm
) -> None:
    """Write each municipality's polygon and town centre."""
    areas = with_outlines(read_boundaries(*boundaries), outlines, names)
    with_town_centres(areas, osm).to_file(folder / "places.gpkg", promote_to_multi=True)


@stage
def districts_stage(folder: Path, places: Path, counts: Mapping[str, int], osm: Osm) -> None:
    """Write estimated districts. `counts` gives the number of districts for each city."""
    areas = gpd.read_file(places / "places.gpkg")
    districts = estimate_districts(areas[areas["id"].isin(list(counts))], counts, osm)
    (folder / "districts.json").write_text(json.dumps(list(map(asdict, districts)), indent=1), encoding="utf-8")


@stage
def graph_stage(folder: Path, extract: Path, truck: TruckProfile, surroundings: Path | None = None) -> None:
    """Build OSRM's graph of the roads that the truck may drive, in the extract and in its surroundings."""
    check_extract(extract)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        if surroundings:
            merged = Path(scratch, "roads.osm.pbf")
            merge(extract, surroundings, merged)
            extract = merged
        build_graph(extract, truck, folder)


@stage
def matrices_stage(
    folder: Path, graph: Graph, points: Sequence[Point], dispensable: Sequence[str], roads: Roads, scope: Scope
) -> None:
    """Write the minutes, km and kg CO2e between the points. Only the `dispensable` ones may lack a road link."""
    with _osrm(graph) as osrm:
        measure(osrm, points, set(dispensable), roads.max_snap, roads.energy, scope).write(folder)


@stage
def paths_stage(folder: Path, graph: Graph, tours: Sequence[Sequence[LonLat]], names: Mapping[LonLat, str]) -> None:
    """Write the tours, and each one's path along the roads. `names` identify the places in error messages."""
    with _osrm(graph) as osrm:
        osrm.names |= names
        paths = osrm.paths(tours)
    (folder / "tours.json").write_text(json.dumps(tours), encoding="utf-8")
    np.savez(folder / "paths.npz", points=np.concatenate(paths), lengths=list(map(len, paths)))


@stage
def main_roads_stage(folder: Path, extract: Path) -> None:
    """Write the main roads, which the maps show for orientation."""
    read_main_roads(extract).to_file(folder / "main_roads.gpkg")


@stage
def export_stage(folder: Path, present: Callable[[], Presentation], crs: str) -> None:
    """Write the GeoPackage, the report, the workbook, the slide and the notes."""
    export(present(), folder, crs)

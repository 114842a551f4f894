"""Builds a study's waste, towns and roads, and says which inputs each stage's cache entry depends on."""

import json
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import pandas as pd

from flows import tasks
from flows.assembly.districts import Split, by_municipality, districts_needed, split_clients, unlinked_cities
from flows.assembly.inputs import Inputs
from flows.assembly.national import reduced_extract
from flows.assembly.selection import Links, Selection, choose, finalise
from flows.caching.cache import Cache
from flows.caching.digest import digest
from flows.legs import draw_tours
from geo.errors import BadFileError
from geo.locations.boundaries import containing, on_large_land_masses
from geo.locations.districts import DistrictSite
from geo.locations.sites import ClientSite, Point, check_points
from geo.regions import ISLANDS
from geo.results.maps.geometry import Backdrop
from geo.roads.matrices import Matrices, Scope
from geo.roads.osrm.client import Block, LonLat
from geo.roads.osrm.server import graph_recipe
from geo.roads.surroundings import reach_beyond
from geo.servers.urls import service_of
from geo.translation.phrases import Phrase
from geo.waste_data.boundary_join import WasteTables
from geo.waste_data.demand import RegionalWaste, TownWaste, by_fraction, combined, require_distinct, require_plannable
from geo.waste_data.plausibility import implausible_total
from optim.instance import MAX_NODES

_NO_SURROUNDINGS = Phrase(
    "The roads end at the region's border, so a trip that is quicker outside it is too long here."
)
_NO_MINOR_ROADS = Phrase(
    "The roads are Italy's from tertiary upwards. The way from each place to the nearest of them is estimated."
)


def _key(source: Path | str | None) -> Path | str | None:
    """Return a file, or a server's address without its secret key, for use in a cache key."""
    return service_of(source) if isinstance(source, str) else source


class Territory[I: Inputs]:
    """A study's waste, towns and roads. Each is computed on first use, from the cache where possible."""

    def __init__(self, inputs: I, cache: Cache) -> None:
        self.inputs = inputs
        self.study = inputs.study
        self.cache = cache
        self.accepts_implausible = inputs.study.waste.accept_implausible

    @property
    def _osm(self) -> tasks.Osm | None:
        return self.study.roads.overpass_url or self._extract

    @cached_property
    def _extract(self) -> Path | None:
        files = self.inputs.files
        if files.extract and files.is_national:
            return reduced_extract(self.cache, files.extract, (*files.boundaries, *files.other_boundaries))
        return files.extract

    @cached_property
    def _read(self) -> dict[str, RegionalWaste]:
        """Each fraction that the study reads. ISTAT's lists are downloaded only when the codes do not suffice."""
        inputs, settings = self.inputs, self.study.waste
        if not (boundaries := inputs.files.boundaries):
            return {settings.fraction: RegionalWaste(towns=list(map(TownWaste.of, inputs.own_clients)))}
        fractions = self.study.read_fractions
        own = settings.options if settings.file else None
        tables = WasteTables(inputs.files.waste, fractions, self.study.region, boundaries, settings.layer, own)

        def placed(osm: tasks.Osm | None) -> dict[str, RegionalWaste]:
            lists = list(inputs.change_lists.values())
            folder = self.cache.run(tasks.waste_stage, tables, lists, osm, depends_on=(tables, lists, _key(osm)))
            return tasks.WASTES.validate_json((folder / "waste.json").read_bytes())

        wastes = placed(None)
        if not all(waste.is_matched_by_code for waste in wastes.values()):
            inputs.find_mergers()
            wastes = placed(self._osm)
        if settings.file:
            require_distinct({name: wastes[name] for name in fractions.required}, settings.file)
        return wastes

    @property
    def wastes(self) -> dict[str, RegionalWaste]:
        """The planned fractions, each with the record of how its rows were matched."""
        return {fraction: self._read[fraction] for fraction in self.study.planned_fractions}

    @cached_property
    def waste(self) -> RegionalWaste:
        """The planned fractions together."""
        return combined(list(self.wastes.values()))

    @cached_property
    def tonnes(self) -> pd.DataFrame:
        """The mean tonnes of the study's years, with a row for each candidate and a column for each fraction read."""
        return by_fraction(self._read).reindex([town.id for town in self.candidates]).fillna(0)

    def digest(self, own_inputs: Iterable[object]) -> str:
        """Return a digest of the data and the settings, with a model's `own_inputs`.

        Formatting and other regions' rows do not count. Nor does code, so a refresh finds nothing new after an upgrade.
        """
        files = self.inputs.files
        roads = [files.extract, files.surroundings] if files.surroundings else files.extract
        boundaries = files.boundaries or [None]
        return digest(self.inputs.fingerprint, self.waste.frame().to_csv(), *boundaries, roads, *own_inputs)

    @cached_property
    def _places_folder(self) -> Path | None:
        boundaries = self.inputs.files.boundaries
        if not boundaries:
            return None
        outlines = self.waste.outlines
        names = {code: self.waste.names[code] for code in outlines}
        key = boundaries, outlines, names, _key(self._osm)
        return self.cache.run(tasks.places_stage, boundaries, outlines, names, self._osm, depends_on=key)

    @cached_property
    def places(self) -> gpd.GeoDataFrame | None:
        """The municipalities' polygons and town centres, or None for a study with its own client table."""
        return gpd.read_file(self._places_folder / "places.gpkg") if self._places_folder else None

    @cached_property
    def other_places(self) -> gpd.GeoDataFrame | None:
        """The same for the other regions whose plants the study uses, if there are any."""
        if not (boundaries := self.inputs.files.other_boundaries):
            return None
        folder = self.cache.run(
            tasks.places_stage, boundaries, {}, {}, self._osm, depends_on=(boundaries, _key(self._osm))
        )
        return gpd.read_file(folder / "places.gpkg")

    @cached_property
    def candidates(self) -> list[ClientSite]:
        """Every possible client. A waste table that does not fit the region fails here, before the graph is built."""
        if not self.accepts_implausible:
            self._require_plausible_total()
        if self.places is None:
            return list(self.inputs.own_clients)
        study = self.study
        cities = set(self.places["id"][self.places["is_city"]])
        tables = ", ".join(dict.fromkeys(map(str, self.inputs.files.waste.values())))
        for fraction, waste in self.wastes.items():
            gaps = [] if study.waste.accept_gaps else waste.gaps(cities, study.excluded)
            subject = f"{fraction} in {study.waste.region} ({tables})"
            require_plannable(waste, subject, gaps, "set accept_gaps = true under [waste]")
        figures = {town.id: (town.tonnes, town.tonnes_sd, town.population) for town in self.waste.towns}
        no_figures = None, None, None
        return [
            ClientSite(row.id, row.name, row.lon, row.lat, f"municipality {row.name}", *figures.get(row.id, no_figures))
            for row in self.places.itertuples()
        ]

    def _require_plausible_total(self) -> None:
        """Raise BadFileError if the tonnes do not fit the population. A client table need not name its fraction."""
        study = self.study
        is_any_waste = study.clients.file and "fraction" not in study.waste.model_fields_set
        is_comparable = study.waste.region and not study.uses_ispra
        ispra_tables = self.inputs.raw.waste_on_disk(study.region) if is_comparable else []
        for fraction, waste in self.wastes.items():
            if fault := implausible_total(waste.towns, None if is_any_waste else fraction, ispra_tables):
                table = study.clients.file or max(self.inputs.files.waste.items())[1]
                raise BadFileError(f"{table}: {fault}, or set accept_implausible = true under [waste]")

    @cached_property
    def chosen(self) -> list[ClientSite]:
        return choose(self.study, self.candidates)

    @cached_property
    def _splits(self) -> dict[str, Split]:
        """The districts of each municipality that is split: the user's, or else estimated ones."""
        givers = self.study.hand_overs
        clients = {client.id: client for client in self.chosen if client.id not in givers}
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
            tasks.graph_stage, self._extract, roads.truck, files.surroundings, code=graph_recipe()
        )

    @property
    def roads_key(self) -> Path | str | None:
        return _key(self._roads)

    @cached_property
    def client_points(self) -> list[ClientSite | DistrictSite]:
        """The chosen towns and the districts, before it is known which of them the roads reach."""
        towns = [client for client in self.chosen if client.id not in self._splits]
        return [*towns, *(district for split in self._splits.values() for district in split.districts)]

    def tonnes_at(self, point: ClientSite | DistrictSite) -> float:
        """Return the tonnes of one of the `client_points`."""
        if isinstance(point, ClientSite):
            return point.tonnes or 0
        city = point.id.partition("-")[0]
        share = point.weight / sum(district.weight for district in self._splits[city].districts)
        return share * next(town.tonnes or 0 for town in self.chosen if town.id == city)

    def link(
        self,
        sites: Sequence[Point],
        dispensable_sites: Collection[str] = (),
        anchors: Collection[str] = (),
        blocks: Callable[[Sequence[Point]], Sequence[Block] | None] = lambda points: None,
    ) -> Links:
        """Measure the roads between the clients and some sites, of which only the dispensable ones may lack a link.

        `blocks` returns the legs that are needed between the points, and `anchors` is as in a `Scope`.
        """
        inputs = self.inputs
        points: list[Point] = [*self.client_points, *sites]
        if len(points) > MAX_NODES:
            raise BadFileError(f"{inputs.path}: {len(points):,} places are over the limit of {MAX_NODES:,}")
        check_points(points)
        names = {(point.lon, point.lat): f"{point.name} ({point.id})" for point in points}
        points.sort(key=lambda point: point.id)
        if inputs.own_clients:  # A user's point with no road link is probably a mistake, unless it is handed over.
            dispensable = sorted(self.study.hand_overs)
        else:  # A municipality may be on an island.
            dispensable = sorted([*(client.id for client in self.client_points), *dispensable_sites])
        matrices = self.measure(points, dispensable, anchors, blocks(points))
        return Links(self._select(matrices), matrices, names)

    def measure(
        self,
        points: Sequence[Point],
        dispensable: Sequence[str],
        anchors: Collection[str],
        blocks: Sequence[Block] | None,
    ) -> Matrices:
        """Return the legs of some blocks, or all legs between the points."""
        roads, scope = self.study.roads, Scope(blocks, sorted(anchors), self._by_minor_roads(points))
        positions = [(point.id, point.lon, point.lat) for point in points]
        key = positions, dispensable, self.roads_key, roads.max_snap, roads.energy, repr(scope)
        return Matrices.read(
            self.cache.run(tasks.matrices_stage, self._roads, points, dispensable, roads, scope, depends_on=key)
        )

    @property
    def lacks_minor_roads(self) -> bool:
        return self.inputs.files.is_national and not self.study.roads.osrm_url

    @cached_property
    def all_places(self) -> gpd.GeoDataFrame:
        return pd.concat([self.places, self.other_places], ignore_index=True)

    def _by_minor_roads(self, points: Sequence[Point]) -> list[str]:
        """Return the points that are reached by roads which the graph lacks. From a small island, that is no road."""
        if not self.lacks_minor_roads or self.places is None:
            return []
        towns = containing(self.all_places, [(point.lon, point.lat) for point in points])
        return [point.id for point, town in zip(points, towns, strict=True) if town in self._mainland]

    @cached_property
    def _mainland(self) -> set[str]:
        return on_large_land_masses(self.all_places)

    def _select(self, matrices: Matrices) -> Selection:
        """Return the clients after hand-overs, the removal of those with no road link, and the split of cities."""
        unlinked = matrices.unlinked
        without_row = {client.id for client in self.candidates} - {town.id for town in self.waste.towns}
        cities = unlinked_cities(self._splits, unlinked)
        selection = finalise(self.study, self.candidates, {**unlinked, **cities}, without_row)
        split_clients(selection, self._splits, unlinked)
        if self.lacks_minor_roads:
            selection.notes.append(_NO_MINOR_ROADS)
        elif self._lacks_surroundings():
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
    def _main_roads(self) -> gpd.GeoDataFrame | None:
        extract = self._extract
        return gpd.read_file(self.cache.run(tasks.main_roads_stage, extract) / "main_roads.gpkg") if extract else None

    def backdrop(self, links: Links, tours: Sequence[Sequence[LonLat]]) -> Backdrop:
        """Return the municipalities, the main roads and each tour's path, for the maps."""
        areas = None
        if self.places is not None:
            areas = self.places[["id", "name", "geometry"]].assign(
                tonnes_per_year=pd.array([town.tonnes for town in self.candidates], dtype=float),
                role=[str(links.selection.roles[town.id]) for town in self.candidates],
            )
        return Backdrop(
            areas, draw_tours(self.cache, self._roads, self.roads_key, tours, links.names), self._main_roads
        )

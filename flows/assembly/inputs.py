"""Reads a study's own tables, and locates its published sources."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from flows.caching.digest import digest
from flows.settings.study import Study, read_study
from geo.errors import BadFileError
from geo.locations.districts import read_districts
from geo.locations.sites import check_points, read_clients, read_depots, read_facilities
from geo.provenance import SourceRecord
from geo.servers.urls import server_address
from geo.sources import RawData

_SECTIONS_WITH_FILES = ("waste", "clients", "districts", "facilities", "depots", "roads")


@dataclass(frozen=True)
class SourceFiles:
    """The waste table of each year, the boundaries and the OpenStreetMap extract, as far as the study needs them."""

    waste: dict[int, Path]
    boundaries: Path | None
    extract: Path | None


class Inputs:
    """A study with its own tables, which are read at once so that their faults show before any slow work.

    `path` is the study file, and `home` is the working folder, which holds data/raw.
    """

    def __init__(self, path: Path, home: Path, study: Study | None = None) -> None:
        self.path = path
        self.home = home
        self.study = study = study or read_study(path)
        self.raw = RawData(home / "data" / "raw", {str(name): url for name, url in study.sources.items()})
        self.change_lists: dict[str, Path] = {}

        facilities = study.facilities
        sizes = [size.name for size in facilities.sizes]
        self.facilities = read_facilities(facilities.file, sizes, facilities.layer, facilities.options)

        depots = study.depots
        trucks = [truck.name for truck in depots.trucks]
        counts = {truck.name: truck.count for truck in depots.trucks if truck.count is not None}
        self.depots = read_depots(depots.file, trucks, depots.layer, depots.options, counts)

        clients = study.clients
        years = study.waste.years
        self.own_clients = read_clients(clients.file, years, clients.layer, clients.options) if clients.file else []

        districts = study.districts
        self.districts = read_districts(districts.file, districts.layer, districts.options) if districts.file else []

        check_points([*self.facilities, *self.depots, *self.own_clients])
        self._check_settings()
        self._check_baseline(sizes)

    def _check_settings(self) -> None:
        """Raise BadFileError if a setting names a missing file, or does not fit the tables."""
        study = self.study
        for setting, file in (("roads.extract", study.roads.extract), ("waste.file", study.waste.file)):
            if file and not file.is_file():
                raise BadFileError(f"{self.path}: {setting}: there is no file {file}")
        for site in self.facilities:
            if site.unload_time and study.version == 1:
                raise BadFileError(f"{site.origin}: an unloading time needs version = 2 in the study")
        if study.waste.variation == "years" and self.own_clients and all(c.tonnes_sd is None for c in self.own_clients):
            raise BadFileError(f'{study.clients.file}: variation = "years" needs a row for each client and `year`')

    def _check_baseline(self, sizes: list[str]) -> None:
        """Raise BadFileError if the baseline names an unknown site or size."""
        sites = [site.id for site in self.facilities]
        for site, size in (self.baseline or {}).items():
            if site not in sites or size not in sizes:
                unknown, known = (f"site {site!r}", sites) if site not in sites else (f"size {size!r}", sizes)
                raise BadFileError(f"{self.path}: baseline.layout: there is no {unknown}, only {', '.join(known)}")

    @property
    def baseline(self) -> dict[str, str] | None:
        """The layout with which the plan is compared."""
        return self.study.baseline.layout if self.study.baseline else None

    @cached_property
    def files(self) -> SourceFiles:
        """The source files. Those that are not on disk are downloaded, and SourceError is raised if that fails."""
        study = self.study
        roads = study.roads
        has_municipalities = study.clients.file is None
        years = sorted(study.waste.years) if has_municipalities else []
        needs_extract = not roads.osrm_url or (has_municipalities and not roads.overpass_url)
        return SourceFiles(
            waste={year: study.waste.file or self.raw.waste(year, study.region) for year in years},
            boundaries=self.raw.boundaries(study.region) if has_municipalities else None,
            extract=(roads.extract or self.raw.extract(study.region)) if needs_extract else None,
        )

    @property
    def mergers(self) -> Path | None:
        """ISTAT's list of mergers, if `find_mergers` has found it."""
        return self.change_lists.get("mergers")

    def find_mergers(self) -> None:
        """Look for ISTAT's lists of changes, which only a study with outdated codes needs."""
        self.change_lists = self.raw.lists_of_changes()

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that the study itself contributes to its instance.

        Users' bundled instances store it, so it must be the same for the same study in every release.
        """
        study = self.study
        settings = study.model_dump(
            include={"name", "collection", "money", "rules", *_SECTIONS_WITH_FILES},
            exclude={section: {"file", "layer", "extract"} for section in _SECTIONS_WITH_FILES},
            exclude_defaults=True,
        )
        for key in {"osrm_url", "overpass_url"} & settings.get("roads", {}).keys():
            settings["roads"][key] = _without_key(settings["roads"][key])
        parts: list[object] = [settings, study.roads.extract, self.facilities, self.depots, self.own_clients]
        if study.waste.file:
            parts += [study.waste.file, study.waste.layer]
        if study.version > 1:
            parts += [study.version, self.districts, [site.unload_time for site in self.facilities]]
        return digest(*parts)

    def sources(self) -> list[SourceRecord]:
        """Return the origin, checksum and licence of each file that the study uses."""
        study = self.study
        files = self.files
        sections = study.waste, study.clients, study.districts, study.facilities, study.depots
        used: list[tuple[str | None, Path | None]] = [
            *(("waste", path) for path in files.waste.values() if study.uses_ispra),
            ("boundaries", files.boundaries),
            *self.change_lists.items(),
            ("osm", files.extract),
            *((None, section.file) for section in sections),
        ]
        return [self.raw.describe(path, source) for source, path in used if path]


def _without_key(url: str) -> str:
    """Return a URL without its secrets. Any other URL stays exactly as written, so that fingerprints do not change."""
    return server_address(url) if "?" in url or "@" in url else url

"""Reads a study's own tables, and locates its published sources."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from flows.assembly.sizes import site_sizes
from flows.caching.digest import digest
from flows.settings.study import Study, read_study
from geo.errors import BadFileError
from geo.locations.districts import read_districts
from geo.locations.sites import check_points, read_clients, read_depots, read_facilities
from geo.provenance import SourceRecord
from geo.servers.http import Retrying
from geo.servers.urls import server_address
from geo.sources import RawData
from geo.text import listed

log = logging.getLogger("cernita")

_SECTIONS_WITH_FILES = ("waste", "clients", "districts", "facilities", "depots", "roads")


@dataclass(frozen=True)
class SourceFiles:
    """The waste table of each year, the boundaries and the OpenStreetMap extract, as far as the study needs them.

    `surroundings` has the main roads around the region, if the extract lacks them and they could be downloaded.
    """

    waste: dict[int, Path]
    boundaries: Path | None
    extract: Path | None
    surroundings: Path | None = None


class Inputs:
    """A study with its own tables, which are read at once so that their faults show before any slow work.

    `path` is the study file, and `home` is the working folder, which holds data/raw.
    """

    def __init__(self, path: Path, home: Path, study: Study | None = None) -> None:
        self.path = path
        self.home = home
        self.study = study = study or read_study(path)
        urls = {str(name): url for name, url in study.sources.items()}
        if study.roads.overpass_url:
            urls.setdefault("surroundings", f"{study.roads.overpass_url.rstrip('/')}/interpreter")
        self.raw = RawData(home / "data" / "raw", urls)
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
        self._check_sizes()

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

    def _check_sizes(self) -> None:
        """Raise BadFileError if a site's own figures do not fit its sizes, or the baseline names an unknown size."""
        sizes = {site.id: [size.name for size in site_sizes(self.study, site)[0]] for site in self.facilities}
        for site, size in (self.baseline or {}).items():
            if size not in sizes.get(site, ()):
                unknown, known = (f"size {size!r}", sizes[site]) if site in sizes else (f"site {site!r}", list(sizes))
                raise BadFileError(f"{self.path}: baseline.layout: there is no {unknown}, only {', '.join(known)}")
        priced = [site.name for site in self.facilities if site.own.gate_fee or site.own.running_cost]
        if priced and self.study.money is None:
            log.warning("The study has no [money], so the prices of these sites are not used: %s", listed(priced))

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
        waste = {year: study.waste.file or self.raw.waste(year, study.region) for year in years}
        boundaries = self.raw.boundaries(study.region) if has_municipalities else None
        extract = (roads.extract or self.raw.extract(study.region)) if needs_extract else None
        needs_surroundings = not roads.extract and not roads.osrm_url
        surroundings = self.raw.surroundings(study.region, extract) if extract and needs_surroundings else None
        return SourceFiles(waste, boundaries, extract, surroundings)

    def retry_downloads_with(self, retrying: Retrying) -> None:
        """Make the downloads through another function, such as a Prefect task."""
        self.raw = replace(self.raw, retrying=retrying)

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
            include={"name", "title", "collection", "money", "rules", *_SECTIONS_WITH_FILES},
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
        if any(site.own for site in self.facilities):
            parts += [site.own for site in self.facilities]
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
            ("surroundings", files.surroundings),
            *((None, section.file) for section in sections),
        ]
        return [self.raw.describe(path, source) for source, path in used if path]


def _without_key(url: str) -> str:
    """Return a URL without its secrets. Any other URL stays exactly as written, so that fingerprints do not change."""
    return server_address(url) if "?" in url or "@" in url else url

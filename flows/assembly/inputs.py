"""A study with its tables read and its sources located."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from flows.caching.digest import digest
from flows.settings.study import Study, read_study
from geo.errors import BadFileError
from geo.locations.districts import DistrictSite, read_districts
from geo.locations.sites import (
    ClientSite,
    DepotSite,
    FacilitySite,
    check_points,
    read_clients,
    read_depots,
    read_facilities,
)
from geo.provenance import SourceRecord
from geo.servers.urls import server_address
from geo.sources import RawData

_SECTIONS_WITH_FILES = ("waste", "clients", "districts", "facilities", "depots", "roads")


@dataclass(frozen=True)
class SourceFiles:
    waste: dict[int, Path]
    boundaries: Path | None
    extract: Path | None


class Inputs:
    """Making one reads the study's own tables, so their faults show before any slow work."""

    def __init__(self, path: Path, home: Path, study: Study | None = None) -> None:
        self.path, self.home = path, home
        self.study = study = study or read_study(path)
        self.raw = RawData(home / "data" / "raw", {name: url for name, url in study.sources.items()})  # noqa: C416
        facilities, depots, clients, districts = study.facilities, study.depots, study.clients, study.districts
        self.facilities: Sequence[FacilitySite] = read_facilities(
            facilities.file, [size.name for size in facilities.sizes], facilities.layer, facilities.options
        )
        counts = {truck.name: truck.count for truck in depots.trucks if truck.count is not None}
        self.depots: Sequence[DepotSite] = read_depots(
            depots.file, [truck.name for truck in depots.trucks], depots.layer, depots.options, counts
        )
        self.own_clients: Sequence[ClientSite] = (
            read_clients(clients.file, study.waste.years, clients.layer, clients.options) if clients.file else ()
        )
        self.districts: Sequence[DistrictSite] = (
            read_districts(districts.file, districts.layer, districts.options) if districts.file else ()
        )
        check_points([*self.facilities, *self.depots, *self.own_clients])
        self._check_settings()
        self.change_lists: dict[str, Path] = {}

    def _check_settings(self) -> None:
        study = self.study
        for setting, file in (("roads.extract", study.roads.extract), ("waste.file", study.waste.file)):
            if file and not file.is_file():
                raise BadFileError(f"{self.path}: {setting}: there is no file {file}")
        for site in (site for site in self.facilities if site.unload_time and study.version == 1):
            raise BadFileError(f"{site.origin}: an unloading time needs version = 2 in the study")
        if study.waste.variation == "years" and self.own_clients and all(c.tonnes_sd is None for c in self.own_clients):
            raise BadFileError(f'{study.clients.file}: variation = "years" needs a row for each client and `year`')
        sizes, sites = [size.name for size in study.facilities.sizes], [site.id for site in self.facilities]
        for name, size in (self.baseline or {}).items():
            if name not in sites or size not in sizes:
                unknown, known = (f"site {name!r}", sites) if name not in sites else (f"size {size!r}", sizes)
                raise BadFileError(f"{self.path}: baseline.layout: there is no {unknown}, only {', '.join(known)}")

    @property
    def baseline(self) -> dict[str, str] | None:
        """The layout with which the plan is compared."""
        return self.study.baseline.layout if self.study.baseline else None

    @cached_property
    def files(self) -> SourceFiles:
        """Downloads what is not on disk. Raises SourceError if it cannot."""
        study, roads = self.study, self.study.roads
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
        return self.change_lists.get("mergers")

    def find_mergers(self) -> None:
        """Look for ISTAT's lists of changes, which only a study with outdated codes needs."""
        self.change_lists = self.raw.lists_of_changes()

    @cached_property
    def fingerprint(self) -> str:
        """Of all that the study itself contributes to its instance. That of a version 1 study must never change,
        because users' bundled instances carry it."""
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
        study, files = self.study, self.files
        used: list[tuple[Path | None, str | None]] = [(p, "waste") for p in files.waste.values() if study.uses_ispra]
        used += [(files.boundaries, "boundaries"), *((path, source) for source, path in self.change_lists.items())]
        used += [(files.extract, "osm")]
        sections = study.waste, study.clients, study.districts, study.facilities, study.depots
        used += [(section.file, None) for section in sections]
        return [self.raw.describe(path, source) for path, source in used if path]


def _without_key(url: str) -> str:
    return server_address(url) if "?" in url or "@" in url else url

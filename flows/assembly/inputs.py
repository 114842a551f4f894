"""Locates the published sources of a study of either model."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from flows.settings.study import Study
from geo.errors import BadFileError
from geo.locations.districts import read_districts
from geo.locations.sites import ClientSite
from geo.provenance import SourceRecord
from geo.servers.http import Retrying
from geo.servers.urls import service_of
from geo.sources import NATIONAL_EXTRACT, RawData


@dataclass(frozen=True)
class SourceFiles:
    """The waste table of each year, the boundaries and the OpenStreetMap extract, as far as the study needs them.

    `surroundings` has the main roads around the region, if the extract lacks them and they could be downloaded.
    `plants` and `residual_plants` are ISPRA's latest lists of the plants for organic and for residual waste.
    `other_boundaries` are those of the other regions whose plants the study uses. An extract that `is_national` is
    reduced before its use.
    """

    waste: dict[int, Path]
    boundaries: tuple[Path, ...]
    extract: Path | None
    surroundings: Path | None = None
    plants: Path | None = None
    residual_plants: Path | None = None
    other_boundaries: tuple[Path, ...] = ()
    is_national: bool = False


class Inputs(ABC):
    """A study with its own tables, which are read at once so that their faults show before any slow work.

    `path` is the study file, and `home` is the working folder, which holds data/raw.
    """

    def __init__(self, path: Path, home: Path, study: Study) -> None:
        self.path = path
        self.home = home
        self.study = study
        urls = {str(name): url for name, url in study.sources.items()}
        if study.roads.overpass_url:
            urls.setdefault("surroundings", f"{study.roads.overpass_url.rstrip('/')}/interpreter")
        self.raw = RawData(home / "data" / "raw", urls)
        self.change_lists: dict[str, Path] = {}
        self.own_clients: list[ClientSite] = []
        districts = study.districts
        self.districts = read_districts(districts.file, districts.layer, districts.options) if districts.file else []
        self._require_files({"roads.extract": study.roads.extract, "waste.file": study.waste.file})

    def _require_files(self, files: dict[str, Path | None]) -> None:
        """Raise BadFileError if one of these settings names a missing file."""
        for setting, file in files.items():
            if file and not file.is_file():
                raise BadFileError(f"{self.path}: {setting}: there is no file {file}")

    @cached_property
    def files(self) -> SourceFiles:
        """The source files. Those that are not on disk are downloaded, and SourceError is raised if that fails."""
        study = self.study
        roads = study.roads
        has_municipalities = study.clients.file is None
        years = sorted(study.waste.years) if has_municipalities else []
        needs_extract = not roads.osrm_url or (has_municipalities and not roads.overpass_url)
        waste = {year: study.waste.file or self.raw.waste(year, study.region) for year in years}
        boundaries = self.raw.boundaries(study.region) if has_municipalities else ()
        extract = (roads.extract or self.raw.extract(study.reach)) if needs_extract else None
        is_national = bool(extract and study.waste.region and (study.reach.members or extract.match(NATIONAL_EXTRACT)))
        needs_surroundings = not (roads.extract or roads.osrm_url or is_national)
        surroundings = self.raw.surroundings(study.region, extract) if extract and needs_surroundings else None
        more = *self._plant_lists(), self._other_boundaries(), is_national
        return SourceFiles(waste, boundaries, extract, surroundings, *more)

    def _other_boundaries(self) -> tuple[Path, ...]:
        return ()

    def _plant_lists(self) -> tuple[Path | None, Path | None]:
        """Return both of ISPRA's lists of plants, with None for one that the study does not use."""
        return None, None

    def look_for_new_plants(self, max_change: float | None) -> None:  # noqa: B027 - only a network has plants
        """Download ISPRA's list of plants again, if the study uses it."""

    def retry_downloads_with(self, retrying: Retrying) -> None:
        """Make the downloads through another function, such as a Prefect task."""
        self.raw = replace(self.raw, retrying=retrying)

    def find_mergers(self) -> None:
        """Look for ISTAT's lists of changes, which only a study with outdated codes needs."""
        self.change_lists = self.raw.lists_of_changes()

    @property
    @abstractmethod
    def bundle_path(self) -> Path:
        """The path of the instance or the network that the study carries, which may not exist."""

    @cached_property
    @abstractmethod
    def fingerprint(self) -> str:
        """A digest of everything that the study itself contributes to its problem."""

    @property
    def solver_inputs(self) -> tuple[object, ...]:
        """What affects the plan, apart from the problem."""
        return (self.study.solver,)

    def _settings(self, plain: Collection[str], with_files: Collection[str]) -> dict[str, Any]:
        """Return the settings of these sections that are not defaults, without paths and without servers' keys."""
        settings = self.study.model_dump(
            include={*plain, *with_files},
            exclude={section: {"file", "layer", "extract"} for section in with_files},
            exclude_defaults=True,
        )
        for key in {"osrm_url", "overpass_url"} & settings.get("roads", {}).keys():
            settings["roads"][key] = _without_key(settings["roads"][key])
        return settings

    @property
    def own_files(self) -> list[Path | None]:
        """The user's tables and layers, with None for each that the study does not have."""
        return [self.study.waste.file, self.study.clients.file, self.study.districts.file]

    def sources(self) -> list[SourceRecord]:
        """Return the origin, checksum and licence of each file that the study uses."""
        files = self.files
        used: list[tuple[str | None, Path | None]] = [
            *(("waste", path) for path in files.waste.values() if self.study.uses_ispra),
            *(("plants", path) for path in dict.fromkeys([files.plants, files.residual_plants])),
            *(("boundaries", path) for path in (*files.boundaries, *files.other_boundaries)),
            *self.change_lists.items(),
            ("osm", files.extract),
            ("surroundings", files.surroundings),
            *((None, path) for path in self.own_files),
        ]
        return [self.raw.describe(path, source) for source, path in used if path]


def _without_key(url: str) -> str:
    """Return a URL without its secrets. Any other URL stays exactly as written, so that fingerprints do not change."""
    return service_of(url) if "?" in url or "@" in url else url

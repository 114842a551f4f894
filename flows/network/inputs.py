"""Reads the tables of a network study."""

from datetime import date
from functools import cached_property
from pathlib import Path

from flows.assembly.inputs import Inputs
from flows.caching.digest import digest
from flows.network.existing import plant_lists
from flows.network.study import NetworkStudy
from geo.plants.plant_list import year_of_plants
from geo.plants.site_table import read_site_rows
from geo.servers.urls import is_offline

_PLAIN_SECTIONS = (
    "name", "title", "caution", "future", "fractions", "technologies", "outputs", "transfer", "trucks", "plants",
    "self_sufficiency", "ferries", "proposals", "rules", "money",
)  # fmt: skip
_SECTIONS_WITH_FILES = ("waste", "clients", "districts", "forecast", "seasons", "facilities", "areas", "today", "roads")


class NetworkInputs(Inputs):
    """A network study, with the rows of its table of sites."""

    study: NetworkStudy

    def __init__(self, path: Path, home: Path, study: NetworkStudy) -> None:
        super().__init__(path, home, study)
        table = study.facilities
        self.site_rows = read_site_rows(table.file, study.waste.days_per_year, table.layer, table.options)
        self._require_files(self._optional_files)

    @property
    def _optional_files(self) -> dict[str, Path | None]:
        """The file of each setting that may name one."""
        study = self.study
        return {
            "forecast.file": study.forecast.file,
            "seasons.file": study.seasons.file if study.seasons else None,
            "areas.file": study.areas.file,
            "today.file": study.today.file,
            **{f"land[{number}].file": land.file for number, land in enumerate(study.land)},
        }

    @property
    def own_files(self) -> list[Path | None]:
        return [*super().own_files, self.study.facilities.file, *dict.fromkeys(self._optional_files.values())]

    def _plant_lists(self) -> tuple[Path | None, Path | None]:
        plants = self.study.plants
        return (
            plant_lists(self.raw, self.study.chains, plants.year, plants.use_landfills)
            if plants.use_ispra
            else (None, None)
        )

    def _other_boundaries(self) -> tuple[Path, ...]:
        study = self.study
        return tuple(
            path for part in study.reach.parts if part not in study.region.parts for path in self.raw.boundaries(part)
        )

    def look_for_new_plants(self, max_change: float | None) -> None:
        """Download a later year's list if the study follows new years and there is one, or else its own again."""
        if is_offline() or not any(self._plant_lists()):
            return
        year = year_of_plants(self.raw.plants(self.study.plants.year))
        is_following = self.study.refresh.follow_new_years and not self.study.plants.year
        self.raw.download_plants(range(date.today().year if is_following else year, year - 1, -1), max_change)

    @property
    def bundle_path(self) -> Path:
        return self.path.with_name("network.json.gz")

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that the study itself contributes to its network. Bundled networks store it."""
        study = self.study
        settings = self._settings(_PLAIN_SECTIONS, _SECTIONS_WITH_FILES)
        tables = study.waste, study.forecast, study.seasons, study.areas, study.today
        files = [(table.file, table.layer) for table in tables if table]
        rows = self.site_rows, self.districts
        return digest(settings, study.roads.extract, files, study.land, rows, study.routed_year)

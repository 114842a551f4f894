"""A study with its tables read and its sources located."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from flows.digest import digest
from flows.study import Study, read_study
from geo.errors import BadFileError, SourceError
from geo.provenance import SourceRecord
from geo.sites import ClientSite, DepotSite, FacilitySite, check_points, read_clients, read_depots, read_facilities
from geo.sources import RawData

log = logging.getLogger("cernita")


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
        facilities, depots, clients = study.facilities, study.depots, study.clients
        self.facilities: Sequence[FacilitySite] = read_facilities(
            facilities.file, [s.name for s in facilities.sizes], facilities.layer
        )
        self.depots: Sequence[DepotSite] = read_depots(
            depots.file, [truck.name for truck in depots.trucks], depots.layer
        )
        self.own_clients: Sequence[ClientSite] = (
            read_clients(clients.file, study.waste.years, clients.layer) if clients.file else ()
        )
        check_points([*self.facilities, *self.depots, *self.own_clients])
        if study.roads.extract and not study.roads.extract.is_file():
            raise BadFileError(f"{path}: roads.extract: there is no file {study.roads.extract}")
        self.mergers: Path | None = None

    @cached_property
    def files(self) -> SourceFiles:
        """Downloads what is not on disk. Raises SourceError if it cannot."""
        study, roads = self.study, self.study.roads
        uses_ispra = study.clients.file is None
        waste = {year: self.raw.waste(year, study.region) for year in sorted(study.waste.years) if uses_ispra}
        needs_extract = not roads.osrm_url or (uses_ispra and not roads.overpass_url)
        return SourceFiles(
            waste=waste,
            boundaries=self.raw.boundaries(study.region) if uses_ispra else None,
            extract=(roads.extract or self.raw.extract(study.region)) if needs_extract else None,
        )

    def find_mergers(self) -> None:
        try:
            self.mergers = self.raw.mergers()
        except SourceError as error:
            log.warning("Older ISTAT codes cannot be followed through mergers: %s", error)

    @cached_property
    def fingerprint(self) -> str:
        """Of all that the study itself contributes to its instance."""
        settings = self.study.model_dump(
            include={"name", "waste", "clients", "facilities", "depots", "roads", "rules"},
            exclude={section: {"file", "layer", "extract"} for section in ("clients", "facilities", "depots", "roads")},
            exclude_defaults=True,
        )
        return digest(settings, self.study.roads.extract, self.facilities, self.depots, self.own_clients)

    def sources(self) -> list[SourceRecord]:
        study, files = self.study, self.files
        used: list[tuple[Path | None, str | None]] = [(path, "waste") for path in files.waste.values()]
        used += [(files.boundaries, "boundaries"), (self.mergers, "mergers"), (files.extract, "osm")]
        used += [(section.file, None) for section in (study.clients, study.facilities, study.depots)]
        return [self.raw.describe(path, source) for path, source in used if path]

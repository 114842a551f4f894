"""Reads the tables of a study of the paper's model."""

import logging
from functools import cached_property
from pathlib import Path

from flows.assembly.inputs import Inputs
from flows.caching.digest import digest
from flows.migrations.study import fingerprinted
from flows.paper.sizes import site_sizes
from flows.paper.study import PaperStudy
from geo.errors import BadFileError
from geo.locations.sites import check_points, read_clients, read_depots, read_facilities
from geo.text import listed

log = logging.getLogger("cernita")

_SECTIONS_WITH_FILES = ("waste", "clients", "districts", "facilities", "depots", "roads")


class PaperInputs(Inputs):
    """A study of the paper's model, with its sites, its depots and any clients of its own."""

    study: PaperStudy

    def __init__(self, path: Path, home: Path, study: PaperStudy) -> None:
        super().__init__(path, home, study)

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

        check_points([*self.facilities, *self.depots, *self.own_clients])
        self._check_settings()
        self._check_sizes()

    def _check_settings(self) -> None:
        """Raise BadFileError if a setting does not fit the tables."""
        study = self.study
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

    @property
    def bundle_path(self) -> Path:
        compressed = self.path.with_name("instance.json.gz")
        return compressed if compressed.is_file() else self.path.with_name("instance.json")

    @property
    def solver_inputs(self) -> tuple[object, ...]:
        return self.study.solver, self.baseline

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that the study itself contributes to its instance.

        Users' bundled instances store it, so it must be the same for the same study in every release.
        """
        study = self.study
        settings = self._settings({"name", "title", "collection", "money", "rules"}, _SECTIONS_WITH_FILES)
        tables: list[object] = [study.roads.extract, self.facilities, self.depots, self.own_clients]
        if study.waste.file:
            tables += [study.waste.file, study.waste.layer]
        later = [self.districts, [site.unload_time for site in self.facilities]]
        parts = fingerprinted(study.version, settings, tables, later)
        if any(site.own for site in self.facilities):
            parts += [site.own for site in self.facilities]
        if "service_at_facilities" in study.rules.model_fields_set:
            parts.append(study.rules.service_at_facilities)
        return digest(*parts)

    @property
    def own_files(self) -> list[Path | None]:
        return [*super().own_files, self.study.facilities.file, self.study.depots.file]

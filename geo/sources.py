"""Lists the published sources, and finds each one's file on disk or downloads it.

A new source needs a row in `REGISTER`, and a method of `RawData` that names its file and validates a download.
"""

import contextlib
import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urljoin

from geo import source_checks
from geo.checksums import checksum
from geo.errors import BadFileError, NoDataError, NotPublishedError, SourceError, UnreachableError
from geo.plants import plant_list
from geo.provenance import SourceRecord
from geo.regions import ISLANDS, Region
from geo.servers.download import download, is_as_downloaded, read_record
from geo.servers.http import Retrying, fetch, patiently
from geo.servers.urls import is_offline, server_address
from geo.translation.phrases import Phrase
from geo.waste_data.plausibility import MAX_CHANGE, require_plausible
from geo.waste_data.reader import check_download, regions_in

log = logging.getLogger("cernita")


class Source(NamedTuple):
    """A published data set. Its `url` may have the placeholders `{year}`, `{number}` and `{region}`."""

    url: str
    licence: str
    credit: str


REGISTER = {
    "waste": Source(
        "https://www.catasto-rifiuti.isprambiente.it/get/getDettaglioComunale.csv.php?&aa={year}",
        Phrase("unconfirmed: cited both as CC BY 4.0 and as non-commercial"),
        "ISPRA, Catasto Nazionale Rifiuti",
    ),
    "plants": Source(
        "https://www.catasto-rifiuti.isprambiente.it/gestione/getDettaglioImpianto.csv.php?&aa={year}",
        Phrase("unconfirmed: cited both as CC BY 4.0 and as non-commercial"),
        "ISPRA, Catasto Nazionale Rifiuti",
    ),
    "boundaries": Source(
        "https://raw.githubusercontent.com/guglielmo/geojson-italy/main/geojson/limits_R_{number}_municipalities.geojson",
        "CC BY 4.0",
        Phrase("ISTAT, through geojson-italy (openpolis)"),
    ),
    "mergers": Source(
        "https://www.istat.it/storage/codici-unita-amministrative/Elenco-comuni-soppressi.zip", "CC BY 4.0", "ISTAT"
    ),
    "changes": Source(
        "https://www.istat.it/storage/codici-unita-amministrative/Variazioni-amministrative-e-territoriali-dal-1991.zip",
        "CC BY 4.0",
        "ISTAT",
    ),
    "osm": Source(
        "https://download.openstreetmap.fr/extracts/europe/italy/{region}-latest.osm.pbf",
        "ODbL 1.0",
        "© OpenStreetMap contributors",
    ),
    "osm_italy": Source(
        "https://download.geofabrik.de/europe/italy-latest.osm.pbf", "ODbL 1.0", "© OpenStreetMap contributors"
    ),
    "surroundings": Source("https://overpass-api.de/api/interpreter", "ODbL 1.0", "© OpenStreetMap contributors"),
}
NATIONAL_EXTRACT = "osm/italy.osm.pbf"
_YEARS_COMPARED = 4  # A new table is compared with one of its own year, or else of the three years before.
_YEARS_OF_DELAY = 3  # A year's data may take this long to be published.
_FIRST_YEAR_OF_PLANTS = 2015
_PLANTS_ENTRY_PAGE = "/index.php?pg=&advice=si"  # It sets a cookie, without which the list may be refused.


@dataclass(frozen=True)
class RawData:
    """The source files. Each is looked for in `folder`, then in $CERNITA_RAW, and is else downloaded into `folder`.

    `urls` replace those of the register, by source. `retrying` repeats a download after a temporary fault.
    """

    folder: Path
    urls: Mapping[str, str] = field(default_factory=dict)
    retrying: Retrying = patiently

    @property
    def folders(self) -> list[Path]:
        """The folders that are searched, in order."""
        shared = os.environ.get("CERNITA_RAW")
        return [self.folder, Path(shared).absolute()] if shared else [self.folder]

    def _url(self, source: str, **placeholders: object) -> str:
        url = self.urls.get(source, REGISTER[source].url)
        for name, value in placeholders.items():
            url = url.replace(f"{{{name}}}", str(value))
        return url

    def _download(self, url: str, name: str, validate: Callable[[Path], object]) -> Path:
        download(url, self.folder / name, validate, self.retrying, is_public=_is_registered(url))
        return self.folder / name

    def _newest[T](self, years: Sequence[int], find: Callable[["RawData", int], T | None]) -> T | None:
        """Return what `find` gives for the first of the years that is published.

        ISPRA may answer with an error or a web page for a year that is not out yet. This year and the last rarely
        are, so nothing waits for those to be tried again.
        """
        for year in years:
            age = date.today().year - year
            try:
                if found := find(self if age > 1 else replace(self, retrying=lambda _, attempt: attempt()), year):
                    return found
            except NotPublishedError:
                continue
            except NoDataError as error:
                if age > _YEARS_OF_DELAY:
                    raise
                log.info("%s. %d is taken not to be published yet", error, year)
        return None

    def _on_disk(self, names: Sequence[str]) -> Path | None:
        """Return the most recently modified of these files in the first folder that has any, or None."""
        for folder in self.folders:
            if found := [folder / name for name in names if (folder / name).is_file()]:
                return max(found, key=lambda path: path.stat().st_mtime)
        return None

    def _find(self, names: Sequence[str], url: str, validate: Callable[[Path], object]) -> Path:
        """Return the file that is on disk under one of the names, or else download it under the first.

        A download that has changed on disk is validated again, and is replaced if it is damaged.
        """
        found = self._on_disk(names)
        absence = f"{names[0]} is not in data/raw or $CERNITA_RAW"
        try:
            if found and read_record(found) and not is_as_downloaded(found):
                validate(found)
            if found:
                return found
        except BadFileError as error:
            absence = f"{error}; the file has changed since it was downloaded"
        try:
            return self._download(url, names[0], validate)
        except SourceError as error:
            raise type(error)(f"{absence}, and {error}") from error

    def holds(self, path: Path) -> bool:
        """Return whether a file is in one of the folders."""
        return any(path.resolve().is_relative_to(folder.resolve()) for folder in self.folders)

    def waste_on_disk(self, region: Region | None) -> list[Path]:
        """Return ISPRA's tables on disk that may cover the region, the newest first."""
        areas = ("italy", region.name) if region else ("*",)
        found = {path for folder in self.folders for area in areas for path in folder.glob(f"ispra/[12]???-{area}.csv")}
        return sorted(found, key=lambda path: (path.name, path), reverse=True)

    def waste(self, year: int, region: Region) -> Path:
        """Return ISPRA's table of a year, for Italy or for the region alone."""
        return self._find_waste(year, region, "paper", max_change=None)

    def _find_waste(self, year: int, region: Region, fraction: str, max_change: float | None) -> Path:
        validate = partial(self._validate_waste, year, region, fraction, max_change)
        return self._find(_waste_names(year, region), self._url("waste", year=year), validate)

    def download_waste(
        self, year: int, region: Region | None = None, fraction: str = "paper", max_change: float | None = MAX_CHANGE
    ) -> None:
        """Download a year's table again, in case it was revised. With `max_change` None, any complete table is kept."""
        validate = partial(self._validate_waste, year, region, fraction, max_change)
        self._download(self._url("waste", year=year), f"ispra/{year}-italy.csv", validate)

    def latest_year(
        self, region: Region, after: int, until: int, fraction: str = "paper", max_change: float | None = None
    ) -> int | None:
        """Return the last year with data for the region, on disk or at ISPRA, or None if there is none.

        The year must be later than `after`, and no later than `until`.
        """

        def find(raw: RawData, year: int) -> int | None:
            if is_offline() and not self._on_disk(_waste_names(year, region)):
                return None
            return year if region.numbers <= regions_in(raw._find_waste(year, region, fraction, max_change)) else None

        return self._newest(range(until, after, -1), find)

    def _validate_waste(
        self, year: int, region: Region | None, fraction: str, max_change: float | None, new: Path
    ) -> None:
        """Raise an error unless a downloaded table is complete, includes the region and is plausible.

        With `max_change` None, or without an earlier table, plausibility is not checked.
        """
        check_download(new, year)
        if region and not region.numbers <= regions_in(new):
            raise NotPublishedError(f"ISPRA's table for {year} has no rows for {region.name}")
        if max_change is None:
            return
        for earlier in range(year, year - _YEARS_COMPARED, -1):
            if last_good := self._on_disk(_waste_names(earlier, region)):
                require_plausible((new, year), (last_good, earlier), region, fraction, max_change)
                return

    def plants(self, year: int | None = None) -> Path:
        """Return ISPRA's list of plants of a year. By default it is the latest on disk, or else the latest online."""
        years = [year] if year else range(date.today().year, _FIRST_YEAR_OF_PLANTS - 1, -1)
        for candidate in years:
            if found := self._on_disk([_plants_name(candidate)]):
                return found
        try:
            return self.download_plants(years, max_change=None)
        except SourceError as error:
            absence = f"{_plants_name(year or 'YEAR')} is not in data/raw or $CERNITA_RAW"
            raise type(error)(f"{absence}, and {error}") from error

    def residual_plants(self, year: int | None = None) -> Path | None:
        """Return the latest list with plants for residual waste: that of `plants`, or an earlier one on disk."""
        years = range(plant_list.year_of_plants(self.plants(year)), _FIRST_YEAR_OF_PLANTS - 1, -1)
        lists = filter(None, (self._on_disk([_plants_name(earlier)]) for earlier in years))
        return next((path for path in lists if plant_list.read_plant_list(path, plant_list.RESIDUAL).plants), None)

    def download_plants(self, years: Sequence[int], max_change: float | None) -> Path:
        """Download the list of plants of the first of these years that ISPRA has published, and return its file."""
        if not is_offline():
            with contextlib.suppress(SourceError):  # If the page was needed, the download gives the error.
                fetch(urljoin(self._url("plants", year=years[0]), _PLANTS_ENTRY_PAGE), lambda reply: None)

        def find(raw: RawData, year: int) -> Path:
            earlier = (self._on_disk([_plants_name(past)]) for past in range(year, year - _YEARS_COMPARED, -1))
            last_good = next(filter(None, earlier), None)
            validate = partial(plant_list.check_download, year=year, last_good=last_good, max_change=max_change)
            return raw._download(self._url("plants", year=year), _plants_name(year), validate)

        try:
            return self._newest(years[:-1], find) or find(self, years[-1])
        except NotPublishedError as error:
            raise NotPublishedError(f"ISPRA has published no list of plants for {years[-1]} or later") from error

    def boundaries(self, region: Region) -> tuple[Path, ...]:
        """Return the file of each region's municipal boundaries."""
        return tuple(map(self._boundaries, region.parts))

    def _boundaries(self, region: Region) -> Path:
        names = [f"boundaries/limits_R_{region.number}_municipalities.{kind}" for kind in ("geojson", "topo.json")]
        return self._find(names, self._url("boundaries", number=region.number), source_checks.validate_boundaries)

    def mergers(self) -> Path:
        """Return ISTAT's list of abolished municipalities."""
        return self._find(
            ["boundaries/comuni-soppressi.csv"], self._url("mergers"), source_checks.unpack_and_validate_list
        )

    def changes(self) -> Path:
        """Return ISTAT's list of all changes to municipalities since 1991."""
        return self._find(
            ["boundaries/variazioni-amministrative.csv"], self._url("changes"), source_checks.unpack_and_validate_list
        )

    def lists_of_changes(self) -> dict[str, Path]:
        """Return those of ISTAT's two lists that are available, by source.

        A missing list is not an error, because rows can also be matched by name.
        """
        found = {}
        for source, find in (("mergers", self.mergers), ("changes", self.changes)):
            try:
                found[source] = find()
            except SourceError as error:
                log.log(logging.DEBUG if is_offline() else logging.WARNING, "Going on without it: %s", error)
        return found

    def extract(self, region: Region) -> Path:
        """Return a region's OpenStreetMap extract, or else the national one.

        That is for several regions, and for one whose own cannot be reached if the national one is on disk.
        """
        if region.members:
            return self._find([NATIONAL_EXTRACT], self._url("osm_italy"), source_checks.validate_extract)
        url = self._url("osm", region=region.name.replace("-d-", "-").replace("-", "_"))
        try:
            return self._find([f"osm/{region.name}.osm.pbf"], url, source_checks.validate_extract)
        except UnreachableError:
            if not (national := self._on_disk([NATIONAL_EXTRACT])):
                raise
            return national

    def surroundings(self, region: Region, extract: Path) -> Path | None:
        """Return the main roads around a region, which its downloaded extract lacks, or None if there are none.

        They are fetched only for an extract that Cernita downloaded, since another may not have OpenStreetMap's ids.
        Without them some trips would be far too long, so a failure is an error unless the extract has such roads.
        """
        name = f"osm/{region.name}-surroundings.osm.pbf"
        found = self._on_disk([name])
        if found and (not read_record(found) or (is_as_downloaded(found) and source_checks.has_roads(found))):
            return found
        if region.name in ISLANDS or not is_as_downloaded(extract):
            return None
        from geo.roads.surroundings import reaches_beyond

        try:
            return self._download(self._surroundings_url(region), name, source_checks.pack_roads)
        except SourceError as error:
            if reaches_beyond(extract, self._boundaries(region)):
                return None
            raise type(error)(
                f"the roads around {region.title} are missing, because {error}. Try again later, or name another "
                "Overpass server as sources.surroundings, or a larger extract, such as Geofabrik's, as roads.extract"
            ) from error

    def _surroundings_url(self, region: Region) -> str:
        from geo.locations.boundaries import read_boundaries
        from geo.roads.surroundings import overpass_query

        return f"{self._url('surroundings')}?data={quote(overpass_query(read_boundaries(self._boundaries(region))))}"

    def describe(self, path: Path, source: str | None) -> SourceRecord:
        """Return a file's origin, checksum and licence, without any local path. `source` is None for a user's file."""
        _, licence, credit = REGISTER[source] if source else Source("", Phrase("the study's own"), "")
        origin = self._origin(path)
        return SourceRecord(file=path.name, origin=origin, sha256=checksum(path), licence=licence, credit=credit)

    def _origin(self, path: Path) -> Phrase:
        if (record := read_record(path)) and is_as_downloaded(path):
            url = record["url"] if _is_registered(record["url"]) else server_address(record["url"])
            return Phrase("downloaded from {url} at {time}", url=url, time=record["retrieved"])
        for folder, name in zip(self.folders, ("data/raw", "$CERNITA_RAW"), strict=False):
            if path.is_relative_to(folder):
                return Phrase("found in {folder}", folder=name)
        return Phrase("the study's own file")


def _is_registered(url: str) -> bool:
    """Return whether a URL is one of the register's, which have no secrets."""
    patterns = (re.sub(r"\\{\w+\\}", r"\\w+", re.escape(source.url)) for source in REGISTER.values())
    return any(re.fullmatch(pattern, url) for pattern in patterns)


def _plants_name(year: int | str) -> str:
    return f"ispra/plants-{year}.csv"


def _waste_names(year: int, region: Region | None) -> list[str]:
    """Return the names that a year's table may have on disk."""
    areas = ["italy", region.name] if region else ["italy"]
    return [f"ispra/{year}-{area}.csv" for area in areas]

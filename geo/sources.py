"""The register of sources, and where their files are found."""

import json
import logging
import os
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from geo.errors import BadFileError, NotPublishedError, SourceError
from geo.provenance import SourceRecord
from geo.regions import Region
from geo.servers import http
from geo.servers.urls import is_offline, without_secrets
from geo.translation.phrases import Phrase
from geo.waste_data.mergers import read_mergers
from geo.waste_data.plausibility import MAX_CHANGE, require_plausible
from geo.waste_data.reader import check_download, regions_in

log = logging.getLogger("cernita")


class Source(NamedTuple):
    url: str
    licence: str
    credit: str


REGISTER = {
    "waste": Source(
        "https://www.catasto-rifiuti.isprambiente.it/get/getDettaglioComunale.csv.php?&aa={year}",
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
}
_YEARS_COMPARED = 4


@dataclass(frozen=True)
class RawData:
    """Looks in `folder`, then in $CERNITA_RAW, and then downloads into `folder`. `urls` replace the register's."""

    folder: Path
    urls: Mapping[str, str] = field(default_factory=dict)

    @property
    def folders(self) -> list[Path]:
        shared = os.environ.get("CERNITA_RAW")
        return [self.folder, Path(shared).absolute()] if shared else [self.folder]

    def _url(self, source: str, **parts: object) -> str:
        url = self.urls.get(source, REGISTER[source].url)
        for name, value in parts.items():
            url = url.replace(f"{{{name}}}", str(value))
        return url

    def _on_disk(self, names: Sequence[str]) -> Path | None:
        """Of several files for the same thing in one folder, the one changed last."""
        for folder in self.folders:
            if found := [folder / name for name in names if (folder / name).is_file()]:
                return max(found, key=lambda path: path.stat().st_mtime)
        return None

    def _find(self, names: Sequence[str], url: str, vet: Callable[[Path], object]) -> Path:
        if found := self._on_disk(names):
            return found
        try:
            if not is_offline():
                log.info("Downloading %s", without_secrets(url))
            http.download(url, self.folder / names[0], vet)
        except SourceError as error:
            raise type(error)(f"{names[0]} is not in data/raw or $CERNITA_RAW, and {error}") from error
        return self.folder / names[0]

    def waste(self, year: int, region: Region) -> Path:
        return self._find(_waste_names(year, region), self._url("waste", year=year), self._vet_waste(year, region))

    def download_waste(
        self, year: int, region: Region | None = None, fraction: str = "paper", max_change: float | None = MAX_CHANGE
    ) -> None:
        """Fetch a year again, in case it was revised. With `max_change` None, any whole table is accepted."""
        target = self.folder / f"ispra/{year}-italy.csv"
        http.download(self._url("waste", year=year), target, self._vet_waste(year, region, fraction, max_change))

    def latest_year(
        self, region: Region, after: int, until: int, fraction: str = "paper", max_change: float | None = None
    ) -> int | None:
        """The last year with data for the region, on disk or at ISPRA."""
        for year in range(until, after, -1):
            vet = self._vet_waste(year, region, fraction, max_change)
            try:
                if region.number in regions_in(
                    self._find(_waste_names(year, region), self._url("waste", year=year), vet)
                ):
                    return year
            except SourceError as error:
                if not is_offline() and not isinstance(error, NotPublishedError):
                    raise
        return None

    def _vet_waste(
        self, year: int, region: Region | None, fraction: str = "paper", max_change: float | None = None
    ) -> Callable[[Path], None]:
        """A new table must be whole, hold the region, and resemble the last good one of its year or an earlier one."""

        def vet(draft: Path) -> None:
            check_download(draft, year)
            if region and region.number not in regions_in(draft):
                raise NotPublishedError(f"ISPRA's table for {year} has no rows for {region.name}")
            for earlier in range(year, year - _YEARS_COMPARED, -1):
                if max_change is not None and (last_good := self._on_disk(_waste_names(earlier, region))):
                    require_plausible((draft, year), (last_good, earlier), region, fraction, max_change)
                    return

        return vet

    def boundaries(self, region: Region) -> Path:
        names = [f"boundaries/limits_R_{region.number}_municipalities.{kind}" for kind in ("geojson", "topo.json")]
        return self._find(names, self._url("boundaries", number=region.number), _check_boundaries)

    def mergers(self) -> Path:
        return self._find(["boundaries/comuni-soppressi.csv"], self._url("mergers"), _unpack_list)

    def changes(self) -> Path:
        return self._find(["boundaries/variazioni-amministrative.csv"], self._url("changes"), _unpack_list)

    def lists_of_changes(self) -> dict[str, Path]:
        """Those of ISTAT's lists that can be had, by source. Names can stand in for them."""
        found = {}
        for source, find in (("mergers", self.mergers), ("changes", self.changes)):
            try:
                found[source] = find()
            except SourceError as error:
                log.log(logging.DEBUG if is_offline() else logging.WARNING, "Going on without it: %s", error)
        return found

    def extract(self, region: Region) -> Path:
        url = self._url("osm", region=region.name.replace("-d-", "-").replace("-", "_"))
        return self._find([f"osm/{region.name}.osm.pbf"], url, _check_extract)

    def describe(self, path: Path, source: str | None) -> SourceRecord:
        """A file's origin, in words that name no path of this machine. `source` is None for the user's own."""
        checksum, origin = http.sha256(path), Phrase("the study's own file")
        for folder, name in zip(self.folders, ("data/raw", "$CERNITA_RAW"), strict=False):
            if path.is_relative_to(folder):
                origin = Phrase("found in {folder}", folder=name)
                break
        try:
            record = json.loads(http.record_path(path).read_bytes())
            if record["sha256"] == checksum:
                origin = Phrase("downloaded from {url} at {time}", url=record["url"], time=record["retrieved"])
        except (OSError, ValueError, KeyError):
            pass  # it was put there by hand
        _, licence, credit = REGISTER[source] if source else Source("", Phrase("the study's own"), "")
        return SourceRecord(file=path.name, origin=origin, sha256=checksum, licence=licence, credit=credit)


def _waste_names(year: int, region: Region | None) -> list[str]:
    return [f"ispra/{year}-{area}.csv" for area in ("italy", *([region.name] if region else []))]


# These two import on first use, so that a study whose sources are on disk is read without the GIS libraries.
def _check_boundaries(path: Path) -> None:
    from geo.locations.boundaries import read_boundaries

    read_boundaries(path)


def _check_extract(path: Path) -> None:
    from geo.locations.osm import check_extract

    check_extract(path)


def _unpack_list(path: Path) -> None:
    """ISTAT's archives hold the table as CSV, as a workbook or as both."""
    if zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
                table = next(n for kind in (".csv", ".xlsx", ".xls") for n in names if n.lower().endswith(kind))
                with archive.open(table) as file:
                    content = file.read(10**8)
        except (zipfile.BadZipFile, StopIteration) as error:
            raise BadFileError(f"{path}: the archive is damaged or holds no table") from error
        path.write_bytes(content)
    read_mergers(path)

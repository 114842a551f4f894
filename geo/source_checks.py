"""Checks that a downloaded file can be used, and unpacks or packs it where it must.

The GIS libraries are imported on first use, so that a study whose sources are on disk is read without them.
"""

import zipfile
from pathlib import Path

from geo.errors import BadFileError, CutShortError
from geo.waste_data.mergers import read_changes

_MAX_LIST_BYTES = 10**8


def validate_boundaries(path: Path) -> None:
    from geo.locations.boundaries import read_boundaries

    read_boundaries(path)


def validate_extract(path: Path) -> None:
    from geo.locations.osm import check_extract

    check_extract(path)


def pack_roads(path: Path) -> None:
    from geo.roads.surroundings import pack_answer

    pack_answer(path)
    if not has_roads(path):
        raise CutShortError(f"{path}: it has no roads")


def has_roads(path: Path) -> bool:
    import osmium

    return any(True for _ in osmium.FileProcessor(str(path), osmium.osm.WAY))


def unpack_and_validate_list(path: Path) -> None:
    """Replace a downloaded archive by the table in it, and check that the table can be read.

    ISTAT's archives hold the table as CSV, as a workbook or as both. CSV is preferred.
    """
    if zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
                tables = (name for kind in (".csv", ".xlsx", ".xls") for name in names if name.lower().endswith(kind))
                with archive.open(next(tables)) as file:
                    content = file.read(_MAX_LIST_BYTES)
        except (zipfile.BadZipFile, StopIteration) as error:
            raise BadFileError(f"{path}: the archive is damaged or holds no table") from error
        path.write_bytes(content)
    read_changes([path])

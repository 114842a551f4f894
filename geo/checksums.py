"""Computes the checksum of a file, or of all the files that make up one GIS layer."""

import hashlib
from functools import cache
from pathlib import Path

_COMPANION_SUFFIXES = {
    ".shp": (".dbf", ".shx", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".gml": (".xsd",),
    ".gpkg": (".gpkg-wal",),  # SQLite keeps recent edits there while a program has the file open.
    ".sqlite": (".sqlite-wal",),
}


def checksum(path: Path) -> str:
    """Return a file's SHA-256. For a layer in several files, or in a folder, it covers them all."""
    parts = sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path, *_companions(path)]
    sums = [sha256(part) for part in parts]
    return sums[0] if parts == [path] else hashlib.sha256(" ".join(sums).encode()).hexdigest()


def _companions(path: Path) -> list[Path]:
    suffixes = _COMPANION_SUFFIXES.get(path.suffix.lower(), ())
    paths = [path.with_suffix(form) for suffix in suffixes for form in (suffix, suffix.upper())]
    return [companion for companion in paths if companion.is_file() and companion.stat().st_size]


def sha256(path: Path) -> str:
    """Return one file's SHA-256. The file is read again only if it has changed."""
    stat = path.stat()
    return _sha256(path.absolute(), stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size)


@cache
def _sha256(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

"""Saves a copy of a user's file before Cernita replaces it."""

import shutil
import sqlite3
from contextlib import closing
from datetime import datetime
from itertools import count
from pathlib import Path

from optim.files import atomic_path


def back_up(path: Path, label: str = "edited") -> str:
    """Save a copy of a file beside it, as NAME-LABEL-DATE with the same suffix, and return the copy's name."""
    stem = f"{path.stem}-{label}-{datetime.now():%Y-%m-%d-%H%M%S}"
    copies = (path.with_stem(stem if number == 1 else f"{stem}-{number}") for number in count(1))
    copy = next(copy for copy in copies if not copy.exists())
    with atomic_path(copy) as temporary:
        if not (path.with_name(f"{path.name}-wal").exists() and _copy_database(path, temporary)):
            shutil.copy2(path, temporary)
    return copy.name


def _copy_database(path: Path, copy: Path) -> bool:
    """Copy a GeoPackage with the edits that QGIS still holds in its write-ahead log, and return whether that worked."""
    try:
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
            source.execute("SELECT count(*) FROM sqlite_master")  # `backup` would wait for a lock indefinitely.
            source.backup(target)
    except sqlite3.Error:
        return False
    return True

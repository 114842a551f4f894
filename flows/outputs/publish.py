"""Replacing a folder's results all at once.

Several files cannot be renamed in one step. So each is first turned into a link through one switch, the switch is
thrown, and each is made a plain file again. A reader, or a kill, finds either all the old files or all the new.
"""

import contextlib
import gzip
import logging
import shutil
import sqlite3
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from geo.results.gis.user_edits import carry_over
from optim.errors import CernitaError
from optim.files import Record, atomic_path, flush, read_document, write_whole

log = logging.getLogger("cernita")

RESULT_FILES = (
    "instance.json", "plan.json", "results.gpkg", "results-new.gpkg", "report.html", "results.xlsx", "map.png",
    "notes.txt", "changes.txt", "run.json",
)  # fmt: skip
_WORK = ".publishing"


class RunRecord(Record):
    """`run.json`: what a refresh compares with. `inputs` is None unless the results were built from the sources.

    `inputs` is a digest of what the sources say of the study, and `files` of the very files, which is quicker to tell.
    """

    format: Literal["cernita-run"] = "cernita-run"
    version: Literal[1] = 1
    finished: datetime
    inputs: str | None = None
    files: str | None = None
    solver: str | None = None
    subject: str | None = None
    years: tuple[int, ...] = ()
    tonnes: float | None = None
    municipalities: int | None = None

    @classmethod
    def read(cls, out: Path) -> "RunRecord | None":
        return read_document(out / "run.json", cls, "cernita-run", 1) if (out / "run.json").exists() else None

    def write(self, folder: Path) -> None:
        write_whole(folder / "run.json", self.model_dump_json(indent=1))


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


@contextlib.contextmanager
def exclusive(out: Path) -> Iterator[None]:
    """Keep other runs out of a results folder, and finish what a killed one left."""
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise CernitaError(f"another run is working on {out}; try again when it has ended") from None
    try:
        _settle(out)
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def publishing(out: Path) -> Iterator[Path]:
    """Yield an empty folder. If the block ends well, its files become the results. Needs `exclusive`.

    Layers and styles that the user added to the GeoPackage go over into the new one.
    """
    new = out / _WORK / "new"
    new.mkdir(parents=True)
    try:
        yield new
        _keep_users_edits(out, new)
        flush(new)
        names = _names_to_replace(out, new)
        if _supports_links(new.parent):
            _switch(out, names)
        else:
            _replace_one_by_one(out, new, names)
    finally:
        _settle(out)


def _keep_users_edits(out: Path, new: Path) -> None:
    for old in (out / "results.gpkg", out / "results-new.gpkg"):
        for remark in carry_over(old, new / "results.gpkg"):
            log.warning("%s", remark)


def copy_in(source: Path, target: Path) -> None:
    """Results hold plain files, even where the instance was given compressed."""
    with gzip.open(source) if source.suffix == ".gz" else source.open("rb") as content, target.open("wb") as file:
        shutil.copyfileobj(content, file)


def _supports_links(work: Path) -> bool:
    try:
        (work / "probe").touch()
        (work / "hard").hardlink_to(work / "probe")
        (work / "live").symlink_to("old")
    except OSError:
        return False
    return True


def _switch(out: Path, names: list[str]) -> None:
    work = out / _WORK
    (work / "old").mkdir()
    for name in names:
        if (out / name).exists():
            (work / "old" / name).hardlink_to(out / name)
        (work / "link").symlink_to(Path(_WORK, "live", name))
        (work / "link").replace(out / name)
    (work / "link").symlink_to("new")
    (work / "link").replace(work / "live")


def _replace_one_by_one(out: Path, new: Path, names: list[str]) -> None:
    for name in names:
        if (new / name).exists():
            (new / name).replace(out / name)
        else:
            (out / name).unlink(missing_ok=True)


def _settle(out: Path) -> None:
    """Make each link a plain file again, whichever way the switch stands."""
    work = out / _WORK
    for path in (out / name for name in RESULT_FILES):
        if path.is_symlink() and path.readlink().parts[0] == _WORK:
            if path.exists():
                path.resolve().replace(path)
            else:
                path.unlink()
    shutil.rmtree(work, ignore_errors=True)


def _names_to_replace(out: Path, new: Path) -> list[str]:
    """All but a locked GeoPackage. Replacing a database under a program that has it open can corrupt both."""
    old = out / "results.gpkg"
    if not old.exists() or not (new / old.name).exists() or not _is_locked(old):
        return list(RESULT_FILES)
    (new / old.name).rename(new / "results-new.gpkg")
    log.warning("%s is locked by another program and still shows the old plan. The new one is results-new.gpkg.", old)
    return [name for name in RESULT_FILES if name != old.name]


def _is_locked(geopackage: Path) -> bool:
    try:
        geopackage.rename(geopackage)  # Windows refuses this for an open file
        with contextlib.closing(sqlite3.connect(geopackage, timeout=0, isolation_level=None)) as database:
            database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; ROLLBACK;")
    except PermissionError:
        return True
    except sqlite3.Error as error:
        return error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
    return False


def archive(out: Path, finished: datetime) -> Path:
    """Copy the current results and their sweeps to a folder named after their date."""
    target = out / "history" / f"{finished:%Y-%m-%d-%H%M%S}"
    if not target.exists():
        with atomic_path(target) as temporary:
            temporary.mkdir()
            for path in [*(out / name for name in RESULT_FILES), *out.glob("sweep-*.*")]:
                if path.is_file():
                    shutil.copy2(path, temporary)
    return target

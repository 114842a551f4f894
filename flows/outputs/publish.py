"""Replaces a folder's results all at once.

Several files cannot be renamed in one step. Each result therefore first becomes a symbolic link to
`.publishing/live/NAME`, where `live` links to a folder of the old files. One rename then points `live` at the new
files, and each link becomes a plain file again. A reader sees all the old files or all the new, even after a kill.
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

from flows.migrations.geopackage import FIRST_RELEASE
from flows.outputs.ledger import Ledger, checksums_in, make_way, replace_each
from geo.checksums import checksum
from geo.results.gis.user_edits import carry_over, latest_first
from optim.errors import CernitaError, InputError
from optim.files import Record, atomic_path, flush, read_document, write_whole

log = logging.getLogger("cernita")

RESULT_FILES = (
    "instance.json", "plan.json", "network.json", "network-plan.json", "network-checks.json", "results.gpkg",
    "results-new.gpkg", "report.html", "results.xlsx", "map.png", "notes.txt", "changes.txt", "scenario.json",
    "run.json",
)  # fmt: skip
_PLAN_FILES = ("plan.json", "network-plan.json")
_WORK = ".publishing"


class RunRecord(Record):
    """The content of run.json, with which a refresh compares new data.

    `inputs` is `Run.inputs_digest`, `files` is `Snapshot.digest`, and `solver` is a digest of the solver, its
    settings and the baseline. Results that were not built from a study's sources record only when they `finished`,
    and the name of any `study`.
    """

    format: Literal["cernita-run"] = "cernita-run"
    version: Literal[1] = 1
    finished: datetime
    study: str | None = None
    inputs: str | None = None
    files: str | None = None
    solver: str | None = None
    subject: str | None = None
    years: tuple[int, ...] = ()
    tonnes: float | None = None
    municipalities: int | None = None

    @classmethod
    def read(cls, out: Path) -> "RunRecord | None":
        """Return the record in a results folder, or None if it has none."""
        return read_document(out / "run.json", cls, "cernita-run", 1) if (out / "run.json").exists() else None

    def write(self, folder: Path) -> None:
        """Write the record into a folder, as run.json."""
        write_whole(folder / "run.json", self.model_dump_json(indent=1))


def result_names(*folders: Path) -> list[str]:
    """Return the relative path of every file that may be a result, with those of the routes in these folders."""
    catchments = sorted({path.name for folder in folders for path in folder.glob("routes/*/")})
    return [*RESULT_FILES, *(f"routes/{name}/{file}" for name in catchments for file in ("instance.json", "plan.json"))]


def has_plan(out: Path) -> bool:
    """Return whether a folder has a plan of either model."""
    return any((out / name).exists() for name in _PLAN_FILES)


def _record_if_readable(folder: Path) -> RunRecord | None:
    try:
        return RunRecord.read(folder)
    except InputError:
        return None


def is_from_sources(out: Path) -> bool:
    """Return whether a folder has results that were built from a study's sources, and not from its bundle."""
    last = _record_if_readable(out)
    return last is not None and last.inputs is not None and has_plan(out)


def require_outside_results(path: Path) -> None:
    """Raise InputError if a file that is written alone would become part of a folder's results."""
    for folder in path.resolve().parents:
        if (folder / "run.json").exists() and path.resolve().relative_to(folder).as_posix() in result_names(folder):
            raise InputError(f"{folder} has the results of another command, which would be lost; choose another --out")


def now() -> datetime:
    """Return the time in UTC, in whole seconds."""
    return datetime.now(UTC).replace(microsecond=0)


@contextlib.contextmanager
def exclusive(out: Path) -> Iterator[None]:
    """Lock a results folder against other runs, and clean up after any run that was killed while publishing."""
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise CernitaError(f"another run is working on {out}; try again when it has ended") from None
    try:
        _clean_up(out)
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def publishing(out: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files become the results unless the block raises. The caller holds `exclusive`.

    Layers and styles that the user added to the old GeoPackage are copied into the new one. Any other file that
    Cernita did not write, or that has been edited, is backed up before it is replaced.
    """
    new = out / _WORK / "new"
    new.mkdir(parents=True)
    try:
        yield new
        saved = _archive_unrecorded_results(out)
        _archive_other_results(out, new)
        # A GeoPackage with the user's layers in it must not count as Cernita's own, so its checksum is taken first.
        successors = checksums_in(new, result_names(new, out))
        if (new / "results.gpkg").exists():
            for old in latest_first([out / "results-new.gpkg", out / "results.gpkg"]):
                for remark in carry_over(old, new / "results.gpkg", FIRST_RELEASE):
                    log.warning("%s", remark)
                saved.append(old.name)
            if _is_locked(out / "results.gpkg"):
                _divert_geopackage(out, new)
                successors["results-new.gpkg"] = successors.pop("results.gpkg")
        flush(new)
        names = make_way(out, successors, saved)
        if _link_to_old(new.parent):
            _replace_through_links(out, names)
        else:
            replace_each(out, new, names)  # A kill can then leave a mixture of old and new files.
    finally:
        _clean_up(out)


def _archive_unrecorded_results(out: Path) -> list[str]:
    """Copy results that have no ledger to the history, since they may have been edited, and return their names."""
    if "run.json" in Ledger.read(out).files or (last := _record_if_readable(out)) is None:
        return []
    history = archive(out, last.finished)
    log.warning("Cernita cannot tell whether the earlier results were edited, so they are kept in %s.", history)
    present = [name for name in result_names(out) if (out / name).is_file() and (history / name).is_file()]
    return [name for name in present if checksum(history / name) == checksum(out / name)]


def _archive_other_results(out: Path, new: Path) -> None:
    """Copy a folder's results to the history if those in `new` are of another model, study or command."""
    old_plans, new_plans = ([name for name in _PLAN_FILES if (folder / name).exists()] for folder in (out, new))
    last, record = _record_if_readable(out), _record_if_readable(new)
    if not old_plans or record is None:
        return
    if last is None:  # A network's plan that was written alone has no record.
        if not Ledger.read(out).owns(out, old_plans[0]):
            return
        finished = datetime.fromtimestamp((out / old_plans[0]).stat().st_mtime, UTC)
    elif old_plans != new_plans or last.subject not in (None, record.subject) or _names_differ(last, record):
        finished = last.finished
    else:
        return
    log.warning("%s had the results of another study or command. They are kept in %s.", out, archive(out, finished))


def _names_differ(last: RunRecord, record: RunRecord) -> bool:
    """Return whether two records name different studies. One with a subject and no name is of an unknown study."""
    return last.study != record.study and not (last.subject and last.study is None)


def copy_in(source: Path, target: Path) -> None:
    """Copy a file for the results, and decompress it if its name ends in .gz."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with gzip.open(source) if source.suffix == ".gz" else source.open("rb") as content, target.open("wb") as file:
        shutil.copyfileobj(content, file)


def _link_to_old(work: Path) -> bool:
    """Create the link `live` to `old`, and return whether the file system supports both hard and symbolic links."""
    try:
        (work / "probe").touch()
        (work / "hard").hardlink_to(work / "probe")
        (work / "live").symlink_to("old")
    except OSError:
        return False
    return True


def _replace_through_links(out: Path, names: list[str]) -> None:
    """Turn each result into a link through `live`, and then point `live` at the new files."""
    work = out / _WORK
    (work / "old").mkdir()
    for name in names:
        for folder in (out, work / "old"):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if (out / name).exists():
            (work / "old" / name).hardlink_to(out / name)
        (work / "link").symlink_to((work / "live" / name).relative_to((out / name).parent, walk_up=True))
        (work / "link").replace(out / name)
    (work / "link").symlink_to("new")
    (work / "link").replace(work / "live")


def _clean_up(out: Path) -> None:
    """Replace each link by the file that it points to, whether old or new, and delete the working folder."""
    for path in map(out.joinpath, result_names(out)):
        if path.is_symlink() and _WORK in path.readlink().parts:
            if path.exists():
                path.resolve().replace(path)
            else:
                path.unlink()
    for folder in (*out.glob("routes/*/"), out / "routes") if (out / _WORK).exists() else ():
        with contextlib.suppress(OSError):  # Only an empty folder is removed.
            folder.rmdir()
    shutil.rmtree(out / _WORK, ignore_errors=True)


def _divert_geopackage(out: Path, new: Path) -> None:
    """Rename the new GeoPackage, because replacing a database while a program has it open can corrupt both files."""
    (new / "results.gpkg").rename(new / "results-new.gpkg")
    message = "%s is locked by another program and still shows the old plan. The new one is results-new.gpkg."
    log.warning(message, out / "results.gpkg")


def _is_locked(geopackage: Path) -> bool:
    """Return whether another program holds the file open or has a lock on its database."""
    if not geopackage.is_file():
        return False
    try:
        geopackage.rename(geopackage)  # Windows refuses this for an open file.
        with contextlib.closing(sqlite3.connect(geopackage, timeout=0, isolation_level=None)) as database:
            database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; ROLLBACK;")
    except PermissionError:
        return True
    except sqlite3.Error as error:
        return error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
    return False


def archive(out: Path, finished: datetime) -> Path:
    """Copy the current results and their sweeps to a folder named after their date, and return that folder."""
    target = out / "history" / f"{finished:%Y-%m-%d-%H%M%S}"
    marks = (*_PLAN_FILES, "run.json")
    while target.exists() and checksums_in(target, marks) != checksums_in(out, marks):
        target = target.with_name(f"{target.name}+")  # Other results were finished in the same second.
    if not target.exists():
        with atomic_path(target) as temporary:
            temporary.mkdir()
            for path in [*map(out.joinpath, result_names(out)), *out.glob("sweep-*.*")]:
                if path.is_file():
                    copy = temporary / path.relative_to(out)
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(path, copy)
    return target

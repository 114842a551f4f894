"""Keeps each result in a folder, called an entry, that is named after a digest of everything that affects it."""

import contextlib
import json
import logging
import re
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate

from filelock import FileLock

from flows.caching.code import code_of, whole_code
from flows.caching.digest import digest
from geo.checksums import sha256
from optim import progress
from optim.files import atomic_path

if TYPE_CHECKING:
    from prefect import Task  # Prefect takes seconds to import, and an unchanged study does not need it.

log = logging.getLogger("cernita")

_MAX_UNUSED_SECONDS = 90 * 86400
_CHECKSUMS = ".checksums.json"
_ENTRY_NAME = re.compile(r"\.?\w+-[0-9a-f]{24}(\..*\.part)?")

type Stage[**P] = Task[Concatenate[Path, P], None]


def stage[**P](fill: Callable[Concatenate[Path, P], None]) -> Stage[P]:
    """Return the function `NAME_stage(folder, ...)` as a Prefect task, with Prefect's own caching turned off."""
    from prefect import task
    from prefect.cache_policies import NO_CACHE

    return task(cache_policy=NO_CACHE, persist_result=False)(fill)


def stage_code(declared: Stage[...]) -> str:
    """Return a digest of the code that a stage runs."""
    return code_of(declared.fn.__module__, declared.fn.__name__)


class Cache:
    """The entries under `root`. An entry appears only when it is complete, and does not change afterwards.

    Each entry holds the checksums of its files, and is used only if they match.
    `used` collects the entries that `stage` and `run` have returned. Unless the cache `has_flow`, its stages run as
    plain functions, and need no Prefect server.
    """

    def __init__(self, root: Path, has_flow: bool = True) -> None:
        self._has_flow = has_flow
        self.root = root / "stages"
        self.root.mkdir(parents=True, exist_ok=True)
        self.used: set[Path] = set()

    def folder(self, name: str, depends_on: Any, code: str | None = None) -> Path:
        """Return the path of an entry, which exists if the entry has been built.

        `code` identifies the code that builds the entry. By default, that is all of it.
        """
        return self.root / f"{name}-{digest(depends_on, code or whole_code())}"

    def find(self, name: str, depends_on: Any, code: str | None = None) -> Path | None:
        """Return an entry if it has been built and is intact. A damaged one is deleted."""
        folder = self.folder(name, depends_on, code)
        if not folder.is_dir():
            return None
        if _is_intact(folder):
            return folder
        log.warning("The cached %s is damaged, so it is built again", name)
        self.remove(folder)
        return None

    def stage(
        self, name: str, depends_on: Any, build: Callable[[Path], object], code: str | None = None, quiet: bool = False
    ) -> Path:
        """Return an entry. If it does not exist, `build` first fills an empty folder, which then becomes the entry."""
        folder = self.folder(name, depends_on, code)
        report = log.debug if quiet else log.info
        with FileLock(folder.with_suffix(".lock")):
            if self.find(name, depends_on, code):
                report("%s: unchanged", name)
            else:
                report("%s: building", name)
                began = time.monotonic()
                for leftover in self.root.glob(f".{folder.name}.*"):  # A killed run may have left a large one.
                    shutil.rmtree(leftover, ignore_errors=True)
                with contextlib.nullcontext() if quiet else progress.step(name), atomic_path(folder) as temporary:
                    temporary.mkdir()
                    build(temporary)
                    _record_checksums(temporary)
                report("%s: done in %.0f s", name, time.monotonic() - began)
            folder.touch()
        self.used.add(folder)
        return folder

    def run(
        self,
        declared: Stage[...],
        *arguments: Any,
        depends_on: Any = None,
        code: str | None = None,
        quiet: bool = False,
    ) -> Path:
        """Return the entry that a Prefect task builds from `arguments`. By default, it depends on those arguments.

        If the entry exists, Prefect shows the task in the state "Cached", unless the stage is `quiet`.
        """
        from prefect.utilities.annotations import quote

        name = declared.name.removesuffix("_stage")
        code = code or stage_code(declared)
        key = arguments if depends_on is None else depends_on
        if not self._has_flow:
            return self.stage(name, key, lambda folder: declared.fn(folder, *arguments), code, quiet=True)
        if not quiet and self.find(name, key, code):
            _show_as_cached(declared.name)
        # Without `quote`, Prefect would search every frame and model for futures.
        return self.stage(name, key, lambda folder: declared(folder, *map(quote, arguments)), code, quiet)

    def remove(self, folder: Path) -> None:
        """Delete an entry, if it exists. It is moved first, so that an interruption cannot leave a partial entry."""
        with (
            tempfile.TemporaryDirectory(dir=self.root, ignore_cleanup_errors=True) as trash,
            contextlib.suppress(FileNotFoundError),
        ):
            folder.replace(Path(trash, folder.name))

    def prune(self) -> None:
        """Delete the entries that have not been used for 90 days."""
        for folder in (path for path in self.root.glob("*/") if _ENTRY_NAME.fullmatch(path.name)):
            with contextlib.suppress(FileNotFoundError):  # Another run may have just renamed its temporary folder.
                if folder.stat().st_mtime < time.time() - _MAX_UNUSED_SECONDS:
                    self.remove(folder)
                    folder.with_suffix(".lock").unlink()


def files_of(entry: Path) -> list[Path]:
    """Return the files that a stage wrote into its entry."""
    return sorted(path for path in entry.rglob("*") if path.is_file() and path.name != _CHECKSUMS)


def _record_checksums(entry: Path) -> None:
    checksums = {path.relative_to(entry).as_posix(): sha256(path) for path in files_of(entry)}
    (entry / _CHECKSUMS).write_text(json.dumps({"version": 1, "files": checksums}), encoding="utf-8")


def _is_intact(entry: Path) -> bool:
    try:
        checksums = json.loads((entry / _CHECKSUMS).read_bytes())["files"]
        return all(sha256(entry / name) == expected for name, expected in checksums.items())
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def _show_as_cached(name: str) -> None:
    """Record a task run that ends in the state "Cached", if a flow is running."""
    from prefect import task
    from prefect.cache_policies import NO_CACHE
    from prefect.context import FlowRunContext
    from prefect.states import Completed

    if FlowRunContext.get():
        task(name=name, cache_policy=NO_CACHE, persist_result=False)(lambda: Completed(name="Cached"))()

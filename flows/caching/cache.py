"""Keeps each result in a folder, called an entry, that is named after a digest of everything that affects it."""

import contextlib
import logging
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate

from filelock import FileLock

from flows.caching.digest import code_digest, digest
from optim.files import atomic_path

if TYPE_CHECKING:
    from prefect import Task  # Prefect takes seconds to import, and an unchanged study does not need it.

log = logging.getLogger("cernita")

_MAX_UNUSED_SECONDS = 90 * 86400

type Stage[**P] = Task[Concatenate[Path, P], None]


def stage[**P](fill: Callable[Concatenate[Path, P], None]) -> Stage[P]:
    """Return the function `NAME_stage(folder, ...)` as a Prefect task, with Prefect's own caching turned off."""
    from prefect import task
    from prefect.cache_policies import NO_CACHE

    return task(cache_policy=NO_CACHE, persist_result=False)(fill)


class Cache:
    """The entries under `root`. An entry appears only when it is complete, and does not change afterwards.

    `used` collects the entries that `stage` and `run` have returned.
    """

    def __init__(self, root: Path) -> None:
        self.root = root / "stages"
        self.root.mkdir(parents=True, exist_ok=True)
        self.used: set[Path] = set()

    def folder(self, name: str, depends_on: Any, code: str | None = None) -> Path:
        """Return the path of an entry, which exists if the entry has been built.

        `code` identifies the code that builds the entry. By default, `code_digest` derives it from the name.
        """
        return self.root / f"{name}-{digest(depends_on, code or code_digest(name))}"

    def stage(
        self, name: str, depends_on: Any, build: Callable[[Path], object], code: str | None = None, quiet: bool = False
    ) -> Path:
        """Return an entry. If it does not exist, `build` first fills an empty folder, which then becomes the entry."""
        folder = self.folder(name, depends_on, code)
        report = log.debug if quiet else log.info
        with FileLock(folder.with_suffix(".lock")):
            if folder.is_dir():
                report("%s: unchanged", name)
            else:
                report("%s: building", name)
                began = time.monotonic()
                for leftover in self.root.glob(f".{folder.name}.*"):  # A killed run may have left a large one.
                    shutil.rmtree(leftover, ignore_errors=True)
                with atomic_path(folder) as temporary:
                    temporary.mkdir()
                    build(temporary)
                report("%s: done in %.0f s", name, time.monotonic() - began)
            folder.touch()
        self.used.add(folder)
        return folder

    def run(self, declared: Stage[...], *arguments: Any, depends_on: Any = None, code: str | None = None) -> Path:
        """Return the entry that a Prefect task builds from `arguments`. By default, it depends on those arguments."""
        from prefect.utilities.annotations import quote

        # Without `quote`, Prefect would search every frame and model for futures.
        return self.stage(
            declared.name.removesuffix("_stage"),
            arguments if depends_on is None else depends_on,
            lambda folder: declared(folder, *map(quote, arguments)),
            code,
        )

    def remove(self, folder: Path) -> None:
        """Delete an entry, if it exists. It is moved first, so that an interruption cannot leave a partial entry."""
        with (
            tempfile.TemporaryDirectory(dir=self.root, ignore_cleanup_errors=True) as trash,
            contextlib.suppress(FileNotFoundError),
        ):
            folder.replace(Path(trash, folder.name))

    def prune(self) -> None:
        """Delete the entries that have not been used for 90 days."""
        for folder in self.root.glob("*/"):
            with contextlib.suppress(FileNotFoundError):  # Another run may have just renamed its temporary folder.
                if folder.stat().st_mtime < time.time() - _MAX_UNUSED_SECONDS:
                    self.remove(folder)
                    folder.with_suffix(".lock").unlink()

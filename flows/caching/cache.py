"""The one cache. A stage is a Prefect task that fills a folder, which is named after all that it depends on."""

import logging
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate

from filelock import FileLock

from flows.caching.digest import code_digest, digest
from optim.files import atomic_path

if TYPE_CHECKING:
    from prefect import Task  # an unchanged study is answered from here without the seconds that Prefect takes to load

log = logging.getLogger("cernita")

_KEPT_SECONDS = 90 * 86400

type Stage[**P] = Task[Concatenate[Path, P], None]


def stage[**P](fill: Callable[Concatenate[Path, P], None]) -> Stage[P]:
    """Declare `NAME_stage(folder, ...)`. Prefect shows it by that name, and keeps no result of its own."""
    from prefect import task
    from prefect.cache_policies import NO_CACHE

    return task(cache_policy=NO_CACHE, persist_result=False)(fill)


def _name(declared: Stage[...]) -> str:
    return declared.name.removesuffix("_stage")


class Cache:
    """`used` collects the folders that have been asked for."""

    def __init__(self, root: Path) -> None:
        self.root = root / "stages"
        self.root.mkdir(parents=True, exist_ok=True)
        self.used: set[Path] = set()

    def folder(self, name: str, depends_on: Any, code: str | None = None) -> Path:
        """`code` stands for the code that builds the stage; by default, all of Cernita's."""
        return self.root / f"{name}-{digest(depends_on, code or code_digest())}"

    def run(self, declared: Stage[...], *arguments: Any, depends_on: Any = None, code: str | None = None) -> Path:
        """The folder that a stage fills from these arguments, on which it depends unless `depends_on` says more."""
        from prefect.utilities.annotations import quote

        # Quoted, or Prefect would search every frame and model for futures.
        return self.stage(
            _name(declared),
            arguments if depends_on is None else depends_on,
            lambda draft: declared(draft, *map(quote, arguments)),
            code,
        )

    def stage(self, name: str, depends_on: Any, build: Callable[[Path], object], code: str | None = None) -> Path:
        """The folder that `build` has filled, now or on an earlier run. It appears only once it is whole."""
        folder = self.folder(name, depends_on, code)
        with FileLock(folder.with_suffix(".lock")):
            if folder.is_dir():
                log.info("%s: unchanged", name)
            else:
                log.info("%s: building", name)
                began = time.monotonic()
                _build_whole(folder, build)
                log.info("%s: done in %.0f s", name, time.monotonic() - began)
            folder.touch()
        self.used.add(folder)
        return folder

    def prune(self) -> None:
        """Remove what no run has used for a long time."""
        for folder in self.root.glob("*/"):
            if folder.stat().st_mtime < time.time() - _KEPT_SECONDS:
                doomed = folder.with_suffix(".draft")  # so that a half-removed folder never passes for a whole one
                shutil.rmtree(folder if folder == doomed else folder.replace(doomed), ignore_errors=True)
                folder.with_suffix(".lock").unlink(missing_ok=True)


def _build_whole(folder: Path, build: Callable[[Path], object]) -> None:
    for leftover in folder.parent.glob(f".{folder.name}.*"):  # A killed run may have left a large one.
        shutil.rmtree(leftover, ignore_errors=True)
    with atomic_path(folder) as temporary:
        temporary.mkdir()
        build(temporary)

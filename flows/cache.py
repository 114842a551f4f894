"""Stages as Prefect tasks, each leaving a folder of files that is named after all it depends on."""

import logging
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from filelock import FileLock
from prefect import task

from flows.digest import code_digest, digest
from flows.publish import flush

log = logging.getLogger("cernita")

_KEPT_SECONDS = 90 * 86400


class Cache:
    def __init__(self, root: Path) -> None:
        self.root = root / "stages"
        self.root.mkdir(parents=True, exist_ok=True)

    def folder(self, name: str, depends_on: Any, code: str | None = None) -> Path:
        """`code` stands for the code that builds the stage; by default, all of Cernita's."""
        return self.root / f"{name}-{digest(depends_on, code or code_digest())}"

    def stage(self, name: str, depends_on: Any, build: Callable[[Path], object], code: str | None = None) -> Path:
        """The folder that `build` has filled, now or on an earlier run. It appears only once it is whole."""
        folder = self.folder(name, depends_on, code)
        draft = folder.with_suffix(".draft")

        # Prefect's record outlives a folder that someone has deleted, hence `refresh_cache`.
        @task(name=name, cache_key_fn=lambda *_: folder.name, persist_result=True, refresh_cache=not folder.is_dir())
        def run() -> float:
            log.info("%s: building", name)
            began = time.monotonic()
            draft.mkdir()
            build(draft)
            flush(draft)
            return time.monotonic() - began

        with FileLock(folder.with_suffix(".lock")):
            shutil.rmtree(draft, ignore_errors=True)
            try:
                seconds = run()
                log.info("%s: %s", name, f"done in {seconds:.0f} s" if draft.is_dir() else "unchanged")
                if draft.is_dir() and not folder.is_dir():
                    draft.rename(folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
            folder.touch()
        return folder

    def prune(self) -> None:
        """Remove what no run has used for a long time."""
        for folder in self.root.glob("*/"):
            if folder.stat().st_mtime < time.time() - _KEPT_SECONDS:
                doomed = folder.with_suffix(".draft")  # so that a half-removed folder never passes for a whole one
                shutil.rmtree(folder if folder == doomed else folder.replace(doomed), ignore_errors=True)
                folder.with_suffix(".lock").unlink(missing_ok=True)

"""Stores a whole run in the cache, so that repeating it needs neither a Prefect server nor the slow imports."""

import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from flows.assembly.bundled import fallback
from flows.assembly.inputs import Inputs
from flows.caching.cache import Cache
from flows.caching.digest import digest
from flows.outputs.folder import with_files
from flows.outputs.format import AnyFormat
from flows.outputs.publish import RunRecord, copy_in, is_from_sources, now, publishing, result_names
from flows.runtime.server import cache_folder
from optim.solvers import solver_name

log = logging.getLogger("cernita")


class Snapshot:
    """A study's files as they are before a run, so that an edit during the run counts as new afterwards."""

    def __init__(self, inputs: Inputs, bundle: Path | None = None) -> None:
        self._raw = inputs.raw
        self.bundle = bundle
        sources = bundle or [(source.file, source.sha256, source.origin) for source in inputs.sources()]
        self._files = digest(inputs.path, inputs.fingerprint, inputs.study.waste.years, sources)

    @property
    def digest(self) -> str:
        """The files' digest. ISTAT's lists of changes count as they are now, because a run may download them."""
        return digest(self._files, [sorted(folder.glob("boundaries/*.csv")) for folder in self._raw.folders])


class _Manifest(BaseModel):
    """The description of a stored run: the names of its result `files`, and of the `stages` that it used."""

    files: list[str]
    stages: list[str]
    record: RunRecord
    notice: str | None


@dataclass
class RunCache:
    """The cache's two entries for a run of a study into its folder `out`.

    The entry `run` has a copy of the results. The entry `summary` has the text for the terminal. It also depends on
    the files in `out`, so it exists only if nobody has changed those since they were published.
    """

    cache: Cache
    request: "RunRequest[Any]"

    @property
    def out(self) -> Path:
        return self.request.out

    def _run_key(self) -> object:
        sweeps = sorted([*self.out.glob("sweep-*.json"), *self.out.glob("*/sweep-*.json")])
        return self.request.snapshot.digest, self.request.solver, solver_name(), sweeps

    def _summary_key(self) -> object:
        published = {name: self.out / name for name in result_names(self.out) if (self.out / name).is_file()}
        return self._run_key(), published, str(self.out), str(Path.cwd())  # The summary has a relative path.

    def _summary(self, make_text: Callable[[], str]) -> str:
        """Return the summary of the files now in `out`, from the cache or else from `make_text`."""

        def build(folder: Path) -> None:
            (folder / "summary.txt").write_text(make_text(), encoding="utf-8")

        entry = self.cache.stage("summary", self._summary_key(), build, quiet=True)
        return (entry / "summary.txt").read_text(encoding="utf-8")

    def remember(self, origins: Mapping[str, Path], record: RunRecord, notice: str | None, summary: str) -> None:
        """Store a run that has just been published. `origins` gives the file to copy for each result, by its name."""
        stages = [folder.name for folder in self.cache.used]
        manifest = _Manifest(files=list(origins), stages=stages, record=record, notice=notice)

        def build(folder: Path) -> None:
            for name, origin in origins.items():
                copy_in(origin, folder / name)
            (folder / "manifest.json").write_text(manifest.model_dump_json(), encoding="utf-8")

        self.cache.stage("run", self._run_key(), build, quiet=True)
        self._summary(lambda: summary)

    def answer(self) -> str | None:
        """Return the stored run's summary, after restoring its results if they are missing or altered.

        Return None if the run is not stored intact, or one of its stages is gone. The caller holds `exclusive`.
        """
        entry = self.cache.find("run", self._run_key())
        if entry is None:
            return None
        try:
            manifest = _Manifest.model_validate_json((entry / "manifest.json").read_bytes())
            files = [entry / name for name in manifest.files]
            for path in (entry, *files, *map(self.cache.root.joinpath, manifest.stages)):
                os.utime(path)  # This postpones pruning, and fails if the path is missing.
        except OSError:
            self.cache.remove(entry)
            return None
        log.info("Every stage is unchanged")
        if not self.cache.find("summary", self._summary_key()):
            with publishing(self.out) as new:
                for name in manifest.files:
                    copy_in(entry / name, new / name)
                manifest.record.replace(finished=now()).write(new)
        return self._summary(lambda: self._read_summary(manifest.notice))

    def _read_summary(self, notice: str | None) -> str:
        tables = self.request.format.tables(self.out)
        tables.notice = notice
        return with_files(self.request.format.presenter().summary(tables), self.out)


@dataclass
class RunRequest[I: Inputs]:
    """A study that is to be run into the folder `out`. If it `keeps_bundle`, its problem is saved beside its file.

    `solver` is the study's section `[solver]` with any overrides. `confirm` answers a question to the user with yes or
    no. A request that `may_use_bundle` falls back on the bundled problem.
    """

    inputs: I
    format: AnyFormat
    out: Path
    solver: Any
    keeps_bundle: bool = False
    confirm: Callable[[str], bool] = lambda question: False
    may_use_bundle: bool = True

    @cached_property
    def snapshot(self) -> Snapshot:
        """The study's files. Missing sources are downloaded, or else the bundled instance takes their place."""
        bundle = fallback(self.inputs, self.format, is_from_sources(self.out)) if self.may_use_bundle else None
        return Snapshot(self.inputs, bundle)

    def recall(self, report: Callable[[str], None]) -> bool:
        """Restore and report the stored run, and return whether there is one. A bundle needs the stages themselves."""
        if self.keeps_bundle and not self.snapshot.bundle:
            return False
        summary = RunCache(Cache(cache_folder(self.inputs.home)), self).answer()
        if summary:
            report(summary)
        return summary is not None

    def recall_without_downloads(self, report: Callable[[str], None]) -> bool:
        """Do as `recall` does, but return False if a source would have to be downloaded first."""
        self.inputs.retry_downloads_with(_postpone)
        try:
            return self.recall(report)
        except _PostponedError:
            return False


class _PostponedError(Exception):
    """A download is left to the flow."""


def _postpone(name: str, attempt: Callable[[], None]) -> None:
    raise _PostponedError(name)

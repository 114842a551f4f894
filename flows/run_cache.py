"""Answering for a study that has been run before, from the cache alone: no server, and none of the slow imports."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from flows.assembly.inputs import Inputs
from flows.caching.cache import Cache
from flows.caching.digest import digest
from flows.outputs.publish import RESULT_FILES, RunRecord, copy_in, now, publishing
from flows.runtime.solver_job import SolverSettings
from optim.files import write_whole
from optim.solvers import solver_name

log = logging.getLogger("cernita")


class Snapshot:
    """A study's files as they are before a run, so that an edit during the run counts as new afterwards."""

    def __init__(self, inputs: Inputs, bundle: Path | None = None) -> None:
        self._raw, self.bundle = inputs.raw, bundle
        sources = bundle or [(source.file, source.sha256, source.origin) for source in inputs.sources()]
        self._files = digest(inputs.path, inputs.fingerprint, inputs.study.waste.years, sources)

    @property
    def digest(self) -> str:
        """ISTAT's lists of changes are read as they are now, because a run fetches them only once it needs them."""
        return digest(self._files, [sorted(folder.glob("boundaries/*.csv")) for folder in self._raw.folders])


class _Memo(BaseModel):
    """What a run published: the stages it used, each file's place among them, and a digest of what stands in `out`."""

    version: Literal[1] = 1
    stages: list[str]
    origins: dict[str, Path]
    record: RunRecord
    notice: str | None
    out: tuple[Path, Path]
    published: str
    summary: str


def _published(out: Path) -> str:
    return digest({name: out / name for name in RESULT_FILES if (out / name).is_file()})


class RunCache:
    """The last run of the same files with the same settings, sweeps, solver and code."""

    def __init__(self, cache: Cache, snapshot: Snapshot, solver: SolverSettings, out: Path) -> None:
        self._cache, self._snapshot, self._solver, self._out = cache, snapshot, solver, out

    @property
    def _file(self) -> Path:
        sweeps = sorted([*self._out.glob("sweep-*.json"), *self._out.glob("*/sweep-*.json")])
        return self._cache.folder("run", (self._snapshot.digest, self._solver, solver_name(), sweeps)) / "memo.json"

    def remember(self, origins: Mapping[str, Path], record: RunRecord, notice: str | None, summary: str) -> None:
        root = self._cache.root
        memo = _Memo(
            stages=sorted(folder.name for folder in self._cache.used),
            origins={name: path.relative_to(root) for name, path in origins.items() if path != self._snapshot.bundle},
            record=record,
            notice=notice,
            out=(self._out, Path.cwd()),
            published=_published(self._out),
            summary=summary,
        )
        write_whole(self._file, memo.model_dump_json())

    def answer(self) -> str | None:
        """The summary, with the results in place, or None if there is work to do. Needs `exclusive`."""
        file = self._file
        try:
            memo = _Memo.model_validate_json(file.read_bytes())
        except (OSError, ValidationError):
            return None
        stages = {self._cache.root / name for name in memo.stages}
        origins = {name: self._cache.root / path for name, path in memo.origins.items()}
        origins |= {"instance.json": self._snapshot.bundle} if self._snapshot.bundle else {}
        if not all(path.exists() for path in (*stages, *origins.values())):
            return None
        for folder in (*stages, file.parent):
            folder.touch()
        self._cache.used |= stages
        log.info("Every stage is unchanged")
        if memo.out == (self._out, Path.cwd()) and memo.published == _published(self._out):
            return memo.summary
        return self._publish_again(memo, origins)

    def _publish_again(self, memo: _Memo, origins: Mapping[str, Path]) -> str:
        record = memo.record.model_copy(update={"finished": now()})
        with publishing(self._out) as new:
            for name, origin in origins.items():
                copy_in(origin, new / name)
            record.write(new)
        from flows.outputs.folder import read_summary

        summary = read_summary(self._out, memo.notice)
        self.remember(origins, record, memo.notice, summary)
        return summary

"""Holds what the runs of both models share: their record, and the publishing of their results."""

import contextlib
import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import cast

from pydantic import BaseModel

from flows.assembly.base_inputs import BaseInputs
from flows.assembly.bundled import NOTICE
from flows.base_stages import BaseStages
from flows.caching.cache import Cache
from flows.outputs.publish import RunRecord, copy_in, has_plan, now, publishing
from flows.run_cache import RunCache, Snapshot
from flows.runtime.server import cache_folder
from optim.threads import StoppedEarly

log = logging.getLogger("cernita")


class BaseRun[Results, Answer](ABC):
    """One run of a study into the folder `out`, which the caller holds with `exclusive`.

    If `bundle` is given, the problem in that file is solved and the sources are not read. `confirm` is asked
    whether a plan that Ctrl-C has stopped early may be published.
    """

    _stages_of: type[BaseStages]

    def __init__(
        self,
        inputs: BaseInputs,
        out: Path,
        solver: BaseModel,
        bundle: Path | None = None,
        snapshot: Snapshot | None = None,
    ) -> None:
        self.inputs = inputs
        self.out = out
        self.solver = solver
        self.bundle = bundle
        self.notice = NOTICE if bundle else None
        self.snapshot = snapshot or Snapshot(inputs, bundle)
        self.cache = Cache(cache_folder(inputs.home))
        self.stages = self._stages_of(inputs, self.cache)
        self.confirm: Callable[[str], bool] = lambda question: False
        self._is_cold_solve = False
        self._was_stopped = False

    @abstractmethod
    def begin_solving(self, start: None = None, submit: bool = False) -> Callable[[], Results]:
        """Build the problem, and return a function that finishes the solve and returns its results."""

    @abstractmethod
    def solve_again(self, has_same_solver: bool) -> tuple[Results, str | None]:
        """Return the results for new data, and how they differ from any plan of this model that `out` has.

        The solve starts from that plan. If the problem and the solver are the same, the plan must not change.
        """

    @abstractmethod
    def write_bundle(self) -> None:
        """Build the problem from its sources, and save it beside the study file."""

    @property
    @abstractmethod
    def _solver_digest(self) -> str:
        """A digest of all that affects the plan, apart from the problem."""

    @abstractmethod
    def _export(self, results: Results) -> dict[str, Path]:
        """Return the problem's file and the files for people, by their names in the results."""

    @abstractmethod
    def _write_plan(self, results: Results, folder: Path) -> None:
        """Write the plan's own files into an empty folder."""

    @abstractmethod
    def _summary(self, results: Results) -> str:
        """Return the summary of the results that are now in `out`."""

    @abstractmethod
    def _describe(self, plan: Answer) -> str:
        """Return a plan's objective and its proven gap, as words that can follow "has"."""

    @abstractmethod
    def _set_aside(self, plan: Answer, folder: Path) -> str:
        """Write a plan and its problem into a folder, and return a sentence on how to use them."""

    def _unless_stopped(self, solve: Callable[[], Answer]) -> Answer:
        """Return the plan of a solve. After Ctrl-C that is the best so far, but only if the user wants it published.

        Otherwise that plan is set aside, and the interruption goes on. Such a plan never enters the cache.
        """
        try:
            return solve()
        except StoppedEarly as stop:
            plan = cast(Answer, stop.result)
        log.warning("The solve was stopped. The best plan so far has %s.", self._describe(plan))
        replacing = ", in place of the results that are there" if has_plan(self.out) else ""
        if not self.confirm(f"Write this plan with its report and maps to {self.out}{replacing}?"):
            log.warning("%s", self._set_aside(plan, self.out / "interrupted"))
            raise KeyboardInterrupt
        self._was_stopped = True
        return plan

    def _keeping_the_plan(self, results: Results) -> contextlib.AbstractContextManager[None]:
        """Return a context that saves the plan if its export fails. The cache has it in any case."""
        return contextlib.nullcontext()

    def begin(self, submit: bool = False) -> Callable[[], str]:
        """Begin to solve, and return a function that publishes the results and returns their summary."""
        finish_solving = self.begin_solving(submit=submit)
        return lambda: self.publish(finish_solving())

    def record(self) -> RunRecord:
        """Return the content of run.json for results that are published now."""
        study = self.inputs.study
        if self.bundle:
            return RunRecord(finished=now(), study=study.name)
        return RunRecord(
            finished=now(),
            study=study.name,
            inputs=self.stages.inputs_digest,
            files=self.snapshot.digest,
            solver=None if self._was_stopped else self._solver_digest,
            subject=study.subject,
            years=study.waste.years,
            tonnes=float(self.stages.waste["tonnes"].sum()),
            municipalities=len(self.stages.waste),
        )

    def publish(self, results: Results, changes: str | None = None) -> str:
        """Export the results, replace those in `out`, and return the summary. `changes` becomes changes.txt."""
        record = self.record()
        with self._keeping_the_plan(results):
            origins = self._export(results)
            with publishing(self.out) as new:
                self._write_plan(results, new)
                plan_files = [path.relative_to(new).as_posix() for path in new.rglob("*.json")]
                for name, origin in origins.items():
                    copy_in(origin, new / name)
                if changes:
                    (new / "changes.txt").write_text(changes, encoding="utf-8")
                record.write(new)
        text = self._summary(results)
        # A plan that was stopped early, kept by a refresh or started from another is not what `run` would find.
        if self._is_cold_solve and not self._was_stopped:
            origins |= {name: self.out / name for name in plan_files}
            RunCache(self.cache, self.snapshot, self.solver, self.out).remember(origins, record, self.notice, text)
        self.cache.prune()
        return text

"""Defines the flow that takes studies from their sources to their results."""

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from flows import downloads
from flows.assembly.bundled import NOTICE
from flows.assembly.inputs import Inputs
from flows.caching.cache import Cache, files_of
from flows.caching.digest import digest
from flows.outputs.folder import keeping_the_plan, results_with_sweeps
from flows.outputs.publish import RunRecord, copy_in, now, publishing
from flows.outputs.summary import summary
from flows.run_cache import RunCache, RunRequest, Snapshot
from flows.runtime.dispatch import Local, is_solved, solve_job, solve_stage, stored_plan
from flows.runtime.logs import logging_to_prefect
from flows.runtime.server import cache_folder
from flows.runtime.solver_job import SolverJob
from flows.settings.solver import SolverSettings
from flows.stages import Stages, export_stage
from geo.results.maps.shapes import Shapes
from geo.results.tabular.tables import ResultTables
from optim.check import write_plan
from optim.instance import Instance, read_instance
from optim.plan import Plan
from optim.solvers import solver_name


class StudyRun:
    """One run of a study into the folder `out`, which the caller holds with `exclusive`.

    If `bundle` is given, that instance file is solved and the sources are not read.
    """

    def __init__(
        self,
        inputs: Inputs,
        out: Path,
        solver: SolverSettings,
        bundle: Path | None = None,
        snapshot: Snapshot | None = None,
    ) -> None:
        self.inputs = inputs
        self.out = out
        self.solver = solver
        self.bundle = bundle
        self.snapshot = snapshot or Snapshot(inputs, bundle)
        self.cache = Cache(cache_folder(inputs.home))
        self.stages = Stages(inputs, self.cache)
        self._is_cold_solve = False

    @property
    def instance_file(self) -> Path:
        return self.bundle or self.stages.instance_file

    def begin_solving(self, start: Plan | None = None, submit: bool = False) -> Callable[[], ResultTables]:
        """Build the instance, and return a function that finishes the solve and returns its results.

        With `submit`, the solve is sent to the flow's task runner at once, unless it is in the cache.
        """
        instance = read_instance(self.bundle) if self.bundle else self.stages.instance
        job = SolverJob(instance.name, instance, self.solver, start, baseline=self.inputs.baseline)
        get_plan = solve_job.submit(job, 1).result if submit and not is_solved(self.cache, job) else job.run
        self._is_cold_solve = start is None

        def finish() -> ResultTables:
            entry = self.cache.run(solve_stage, instance, get_plan, depends_on=job.depends_on)
            return self.results(instance, stored_plan(entry))

        return finish

    def results(self, instance: Instance, plan: Plan) -> ResultTables:
        """Return the tables of a plan, in the study's language and with the sweeps in `out`."""
        notice = NOTICE if self.bundle else None
        return results_with_sweeps(instance, plan, self.out, notice, self.inputs.study.language)

    def record(self) -> RunRecord:
        """Return the content of run.json for results that are published now."""
        if self.bundle:
            return RunRecord(finished=now())
        study = self.inputs.study
        return RunRecord(
            finished=now(),
            inputs=self.stages.inputs_digest,
            files=self.snapshot.digest,
            solver=digest(study.solver, self.inputs.baseline, solver_name()),
            subject=study.subject,
            years=study.waste.years,
            tonnes=float(self.stages.waste["tonnes"].sum()),
            municipalities=len(self.stages.waste),
        )

    def publish(self, results: ResultTables, changes: str | None = None) -> str:
        """Export the results, replace those in `out`, and return the summary. `changes` becomes changes.txt."""
        record = self.record()
        with keeping_the_plan(results.instance, results.plan, self.out):
            shapes = Shapes(results) if self.bundle else self.stages.shapes(results)
            exported = export_stage(self.cache, shapes, self.inputs.study.output.crs)
            origins = {path.name: path for path in files_of(exported)} | {"instance.json": self.instance_file}
            with publishing(self.out) as new:
                for name, origin in origins.items():
                    copy_in(origin, new / name)
                write_plan(results.instance, results.plan, new / "plan.json")
                if changes:
                    (new / "changes.txt").write_text(changes, encoding="utf-8")
                record.write(new)
        text = summary(results.instance, results.plan, self.out, results.notice)
        if self._is_cold_solve:  # A plan that a refresh kept or started from another is not what `run` would find.
            origins["plan.json"] = self.out / "plan.json"
            RunCache(self.cache, self.snapshot, self.solver, self.out).remember(origins, record, results.notice, text)
        self.cache.prune()
        return text


def show_in_prefect(text: str) -> str:
    """Show a summary in Prefect's UI, and return it. It is indented there, so that Markdown treats it as plain text."""
    create_markdown_artifact(textwrap.indent(text, "    "), key="cernita-summary")
    return text


@flow(name="cernita-run", validate_parameters=False, persist_result=False)
def run_studies(
    runs: Local[Sequence[RunRequest | StudyRun]], submit: bool, report: Local[Callable[[str], None]]
) -> None:
    """Build every study's instance, and then solve and publish each in turn. With `submit`, the solves overlap.

    A study that fails stops the flow. Results that were already published stay, and so do all finished stages.
    """

    def show(text: str) -> None:
        report.value(show_in_prefect(text))

    with logging_to_prefect():
        started = [_start(run, show) if isinstance(run, RunRequest) else run for run in runs.value]
        pending = [(run, run.begin_solving(submit=submit)) for run in started if run]
        for run, finish_solving in pending:
            show(run.publish(finish_solving()))


def _start(request: RunRequest, show: Callable[[str], None]) -> StudyRun | None:
    """Fetch a study's sources, and return its run, or None if the cache already has the results."""
    request.inputs.retry_downloads_with(downloads.as_task)
    if request.recall(show):
        return None
    return StudyRun(request.inputs, request.out, request.solver, request.snapshot.bundle, request.snapshot)

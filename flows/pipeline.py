"""The flow that takes studies from their sources to their results."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from flows.assembly.bundled import NOTICE
from flows.assembly.inputs import Inputs
from flows.caching.cache import Cache, stage
from flows.caching.digest import digest
from flows.outputs.folder import keeping_the_plan, results_with_sweeps
from flows.outputs.publish import RunRecord, copy_in, now, publishing
from flows.outputs.summary import summary
from flows.run_cache import RunCache, Snapshot
from flows.runtime.dispatch import Local, solve_job
from flows.runtime.server import cache_folder
from flows.runtime.solver_job import SolverJob, SolverSettings
from flows.stages import Stages, export_stage
from geo.results.maps.shapes import Shapes
from geo.results.tabular.tables import ResultTables
from optim.check import write_plan
from optim.instance import Instance, read_instance
from optim.plan import Plan, read_plan
from optim.solvers import solver_name


@stage
def solve_stage(folder: Path, instance: Instance, get_plan: Callable[[], Plan]) -> None:
    """Solve here, or wait for the Dask worker that is solving, and store the plan."""
    write_plan(instance, get_plan(), folder / "plan.json")


class StudyRun:
    """One study on its way to `out`, which the caller holds exclusively. `bundle` stands in for the sources."""

    def __init__(
        self,
        inputs: Inputs,
        out: Path,
        solver: SolverSettings,
        bundle: Path | None = None,
        snapshot: Snapshot | None = None,
    ) -> None:
        self.inputs, self.out, self.solver, self.bundle = inputs, out, solver, bundle
        self.snapshot = snapshot or Snapshot(inputs, bundle)
        self.cache = Cache(cache_folder(inputs.home))
        self.stages = Stages(inputs, self.cache)
        self._plain_solve: Path | None = None

    @property
    def instance_file(self) -> Path:
        return self.bundle or self.stages.instance_file

    def begin_solving(self, start: Plan | None = None, submit: bool = False) -> Callable[[], ResultTables]:
        """Build the instance, and return a function that gives the results. `submit` starts the solve elsewhere now."""
        instance = read_instance(self.bundle) if self.bundle else self.stages.instance
        job = SolverJob(instance.name, instance, self.solver, start, baseline=self.inputs.baseline)
        is_sent = submit and not self.cache.folder("solve", job.depends_on).is_dir()
        get_plan = solve_job.submit(job, 1).result if is_sent else job.run
        return partial(self._solved, job, get_plan)

    def _solved(self, job: SolverJob, get_plan: Callable[[], Plan]) -> ResultTables:
        plan_file = self.cache.run(solve_stage, job.instance, get_plan, depends_on=job.depends_on) / "plan.json"
        self._plain_solve = None if job.start else plan_file
        return self.results(job.instance, read_plan(plan_file))

    def results(self, instance: Instance, plan: Plan) -> ResultTables:
        notice = NOTICE if self.bundle else None
        return results_with_sweeps(instance, plan, self.out, notice, self.inputs.study.language)

    def record(self) -> RunRecord:
        if self.bundle:
            return RunRecord(finished=now())
        table, study = self.stages.waste, self.inputs.study
        return RunRecord(
            finished=now(),
            inputs=self.stages.inputs_digest,
            files=self.snapshot.digest,
            solver=digest(study.solver, self.inputs.baseline, solver_name()),
            subject=study.subject,
            years=study.waste.years,
            tonnes=float(table["tonnes"].sum()),
            municipalities=len(table),
        )

    def publish(self, results: ResultTables, changes: str | None = None) -> str:
        """Returns the summary."""
        record = self.record()
        with keeping_the_plan(results.instance, results.plan, self.out):
            shapes = Shapes(results) if self.bundle else self.stages.shapes(results)
            exported = export_stage(self.cache, shapes, self.inputs.study.output.crs)
            origins = {path.name: path for path in exported.iterdir()} | {"instance.json": self.instance_file}
            with publishing(self.out) as new:
                for name, origin in origins.items():
                    copy_in(origin, new / name)
                write_plan(results.instance, results.plan, new / "plan.json")
                if changes:
                    (new / "changes.txt").write_text(changes, encoding="utf-8")
                record.write(new)
        text = summary(results.instance, results.plan, self.out, results.notice)
        if self._plain_solve:  # a plan that started from another is not what the next run would find
            recall = RunCache(self.cache, self.snapshot, self.solver, self.out)
            recall.remember(origins | {"plan.json": self._plain_solve}, record, results.notice, text)
        self.cache.prune()
        return text


def show_in_prefect(text: str) -> str:
    """Indented, so that Markdown takes it all as plain text."""
    create_markdown_artifact("".join(f"    {line}\n" for line in text.splitlines()), key="cernita-summary")
    return text


@flow(name="cernita-run", validate_parameters=False, persist_result=False)
def run_studies(runs: Local[Sequence[StudyRun]], submit: bool, report: Local[Callable[[str], None]]) -> None:
    """A study that fails stops the flow. The results of those before it stand, and the others' stages are cached."""
    for run, results in [(run, run.begin_solving(submit=submit)) for run in runs.value]:
        report.value(show_in_prefect(run.publish(results())))

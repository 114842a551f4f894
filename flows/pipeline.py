"""The flow that takes studies from their sources to their results."""

import logging
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from flows.bundled import NOTICE
from flows.cache import Cache
from flows.digest import digest
from flows.inputs import Inputs
from flows.orchestration import cache_folder
from flows.publish import RunRecord, now, publishing
from flows.solver_job import SolverJob, SolverSettings
from flows.solving import Local, solve_job
from flows.stages import Stages, export_stage
from flows.summary import summary
from geo.results.shapes import Shapes
from geo.results.sweeps import find_sweeps
from geo.results.tables import Results
from optim.check import write_plan
from optim.instance import read_instance
from optim.plan import Plan, read_plan

log = logging.getLogger("cernita")


class StudyRun:
    """One study on its way to `out`, which the caller holds exclusively. `bundle` stands in for the sources."""

    def __init__(self, inputs: Inputs, out: Path, solver: SolverSettings, bundle: Path | None = None) -> None:
        self.inputs, self.out, self.solver, self.bundle = inputs, out, solver, bundle
        self.cache = Cache(cache_folder(inputs.home))
        self.stages = Stages(inputs, self.cache)

    @property
    def instance_file(self) -> Path:
        return self.bundle or self.stages.instance_file

    def begin_solving(self, start: Plan | None = None, submit: bool = False) -> Callable[[], Results]:
        """Build the instance, and return a function that gives the results. `submit` starts the solve elsewhere now."""
        instance = read_instance(self.bundle) if self.bundle else self.stages.instance
        job = SolverJob(instance.name, instance, self.solver, start)
        depends_on = instance.digest, self.solver, start
        elsewhere = solve_job.submit(job, 1) if submit and not self.cache.folder("solve", depends_on).is_dir() else None

        def build(folder: Path) -> None:
            write_plan(instance, elsewhere.result() if elsewhere else job.run(), folder / "plan.json")

        def results() -> Results:
            plan = read_plan(self.cache.stage("solve", depends_on, build) / "plan.json")
            return Results(instance, plan, find_sweeps(self.out, instance), NOTICE if self.bundle else None)

        return results

    def record(self) -> RunRecord:
        if self.bundle:
            return RunRecord(finished=now())
        table = self.stages.waste
        return RunRecord(
            finished=now(),
            inputs=self.stages.inputs_digest,
            solver=digest(self.inputs.study.solver),
            subject=self.inputs.study.subject,
            years=self.inputs.study.waste.years,
            tonnes=float(table["tonnes"].sum()),
            municipalities=len(table),
        )

    def publish(self, results: Results, changes: str | None = None) -> str:
        """Returns the summary."""
        shapes = Shapes(results) if self.bundle else self.stages.shapes(results)
        exported = export_stage(self.cache, shapes, self.inputs.study.output.crs)
        with publishing(self.out) as new:
            for path in [*exported.iterdir(), self.instance_file]:
                shutil.copyfile(path, new / path.name)
            write_plan(results.instance, results.plan, new / "plan.json")
            if changes:
                (new / "changes.txt").write_text(changes, encoding="utf-8")
            self.record().write(new)
        self.cache.prune()
        return summary(results.instance, results.plan, self.out, results.notice)


def show_in_prefect(text: str) -> str:
    """Indented, so that Markdown takes it all as plain text."""
    create_markdown_artifact("".join(f"    {line}\n" for line in text.splitlines()), key="cernita-summary")
    return text


@flow(name="cernita-run", validate_parameters=False, persist_result=False)
def run_studies(runs: Local[Sequence[StudyRun]], submit: bool, report: Callable[[str], None]) -> None:
    """A study that fails stops the flow. The results of those before it stand, and the others' stages are cached."""
    for run, results in [(run, run.begin_solving(submit=submit)) for run in runs.value]:
        report(show_in_prefect(run.publish(results())))

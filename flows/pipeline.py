"""Defines the flow that takes studies from their sources to their results, and the run of the paper's model."""

import contextlib
import textwrap
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from flows import downloads
from flows.assembly.bundled import write_bundle
from flows.assembly.inputs import Inputs
from flows.assembly.network.inputs import NetworkInputs
from flows.base_run import BaseRun
from flows.caching.cache import files_of
from flows.caching.digest import digest
from flows.network_run import NetworkRun
from flows.outputs.folder import keeping_the_plan, read_results, results_with_sweeps, write_plan_alone
from flows.outputs.publish import exclusive
from flows.outputs.summary import summary
from flows.run_cache import RunRequest, Snapshot
from flows.runtime.dispatch import Local, is_solved, local_runner, solve_job, solve_stage, stored_plan
from flows.runtime.logs import logging_to_prefect
from flows.runtime.solver_job import SolverJob
from flows.settings.network import NetworkSolverSettings
from flows.settings.solver import SolverSettings
from flows.stages import Stages, export_stage
from geo.results.compare import compare
from geo.results.maps.shapes import Shapes
from geo.results.tabular.tables import ResultTables
from optim.check import write_plan
from optim.instance import Instance, read_instance
from optim.plan import Plan
from optim.solvers import solver_name


class StudyRun(BaseRun[ResultTables, Plan]):
    """One run of a study of the paper's model."""

    inputs: Inputs
    solver: SolverSettings
    stages: Stages
    _stages_of = Stages

    @property
    def instance_file(self) -> Path:
        return self.bundle or self.stages.instance_file

    @cached_property
    def _instance(self) -> Instance:
        return read_instance(self.bundle) if self.bundle else self.stages.instance

    def begin_solving(self, start: Plan | None = None, submit: bool = False) -> Callable[[], ResultTables]:
        """Build the instance, and return a function that finishes the solve and returns its results.

        With `submit`, the solve is sent to the flow's task runner at once, unless it is in the cache.
        """
        instance = self._instance
        job = SolverJob(instance.name, instance, self.solver, start, baseline=self.inputs.baseline)
        get_plan = solve_job.submit(job, 1).result if submit and not is_solved(self.cache, job) else job.run
        self._is_cold_solve = start is None

        def solve() -> Plan:
            return stored_plan(self.cache.run(solve_stage, job, get_plan, depends_on=job.depends_on))

        return lambda: self.results(instance, self._unless_stopped(solve))

    def solve_again(self, has_same_solver: bool) -> tuple[ResultTables, str | None]:
        if not (self.out / "plan.json").exists():
            return self.begin_solving()(), None
        previous = read_results(self.out)
        if has_same_solver and previous.instance.digest == self.stages.instance.digest:
            results = self.results(self.stages.instance, previous.plan)
        else:
            results = self.begin_solving(start=previous.plan)()
        return results, compare(previous, results)

    def results(self, instance: Instance, plan: Plan) -> ResultTables:
        """Return the tables of a plan, in the study's language and with the sweeps in `out`."""
        return results_with_sweeps(instance, plan, self.out, self.notice, self.inputs.study.language)

    @property
    def _solver_digest(self) -> str:
        return digest(self.inputs.study.solver, self.inputs.baseline, solver_name())

    def _describe(self, plan: Plan) -> str:
        assert plan.objective is not None
        gap = "no bound" if plan.objective_gap is None else f"a proven gap of {plan.objective_gap:.2%}"
        return f"an objective of {plan.objective.total / self._instance.days:,.2f} a day, and {gap}"

    def _set_aside(self, plan: Plan, folder: Path) -> str:
        with exclusive(folder):
            write_plan_alone(self._instance, plan, folder)
        return f"It is kept as {folder / 'plan.json'}. For its report, run `cernita report {folder}`."

    def _keeping_the_plan(self, results: ResultTables) -> contextlib.AbstractContextManager[None]:
        return keeping_the_plan(results.instance, results.plan, self.out)

    def _export(self, results: ResultTables) -> dict[str, Path]:
        shapes = Shapes(results) if self.bundle else self.stages.shapes(results)
        exported = export_stage(self.cache, shapes, self.inputs.study.output.crs)
        return {path.name: path for path in files_of(exported)} | {"instance.json": self.instance_file}

    def _write_plan(self, results: ResultTables, folder: Path) -> None:
        write_plan(results.instance, results.plan, folder / "plan.json")

    def _summary(self, results: ResultTables) -> str:
        return summary(results.instance, results.plan, self.out, results.notice)

    def write_bundle(self) -> None:
        write_bundle(self.inputs, self.stages.instance)


type AnyRun = StudyRun | NetworkRun


def run_of(
    inputs: Inputs | NetworkInputs,
    out: Path,
    solver: SolverSettings | NetworkSolverSettings,
    snapshot: Snapshot | None = None,
) -> AnyRun:
    """Return the run of a study of either model."""
    kind = NetworkRun if isinstance(inputs, NetworkInputs) else StudyRun
    return kind(inputs, out, solver, snapshot.bundle if snapshot else None, snapshot)


def show_in_prefect(text: str) -> str:
    """Show a summary in Prefect's UI, and return it. It is indented there, so that Markdown treats it as plain text."""
    create_markdown_artifact(textwrap.indent(text, "    "), key="cernita-summary")
    return text


@flow(name="cernita-run", validate_parameters=False, persist_result=False, task_runner=local_runner())
def run_studies(runs: Local[Sequence[RunRequest | AnyRun]], submit: bool, report: Local[Callable[[str], None]]) -> None:
    """Build every study's instance, and then solve and publish each in turn. With `submit`, the solves overlap.

    A study that fails stops the flow. Results that were already published stay, and so do all finished stages.
    """

    def show(text: str) -> None:
        report.value(show_in_prefect(text))

    with logging_to_prefect():
        started = [_start(run, show) if isinstance(run, RunRequest) else run for run in runs.value]
        pending = [run.begin(submit) for run in started if run]
        for finish in pending:
            show(finish())


def _start(request: RunRequest, show: Callable[[str], None]) -> AnyRun | None:
    """Fetch a study's sources, and return its run, or None if the cache already has the results."""
    request.inputs.retry_downloads_with(downloads.as_task)
    if request.recall(show):
        return None
    run = run_of(request.inputs, request.out, request.solver, request.snapshot)
    run.confirm = request.confirm
    if request.keeps_bundle and not run.bundle:
        run.write_bundle()
    return run

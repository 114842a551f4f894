"""Gives a run the steps of the paper's model."""

from collections.abc import Callable
from pathlib import Path

from flows.assembly.bundled import keep_unless_bundle
from flows.assembly.data_record import unplaced_rows
from flows.assembly.selection import Selection
from flows.caching.cache import stage
from flows.paper.folder import FORMAT
from flows.paper.inputs import PaperInputs
from flows.paper.instance import assemble
from flows.paper.provenance import trace
from flows.run import Assembly, Model, Run
from flows.runtime.dispatch import is_solved, solve_job, solve_stage, stored_plan
from flows.runtime.solver_job import SolverJob
from flows.territory import Territory
from geo.provenance import Provenance
from geo.roads.matrices import Matrices
from optim.instance import Instance, write_instance
from optim.plan import Plan

type _Run = Run[PaperInputs, Instance, Plan]

_COMPRESSED_ABOVE = 150  # places


def _own_inputs(territory: Territory[PaperInputs]) -> tuple[object, ...]:
    study = territory.inputs.study
    return study.solver, study.output, study.language, study.baseline


@stage
def instance_stage(
    folder: Path, inputs: PaperInputs, selection: Selection, matrices: Matrices, record: Provenance
) -> None:
    """Write the instance."""
    write_instance(assemble(inputs, selection, matrices, record), folder / "instance.json")


def _assemble(territory: Territory[PaperInputs]) -> Assembly:
    inputs, waste = territory.inputs, territory.regional_waste
    links = territory.link([*inputs.facilities, *inputs.depots])
    record = trace(inputs, links.selection, waste.tonnes, unplaced_rows(waste), waste)
    key = record, links.selection.clients, territory.roads_key
    entry = territory.cache.run(instance_stage, inputs, links.selection, links.matrices, record, depends_on=key)
    return Assembly(entry / "instance.json", links)


def _write_bundle(run: _Run) -> None:
    """Write the instance beside the study file, compressed if it is large, and remove a bundle in the other form."""
    paths = [run.inputs.path.with_name(name) for name in ("instance.json", "instance.json.gz")]
    stale, kept = paths if len(run.problem.nodes) > _COMPRESSED_ABOVE else reversed(paths)
    for path in paths:
        keep_unless_bundle(FORMAT, path)
    write_instance(run.problem, kept)
    stale.unlink(missing_ok=True)


def _job(run: _Run, start: Plan | None) -> SolverJob:
    return SolverJob(run.problem.name, run.problem, run.request.solver, start, baseline=run.inputs.baseline)


def _submit(run: _Run) -> Callable[[], Plan] | None:
    job = _job(run, None)
    return None if is_solved(run.cache, job) else solve_job.submit(job, 1).result


def _solve(run: _Run, start: Plan | None) -> Plan:
    job = _job(run, start)
    return stored_plan(run.cache.run(solve_stage, job, run.submitted or job.run, depends_on=job.depends_on))


def _describe(instance: Instance, plan: Plan) -> str:
    assert plan.objective is not None
    gap = "no bound" if plan.objective_gap is None else f"a proven gap of {plan.objective_gap:.2%}"
    return f"an objective of {plan.objective.total / instance.days:,.2f} a day, and {gap}"


MODEL = Model(
    FORMAT,
    _own_inputs,
    _assemble,
    _write_bundle,
    _solve,
    _describe,
    tabulate=lambda run, plan: FORMAT.tabulate(run.problem, plan, run.out),
    submit=_submit,
)

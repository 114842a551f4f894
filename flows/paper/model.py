"""Gives a run the steps of the paper's model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from flows.assembly.bundled import keep_unless_bundle
from flows.assembly.selection import Links
from flows.caching.cache import stage
from flows.paper.folder import FORMAT
from flows.paper.inputs import PaperInputs
from flows.paper.instance import assemble
from flows.paper.provenance import trace
from flows.run import Model, Run
from flows.runtime.dispatch import is_solved, solve_job, solve_stage, stored_plan
from flows.runtime.solver_job import SolverJob
from flows.territory import Territory
from geo.provenance import Provenance
from geo.results.tables import Tables
from optim.instance import Instance, write_instance
from optim.plan import Plan

type _Run = Run[PaperInputs, Instance, Plan]

_COMPRESSED_ABOVE = 150  # places


@stage
def instance_stage(folder: Path, inputs: PaperInputs, links: Links, record: Provenance) -> None:
    """Write the instance."""
    write_instance(assemble(inputs, links.selection, links.matrices, record), folder / "instance.json")


@dataclass
class _Assembly:
    territory: Territory[PaperInputs]

    @property
    def own_inputs(self) -> tuple[object, ...]:
        study = self.territory.inputs.study
        return study.solver, study.output, study.language, study.baseline

    @cached_property
    def links(self) -> Links:
        return self.territory.link([*self.territory.inputs.facilities, *self.territory.inputs.depots])

    @cached_property
    def file(self) -> Path:
        territory, links = self.territory, self.links
        record = trace(territory.inputs, links.selection, territory.waste)
        key = record, links.selection.clients, territory.roads_key
        return territory.cache.run(instance_stage, territory.inputs, links, record, depends_on=key) / "instance.json"


def _write_bundle(run: _Run) -> None:
    """Write the instance beside the study file, compressed if it is large, and remove a bundle in the other form."""
    paths = [run.inputs.path.with_name(name) for name in ("instance.json", "instance.json.gz")]
    stale, kept = paths if len(run.problem.nodes) > _COMPRESSED_ABOVE else reversed(paths)
    for path in paths:
        keep_unless_bundle(FORMAT, path)
    write_instance(run.problem, kept)
    stale.unlink(missing_ok=True)


def _job(run: _Run, start: Plan | None) -> SolverJob:
    return SolverJob("solve", run.problem, run.solver, start=start, baseline=run.inputs.baseline)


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


def _tabulate(run: _Run, plan: Plan) -> Tables:
    return FORMAT.tabulate(run.problem, plan, run.out)


MODEL = Model(FORMAT, _Assembly, _write_bundle, _solve, _describe, _tabulate, _submit)

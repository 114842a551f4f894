"""The flow that solves a sweep's scenarios."""

import json
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path

from prefect import flow
from prefect.futures import as_completed

from flows.digest import digest
from flows.pipeline import show_in_prefect
from flows.solver_job import SolverJob, SolverSettings
from flows.solving import Local, solve_job
from geo.results.sweeps import Sweep, summarise, write_sweep
from optim._files import write_whole
from optim.check import write_plan
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, write_instance
from optim.plan import Plan, read_plan
from optim.sweep import SweepKind, scenarios

log = logging.getLogger("cernita")


class SweepRun:
    """Each scenario's folder gets its `scenario.json` last, so a sweep resumes from the folders that have one."""

    def __init__(self, kind: SweepKind, instance: Instance, settings: SolverSettings, out: Path) -> None:
        self.kind, self.instance, self.out = kind, instance, out
        self.jobs = [SolverJob(name, varied, settings) for name, varied in scenarios(kind, instance)]

    def _folder(self, job: SolverJob) -> Path:
        return self.out / f"{self.kind}-{job.name}"

    def stored(self, job: SolverJob) -> Plan | str | None:
        """The plan, or the proof that there is none, from an earlier run of the same job."""
        try:
            record = json.loads((self._folder(job) / "scenario.json").read_bytes())
        except FileNotFoundError:
            return None
        if record["job"] != digest(job.instance.digest, job.settings):
            return None
        plan_file = self._folder(job) / "plan.json"
        return record["infeasible"] or (read_plan(plan_file) if plan_file.exists() else None)

    def store(self, job: SolverJob, get_plan: Callable[[], Plan]) -> Plan | str:
        outcome: Plan | str
        try:
            outcome = get_plan()
        except InfeasibleError as error:
            outcome = f"infeasible: {error}"
        except NoPlanFoundError as error:
            outcome = str(error)
        folder = self._folder(job)
        for name in ("scenario.json", "plan.json"):
            (folder / name).unlink(missing_ok=True)
        write_instance(job.instance, folder / "instance.json")
        if isinstance(outcome, Plan):
            write_plan(job.instance, outcome, folder / "plan.json")
        infeasible = outcome if isinstance(outcome, str) and outcome.startswith("infeasible") else None
        record = {"version": 1, "job": digest(job.instance.digest, job.settings), "infeasible": infeasible}
        write_whole(folder / "scenario.json", json.dumps(record))
        log.info("Scenario %s: %s", job.name, _briefly(outcome))
        return outcome


def _briefly(outcome: Plan | str) -> str:
    if isinstance(outcome, str) or outcome.objective is None:
        return str(outcome)
    return (
        f"objective {outcome.objective.total:,.2f} with {', '.join(' '.join(site) for site in outcome.layout.items())}"
    )


@flow(name="cernita-sweep", validate_parameters=False, persist_result=False)
def run_sweep(local: Local[SweepRun], submit: bool) -> tuple[Sweep, str]:
    run = local.value
    outcomes = {job: outcome for job in run.jobs if (outcome := run.stored(job)) is not None}
    if outcomes:
        log.info("Resuming: %d of %d scenarios are done", len(outcomes), len(run.jobs))
    waiting = [job for job in run.jobs if job not in outcomes]
    if submit:
        futures = {solve_job.submit(job, 1): job for job in waiting}
        for future in as_completed(list(futures)):
            outcomes[futures[future]] = run.store(futures[future], future.result)
    else:
        outcomes |= {job: run.store(job, partial(solve_job, job)) for job in waiting}
    sweep = summarise(run.kind, run.instance, [(job.name, job.instance, outcomes[job]) for job in run.jobs])
    write_sweep(sweep, run.out)
    lines = [f"{job.name}: {_briefly(outcomes[job])}" for job in run.jobs]
    lines += [
        f"Always open: {', '.join(sweep.always_open) or 'none'}",
        f"Never open: {', '.join(sweep.never_open) or 'none'}",
    ]
    lines += [f"Ideal point: ({', '.join(f'{term:,.2f}' for term in sweep.ideal_point)})"] if sweep.ideal_point else []
    lines.append(f"Files: {run.out / f'sweep-{run.kind}'}.csv and .png, and a folder for each scenario")
    return sweep, show_in_prefect("\n".join(lines) + "\n")

"""Defines the flow that solves a sweep's scenarios. Each solve is cached, so an interrupted sweep resumes."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from prefect import flow
from prefect.futures import as_completed

from flows.caching.cache import Cache
from flows.outputs.ledger import updating
from flows.runtime.dispatch import Local, cached_plan, is_solved, show_in_prefect, solve_job
from flows.runtime.logs import logging_to_prefect
from flows.runtime.server import cache_folder
from flows.runtime.solver_job import SolverJob
from flows.settings.solver import SolverSettings
from geo.results.paper.sweeps import Outcome, Sweep, status, summarise, sweep_summary, write_sweep
from optim import progress
from optim.check import write_plan
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, write_instance
from optim.messages import Message
from optim.parameters import Parameters
from optim.plan import Plan
from optim.sweep import SweepKind, scenarios

log = logging.getLogger("cernita")

_SECOND_ROUND_SHARE = 0.25  # of each scenario's effort


@dataclass
class SweepRun:
    """One sweep into the folder `out`, which gets a subfolder for each scenario.

    The first round solves each scenario on its own. With the method "search", a second round tries the other scenarios'
    plans in each one. Otherwise, chance in the separate searches could make a larger budget look worse than a smaller.
    """

    kind: SweepKind
    instance: Instance
    settings: SolverSettings
    out: Path
    language: str = "en"
    parameters: Parameters | None = None

    def __post_init__(self) -> None:
        self.cache = Cache(cache_folder(Path.cwd()))
        self.has_second_round = self.settings.method == "search"
        first_round = self.settings.share(1 - _SECOND_ROUND_SHARE) if self.has_second_round else self.settings
        self.jobs = [
            SolverJob("solve", varied, first_round, name=name, parameters=self.parameters)
            for name, varied in scenarios(self.kind, self.instance)
        ]

    def _folder(self, job: SolverJob) -> Path:
        return self.out / f"{self.kind}-{job.name}"

    def _write_scenario(self, job: SolverJob, plans: Mapping[str, Plan]) -> None:
        """Replace the files in a scenario's folder by its instance and these plans, which are given by file name."""
        with updating(self._folder(job), ("instance.json", "plan.json", "first-plan.json")) as new:
            write_instance(job.instance, new / "instance.json")
            for name, plan in plans.items():
                write_plan(job.instance, plan, new / name)

    def store_first(self, job: SolverJob, get_plan: Callable[[], Plan]) -> Outcome:
        """Return a first-round outcome, from the cache or else from `get_plan`, and write the scenario's folder."""
        is_new = not is_solved(self.cache, job)
        outcome: Outcome
        try:
            outcome = cached_plan(self.cache, job, get_plan)
        except InfeasibleError as error:
            outcome = Message.of("infeasible", reason=error.reason or str(error))
        except NoPlanFoundError as error:
            outcome = error.reason or str(error)
        self._write_scenario(job, {"plan.json": outcome} if isinstance(outcome, Plan) else {})
        if is_new:
            log.info("Scenario %s: %s", job.name, _describe(outcome, job.instance))
        return outcome

    def store_second(self, job: SolverJob, get_plan: Callable[[], Plan]) -> Outcome:
        """Return a second-round plan, from the cache or else from `get_plan`, and write it if it is not the first."""
        plan = cached_plan(self.cache, job, get_plan)
        if plan != (first := job.arguments["plan"]):
            self._write_scenario(job, {"first-plan.json": first, "plan.json": plan})
            log.info("Revised %s from another scenario: %s", job.name, _describe(plan, job.instance))
        return plan

    def second_round(self, first: Mapping[str, Outcome]) -> list[SolverJob]:
        """Return a job for each scenario that has a plan. Its rivals are the other plans, nearest scenario first."""
        if not self.has_second_round:
            return []
        outcomes = [first[job.name] for job in self.jobs]
        plans = {i: outcome for i, outcome in enumerate(outcomes) if isinstance(outcome, Plan)}
        settings = self.settings.share(_SECOND_ROUND_SHARE)
        jobs = []
        for i, plan in plans.items():
            rivals = [plans[j] for j in sorted(plans, key=lambda j: abs(j - i)) if j != i]
            given = {"name": self.jobs[i].name, "plan": plan, "rivals": rivals, "parameters": self.parameters}
            jobs.append(SolverJob("challenge", self.jobs[i].instance, settings, **given))
        return jobs


def _run_round(
    cache: Cache, jobs: Sequence[SolverJob], store: Callable[[SolverJob, Callable[[], Plan]], Outcome], submit: bool
) -> dict[str, Outcome]:
    """Return the jobs' outcomes by name, and `store` each as it finishes. `submit` sends the unsolved ones to Dask."""
    solved = [job for job in jobs if is_solved(cache, job)]
    if solved:
        log.info("Resuming: %d of %d scenarios are already solved in this round", len(solved), len(jobs))
    outcomes = {job.name: store(job, job.run) for job in solved}
    unsolved = [job for job in jobs if job not in solved]
    finished = _on_task_runner(unsolved) if submit else ((job, partial(_solve_here, job)) for job in unsolved)
    with progress.step("scenarios"):
        if not submit:
            progress.expect(sum(job.settings.effort().seconds_left for job in unsolved))
        for done, (job, get_plan) in enumerate(finished, start=1):
            outcomes[job.name] = store(job, get_plan)
            progress.show("solved", f"{len(outcomes)} of {len(jobs)}")
            progress.reach(done / len(unsolved))
    return outcomes


def _solve_here(job: SolverJob) -> Plan:
    with progress.step(job.name):
        return solve_job(job)


def _on_task_runner(jobs: Sequence[SolverJob]) -> Iterator[tuple[SolverJob, Callable[[], Plan]]]:
    """Submit the jobs, and yield each as it finishes, with a function that returns its plan."""
    futures = {solve_job.submit(job, 1): job for job in jobs}
    for future in as_completed(list(futures)):
        yield futures[future], future.result


def _describe(outcome: Outcome, instance: Instance) -> str:
    """Return an outcome for the progress log, with a day's figures."""
    if not isinstance(outcome, Plan) or outcome.objective is None:
        return status(outcome)
    sites = ", ".join(f"{site} {size}" for site, size in outcome.layout.items())
    return f"objective {outcome.objective.total / instance.days:,.2f} with {sites}"


@flow(name="cernita-sweep", validate_parameters=False, persist_result=False)
def run_sweep(local: Local[SweepRun], submit: bool) -> tuple[Sweep, str]:
    """Solve both rounds, write the sweep's table and chart, and return the sweep and its summary."""
    run = local.value
    with logging_to_prefect():
        outcomes = _run_round(run.cache, run.jobs, run.store_first, submit)
        if challenges := run.second_round(outcomes):
            log.info("Trying each scenario's plan in the others")
            outcomes |= _run_round(run.cache, challenges, run.store_second, submit)
    sweep = summarise(run.kind, run.instance, [(job.name, job.instance, outcomes[job.name]) for job in run.jobs])
    with updating(run.out, [f"sweep-{run.kind}.{suffix}" for suffix in ("csv", "json", "png")]) as new:
        write_sweep(sweep, new, run.language)
    run.cache.prune()
    files = f"Files: {run.out / f'sweep-{run.kind}'}.csv and .png, and a folder for each scenario"
    return sweep, show_in_prefect(f"{sweep_summary(sweep).rstrip()}\n{files}\n")

"""The flow that solves a sweep's scenarios."""

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.futures import as_completed
from pydantic import TypeAdapter

from flows.caching.digest import digest
from flows.pipeline import show_in_prefect
from flows.runtime.dispatch import Local, solve_job
from flows.runtime.solver_job import ChallengeJob, SolverJob, SolverSettings
from geo.results.tabular.sweeps import Outcome, Sweep, status, summarise, sweep_summary, write_sweep
from optim.check import write_plan
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.files import write_whole
from optim.instance import Instance, write_instance
from optim.messages import Message, message_or_text
from optim.parameters import Parameters
from optim.plan import Plan, read_plan
from optim.solvers import solver_name
from optim.sweep import SweepKind, scenarios

log = logging.getLogger("cernita")

_SECOND_ROUND = 0.25  # of each scenario's effort


class SweepRun:
    """Each scenario's folder gets its `scenario.json` last, so a sweep resumes from the folders that have one."""

    def __init__(
        self,
        kind: SweepKind,
        instance: Instance,
        settings: SolverSettings,
        out: Path,
        language: str = "en",
        parameters: Parameters | None = None,
    ) -> None:
        self.kind = kind
        self.instance = instance
        self.settings = settings
        self.out = out
        self.language = language
        self.has_second_round = settings.method == "search"
        first_round = settings.share(1 - _SECOND_ROUND) if self.has_second_round else settings
        self.jobs = [
            SolverJob(name, varied, first_round, parameters=parameters) for name, varied in scenarios(kind, instance)
        ]

    def _folder(self, job: SolverJob) -> Path:
        return self.out / f"{self.kind}-{job.name}"

    def _key(self, job: SolverJob) -> str:
        return digest(job.instance.digest, self.settings, solver_name())

    def _record(self, job: SolverJob) -> dict[str, Any]:
        """Empty unless an earlier run had the same job."""
        try:
            record: dict[str, Any] = json.loads((self._folder(job) / "scenario.json").read_bytes())
        except (FileNotFoundError, ValueError):
            return {}
        return record if record.get("job") == self._key(job) else {}

    def _write_record(self, job: SolverJob, infeasible: Message | None = None, challenged: bool = False) -> None:
        record: dict[str, Any] = {"job": self._key(job), "infeasible": None, "challenged": challenged}
        if infeasible:
            record |= {"infeasible": str(infeasible), "reason": asdict(infeasible)}
        write_whole(self._folder(job) / "scenario.json", json.dumps({"version": 1} | record))

    def _plan(self, job: SolverJob, *names: str) -> Plan | None:
        return next((read_plan(path) for name in names if (path := self._folder(job) / name).exists()), None)

    def stored_first(self, job: SolverJob) -> Outcome | None:
        """Return the outcome of an earlier run's first round, or None if the job has yet to be solved."""
        record = self._record(job)
        if not record:
            return None
        if record["infeasible"]:
            reason: Message | None = TypeAdapter(Message | None).validate_python(record.get("reason"))
            return message_or_text(reason, record["infeasible"])
        return self._plan(job, "first-plan.json", "plan.json")

    def stored_second(self, job: SolverJob) -> Plan | None:
        return self._plan(job, "plan.json") if self._record(job).get("challenged") else None

    def store_first(self, job: SolverJob, get_plan: Callable[[], Plan]) -> Outcome:
        """Get the first round's outcome from `get_plan`, store it, and return it."""
        outcome: Outcome
        infeasible = None
        try:
            outcome = get_plan()
        except InfeasibleError as error:
            outcome = infeasible = Message.of("infeasible", reason=error.reason or str(error))
        except NoPlanFoundError as error:
            outcome = error.reason or str(error)
        folder = self._folder(job)
        for name in ("scenario.json", "plan.json", "first-plan.json"):
            (folder / name).unlink(missing_ok=True)
        write_instance(job.instance, folder / "instance.json")
        if isinstance(outcome, Plan):
            write_plan(job.instance, outcome, folder / "plan.json")
        self._write_record(job, infeasible)
        log.info("Scenario %s: %s", job.name, _briefly(outcome, job.instance))
        return outcome

    def store_second(self, job: ChallengeJob, get_plan: Callable[[], Plan]) -> Outcome:
        """A beaten plan is kept, so that a resumed sweep gives the others the same rivals."""
        plan = get_plan()
        if plan != job.plan:
            write_plan(job.instance, job.plan, self._folder(job) / "first-plan.json")
            log.info("Revised %s from another scenario: %s", job.name, _briefly(plan, job.instance))
        write_plan(job.instance, plan, self._folder(job) / "plan.json")
        self._write_record(job, challenged=True)
        return plan

    def second_round(self, first: Mapping[str, Outcome]) -> list[ChallengeJob]:
        """Separate searches differ in luck, which could make a larger budget look worse than a smaller one."""
        plans = {i: plan for i, job in enumerate(self.jobs) if isinstance(plan := first[job.name], Plan)}
        jobs = []
        for i, plan in plans.items() if self.has_second_round else ():
            rivals = [plans[j] for j in sorted(plans, key=lambda j: abs(j - i)) if j != i]
            jobs.append(ChallengeJob(self.jobs[i], self.settings.share(_SECOND_ROUND), plan, rivals))
        return jobs


def _run_round[J: SolverJob](
    jobs: Sequence[J],
    stored: Callable[[J], Outcome | None],
    store: Callable[[J, Callable[[], Plan]], Outcome],
    submit: bool,
) -> dict[str, Outcome]:
    outcomes = {job.name: outcome for job in jobs if (outcome := stored(job)) is not None}
    if outcomes:
        log.info("Resuming: %d of %d scenarios are through this round", len(outcomes), len(jobs))
    waiting = [job for job in jobs if job.name not in outcomes]
    if not submit:
        return outcomes | {job.name: store(job, partial(solve_job, job)) for job in waiting}
    futures = {solve_job.submit(job, 1): job for job in waiting}
    for future in as_completed(list(futures)):
        outcomes[futures[future].name] = store(futures[future], future.result)
    return outcomes


def _briefly(outcome: Outcome, instance: Instance) -> str:
    """Return an outcome for the progress log, with a day's figures."""
    if not isinstance(outcome, Plan) or outcome.objective is None:
        return status(outcome, instance)
    sites = ", ".join(f"{site} {size}" for site, size in outcome.layout.items())
    return f"objective {outcome.objective.total / instance.days:,.2f} with {sites}"


@flow(name="cernita-sweep", validate_parameters=False, persist_result=False)
def run_sweep(local: Local[SweepRun], submit: bool) -> tuple[Sweep, str]:
    run = local.value
    outcomes = _run_round(run.jobs, run.stored_first, run.store_first, submit)
    if challenges := run.second_round(outcomes):
        log.info("Trying each scenario's plan in the others")
        outcomes |= _run_round(challenges, run.stored_second, run.store_second, submit)
    sweep = summarise(run.kind, run.instance, [(job.name, job.instance, outcomes[job.name]) for job in run.jobs])
    write_sweep(sweep, run.out, run.language)
    files = f"Files: {run.out / f'sweep-{run.kind}'}.csv and .png, and a folder for each scenario"
    return sweep, show_in_prefect(f"{sweep_summary(sweep).rstrip()}\n{files}\n")

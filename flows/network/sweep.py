"""Defines the flow that solves a network's what-if cases. Each solve is cached, so an interrupted sweep resumes."""

import logging
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from flows.caching.cache import Cache, stage, stage_code
from flows.caching.digest import digest
from flows.network.folder import FORMAT
from flows.outputs.ledger import updating
from flows.runtime.dispatch import Local, show_in_prefect
from flows.runtime.logs import logging_to_prefect
from flows.runtime.server import cache_folder
from geo.provenance import NetworkProvenance
from geo.results.network.sweeps import NetworkSweep, Outcome
from geo.results.terminal import Table, as_text
from geo.tables.csv_text import csv_text
from geo.translation.language import ENGLISH
from optim import progress
from optim.defaults import NETWORK_GAP
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.files import Record, write_whole
from optim.messages import Message
from optim.network.check import PlanAudit
from optim.network.model import Network
from optim.network.plan import NetworkPlan
from optim.network.solve import Memory, solve_network, solve_with
from optim.network.sweep import Case, NetworkSweepKind, cases_of
from optim.parameters import Parameters

log = logging.getLogger("cernita")

_WITHOUT_ALTERNATIVES = Parameters().changed({"network.seeks_alternatives": False, "network.search_share": 0.85})
_BRIEF = Parameters().changed({"network.is_brief": True})
_sessions = threading.local()  # Each thread, here or on a Dask worker, learns from the cases that it has solved.


class _Solved(Record):
    """A case's best plan or the reason why it has none, and its objective with the builds that are kept."""

    plan: NetworkPlan | None = None
    reason: Message | str | None = None
    kept: float | None = None


class CaseJob:
    """The solve of a case beside a plan. It is not a dataclass, because Prefect would search its fields."""

    def __init__(self, case: Case, plan: NetworkPlan, seconds: float) -> None:
        self.case, self.name, self.seconds = case, case.name, seconds
        self.plan = NetworkPlan(objective=plan.objective, builds=plan.builds, closures=plan.closures, flows=())

    @cached_property
    def depends_on(self) -> str:
        return digest(self.case.network.digest, self.plan, self.seconds)

    def run(self) -> _Solved:
        network, effort = self.case.network, Effort(self.seconds)
        if getattr(_sessions, "plan", None) != self.plan:
            _sessions.plan, _sessions.memory = self.plan, Memory()
        _sessions.memory.remember(self.plan)
        try:  # The cost of keeping the plan is exact, and so is not cut short.
            kept = solve_with(Memory(), network, Effort(float("inf")), 0, self.plan, 1, _BRIEF)
        except InfeasibleError:
            kept = None
        try:
            best = solve_with(_sessions.memory, network, effort, NETWORK_GAP, None, 1, _WITHOUT_ALTERNATIVES)
        except InfeasibleError as error:
            return _Solved(reason=error.reason or str(error))
        except NoPlanFoundError:
            if kept is None:
                raise
            best = kept
        if kept and kept.objective < best.objective:
            best = kept.replace(bound=min(best.bound or kept.objective, kept.objective), stopped_by=best.stopped_by)
        return _Solved(plan=best, kept=kept.objective if kept else None)


@task(task_run_name="solve {job.name}", cache_policy=NO_CACHE, persist_result=False)
def solve_case(job: CaseJob) -> _Solved:
    """Return a case's outcome. On Dask, the job and the plan go over the network, so workers need no shared disk."""
    return job.run()


@stage
def case_stage(folder: Path, solve: Callable[[], _Solved]) -> None:
    """Store an outcome. A solve that merely finds no plan in its time stores nothing, so it is tried again."""
    write_whole(folder / "solved.json", solve().model_dump_json())


@dataclass
class NetworkSweepRun:
    """One sweep into the folder `out`, which gets a subfolder for each case. Without a `plan`, one is solved first."""

    kind: NetworkSweepKind
    network: Network
    plan: NetworkPlan | None
    seconds: float
    out: Path

    def __post_init__(self) -> None:
        self.cache = Cache(cache_folder(Path.cwd()))
        self.cases = cases_of(self.kind, self.network, NetworkProvenance.of(self.network).horizon is not None)

    def stored(self, key: object, solve: Callable[[], _Solved]) -> _Solved:
        """Return an outcome from the cache, or else from `solve`."""
        entry = self.cache.stage("case", key, lambda folder: case_stage.fn(folder, solve), self.code, quiet=True)
        return _Solved.model_validate_json((entry / "solved.json").read_bytes())

    @cached_property
    def code(self) -> str:
        return stage_code(case_stage)

    def own_plan(self) -> NetworkPlan:
        def solve() -> _Solved:
            return _Solved(
                plan=solve_network(self.network, effort=Effort(self.seconds), parameters=_WITHOUT_ALTERNATIVES)
            )

        plan = self.plan or self.stored((self.network.digest, self.seconds), solve).plan
        assert plan is not None
        return plan

    def write_case(self, case: Case, plan: NetworkPlan | None) -> None:
        with updating(self.out / f"{self.kind}-{case.name}", (FORMAT.problem_file, FORMAT.plan_file)) as new:
            FORMAT.write_problem(case.network, new / FORMAT.problem_file)
            if plan:
                FORMAT.write_plan(case.network, plan, new / FORMAT.plan_file)


def _sums(network: Network, plan: NetworkPlan) -> tuple[float, float]:
    """Return a plan's euros and kg CO2e over all periods, weighted."""
    audit = PlanAudit(network, plan)
    totals = [[period.weight * total for total in audit.totals(i)] for i, period in enumerate(network.periods)]
    return sum(money for money, _ in totals), sum(kg for _, kg in totals)


def _on_frontier(cases: Sequence[Case], solved: Sequence[_Solved]) -> list[_Solved]:
    """Give each price of carbon the best of all the prices' plans, so that a dearer tonne never means more of them."""
    plans = [(own.plan, *_sums(case.network, own.plan)) for case, own in zip(cases, solved, strict=True) if own.plan]
    best = []
    for case, own in zip(cases, solved, strict=True):
        if own.plan:
            price = case.network.rules.carbon_price
            plan, money, kg = min(plans, key=lambda known: known[1] + price * known[2])
            objective = money + price * kg
            bound = own.plan.bound and min(own.plan.bound, objective)
            own = own.replace(plan=plan.replace(objective=objective, bound=bound, capacity_values=()))
        best.append(own)
    return best


def _outcome(case: Case, solved: _Solved) -> Outcome:
    fields = {"name": case.name, "subject": case.subject, "value": case.value, "reason": solved.reason}
    if plan := solved.plan:
        money, emissions = _sums(case.network, plan)
        kept = None if solved.kept is None else max(solved.kept, plan.objective)
        fields |= {"objective": plan.objective, "bound": plan.bound, "builds": plan.builds, "kept": kept}
        fields |= {"money": money, "emissions": emissions}
    return Outcome.model_validate(fields)


def _summary(sweep: NetworkSweep) -> str:
    rows = [("Case", "Best plan, EUR", "Proven gap", "Builds", "Keeping the plan costs more by")]
    reasons = []
    for case, row in zip(sweep.outcomes, sweep.table(ENGLISH).itertuples(), strict=True):
        if case.objective is None:
            reasons.append(f"{row.case}: {row.status}")
        else:
            regret = "it cannot serve" if case.kept is None else f"{row.regret_eur:,.0f}"
            gap = "none" if case.bound is None else f"{row.gap_pct:.2f}%"
            rows.append((row.case, f"{case.objective:,.0f}", gap, str(len(case.builds)), regret))
    return as_text([Table(rows, text_columns=1), *reasons])


@flow(name="cernita-sweep", validate_parameters=False, persist_result=False)
def run_network_sweep(local: Local[NetworkSweepRun]) -> tuple[NetworkSweep, str]:
    """Solve the cases side by side, write their folders and their table, and return the sweep and its summary."""
    run = local.value
    with logging_to_prefect():
        plan = run.own_plan()
        jobs = [CaseJob(case, plan, run.seconds) for case in run.cases]
        pending = {
            job: solve_case.submit(job).result for job in jobs if not run.cache.find("case", job.depends_on, run.code)
        }
        log.info("Solving %d of %d cases", len(pending), len(jobs))
        solved = []
        with progress.step("scenarios"):
            for job in progress.counted(jobs):
                try:
                    solved.append(run.stored(job.depends_on, pending.get(job, job.run)))
                except NoPlanFoundError as error:
                    solved.append(_Solved(reason=error.reason or str(error)))
    solved = _on_frontier(run.cases, solved) if run.kind == "carbon" else solved
    for case, own in zip(run.cases, solved, strict=True):
        run.write_case(case, own.plan)
    outcomes = tuple(map(_outcome, run.cases, solved))
    sweep = NetworkSweep(
        kind=run.kind, network=run.network.digest, builds=plan.builds, closures=plan.closures, outcomes=outcomes
    )
    name, table = f"sweep-{run.kind}", sweep.table(ENGLISH)
    with updating(run.out, [f"{name}.csv", f"{name}.json"]) as new:
        sweep.write(new / f"{name}.json")
        cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
        write_whole(new / f"{name}.csv", csv_text([list(table.columns), *cells]))
    run.cache.prune()
    files = f"Files: {run.out / name}.csv, and a folder for each case. `cernita report` adds them to a plan's report."
    return sweep, show_in_prefect(f"{_summary(sweep)}{files}\n")

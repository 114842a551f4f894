"""Runs solves as Prefect tasks, in this process or on a Dask cluster, and keeps their outcomes in the cache."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from prefect import Flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import ThreadPoolTaskRunner
from pydantic import TypeAdapter

from flows.caching.cache import Cache, stage, stage_code
from flows.runtime.solver_job import SolverJob
from geo.servers.urls import require_allowed, server_address
from optim.check import write_plan
from optim.errors import CernitaError, InfeasibleError, InputError
from optim.messages import Message
from optim.plan import Plan, read_plan
from optim.threads import available_cores

_REASON: TypeAdapter[Message | str] = TypeAdapter(Message | str)


class Local[T]:
    """A flow's argument that stays in this process.

    Prefect sends other arguments to its server, which refuses them beyond 512 kB, and to a Dask worker with each task.
    """

    __slots__ = ("value",)

    def __init__(self, value: T) -> None:
        self.value = value

    def __reduce__(self) -> tuple[type, tuple[None]]:
        return Local, (None,)


@task(task_run_name="solve {job.name}", cache_policy=NO_CACHE, persist_result=False)
def solve_job(job: SolverJob, workers: int | None = None) -> Plan:
    """Return a job's plan. On Dask, the job and the plan go over the network, so workers need no shared disk."""
    return job.run(workers=workers)


@stage
def solve_stage(folder: Path, job: SolverJob, get_plan: Callable[[], Plan]) -> None:
    """Store the plan, or the proof that there is none. `get_plan` solves here or waits for a Dask worker.

    A search that merely finds no plan in its time raises NoPlanFoundError and stores nothing, so it is tried again.
    """
    try:
        write_plan(job.instance, get_plan(), folder / "plan.json")
    except InfeasibleError as error:
        (folder / "infeasible.json").write_bytes(_REASON.dump_json(error.reason or str(error)))


def is_solved(cache: Cache, job: SolverJob) -> bool:
    """Return whether the cache has the job's outcome."""
    return cache.find("solve", job.depends_on, stage_code(solve_stage)) is not None


def cached_plan(cache: Cache, job: SolverJob, get_plan: Callable[[], Plan]) -> Plan:
    """Return one of many jobs' plans, from the cache or else from `get_plan`, without a task or a line in the log."""
    build = partial(solve_stage.fn, job=job, get_plan=get_plan)
    return stored_plan(cache.stage("solve", job.depends_on, build, stage_code(solve_stage), quiet=True))


def stored_plan(entry: Path) -> Plan:
    """Return the plan that `solve_stage` stored, or raise the InfeasibleError that it stored."""
    proof = entry / "infeasible.json"
    if proof.exists():
        raise InfeasibleError(_REASON.validate_json(proof.read_bytes()))
    return read_plan(entry / "plan.json")


def show_in_prefect(text: str) -> str:
    """Show a summary in Prefect's UI, and return it. It is indented there, so that Markdown treats it as plain text."""
    create_markdown_artifact(textwrap.indent(text, "    "), key="cernita-summary")
    return text


def local_runner() -> Any:
    """Return the task runner of a flow that is not on Dask. It runs one submitted task on each core."""
    return ThreadPoolTaskRunner(max_workers=available_cores())


def on_dask[F: Flow[Any, Any]](flow: F, address: str | None) -> F:
    """Return a copy of the flow that submits its tasks to a Dask scheduler. With no address, return the flow."""
    if address is None:
        return flow
    from distributed import Client
    from prefect_dask import DaskTaskRunner

    url = address if "://" in address else f"tcp://{address}"
    try:
        urlsplit(url).port  # noqa: B018 - this raises ValueError for a malformed port
        require_allowed(url)
        Client(url, timeout=5, set_as_default=False).close()  # type: ignore[no-untyped-call]
    except ValueError as error:
        raise InputError(f"{address!r} is not a Dask scheduler's address, such as tcp://host:8786") from error
    except OSError as error:
        raise CernitaError(f"the Dask scheduler at {server_address(url)} does not answer") from error
    return flow.with_options(task_runner=DaskTaskRunner(address=url))  # type: ignore[return-value]

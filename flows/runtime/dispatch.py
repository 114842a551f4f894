"""Solves as Prefect tasks, here or on a Dask cluster."""

from typing import Any
from urllib.parse import urlsplit

from prefect import Flow, task
from prefect.cache_policies import NO_CACHE

from flows.runtime.solver_job import SolverJob
from geo.servers import http
from optim.errors import CernitaError, InputError
from optim.plan import Plan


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
    """The job and the plan travel over the network, so no disk is shared."""
    return job.run(workers=workers)


def on_dask[F: Flow[Any, Any]](flow: F, address: str | None) -> F:
    """The flow with its submitted tasks sent to a scheduler, if there is one."""
    if address is None:
        return flow
    from distributed import Client
    from prefect_dask import DaskTaskRunner

    url = address if "://" in address else f"tcp://{address}"
    try:
        urlsplit(url).port  # noqa: B018
        http.require_allowed(url)
        Client(url, timeout=5, set_as_default=False).close()  # type: ignore[no-untyped-call]
    except ValueError as error:
        raise InputError(f"{address!r} is not a Dask scheduler's address, such as tcp://host:8786") from error
    except OSError as error:
        raise CernitaError(f"the Dask scheduler at {address} does not answer") from error
    return flow.with_options(task_runner=DaskTaskRunner(address=url))  # type: ignore[return-value]

"""Runs each download as a Prefect task, which Prefect retries."""

from collections.abc import Callable
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from geo.errors import TemporaryError
from geo.servers import http


def _is_temporary(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.result(raise_on_failure=False), TemporaryError)


@task(task_run_name="download {name}", retry_condition_fn=_is_temporary, cache_policy=NO_CACHE, persist_result=False)
def download(name: str, attempt: Callable[[], None]) -> None:
    """Make one attempt at a download. The next resumes where this one broke off."""
    attempt()


def as_task(name: str, attempt: Callable[[], None]) -> None:
    """Repeat an attempt as `http.patiently` does, but as a task with retries."""
    download.with_options(retries=len(http.PATIENT_WAITS), retry_delay_seconds=http.PATIENT_WAITS)(name, attempt)

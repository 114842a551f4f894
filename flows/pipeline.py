"""Defines the flow that takes studies from their sources to their results."""

from collections.abc import Callable, Sequence
from typing import Any

from prefect import flow

from flows import downloads
from flows.models import model_of
from flows.run import Run
from flows.run_cache import RunRequest
from flows.runtime.dispatch import Local, local_runner, show_in_prefect
from flows.runtime.logs import logging_to_prefect


@flow(name="cernita-run", validate_parameters=False, persist_result=False, task_runner=local_runner())
def run_studies(requests: Local[Sequence[RunRequest[Any]]], submit: bool, report: Local[Callable[[str], None]]) -> None:
    """Build every study's problem, and then solve and publish each in turn. With `submit`, the solves overlap.

    A study that fails stops the flow. Results that were already published stay, and so do all finished stages.
    """

    def show(text: str) -> None:
        report.value(show_in_prefect(text))

    with logging_to_prefect():
        for request in requests.value:
            request.inputs.retry_downloads_with(downloads.as_task)
        runs = [Run(model_of(request.inputs.study), request) for request in requests.value if not request.recall(show)]
        for run in runs:
            run.prepare(submit)
        for run in runs:
            show(run.publish(run.solve()))

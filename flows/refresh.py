"""Defines the flow that rebuilds a study when its data has changed."""

from pathlib import Path
from typing import Any

from prefect import flow

from flows import downloads
from flows.assembly.newest_waste import is_current, nothing_new, with_newest_waste, with_years
from flows.models import model_of, read_inputs
from flows.outputs.publish import RunRecord, archive, exclusive
from flows.run import Run
from flows.run_cache import RunRequest
from flows.runtime.dispatch import local_runner, show_in_prefect
from flows.runtime.logs import logging_to_prefect
from geo.waste_data.plausibility import TableSummary, implausible_change
from optim.errors import CernitaError


# Prefect deployments store this flow's path and parameters, so neither may change.
@flow(name="cernita-refresh", persist_result=False, task_runner=local_runner())
def refresh(study: Path, home: Path, out: Path, accept: bool = False, years: tuple[int, ...] | None = None) -> str:
    """Rebuild a study if it has new data, and return the summary. A bundled instance is never used.

    `accept` turns the plausibility checks off. A caller that has just looked for the newest `years` passes them in.
    """
    with logging_to_prefect(), exclusive(out):
        last = RunRecord.read(out)
        inputs = read_inputs(study, home)
        inputs.retry_downloads_with(downloads.as_task)
        inputs = with_newest_waste(inputs, last, accept) if years is None else with_years(inputs, years)
        model = model_of(inputs.study)
        run = Run(model, RunRequest(inputs, model.format, out, inputs.study.solver, may_use_bundle=False))
        run.territory.accepts_implausible |= accept
        if last is None:
            summary = run.publish(run.solve())
        elif is_current(last, out, run.inputs_digest):
            summary = nothing_new(inputs, last)
        else:
            summary = _update(run, last, accept)
        return show_in_prefect(summary)


def _update(run: Run[Any, Any, Any], last: RunRecord, accept: bool) -> str:
    """Archive the last results and publish new ones. Return what has changed, followed by the summary."""
    new = run.record()
    if not accept:
        _require_plausible(last, new, run.inputs.study.refresh.max_change)
    plan, earlier = run.solve_again(has_same_solver=last.solver == new.solver)
    history = archive(run.out, last.finished)
    changes = f"The results of {last.finished:%Y-%m-%d} are in history/{history.name}.\n"
    if last.tonnes is not None:
        changes += f"Waste data: {_describe_waste(last)} -> {_describe_waste(new)}\n"
    return run.publish(plan, changes, earlier)


def _require_plausible(last: RunRecord, new: RunRecord, max_change: float) -> None:
    """Raise CernitaError if the study's waste differs implausibly from that of its last run.

    This also covers tables that were not downloaded. No allowance is made for mergers, because a run counts its
    municipalities after matching them to the boundaries, which already include all but the newest mergers.
    """
    if last.subject != new.subject or not last.tonnes or not last.municipalities:
        return
    before = TableSummary({"the study": last.municipalities}, last.tonnes)
    after = TableSummary({"the study": new.municipalities or 0}, new.tonnes or 0)
    if fault := implausible_change(before, after, str(new.subject), max_change):
        raise CernitaError(f"the last results are kept, because {fault}")


def _describe_waste(record: RunRecord) -> str:
    years = f" of {', '.join(map(str, record.years))}" if record.years else ""
    return f"{record.tonnes:,.1f} t{years}"

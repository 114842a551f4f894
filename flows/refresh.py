"""The flow that rebuilds a study when its data has changed."""

import logging
from datetime import date
from pathlib import Path

from prefect import flow

from flows.inputs import Inputs
from flows.pipeline import StudyRun, show_in_prefect
from flows.publish import RunRecord, archive, exclusive
from flows.stored import read_results
from geo import http
from geo.results.compare import compare
from optim.errors import CernitaError

log = logging.getLogger("cernita")

_LOST_ROWS = 0.02  # a table that loses more than this share of its municipalities was probably cut


def _with_newest_waste(inputs: Inputs, last: RunRecord | None) -> Inputs:
    """Move the study's years up to the last that is out, and fetch them again in case they were revised."""
    study = inputs.study
    if study.clients.file:
        return inputs
    years = study.waste.years
    if study.refresh.follow_new_years:
        latest = inputs.raw.latest_year(study.region, max(years), date.today().year) or max(years)
        # A year that has been used does not go away just because its file is missing today.
        latest = max(latest, *last.years) if last and last.years and last.subject == study.subject else latest
        years = tuple(year + latest - max(years) for year in years)
    if not http.is_offline():
        for year in years:
            inputs.raw.download_waste(year)
    return Inputs(inputs.path, inputs.home, study.with_years(years))


def _require_plausible(last: RunRecord, new: RunRecord, max_change: float) -> None:
    if last.subject != new.subject or not last.tonnes or not last.municipalities:
        return
    change = (new.tonnes or 0) / last.tonnes - 1
    if abs(change) > max_change or (new.municipalities or 0) < last.municipalities * (1 - _LOST_ROWS):
        raise CernitaError(
            f"the total of {new.subject} moved implausibly, from {last.tonnes:,.0f} t in {last.municipalities} "
            f"municipalities to {new.tonnes:,.0f} t in {new.municipalities} ({change:+.0%}). The last results stand. "
            "Check the data, and if it is right run `cernita refresh` with --accept"
        )


@flow(name="cernita-refresh", persist_result=False)
def refresh(study: Path, home: Path, out: Path, accept: bool = False) -> str:
    """Returns the summary. It never falls back on a bundled instance."""
    with exclusive(out):
        last = RunRecord.read(out)
        inputs = _with_newest_waste(Inputs(study, home), last)
        run = StudyRun(inputs, out, inputs.study.solver)
        new = run.record()
        if last is None:
            return show_in_prefect(run.publish(run.begin_solving()()))
        if last.inputs == new.inputs and (out / "plan.json").exists():
            return show_in_prefect(f"Nothing new for {inputs.study.name} since {last.finished:%Y-%m-%d %H:%M} UTC.\n")
        if not accept:
            _require_plausible(last, new, inputs.study.refresh.max_change)
        previous = read_results(out) if (out / "plan.json").exists() else None
        if previous and previous.instance.digest == run.stages.instance.digest and last.solver == new.solver:
            results = previous  # what changed does not touch the problem, so neither may the plan change
            results.instance = run.stages.instance
        else:
            results = run.begin_solving(start=previous.plan if previous else None)()
        changes = f"The results of {last.finished:%Y-%m-%d} are in history/{archive(out, last.finished).name}.\n"
        if last.tonnes is not None:
            changes += f"Waste data: {_described(last)} -> {_described(new)}\n"
        changes += "\n" + compare(previous, results) if previous else ""
        return show_in_prefect(f"{changes}\n{run.publish(results, changes)}")


def _described(record: RunRecord) -> str:
    years = f" of {', '.join(map(str, record.years))}" if record.years else ""
    return f"{record.tonnes:,.1f} t{years}"

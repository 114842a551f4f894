"""The flow that rebuilds a study when its data has changed."""

from pathlib import Path

from prefect import flow

from flows.assembly.inputs import Inputs
from flows.assembly.newest_waste import nothing_new, with_newest_waste, with_years
from flows.outputs.folder import read_results
from flows.outputs.publish import RunRecord, archive, exclusive
from flows.pipeline import StudyRun, show_in_prefect
from geo.results.compare import compare
from geo.waste_data.plausibility import TableSummary, implausible_change
from optim.errors import CernitaError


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


@flow(name="cernita-refresh", persist_result=False)
def refresh(study: Path, home: Path, out: Path, accept: bool = False, years: tuple[int, ...] | None = None) -> str:
    """Returns the summary. `years` are the newest, if the caller has just looked. A bundled instance is never used."""
    with exclusive(out):
        last = RunRecord.read(out)
        inputs = Inputs(study, home)
        inputs = with_newest_waste(inputs, last, accept) if years is None else with_years(inputs, years)
        run = StudyRun(inputs, out, inputs.study.solver)
        new = run.record()
        if last is None:
            return show_in_prefect(run.publish(run.begin_solving()()))
        if last.inputs == new.inputs and (out / "plan.json").exists():
            return show_in_prefect(nothing_new(inputs, last))
        if not accept:
            _require_plausible(last, new, inputs.study.refresh.max_change)
        previous = read_results(out) if (out / "plan.json").exists() else None
        if previous and previous.instance.digest == run.stages.instance.digest and last.solver == new.solver:
            # What changed does not touch the problem, so neither may the plan change.
            results = run.results(run.stages.instance, previous.plan)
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

"""Looks for newer waste data, and decides whether a refresh has anything to do."""

from datetime import date
from pathlib import Path

from flows.assembly.inputs import Inputs
from flows.outputs.publish import RunRecord, has_plan
from geo.servers.urls import is_offline


def with_newest_waste[I: Inputs](inputs: I, last: RunRecord | None, accept: bool) -> I:
    """Return the inputs with the study's years shifted to end at ISPRA's latest, if the study follows new years.

    Each of ISPRA's files is downloaded again, in case it was revised. `accept` turns the check of plausibility off.
    """
    study = inputs.study
    max_change = None if accept else study.refresh.max_change
    inputs.look_for_new_plants(max_change)
    if not study.uses_ispra:
        return inputs
    years = study.waste.years
    fraction = study.planned_fractions[0]
    if study.refresh.follow_new_years:
        latest = inputs.raw.latest_year(study.region, max(years), date.today().year, fraction, max_change) or max(years)
        if last and last.subject == study.subject:  # A missing file must not take the study back to an earlier year.
            latest = max((latest, *last.years))
        years = tuple(year + latest - max(years) for year in years)
    if not is_offline():
        for year in years:
            inputs.raw.download_waste(year, study.region, fraction, max_change)
    return with_years(inputs, years)


def with_years[I: Inputs](inputs: I, years: tuple[int, ...]) -> I:
    """Return the inputs of the same study for other years."""
    changed = type(inputs)(inputs.path, inputs.home, inputs.study.with_years(years))
    changed.raw = inputs.raw
    return changed


def is_current(last: RunRecord, out: Path, data_digest: str) -> bool:
    """Return whether `out` has a plan that was built from the data with this digest.

    Either `Snapshot.digest` or `Run.inputs_digest` may be given. The first is quick to compute, but changes with any
    byte of any file. The second changes only with the study's data. Neither depends on the code or on the cache.
    """
    return data_digest in (last.files, last.inputs) and has_plan(out)


def nothing_new(inputs: Inputs, last: RunRecord) -> str:
    """Return the summary of a refresh that has nothing to do."""
    return f"Nothing new for {inputs.study.name} since {last.finished:%Y-%m-%d %H:%M} UTC.\n"

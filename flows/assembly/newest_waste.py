"""Looking for newer waste data."""

from datetime import date

from flows.assembly.inputs import Inputs
from flows.outputs.publish import RunRecord
from geo.servers.urls import is_offline


def with_newest_waste(inputs: Inputs, last: RunRecord | None, accept: bool) -> Inputs:
    """Move the study's years up to the last that is out, and fetch them again in case they were revised."""
    study = inputs.study
    if not study.uses_ispra:
        return inputs
    years, fraction, max_change = study.waste.years, study.waste.fraction, None if accept else study.refresh.max_change
    if study.refresh.follow_new_years:
        latest = inputs.raw.latest_year(study.region, max(years), date.today().year, fraction, max_change) or max(years)
        # A year that has been used does not go away just because its file is missing today.
        latest = max(latest, *last.years) if last and last.years and last.subject == study.subject else latest
        years = tuple(year + latest - max(years) for year in years)
    if not is_offline():
        for year in years:
            inputs.raw.download_waste(year, study.region, fraction, max_change)
    return with_years(inputs, years)


def with_years(inputs: Inputs, years: tuple[int, ...]) -> Inputs:
    return Inputs(inputs.path, inputs.home, inputs.study.with_years(years))


def nothing_new(inputs: Inputs, last: RunRecord) -> str:
    return f"Nothing new for {inputs.study.name} since {last.finished:%Y-%m-%d %H:%M} UTC.\n"

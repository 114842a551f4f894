"""Studies and sweeps, which run as Prefect flows."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cernita._arguments import disk_faults_named, require_choice, require_kind
from cernita._results import Results, read_results
from optim.instance import Instance

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("cernita")


def run(
    study: Path | str,
    out: Path | str | None = None,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    method: Literal["search", "paper"] | None = None,
    dask: str | None = None,
) -> Results:
    """Take a study from its sources to its results, building only what has changed since the last run.

    Inside a Prefect flow of yours it becomes a subflow. Elsewhere it uses PREFECT_API_URL, or a server of its own.

    Args:
        study: A study.toml, its folder, or a bundled study's name: "lazio" or "lazio-all".
        out: The folder for the results; by default data/processed/NAME.
        time_limit: Seconds for the solve. This and the next three are as for `solve`, and replace the study's own.
        iterations: As for `solve`.
        seed: As for `solve`.
        method: As for `solve`.
        dask: The address of a Dask scheduler to solve on.

    Returns:
        The instance, the plan and each map layer.

    Raises:
        InputError: If the study, one of its tables or an argument is wrong.
        SourceError: If a source is neither on disk nor to be had.
        InfeasibleError: As for `solve`.
        NoPlanFoundError: As for `solve`.
        CernitaError: If OSRM, Prefect or the disk fails. Earlier results are then as they were.

    Example:
        >>> results = cernita.run("study.toml", out="results")
        >>> results.facilities.query("open")
    """
    from flows import launch

    overrides = {"method": method, "time_limit": time_limit, "iterations": iterations, "seed": seed}
    with disk_faults_named():
        (folder,) = launch.run([str(study)], None if out is None else Path(out), overrides, log.info, dask)
    return read_results(folder)


def sweep(
    kind: Literal["capacity", "weights", "budget", "demand", "carbon"],
    instance: Instance,
    out: Path | str,
    *,
    time_limit: float = 25,
    iterations: int | None = None,
    seed: int = 0,
    method: Literal["search", "paper"] = "search",
    language: Literal["en", "it"] = "en",
    dask: str | None = None,
) -> "pd.DataFrame":
    """Solve what-if scenarios of an instance. Called again after an interruption, it resumes.

    Args:
        kind: What to vary. "carbon" is the price of CO2e.
        instance: The problem as it stands.
        out: The folder for the table, the chart and each scenario's plan. `report` shows a sweep in a results folder.
        time_limit: Seconds for each scenario.
        iterations: As for `solve`, for each scenario.
        seed: As for `solve`.
        method: As for `solve`.
        language: That of the chart.
        dask: The address of a Dask scheduler to solve on.

    Returns:
        One row a scenario. Its `status` is "solved", or the reason why it has no plan.

    Raises:
        InputError: If an argument is wrong, or the instance has nothing of this kind to vary.
        CernitaError: If Prefect, Dask or the disk fails.

    Example:
        >>> cernita.sweep("carbon", results.instance, results.folder, time_limit=10)
    """
    from flows import launch
    from flows.runtime.solver_job import SolverSettings

    require_choice("kind", kind, "capacity", "weights", "budget", "demand", "carbon")
    require_choice("language", language, "en", "it")
    require_kind("instance", instance, Instance)
    settings = SolverSettings().overridden(method=method, time_limit=time_limit, iterations=iterations, seed=seed)
    with disk_faults_named():
        return launch.sweep(kind, instance, settings, Path(out), dask, language)[0].table

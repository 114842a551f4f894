"""Runs studies and sweeps as Prefect flows."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cernita._arguments import converting_os_errors, require_own_flows
from cernita._results import NetworkResults, Results, read_results
from optim.arguments import Seed, checked
from optim.defaults import SCENARIO_SECONDS
from optim.errors import ArgumentError
from optim.instance import Instance
from optim.network.model import Network

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("cernita")


@checked
def run(
    study: Path | str,
    out: Path | str | None = None,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    method: Literal["search", "paper"] | None = None,
    dask: str | None = None,
) -> Results | NetworkResults:
    """Take a study from its sources to its results, building only what has changed since the last run.

    Inside a Prefect flow of yours it becomes a subflow. Elsewhere it uses PREFECT_API_URL, or a server of its own.

    Args:
        study: A study.toml, its folder, or a bundled study's name: "lazio", "lazio-all" or "lazio-organic".
        out: The folder for the results; by default data/processed/NAME.
        time_limit: As for `solve`. This and the next three replace the study's own settings.
        iterations: As for `solve`.
        seed: As for `solve`.
        method: As for `solve`.
        dask: The address of a Dask scheduler to solve on.

    Returns:
        The instance, the plan and each map layer. A network study gives `NetworkResults`, and takes no `iterations`
        or `method`.

    Raises:
        InputError: The study, one of its tables or an argument is wrong.
        SourceError: A source is not on disk and could not be downloaded.
        InfeasibleError: As for `solve`.
        NoPlanFoundError: As for `solve`.
        CernitaError: OSRM, Prefect or the disk failed. Earlier results are unchanged.

    Example:
        >>> import cernita
        >>> results = cernita.run("study/study.toml")
        >>> results.facilities.query("open")[["name", "size"]]
           name   size
        0  West  large
    """
    require_own_flows()
    from flows import launch

    overrides = {"method": method, "time_limit": time_limit, "iterations": iterations, "seed": seed}
    with converting_os_errors():
        (folder,) = launch.run([str(study)], None if out is None else Path(out), overrides, log.info, dask)
    return read_results(folder)


@checked
def sweep(
    kind: Literal["capacity", "weights", "budget", "demand", "carbon", "prices"],
    instance: Instance | Network,
    out: Path | str,
    *,
    time_limit: float = SCENARIO_SECONDS,
    iterations: int | None = None,
    seed: Seed = 0,
    method: Literal["search", "paper"] = "search",
    language: Literal["en", "it"] = "en",
    dask: str | None = None,
) -> "pd.DataFrame":
    """Solve what-if scenarios of an instance or a network. Called again after an interruption, it resumes.

    Args:
        kind: What to vary. "carbon" is the price of CO2e. A network has "prices", "demand" and "carbon".
        instance: The problem to vary. A network's cases are compared with any plan for it in `out`.
        out: The folder for the table, the chart and each scenario's plan. `report` shows a sweep in a results folder.
        time_limit: The seconds for each scenario.
        iterations: As for `solve`, for each scenario.
        seed: As for `solve`.
        method: As for `solve`.
        language: The language of the chart.
        dask: The address of a Dask scheduler to solve on.

    Returns:
        A table with a row for each scenario. Its `status` is "solved", or the reason why the scenario has no plan.

    Raises:
        InputError: An argument is wrong, or the instance has nothing of this kind to vary.
        CernitaError: Prefect, Dask or the disk failed.

    Example:
        >>> import cernita
        >>> table = cernita.sweep("carbon", instance, "what-if", iterations=100)
        >>> table[["scenario", "status"]].head(3)
          scenario  status
        0        0  solved
        1       80  solved
        2      165  solved
    """
    require_own_flows()
    from flows import launch
    from flows.settings.solver import SolverSettings
    from geo.translation.language import ENGLISH

    settings = SolverSettings().overridden(method=method, time_limit=time_limit, iterations=iterations, seed=seed)
    with converting_os_errors():
        if isinstance(instance, Network):
            if iterations is not None:
                raise ArgumentError("a network's sweep is limited by seconds, and not by iterations")
            return launch.sweep_network(kind, instance, None, time_limit, Path(out), dask)[0].table(ENGLISH)
        return launch.sweep(kind, instance, settings, Path(out), dask, language)[0].table
